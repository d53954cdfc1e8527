"""The ages at balance of species whose life is cut into stanzas.

A cohort of age a months has l_a members for each recruit, of weight w_a and appetite γ_a. A stanza's
biomass is in proportion to Σ l_a w_a, and its feeding mass to Σ l_a γ_a.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from foodweb.compiler.columns import Entry
from foodweb.compiler.paths import Target
from foodweb.compiler.quantities import Quantities
from foodweb.compiler.terms import (
    Constant,
    Floats,
    Indices,
    Symbol,
    Term,
    apply,
    join,
    maximum,
    where,
)
from foodweb.compiler.terms.evaluate import Evaluator, Values, evaluate
from foodweb.errors import Diagnostics

MONTHS = 12
# Rpath's limit on age in months, and the share of the oldest stanza that the cohorts must cover.
OLDEST_CONSIDERED, SHARE_COVERED = 6000, 0.99999
# The constants of each species and of each stanza, with their values where a model lacks them.
_OF_SPECIES = {
    "von_bertalanffy": math.nan,
    "feeding_exponent": 2 / 3,
    "maturity": math.nan,
    "recruitment_power": 1,
    "cohort_growth": 0,
    "fixed_fecundity": 0,
}
_OF_STANZAS = {"total_mortality": math.nan, "spawning_share": 1}


@dataclass(frozen=True)
class Stanzas:
    """The groups of one `stanzas` statement, as written. A leader is None for the oldest."""

    node: int
    entries: list[Entry]
    leading: int | None
    leading_qb: int | None


class Life(NamedTuple):
    """One species' groups from the youngest, the first age of each, and the age of its last cohort."""

    groups: tuple[int, ...]
    firsts: tuple[int, ...]
    oldest: int


@dataclass
class AgeStructure:
    """One species at balance, for one recruit a month. `groups` runs from the youngest stanza."""

    groups: Indices
    # Among `groups`: those that lead for biomass and for Q/B, and the stanza of each age.
    leading: int
    leading_qb: int
    stanza_of: Indices


class BaseAges:
    """The cohorts of all species end to end, by the rules of Rpath 1.0.0.

        w_a = [1 − exp(−3 K (1 − δ) a / 12)]^(1 / (1 − δ))        γ_a = w_a^δ
        l_(a+1) = l_a exp(−(Z + β) / 12), from l_0 = 1

    δ is the `feeding_exponent`, Z the total mortality of a's stanza, and β the `cohort_growth`.
    """

    def __init__(self, histories: LifeHistories, lives: Sequence[Life]) -> None:
        self.constants, staged = histories.constants, histories.staged
        counts = np.array([life.oldest + 1 for life in lives])
        self.size, self.stanza_count = int(counts.sum()), len(staged)
        self.lasts = np.cumsum(counts) - 1
        self.firsts = self.lasts + 1 - counts
        self.species_of = np.repeat(np.arange(len(lives)), counts)
        self.ages = np.arange(self.size) - self.firsts[self.species_of]
        self.stanza_of, spans = np.empty(self.size, np.intp), []
        for life, start in zip(lives, self.firsts.tolist(), strict=True):
            ends = [*life.firsts[1:], life.oldest + 1]
            for group, first, end in zip(life.groups, life.firsts, ends, strict=True):
                stanza = int(np.searchsorted(staged, group))
                self.stanza_of[start + first : start + end] = stanza
                spans += [
                    (start + age, stanza, start + first, start + min(end, age))
                    for age in range(first + 1, life.oldest + 1)
                ]
        # For each cohort and each stanza that it has lived in: the cohorts as which it did so.
        self._cohort, self._stanza, self._entered, self._left = np.array(spans, np.intp).T

    @staticmethod
    def oldest(first: int, deaths: float, growth: float, exponent: float) -> int:
        """The last month of the year by which all but a trace of the oldest stanza has died.

        Rpath leaves the months out of the growth rate here. Its balance depends on that, so we do too.
        """
        ages = np.arange(first, OLDEST_CONSIDERED)
        weights = (-np.expm1(-growth * (1 - exponent) * ages)) ** (1 / (1 - exponent))
        running = np.cumsum(np.exp(-deaths * (ages - first) / MONTHS) * weights)
        last = int(ages[np.argmax(running > SHARE_COVERED * running[-1])])
        return max(MONTHS * math.ceil(last / MONTHS) - 1, first + 1)

    def of_cohorts(self, name: str) -> Term:
        return self.constants[name][self.species_of if name in _OF_SPECIES else self.stanza_of]

    def by_stanza(self, term: Term) -> Term:
        return term.total(self.stanza_of, self.stanza_count)

    def with_lasts(self, term: Term, lasts: Term) -> Term:
        entries = np.arange(self.size)
        entries[self.lasts] = self.size + np.arange(len(self.lasts))
        return join([term, lasts])[entries]

    def surviving(self, losses: Term) -> Term:
        """l_a, where each stanza has always lost its members at that rate."""
        years = Constant((self._left - self._entered) / MONTHS)
        return apply("exp", -(losses[self._stanza] * years).total(self._cohort, self.size))

    def grown(self, rations: Term) -> Term:
        """w_a, where each stanza has always had that multiple of its ration at balance.

        The sum of `gains` over the months in a stanza telescopes.
        """
        persistence = self.persistence[self._cohort]
        kept_from_left, kept_from_entered = (
            self.weights[then] * persistence ** Constant(self._cohort - then)
            for then in (self._left, self._entered)
        )
        gained = rations[self._stanza] * (kept_from_left - kept_from_entered)
        return gained.total(self._cohort, self.size)

    @cached_property
    def losses(self) -> Term:
        """Z + β, by stanza."""
        homes = np.empty(self.stanza_count, np.intp)
        homes[self.stanza_of] = self.species_of
        return self.constants["total_mortality"] + self.constants["cohort_growth"][homes]

    @cached_property
    def persistence(self) -> Term:
        """ρ = 1 − 3 K / 12: the share of its weight that an unfed animal keeps over a month."""
        return 1 - 3 * self.of_cohorts("von_bertalanffy") / MONTHS

    @cached_property
    def growth_curve(self) -> Term:
        rest = 1 - self.of_cohorts("feeding_exponent")
        rate = 3 * self.of_cohorts("von_bertalanffy") / MONTHS * rest
        return (-apply("expm1", -rate * Constant(self.ages))) ** (1 / rest)

    @cached_property
    def weights(self) -> Term:
        return self.growth_curve

    @cached_property
    def survivors(self) -> Term:
        return self.surviving(self.losses)

    def appetites(self, weights: Term) -> Term:
        """w^d, by way of a logarithm, which takes half as long as a power."""
        exponent, logs = self.of_cohorts("feeding_exponent"), apply("log", maximum(weights, 1e-300))
        return where(weights > 0, apply("exp", exponent * logs), exponent <= 0)

    @cached_property
    def gains(self) -> Term:
        """w_(a+1) − ρ w_a: what a month's ration at balance adds. The last gains as the one before."""
        cohorts = np.arange(self.size)
        cohorts[self.lasts] -= 1
        return self.weights[cohorts + 1] - (self.persistence * self.weights)[cohorts]

    def spawning(self, numbers: Term, weights: Term) -> Term:
        """S = Σ n_a σ max(w_a − maturity, 0) for each species, with σ the `spawning_share`."""
        eggs = self.of_cohorts("spawning_share") * maximum(weights - self.of_cohorts("maturity"), 0)
        return (numbers * eggs).total(self.species_of, len(self.lasts))

    @cached_property
    def biomass(self) -> Term:
        return self.by_stanza(self.survivors * self.weights)

    @cached_property
    def feeding_mass(self) -> Term:
        return self.by_stanza(self.survivors * self.appetites(self.weights))

    @cached_property
    def totals(self) -> Evaluator:
        spawning = self.spawning(self.survivors, self.weights)
        return Evaluator([spawning, self.weights[self.lasts]])


