"""Machine code must give the very bits that CasADi gives, and nothing may need it."""

import math
import os
import runpy
import subprocess
import sys

import numpy as np
import pytest
import random_web
from hypothesis import given, settings
from hypothesis import strategies as st

import foodweb
from foodweb.compiler.terms import Constant, Names, Symbol, apply, count, full, join
from foodweb.compiler.terms.folding import ConstantFolder
from foodweb.compiler.terms.operations import OPERATIONS
from foodweb.engine import native
from foodweb.engine.compiled_function import CompiledFunction
from foodweb.engine.native import machine_code
from foodweb.engine.period_function import _forward, _reverse


@pytest.fixture
def made(monkeypatch):
    """Every function is compiled at its first call. This lists their accounts."""
    accounts = []

    class Recorded(native.Account):
        def __init__(self, function, cost):
            super().__init__(function, 0.0)
            accounts.append(self)

    monkeypatch.setattr(native, "FIRST_WAIT", 0)
    monkeypatch.setattr(native, "Account", Recorded)
    monkeypatch.setattr("foodweb.engine.loops.SECONDS_AT_ONCE", 0)
    return accounts


def every_operation(size):
    first, second = (Symbol(Names([""] * size)) for _ in range(2))
    counts = dict.fromkeys("+ - * / ^ < <= > >= == != and or while".split(), 2)
    results = [
        apply(name, *(first, second, -first)[: counts.get(name, operation.arity)])
        for name, operation in OPERATIONS.items()
    ]
    mixed = np.random.default_rng(1).integers(size, size=3 * size)
    results += [
        count(first < second),
        first**2 * (2 * second) + 1 / first,
        (first[mixed] * second[mixed[::-1]]).total(mixed[::-1] // 2, size),
        join([first[np.arange(size)[::-1]], second]) + first[np.zeros(1, np.intp)].repeat(2 * size),
    ]
    return CompiledFunction([[first], [second]], results)


@pytest.mark.parametrize("size", [2, 43], ids=["scalar code", "array code"])
def test_every_operation_gives_the_same_bits(size, made):
    function, random = every_operation(size), np.random.default_rng(0)
    plain, bound = function.function, function.bind({})
    bound(1.0, 1.0)
    assert function.account.code
    awkward = [0, 1, -1, 2, 0.5, -0.3, 1e-200, 1e200, math.inf, -math.inf, math.nan]
    for _ in range(60):
        arguments = random.choice([*awkward, *random.normal(size=5)], (2, size))
        for ours, theirs in zip(bound(*arguments), plain(*arguments, []), strict=True):
            np.testing.assert_array_equal(ours, theirs.full().ravel())


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_random_takings_sums_and_joins(made, monkeypatch, seed):
    # Code that shuffles runs on any processor, though it is quick only on some.
    monkeypatch.setattr(machine_code, "can_shuffle", lambda: seed % 2 == 0)
    random = np.random.default_rng(seed)
    terms = [first := Symbol(Names([""] * 100))]
    for _ in range(12):
        one, other = (terms[n] for n in random.integers(len(terms), size=2))
        size = int(random.choice([1, 3, 8, 9, 60]))
        terms += [
            [
                one[random.integers(one.size, size=size)],
                one[np.arange(one.size // 2, one.size)],
                one.total(random.integers(size, size=one.size), size),
                join([one, other]),
                one * other[random.integers(other.size, size=one.size)] + 0.1,
                count(one > 0),
                (one * one + 1).total(np.arange(one.size) % 16, 16),
                (one * (one - 1)).total(np.arange(one.size) % 4, 5),
                one.total(random.integers(one.size, size=one.size), one.size + 1),
            ][random.integers(9)]
        ]
    function, points = CompiledFunction([[first]], terms[3:]), random.normal(size=(3, 100))
    expected = function.bind({}).rows(points)
    assert function.account.code
    for ours, theirs in zip(function.bind({}).rows(points), expected, strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("eaters", [1, 3, 6, 8, 21])
def test_a_sparse_matrix_and_its_adjoint_give_the_same_bits(eaters, made):
    random, levels = np.random.default_rng(eaters), Symbol(Names([""] * 30))
    rows, columns = random.integers([[eaters], [30]], size=(2, 400))
    flows = Constant(random.normal(size=400)) * levels[rows] / levels[columns]
    total = ConstantFolder({}, [levels])(flows.total(rows, 30))
    value, point = CompiledFunction([[], [levels]], [total]), random.normal(size=30)
    for function in (value, _reverse(value)):
        bound, arguments = function.bind({}), [np.empty(0), point, point[::-1], 0]
        expected = bound(*arguments)[0].copy()
        assert function.account.code
        np.testing.assert_array_equal(bound(*arguments)[0], expected)


def test_a_function_in_many_pieces_gives_the_same_bits(made, monkeypatch):
    monkeypatch.setattr("foodweb.engine.native.functions.LONGEST_PIECE", 0)
    function, arguments = every_operation(43), np.random.default_rng(0).normal(size=(2, 43))
    bound = function.bind({})
    expected = [result.copy() for result in bound(*arguments)]
    assert function.account.code
    for ours, theirs in zip(bound(*arguments), expected, strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_an_adjoint_with_parts_that_have_no_effect(made):
    first, idle, last = (Symbol(Names([""] * 40)) for _ in range(3))
    function = _reverse(CompiledFunction([[], [first, idle, last]], [first * last]))
    point, adjoint = np.arange(120.0), np.linspace(1, 2, 40)
    (found,) = function.bind({})(np.empty(0), point, adjoint, 0)
    assert function.account.code
    assert list(found) == [*adjoint * point[80:], *0 * adjoint, *adjoint * point[:40]]


def test_tangents_that_are_sparse_along_the_way(made):
    x = Symbol(Names([""] * 40))
    padded, factors = join([x, full(10, 3)]), Constant(np.arange(50.0))
    function = _forward(
        CompiledFunction([[x]], [padded * factors * padded[np.arange(50)[::-1]]]), 0, 2
    )
    point, tangents = np.arange(40.0), np.random.default_rng(0).normal(size=(2, 40))
    (found,) = function.bind({})(point, tangents.ravel())
    assert function.account.code
    y, dy = np.append(point, [3] * 10), np.pad(tangents, ((0, 0), (0, 10)))
    assert found == pytest.approx((np.arange(50) * (dy * y[::-1] + y * dy[:, ::-1])).ravel())


RUNS = {
    "classic": lambda: foodweb.parse(random_web.text("classic", *random_web.classic(30, 4, 3))),
    "geem": lambda: foodweb.parse(random_web.text("geem", *random_web.geem(30, 4, 3))),
    "alaska": lambda: foodweb.load("alaska").with_values({"pollock.harvest": 1}),
    "stanzas": lambda: foodweb.load("nursery").with_values({"perch.harvest_rate": 0.2}),
    "monthly": lambda: foodweb.parse(
        foodweb.load("nursery")
        .to_text()
        .replace("model ecosim", "model ewe")
        .replace("ment = 20", "ment = 0.5")
    ),
}


@pytest.mark.parametrize("name", RUNS)
def test_runs_are_the_same_with_and_without_it(name, request, monkeypatch):
    monkeypatch.setattr(native, "FIRST_WAIT", math.inf)
    plain = RUNS[name]().simulate(12, every=3).values
    made, loops, compiled = request.getfixturevalue("made"), [], native.compiled_loop
    monkeypatch.setattr(native, "compiled_loop", lambda t: loops.append(compiled(t)) or loops[-1])
    np.testing.assert_array_equal(RUNS[name]().simulate(12, every=3).values, plain)
    assert loops
    assert all(loops)
    assert all(account.code for account in made if account.settled)


def tripled():
    """Whether it has machine code, once it has been seen to be right."""
    symbol = Symbol(Names(["x"]))
    bound = CompiledFunction([[symbol]], [symbol * 3]).bind({})
    assert [bound(value)[0][0] for value in (1.0, 2.0)] == [3, 6]
    return bool(bound.source.account.code)


def test_without_llvm_it_only_costs_time(made, monkeypatch):
    monkeypatch.delattr(native, "machine_code")
    monkeypatch.setitem(sys.modules, machine_code.__name__, None)
    assert not tripled()


def test_machine_code_that_differs_is_not_used(made, monkeypatch):
    entry = machine_code.entry
    monkeypatch.setattr(
        machine_code, "entry", lambda text, **_: entry(text.replace("fmul", "fadd"))
    )
    assert not tripled()


@pytest.fixture
def compilations(made, monkeypatch):
    texts, compiled = [], machine_code._compiled
    monkeypatch.setattr(machine_code, "_compiled", lambda t: texts.append(t) or compiled(t))
    return texts


SPOILT = {
    "cut short": lambda file, _: file.write_bytes(file.read_bytes()[:200]),
    "altered": lambda file, _: file.write_bytes(file.read_bytes().replace(b"main", b"mein")),
    "a folder": lambda file, _: (file.unlink(), file.mkdir()),
    "open to others": lambda file, _: file.chmod(0o666),
    "in an open folder": lambda file, _: file.parent.chmod(0o777),
    "another's": lambda _, patch: patch.setattr(os, "getuid", lambda: 54321),
    "of another version": lambda _, patch: patch.setattr(machine_code, "_versions", lambda: ()),
    "unwritable": lambda file, patch: patch.setenv("XDG_CACHE_HOME", str(file)),
}


@pytest.mark.skipif(os.name != "posix", reason="it needs owners and modes")
@pytest.mark.parametrize("how", SPOILT)
def test_kept_code_is_used_unless_it_is_spoilt(how, compilations, cache, monkeypatch):
    assert [tripled(), tripled(), len(compilations)] == [True, True, 1]
    (file,) = (cache / "machine-code").iterdir()
    assert not (file.stat().st_mode | file.parent.stat().st_mode) & 0o077
    SPOILT[how](file, monkeypatch)
    assert [tripled(), len(compilations)] == [True, 2]


def test_the_cache_is_bounded(made, cache, monkeypatch):
    (folder := cache / "machine-code").mkdir(0o700, parents=True)
    (folder / "old").write_bytes(bytes(10_000))
    os.utime(folder / "old", (0, 0))
    monkeypatch.setattr(machine_code, "MOST_BYTES", 10_000)
    assert tripled()
    assert [file.name == "old" for file in folder.iterdir()] == [False]


def test_a_loop_whose_file_has_changed_is_not_compiled(tmp_path):
    (path := tmp_path / "loop.py").write_text("def turn(at):\n    return 1\n")
    same, changed = (runpy.run_path(path)["turn"] for _ in range(2))
    assert native.compiled_loop(same)(bytes(24), 1) == 1
    path.write_text("def turn(at):\n    return 2\n")
    assert native.compiled_loop(changed) is None


def test_a_small_job_does_not_import_llvm():
    code = "import foodweb, sys; foodweb.load('alaska').simulate(); sys.exit('llvmlite' in sys.modules)"
    assert not subprocess.run(
        [sys.executable, "-c", code], env=os.environ | {"FOODWEB_CC": "cc"}
    ).returncode
