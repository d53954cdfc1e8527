"""A System with values for its inputs: its unknowns, rates, Jacobian and checks at any state."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from foodweb.compiler.system import Check, Cohorts, System
from foodweb.compiler.terms import Flags, Floats, Indices, Lookup, Term, depends
from foodweb.compiler.terms.evaluate import Evaluator, Values
from foodweb.engine import linear
from foodweb.engine.compiled_function import BoundFunction, CompiledFunction, Matrix
from foodweb.engine.complementarity import NAN_HINT, Solver, conditions, system_function
from foodweb.engine.deviation import DeviationSearch
from foodweb.engine.run_log import RunLog, diagnostic_of
from foodweb.engine.second_order import SecondOrderCheck
from foodweb.engine.specialisation import specialised_system
from foodweb.errors import Diagnostic, SolveError


class Instant(NamedTuple):
    """A time and a state, with the unknowns that they determine."""

    time: float
    state: Floats
    unknowns: Floats


class NumericSystem:
    def __init__(self, system: System, values: Values) -> None:
        self.system, self.values = system, values
        self.solver = Solver(system, values)
        self._bound: dict[Hashable, BoundFunction] = {}
        self._latest: Floats | None = None
        self._specialised: dict[bool, NumericSystem] = {}

    @property
    def names(self) -> Sequence[str]:
        return self.system.state.names.owners

    @cached_property
    def cohorts(self) -> Cohorts | None:
        return self.system.ageing.cohorts(self.values) if self.system.ageing else None

    def constant(self, term: Term) -> Floats:
        """Do not alter the result, which is cached."""
        return self.system.cached(("constant", term), lambda: Evaluator([term]))(self.values)[0]

    def values_at(self, time: float, state: Floats) -> Values:
        return {**self.values, self.system.time: np.array([time]), self.system.state: state}

    def reset(self) -> None:
        """Start the next solve afresh, so that a run does not depend on the one before."""
        self._latest = None
        for specialised in self._specialised.values():
            specialised.reset()
        for name in vars(self).keys() & {"_second_order", "_deviation"}:
            getattr(self, name).reset()

    def warm_start(self, unknowns: Floats) -> None:
        self._latest = unknowns

    def first_guess(self, time: float, state: Floats) -> Floats:
        return next(self.solver.starts(time, state, self._latest))

    def specialised(self, all_present: bool) -> NumericSystem:
        if all_present not in self._specialised:
            system = specialised_system(self.system, self.values, all_present)
            self._specialised[all_present] = NumericSystem(system, self.values)
        return self._specialised[all_present]

    def specialised_for(self, state: Floats) -> NumericSystem:
        """The same equations with their constants folded, if every state is above zero."""
        return self.specialised(True) if state.all() else self

    def bound(self, key: Hashable, make: Callable[[], CompiledFunction]) -> BoundFunction:
        if key not in self._bound:
            self._bound[key] = self.system.cached(key, make).bind(self.values)
        return self._bound[key]

    def reader(self, *terms: Term) -> BoundFunction:
        if terms not in self._bound:
            self._bound[terms] = system_function(self.system, terms, lambda: terms).bind(
                self.values
            )
        return self._bound[terms]

    def read(self, term: Term, instant: Instant) -> Floats:
        return self.reader(term)(*instant)[0].copy()

    def outputs(self, instant: Instant) -> dict[str, float]:
        """The model's usual outputs, by path. For one use, numpy is quicker than compiling."""
        system, terms = self.system, list(self.system.outputs.values())
        symbols = [unknown.symbol for unknown in system.unknowns]
        unknowns = np.split(
            instant.unknowns, np.cumsum([symbol.size for symbol in symbols], dtype=int)
        )
        values = {**self.values_at(*instant[:2]), **dict(zip(symbols, unknowns, strict=False))}
        found = system.cached("outputs", lambda: Evaluator(terms))(values)
        return {
            term.names.path(entry): value
            for term, column in zip(terms, found, strict=True)
            for entry, value in enumerate(column.tolist())
        }

    def solve_unknowns(self, time: float, state: Floats) -> Instant:
        """Solve for the unknowns, starting from the last ones found."""
        warm = self._latest is not None
        unknowns = self.solver.solve(time, state, self._latest)
        if warm and self.system.suspicions:
            suspicions = self.reader(*self.system.suspicions)(time, state, unknowns)
            if any(suspicion.any() for suspicion in suspicions):
                unknowns = self.solver.solve(time, state)
        self._latest = unknowns
        return Instant(time, state, unknowns)

    def change(self, instant: Instant) -> Floats:
        return self.read(self.system.change, instant)

    def changes(self, time: float, states: Floats) -> Floats:
        """The change at each row of states. It is NaN where the unknowns have no solution."""
        found = np.full(states.shape, np.nan)
        if self.system.unknowns or not len(states):
            for row, state in enumerate(states):
                with suppress(SolveError):
                    found[row] = self.change(self.solve_unknowns(time, state))
            return found
        return self.reader(self.system.change).rows(
            np.full(len(states), time), states, states[:, :0]
        )[0]

    @cached_property
    def replenished(self) -> Flags:
        return np.asarray(self.constant(self.system.replenished) > 0)

    def may_rise(self, time: float, state: Floats) -> Flags:
        """The states that can be replenished, while what is absent everywhere stays so."""
        if (term := self.system.within_reach) is None:
            return self.replenished
        evaluator = self.system.cached("within reach", lambda: Evaluator([term]))
        if depends(self.system.held, self.system.variables):  # a source may yet appear
            return self.replenished
        return np.logical_and(self.replenished, evaluator(self.values_at(time, state))[0])

    def jacobian(self, instant: Instant) -> Floats:
        return linear.dense(self.sparse_jacobian(instant))

    def sparse_jacobian(self, instant: Instant) -> Matrix:
        """The total derivative of the change f by the state x: ∂f/∂x + ∂f/∂u du/dx."""
        system, size = self.system, self.system.state.size
        jacobian = self._jacobian_of("change", system.change).jacobian(*instant)[1]
        if not len(instant.unknowns):
            return jacobian
        free, moves = self.implicit_derivatives(
            instant, self._conditions_by_state.jacobian(*instant)[1]
        )
        return np.asarray(linear.dense(jacobian[:, :size]) + jacobian[:, size + free] @ moves)

    def implicit_derivatives(
        self, instant: Instant, perturbations: Matrix
    ) -> tuple[Indices, Floats]:
        """The unknowns u that are off their bounds, and du/dp, from the columns ∂g/∂p.

        By the implicit function theorem on the conditions g = 0, du/dp = −(∂g/∂u)⁻¹ ∂g/∂p.
        """
        point = self.solver.linearise(*instant)
        free = np.flatnonzero(point.free)
        right = linear.dense(perturbations[free]) / point.condition_scale[free, None]
        moves = linear.solve(linear.part(point.matrix, point.free, point.free), -right)
        return free, point.scale[free, None] * moves

    def _jacobian_of(self, key: str, term: Term) -> BoundFunction:
        if key not in self._bound:
            function = system_function(self.system, key, lambda: [term], [1, 2])
            self._bound[key] = function.bind(self.values)
        return self._bound[key]

    @cached_property
    def _conditions_by_state(self) -> BoundFunction:
        system = self.system
        function = system_function(system, "∂g/∂x", lambda: conditions(system)[:1], [1])
        return function.bind(self.values)

    def inspect(self, instant: Instant, run_log: RunLog, clock: float | None = None) -> None:
        """Run the checks. Anything fatal is raised; warnings are filed under `clock`, or the time."""
        clock = instant.time if clock is None else clock
        self._check(instant, run_log, clock)
        times, states, unknowns = (np.array([each]) for each in instant)
        self._check_second_order(times, states, unknowns, run_log, np.array([clock]))

    def _check_second_order(
        self, times: Floats, states: Floats, unknowns: Floats, run_log: RunLog, clocks: Floats
    ) -> None:
        if not self.system.optimum:
            return
        if not (failing := self._second_order.failing(times, states, unknowns)).any():
            return
        check = self._deviation.warning
        # Of rows with the same verdict, the log needs only the first and the last.
        differs = np.concatenate([[True], (failing[1:] != failing[:-1]).any(axis=1), [True]])
        for row in np.flatnonzero(failing.any(axis=1)).tolist():
            self._deviation.refuse_any(failing[row], times[row], states[row], unknowns[row])
            if differs[row] or differs[row + 1]:
                run_log.record(check, clocks.item(row), failing[row], np.zeros(failing.shape[1]))

    def forcing(self, times: Floats, series: Sequence[Lookup]) -> Floats:
        """Each time, and the series then, which compiled code would search for row by row."""
        found = np.empty((len(times), 1 + len(series)))
        found[:, 0] = times
        for column, each in enumerate(series, 1):
            found[:, column] = each.given(self.values).at(times)
        return found

    def _inspection(self, *terms: Term) -> tuple[BoundFunction, list[Lookup]]:
        """From a row of `forcing` for those series, to how many checks fire and the terms."""
        system, results = self.system, (self.system.fired_count, *terms)
        read = system.cached(("series in", terms), lambda: system.series_in(results))
        time, state, *symbols = system.variables
        make = partial(CompiledFunction, [[time, *read], [state], symbols], results)
        return self.bound(("inspection", terms), make), read

    def inspect_many(
        self, times: Floats, states: Floats, unknowns: Floats, shown: Term, run_log: RunLog
    ) -> Floats:
        """Inspect many instants in one call, and give `shown` at each."""
        function, read = self._inspection(shown)
        fired, rows = function.rows(self.forcing(times, read), states, unknowns)
        self.report(times, states, unknowns, fired, run_log)
        return rows

    def report(
        self, times: Floats, states: Floats, unknowns: Floats, fired: Floats, run_log: RunLog
    ) -> None:
        """Inspect many instants, at each of which it is known how many checks fire."""
        for row in fired.nonzero()[0].tolist():
            time = times.item(row)
            self._check(Instant(time, states[row], unknowns[row]), run_log, time)
        self._check_second_order(times, states, unknowns, run_log, times)

    def _check(self, instant: Instant, run_log: RunLog, clock: float) -> None:
        for check, fails, values in self._failures(instant, self.system.running_checks):
            run_log.record(check, clock, fails, values)

    def solve_and_inspect(self, time: float, state: Floats, run_log: RunLog) -> Instant:
        """A value out of range is reported before the failure it causes."""
        try:
            instant = self.solve_unknowns(time, state)
        except SolveError:
            blank = Instant(time, state, np.ones(len(self.system.bounded)))
            self._failures(blank, [c for c in self.system.running_checks if c.places])
            raise
        self.inspect(instant, run_log)
        return instant

    def observe(
        self, time: float, state: Floats, run_log: RunLog, *terms: Term
    ) -> tuple[Instant, list[Floats]]:
        """Solve, inspect and read the terms, in one call while no check fires."""
        (function, read), times = self._inspection(*terms), np.array([time])
        forcing = self.forcing(times, read)[0]
        with suppress(SolveError):  # `solve_and_inspect` will find it again, and explain it
            unknowns = self._latest = self.solver.solve(time, state, self._latest)
            fired_count, *found = function(forcing, state, unknowns)
            if not fired_count[0]:
                self._check_second_order(times, state[None], unknowns[None], run_log, times)
                return Instant(time, state, unknowns), [values.copy() for values in found]
        instant = self.solve_and_inspect(time, state, run_log)
        return instant, [values.copy() for values in function(forcing, *instant[1:])[1:]]

    def last_rows(
        self, time: float, state: Floats, count: int, shown: Term, run_log: RunLog
    ) -> Floats:
        """`shown` at the end of a run, for each of the `count` stops that are there."""
        if not count:
            return np.empty((0, shown.size))
        return np.array(self.specialised_for(state).observe(time, state, run_log, shown)[1] * count)

    def _failures(
        self, instant: Instant, checks: Sequence[Check]
    ) -> list[tuple[Check, Flags, Floats]]:
        found = []
        for check in checks if self.reader(self.system.fired_count)(*instant)[0].any() else ():
            fails, values = self.reader(check.fires, check.value)(*instant)
            if check.fatal and fails.any():
                entry = int(np.flatnonzero(fails)[0])
                raise SolveError(
                    diagnostic_of(check, entry, values[entry], f"at time {instant.time:g}, ")
                )
            found.append((check, fails != 0, values))
        return found

    @cached_property
    def _deviation(self) -> DeviationSearch:
        assert self.system.optimum is not None
        return DeviationSearch(self.system, self.system.optimum, self.values)

    @cached_property
    def _second_order(self) -> SecondOrderCheck:
        assert self.system.optimum is not None
        return SecondOrderCheck(self.system, self.system.optimum, self.values)

    def not_finite(self, values: Floats, time: float) -> SolveError:
        name = self.names[int(np.flatnonzero(~np.isfinite(values))[0])]
        message = f"at time {time:g}, the change in `{name}` is not a number"
        return SolveError(Diagnostic(message, hint=NAN_HINT))
