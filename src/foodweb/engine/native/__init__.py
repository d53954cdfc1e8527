"""Machine code, made in this process by LLVM, for what has been busy long enough to repay it.

It does CasADi's operations in CasADi's order, so no result depends on whether or when it is made.
"""

from __future__ import annotations

import ctypes
from array import array
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple, cast

from foodweb.compiler.terms import Floats

# Seconds that all functions together must have run for before LLVM is even imported.
FIRST_WAIT = 0.3
# The shares of its compile time that a function runs for before it is looked up, and compiled.
LOOK_UP_SHARE, COMPILE_SHARE = 0.1, 0.5
# Where LLVM is missing or cannot run, all goes on as it was, which is only slower.
_FAILURES = (ImportError, NotImplementedError, OSError, RuntimeError)


class MachineCode(NamedTuple):
    """See `functions.Translation`. The `addresses` are those of `main` and the table."""

    main: Any
    table: Any
    addresses: tuple[int, int]
    room: int

    def caller(self, record: Record) -> Callable[[], object]:
        """For one row. A call takes twice as long if ctypes must convert its arguments."""
        arguments = ctypes.c_void_p.from_param(record.address), ctypes.c_int64.from_param(1)
        call: Any = partial(self.main.untyped, *arguments)
        call.record = record  # so that it lasts as long
        return cast(Callable[[], object], call)


class Record:
    """Pointers and sizes in a row, for ctypes to pass. It keeps alive what they point to."""

    def __init__(self, numbers: list[int], targets: object) -> None:
        self._numbers, self._targets = array("q", numbers), targets
        self.address = self._as_parameter_ = self._numbers.buffer_info()[0]


def address(values: Floats) -> int:
    """Of a contiguous array's first entry. numpy's own way takes three times as long."""
    buffer: Any = values
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(buffer)) if values.size else 0
    except TypeError:  # it is read-only
        assert values.flags.c_contiguous
        return values.ctypes.data


def compile_time(function: Any) -> float:
    """About how many seconds it takes to compile, apart from the functions that it calls."""
    count = int(function.n_instructions())
    if function.is_a("SXFunction"):  # one long block, which is ever harder to fit into registers
        return 0.01 + 6e-5 * count + 1.2e-8 * count**2
    return 0.01 + 3e-4 * count + 1e-7 * int(function.sz_w())


class Account:
    """The time that a CasADi function has run for, until it is `settled` whether it has machine code."""

    total = 0.0

    def __init__(self, function: Any, cost: float) -> None:
        self._function, self._cost, self._busy, self._due = (
            function,
            cost,
            0.0,
            LOOK_UP_SHARE * cost,
        )
        self.code: MachineCode | None = None
        self.settled = False
        # Kept from when it is looked up until it is compiled.
        self._translation: Any = None

    def spend(self, seconds: float) -> MachineCode | None:
        """Machine code that has yet to be tested, if now is the time for it."""
        self._busy += seconds
        Account.total += seconds
        if self.settled or self._busy < self._due or Account.total < FIRST_WAIT:
            return None
        self._due = COMPILE_SHARE * self._cost
        try:
            from foodweb.engine.native import functions, machine_code

            shuffles = machine_code.can_shuffle()
            self._translation = self._translation or functions.translated(self._function, shuffles)
            text, table, room = self._translation
            if main := machine_code.entry(text, may_compile=self._busy >= self._due):
                self.settled, self._translation = True, None
                return MachineCode(main, table, (main.address, table.ctypes.data), room)
        except _FAILURES:
            self.settled = True
        return None


@cache
def compiled_loop(turn: Callable[..., int]) -> Any:
    """See `control.translated`. It is None if that cannot be had here."""
    try:
        from foodweb.engine.native import control, machine_code

        return machine_code.entry(control.translated(turn))
    except _FAILURES:
        return None
