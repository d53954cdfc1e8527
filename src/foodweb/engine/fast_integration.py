"""The quick path for a continuous System without unknowns: Dormand-Prince, then LSODA if it is stiff.

One loop takes the steps, the restarts and the jumps of many segments. At an extinction or any failure
it stops, and `continuous` does that segment again by the careful path.
"""

from __future__ import annotations

import math
import warnings
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from foodweb.compiler.system import System
from foodweb.compiler.terms import (
    Constant,
    Flags,
    Floats,
    Term,
    apply,
    count,
    full,
    interleave,
    join,
    maximum,
    minimum,
    unnamed,
    where,
)
from foodweb.compiler.terms.folding import ConstantFolder
from foodweb.compiler.terms.substitution import substituted
from foodweb.engine import dormand_prince, loops
from foodweb.engine.compiled_function import BoundFunction, CompiledFunction
from foodweb.engine.coordinates import EVALUATION_FLOOR, LARGEST_POPULATION, SMALLEST_POPULATION
from foodweb.engine.dormand_prince import PREVIOUS_ERROR, STABILITY_LIMIT, STEP, TIME, dense_output
from foodweb.engine.forcing import Segments
from foodweb.engine.numeric_system import Instant, NumericSystem
from foodweb.engine.status import Status

TOLERANCE = 1e-8
# With more states than this, a dense Jacobian costs more than an explicit method's extra steps.
LARGEST_IMPLICIT = 120
STEPS_BETWEEN_TESTS = 10
# A larger one gets this many explicit steps to start with, and that many over a segment.
GRACE_STEPS, MOST_EXPLICIT_STEPS = 500, 10_000
MOST_STEPS_A_SAMPLE = 3000
# How far the position may move before LSODA gets a new Jacobian, and the finite differences for it.
JACOBIAN_DRIFT, DIFFERENCE = 0.3, 1e-7
# The fewest samples of a small and of a large system, for its peaks and for what has dwindled.
SMALL_SAMPLES, LARGE_SAMPLES = 200, 50
# How many numbers are kept, of states at the starts of segments.
MOST_STARTS = 1_000_000
# What the loop keeps count of.
_SEGMENT, _SAMPLE, _STEPS, _NEXT_TEST, _FIRST_STEP = range(5)
_NOTHING = np.empty(0)


class Jumps(NamedTuple):
    """At each of the `times`, `function` maps its row of `forcing` and the state and cohorts to new ones."""

    times: Floats
    function: BoundFunction | None
    forcing: Floats
    # These are altered in place.
    cohorts: Floats

    def applied(self, time: float, state: Floats) -> Floats:
        for row in np.flatnonzero(self.times == time) if self.function else ():
            assert self.function is not None
            (point,) = self.function(self.forcing[row], np.concatenate([state, self.cohorts]))
            state, self.cohorts[:] = point[: len(state)].copy(), point[len(state) :]
        return state


NO_JUMPS = Jumps(_NOTHING, None, _NOTHING, _NOTHING)


class Crossed(NamedTuple):
    """The segment reached, whether it `failed`, and the samples up to its start."""

    segment: int
    failed: bool
    times: Floats
    states: Floats
    # Which of them are the starts of segments.
    starts: Flags


