"""Each fast path must give what the general path gives."""

import numpy as np
import pytest
import random_web
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import poisson

import foodweb
from foodweb.compiler.paths import Target
from foodweb.engine import continuous, discrete, loops, radau
from foodweb.engine.numeric_system import NumericSystem
from foodweb.engine.status import Status
from foodweb.models.compiled_web import CompiledWeb

RUNS = [
    ("alaska", "fishing", {"quota": 2.5}, "*.*.price"),
    ("switching", None, {}, "*.*.flow"),
    ("sea_lions", "plenty", {}, "*.*.price"),
    ("keystone", "removal", {}, "*.*.flow"),
    ("bay", "cover", {"cod.herring.vulnerability": 5, "*.*.switching": 1.3}, "*.catch"),
    ("nursery", None, {"perch.harvest_rate": 0.2}, "*.catch"),
]


def plainly(monkeypatch, run):
    with monkeypatch.context() as patch:
        patch.setattr(NumericSystem, "specialised_for", lambda numeric, state: numeric)
        patch.setattr(
            continuous._Run, "quickly", lambda _, number, state, __: (number, state, True)
        )
        patch.setattr(radau.Radau, "steps", lambda *_: ())
        patch.setattr(discrete, "_quickly", lambda *_: ((), (), ()))
        return run()


@pytest.mark.parametrize(("name", "scenario", "values", "show"), RUNS)
def test_shipped_webs(name, scenario, values, show, monkeypatch):
    def run():
        return foodweb.load(name).simulate(20, scenario=scenario, set=values, show=show)

    fast, plain = run(), plainly(monkeypatch, run)
    assert (np.abs(fast.values - plain.values) <= 1e-7 * np.abs(plain.values).max(axis=0)).all()
    assert fast.notes == plain.notes


@pytest.mark.parametrize(
    ("model", "size"), [("classic", 15), ("classic", 140), ("geem", 8), ("geem", 60)]
)
def test_random_webs(model, size, monkeypatch):
    text = random_web.text(model, *getattr(random_web, model)(size, 4, 3))
    web = foodweb.parse(text + "scenario shock { at 1: s0 = 0.8 * s0 }")

    def run():
        return web.simulate(30, every=3, scenario="shock").values

    assert run() == pytest.approx(plainly(monkeypatch, run), rel=1e-6)


@pytest.mark.parametrize("name", ["moth", "alaska"])
def test_the_quick_path_gives_up_at_an_extinction(name, monkeypatch):
    results, repeat = [], loops.repeat
    monkeypatch.setattr(
        loops, "repeat", lambda *parts: results.append(repeat(*parts)) or results[-1]
    )
    if name == "moth":
        run = foodweb.parse("species moth { population = 1, mortality = 100 }").simulate(10)
    else:
        run = foodweb.load("alaska").simulate(3, set={"killer_whale.harvest": 1e3})
    assert Status.OUT_OF_RANGE in results
    assert run.extinctions


def test_states_that_start_at_zero_are_fed_by_their_neighbours(monkeypatch):
    """Down a chain of equal rates, they follow Poisson's distribution."""
    monkeypatch.delattr(continuous._Run, "segment")
    text = "species s0 { population = 1, mortality = 1 }\n" + "\n".join(
        f"species s{n} {{ population = 0, immigration = s{n - 1}, mortality = 1 }}"
        for n in range(1, 30)
    )
    run = foodweb.parse(text).simulate(12, every=0.5)
    assert run.values == pytest.approx(poisson.pmf(range(30), run.time[:, None]), abs=2e-8)


CHANGES = {
    "pollock.harvest": st.sampled_from([0, 0.5, 1, "quota / 2", "pollock.harvest + 0.1"]),
    "pollock.harvest_rate": st.sampled_from([0, 0.1, "0.01 * t"]),
    "quota": st.sampled_from([0.2, 1, "2 * quota"]),
    "pollock.lifespan": st.sampled_from([4, 6, "5 * quota", "1.1 * lifespan"]),
    "pollock": st.sampled_from([6.1, 6.3]),
    "*.tax": st.sampled_from([1e-4, 2e-4]),
}
KEPT = foodweb.load("alaska").with_values({"sea_lion.lifespan": "20 * quota"})


@settings(max_examples=40)
@given(st.fixed_dictionaries({}, optional=CHANGES), st.sampled_from([None, "fishing"]))
def test_what_is_kept_from_earlier_runs_changes_no_later_one(values, scenario):
    fresh = foodweb.parse(KEPT.with_values(values).to_text()).simulate(7, scenario=scenario)
    assert KEPT.simulate(7, scenario=scenario, set=values).values == pytest.approx(
        fresh.values, rel=1e-10
    )


@pytest.mark.parametrize("name", ["alaska", "bay", "nursery"])
def test_a_calibration_is_skipped_only_for_what_it_does_not_read(name):
    base = foodweb.load(name)._compile_web()
    columns = [c for domain in base.columns.domains for c in domain.columns.values() if c.groups]
    for column in (c for c in columns if c.attribute and c.attribute.name in base.assembly.ignored):
        pattern = Target(column.domain, next(iter(column.group_of)), column.name).pattern
        web = foodweb.load(name).with_values({str(pattern): column.attribute.range.low + 0.01})
        fresh = CompiledWeb(web._graph)
        for ours, theirs in zip(base.assembly.calibrated, fresh.assembly.calibrated, strict=True):
            assert (base.values[ours] == fresh.values[theirs]).all(), pattern


def test_what_the_balance_reads_at_the_start_is_balanced_afresh():
    web, values = foodweb.load("bay"), {"cod.immigration": 0.1}
    assert web.simulate(3, set=values).values == pytest.approx(
        web.with_values(values).simulate(3).values
    )


def test_a_run_that_ends_just_after_a_month_shows_its_ageing():
    web = foodweb.load("nursery").with_values({"perch.harvest_rate": 0.3})
    exact, later = (web.simulate(end, every=0.5).values[-1] for end in (1, 1 + 1e-10))
    assert later == pytest.approx(exact, rel=1e-8)
