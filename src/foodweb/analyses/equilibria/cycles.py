"""The range of the lasting oscillations round each unstable equilibrium of a branch."""

from __future__ import annotations

import math

import numpy as np

from foodweb.analyses.equilibria.stability import Equilibrium
from foodweb.analyses.equilibria.sweep import Branch
from foodweb.compiler.terms import Floats, Term
from foodweb.engine.run import advance
from foodweb.engine.run_log import RunLog
from foodweb.engine.steady_state import VANISHED
from foodweb.errors import SolveError

# Oscillations are watched in windows of this many turns, until two windows agree to that share.
TURNS, AGREEMENT, MOST_WINDOWS = 12, 2e-3, 25
SAMPLES_PER_TURN, MOST_PERIODS = 100, 6000


def cycle_ranges(branch: Branch) -> tuple[Floats, Floats]:
    """The least and the greatest of each column. NaN where a perturbation leads to no lasting cycle."""
    lows, highs = np.full((2, len(branch.points), len(branch.outputs.names)), np.nan)
    state = None
    for row, point in enumerate(branch.points):
        if point is None or not point.equilibrium.unstable_directions:
            state = None
            continue
        equilibrium = point.equilibrium
        # The last value's cycle is the best start for this one's.
        if state is None or not _same_species(state, equilibrium):
            perturbation = 0.1 * np.sin(np.arange(1.0, len(equilibrium.state) + 1))
            state = equilibrium.state * (1 + perturbation)
        try:
            state, samples = _attractor(equilibrium, state, branch.shown(point))
        except SolveError:
            state = None
            continue
        low, high = samples.min(axis=0), samples.max(axis=0)
        if (high - low > 1e-3 * np.abs(high)).any() and _same_species(state, equilibrium):
            lows[row], highs[row] = low, high
        else:
            state = None
    return lows, highs


def _same_species(state: Floats, equilibrium: Equilibrium) -> bool:
    populations = equilibrium.numeric.system.population_states
    # A model may hold what has died out at a trace.
    there = state > np.where(populations.all(), 0, VANISHED * equilibrium.state)
    return bool((there == equilibrium.present)[populations].all())


def _attractor(equilibrium: Equilibrium, state: Floats, shown: Term) -> tuple[Floats, Floats]:
    """Run until the range stops changing. Gives the last state, and the last window's samples."""
    numeric, state, ages = equilibrium.start_at(state)
    time = equilibrium.instant.time
    leading = equilibrium.free_eigenvalues[0]
    if numeric.system.roles:
        turns = TURNS * 2 * math.pi / abs(leading) / numeric.system.period
        stops = numeric.system.period * np.arange(
            np.clip(round(turns), 10 * TURNS, MOST_PERIODS) + 1
        )
    elif numeric.system.discrete:
        stops = np.arange(10.0 * TURNS + 1)
    else:
        turn = 2 * math.pi / abs(leading)
        stops = np.linspace(0, TURNS * turn, TURNS * SAMPLES_PER_TURN + 1)
    extremes = None
    for _ in range(MOST_WINDOWS):
        state, samples = advance(
            numeric, state, (time, time + stops[-1]), time + stops[:-1], shown, RunLog(), ages
        )
        earlier = extremes
        extremes = np.array([samples.min(axis=0), samples.max(axis=0)])
        span = np.ptp(extremes, axis=0) + 1e-4 * np.abs(extremes[1])
        if earlier is not None and (np.abs(extremes - earlier) <= AGREEMENT * span).all():
            break
        time += stops[-1]
    return state, samples
