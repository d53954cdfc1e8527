"""The Dormand-Prince 5(4) pair, with a whole step and its control in one compiled call.

The coefficients, the dense output and the controller are those of DOPRI5, in Hairer, Nørsett and
Wanner (1993), Solving Ordinary Differential Equations I, sections II.4 to II.6. The method needs no
past steps, so that a restart costs next to nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import casadi
import numpy as np

from foodweb.compiler.terms import Floats, Term
from foodweb.engine.compiled_function import LONGEST_FOR_SCALARS, CompiledFunction
from foodweb.engine.lowering import operated, totals

# The Butcher tableau of Dormand and Prince (1980), from its second stage on:
#     k_i = f(t + c_i h, y + h Σ_j a_ij k_j),    y_new = y + h Σ_i b_i k_i.
# The last row of A is b, so a step's last stage is the next step's first (FSAL).
C = (1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1)
A = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
# The error estimate is h Σ_i e_i k_i, where e is b less the weights of the method of order 4.
E = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
# The dense output of order 4, after Shampine (1986).
D = (
    -12715105075 / 11282082432,
    0,
    87487479700 / 32700410799,
    -10690763975 / 1880347072,
    701980252875 / 199316789632,
    -1453857185 / 822651844,
    69997945 / 29380423,
)
# DOPRI5's PI controller, with its default constants. An error of 1 is the tolerance.
#     h_new = h clip(SAFETY error^−ALPHA previous_error^BETA, MIN_FACTOR, MAX_FACTOR)
BETA = 0.04
ALPHA = 0.17  # 1/5 − 0.75 BETA
SAFETY, MIN_FACTOR, MAX_FACTOR, LEAST_PREVIOUS_ERROR = 0.9, 0.2, 10, 1e-4
# The stability region reaches to h λ = −3.3 on the real axis.
STABILITY_LIMIT = 3.3
# The entries of a step's control.
TIME, STEP, PREVIOUS_ERROR = range(3)


def stepper(rates: CompiledFunction, absolute: Floats, relative: Floats) -> CompiledFunction:
    """One attempted step, from a control, a position and its rates, a context, and its limits.

    The limits are the end and the longest step. `rates` maps a position, a time and a context to
    rates and to further results. The step gives the next control, whose time has moved unless it
    failed, the new position and its rates, the interpolant, the Jacobian's spectral radius, and
    those further results at the new position.
    """
    size, plus, times = len(absolute), partial(operated, "plus"), partial(operated, "times")

    def squared(vector: Any) -> Any:
        return totals(vector * vector, np.zeros(size, np.intp), 1)

    def build(call: Callable[..., Any], *arguments: Any) -> list[Any]:
        control, y, k1, context, limits = arguments
        length, longest = casadi.vertsplit(limits)
        t, wanted, previous_error = casadi.vertsplit(control)
        # Equal steps to the end leave no sliver for the last.
        count = casadi.ceil((length - t) / casadi.fmin(wanted, longest))
        h, k, stages = (length - t) / count, [k1], []

        def increment(weights: Sequence[float]) -> Any:
            parts = (times(w, k_i) for w, k_i in zip(weights, k, strict=True) if w)
            return times(h, reduce(plus, parts))

        for a, c in zip(A, C, strict=True):
            stages.append(plus(y, increment(a)))
            k_i, *further = call(stages[-1], plus(t, times(c, h)), context)
            k.append(k_i)
        y_new = stages[-1]
        tolerance = casadi.DM(absolute) + casadi.DM(relative) * casadi.fmax(
            casadi.fabs(y), casadi.fabs(y_new)
        )
        error = casadi.sqrt(squared(increment(E) / tolerance) / size)
        good = error <= 1
        factor = SAFETY * error**-ALPHA * previous_error**BETA
        # In this order, an error that is not a number shortens the step.
        h_new = h * casadi.fmin(casadi.fmax(factor, MIN_FACTOR), MAX_FACTOR)
        h_new = casadi.if_else(good * (count <= 1), casadi.fmax(wanted, h_new), h_new)
        t_new = casadi.if_else(count <= 1, length, t + h)
        accepted = casadi.vertcat(t_new, h_new, casadi.fmax(error, LEAST_PREVIOUS_ERROR))
        control = casadi.if_else(good, accepted, casadi.vertcat(t, h_new, previous_error))
        # ρ ≈ ‖k_7 − k_6‖ / ‖Y_7 − Y_6‖, since both stages are at t + h.
        radius = casadi.sqrt(squared(k[-1] - k[-2]) / squared(y_new - stages[-2]))
        interpolant = casadi.vertcat(t, h, y, y_new, k1, k[-1], increment(D))
        return [control, y_new, k[-1], interpolant, radius, *further]

    sizes = [3, size, size, rates.argument_sizes[2], 2]
    return rates.around(sizes, build, size <= LONGEST_FOR_SCALARS)


def dense_output(interpolant: Term, time: Term) -> Term:
    """The position at that time: Hermite's cubic over the step, plus θ² (1 − θ)² h Σ_i d_i k_i."""
    rows = np.arange(2, interpolant.size).reshape(5, -1)
    t, h = (interpolant[np.array([entry])] for entry in range(2))
    y, y_new, k1, k7, correction = (interpolant[row] for row in rows)
    theta, h, rise = ((time - t) / h).repeat(y.size), h.repeat(y.size), y_new - y
    lead = h * k1 - rise
    inner = lead + theta * (rise - h * k7 - lead + (1 - theta) * correction)
    return y + theta * (rise + (1 - theta) * inner)
