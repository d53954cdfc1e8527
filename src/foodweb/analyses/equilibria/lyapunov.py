"""The largest Lyapunov exponent, by Benettin's method: follow a twin that starts very close.

The exponent is sum(ln(d / d0)) / time, where the separation d is reset to d0 after each step.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from itertools import count, islice

import numpy as np

from foodweb import progress
from foodweb.analyses.simulation.snapshot import NamedValues
from foodweb.compiler.system import System
from foodweb.compiler.terms import Floats
from foodweb.engine.logarithms import present_in
from foodweb.engine.run import advance
from foodweb.engine.run_log import RunLog
from foodweb.errors import Diagnostic, InputError, SolveError
from foodweb.models.situation import Situation

# Far above the error of integration, and far below the size of the attractor.
SEPARATION = 1e-6
BLOCKS, MOST_BATCHES = 10, 20
DEFAULT_DURATION = {True: 2000.0, False: 10_000.0}  # by whether it is counted in periods
# The default duration is doubled until the standard error is this share of the exponent.
PRECISION, MOST_DOUBLINGS = 0.03, 3


def lyapunov(situation: Situation, duration: float | None, transient: float | None) -> NamedValues:
    """The standard error is that of batch means."""
    system = situation.compiled.system
    discrete = system.discrete or system.ageing is not None
    doublings = MOST_DOUBLINGS if duration is None else 0
    duration = DEFAULT_DURATION[discrete] * system.period if duration is None else duration
    transient = duration / 5 if transient is None else transient
    if not (0 < duration < math.inf and 0 <= transient < math.inf) or (
        discrete and duration < BLOCKS * system.period
    ):
        raise InputError(
            f"the duration must be above zero ({BLOCKS} periods or more), and the transient zero or more"
        )
    whole = partial(_whole, system)
    block, rates = whole(duration / BLOCKS), list[float]()
    # The first block only lets the separation swing round to the direction that grows fastest.
    blocks = islice(_growth_rates(situation, whole(transient), block), 1, None)
    for wanted in (BLOCKS << doubling for doubling in range(doublings + 1)):
        while len(rates) < wanted:
            progress.report("stretches of the run", len(rates), wanted)
            rates.append(next(blocks))
        means = np.reshape(rates, (min(wanted, MOST_BATCHES), -1)).mean(axis=1)
        exponent, error = float(means.mean()), float(means.std(ddof=1) / math.sqrt(len(means)))
        # On a cycle the twins stay about as close, which over a finite run reads as a small exponent.
        resolution = 3 / (wanted * block)
        if error <= PRECISION * abs(exponent) or abs(exponent) + error <= resolution:
            break
    verdict = "zero within its error, as on a cycle"
    if abs(exponent) > max(2 * error, resolution):
        above, below = "above zero: nearby paths part, as in chaos", "below zero: nearby paths meet"
        verdict = above if exponent > 0 else below
    note = Diagnostic(f"the exponent is {verdict}", severity="note")
    return NamedValues(["exponent", "standard_error"], np.array([exponent, error]), [note])


class _Runs:
    """Runs from a point: the state, and then any cohorts."""

    def __init__(self, situation: Situation) -> None:
        self.numeric, (state, self._ages) = situation.compiled.numeric, situation.start()
        self.size, self.first = len(state), self._point(state)

    def _point(self, state: Floats) -> Floats:
        return np.append(state, self._ages.cohorts) if self._ages else state

    def advance(
        self, point: Floats, span: tuple[float, float], stops: Floats
    ) -> tuple[Floats, Floats]:
        state, shown = point[: self.size], self.numeric.system.state
        if self._ages:
            self._ages.cohorts = point[self.size :]
        state, rows = advance(self.numeric, state, span, stops, shown, RunLog(), self._ages)
        return self._point(state), rows


def _whole(system: System, length: float) -> float:
    """Rounded up to whole periods, if there are any."""
    if not (system.discrete or system.ageing):
        return float(length)
    return math.ceil(length / system.period - 1e-9) * system.period


def _growth_rates(situation: Situation, transient: float, block: float) -> Iterator[float]:
    """The mean rate at which the twins part, in one block of time after another."""
    runs, system, none = _Runs(situation), situation.compiled.system, np.empty(0)
    time, offsets = situation.time + transient, np.linspace(0, transient, 200)
    stops = situation.time + np.unique([_whole(system, offset) for offset in offsets])[:-1]
    span = (situation.time, time)
    state, rows = runs.advance(runs.first, span, stops)
    sizes = np.abs([situation.state, state[: runs.size], *rows]).max(axis=0)
    cohorts = state[runs.size :]
    sizes = np.append(sizes, np.full(len(cohorts), np.linalg.norm(cohorts)))
    sizes[sizes == 0] = 1
    # Only populations are disturbed: a state that nothing moves would keep its distance for ever.
    direction = 1 + np.sin(np.arange(1.0, len(state) + 1)) / 2
    direction *= np.append(system.population_states, 0 * cohorts)
    signed = np.append(system.signed, np.zeros(len(cohorts), bool))
    adapts = not system.discrete or system.roles is not None
    interval, least = (
        block / 1000 if adapts else 1.0,
        system.period if system.roles else 1e-9 * block,
    )
    for number in count(1):
        stretching, end = 0.0, span[1] + number * block
        while time < end:
            direction = np.where(present_in(state, signed), direction, 0.0)
            if not direction.any():
                raise SolveError(f"by time {time:g}, nothing is left that could be disturbed")
            offset = SEPARATION * direction / np.linalg.norm(direction) * sizes
            offset = np.where(state + offset > 0, offset, -offset)
            step = _whole(system, interval)
            following = end if end - time < 1.5 * step else time + step
            after, twin = (
                runs.advance(s, (time, following), none)[0] for s in (state, state + offset)
            )
            factor = float(np.linalg.norm((twin - after) / sizes)) / SEPARATION
            if adapts and not 1e-2 < factor < 1e2 and step > least:
                interval /= 4
                continue
            if factor > 0:
                direction = (twin - after) / sizes
            stretching += math.log(max(factor, 1e-9))
            if adapts and 0.3 < factor < 3:
                interval = min(1.5 * interval, block / 10)
            time, state = following, after
        yield stretching / block
