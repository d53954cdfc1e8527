"""A CasADi function's instructions, as arrays that are each made once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import casadi
import numpy as np

from foodweb.compiler.terms import Indices
from foodweb.compiler.terms.sums import are_sliced
from foodweb.engine.native.assembly import FLAGS, OPERATIONS

_OPERATIONS = {getattr(casadi, f"OP_{name}"): name for name in OPERATIONS}


@dataclass(eq=False)
class Array:
    """`detail` is, by kind: the argument's position, the numbers, the operation, the entries that
    are taken or added to, the function, or the result's position and offset."""

    kind: Literal[
        "argument", "numbers", "formula", "take", "add", "count", "join", "call", "result"
    ]
    size: int
    operands: Sequence[Array] = ()
    detail: Any = None


def origin_of(array: Array) -> Array:
    return array.operands[0] if array.kind == "take" else array


def _taken(whole: Array, entries: Indices) -> Array:
    if whole.kind == "take":
        whole, entries = whole.operands[0], whole.detail[entries]
    if len(entries) == whole.size and (entries == np.arange(whole.size)).all():
        return whole
    return Array("take", len(entries), [whole], entries)


def _part(whole: Array, start: int, size: int) -> Array:
    return _taken(whole, np.arange(start, start + size))


def _entries(info: dict[str, Any]) -> Indices:
    def span(name: str) -> Indices:
        return np.arange(info[name]["start"], info[name]["stop"], info[name]["step"])

    if "inner" in info:
        return (span("outer")[:, None] + span("inner")).ravel()
    return span("slice") if "slice" in info else np.fromiter(info["nz"], np.intp)


def _added(start: Array, added: Array, groups: Indices) -> list[Array]:
    """Each sum must keep its order, unless it is of flags."""
    parts = added.operands if added.kind == "join" else [added]
    parts = [part for part in parts if part.kind != "numbers" or np.any(part.detail)]
    flags = parts and all(part.kind == "formula" and part.detail in FLAGS for part in parts)
    if start.size == 1 and flags:
        return _counted(start, parts)
    used = np.count_nonzero(np.bincount(groups))
    if start.size > 1 and len(groups) <= 2 * start.size <= 4 * used:
        return _gathered(start, added, groups)
    # Products that lie in the order in which they are added need not be stored.
    is_product = added.kind == "formula" and added.detail == "MUL"
    whole = is_product and all(factor.size == added.size for factor in added.operands)
    fused = whole and are_sliced(groups)
    return [Array("add", start.size, [start, *(added.operands if fused else [added])], groups)]


def _gathered(start: Array, added: Array, groups: Indices) -> list[Array]:
    """Where most sums have one entry or two, each takes its first in a formula."""
    used, firsts = np.unique(groups, return_index=True)
    source, entries = added, firsts
    if added.kind == "take" and added.operands[0].size <= 2 * added.size:
        source, entries = added.operands[0], added.detail[firsts]
    padded = Array("join", source.size + 1, [source, Array("numbers", 1, (), [-0.0])])
    (taken := np.full(start.size, source.size))[used] = entries
    terms = _taken(padded if len(used) < start.size else source, taken)
    found = [padded, Array("formula", start.size, [start, terms], "ADD")]
    rest = np.delete(np.arange(len(groups)), firsts)
    return found + (_added(found[-1], _taken(added, rest), groups[rest]) if rest.size else [])


def _counted(start: Array, parts: Sequence[Array]) -> list[Array]:
    """The loops that make the flags count them."""
    found = [start]
    for part in parts:
        count = Array("count", 1, [part])
        found += [count, Array("formula", 1, [found[-1], count], "ADD")]
    return found[1:]


