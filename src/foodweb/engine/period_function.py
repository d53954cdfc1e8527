"""A term that a run needs once in every period, compiled for many calls, with its derivatives."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from itertools import chain
from typing import Any

import casadi
import numpy as np

from foodweb.compiler.system import System
from foodweb.compiler.terms import (
    Floats,
    Lookup,
    Symbol,
    Term,
    dependents,
    join,
    ordered,
    unnamed,
)
from foodweb.compiler.terms.evaluate import Values
from foodweb.compiler.terms.folding import ConstantFolder, GuardingFolder, fixed_parts
from foodweb.compiler.terms.substitution import substituted
from foodweb.engine import loops
from foodweb.engine.compiled_function import BoundFunction, CompiledFunction
from foodweb.engine.numeric_system import NumericSystem
from foodweb.engine.specialisation import FixedParts
from foodweb.engine.status import Status

# For some inputs, a column for each direction: how far every entry moves along it.
Moves = Mapping[Symbol, Floats]
# More directions to a call share more of the arithmetic, but take longer to compile.
DIRECTIONS_AT_ONCE = 5


def _forward(function: CompiledFunction, first: int, count: int) -> CompiledFunction:
    """One more argument holds `count` tangents of the arguments from `first` on. So does the result."""
    sizes = function.argument_sizes

    def build(call: Callable[..., Any], *arguments: Any) -> list[Any]:
        *given, tangents = arguments
        seeds = casadi.reshape(tangents, sum(sizes[first:]), count)
        found = casadi.jtimes(call(*given)[0], casadi.vertcat(*given[first:]), seeds)
        return [casadi.vec(casadi.densify(found))]

    return function.around([*sizes, count * sum(sizes[first:])], build, inline=True)


def _reverse(function: CompiledFunction) -> CompiledFunction:
    """The results are the adjoints of all arguments but the first.

    More arguments hold an adjoint of the result, and then what is to be added to each of those.
    """
    sizes = function.argument_sizes

    def build(call: Callable[..., Any], *arguments: Any) -> list[Any]:
        given, (adjoint, *added) = arguments[: len(sizes)], arguments[len(sizes) :]
        found = casadi.jtimes(call(*given)[0], casadi.vertcat(*given[1:]), adjoint, True)
        found = casadi.densify(found) + casadi.vertcat(*added)
        return list(casadi.vertsplit(found, np.cumsum([0, *sizes[1:]]).tolist()))

    return function.around([*sizes, *function.result_sizes, *sizes[1:]], build, inline=True)


def _turn(
    step: BoundFunction, forcing: Floats, points: Floats, moving: Floats, done: Floats
) -> int:
    """One period."""
    row = int(done[0])
    if row == len(forcing):
        return Status.SUCCESS
    (points[row + 1],) = step(forcing[row], points[row], moving)
    done[0] = row + 1
    return Status.RUNNING


def _turn_back(
    step: BoundFunction,
    forcing: Floats,
    points: Floats,
    moving: Floats,
    added: Floats,
    adjoint: Floats,
    total: Floats,
    left: Floats,
) -> int:
    """One period, from its end to its start."""
    row = int(left[0]) - 1
    if row < 0:
        return Status.SUCCESS
    adjoint[:], total[:] = step(forcing[row], points[row], moving, adjoint, added[row], total)
    left[0] = row
    return Status.RUNNING


def _pushed(function: BoundFunction, tangents: Floats, *arguments: Floats) -> Floats:
    """By a `_forward` function. Tangents are rows."""
    seeds, found = function.arguments[-1].reshape(-1, tangents.shape[1]), []
    for given, argument in zip(function.arguments, arguments, strict=False):
        given[:] = argument
    for first in range(0, len(tangents), len(seeds)):
        part = tangents[first : first + len(seeds)]
        seeds[: len(part)] = part
        function.run()
        found.append(function.results[0].reshape(len(seeds), -1)[: len(part)].copy())
    return np.concatenate(found)


def moves_of(system: System, term: Term, values: Values, moves: Moves) -> Floats:
    """How a term of the inputs alone moves along each direction."""
    symbols, directions = tuple(moves), np.vstack(list(moves.values()))
    if not (term.size and directions.size):
        return np.zeros((term.size, directions.shape[1]))

    def make() -> CompiledFunction:
        return _forward(CompiledFunction([symbols], [term]), 0, DIRECTIONS_AT_ONCE)

    function = system.cached(("moves", term, symbols), make).bind(values)
    return _pushed(function, directions.T, np.concatenate([values[s] for s in symbols])).T


class _Arguments:
    """A term rewritten in three arguments: the time with its series, a point, and the parts that move.

    Compiled code would read a series row by row, where numpy reads it for a whole run at once. Parts
    that depend on inputs alone are likewise worked out, and differentiated, once for the run.
    """

    def __init__(
        self,
        system: System,
        terms: Sequence[Term],
        point: Sequence[Symbol],
        moving: Sequence[Symbol],
    ) -> None:
        term = join(terms)
        every = ordered([term])
        self.series = [t for t in every if isinstance(t, Lookup) and t.operands[0] is system.time]
        parts, moved = fixed_parts([term], [system.time, *point]), dependents(every, moving)
        self.fixed = FixedParts([part for part in parts if part not in moved])
        groups = [[system.time, *self.series], point, [part for part in parts if part in moved]]
        self.moving = join(groups[2])
        self.symbols = [[unnamed(part.size) for part in group] for group in groups]
        pairs = (zip(*each, strict=True) for each in zip(groups, self.symbols, strict=True))
        (self.term,) = substituted([term], {part: new for each in pairs for part, new in each})


class PeriodFunction:
    """`terms` end to end, from a row of `forcing` and the `point` symbols end to end.

    It has derivatives by the point, and along the directions of any `moves`.
    """

    def __init__(
        self,
        numeric: NumericSystem,
        terms: Sequence[Term],
        point: Sequence[Symbol],
        moves: Moves | None = None,
    ) -> None:
        self._numeric, self._moves, moving = numeric, moves or {}, tuple(moves or ())
        key = ("period", *terms, *point, moving)
        self._parts = numeric.system.cached(
            key, partial(_Arguments, numeric.system, terms, point, moving)
        )
        self._common = self._parts.fixed.common_values(numeric.values)
        self._moving = numeric.constant(self._parts.moving)

    def forcing(self, times: Floats) -> Floats:
        return self._numeric.forcing(times, self._parts.series)

    def _compiled(self, folder: type[ConstantFolder] = ConstantFolder) -> CompiledFunction:
        fold = folder(self._parts.fixed.known(self._common), chain(*self._parts.symbols))
        return CompiledFunction(self._parts.symbols, [fold(self._parts.term)])

    def _bound(self, name: str, make: Callable[[], CompiledFunction]) -> BoundFunction:
        return self._numeric.bound((self._parts, self._common, name), make)

    @cached_property
    def value(self) -> BoundFunction:
        return self._bound("value", self._compiled)

    def __call__(self, forcing: Floats, point: Floats) -> Floats:
        return self.value(forcing, point, self._moving)[0].copy()

    def rows(self, forcing: Floats, points: Floats) -> Floats:
        """The result for each row of both."""
        return self.value.rows(forcing, points, np.tile(self._moving, (len(points), 1)))[0]

    def repeated(self, forcing: Floats, start: Floats) -> Floats:
        """The start, and the point after each row of `forcing`."""
        points = np.tile(start, (len(forcing) + 1, 1))
        tables = (np.ascontiguousarray(each, float) for each in (forcing, points, self._moving))
        loops.repeat(_turn, self.value, *tables, np.zeros(1))
        return points

    @cached_property
    def _directions(self) -> Floats:
        """A row for each direction: how the moving parts move."""
        numeric = self._numeric
        if not self._moves:
            return np.empty((DIRECTIONS_AT_ONCE, 0))
        return moves_of(numeric.system, self._parts.moving, numeric.values, self._moves).T.copy()

    @cached_property
    def _forward(self) -> BoundFunction:
        count = min(len(self._directions), DIRECTIONS_AT_ONCE)
        return self._bound(f"forward {count}", lambda: _forward(self._compiled(), 1, count))

    def forward(self, forcing: Floats, point: Floats, tangents: Floats) -> Floats:
        """From the point's tangents to the result's, with a column for each direction."""
        seeds = np.hstack([tangents.T, self._directions]) if self._moves else tangents.T
        return _pushed(self._forward, seeds, forcing, point, self._moving).T

    @cached_property
    def _reverse(self) -> BoundFunction:
        return self._bound("reverse", lambda: _reverse(self._compiled(GuardingFolder)))

    def reverse(self, forcing: Floats, point: Floats, adjoint: Floats) -> tuple[Floats, Floats]:
        """From the result's adjoint to the point's, and to a part of what `gradient` takes."""
        of_point, of_moving = self._reverse(forcing, point, self._moving, adjoint, 0, 0)
        return of_point.copy(), of_moving.copy()

    def reverse_repeated(
        self, forcing: Floats, points: Floats, adjoint: Floats, added: Floats
    ) -> tuple[Floats, Floats]:
        """The same, back through `repeated`. At each point, the adjoint gains a row of `added`."""
        adjoint, total = adjoint + added[-1], np.zeros(len(self._moving))
        tables = (np.ascontiguousarray(x, float) for x in (forcing, points, self._moving, added))
        left = np.array([len(forcing)], float)
        loops.repeat(_turn_back, self._reverse, *tables, adjoint, total, left)
        return adjoint, total

    def gradient(self, parts: Sequence[Floats]) -> Floats:
        """By direction."""
        return np.asarray(self._directions @ sum(parts, np.zeros(len(self._moving))))
