"""Solve for the unknowns at several instants in one compiled call, from close guesses."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import casadi
import numpy as np

from foodweb.compiler.system import System
from foodweb.compiler.terms import Constant, Floats, Term, count, join, where
from foodweb.compiler.terms.folding import ConstantFolder
from foodweb.engine.compiled_function import CompiledFunction
from foodweb.engine.complementarity import ROUND_OFF_TOLERANCE, TOLERANCE, residuals, unmet
from foodweb.engine.numeric_system import NumericSystem

# Fixed-point steps in a call, and calls before an instant is solved alone.
STEPS_A_CALL, MOST_CALLS = 3, 12


def _refinement(system: System) -> CompiledFunction:
    """Better unknowns and, with those, the change and a count of unmet or suspect conditions."""
    time, state, *symbols = system.variables
    suspect = count(join(system.suspicions))
    unsolved = unmet(system, ROUND_OFF_TOLERANCE) + suspect
    arguments, results = [[time], [state], symbols], [join(symbols), system.change, unsolved]
    if not all(unknown.step for unknown in system.unknowns):
        return _newton(system, arguments, results)
    fold = ConstantFolder({})
    for _ in range(STEPS_A_CALL):
        fold = fold.given({u.symbol: fold(u.following) for u in system.unknowns})
    return CompiledFunction(arguments, [fold(result) for result in results])


def _newton(system: System, arguments: list[list[Any]], results: list[Term]) -> CompiledFunction:
    """The results after one active-set Newton step. What it leaves next to a bound is put on it."""
    residual = residuals(system) + join(
        where(u.active, 0, u.symbol - u.idle) for u in system.unknowns
    )
    least = join(where(Constant(u.bounded), TOLERANCE * u.scale, -np.inf) for u in system.unknowns)
    function = CompiledFunction(arguments, [residual, least, *results])

    def build(call: Callable[..., Any], time: Any, state: Any, unknowns: Any) -> list[Any]:
        right, lowest, *_ = call(time, state, unknowns)
        jacobian = casadi.jacobian(right, unknowns)
        parts = [casadi.SX.sym("part", each.sparsity()) for each in (jacobian, right)]
        solve = casadi.Function("solve", parts, [casadi.densify(casadi.solve(*parts))])
        better = unknowns - solve(jacobian, right)
        return list(call(time, state, casadi.if_else(better < lowest, 0, better))[2:])

    return function.around(function.argument_sizes, build, scalar=True)


def solve(
    numeric: NumericSystem, times: Floats, states: Floats, guesses: Floats
) -> tuple[Floats, Floats]:
    """The unknowns and the change, with a row for each instant. Any left unsolved is solved alone."""
    refine, unknowns = numeric.bound("refinement", lambda: _refinement(numeric.system)), guesses
    for _ in range(MOST_CALLS):
        unknowns, changes, unsolved = refine.rows(times, states, unknowns)
        if not (rows_left := unsolved.nonzero()[0].tolist()):
            break
    for row in rows_left:
        numeric.warm_start(guesses[row])
        instant = numeric.solve_unknowns(times[row], states[row])
        unknowns[row], changes[row] = instant.unknowns, numeric.change(instant)
    return unknowns, changes