class DesktopBaseAges(BaseAges):
    """As in desktop EwE 6. The last cohort stands for all older ones, and appetites are fixed."""

    LONGEST_LIFE, GROWN_BY = 400, 40.3978

    @classmethod
    def oldest(cls, first: int, deaths: float, growth: float, exponent: float) -> int:
        """The month by which growth is nine tenths done, within limits."""
        return min(max(round(cls.GROWN_BY / growth), first + MONTHS), cls.LONGEST_LIFE)

    @cached_property
    def _last_survival(self) -> Term:
        return apply("exp", -self.losses / MONTHS)[self.stanza_of[self.lasts]]

    def _slope(self, curve: Term) -> Term:
        """η, of Ford and Walford's line through the last three ages: w_(a+1) = b + η w_a."""
        last, before, earlier = (curve[self.lasts - back] for back in range(3))
        return (last - before) / (before - earlier)

    def plus_group(self, curve: Term, arriving: Term, survival: Term) -> Term:
        """(ℓ b + (1 − ℓ) w) / (1 − η ℓ): the mean of those who arrive at w, and survive at ℓ a month.

        For appetites too, the desktop takes b from the slope of the weights.
        """
        intercept = curve[self.lasts] - self._slope(self.growth_curve) * curve[self.lasts - 1]
        mass = survival * intercept + (1 - survival) * arriving
        return mass / (1 - self._slope(curve) * survival)

    def _pooled(self, curve: Term) -> Term:
        lasts = self.plus_group(curve, curve[self.lasts], self._last_survival)
        return self.with_lasts(curve, lasts)

    @cached_property
    def weights(self) -> Term:
        return self._pooled(self.growth_curve)

    @cached_property
    def survivors(self) -> Term:
        single = self.surviving(self.losses)
        return self.with_lasts(single, single[self.lasts] / (1 - self._last_survival))

    @cached_property
    def _appetites(self) -> Term:
        return self._pooled(super().appetites(self.growth_curve))

    def appetites(self, weights: Term) -> Term:
        return self._appetites


