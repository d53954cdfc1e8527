"""Run a web through time, phase by phase."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from foodweb.analyses.outputs import Outputs
from foodweb.analyses.simulation.coverage import Coverage
from foodweb.analyses.simulation.events import Events, populations_of
from foodweb.analyses.simulation.extinctions import Extinction, extinctions
from foodweb.compiler.terms import Floats
from foodweb.engine.ageing import AgeState
from foodweb.engine.run import advance
from foodweb.engine.run_log import RunLog
from foodweb.engine.sensitivities import Leg
from foodweb.errors import Diagnostic, InputError
from foodweb.language.syntax import Name
from foodweb.models.compiled_web import DEFAULT_DURATION, CompiledWeb
from foodweb.models.noise import with_noise
from foodweb.models.schedule import Schedule
from foodweb.models.situation import starting_populations, state_of

MOST_ROWS, MOST_CELLS = 5_000_000, 200_000_000
# A population that ends this far above every starting one, and still rising, gets a warning.
RUNAWAY = 1e15


class Phase(NamedTuple):
    """One stretch of a run, and how it began."""

    compiled: CompiledWeb
    leg: Leg
    # The populations and states that the run had reached, by name.
    reached: dict[str, float]
    # The state and any cohorts after the scenario's `at` changes, but before cohorts have followed.
    jumped: Floats


@dataclass
class Run:
    times: Floats
    names: list[str]
    rows: Floats
    extinctions: list[Extinction]
    warnings: list[Diagnostic]
    # The times at which the scenario changed something, less those at which it only did so again.
    cuts: list[float]
    phases: list[Phase] = field(default_factory=list)


def output_times(compiled: CompiledWeb, until: float | None, every: float | None) -> Floats:
    """The start, every step after it, and always the end."""
    start, settings = compiled.start, compiled.columns.web.time

    def refuse(name: str, given: float | None, problem: str, hint: str = "") -> InputError:
        place = settings[name].value.place if given is None and name in settings else None
        return InputError(Diagnostic(f"`{name}` {problem}", place, hint))

    end = compiled.times.get("until", start + DEFAULT_DURATION) if until is None else until
    if not start <= end < math.inf:
        raise refuse(
            "until", until, f"is {end:g}, but must be a time from the start, {start:g}, on"
        )
    step = (
        compiled.times.get("every", _usual_step(compiled, end - start)) if every is None else every
    )
    if not 0 < step < math.inf:
        raise refuse("every", every, f"is {step:g}, but must be above zero")
    per_unit = 1 / compiled.system.period
    for name, given, length in (("until", until, end - start), ("every", every, step)):
        if compiled.system.discrete and not compiled.system.is_whole(length):
            problem = "must make whole periods, since this model moves by periods"
            raise refuse(name, given, problem, f"a period is 1 / {per_unit:g}" * (per_unit > 1))
    if excess := _excess((end - start) / step, compiled.system.populations.size):
        advice = "shorten the run, or give a larger `every`"
        if every is None and "every" not in settings:
            problem = f"is {end:,.12g}, which with a row every {step:g} makes {excess}"
            raise refuse("until", until, problem, advice)
        raise refuse("every", every, f"is {step:g}, which until {end:,.12g} makes {excess}", advice)
    if compiled.system.discrete:
        last = round((end - start) * per_unit)
        periods = np.concatenate([np.arange(0, last, round(step * per_unit)), [last]])
        return np.asarray(start + periods / per_unit)
    # Rounding makes the fourth step of 0.1 come out as 0.3, and agree with a change at 0.3.
    count = math.ceil((end - start) / step - 1e-9)
    digits = 12 - math.ceil(math.log10(max(abs(start), abs(end), step)))
    times = np.round(
        start + step * np.arange(1, count), max(digits, 3 - math.floor(math.log10(step)))
    )
    return np.concatenate([[start], times, [end]]) if end > start else np.array([start])


def _excess(rows: float, columns: int) -> str | None:
    """The limit that a table of that size is over, if any."""
    if rows > MOST_ROWS:
        return f"more than the {MOST_ROWS:,} rows that a run may have"
    if rows * columns > MOST_CELLS:
        size = f"{rows:,.0f} rows of {columns:,} columns"
        return f"{size}, more than the {MOST_CELLS:,} numbers that a run may have"
    return None


def _usual_step(compiled: CompiledWeb, duration: float) -> float:
    """One period, or a round step that gives a smooth plot."""
    if compiled.system.discrete or duration == 0:
        return compiled.system.period
    rough = min(duration / 200, max(1.0, duration / 20_000))
    power = 10.0 ** math.floor(math.log10(rough))
    return max(factor * power for factor in (1, 2, 5) if factor * power <= rough * (1 + 1e-9))


def _runaways(compiled: CompiledWeb, rows: Floats) -> list[Diagnostic]:
    names = compiled.system.populations.names.owners
    levels = rows[:, : len(names)]
    if not (huge := levels[-1] > RUNAWAY * (levels[0].max() or np.inf)).any():
        return []
    huge &= levels[-1] == levels.max(axis=0)
    return [
        Diagnostic(
            f"`{names[node]}` seems to grow without bound: it ends at {levels[-1, node]:.3g}",
            severity="warning",
        )
        for node in np.flatnonzero(huge).tolist()
    ]


def simulate(
    compiled: CompiledWeb,
    times: Floats,
    scenario: str | None = None,
    show: Sequence[Name] = (),
    phased: bool = False,
    noisy: bool = True,
) -> Run:
    """With `phased`, the run keeps its `phases`, from which its derivatives can be found."""
    compiled = with_noise(compiled, float(times[-1])) if noisy else compiled
    schedule, outputs, run_log = Schedule(compiled, scenario), Outputs(compiled, show), RunLog()
    start, end, coverage = float(times[0]), float(times[-1]), Coverage(compiled)
    if excess := _excess(len(times) - 1, len(outputs.names)):
        hint = "show less, shorten the run, or give a larger `every`"
        raise InputError(Diagnostic(f"what is to be shown makes {excess}", hint=hint))
    cuts = [start, *(cut for cut in schedule.breakpoints(end) if start < cut <= end)]
    populations, rows, phases = starting_populations(compiled), list[Floats](), list[Phase]()
    ages = AgeState(compiled.numeric, start) if compiled.system.ageing else None
    events = Events(schedule, run_log, ages)
    for begin, finish in zip(cuts, [*cuts[1:], None], strict=True):
        phase = schedule.phase(begin, populations)
        numeric, shown = phase.numeric, outputs.term(phase)
        numeric.reset()
        state = schedule.jump(phase, begin, state_of(phase, populations))
        jumped = np.concatenate([state, ages.cohorts]) if ages else state.copy()
        state = events.after_jump(phase, begin, state, populations)
        if triggers := events.triggers(phase, end - start):
            state = triggers.act(begin, state)
        last = end if finish is None else finish
        coverage.read(phase, shown, begin, last)
        stops = times[(begin <= times) & (times < (math.inf if finish is None else last))]
        if phased:
            point = np.append(state, ages.cohorts if ages else [])
            leg = Leg((begin, last), stops, point, ages)
            phases.append(Phase(phase, leg, populations, jumped))
        state, found = advance(numeric, state, (begin, last), stops, shown, run_log, ages, triggers)
        rows.append(found)
        if finish is not None:
            populations = populations_of(phase, finish, state)
    table = np.concatenate(rows)
    losses = (loss for loss in run_log.losses if loss[0] in events.species)
    lost = extinctions(compiled.system, losses, times, table)
    warnings = schedule.missed(end) + events.remarks() + coverage.remarks()
    warnings += run_log.warnings() + _runaways(compiled, table)
    marked = [cut for cut in schedule.breakpoints() if start < cut <= end]
    return Run(times, outputs.names, table, lost, warnings, marked, phases)
