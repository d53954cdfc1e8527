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
# Rearranging does not repay fewer entries than this, in all or in a run that is to be split.
FEWEST = 32


class _Factor(NamedTuple):
    source: Term
    entries: Indices
    operation: str

    def follows(self, keys: Indices) -> bool:
        """Whether entries with the same key take the same number."""
        return bool((self.entries[_members(keys)[keys]] == self.entries).all())


def _members(keys: Indices, size: int = 0) -> Indices:
    """For each key, one of the entries that have it, or -1."""
    (found := np.full(size or keys.max() + 1, -1))[keys] = np.arange(len(keys))
    return found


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

    This is the sliced ELLPACK format. The last slice is filled up with its last group again.
    """
    lengths, order = np.bincount(groups), np.argsort(groups, kind="stable")
    lanes = LANES if (used := int(np.count_nonzero(lengths))) > LANES // 2 else used
    longest_first = np.argsort(-lengths, kind="stable")
    sliced = longest_first[np.minimum(np.arange(used + -used % lanes), used - 1)].reshape(-1, lanes)
    counts = lengths[sliced[:, 0]]
    ends, own = np.append(0, np.cumsum(counts)), np.repeat(sliced, counts, axis=0)
    ranks = (np.arange(ends[-1]) - np.repeat(ends[:-1], counts))[:, None]
    positions = np.where(ranks < lengths[own], (np.cumsum(lengths) - lengths)[own] + ranks, -1)
    return sliced, ends, np.append(order, -1)[positions]


def are_sliced(groups: Indices) -> bool:
    """Whether each turn is the next `LANES` entries, of groups that follow on from each other."""
    return not len(groups) % LANES and bool((np.diff(groups.reshape(-1, LANES)) == 1).all())


def rearranged(
    term: Term, groups: Indices, size: int, varies: Callable[[Term], bool]
) -> Term | None:
    """`term.total(groups, size)`, to round-off, if there is a quicker way to it."""
    if term.size < max(FEWEST, 2 * size) or not varies(term):
        return None
    whole = _Factor(term, np.arange(term.size), "*")
    factors = list(_factors(whole, lambda part: 2 * part.size > term.size and varies(part)))
    fixed = [factor for factor in factors if not varies(factor.source)]
    outer = [factor for factor in factors if varies(factor.source) and factor.follows(groups)]
    inner = [factor for factor in factors if varies(factor.source) and not factor.follows(groups)]
    keys = max(
        (factor.entries for factor in inner),
        key=lambda entries: np.count_nonzero(np.bincount(entries)),
        default=0 * groups,
    )
    used = (sources := _members(keys)) >= 0
    if 2 * used.sum() > term.size or not all(factor.follows(keys) for factor in inner):
        return _split(term, groups, size)
    vector, columns = _product(inner, sources[used]), (used.cumsum() - 1)[keys]
    members = _members(groups, size)
    sums = _applied(_product(fixed, whole.entries), groups, columns, vector, members)
    # A group with no entries has no factors of its own.
    return where(Constant(members >= 0), _product(outer, members) * sums, 0)


def _applied(values: Term, rows: Indices, columns: Indices, vector: Term, members: Indices) -> Term:
    """A sparse matrix times the vector, in the order of `slices`. Each row has one of the `members`.

    An idle lane takes that member again, times zero, so that it reads nothing foreign to its row.
    """
    sliced, ends, turns = slices(rows)
    lanes = np.repeat(np.arange(sliced.size).reshape(sliced.shape), np.diff(ends), axis=0).ravel()
    idle, entries = turns.ravel() < 0, turns.ravel()
    padded = join([values, full(1, 0)])[np.where(idle, values.size, entries)]
    taken = vector[columns[np.where(idle, members[sliced.ravel()[lanes]], entries)]]
    used, places = np.unique(sliced, return_index=True)
    (homes := np.full(len(members), sliced.size))[used] = places
    return (padded * taken).total(lanes, sliced.size + 1)[homes]


def _split(term: Term, groups: Indices, size: int) -> Term | None:
    """Long runs of one group, such as a stanza's cohorts, become `LANES` interleaved sums each."""
    starts = np.flatnonzero(np.diff(groups, prepend=-1))
    if size == 1 or term.size < FEWEST * len(starts):
        return None
    lengths = np.diff(starts, append=term.size)
    runs = np.repeat(np.arange(len(starts)), lengths)
    ranks = np.arange(term.size) - starts[runs]
    # What is left over is a sum of its own, so that the others are equally long.
    lanes = np.where(ranks < (lengths - lengths % LANES)[runs], ranks % LANES, LANES)
    parts = term.total(runs * (LANES + 1) + lanes, len(starts) * (LANES + 1))
    return parts.total(np.repeat(groups[starts], LANES + 1), size)