class _Equations:
    """Rates in coordinates like those of `coordinates`, but relative to a base for each state.

    A segment's row has its first and last instants, and each series as a first value and a slope.
    Its context is that row and the bases. Only a state that is not `positive` may be zero.
    """

    def __init__(self, system: System, followed: Flags, logged: Flags, positive: Flags) -> None:
        size = len(logged)
        elapsed, position, base, least = map(unnamed, (1, size, size, size))
        segment, is_logged = unnamed(2 + 2 * len(system.series)), Constant(logged)
        begin, last, *pieces = (segment[np.array([entry])] for entry in range(segment.size))
        entries, others = np.flatnonzero(followed), np.flatnonzero(~followed)
        # An error in a logarithm is already a relative one.
        self.absolute = TOLERANCE * np.where(logged, 1, 1e-2)
        self.relative = np.where(logged, 1e-13, TOLERANCE)
        # A state that may be zero may also be below it by an error.
        signed = system.signed[followed]
        lowest = Constant(np.where(signed, -LARGEST_POPULATION, SMALLEST_POPULATION * positive))
        floor, slack = np.where(signed, -np.inf, 0), Constant(np.where(positive, 0, TOLERANCE))

        def whole(levels: Term) -> Term:
            return interleave([(entries, levels), (others, full(len(others), 0))])

        def outside(levels: Term, base: Term) -> Term:
            return count(~((levels > lowest - slack * base) & (levels < LARGEST_POPULATION)))

        powers = apply("exp", position[np.flatnonzero(logged)])
        plain = np.flatnonzero(~logged)
        levels = base * interleave([(np.flatnonzero(logged), powers), (plain, position[plain])])
        raised = minimum(levels, 1 / EVALUATION_FLOOR)
        raised = maximum(raised, Constant(floor + EVALUATION_FLOOR * logged))
        known: dict[Term, Term] = {
            system.time: minimum(begin + elapsed, last),
            system.state: whole(raised),
        }
        for series, first, slope in zip(system.series, pieces[::2], pieces[1::2], strict=True):
            known[series] = first if series.step else first + slope * elapsed
        fold = ConstantFolder(known, [position, elapsed, segment, base])
        rates = fold(system.change)[entries] / where(is_logged, raised, base)
        results = [whole(maximum(levels, Constant(floor))), outside(levels, base)]
        self.rates = CompiledFunction([[position], [elapsed], [segment, base]], [rates, *results])
        # Only the implicit method needs this.
        self.state = cache(partial(CompiledFunction, [[position], [segment, base]], results))
        interpolant = unnamed(2 + 5 * size)
        between = substituted(results[:1], {position: dense_output(interpolant, elapsed)})
        self.between = CompiledFunction([[interpolant], [elapsed], [segment, base]], between)
        self.stepper = dormand_prince.stepper(self.rates, self.absolute, self.relative)
        start = system.state[entries]
        bases = maximum(apply("abs", start), least)
        unsuitable = outside(start, bases) + count(apply("!=", system.state[others], 0))
        results = [join([segment, bases]), where(is_logged, 0, start / bases), unsuitable]
        self.restart = CompiledFunction([[segment], [system.state], [least]], results)


def _turn(
    restart: BoundFunction,
    rates: BoundFunction,
    attempt: BoundFunction,
    between: BoundFunction,
    jump: BoundFunction,
    # For each segment. One that ends in no jump has a row of -1.
    segments: Floats,
    lengths: Floats,
    limits: Floats,
    jump_rows: Floats,
    # For each sample. One at the start of a segment has taken no time.
    elapsed: Floats,
    states: Floats,
    forcing: Floats,
    nothing: Floats,
    least: Floats,
    # The state and any cohorts, and a view of the state alone.
    point: Floats,
    state: Floats,
    context: Floats,
    control: Floats,
    y: Floats,
    k1: Floats,
    at: Floats,
) -> int:
    """One attempted step, with the restart before it or the jump after it."""
    segment, sample = int(at[_SEGMENT]), int(at[_SAMPLE])
    length = lengths[segment]
    if not at[_STEPS]:
        context[:], y[:], unsuitable = restart(segments[segment], state, least)
        if unsuitable[0]:
            return Status.NOT_APPLICABLE
        control[TIME], control[STEP], control[PREVIOUS_ERROR] = 0, at[_FIRST_STEP], 1
        k1[:], _, _ = rates(y, control[TIME], context)
        at[_NEXT_TEST] = STEPS_BETWEEN_TESTS
    before = control[TIME]
    if before < length:
        control[:], y_new, k7, interpolant, radius, levels, outside = attempt(
            control, y, k1, context, limits[segment]
        )
        now, h, steps = control[TIME], control[STEP], at[_STEPS] + 1
        at[_STEPS] = steps
        if now > before:
            if outside[0]:
                return Status.OUT_OF_RANGE
            y[:], k1[:] = y_new, k7
            if not before:
                at[_FIRST_STEP] = h
            if now == length:
                state[:] = levels
            due = elapsed[sample]
            while due and due <= now:
                (states[sample],) = between(interpolant, elapsed[sample], context)
                sample = sample + 1
                due = elapsed[sample]
            at[_SAMPLE] = sample
        if now < length:
            if steps < at[_NEXT_TEST]:
                return Status.RUNNING
            at[_NEXT_TEST] = steps + STEPS_BETWEEN_TESTS
            if len(y) > LARGEST_IMPLICIT:
                if steps > GRACE_STEPS + MOST_EXPLICIT_STEPS * now / length:
                    return Status.TOO_MANY_STEPS
                return Status.RUNNING
            # It is stiff if h ρ(J) is large, and so is the least number of stable steps to the end.
            product, needed = h * radius[0], radius[0] * (length - now) / STABILITY_LIMIT
            if (product > 2 and needed > 500) or (product > 1 and needed > 1000):
                return Status.STIFF
            if steps > 100 and not h * 1e6 > length - now:
                return Status.STIFF
            return Status.RUNNING
    if jump_rows[segment] >= 0:
        (point[:],) = jump(forcing[int(jump_rows[segment])], point, nothing)
    states[sample] = state
    at[_SEGMENT], at[_SAMPLE], at[_STEPS] = segment + 1, sample + 1, 0
    if segment + 1 == len(lengths):
        return Status.SUCCESS
    return Status.RUNNING


