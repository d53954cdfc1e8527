"""The System: all that the engine and the analyses know of a model."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from foodweb.compiler.terms import (
    Apply,
    Flags,
    Indices,
    Lookup,
    Named,
    Names,
    Symbol,
    Term,
    count,
    dependents,
    depends,
    join,
    ordered,
    where,
)
from foodweb.compiler.terms.evaluate import Values
from foodweb.errors import Place

Cached = TypeVar("Cached")


@dataclass(frozen=True, eq=False)
class Unknown:
    """Unknowns that the states determine at each instant, each paired with a condition.

    A `bounded` entry obeys `unknown >= 0 ⊥ condition >= 0`, and any other `condition = 0`.
    An entry that is not `active` leaves the system, and stays at `idle`.
    """

    symbol: Symbol
    condition: Term
    title: str
    bounded: Flags
    active: Term
    idle: Term
    guess: Term
    # Typical sizes, so that tolerances are relative and units do not matter.
    scale: Term
    condition_scale: Term
    # Better values from the present ones: a fixed point of `step` meets the conditions.
    step: Term | None = None

    @property
    def following(self) -> Term:
        return where(self.active, self.step or self.symbol, self.idle)


@dataclass(frozen=True, eq=False)
class Optimum:
    """Unknowns that choosers set to maximise something, for the second-order check."""

    choices: Symbol
    # Of the objective, by each choice.
    gradient: Term
    chooser_of: Indices
    choosers: Names
    # A curvature this large, for each choice, is of ordinary size.
    scale: Term
    # For each chooser: what it maximises, and the amount against which a gain in that is measured.
    objective: Term
    gain_scale: Term
    # For each choice: the most that can be had, and the curvature of its rising costs.
    upper_bound: Term
    cost_curvature: Term
    # What to do about a chooser that is not at its maximum.
    remedy: str

    @cached_property
    def most_choices(self) -> int:
        """Of any one chooser."""
        return int(np.bincount(self.chooser_of).max(initial=0))


@dataclass(frozen=True, eq=False)
class Check:
    """Something to report for each entry at which `fails` is true.

    `message` may hold `{name}` and `{value}`, and for a warning also `{total}` and `{when}`.
    """

    names: Names
    fails: Term
    value: Term
    message: str
    hint: str = ""
    severity: Literal["error", "warning", "note"] = "error"
    places: Sequence[Place | None] = ()
    # Not worth saying of a steady state.
    in_runs_only: bool = False
    # The conditions may have another solution, which a fresh start from `guess` would find.
    suspect: bool = False
    # Entries for which this is false are passed over as time passes.
    applies: Term | None = None
    # Made during a run, even if it seems to depend on inputs alone.
    running: bool = False

    @property
    def fatal(self) -> bool:
        return self.severity == "error"

    def only(self, applies: Term) -> Check:
        return replace(self, applies=applies if self.applies is None else self.applies & applies)

    @cached_property
    def fires(self) -> Term:
        return self.fails if self.applies is None else self.fails & self.applies


@dataclass(frozen=True, eq=False)
class Section:
    """Equations to print under one title: `left relation right`, for each entry."""

    title: str
    left: Symbol | Named
    right: Term
    relation: str  # "=", "next", "rate" or "complementary"
    note: str = ""


class Aged(NamedTuple):
    """A System's states and its cohorts, as they are after something has happened to both."""

    state: Term
    cohorts: Term


@dataclass(frozen=True, eq=False)
class Cohorts:
    """Numbers and weights by age. Rates see them only through states that sum them up.

    In a discrete System, `aged` and `stationary` are terms of the state at the start of a period,
    and give that at its end. In a continuous one, they are terms of the state at the end.
    """

    symbol: Symbol
    initial: Term
    aged: Aged
    # The same for cohorts that have always met the present rates. Where the state comes back as it
    # was, `aged` leaves both it and these cohorts as they are.
    stationary: Aged
    # When something else has just changed `Ageing.groups` from the levels `before`.
    before: Symbol
    rescaled: Aged
    # For each entry, that which holds its cohort's number, and its species.
    numbers: Indices
    species: Indices
    # The entries of the species that are not held.
    moving: Indices


