"""Run a continuous System, with no method or tolerance for the user to choose.

A run is cut into segments at its events and at the switches of its forcing. For each segment:

- without unknowns or extinction thresholds, `fast_integration` crosses as many as it can;
- with unknowns, `Radau` goes as far as it can;
- `scipy_solvers` does whatever is left.

The last two are inspected after each step, for extinctions and for unbounded growth.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from foodweb.compiler.terms import Flags, Floats, Term
from foodweb.engine import batches, fast_integration, scipy_solvers
from foodweb.engine.coordinates import LARGEST_POPULATION, SMALLEST_POPULATION, Coordinates
from foodweb.engine.fast_integration import NO_JUMPS, Jumps
from foodweb.engine.forcing import Segments, segments
from foodweb.engine.numeric_system import NumericSystem
from foodweb.engine.radau import Radau
from foodweb.engine.run_log import RunLog
from foodweb.engine.triggers import Triggers
from foodweb.errors import Diagnostic, SolveError

# A logarithm that would move this far in the time so far is about to reach zero or infinity.
RUNAWAY = 1e10
# Radau's Jacobian is dense, and takes a solve for each state. Only stiffness repays a large one.
LARGEST_FOR_RADAU, LARGEST_NONSTIFF_FOR_RADAU = 250, 200
# How many values may wait to be inspected together.
MOST_UNCHECKED = 1_000_000


def advance(
    numeric: NumericSystem,
    state: Floats,
    span: tuple[float, float],
    stops: Floats,
    shown: Term,
    run_log: RunLog,
    jumps: Jumps = NO_JUMPS,
    triggers: Triggers | None = None,
) -> tuple[Floats, Floats]:
    """The state at the end of the span, and `shown` at each of the stops, which may include that end.

    Any `triggers` act after any jump.
    """
    if span[1] <= span[0]:
        return state, numeric.last_rows(span[1], state, len(stops), shown, run_log)
    cut = segments(numeric, *span, jumps.times, triggers.conditions[:1] if triggers else ())
    system, run = numeric.system, _Run(numeric, cut, stops, shown, run_log, triggers)
    number, next_try, failures, bounds = 0, 0, 0, run.bounds.tolist()
    # A threshold or a trigger may be crossed between samples, and unknowns are for Radau.
    quick = not (system.unknowns or triggers or run.threshold.max(initial=0) > SMALLEST_POPULATION)
    try:
        while number < len(bounds) - 1:
            if quick and number >= next_try:
                number, state, failed = run.quickly(number, state, jumps)
                if failed:  # exponential back-off: what went wrong is likely to go wrong again
                    failures += 1
                    next_try = number + 2**failures
            else:
                time, end = bounds[number : number + 2]
                while time < end:
                    time, state = run.segment(number, time, end, state)
                    state = triggers.act(time, state) if triggers and time < end else state
                number, state = number + 1, jumps.applied(end, state)
            if (
                jumps.times.size
                and (wrong := (state < 0) & ~system.signed | ~np.isfinite(state)).any()
            ):
                name, value = numeric.names[int(wrong.argmax())], state[wrong][0]
                raise SolveError(f"at time {bounds[number]:g}, `{name}` would become {value:g}")
            later = run.bounds[number + 1 : number + 2]
            if triggers and not (later < bounds[number] + run.instant).any():
                state = triggers.act(bounds[number], state)
    finally:
        # A check that fails here came before any failure that is on its way out.
        run.flush()
    if left := len(run.due(np.inf)):
        run.rows[-left:] = numeric.last_rows(span[1], state, left, shown, run_log)
    return state, run.rows


class _Run:
    def __init__(
        self,
        numeric: NumericSystem,
        segments: Segments,
        stops: Floats,
        shown: Term,
        run_log: RunLog,
        triggers: Triggers | None,
    ) -> None:
        self.numeric, self.shown, self.run_log, self.triggers = numeric, shown, run_log, triggers
        self.segments, self.bounds = segments, segments.bounds
        self.duration = float(self.bounds[-1] - self.bounds[0])
        # A trigger that turns true this soon before a segment's end waits for what happens there.
        self.instant = 1e-12 * self.duration
        self.stops, self.rows, self._recorded = stops, np.empty((len(stops), shown.size)), 0
        threshold = numeric.constant(numeric.system.threshold)
        self.threshold = np.maximum(threshold, SMALLEST_POPULATION)
        # The stops that Radau has passed, yet to be inspected: each a time, a state and a guess.
        self._passed: list[tuple[float, Floats, Floats]] = []
        self._radau: Radau | None = None
        self._explicit: bool | None = None

    def due(self, before: float) -> Floats:
        return self.stops[self._recorded + len(self._passed) : self.stops.searchsorted(before)]

    def _add(self, rows: Floats) -> None:
        first, self._recorded = self._recorded, self._recorded + len(rows)
        self.rows[first : self._recorded] = rows

    def _record(self, time: float, state: Floats) -> None:
        self.flush()
        instant = self.numeric.solve_and_inspect(time, state, self.run_log)
        self._add(self.numeric.read(self.shown, instant)[None])

    def _record_within(self, stepper: Any, path: Coordinates, stops: Floats) -> None:
        if isinstance(stepper, Radau):
            positions, guesses = stepper.between(stops - path.begin)
            self._passed += zip(stops, path.state(positions), guesses, strict=True)
            if len(self._passed) * guesses.shape[1] > MOST_UNCHECKED:
                self.flush()
            return
        between = stepper.dense_output()
        for stop in stops.tolist():
            self._record(stop, path.state(between(stop - path.begin)))

    def quickly(self, number: int, state: Floats, jumps: Jumps) -> tuple[int, Floats, bool]:
        """The segment reached from that one, the state at its start, and whether it failed there."""
        self.flush()
        numeric, stops = self.numeric.specialised(bool(state.all())), self.due(np.inf)
        found = fast_integration.cross(numeric, self.segments, number, state, stops, jumps)
        if len(found.times) > 1:
            self.run_log.watch_all(numeric.names, found.times, found.states)
            # The state reached is left to whatever goes on from it, or looks at its jump.
            ended = found.segment == len(self.bounds) - 1 and not jumps.times.size
            at_stops = found.times.searchsorted(stops[stops <= found.times[-1 if ended else -2]])
            inspected = found.starts.copy()
            inspected[-1], inspected[at_stops] = False, True
            times, states = found.times[inspected], found.states[inspected]
            rows = numeric.inspect_many(times, states, states[:, :0], self.shown, self.run_log)
            self._add(rows[inspected.cumsum()[at_stops] - 1])
        return found.segment, found.states[-1].copy(), found.failed

    def flush(self) -> None:
        """Record the stops that are waiting."""
        if self._passed and self._radau:
            times, states, guesses = map(np.array, zip(*self._passed, strict=True))
            numeric, self._passed = self._radau.numeric, []
            unknowns = batches.solve(numeric, times, states, guesses)[0]
            self._add(numeric.inspect_many(times, states, unknowns, self.shown, self.run_log))

    def _specialised(self, state: Floats) -> NumericSystem:
        """For a whole segment with unknowns. A state that is fed from outside may be zero within it."""
        numeric = self.numeric
        valid = numeric.system.unknowns and not numeric.replenished.any()
        return numeric.specialised_for(state) if valid else numeric

    def segment(self, number: int, begin: float, end: float, state: Floats) -> tuple[float, Floats]:
        """Integrate to `end`, or to the first extinction or trigger."""
        self.flush()
        numeric = self.numeric
        (row,) = self._specialised(state).observe(begin, state, self.run_log, self.shown)[1]
        self.run_log.watch(numeric.names, begin, state)
        self._add(np.tile(row, (len(self.due(np.nextafter(begin, end))), 1)))
        below = (state > 0) & (state <= self.threshold) & ~numeric.replenished
        state = self._set_extinct(below, begin, state)
        path = Coordinates(numeric, state, begin, end)
        if not path.followed.size or end - begin <= 1e-14 * max(abs(begin), self.duration):
            for stop in self.due(end).tolist():
                self._record(stop, state)
            return end, state
        floor = np.where(path.logged, np.log(self.threshold[path.followed]), -np.inf)
        position, elapsed = path.start, 0.0
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "lsoda")
            for stepper in self._steps(path, end - begin, self.segments.longest[number]):
                speed = (stepper.y - position) * path.logged / (stepper.t - elapsed) * stepper.t
                position, reached, lost = stepper.y.copy(), stepper.t, None
                if (position <= floor).any():
                    reached, position, lost = _crossing(stepper, floor)
                elif speed.min() < -RUNAWAY:
                    lost = speed < -RUNAWAY
                if (turned := self._turned(stepper, path, elapsed, reached)) is not None:
                    reached, position = turned
                    lost = position <= floor
                now = end if reached == end - begin else begin + reached
                if len(stops := self.due(now)):
                    self._record_within(stepper, path, stops)
                state, elapsed = path.state(position), reached
                self.run_log.watch(numeric.names, now, state)
                if np.abs(state).max() > LARGEST_POPULATION or speed.max() > RUNAWAY:
                    raise self._unbounded(now, state, path.followed[speed.argmax()], speed.max())
                if lost is not None:
                    extinct = np.isin(np.arange(len(state)), path.followed[lost])
                    return now, self._set_extinct(extinct, now, state)
        return end, state

    def _turned(
        self, stepper: Any, path: Coordinates, low: float, high: float
    ) -> tuple[float, Floats] | None:
        """The time and position at which a trigger turns true within the last step, if one does."""
        if not self.triggers:
            return None
        between = stepper.dense_output()
        found = self.triggers.first(
            lambda elapsed: (path.time(elapsed), path.state(between(elapsed))), low, high
        )
        if found is None or path.time(found) >= path.time(np.inf) - self.instant:
            return None
        return found, between(found)

    def _set_extinct(self, lost: Flags, time: float, state: Floats) -> Floats:
        numeric = self.numeric
        for entry in np.flatnonzero(lost).tolist():
            taken = numeric.read(numeric.system.harvest, numeric.solve_unknowns(time, state))[entry]
            cause = "harvest" if taken > 0 else "decline"
            self.run_log.record_extinction(numeric.names[entry], time, cause)
        return np.where(lost, 0.0, state)

    def _unbounded(self, time: float, state: Floats, fastest: int, speed: float) -> SolveError:
        entry = fastest if speed > RUNAWAY else int(np.abs(state).argmax())
        name = self.numeric.names[entry]
        message = f"`{name}` grows without bound: it is {state[entry]:.3g} at time {time:g}"
        hint = (
            "give it a limit, such as `growth = logistic(r = ..., K = ...)`, or end the run sooner"
        )
        return SolveError(Diagnostic(message, hint=hint))

    def _steps(self, path: Coordinates, length: float, longest: float) -> Iterator[Any]:
        """The integrator, after each of its steps."""
        elapsed, position = 0.0, path.start
        size, implicit = len(position), bool(self.numeric.system.unknowns)
        implicit &= size <= LARGEST_FOR_RADAU
        if implicit and self._explicit is None and size > LARGEST_NONSTIFF_FOR_RADAU:
            # DOP853 is stable at about 2 ρ(J) solves in unit time, and Radau needs a few Jacobians.
            radius = scipy_solvers.spectral_radius(path, elapsed, position)
            self._explicit = radius * self.duration < size
        if implicit and not self._explicit:
            numeric = self._specialised(state := path.state(position))
            unknowns = numeric.solve_unknowns(path.begin, state).unknowns
            self._radau = Radau(numeric, path, unknowns, self._radau)
            for radau in self._radau.steps(length, longest):
                elapsed, position = radau.t, radau.y
                for each in (numeric, self.numeric):
                    each.warm_start(radau.unknowns[-1])
                yield radau
        if elapsed < length:
            yield from scipy_solvers.steps(
                path, (elapsed, length), position, longest, self.duration, bool(self._explicit)
            )


def _crossing(stepper: Any, floor: Floats) -> tuple[float, Floats, Flags]:
    """When, within the last step, a coordinate first reached its floor.

    Bisection ends just past the crossing, where a root finder may end on either side.
    """
    between, low, high = stepper.dense_output(), stepper.t_old, stepper.t
    position = stepper.y
    for _ in range(60):
        middle = (low + high) / 2
        if ((trial := between(middle)) <= floor).any():
            high, position = middle, trial
        else:
            low = middle
    return high, position, position <= floor
