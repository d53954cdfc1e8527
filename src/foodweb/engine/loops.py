"""Run a loop over compiled functions: in Python at first, and as machine code once they all are."""

from __future__ import annotations

from collections.abc import Callable
from time import perf_counter

import numpy as np

from foodweb.compiler.terms import Floats
from foodweb.engine import native
from foodweb.engine.compiled_function import BoundFunction
from foodweb.engine.status import Status

# Machine code cannot be interrupted, so it comes back after working on about this many numbers.
NUMBERS_AT_ONCE = 2_000_000
SECONDS_AT_ONCE = 0.005


def repeat(turn: Callable[..., int], *parts: BoundFunction | Floats | None) -> Status:
    """Call `turn` with the parts until its result is not `Status.RUNNING`.

    `native.control` must be able to translate it, and it keeps all that it knows in the arrays.
    """
    functions = [part for part in parts if isinstance(part, BoundFunction)]
    status, accounts = 0, [function.source.account for function in functions]
    while not status:
        if all(account.code for account in accounts) and (main := native.compiled_loop(turn)):
            entries = list[int]()
            for part in parts:
                if isinstance(part, np.ndarray):
                    assert part.dtype.char == "d"
                    entries += (
                        native.address(part),
                        len(part),
                        part.shape[1] if part.ndim > 1 else 1,
                    )
                else:
                    entries += part.loop_record.address if part else 0, 0, 0
            table = native.Record(entries, parts)
            turns = 1 + NUMBERS_AT_ONCE // sum(100 + a.code.room for a in accounts if a.code)
            while not status:
                status = main(table, turns)
            break
        given = [part.untimed() if isinstance(part, BoundFunction) else part for part in parts]
        start = perf_counter()
        while not (status := turn(*given)) and perf_counter() < start + SECONDS_AT_ONCE:
            pass
        # Any function that is still interpreted holds up the whole loop.
        waiting = [f for f in functions if not f.source.account.settled]
        seconds = perf_counter() - start
        for function in waiting:
            function.spend(seconds / len(waiting))
    return Status(status)