@dataclass(frozen=True, eq=False)
class Ageing:
    """What happens at the end of each period to the populations that have ages."""

    what: str
    groups: Sequence[str]
    # How many cohorts there are depends on the inputs. Equal numbers give the same object.
    cohorts: Callable[[Values], Cohorts]
    # For each group: its species, and whether its population is held or forced.
    species: Indices
    fixed: Term


@dataclass(frozen=True, eq=False)
class Roles:
    """What each state stands for, in a System whose periods are shorter than its unit of time."""

    populations: Flags
    # Those that are in proportion to their species' abundance, and are zero without it.
    extensive: Flags
    # The population that stands for each state's species: stanzas share one. -1 if it is held
    # or has none, as a variable has not.
    leaders: Indices
    # The states, other than extensive ones, that nothing moves at present.
    idle: Term
    # The state once what only remembers the last evaluation has settled, and the rates there.
    settled: Term
    rates: Term
    # Zeros, in whose place a further rate of mortality can be put, for each population.
    added_mortality: Term
    # The same for a rate that thins only the cohorts, at the end of a period. The ages of a species
    # that grows at that rate are then at rest.
    discount: Term


@dataclass(frozen=True, eq=False)
class FlowAccounts:
    """The flows of one instant in a common currency, over all the web's nodes and edges."""

    biomass: Term
    # For each edge, all that is eaten or caught.
    taken: Term
    # For each node: what it makes itself, what it eats from outside, and what is harvested.
    primary: Term
    imported: Term
    harvested: Term
    # Where this is None, it is whatever a node takes in and does not pass on.
    respired: Term | None = None
    # Flows into detritus: their sources, their pools and their sizes.
    wastes: tuple[Indices, Indices, Term] | None = None
    # For each edge, the part of what is taken that comes back among the wastes.
    returned: Term | None = None
    # For each node: what comes from outside other than as food, and what leaves the web uncaught.
    arrived: Term | None = None
    departed: Term | None = None
    # The part of `arrived` that comes from other patches, and so is part of `departed` there.
    moved: Term | None = None
    # Each node's rate of change, against which its flows are checked. It needs `respired`.
    change: Term | None = None


