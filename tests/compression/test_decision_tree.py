import itertools
import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relcsp.compression.decision_tree import HEURISTICS, compress
from relcsp.model.errors import InputError
from relcsp.model.table import Table
from tests.brute import random_table, tuples_of


def boxes(table):
    return {
        tuple(frozenset(column) for column in zip(*tuples_of(table.take([r])), strict=True))
        for r in range(len(table))
    }


def box(*cells):
    return tuple(map(frozenset, cells))


def by_the_book(tuples, heuristic):
    """The paper's recursion, one node at a time. Ties go to the first column, then the least value."""
    values = [sorted(set(column)) for column in zip(*tuples, strict=True)]
    volume = math.prod(map(len, values))
    if volume == len(tuples):
        return {box(*values)}

    def score(literal):
        having = sum(row[literal[0]] == literal[1] for row in tuples)
        lacking = len(tuples) - having
        return {
            "max-freq": lacking,
            "min-freq": having,
            "min-min-freq": min(having, lacking),
            "min-diff": abs(having - lacking),
        }[heuristic]

    i, value = min(((i, v) for i, column in enumerate(values) if len(column) > 1 for v in column), key=score)
    sides = [{row for row in tuples if (row[i] == value) == side} for side in (True, False)]
    return by_the_book(sides[0], heuristic) | by_the_book(sides[1], heuristic)


@pytest.mark.parametrize("forbidden", [False, True])
@pytest.mark.parametrize("heuristic", HEURISTICS)
@given(st.integers(0, 2**32))
def test_the_ctuples_are_disjoint_and_allow_the_same_tuples(heuristic, forbidden, seed):
    rng = random.Random(seed)
    sizes = rng.choices([1, 2, 3, 5], k=rng.randint(1, 4)) if seed % 8 else [260, 3]
    table = random_table(rng, sizes, rng.random() < 0.5)
    listed = tuples_of(table)
    allowed = set(itertools.product(*map(range, sizes))) - listed if forbidden else listed
    result = compress(table, forbidden, heuristic)
    assert tuples_of(result) == allowed
    assert result.volumes().sum() == len(allowed)
    if listed and not forbidden and heuristic != "max-gain" and seed % 8:
        assert boxes(result) == by_the_book(listed, heuristic)


def test_example_3_3_of_the_cjas_paper():
    thirds = [1, 2, 0, 3, 2, 3, 1, 1, 1, 3, 3]
    table = Table.of([(first, 9, third) for first, third in enumerate(thirds)], [11, 10, 4])
    assert boxes(compress(table, False, "max-freq")) == {
        box({3, 5, 9, 10}, {9}, {3}),
        box({0, 6, 7, 8}, {9}, {1}),
        box({1, 4}, {9}, {2}),
        box({2}, {9}, {0}),
    }


@pytest.mark.parametrize("heuristic", ["max-freq", "min-min-freq", "min-diff", "max-gain"])
def test_constraint_1_of_katsirelos_and_walsh(heuristic):
    table = Table.of([(0, range(6)), (1, 1)], [6, 6])
    assert len(result := compress(table, False, heuristic)) == 2
    assert tuples_of(result) == tuples_of(table)


@pytest.mark.parametrize("heuristic", HEURISTICS)
def test_constraint_2_needs_only_implied_literals(heuristic):
    table = Table.of(list(itertools.product(range(5), repeat=2)), [6, 6])
    assert boxes(compress(table, False, heuristic)) == {box(range(5), range(5))}


@pytest.mark.parametrize(
    ("heuristic", "optimal"),
    [
        ("max-freq", True),
        ("min-diff", True),
        ("max-gain", True),
        ("min-freq", False),
        ("min-min-freq", False),
    ],
)
def test_constraint_3_tells_the_heuristics_apart(heuristic, optimal):
    result = compress(Table.of([(0, range(4)), (1, (4, 5))], [6, 6]), False, heuristic)
    assert (boxes(result) == {box({0}, range(4)), box({1}, {4, 5})}) == optimal


def test_the_forbidden_example_of_katsirelos_and_walsh():
    result = compress(Table.of([(0, 1, 2), (2, 1, 0)], [3, 3, 3]), True, "max-freq")
    optimal = [(range(3), (0, 2), range(3)), (0, 1, (0, 1)), (1, 1, range(3)), (2, 1, (1, 2))]
    assert tuples_of(result) == tuples_of(Table.of(optimal, [3, 3, 3]))
    assert len(result) == 5  # Implied literals come first, which the paper's optimal tree does not do.


@pytest.mark.parametrize("heuristic", HEURISTICS)
def test_wide_tables_are_never_written_out(heuristic):
    clause = Table.plain(np.zeros((1200, 1), int), [2] * 1200)
    assert len(compress(clause, True, heuristic)) == 1200
    opposites = Table.plain(np.array([[0, 1]] * 1200), [2] * 1200)
    assert len(compress(opposites, False, heuristic)) == 2
    assert len(compress(Table.of([[range(10)] * 30], [10] * 30), False, heuristic)) == 1


def test_an_unknown_heuristic_is_named():
    with pytest.raises(InputError, match="'best'"):
        compress(Table.of([], [2]), False, "best")