def _samples(bounds: Floats, stops: Floats, spacing: float) -> Floats:
    """The times to sample within those segments: their ends, the stops, and even parts of long ones."""
    parts = [bounds, stops[(bounds[0] < stops) & (stops < bounds[-1])]]
    lengths = bounds[1:] - bounds[:-1]
    for segment in (lengths > spacing).nonzero()[0].tolist():
        number = math.ceil(lengths[segment] / spacing)
        parts.append(bounds[segment] + lengths[segment] / number * np.arange(1, number))
    (times := np.concatenate(parts)).sort()
    return np.asarray(times[np.concatenate([[True], times[1:] != times[:-1]])])


def _least_bases(numeric: NumericSystem, time: float, state: Floats) -> Floats:
    """A state at zero is measured against what arrives or, if nothing does yet, the smallest other."""
    least = np.abs(state) * numeric.system.signed
    if not state.all() and (empty := numeric.replenished & (state == 0)).any():
        arriving = np.abs(numeric.change(Instant(time, state, _NOTHING)))
        usual = np.abs(state[state != 0]).min() if state.any() else 1.0
        least += empty * np.where(arriving > 0, arriving, usual)
    return np.asarray(1e-2 * least)


def cross(
    numeric: NumericSystem, every: Segments, first: int, state: Floats, stops: Floats, jumps: Jumps
) -> Crossed:
    """From the start of the `first` segment, for as long as the same states are followed."""
    system, fed, size = numeric.system, numeric.may_rise(every.bounds[first], state), len(state)
    if not (followed := fed | (state > 0)).any():
        return Crossed(first, True, every.bounds[first, None], state[None], np.ones(1, bool))
    logged = ~fed[followed]
    positive = logged | state.all()
    key = "rates", followed.tobytes(), logged.tobytes(), positive.tobytes()
    equations = system.cached(key, lambda: _Equations(system, followed, logged, positive))
    functions = equations.restart, equations.rates, equations.stepper, equations.between
    restart, rates, attempt, between = (function.bind(numeric.values) for function in functions)
    bounds, width = every.bounds[first : first + 2 + MOST_STARTS // size], len(logged)
    begins, ends, lengths = bounds[:-1], bounds[1:], bounds[1:] - bounds[:-1]
    segments = np.empty((len(begins), 2 + 2 * len(system.series)))
    segments[:, 0], segments[:, 1] = begins, np.nextafter(ends, begins)
    if system.series:
        forcing = numeric.forcing(bounds, system.series)[:, 1:]
        segments[:, 2::2], segments[:, 3::2] = forcing[:-1], np.diff(forcing.T).T / lengths[:, None]
    jump_rows = np.full(len(ends), -1.0)
    if len(jumps.times):
        jump_rows = np.where(np.isin(ends, jumps.times), jumps.times.searchsorted(ends), jump_rows)
    number = SMALL_SAMPLES if width <= LARGEST_IMPLICIT else LARGE_SAMPLES
    times = _samples(bounds, stops, (every.bounds[-1] - every.bounds[0]) / number)
    elapsed = times - bounds[bounds.searchsorted(times, "right") - 1]
    states, point = np.empty((len(times), size)), np.concatenate([state, jumps.cohorts])
    context, control, y, k1 = map(np.zeros, (segments.shape[1] + width, 3, width, width))
    longest, at = every.longest[first : first + len(begins)], np.array([0, 1, 0, 0, np.inf])
    parts = (
        *(restart, rates, attempt, between, jumps.function),
        *(segments, lengths, np.array([lengths, longest]).T.copy(), jump_rows, elapsed, states),
        *(jumps.forcing, _NOTHING, _least_bases(numeric, bounds[0], state)[followed]),
        *(point, point[:size], context, control, y, k1, at),
    )
    states[0] = state
    with np.errstate(all="ignore"):
        while (status := loops.repeat(_turn, *parts)) is Status.STIFF:
            segment = int(at[_SEGMENT])
            rest = slice(int(at[_SAMPLE]), end := int(times.searchsorted(ends[segment])))
            wanted = np.concatenate([control[:1], elapsed[rest], lengths[segment, None]])
            positions = _implicit(equations, rates, context, y, wanted, longest[segment])
            contexts = context[None].repeat(len(positions), 0)
            levels, outside = equations.state().bind(numeric.values).rows(positions, contexts)
            if outside.any():
                break
            states[rest], point[:size] = levels[:-1], levels[-1]
            control[TIME], at[_SAMPLE] = lengths[segment], end
    segment, jumps.cohorts[:] = int(at[_SEGMENT]), point[size:]
    done = int(times.searchsorted(bounds[segment])) + 1
    failed = status is not Status.SUCCESS and not (segment and status is Status.NOT_APPLICABLE)
    return Crossed(first + segment, failed, times[:done], states[:done], elapsed[:done] == 0)


def _implicit(
    equations: _Equations,
    rates: BoundFunction,
    context: Floats,
    position: Floats,
    times: Floats,
    longest: float,
) -> Floats:
    """The positions at all but the first of the times, by LSODA. They are NaN if it fails."""
    from scipy.integrate import odeint

    now, asked, where_made, matrix = times[0], math.inf, _NOTHING, _NOTHING
    (given, clock, rest), result, run = rates.arguments, rates.results[0], rates.runner()
    rest[:] = context

    def function(time: float, point: Floats) -> Floats:
        given[...], clock[0] = point, time
        run()
        return result

    def jacobian(time: float, point: Floats) -> Floats:
        """LSODA asks at each change of step, though only its convergence depends on the answer.

        A new one is made when the position has moved, or when time has gone back after a failure.
        """
        nonlocal asked, where_made, matrix
        if time <= asked or np.count_nonzero(abs(point - where_made) > JACOBIAN_DRIFT):
            sizes, rows = DIFFERENCE * np.maximum(np.abs(point), 1), len(point) + 1
            points = point + np.eye(rows, rows - 1) * sizes
            found = rates.rows(points, np.full(rows, time), context[None].repeat(rows, 0))[0]
            where_made, matrix = points[-1], (found[:-1] - found[-1]) / sizes[:, None]
        asked = time
        return matrix

    if np.isfinite(function(now, position)).all():
        with warnings.catch_warnings(action="ignore"):
            positions, report = odeint(
                function,
                position,
                # It cannot start on a stretch that is all round-off.
                np.where(times - now > 1e-12 * times[-1], times, now),
                Dfun=jacobian,
                col_deriv=True,
                full_output=True,
                rtol=equations.relative,
                atol=equations.absolute,
                tcrit=times[-1:],
                hmax=longest,
                mxstep=MOST_STEPS_A_SAMPLE,
                tfirst=True,
            )
        if report["message"] == "Integration successful.":
            return np.asarray(positions[1:])
    return np.full((len(times) - 1, len(position)), np.nan)
