"""Translate a CasADi function, with its arithmetic on arrays fused into few vector loops.

The entries that are taken or added to stay outside the code, in a table, so that neither the code
nor the time to compile it grows with the arrays.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from foodweb.compiler.terms import Indices
from foodweb.compiler.terms.sums import LANES, slices
from foodweb.engine.native.assembly import Assembler
from foodweb.engine.native.instructions import Array, arrays_of, origin_of

# The most entries that need no loop.
LONGEST_UNROLLED = 16
# A quick way that serves this share of a loop's turns repays the test for it.
MOSTLY = 0.6
# LLVM's time for a function grows as the square of its loops, so one is cut after this many lines.
LONGEST_PIECE = 2000
# A pointer, and an offset from it in numbers.
Place = tuple[str, int]


class Translation(NamedTuple):
    """`main(record, rows)` applies the function to that many rows, which lie end to end.

    The record has pointers to `main`, to the table, to `room` numbers to work in, to each argument
    and to each result. The last argument is the same for all rows.
    """

    text: str
    table: NDArray[np.uint8]
    room: int


def sizes_of(function: Any) -> tuple[list[int], list[int]]:
    return (
        [function.nnz_in(number) for number in range(function.n_in())],
        [function.nnz_out(number) for number in range(function.n_out())],
    )


class _Module:
    def __init__(self, shuffles: bool) -> None:
        self.shuffles = shuffles
        self.parts: dict[str, None] = {}
        self.tables: dict[bytes, int] = {}
        self._length = 0
        self._functions: dict[int, tuple[str, int]] = {}

    def table(self, values: ArrayLike, kind: type) -> Place:
        data: bytes = np.asarray(values, kind).tobytes()
        if (data := data + bytes(-len(data) % 8)) not in self.tables:
            self.tables[data], self._length = self._length, self._length + len(data) // 8
        return "%table", self.tables[data]

    def function(self, function: Any) -> tuple[str, int]:
        """Its name, and how much room it needs to work in."""
        if (key := hash(function)) not in self._functions:
            body, name = _Body(self, arrays_of(function)), f"@function{len(self._functions)}"
            names = ["%table", "%work", *(f"%a{n}" for n in range(function.n_in()))]
            names += [f"%r{n}" for n in range(function.n_out())]
            listed = ", ".join(f"ptr noalias {each}" for each in names)
            for number, code in enumerate(body.pieces):
                if code is not body.pieces[-1]:
                    code.do(f"call void {name}.{number + 1}({listed})")
                code.do("ret void")
                self.parts[code.text(f"internal void {name}.{number}({listed})")] = None
            self._functions[key] = f"{name}.0", body.room
        return self._functions[key]


class _Body:
    def __init__(self, module: _Module, arrays: list[Array]) -> None:
        self.module, self.code, self.room = module, Assembler(module.parts), 0
        self.places: dict[Array, Place] = {}
        self.values: dict[Array, str] = {}
        self.turn: object = 0
        self.spare: dict[int, Place] = {}
        groups = _grouped(arrays)
        self._place_all(groups)
        # Groups meet only in memory, so each piece can be a function that goes on to the next.
        self.pieces = [self.code]
        for group in groups:
            if self.code.length > LONGEST_PIECE:
                self.pieces.append(Assembler(module.parts))
                self.code = self.pieces[-1]
            if group[0].kind in ("formula", "count"):
                self._formulas(group, _length(group[0]))
            else:
                {"add": self._sums, "call": self._call}.get(group[0].kind, self._join)(group[0])

    def _place_all(self, groups: list[list[Array]]) -> None:
        """Those that outlast their loop are kept, if possible where they will be wanted."""
        homes = {array: number for number, group in enumerate(groups) for array in group}
        kept = {o for a in homes for o in map(origin_of, a.operands) if homes.get(o) != homes[a]}
        summed = {origin_of(o) for a in homes if a.kind == "add" for o in a.operands[1:]}
        for array in reversed(homes):
            if array.kind == "result":
                self.places[array] = f"%r{array.detail[0]}", array.detail[1]
            elif array not in self.places and (array in kept or array.kind != "formula"):
                self.places[array] = self._reserve(array.size)
            if array.kind in ("result", "join"):
                pointer, offset = self.places[array]
                for part in array.operands:
                    if part in homes and part not in summed:
                        self.places.setdefault(part, (pointer, offset))
                    offset += part.size

    def _reserve(self, size: int) -> Place:
        """With one more entry, for `_summands` to put a zero in."""
        start = self.room + -self.room % (LANES if size > 1 else 1)
        self.room = start + size + 1
        return "%work", start

    def _place(self, array: Array) -> Place | None:
        """Where its entries lie in a row, if they do."""
        if array.kind == "argument":
            return f"%a{array.detail}", 0
        if array.kind == "numbers":
            return self.module.table(array.detail, float)
        if array.kind == "take" and array.size and (np.diff(array.detail) == 1).all():
            whole = self._place(array.operands[0])
            return whole and (whole[0], whole[1] + int(array.detail[0]))
        return self.places.get(array)

    def _stored(self, array: Array) -> Place:
        if not (place := self._place(array)):
            self._copy(array, place := self._reserve(array.size))
        return place

    def _index(self, entries: Indices, turn: object, lane: int = 0) -> str:
        code, width = self.code, entries[0].size
        row = code.at(code.at(*self.module.table(entries, np.int32)), turn, f"[{width} x i32]")
        return code.let(f"sext i32 {code.load(code.at(row, lane, 'i32'), 'i32')} to i64")

    def _pointers(self, place: Place, entries: Indices, turn: object) -> list[str]:
        start = self.code.at(*place)
        return [self.code.at(start, self._index(entries, turn, n)) for n in range(self.code.lanes)]

    def _shortcut(
        self, firsts: Indices, turn: object, quick: Callable[[str], None], usual: Callable[[], None]
    ) -> None:
        """If most turns have a first entry that is not -1, those take the `quick` way from it."""
        if self.code.lanes == 1 or (firsts >= 0).mean() < MOSTLY:
            usual()
        elif firsts.min() >= 0:
            quick(self._index(firsts, turn))
        else:
            first = self._index(firsts, turn)
            self.code.either(self.code.let(f"icmp sge i64 {first}, 0"), lambda: quick(first), usual)

    def _gathered(self, place: Place, entries: Indices, turn: object) -> str:
        """That turn's row of entries. Those that lie close together are loaded at once."""
        code, found, firsts = self.code, self.code.variable(self.code.type()), _runs(entries)
        shuffles = self.module.shuffles and code.lanes == LANES and (firsts >= 0).mean() < MOSTLY
        if shuffles:
            lowest = np.minimum(entries.min(axis=1), entries.max() + 1 - LANES)
            firsts = np.where((entries.max(axis=1) < lowest + LANES) & (lowest >= 0), lowest, -1)

        def together(first: str) -> None:
            value = code.load(code.at(code.at(*place), first))
            if shuffles:
                table = self.module.table((entries - lowest[:, None]) % LANES, np.int8)
                order = code.load(code.at(code.at(*table), turn), code.type("i8"))
                order = code.let(f"zext {code.type('i8')} {order} to {code.type('i64')}")
                lanes = (code.lane(order, lane, "i64") for lane in range(LANES))
                value = code.packed([code.lane(value, lane) for lane in lanes])
            code.store(value, found)

        def alike(first: str) -> None:
            value = code.load(code.at(code.at(*place), first), "double")
            code.store(code.packed([value] * code.lanes), found)

        def apart() -> None:
            pointers = self._pointers(place, entries, turn)
            code.store(code.packed([code.load(each, "double") for each in pointers]), found)

        self._shortcut(
            firsts, turn, together, lambda: self._shortcut(_runs(entries, 0), turn, alike, apart)
        )
        return code.load(found)

    def _value(self, array: Array, index: object) -> str:
        """Its entries from that index on. One entry serves for all."""
        code = self.code
        if array in self.values:
            return self.values[array]
        alike = array.size == 1 or (array.kind == "take" and not np.ptp(array.detail))
        if array.kind == "numbers" and len(np.unique(np.array(array.detail).view(np.int64))) == 1:
            value = code.literal(array.detail[0])
        elif alike:
            pointer, offset = self._stored(origin_of(array))
            offset += int(array.detail[0]) if array.kind == "take" else 0
            value = code.packed([code.load(code.at(pointer, offset), "double")] * code.lanes)
        elif place := self._place(array):
            value = code.load(code.at(code.at(*place), index))
        else:
            firsts = np.minimum(np.arange(0, array.size, code.lanes), array.size - code.lanes)
            entries = array.detail[firsts[:, None] + np.arange(code.lanes)]
            value = self._gathered(self._stored(array.operands[0]), entries, self.turn)
        self.values[array] = value
        return value

    @contextmanager
    def _entries(self, size: int) -> Iterator[tuple[object, object]]:
        """A turn's first index, and its first new one. The last turn goes back to fill its lanes."""
        code, self.values, self.turn = self.code, {}, 0
        code.lanes = size if size <= LONGEST_UNROLLED else LANES
        if size <= LONGEST_UNROLLED:
            yield 0, 0
            return
        with code.loop(0, -(-size // LANES)) as self.turn:
            new = code.let(f"mul i64 {self.turn}, {LANES}")
            yield code.call("llvm.smin.i64", "i64", new, str(size - LANES)), new

    def _copy(self, array: Array, place: Place) -> None:
        if array.size and self._place(array) != place:
            with self._entries(array.size) as (index, _):
                self.code.store(
                    self._value(array, index), self.code.at(self.code.at(*place), index)
                )

    def _join(self, array: Array) -> None:
        pointer, offset = self.places[array]
        for part in array.operands:
            self._copy(part, (pointer, offset))
            offset += part.size

    def _formulas(self, arrays: list[Array], size: int) -> None:
        code = self.code
        counts = {array: code.variable("i64") for array in arrays if array.kind == "count"}
        for count in counts.values():
            code.store("0", count, "i64")
        with self._entries(size) as (index, new):
            formulas = [array for array in arrays if array not in counts]
            for array in formulas:
                operands = (self._value(operand, index) for operand in array.operands)
                self.values[array] = code.operate(array.detail, *operands)
            for array, count in counts.items():
                flags = code.truth(self._value(array.operands[0], index))
                bits = code.let(f"bitcast {code.type('i1')} {flags} to i{code.lanes}")
                bits = code.let(f"zext i{code.lanes} {bits} to i64")
                bits = code.let(f"lshr i64 {bits}, {code.let(f'sub i64 {new}, {index}')}")
                found = code.call("llvm.ctpop.i64", "i64", bits)
                code.store(code.let(f"add i64 {code.load(count, 'i64')}, {found}"), count, "i64")
            for array in filter(self.places.__contains__, formulas):
                code.store(self.values[array], code.at(code.at(*self.places[array]), index))
        for array, count in counts.items():
            total = code.let(f"sitofp i64 {code.load(count, 'i64')} to double")
            code.store(total, code.at(*self.places[array]), "double")

    def _summands(self, array: Array, turns: Indices) -> tuple[Place, Indices]:
        """Where to find each turn's entries. An idle lane finds a zero."""
        whole, entries = origin_of(array), array.detail if array.kind == "take" else None
        if turns.min() >= 0:
            return self._stored(whole), turns if entries is None else entries[turns]
        if whole.kind in ("argument", "numbers"):
            whole, entries = array, None
            self._copy(whole, source := self._reserve(whole.size))
        else:
            source = self._stored(whole)
        code, self.code.lanes = self.code, 1
        code.store(code.literal(-0.0), code.at(code.at(*source), whole.size))
        entries = np.arange(whole.size) if entries is None else entries
        return source, np.append(entries, whole.size)[turns]

    def _sums(self, array: Array) -> None:
        """Each sum keeps its order and stays in a register. Those of like length go side by side."""
        code, (start, *factors), place = self.code, array.operands, self.places[array]
        groups, ends, turns = slices(array.detail)
        if not np.bincount(array.detail, minlength=array.size).all():
            self._copy(start, place)
        first, sources = self._stored(start), [self._summands(f, turns) for f in factors]
        code.lanes = groups.shape[1]
        with code.loop(0, len(groups)) as number:
            code.store(self._gathered(first, groups, number), sums := code.variable(code.type()))
            with code.loop(self._index(ends, number), self._index(ends, number, 1)) as turn:
                values = (self._gathered(*source, turn) for source in sources)
                terms = reduce(partial(code.operate, "MUL"), values)
                code.store(code.operate("ADD", code.load(sums), terms), sums)
            found = code.load(sums)

            def apart() -> None:
                for lane, pointer in enumerate(self._pointers(place, groups, number)):
                    code.store(code.lane(found, lane), pointer, "double")

            self._shortcut(
                _runs(groups),
                number,
                lambda at: code.store(found, code.at(code.at(*place), at)),
                apart,
            )

    def _call(self, array: Array) -> None:
        (name, room), (taken, given) = self.module.function(array.detail), sizes_of(array.detail)
        if [operand.size for operand in array.operands] != taken:
            raise NotImplementedError
        if room not in self.spare:
            self.spare[room] = self._reserve(room)
        pointer, offset = self.places[array]
        places = [("%table", 0), self.spare[room], *map(self._stored, array.operands)]
        places += [(pointer, offset + sum(given[:n])) for n in range(len(given))]
        self.code.do(f"call void {name}({', '.join(f'ptr {self.code.at(*p)}' for p in places)})")


def _length(array: Array) -> int:
    """That of the loop which makes it, or 0 if it shares none."""
    return {"formula": array.size, "count": array.operands[0].size}.get(array.kind, 0)


def _alongside(array: Array, operand: Array) -> bool:
    return operand.kind == "formula" and operand.size == _length(array)


def _grouped(arrays: list[Array]) -> list[list[Array]]:
    """In order of work. Each array is made as late as it can be, and then loops are fused."""
    stages, staged = defaultdict[Array, int](int), defaultdict[object, list[Array]](list)
    for array in reversed(arrays):
        for operand in array.operands:
            needed = stages[array] + (not _alongside(array, operand))
            stages[origin_of(operand)] = max(stages[origin_of(operand)], needed)
    for array in sorted(arrays, key=lambda array: -stages[array]):
        staged[stages[array], _length(array) or array].append(array)
    groups, homes, latest = list[list[Array]](), dict[Array, int](), dict[int, int]()
    for group in staged.values():
        home = latest.get(length := _length(group[0]), -1)
        ready = (homes.get(origin_of(o), -1) - _alongside(a, o) for a in group for o in a.operands)
        if not length or max(ready) >= home or home < 0:
            home = latest[length] = len(groups)
            groups.append([])
        groups[home] += group
        homes.update(dict.fromkeys(group, home))
    return groups


def _runs(entries: Indices, step: int = 1) -> Indices:
    """The first of each row of entries, if the others follow on from it by that step, and else -1."""
    firsts = entries[:, 0].copy()
    for lane in range(1, entries.shape[1]):
        firsts[entries[:, lane] != entries[:, 0] + step * lane] = -1
    return firsts


def translated(function: Any, shuffles: bool) -> Translation:
    """With `shuffles`, it is for a processor that can reorder a whole vector in one instruction."""
    module = _Module(shuffles)
    (name, room), (taken, given) = module.function(function), sizes_of(function)
    code, pointers = Assembler(module.parts), []
    with code.loop(0, "%rows") as row:
        for number, size in enumerate([0, 0, *taken[:-1], 0, *given], 1):
            first = code.load(code.at("%record", number, "ptr"), "ptr")
            pointers.append(f"ptr {code.at(first, row, f'[{size} x double]')}")
        code.do(f"call void {name}({', '.join(pointers)})")
    code.do("ret i64 0")
    text = "\n".join([*module.parts, code.text("i64 @main(ptr %record, i64 %rows)")])
    return Translation(text, np.frombuffer(b"".join(module.tables), np.uint8), room)
