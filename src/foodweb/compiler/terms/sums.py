"""Rearrange sums over links or cohorts, so that each entry is read once and beside its neighbours.

A flow is usually a constant, times a factor of its predator, times one of its prey. Its sums are then
products of a sparse matrix and a vector: Σ_j c_ij a_i b_j = a_i Σ_j c_ij b_j.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from foodweb.compiler.terms import Apply, Constant, Indices, Take, Term, full, join, where

# So many sums are made side by side.
LANES = 8
# Rearranging does not repay fewer entries than this, in all or in a row that is to be split.
FEWEST = 32


class _Factor(NamedTuple):
    source: Term
    entries: Indices
    operation: str

    def follows(self, keys: Indices) -> bool:
        """Whether entries with the same key take the same number."""
        _, firsts, homes = np.unique(keys, return_index=True, return_inverse=True)
        return bool((self.entries[firsts][homes] == self.entries).all())


def _factors(factor: _Factor, splits: Callable[[Term], bool]) -> Iterator[_Factor]:
    term, entries, operation = factor
    if isinstance(term, Take):
        yield from _factors(_Factor(term.operands[0], term.entries[entries], operation), splits)
    elif isinstance(term, Apply) and term.operation in ("*", "/") and splits(term):
        second = "*" if term.operation == operation else "/"
        for operand, own in zip(term.operands, (operation, second), strict=True):
            yield from _factors(_Factor(operand, entries, own), splits)
    else:
        yield factor


def _product(factors: Sequence[_Factor], rows: Indices) -> Term:
    found = full(len(rows), 1)
    for source, entries, operation in sorted(factors, key=lambda factor: factor.operation):
        part = source[entries[rows]]
        found = found * part if operation == "*" else found / part
    return found


def slices(groups: Indices) -> tuple[Indices, Indices, Indices]:
    """The groups of each slice, where its turns begin, and what each turn adds, or -1 for nothing.

    This is the sliced ELLPACK format. The last slice is filled up with its last group, adding nothing.
    """
    lengths, order = np.bincount(groups), np.argsort(groups, kind="stable")
    lanes = LANES if (used := int(np.count_nonzero(lengths))) > LANES // 2 else used
    longest_first = np.argsort(-lengths, kind="stable")
    sliced = longest_first[np.minimum(np.arange(used + -used % lanes), used - 1)].reshape(-1, lanes)
    counts = lengths[sliced[:, 0]]
    ends, own = np.append(0, np.cumsum(counts)), np.repeat(sliced, counts, axis=0)
    ranks = (np.arange(ends[-1]) - np.repeat(ends[:-1], counts))[:, None]
    present = (ranks < lengths[own]) & (np.diff(own, prepend=-1) != 0)
    positions = np.where(present, (np.cumsum(lengths) - lengths)[own] + ranks, -1)
    return sliced, ends, np.append(order, -1)[positions]


def rearranged(term: Term, groups: Indices, size: int, varies: Callable[[Term], bool]) -> Term:
    """`term.total(groups, size)`, to round-off. What never `varies` is worked out once for a run."""
    if term.size < max(FEWEST, 2 * size) or not varies(term):
        return term.total(groups, size)
    whole = _Factor(term, np.arange(term.size), "*")
    factors = list(_factors(whole, lambda part: 2 * part.size > term.size and varies(part)))
    fixed, outer, inner = list[_Factor](), list[_Factor](), list[_Factor]()
    for factor in factors:
        (fixed if not varies(factor.source) else outer if factor.follows(groups) else inner).append(
            factor
        )
    keys = max((f.entries for f in inner), key=lambda e: len(np.unique(e)), default=groups * 0)
    _, firsts, homes = np.unique(keys, return_index=True, return_inverse=True)
    if 2 * len(firsts) > term.size or not all(factor.follows(keys) for factor in inner):
        return _split(term, groups, size)
    sliced, ends, turns = slices(groups)
    slots = np.arange(sliced.size).reshape(sliced.shape)
    # An idle lane takes its group's first entry again, with a constant of zero.
    leaders = np.full(size, -1)
    leaders[groups[::-1]] = np.arange(term.size)[::-1]
    own = np.repeat(slots, np.diff(ends), axis=0).ravel()
    order = np.where(turns.ravel() < 0, leaders[sliced.ravel()[own]], turns.ravel())
    constants = join([_product(fixed, whole.entries), full(1, 0)])[turns.ravel() % (term.size + 1)]
    sums = (constants * _product(inner, firsts)[homes[order]]).total(own, slots.size + 1)
    used, places = np.unique(sliced, return_index=True)
    (entries := np.full(size, slots.size))[used] = places
    # A group with no entries has no factors of its own.
    return where(Constant(leaders >= 0), _product(outer, leaders) * sums[entries], 0)


def _split(term: Term, groups: Indices, size: int) -> Term:
    """Long rows of one group become `LANES` interleaved sums each."""
    starts = np.flatnonzero(np.diff(groups, prepend=-1))
    if size == 1 or term.size < FEWEST * len(starts):
        return term.total(groups, size)
    lengths = np.diff(starts, append=term.size)
    rows = np.repeat(np.arange(len(starts)), lengths)
    ranks = np.arange(term.size) - starts[rows]
    # What is left over is a sum of its own, so that the others are equally long.
    lanes = np.where(ranks < (lengths - lengths % LANES)[rows], ranks % LANES, LANES)
    parts = term.total(rows * (LANES + 1) + lanes, len(starts) * (LANES + 1))
    return parts.total(np.repeat(groups[starts], LANES + 1), size)