class LifeHistories:
    """The constants of all species with stanzas. The balance fixes them, so no scenario moves them."""

    def __init__(
        self, quantities: Quantities, stanzas: list[Stanzas], staged: Indices, rules: type[BaseAges]
    ) -> None:
        self._start, self._nodes = quantities.start, quantities.columns.nodes
        self.stanzas, self.staged, self._rules = stanzas, staged, rules
        self.species = np.array([each.node for each in stanzas], np.intp)
        members = dict.fromkeys(_OF_SPECIES, self.species)
        members |= dict.fromkeys([*_OF_STANZAS, "first_age"], staged)
        self.constants = {
            name: Symbol(self._nodes.names(nodes, name)) for name, nodes in members.items()
        }
        self._members, self._bases = members, dict[tuple[Life, ...], BaseAges]()

    @cached_property
    def _given(self) -> dict[str, Term]:
        terms = {
            name: self._start.given(self._nodes, name, self._members[name], otherwise)
            for name, otherwise in (_OF_SPECIES | _OF_STANZAS).items()
        }
        entries = {entry.key: entry for each in self.stanzas for entry in each.entries}
        firsts = (entries[group] for group in self.staged.tolist())
        terms["first_age"] = self._start.at(
            [Target(self._nodes, e.member, e.column) for e in firsts]
        )
        return terms

    def terms(self, pb: Term) -> dict[Symbol, Term]:
        """The `constants`. A stanza's total mortality is its `pb`, unless it is given."""
        deaths, stanzas = self._given["total_mortality"], pb[self.staged]
        terms = self._given | {"total_mortality": where(deaths > 0, deaths, stanzas)}
        return {self.constants[name]: term for name, term in terms.items()}

    def read(self, values: Values, pb: Floats) -> dict[Symbol, Floats]:
        terms = self.terms(Constant(pb))
        return dict(zip(terms, evaluate(list(terms.values()), values), strict=True))

    def _life(self, number: int, values: Values, diagnostics: Diagnostics) -> Life | None:
        stanzas, nodes = self.stanzas[number], self._nodes
        given = {name: values[symbol] for name, symbol in self.constants.items()}
        rows = np.searchsorted(self.staged, [entry.key for entry in stanzas.entries])
        rows = rows[np.argsort(given["first_age"][rows])]
        groups, firsts = self.staged[rows], given["first_age"][rows]
        deaths = given["total_mortality"][rows] + given["cohort_growth"][number]
        element = nodes.elements[stanzas.node]
        message, place = (
            f"the `ages` of `{element}` do not divide a life",
            element.attributes["ages"].place,
        )
        if firsts[0] != 0 or (firsts % 1).any() or (np.diff(firsts) < 2).any() or firsts[-1] > 3000:
            hint = "they are whole months, start at 0, and lie at least 2 apart"
            diagnostics.add(message, place, hint)
            return None
        for group in groups[~(deaths > 0)]:
            diagnostics.add(
                f"`{nodes.owners[group]}` is a stanza, so it needs a `pb` to set its ages",
                nodes.elements[group].place,
                "with `cohort_growth`, it must be above zero",
            )
        if not (deaths > 0).all():
            return None
        growth, exponent = given["von_bertalanffy"][number], given["feeding_exponent"][number]
        oldest = self._rules.oldest(int(firsts[-1]), deaths[-1], growth, exponent)
        if oldest <= firsts[-1]:
            diagnostics.add(message, place, f"the last stanza must start before month {oldest}")
            return None
        return Life(tuple(groups.tolist()), tuple(map(int, firsts)), oldest)

    def _lives(self, values: Values, diagnostics: Diagnostics) -> tuple[Life, ...]:
        lives = [self._life(number, values, diagnostics) for number in range(len(self.stanzas))]
        diagnostics.raise_any()
        return tuple(filter(None, lives))

    def base(self, values: Values) -> BaseAges:
        """The same object for all values that give the same cohorts."""
        if (lives := self._lives(values, Diagnostics())) not in self._bases:
            self._bases[lives] = self._rules(self, lives)
        return self._bases[lives]

    def structures(self, values: Values, diagnostics: Diagnostics) -> list[AgeStructure]:
        if not (lives := self._lives(values, diagnostics)):
            return []
        found, (spawning, heaviest) = [], self.base(values).totals(values)
        for number, (stanzas, life) in enumerate(zip(self.stanzas, lives, strict=True)):
            if not spawning[number] > 0:
                element = self._nodes.elements[stanzas.node]
                message = f"no `{element}` lives to reach its weight of `maturity`, and spawn"
                hint = f"the heaviest reach {heaviest[number]:.3g}"
                diagnostics.add(message, element.attributes["maturity"].place, hint)
            leading = life.groups.index(
                life.groups[-1] if stanzas.leading is None else stanzas.leading
            )
            for_qb = (
                leading if stanzas.leading_qb is None else life.groups.index(stanzas.leading_qb)
            )
            stanza_of = np.searchsorted(life.firsts, np.arange(life.oldest + 1), side="right") - 1
            groups = np.array(life.groups)
            found.append(AgeStructure(groups, leading, for_qb, stanza_of))
        diagnostics.raise_any()
        return found
