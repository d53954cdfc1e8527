"""Rearranged sums, against numpy's own."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from foodweb.compiler.terms import Total, dependents, ordered, unnamed
from foodweb.compiler.terms.evaluate import evaluate
from foodweb.compiler.terms.folding import ConstantFolder

SPECIES, LINKS = 20, 150
LEVELS, CONSTANTS = unnamed(SPECIES), unnamed(LINKS)
LAWS = {
    "mass action": lambda c, eater, food: c * eater * food,
    "no constants": lambda c, eater, food: eater / food,
    "of the eater alone": lambda c, eater, food: c / eater,
    "nested divisions": lambda c, eater, food: food / (c / (eater / (1 + food))),
    "not separable": lambda c, eater, food: c * eater * food / (eater + food),
}


def links(seed):
    """The last three species neither eat nor are eaten."""
    random = np.random.default_rng(seed)
    ends = random.integers(random.integers(1, SPECIES - 2, (2, 1)), size=(2, LINKS))
    return ends, random.uniform(0.1, 3, SPECIES), random.uniform(0.1, 3, LINKS)


def by_eater(law, eaters, foods):
    total = law(CONSTANTS, LEVELS[eaters], LEVELS[foods]).total(eaters, SPECIES)
    return ConstantFolder({}, [LEVELS])(total)


@settings(max_examples=60)
@given(st.sampled_from(list(LAWS)), st.integers(0, 10**6))
def test_sums_of_flows(name, seed):
    (eaters, foods), levels, constants = links(seed)
    (found,) = evaluate(
        [by_eater(LAWS[name], eaters, foods)], {LEVELS: levels, CONSTANTS: constants}
    )
    expected = np.bincount(eaters, LAWS[name](constants, levels[eaters], levels[foods]), SPECIES)
    assert found == pytest.approx(expected, rel=1e-13, abs=0)


@given(st.integers(0, 10**6), st.integers(0, SPECIES - 1))
def test_what_is_not_a_number_spreads_no_further_than_it_would(seed, spoilt):
    (eaters, foods), levels, constants = links(seed)
    levels[spoilt] = np.nan
    total = by_eater(LAWS["mass action"], eaters, foods)
    (found,) = evaluate([total], {LEVELS: levels, CONSTANTS: constants})
    assert set(np.flatnonzero(np.isnan(found))) == set(
        eaters[(eaters == spoilt) | (foods == spoilt)]
    )


def test_a_separable_flow_takes_one_product_for_each_link():
    eaters, foods = np.random.default_rng(0).integers(SPECIES, size=(2, LINKS))
    terms = ordered([by_eater(LAWS["nested divisions"], eaters, foods)])
    long = [term for term in dependents(terms, [LEVELS]) if term.size >= LINKS]
    assert sorted(type(term).__name__ for term in long) == ["Apply", "Take"]


@given(st.lists(st.integers(1, 300), min_size=2, max_size=6))
def test_long_runs(lengths):
    groups = np.repeat(np.arange(len(lengths)) % 3, lengths)
    cohorts, values = unnamed(len(groups)), np.arange(len(groups)) ** 2.0
    total = ConstantFolder({}, [cohorts])(cohorts.total(groups, 4))
    assert list(evaluate([total], {cohorts: values})[0]) == list(np.bincount(groups, values, 4))
    assert isinstance(total.operands[0], Total) == (sum(lengths) >= 32 * len(lengths))
