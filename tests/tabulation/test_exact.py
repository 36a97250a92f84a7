"""Arithmetic in rules, held to Python's fractions."""

import itertools
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import relcsp
from relcsp.tabulation import boxes, clauses, tabulator
from tests.tabulation.fractions_model import random_condition, random_domains

pytestmark = pytest.mark.filterwarnings("ignore::relcsp.model.errors.Note")


def problem_of(rule, domains):
    problem = relcsp.Problem()
    for name, values in domains.items():
        problem.variable(name, values)
    problem.require(rule)
    return problem


def solutions(rule, domains):
    found = problem_of(rule, domains).compile(method="cjas").solutions().read_all().to_pylist()
    distinct = {tuple(solution.values()) for solution in found}
    assert len(found) == len(distinct)
    return distinct


@pytest.fixture(params=["whole", "boxes", "thresholds", "split"])
def way(request, monkeypatch):
    """Give small rules the treatment that large ones get."""
    if request.param != "whole":
        monkeypatch.setattr(clauses, "_FEW_COMBINATIONS", 4)
        monkeypatch.setattr(tabulator, "_VAST", 1)
    if request.param == "thresholds":
        monkeypatch.setattr(boxes, "_NARROW", 1)
        monkeypatch.setattr(clauses, "MOST_VALUES_IN_SETS", 1)
    if request.param == "split":
        monkeypatch.setattr(clauses, "_FEW_VARIABLES", 0)
        for name in ("_SMALL", "_SMALL_WITH_REPEATS", "_SMALL_PAIR"):
            monkeypatch.setattr(tabulator, name, 4)


def assert_random_rule_is_exact(seed):
    rng = random.Random(seed)
    domains, (rule, holds) = random_domains(rng), random_condition(rng, rng.choice([1, 2, 2, 3]))
    every = [dict(zip(domains, values, strict=True)) for values in itertools.product(*domains.values())]
    assert solutions(rule, domains) == {tuple(s.values()) for s in every if holds(s)}, (rule, domains)
    sample = rng.choice(every)
    assert problem_of(rule, domains).check(sample) == ([] if holds(sample) else [rule])


@given(st.integers(0, 2**32))
def test_random_rules_with_decimals_and_words(way, seed):
    assert_random_rule_is_exact(seed)


@pytest.mark.parametrize(
    ("rule", "domains", "expected"),
    [
        ("wheel // 2 = 14", {"wheel": [26, 27.5, 29]}, {(29,)}),
        ("length // 2.5 = 2", {"length": range(5, 9)}, {(5,), (6,), (7,)}),
        ("a / 0.1 >= 7", {"a": [0.6, 0.7]}, {(0.7,)}),
        ("a / b * b = a", {"a": [1], "b": [49, 0]}, {(1, 49)}),
        ("a ** 2 = 0.01", {"a": [0.1, -0.1, 0.2]}, {(0.1,), (-0.1,)}),
        ("x < 3*1000*1000*1000", {"x": [1, 2**32]}, {(1,)}),
        ("x = 1 << 40 OR x >> 1 = -2", {"x": [2**40, 1, -3]}, {(2**40,), (-3,)}),
        ("2 ** n = 0.25 OR 1 << (n + 2) = 32", {"n": range(-2, 4)}, {(-2,), (3,)}),
        ("a * a * a > b * b * b", {"a": [2**40, 2**40 + 1], "b": [2**40]}, {(2**40 + 1, 2**40)}),
        ("[10, 20][a // 2.5] = 20", {"a": [3, 5.5]}, {(5.5,)}),
        ("a * 3 = 1", {"a": [1 / 3, 0.5]}, {(1 / 3,)}),
        ("sqrt(a) // 2 = 1", {"a": [9, 16]}, {(9,)}),
    ],
)
def test_arithmetic_is_exact(rule, domains, expected):
    assert solutions(rule, domains) == expected


POWER, SIZES = {"w": ["1000", "250", "n/a"]}, {"a": ["4", "N/A"], "b": ["128", "4.0", "N/A"]}


@pytest.mark.parametrize(
    ("rule", "domains", "expected"),
    [
        ("w <= 500", POWER, {"250"}),
        ("w <= '500'", POWER, {"250"}),
        ("w = 'n/a' OR w > 500", POWER, {"n/a", "1000"}),
        ("w <> 250", POWER, {"n/a", "1000"}),
        ("w = 250.0", POWER, {"250"}),
        ("NOT w > 500", POWER, {"n/a", "250"}),
        ("w < 'n/a'", POWER, set()),
        ("w < '500'", POWER, {"250"}),
        ("code >= '200'", {"code": ["100", "200", "1000", "10A", "20B", "ZZ"]}, {"200", "20B", "ZZ"}),
        ("t > '10'", {"t": ["9", "10", "x"]}, {"9", "x"}),
        ("coalesce(w, 0) < 500", POWER, {"n/a", "250"}),
        ("sqrt(w) < 20", POWER, {"250"}),
        ("length(w) = 3", POWER, {"250", "n/a"}),
        ("a < b", SIZES, {"4 128"}),
        ("greatest(a, b) > 99", SIZES, {"4 128"}),
        ("a = b", SIZES, {"4 4.0", "N/A N/A"}),
        ("a < b", {"a": ["10A", "10B", "9"], "b": ["11", "2B"]}, {"10A 11", "10A 2B", "10B 11", "10B 2B"}),
        ("v = 3.10", {"v": ["3.1", "3.10", "n/a"]}, {"3.10"}),
        ("a + b = 1 AND (a => b)", {"a": ["Yes", "No"], "b": ["yes", "no"]}, {"No yes"}),
    ],
)
def test_numbers_beside_words(rule, domains, expected):
    assert {" ".join(values) for values in solutions(rule, domains)} == expected


def test_what_looks_like_a_number_but_is_not_gets_a_note():
    with pytest.warns(relcsp.Note, match="'27,5' cannot be read"):
        assert solutions("w > 26", {"w": ["26", "27,5", "29"]}) == {("29",)}
