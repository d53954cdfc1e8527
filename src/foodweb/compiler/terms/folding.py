"""Constant folding and common subexpression elimination, given that some terms are known."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping

import numpy as np

from foodweb.compiler.terms import (
    Apply,
    Constant,
    Indices,
    Iterated,
    Join,
    Lookup,
    Named,
    Symbol,
    Take,
    Term,
    Total,
    apply,
    dependents,
    full,
    join,
    ordered,
    uniform,
)
from foodweb.compiler.terms.evaluate import evaluate
from foodweb.compiler.terms.sums import rearranged


def fixed_parts(roots: Iterable[Term], symbols: Iterable[Term]) -> list[Term]:
    """The largest parts of the roots that do not change with the symbols, other than constants."""
    terms = ordered(roots)
    varying = dependents(terms, symbols)
    parts = (part for term in terms if term in varying for part in term.operands)
    return [
        p
        for p in dict.fromkeys(parts)
        if p.size and p not in varying and not isinstance(p, Constant)
    ]


class ConstantFolder:
    """Equal operations become one term. The results have no names, so they are not for printing.

    Sums that change with any `variables` are rearranged for speed.
    """

    def __init__(self, known: Mapping[Term, Term], variables: Iterable[Term] = ()) -> None:
        self._done = dict(known)
        self._made: dict[Hashable, Term] = {}
        self._varying = dict.fromkeys(variables, True)

    def given(self, known: Mapping[Term, Term]) -> ConstantFolder:
        """A folder that knows these instead, and shares with this one what they have in common."""
        other = ConstantFolder(known)
        other._made = self._made
        return other

    def __call__(self, root: Term) -> Term:
        for term in ordered([root], opaque=self._done.__contains__):
            if term not in self._done:
                self._done[term] = self._shared(
                    self._rebuilt(term, [self._done[o] for o in term.operands])
                )
        return self._done[root]

    def _shared(self, term: Term) -> Term:
        key: Hashable = term
        match term:
            case Constant():
                key = term.values.tobytes()
            case Apply():
                key = term.operation, *map(self._shared_constant, term.operands)
            case Take():
                key = "take", term.operands, term.entries.tobytes()
            case Total():
                key = "total", term.operands, term.groups.tobytes(), term.size
            case Join():
                key = "join", term.operands
        return self._made.setdefault(key, term)

    def _shared_constant(self, term: Term) -> Term:
        return self._shared(term) if isinstance(term, Constant) else term

    def _rebuilt(self, term: Term, operands: list[Term]) -> Term:
        if isinstance(term, Symbol | Constant):
            return term
        if not term.size:
            return full(0, 0)
        match term:
            case Named():
                return operands[0]
            case Take():
                return operands[0][term.entries]
            case Join():
                return self._joined(operands)
            case Lookup():
                return Lookup(operands[0], term.times, term.input or term.values, term.step)
            case Iterated():
                known = zip(term.inner[1:], operands[1:], strict=True)
                fold = ConstantFolder({s: o for s, o in known if isinstance(o, Constant)})
                return Iterated(fold(term.body), term.inner, term.times, *operands)
            case Total():
                return self._total(operands[0], term)
        assert isinstance(term, Apply)
        return self._applied(term.operation, operands)

    def _total(self, operand: Term, total: Total) -> Term:
        """A factor that all the entries share is taken outside."""
        if isinstance(operand, Apply) and operand.operation == "*":
            for factor, rest in (operand.operands, operand.operands[::-1]):
                if (source := _source(factor)[0]).size == 1 < total.size < rest.size:
                    return source.repeat(total.size) * self._shared(self._total(rest, total))
        if self._varying and (sums := rearranged(operand, total.groups, total.size, self._varies)):
            return self.given({term: term for term in self._varying})(sums)
        return _computed(operand.total(total.groups, total.size))

    def _varies(self, root: Term) -> bool:
        for term in ordered([root], opaque=self._varying.__contains__):
            if term not in self._varying:
                self._varying[term] = any(map(self._varying.__getitem__, term.operands))
        return self._varying[root]

    def _applied(self, operation: str, operands: list[Term]) -> Term:
        first, size = operands[0], operands[0].size
        if all(isinstance(operand, Constant) for operand in operands):
            return _computed(Apply(operation, *operands))
        match operation, [uniform(operand) for operand in operands]:
            case "while", [_, 1]:
                return first
            case ("*" | "and" | "while", [0, _] | [_, 0]) | ("/", [0, _]):
                return full(size, 0)
            case ("or", [1, _] | [_, 1]) | ("^", [_, 0]):
                return full(size, 1)
            case "^", [None, 2]:
                return self._applied("*", [first, first])
        return self._hoisted(operation, operands) or apply(operation, *operands)

    def _hoisted(self, operation: str, operands: list[Term]) -> Term | None:
        """What is the same for all the links of a species is worked out once for that species."""
        sources = [_source(operand) for operand in operands]
        lead, entries = max(sources, key=lambda source: source[0].size)
        if lead.size >= len(entries) or not all(
            source.size == 1 or (source.size == lead.size and np.array_equal(rows, entries))
            for source, rows in sources
        ):
            return None
        inner = [self._shared(s.repeat(lead.size)) if s.size == 1 else s for s, _ in sources]
        return self._shared(self._applied(operation, inner))[entries]

    def _joined(self, operands: list[Term]) -> Term:
        """Copies are made after the joining, so that they can still be hoisted over."""
        takes = [operand for operand in operands if isinstance(operand, Take)]
        if len(takes) == len(operands) and len({take.operands for take in takes}) == 1:
            return takes[0].operands[0][np.concatenate([take.entries for take in takes])]
        sources = [_source(operand) for operand in operands]
        offsets = np.cumsum([0, *(source.size for source, _ in sources)])
        if all(isinstance(operand, Constant) for operand in operands) or offsets[-1] >= sum(
            o.size for o in operands
        ):
            return join(operands)
        entries = [rows + offset for (_, rows), offset in zip(sources, offsets, strict=False)]
        return self._shared(join(source for source, _ in sources))[np.concatenate(entries)]


class GuardingFolder(ConstantFolder):
    """For reverse-mode derivatives, in which a branch not taken would spread the NaN of its 0 / 0."""

    def _applied(self, operation: str, operands: list[Term]) -> Term:
        if operation in ("if", "while"):
            operands = [self._guarded(operand) for operand in operands]
        return super()._applied(operation, operands)

    def _guarded(self, term: Term) -> Term:
        if not (isinstance(term, Apply) and term.operation == "/"):
            return term
        amount, divisor = term.operands
        return amount / self._shared(divisor + self._shared(apply("==", divisor, 0)))


def _computed(term: Term) -> Term:
    known = term.operands and all(isinstance(operand, Constant) for operand in term.operands)
    return Constant(evaluate([term], {})[0]) if known else term


def _source(term: Term) -> tuple[Term, Indices]:
    """A smaller term of which this one holds copies, or else itself, and the entries that it takes."""
    if (number := uniform(term)) is not None:
        return full(1, number), np.zeros(term.size, np.intp)
    if isinstance(term, Take) and term.operands[0].size < term.size:
        return term.operands[0], term.entries
    return term, np.arange(term.size)