@dataclass(frozen=True, eq=False)
class System:
    """States that change with time, by a rate or from one period to the next."""

    discrete: bool
    time: Symbol
    # Populations by their own names, and any others by their paths.
    state: Symbol
    initial: Term
    # The rate of change, or the change over one period.
    change: Term
    # The part of `change` that people take.
    harvest: Term
    # Whether something can arrive from outside, so that a state can rise from zero.
    replenished: Term
    # A state at or below this level is extinct, and is set to zero.
    threshold: Term
    # Every species and resource, whether or not it is a state.
    populations: Named
    # Those that are not states, and for every node whether it is there.
    held: Term
    present: Term
    # For each link, its ends among `populations`.
    predators: Indices
    prey: Indices
    flow_accounts: Callable[[], FlowAccounts]
    unknowns: tuple[Unknown, ...] = ()
    optimum: Optimum | None = None
    # The time from one step of a discrete System to the next, or from one ageing to the next.
    period: float = 1.0
    # With this, `change` alone does not say how the states move.
    ageing: Ageing | None = None
    roles: Roles | None = None
    checks: tuple[Check, ...] = ()
    sections: tuple[Section, ...] = ()
    # What `solve` shows, by name.
    outputs: Mapping[str, Named] = field(default_factory=dict)
    # For states that may start at zero, a level of ordinary size if the model knows one, or else zero.
    typical: Term | None = None
    # Terms with a kink that only guards the solver, and what each equals at every solution.
    unguarded: Mapping[Term, Term] = field(default_factory=dict)
    # The states that are not populations, and may be negative. They count as `replenished`.
    signed_names: frozenset[str] = frozenset()
    # Of the state: false where what could replenish a state is itself absent, and must stay so.
    within_reach: Term | None = None
    _cache: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def variables(self) -> tuple[Symbol, ...]:
        """The symbols that change during a run. All others are inputs."""
        return (self.time, self.state, *(unknown.symbol for unknown in self.unknowns))

    @cached_property
    def bounded(self) -> Flags:
        """For all the unknowns, end to end."""
        return np.concatenate([np.empty(0, bool), *(each.bounded for each in self.unknowns)])

    @cached_property
    def signed(self) -> Flags:
        return np.array([name in self.signed_names for name in self.state.names.owners], bool)

    @property
    def dynamics(self) -> list[Term]:
        """All that decides how the states move."""
        return [self.change, *(unknown.condition for unknown in self.unknowns)]

    @cached_property
    def following(self) -> Term:
        """The next state of a discrete System. One that falls a long way keeps its digits."""
        change = self.change
        if (
            isinstance(change, Apply)
            and change.operation == "-"
            and change.operands[1] is self.state
        ):
            return change.operands[0]
        return self.state + change

    @cached_property
    def population_states(self) -> Flags:
        """Those that are shown. Without `roles`, every state counts as a population."""
        return self.roles.populations if self.roles else np.ones(self.state.size, bool)

    @property
    def rates(self) -> Term:
        """The change in a unit of time, by the rates of the moment."""
        return self.roles.rates if self.roles else self.change

    @cached_property
    def leaders(self) -> Indices:
        return (
            self.roles.leaders
            if self.roles
            else np.where(self.signed, -1, np.arange(self.state.size))
        )

    @cached_property
    def leading(self) -> Flags:
        """One state for each species."""
        return np.asarray(self.leaders == np.arange(self.state.size))

    @cached_property
    def is_forced(self) -> bool:
        return depends(join(self.dynamics), [self.time])

    @cached_property
    def drifts(self) -> bool:
        """Whether it is forced by more than series of steps, which are constant between their rows."""
        steps = {series for series in self.series if series.step}
        return self.time in ordered(self.dynamics, steps.__contains__)

    @cached_property
    def series(self) -> list[Lookup]:
        """Those that the dynamics read at the present time."""
        return self.series_in(self.dynamics)

    def series_in(self, roots: Sequence[Term]) -> list[Lookup]:
        terms = ordered(roots)
        return [
            term for term in terms if isinstance(term, Lookup) and term.operands[0] is self.time
        ]

    def is_whole(self, length: float) -> bool:
        """Whether a length of time is a whole number of periods, as 0.0833 years is of months."""
        periods = length / self.period
        slack = 1e-9 * periods if self.period == 1 else min(1e-3, periods / 2)
        return abs(periods - round(periods)) <= slack

    def needs_unknowns(self, term: Term) -> bool:
        symbols = [unknown.symbol for unknown in self.unknowns]
        return self.cached(("needs", term), lambda: depends(term, symbols)) if symbols else False

    @cached_property
    def running_checks(self) -> tuple[Check, ...]:
        """The checks to make during a run. The others are of the inputs alone."""
        varying = dependents(ordered(check.fails for check in self.checks), self.variables)
        return tuple(c for c in self.checks if c.running or c.fails in varying or not c.fatal)

    @cached_property
    def input_checks(self) -> tuple[Check, ...]:
        return tuple(check for check in self.checks if check not in self.running_checks)

    @cached_property
    def suspicions(self) -> tuple[Term, ...]:
        """Where the checks fire that are `suspect`."""
        return tuple(check.fires for check in self.checks if check.suspect)

    @cached_property
    def fired_count(self) -> Term:
        """How many entries fire, among all the running checks."""
        return count(join(check.fires for check in self.running_checks))

    def cached(self, key: Hashable, make: Callable[[], Cached]) -> Cached:
        """Make something once for this system, so that new inputs recompile nothing."""
        if key not in self._cache:
            self._cache[key] = make()
        found: Cached = self._cache[key]
        return found