def _scalar(function: Any, number: int, held: dict[int, Array]) -> list[Array]:
    code, sources = function.instruction_id(number), function.instruction_input(number)
    match code:
        case casadi.OP_INPUT:
            whole = Array("argument", function.nnz_in(sources[0]), (), sources[0])
            return [_part(whole, sources[1], 1)]
        case casadi.OP_CONST:
            return [Array("numbers", 1, (), [function.instruction_constant(number)])]
        case casadi.OP_OUTPUT:
            return [Array("result", 1, [held[sources[0]]], function.instruction_output(number))]
    if code not in _OPERATIONS:
        raise NotImplementedError
    return [Array("formula", 1, [held[source] for source in sources], _OPERATIONS[code])]


def _array(function: Any, number: int, held: dict[int, Array]) -> list[Array]:
    """Where an instruction has several results, they come last, after any arrays that they need."""
    code, node = function.instruction_id(number), function.instruction_MX(number)
    info = node.info()
    if code == casadi.OP_INPUT:
        whole = Array("argument", function.nnz_in(info["ind"]), (), info["ind"])
        return [_part(whole, info["offset"], node.nnz())]
    operands = [
        held[source] if source >= 0 else Array("numbers", 0, (), [])
        for source in function.instruction_input(number)
    ]
    match code:
        case casadi.OP_OUTPUT:
            return [Array("result", operands[0].size, operands, (info["ind"], info["offset"]))]
        case casadi.OP_VERTSPLIT | casadi.OP_HORZSPLIT:
            ends = info["offset"]
            return [_part(operands[0], a, b - a) for a, b in pairwise(ends)]
        case casadi.OP_CALL:
            called = node.which_function()
            sizes = [called.nnz_out(each) for each in range(called.n_out())]
            call = Array("call", sum(sizes), operands, called)
            return [call, *(_part(call, sum(sizes[:n]), size) for n, size in enumerate(sizes))]
    # Derivatives are sparse in places. Every instruction works on the entries that are stored.
    if not (size := node.nnz()):
        return [Array("numbers", 0, (), [])]
    match code:
        case casadi.OP_CONST:
            return [Array("numbers", size, (), node.to_DM().nonzeros())]
        case casadi.OP_RESHAPE | casadi.OP_SPARSITY_CAST:
            return operands
        case casadi.OP_VERTCAT | casadi.OP_HORZCAT:
            return [Array("join", size, operands)]
        case casadi.OP_PROJECT:
            count = operands[0].size
            padded = Array("join", count + 1, [operands[0], Array("numbers", 1, (), [0.0])])
            entries = np.full(node.numel(), count)
            entries[node.dep(0).sparsity().find()] = np.arange(count)
            return [padded, _taken(padded, entries[node.sparsity().find()])]
        case casadi.OP_HORZREPMAT:
            return [_taken(operands[0], np.arange(size) % operands[0].size)]
        case casadi.OP_GETNONZEROS if (entries := _entries(info)).min() >= 0:
            return [_taken(operands[0], entries)]
        case casadi.OP_ADDNONZEROS if (entries := _entries(info)).min() >= 0:
            return _added(operands[0], operands[1], entries)
    if code not in _OPERATIONS or any(operand.size not in (1, size) for operand in operands):
        raise NotImplementedError
    return [Array("formula", size, operands, _OPERATIONS[code])]


def arrays_of(function: Any) -> list[Array]:
    """Those that take work to make, each after its operands."""
    if not (function.is_a("SXFunction") or function.is_a("MXFunction")):
        raise NotImplementedError
    read = _scalar if function.is_a("SXFunction") else _array
    held, arrays = dict[int, Array](), dict[Array, None]()
    for number in range(function.n_instructions()):
        found = read(function, number, held)
        if found[0].kind != "result":
            places = function.instruction_output(number)
            held.update(zip(places, found[-len(places) :], strict=True))
        arrays.update(dict.fromkeys(found))
    needed = {array for array in arrays if array.kind == "result"}
    for array in filter(needed.__contains__, reversed(arrays)):
        needed.update(map(origin_of, array.operands))
    views = ("argument", "numbers", "take")
    return [array for array in arrays if array in needed and array.size and array.kind not in views]
