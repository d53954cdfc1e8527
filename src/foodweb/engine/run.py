"""Run any System over a span of time."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from foodweb.compiler.terms import Floats, Term
from foodweb.engine import continuous, discrete
from foodweb.engine.ageing import AgeState
from foodweb.engine.numeric_system import NumericSystem
from foodweb.engine.run_log import RunLog
from foodweb.engine.triggers import Triggers


def advance(
    numeric: NumericSystem,
    state: Floats,
    span: tuple[float, float],
    stops: Floats,
    shown: Term,
    run_log: RunLog,
    ages: AgeState | None = None,
    triggers: Triggers | None = None,
) -> tuple[Floats, Floats]:
    """The state at the end of the span, and `shown` at each of the stops, which may include that end."""
    system, (begin, end) = numeric.system, span
    if not system.discrete:
        run = ages.advance if ages else continuous.advance
        return run(numeric, state, span, stops, shown, run_log, triggers=triggers)
    if not triggers:
        return discrete.advance(numeric, state, span, stops, shown, run_log, ages)
    count, periods = round((end - begin) / system.period), np.rint((stops - begin) / system.period)
    times = [*discrete.period_times(system.period, begin, count).tolist(), end]
    rows = []
    for number, period in enumerate(pairwise(times)):
        own = stops[periods == number]
        state, found = discrete.advance(numeric, state, period, own, shown, run_log, ages)
        state = triggers.act(period[1], state)
        rows.append(found)
    rows.append(numeric.last_rows(end, state, int(end in stops[-1:]), shown, run_log))
    return state, np.concatenate(rows)
