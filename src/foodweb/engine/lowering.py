"""Each kind of term as a CasADi expression."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import casadi
import numpy as np

from foodweb.compiler.terms import Apply, Indices, Join, Lookup, Take, Term, Total
from foodweb.compiler.terms.operations import NEAR_ZERO, OPERATIONS

# CasADi's usual functions spend ten times as long in choosing an overload as `MX.binary` does in all.
_CODES = {
    **{"plus": "ADD", "minus": "SUB", "times": "MUL", "rdivide": "DIV", "negate": "NEG"},
    **{"logic_and": "AND", "logic_or": "OR", "logic_not": "NOT"},
    **{name: name.upper() for name in "lt le eq ne fmin fmax fabs exp log if_else_zero".split()},
}
# CasADi reads a list of entries slowly, and a slice at once.
LONGEST_LISTED = 100


def _expression(value: Any) -> Any:
    return value if isinstance(value, casadi.MX) else casadi.MX(value)


def operated(name: str, *operands: Any) -> Any:
    """One of CasADi's operations, entry by entry."""
    if name in _CODES:
        make = casadi.MX.binary if operands[1:] else casadi.MX.unary
        return make(getattr(casadi, f"OP_{_CODES[name]}"), *map(_expression, operands))
    return (_SPECIAL.get(name) or getattr(casadi, name))(*operands)


def _taken(value: Any, entries: Indices) -> Any:
    is_run = len(entries) > LONGEST_LISTED and (np.diff(entries) == 1).all()
    taken = value.nz[slice(int(entries[0]), int(entries[-1]) + 1) if is_run else entries.tolist()]
    return taken if taken.is_column() else casadi.vec(taken)


def spread(value: Any, size: int) -> Any:
    value = _expression(value)
    if value.numel() != size:
        value = casadi.repmat(value, size, 1)
    return value if value.is_dense() else casadi.densify(value)


def totals(value: Any, groups: Indices, size: int) -> Any:
    """The transpose of taking entries adds them up, with no matrix of ones to read."""
    sums = casadi.MX.sym("totals", size)
    return spread(casadi.jtimes(_taken(sums, groups), sums, spread(value, len(groups)), True), size)


def lower(term: Term, operands: list[Any]) -> Any:
    match term:
        case Apply():
            return spread(operated(OPERATIONS[term.operation].casadi, *operands), term.size)
        case Take():
            return _taken(operands[0], term.entries)
        case Total():
            return totals(operands[0], term.groups, term.size)
        case Join():
            parts = zip(operands, term.operands, strict=True)
            return casadi.vertcat(*(spread(value, part.size) for value, part in parts))
        case Lookup():
            return _lookup(term, *operands)
    return operands[0]


def _lookup(term: Lookup, time: Any, given: Any = None) -> Any:
    times, values = term.times, term.values if given is None else given
    if not term.step:
        rise = casadi.fmin(casadi.fmax((time - times[:-1]) / np.diff(times), 0), 1)
        values = values[:-1] + rise * np.diff(values) if len(times) > 1 else values[:0]
        values = casadi.vertcat(values, term.values[-1])
    # Pick the one row in force. Adding up the changes would leave round-off where zero is meant.
    begun = casadi.vertcat(1, casadi.ge(time, times[1:]), 0)
    return totals((begun[:-1] - begun[1:]) * values, np.zeros(len(times), np.intp), 1)


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, float) and exponent >= 0 and exponent.is_integer():
        return base**exponent
    at_zero = casadi.eq(base, 0)
    base = base + NEAR_ZERO * at_zero
    if isinstance(exponent, float) and abs(exponent) == 0.5:
        root = casadi.sqrt(base)
        return root - at_zero * NEAR_ZERO**0.5 if exponent > 0 else 1 / root
    # Where each entry has an exponent of its own, most are then 0, which takes next to no time.
    own = at_zero * exponent if _expression(exponent).numel() > 1 else exponent
    return base**exponent - casadi.if_else(at_zero * (exponent > 0), NEAR_ZERO**own, 0)


def _either(condition: Any, then: Any, otherwise: Any) -> Any:
    second = operated("if_else_zero", operated("logic_not", condition), otherwise)
    return operated("plus", operated("if_else_zero", condition, then), second)


_SPECIAL: dict[str, Callable[..., Any]] = {
    "identity": lambda value: value,
    "gt": lambda left, right: operated("lt", right, left),
    "ge": lambda left, right: operated("le", right, left),
    "while": lambda value, present: operated("if_else_zero", present, value),
    "if_else": _either,
    "mod": lambda value, period: value - period * casadi.floor(value / period),
    "power": _power,
    "sqrt": lambda value: _power(value, 0.5),
}
