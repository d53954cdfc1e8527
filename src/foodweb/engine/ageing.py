"""The cohorts of a run, and the jumps that their ageing makes in a continuous System."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from foodweb.compiler.terms import Floats, Term
from foodweb.compiler.terms.evaluate import Evaluator
from foodweb.engine import continuous
from foodweb.engine.fast_integration import Jumps
from foodweb.engine.numeric_system import NumericSystem
from foodweb.engine.period_function import Moves, PeriodFunction
from foodweb.engine.run_log import RunLog
from foodweb.engine.triggers import Triggers

# A time within this share of a period from its end, such as 0.0833333333333, counts as that end.
ROUND_OFF = 1e-7


class AgeState:
    """The cohorts of one run, whose periods count from `start`. They last through all its phases."""

    def __init__(self, numeric: NumericSystem, start: float) -> None:
        assert numeric.cohorts is not None
        self.start, self.cohorts = start, numeric.constant(numeric.cohorts.initial).copy()

    def rescaled(
        self, numeric: NumericSystem, time: float, state: Floats, before: Mapping[str, float]
    ) -> Floats:
        """The state, once the cohorts have followed any change in their populations from `before`."""
        assert numeric.system.ageing is not None
        ageing = numeric.system.ageing
        cohorts = ageing.cohorts(numeric.values)
        levels = np.array([before[name] for name in ageing.groups])
        values = {
            **numeric.values_at(time, state),
            cohorts.symbol: self.cohorts.copy(),
            cohorts.before: levels,
        }
        evaluator = numeric.system.cached(
            ("rescaled", cohorts), partial(Evaluator, cohorts.rescaled)
        )
        state, self.cohorts[:] = evaluator(values)
        return state

    def advance(
        self,
        numeric: NumericSystem,
        state: Floats,
        span: tuple[float, float],
        stops: Floats,
        shown: Term,
        run_log: RunLog,
        triggers: Triggers | None = None,
    ) -> tuple[Floats, Floats]:
        """As `continuous.advance`. The row at the end of a period shows the state after ageing."""
        times, stops = self.period_ends(numeric, span, stops)
        ageing, self.cohorts = period_function(numeric), self.cohorts.copy()
        forcing = ageing.forcing(np.nextafter(times, -math.inf))
        jumps = Jumps(times, ageing.value, forcing, self.cohorts)
        return continuous.advance(numeric, state, span, stops, shown, run_log, jumps, triggers)

    def period_ends(
        self, numeric: NumericSystem, span: tuple[float, float], stops: Floats
    ) -> tuple[Floats, Floats]:
        """Those within the span, and the stops with any that are all but at one moved to it."""
        (time, end), rate = span, 1 / numeric.system.period
        first, last = (math.floor((each - self.start) * rate + ROUND_OFF) for each in span)
        times = self.start + np.arange(first + 1, last + 1) / rate
        nearest = self.start + np.rint((stops - self.start) * rate) / rate
        close = (np.abs(stops - nearest) * rate < ROUND_OFF) & (stops < end)
        return (
            np.where(np.abs(times - end) * rate < ROUND_OFF, end, times),
            np.where(close & (time <= nearest) & (nearest < end), nearest, stops),
        )


def period_function(
    numeric: NumericSystem, moves: Moves | None = None, also: Sequence[Term] = ()
) -> PeriodFunction:
    """From the state and any cohorts, to the same once a period has passed or ended, and `also`."""
    system, cohorts = numeric.system, numeric.cohorts
    if cohorts is None:
        return PeriodFunction(numeric, [system.following, *also], [system.state], moves)
    return PeriodFunction(numeric, [*cohorts.aged, *also], [system.state, cohorts.symbol], moves)
