"""The phase plane of two species: their isoclines, the equilibria, and some trajectories."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass

import numpy as np

from foodweb.analyses.equilibria.boundary import EquilibriumSet, all_equilibria
from foodweb.analyses.equilibria.search import EquilibriumSearch
from foodweb.analyses.equilibria.steady import search_from
from foodweb.compiler.terms import Flags, Floats
from foodweb.engine.period_map import Followers, Resting
from foodweb.engine.run import advance
from foodweb.engine.run_log import RunLog
from foodweb.errors import Diagnostic, InputError, SolveError, listing, suggestion
from foodweb.models.situation import Situation

# Points along each side. Fewer where each needs a solve.
GRID, COARSE_GRID = 160, 70
OTHER_STARTS = ((0.85, 0.8), (0.15, 0.55), (0.5, 0.1))


@dataclass
class Plane:
    """`growth[k][j, i]` is the growth per head of species k at (`grid[0][i]`, `grid[1][j]`)."""

    names: list[str]
    # The same two, in the web's own order.
    states: list[str]
    grid: list[Floats]
    growth: Floats
    # Here and in `paths`, columns are in the order of `names`.
    equilibria: Floats
    stable: Flags
    # The first is from the web's own start.
    paths: list[Floats]
    # Which of the two are variables.
    signed: Flags


def _slice(situation: Situation, names: list[str]) -> tuple[Situation, list[str], list[Diagnostic]]:
    """With all but two species held at their steady state, the two names, and a note."""
    states = situation.population_names
    populations = situation.compiled.system.populations.names.entries
    if hidden := [name for name in states if name not in populations]:
        raise InputError(f"a phase plane cannot show a web in which `{hidden[0]}` moves as well")
    if not names and len(states) == 2:
        names = states
    if len(set(names)) != 2:
        hint = f"name two of {listing(states, most=20)}" if len(states) > 1 else ""
        raise InputError(Diagnostic("a phase plane needs two different species", hint=hint))
    for name in names:
        if name not in states:
            hint = suggestion(name, states)
            raise InputError(Diagnostic(f"`{name}` is not a population that moves", hint=hint))
        if len(situation.stanzas_with(name)) > 1:
            message = (
                f"a phase plane cannot show `{name}`, whose growth depends on its cohorts' ages"
            )
            raise InputError(Diagnostic(message, hint="name two groups that are not stanzas"))
    if len(states) == 2:
        return situation, names, []
    found = search_from(situation).richest()
    state = (found.state if found else situation.state)[situation.compiled.system.population_states]
    levels = dict(zip(states, state.tolist(), strict=True))
    others = {name: level for name, level in levels.items() if name not in names}
    held, where = listing(f"`{name}`" for name in others), "steady state" if found else "start"
    note = Diagnostic(f"this is a slice, with {held} held at the {where}", severity="note")
    return situation.holding(others), names, [note]


def _trajectory(situation: Situation, start: Floats, duration: float) -> Floats:
    """From two populations, as far as it goes: a path that runs off to infinity is cut short."""
    numeric, time, system = situation.compiled.numeric, situation.time, situation.compiled.system
    state, ages = situation.start()
    state = np.append(start, state[2:])
    step, rows = system.period if system.discrete else duration / 4000, [state]
    pieces = np.array_split(time + step * np.arange(round(duration / step)), 20)
    with contextlib.suppress(SolveError):
        for stops in (piece for piece in pieces if piece.size):
            state, found = advance(
                numeric, state, (stops[0], stops[-1] + step), stops, system.state, RunLog(), ages
            )
            rows.extend(found)
    return np.array(rows)[:, :2]


def _growth(search: EquilibriumSearch, populations: Floats) -> Floats:
    """Per head, for each row of two populations, once any other states have settled."""
    others = np.arange(len(search.start)) >= 2
    states = np.column_stack([populations, np.tile(search.start[2:], (len(populations), 1))])
    if isinstance(numeric := search.numeric, Resting):
        followers, latest = Followers(numeric, others), search.start
        for state in states:
            settled = followers.settled(numeric, search.time, np.where(others, latest, state))
            latest = latest if settled is None else settled
            state[:] = np.nan if settled is None else settled
    return np.where(np.isnan(states[:, :2]), np.nan, search.residuals(states, ~others))


def phase_plane(
    situation: Situation, names: list[str], duration: float
) -> tuple[Plane, EquilibriumSet]:
    situation, names, notes = _slice(situation, names)
    numeric, search = situation.compiled.numeric, search_from(situation)
    order = [list(numeric.names).index(name) for name in names]
    own = _trajectory(situation, situation.state[:2], duration)
    census = all_equilibria(search)
    points = np.array([each.state[:2] for each in census.equilibria]).reshape(-1, 2)
    landmarks = np.vstack([search.typical[:2], points]).max(axis=0)
    sides = 1.2 * np.clip(own.max(axis=0), landmarks, 10 * landmarks)
    # Only a variable can be below zero.
    lows = 1.2 * np.minimum(
        np.maximum(own.min(axis=0), -10 * landmarks), points.min(axis=0, initial=0)
    )
    sides -= lows
    paths = [
        own,
        *(_trajectory(situation, lows + sides * share, duration) for share in OTHER_STARTS),
    ]
    count = COARSE_GRID if numeric.system.unknowns or numeric.system.roles else GRID
    grid = [low + np.linspace(1e-4, 1, count) * side for low, side in zip(lows, sides, strict=True)]
    states = np.stack(np.meshgrid(*grid), axis=-1).reshape(-1, 2)
    # The plot has a gap where the model has no answer.
    growth = _growth(search, states).T.reshape(2, count, count)
    if order != [0, 1]:
        grid, growth = grid[::-1], growth[::-1].transpose(0, 2, 1)
    stable = np.array([each.stable for each in census.equilibria])
    paths = [path[:, order] for path in paths]
    plane = Plane(
        names,
        situation.population_names,
        grid,
        growth,
        points[:, order],
        stable,
        paths,
        search.signed[order],
    )
    return plane, EquilibriumSet(census.equilibria, notes + situation.frozen_time() + census.notes)
