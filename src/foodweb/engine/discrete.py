"""Run a discrete System: many periods in one loop, and any that it refuses by the careful path."""

from __future__ import annotations

import numpy as np

from foodweb.compiler.system import System
from foodweb.compiler.terms import (
    Constant,
    Floats,
    Lookup,
    Take,
    Term,
    count,
    dependents,
    join,
    ordered,
    unnamed,
    where,
)
from foodweb.compiler.terms.folding import ConstantFolder, fixed_parts
from foodweb.compiler.terms.substitution import substituted
from foodweb.engine import loops
from foodweb.engine.ageing import AgeState, period_function
from foodweb.engine.compiled_function import BoundFunction, CompiledFunction
from foodweb.engine.complementarity import TOLERANCE, steps, unmet
from foodweb.engine.numeric_system import Instant, NumericSystem
from foodweb.engine.period_function import PeriodFunction
from foodweb.engine.run_log import RunLog
from foodweb.engine.status import Status

# Fixed-point steps in a period, and how many values may wait to be inspected together.
MOST_STEPS, MOST_UNCHECKED = 128, 200_000


def period_times(period: float, begin: float, count: int) -> Floats:
    """The start of each period. Whole times come out exact, so that `t >= 5` holds at 5."""
    rate = 1 / period
    if abs(begin * rate - round(begin * rate)) < 1e-9:
        return (round(begin * rate) + np.arange(count)) / rate
    return begin + np.arange(count) / rate


def advance(
    numeric: NumericSystem,
    state: Floats,
    span: tuple[float, float],
    stops: Floats,
    shown: Term,
    run_log: RunLog,
    ages: AgeState | None = None,
) -> tuple[Floats, Floats]:
    """The state at the end of the span, and `shown` at each of the stops, which may include that end."""
    system, size, rows = numeric.system, len(state), [np.empty((0, shown.size))]
    count = round((span[1] - span[0]) / system.period)
    wanted = np.zeros(count + 1, bool)
    wanted[np.rint((stops - span[0]) / system.period).astype(int)] = True
    times = period_times(system.period, span[0], count + int(wanted[-1]))
    # Without a threshold, a population can fall for ever.
    watched = numeric.constant(system.threshold) <= 0
    point = np.concatenate([state, ages.cohorts if ages else []])
    step = None if system.unknowns else period_function(numeric, also=[system.fired_count, shown])
    most, state = 1 + MOST_UNCHECKED // (1 + size + len(system.bounded)), point[:size]
    period, failures, next_try = 0, 0, 0 if all(u.step for u in system.unknowns) else len(times)
    while period < len(times):
        specialised = numeric if step else numeric.specialised_for(state)
        if period >= next_try:
            part = times[period : period + most]
            states, unknowns, found = _quickly(
                specialised, step, shown, part, count - period, point
            )
            if len(states) < len(part):  # exponential back-off, if solving may be what failed
                next_try, failures = period + len(states) + 2**failures, failures + (not step)
            if not len(part := part[: len(states)]):
                continue
            specialised.report(part, states, unknowns, found[:, 0], run_log)
            if watched.any():
                run_log.watch_all(numeric.names, part, states * watched)
            found = found[:, 1:]
        else:
            time, read = times.item(period), () if step else (specialised.system.change,)
            run_log.watch(numeric.names, time, state * watched)
            instant, (row, *change) = specialised.observe(time, state.copy(), run_log, shown, *read)
            found = row[None]
            if period < count:
                moved = (
                    step(step.forcing(np.array([time]))[0], point) if step else state + change[0]
                )
                point[:] = moved[: len(point)]
                state[:] = next_state(specialised, instant, state, run_log)
        rows.append(found[wanted[period : period + len(found)]])
        period += len(found)
    if ages:
        ages.cohorts = point[size:]
    return state, np.concatenate(rows)


def next_state(
    numeric: NumericSystem, instant: Instant, following: Floats, run_log: RunLog
) -> Floats:
    """`following`, with zero for what has fallen to its threshold."""
    system = numeric.system
    if not np.isfinite(following).all():
        raise numeric.not_finite(following, instant.time)
    if not (gone := following <= numeric.constant(system.threshold)).any():
        return following
    for lost in np.flatnonzero(gone & (instant.state > 0)).tolist():
        harvested = numeric.read(system.harvest, instant)[lost] > 0
        run_log.record_extinction(
            numeric.names[lost], instant.time + system.period, "harvest" if harvested else "decline"
        )
    return np.where(gone, 0.0, following)


