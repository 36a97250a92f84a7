import itertools
import random
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relcsp import Problem
from relcsp.formats.xcsp import read_xcsp
from relcsp.model.checker import broken_constraints
from relcsp.model.coding import encode_deferring
from relcsp.model.errors import TooLargeError
from relcsp.model.network import Distinct, Network, Sum
from relcsp.tabulation import sum_tables, sums
from relcsp.tabulation.bounds import DEFAULT_LIMITS, InputLimits
from relcsp.tabulation.deferred import coded_with_tables, with_tables
from relcsp.tabulation.terms import COMPARISONS
from tests.xcsp_text import assignments, coded_solutions, instance, read, solutions

seeded = st.integers(0, 2**32).map(random.Random)


def stated(*parts):
    return read_xcsp(instance(*parts), "test.xml", DEFAULT_LIMITS)


def assert_tables_mean(network, holds):
    found = coded_solutions(with_tables(network))[:, : len(network.sizes)]
    every = itertools.product(*map(range, network.sizes))
    assert sorted(map(tuple, found.tolist())) == list(filter(holds, every))


@pytest.mark.parametrize(("moves", "pairs"), [(4, 4), (4, 10**4), (2**21, 2**24)])
@given(seeded)
def test_a_sum_as_tables(moves, pairs, rng):
    span = rng.choice([2, 9, 300])
    sizes = tuple(rng.randint(1, 4) for _ in range(rng.randint(1, 4)))
    weights = tuple(np.array([rng.randint(-span, span) for _ in range(size)]) for size in sizes)
    low, high = sorted(int(sum(map(rng.choice, weights))) + rng.choice([0, 0, 1]) for _ in range(2))
    low, high = rng.choice([(low, high), (low, low), (low, 10**6), (-(10**6), high)])
    network = Network(sizes, (), sums=(Sum(tuple(range(len(sizes))), weights, low, high),))
    with mock.patch.multiple(sums, _MOST_MOVES=moves, _MOST_PAIRS=pairs):
        assert_tables_mean(network, lambda v: low <= sum(map(np.take, weights, v)) <= high)


@given(seeded)
def test_distinct_labels_as_tables(rng):
    labels = tuple(
        np.array(rng.sample(range(rng.choice([-1, 0, 0]), 4), rng.randint(1, 4))) for _ in range(4)
    )

    def holds(codes):
        taken = [label for label in map(np.take, labels, codes) if label >= 0]
        return len(set(taken)) == len(taken)

    assert_tables_mean(
        Network(tuple(map(len, labels)), (), distincts=(Distinct((0, 1, 2, 3), labels),)), holds
    )


def test_both_forms_share_their_codes_and_like_terms_their_arrays():
    rules = "<allDifferent>x[]</allDifferent><sum><list>x[]</list><condition>(le,9)</condition></sum>"
    network, codebook = encode_deferring(stated('<array id="x" size="[4]">0..99999</array>', rules))
    assert network.sizes == (100_000,) * 4 and not network.constraints
    assert len({*map(id, network.sums[0].weights)}) == len({*map(id, network.distincts[0].labels)}) == 1
    tables, longer = coded_with_tables(network, codebook)
    assert longer.variables[:4] == codebook.variables and len(longer.variables) == len(tables.sizes)
    assert not tables.sums and not tables.distincts


def test_a_sum_that_is_a_clause_forbids_one_row():
    rule = "<sum><list>x[]</list><coeffs>1x10 -2x10</coeffs><condition>(ge,-19)</condition></sum>"
    model = stated('<array id="x" size="[20]">0 1</array>', rule)
    ((_, _, rows, forbidden),) = model.listings
    assert forbidden and rows.length == 1 and rows.contains([0] * 10 + [1] * 10) and not model.deferred


def test_tables_that_are_too_large_name_their_constraint():
    rule = '<sum id="half"><list>x[]</list><condition>(eq,50)</condition></sum>'
    network, _ = encode_deferring(stated('<array id="x" size="[100]">0 1</array>', rule))
    with pytest.raises(TooLargeError, match=r"half: .*--max-rule"):
        with_tables(network, InputLimits(max_rule=1000))


@pytest.mark.parametrize("kind", ["min", "max"])
def test_orders_and_extremes_of_wide_variables_make_no_large_table(kind):
    rule = "<intension>or(le(add(x[0],5),x[1]),le(add(x[1],7),x[0]))</intension>"
    goal = f"<minimize>{kind}(add(x[0],5),add(x[1],7))</minimize>"
    model = stated('<array id="x" size="[2]">0..99999</array>', rule, goal)
    assert sum(listing.rows.length for listing in model.listings) < 10
    assert Problem._of(model).solve().objective == {"min": 5, "max": 12}[kind]


@given(seeded)
def test_comparisons_of_pairs_as_sums(rng):
    tests = [f"{rng.choice(COMPARISONS)}(add({a},{rng.randint(-3, 3)}),{b})" for a, b in ("ab", "ba", "ac")]
    rule = rng.choice(["{0}", "or({0},{1})", "or({0},{1},{2})", "eq(c,if({0},a,{1}))"]).format(*tests)
    with mock.patch.multiple(sum_tables, _WIDE_PAIR=1, _MANY_PAIRS=1, _MOST_MOVES=rng.choice([1, 99])):
        model = read(instance(dict.fromkeys("abc", range(4)), f"<intension>{rule}</intension>"))
    assert solutions(model) == [
        tuple(a.values()) for a in assignments(model) if not broken_constraints(model, a)
    ]
