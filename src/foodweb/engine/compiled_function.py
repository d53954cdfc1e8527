"""Compile terms with CasADi, for fast calls and exact sparse Jacobians."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from itertools import accumulate
from time import perf_counter
from typing import Any

import casadi
import numpy as np

from foodweb.compiler.terms import Floats, Iterated, Take, Term, dependents, join, ordered, uniform
from foodweb.compiler.terms.evaluate import Evaluator, Values
from foodweb.engine import native
from foodweb.engine.lowering import lower, spread

# Scalar code runs faster than array code while the arrays are this short, on average.
LONGEST_FOR_SCALARS = 8
# Array code makes a Jacobian one column at a time, so scalar code stays ahead up to this many operations.
MOST_SCALAR_OPERATIONS = 3000

Matrix = Any  # a numpy array while small, else a scipy.sparse array
LARGEST_DENSE = 250


class CompiledFunction:
    """`results` as a function of `arguments`, each argument being some terms end to end.

    Whatever depends on no argument is computed once, by `bind`. With `jacobian`, the last result
    is the Jacobian of the first with respect to the arguments at those positions, side by side.
    """

    def __init__(
        self,
        arguments: Sequence[Sequence[Term]],
        results: Sequence[Term],
        jacobian: Sequence[int] = (),
    ) -> None:
        terms = ordered(results)
        self._varying = dependents(terms, [symbol for group in arguments for symbol in group])
        self._lowered: dict[Term, Any] = {}
        self.constants: list[Term] = []
        inputs = [self._declare(group) for group in arguments]
        for term in terms:
            if term in self._varying and term not in self._lowered:
                self._lowered[term] = self._lower(term)
        outputs = [self._whole(result) for result in results]
        self.count = len(arguments)
        inputs.append(casadi.vertcat(casadi.MX(0, 1), *map(self._lowered.get, self.constants)))
        function = casadi.Function("terms", inputs, outputs)
        most = LONGEST_FOR_SCALARS * len(self._varying)
        if jacobian:
            most = max(most, MOST_SCALAR_OPERATIONS)
        unrolls = any(isinstance(term, Iterated) for term in self._varying)
        if sum(term.size for term in self._varying) <= most and not unrolls:
            function = function.expand()
        self.pattern = None
        if jacobian:
            inputs = function.sx_in() if function.is_a("SXFunction") else function.mx_in()
            outputs = function.call(inputs, True, False)
            matrix = casadi.jacobian(outputs[0], casadi.vertcat(*(inputs[i] for i in jacobian)))
            outputs = [*outputs, matrix]
            function = casadi.Function("jacobian", inputs, outputs)
            self.pattern = np.array(matrix.row(), int), np.array(matrix.colind()), matrix.shape
        self._evaluator = Evaluator([join(self.constants)])
        self._adopt(function, 0)

    def _adopt(self, function: Any, inner_compile_time: float) -> None:
        self.function, self.compile_time = (
            function,
            inner_compile_time + native.compile_time(function),
        )
        self.account = native.Account(function, self.compile_time)
        self.argument_sizes = [function.nnz_in(number) for number in range(self.count)]
        self.result_sizes = [function.nnz_out(number) for number in range(function.n_out())]
        self.result_ends = tuple(accumulate(self.result_sizes, initial=0))

    def _declare(self, symbols: Sequence[Term]) -> Any:
        ends = np.cumsum([0, *(symbol.size for symbol in symbols)]).tolist()
        vector = casadi.MX.sym("argument", ends[-1])
        if symbols:
            self._lowered.update(zip(symbols, casadi.vertsplit(vector, ends), strict=True))
        return vector

    def _lower(self, term: Term) -> Any:
        if not isinstance(term, Iterated):
            return lower(term, [self._operand(operand) for operand in term.operands])
        body = CompiledFunction([[symbol] for symbol in term.inner], [term.body])
        value, *fixed = map(self._whole, term.operands)
        for _ in range(term.times):
            (value,) = body.applied({}, value, *fixed)
        return value

    def _operand(self, term: Term) -> Any:
        if (number := uniform(term)) is not None:
            return number
        if isinstance(term, Take) and term.operands[0].size == 1 and term not in self._varying:
            return self._operand(term.operands[0])  # one number serves for all its copies
        if term not in self._lowered:
            self._lowered[term] = casadi.MX.sym("constant", term.size)
            self.constants.append(term)
        return self._lowered[term]

    def _whole(self, term: Term) -> Any:
        return spread(self._operand(term), term.size)

    def bind(self, values: Values) -> BoundFunction:
        return BoundFunction(self, *self._evaluator(values))

    def around(
        self,
        sizes: Sequence[int],
        build: Callable[..., Sequence[Any]],
        scalar: bool = False,
        inline: bool = False,
    ) -> CompiledFunction:
        """A function that calls this one. `build` gets a way to do so, then arguments of those sizes."""
        arguments = [casadi.MX.sym("argument", size) for size in sizes]
        constants = [casadi.MX.sym("constants", self.function.nnz_in(self.count))]
        inline, scalar = inline and self.function.is_a("MXFunction"), scalar or inline
        results = build(lambda *given: self.function.call([*given, *constants], inline), *arguments)
        outer = copy.copy(self)
        outer.count = len(sizes)
        function = casadi.Function("around", [*arguments, *constants], list(results))
        outer._adopt(
            function.expand() if scalar and self.function.is_a("SXFunction") else function,
            self.compile_time,
        )
        return outer

    def applied(self, values: Values, *arguments: Any) -> list[Any]:
        """The results as CasADi expressions, for a larger problem to be built of."""
        constants = map(casadi.DM, self._evaluator(values))
        return list(self.function.call([*arguments, *constants]))


class BoundFunction:
    """A compiled function with values for its inputs. A call's results are overwritten by the next call."""

    def __init__(self, source: CompiledFunction, constants: Floats) -> None:
        self.source, self._pattern = source, source.pattern
        self._constants = np.ascontiguousarray(constants)

    # These arrays are read and written in place, which saves most of the cost of a call.
    @cached_property
    def arguments(self) -> list[Floats]:
        return [np.zeros(size) for size in self.source.argument_sizes]

    @cached_property
    def results(self) -> list[Floats]:
        return [np.zeros(size) for size in self.source.result_sizes]

    def _interpreter(self, function: Any, arguments: list[Floats], results: list[Floats]) -> Any:
        buffer, run = function.buffer()
        for position, array in enumerate([*arguments, self._constants]):
            buffer.set_arg(position, array.data)
        for position, array in enumerate(results):
            buffer.set_res(position, array.data)
        return buffer, run

    def _record(
        self, code: native.MachineCode, arguments: list[Floats], results: list[Floats]
    ) -> native.Record:
        """What machine code takes. Without `results`, they come after the room that it works in."""
        source, ends = self.source, () if results else self.source.result_ends
        room = np.empty(code.room + 8 + (ends[-1] if ends else 0))
        first = native.address(room)
        first += -first % 64  # so that no vector lies across two cache lines
        arrays = [*arguments, self._constants, *results]
        pointers = [*code.addresses, first, *[0] * (source.count - len(arguments))]
        pointers += map(native.address, arrays)
        pointers += [first + 8 * (code.room + start) for start in ends[:-1]]
        return native.Record(pointers, (room, arrays))

    @cached_property
    def loop_record(self) -> native.Record:
        """For a loop in machine code, which supplies the arguments itself."""
        assert self.source.account.code is not None
        return self._record(self.source.account.code, [], [])

    @cached_property
    def _interpreted(self) -> Any:
        return self._interpreter(self.source.function, self.arguments, self.results)

    @cached_property
    def _compiled(self) -> Any:
        vars(self).pop("_interpreted", None)
        code = self.source.account.code
        assert code is not None
        return code.caller(self._record(code, self.arguments, self.results))

    def run(self) -> None:
        """From `arguments` as they stand to `results`."""
        if self.source.account.code:
            self._compiled()
            return
        start = perf_counter()  # setting up the interpreter can take longer than running it
        self._interpreted[1]()
        self.spend(perf_counter() - start)

    def runner(self) -> Callable[[], object]:
        """`run`, or the machine code itself if there is any."""
        return self._compiled if self.source.account.code else self.run

    def untimed(self) -> Callable[..., list[Floats]]:
        """A call with the least overhead, for a loop that keeps the time itself."""
        arguments, results = self.arguments, self.results
        buffer, run = (None, self._compiled) if self.source.account.code else self._interpreted

        def call(*given: Floats, _lasting: object = buffer) -> list[Floats]:
            for array, argument in zip(arguments, given):  # noqa: B905 (a keyword is slow)
                array[...] = argument
            run()
            return results

        return call

    def spend(self, seconds: float) -> None:
        """Machine code is taken up only if it gives CasADi's results for the latest arguments."""
        if code := self.source.account.spend(seconds):
            found = [np.zeros_like(result) for result in self.results]
            code.main(self._record(code, self.arguments, found), 1)
            self._interpreted[1]()
            del self._interpreted
            # The two may use different libraries for `exp` and the like, as they do on Windows.
            with np.errstate(all="ignore"):
                if all(map(partial(np.allclose, rtol=1e-3, equal_nan=True), found, self.results)):
                    self.source.account.code = code

    def rows(self, *tables: Floats) -> list[Floats]:
        """The results for each row of the arguments in one call. There must be a row."""
        source, count = self.source, len(tables[0])
        arguments = [np.ascontiguousarray(table, float) for table in tables]
        assert [a.size for a in arguments] == [count * n for n in source.argument_sizes]
        results = [np.empty((count, size)) for size in source.result_sizes]
        if code := source.account.code:
            code.main(self._record(code, arguments, results), count)
            return results
        start, mapped = perf_counter(), source.function.map(count, [False] * source.count + [True])
        _buffer, run = self._interpreter(mapped, arguments, results)
        run()
        for array, table in zip(self.arguments, arguments, strict=True):
            array[:] = table[-1]
        self.spend(perf_counter() - start)
        return results

    def __call__(self, *arguments: Floats | float) -> list[Floats]:
        for array, argument in zip(self.arguments, arguments, strict=False):
            array[:] = argument
        self.run()
        return self.results

    def jacobian(self, *arguments: Floats | float) -> tuple[list[Floats], Matrix]:
        assert self._pattern is not None
        *results, entries = (result.copy() for result in self(*arguments))
        rows, starts, shape = self._pattern
        if shape[0] > LARGEST_DENSE:
            from scipy.sparse import csc_array

            return results, csc_array((entries, rows, starts), shape=shape)
        matrix = np.zeros(shape)
        matrix[rows, np.repeat(np.arange(shape[1]), np.diff(starts))] = entries
        return results, matrix