def _iteration(system: System, shown: Term) -> tuple[list[CompiledFunction], list[Lookup]]:
    """Three functions, and the series that they read.

    They give what a period holds fixed; a fixed-point step, and how many conditions were unmet; and
    the next state, which is NaN if the solution is suspect, how many checks fire, and `shown`.
    """
    time, state, *unknowns = system.variables
    series = system.series_in([*system.dynamics, system.fired_count, shown])
    given: list[list[Term]] = [[time, *series], [state]]
    fold = ConstantFolder({each: each for each in series})
    results = [fold(steps(system)), fold(unmet(system, TOLERANCE))]
    varying = fixed_parts(results, unknowns)
    moving = dependents(ordered(varying), [time, state])
    # Copies are quicker to take again than to store.
    parts = (
        part.operands[0] if isinstance(part, Take) else part for part in varying if part in moving
    )
    fixed = {part: unnamed(part.size) for part in parts}
    suspect = count(join(system.suspicions))
    following = where((suspect > 0).repeat(state.size), np.nan, state + system.change)
    return [
        CompiledFunction(given, [join(fixed)]),
        CompiledFunction([list(fixed.values()), unknowns], substituted(results, fixed)),
        CompiledFunction([*given, unknowns], [fold(join([following, system.fired_count, shown]))]),
    ], series


def _guard(system: System) -> CompiledFunction:
    """The next state, with zero for what stays extinct, and how many die out, revive or are not numbers."""
    state, following = system.state, unnamed(system.state.size)
    followed = (state > 0) | Constant(system.signed)
    lives = (following > system.threshold) & (following < np.inf)
    usual = where(followed, lives, (following <= 0) & (following > -np.inf))
    return CompiledFunction([[state], [following]], [where(followed, following, 0), count(~usual)])


def _turn(
    prepare: BoundFunction,
    improve: BoundFunction,
    close: BoundFunction,
    guard: BoundFunction,
    # For each period.
    forcing: Floats,
    states: Floats,
    solutions: Floats,
    readings: Floats,
    # The state and any cohorts, and a view of the state alone.
    point: Floats,
    state: Floats,
    # What `close` gives, and views of its parts.
    closed: Floats,
    next_point: Floats,
    following: Floats,
    reading: Floats,
    unknowns: Floats,
    # The periods done, and those after which the point moves.
    counts: Floats,
) -> int:
    """One period."""
    row, taken = int(counts[0]), 0
    if len(unknowns):
        (fixed,) = prepare(forcing[row], state)
        better, left = improve(fixed, unknowns)
        while left[0]:
            unknowns[:], taken = better, taken + 1
            if taken > MOST_STEPS:
                return Status.NOT_SOLVED
            better, left = improve(fixed, unknowns)
    (closed[:],) = close(forcing[row], point, unknowns)
    following[:], unusual = guard(state, following)
    if unusual[0]:
        return Status.OUT_OF_RANGE
    states[row], solutions[row], readings[row], counts[0] = state, unknowns, reading, row + 1
    if row < counts[1]:
        point[:] = next_point
    if row + 1 == len(forcing):
        return Status.SUCCESS
    return Status.RUNNING


def _quickly(
    numeric: NumericSystem,
    step: PeriodFunction | None,
    shown: Term,
    times: Floats,
    moves: int,
    point: Floats,
) -> list[Floats]:
    """For each period that it crosses: the state, the unknowns, and the checks that fire with `shown`.

    The `point` is moved past up to `moves` of them.
    """
    system, size = numeric.system, numeric.system.state.size
    if step:
        functions, forcing, unknowns = [None, None, step.value], step.forcing(times), np.empty(0)
    else:
        made, series = system.cached(("iteration", shown), lambda: _iteration(system, shown))
        functions = [function.bind(numeric.values) for function in made]
        forcing = numeric.forcing(times, series)
        unknowns = numeric.first_guess(times[0], point).copy()
    tables = [np.empty((len(times), width)) for width in (size, len(unknowns), 1 + shown.size)]
    closed, counts = np.empty(len(point) + 1 + shown.size), np.array([0.0, moves])
    views = point, point[:size], closed, closed[: len(point)], closed[:size], closed[len(point) :]
    guard = numeric.bound("guard", lambda: _guard(system))
    loops.repeat(_turn, *functions, guard, forcing, *tables, *views, unknowns, counts)
    if done := int(counts[0]):
        numeric.warm_start(tables[1][done - 1])
    return [table[:done] for table in tables]
