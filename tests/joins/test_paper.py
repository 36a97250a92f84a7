"""The worked examples of Habbas, Amroun and Singer, on generalized hypertree decomposition with ctuples."""

from contextlib import closing

import pytest

from relcsp.engines.block import to_table
from relcsp.joins.algebra import Algebra
from relcsp.joins.forms import aligned
from relcsp.model.table import Table
from tests.brute import tuples_of

FIRST = [[[3, 5, 9], 9, 3], [[0, 6, 7, 8], 9, 1], [[1, 4], 9, 2], [2, 9, 0]]
SECOND = [[[0, 1, 6, 7], 9, 3], [[1, 5], 8, 3]]

pytestmark = pytest.mark.parametrize("engine", ["memory", "duckdb"])


def joined(engine, left, right, keep=None):
    with closing(Algebra(engine)) as algebra:
        parts = [
            algebra.load(Table.of(rows, [10] * len(scope))).renamed(scope) for scope, rows in (left, right)
        ]
        return to_table(algebra.fetch(algebra.join(aligned(algebra, parts, ()), keep)))


def test_example_3_10_compressed_join(engine):
    result = joined(engine, ((1, 2, 3), FIRST), ((1, 2, 4), SECOND))
    assert tuples_of(result) == {(0, 9, 1, 3), (6, 9, 1, 3), (7, 9, 1, 3), (1, 9, 2, 3)}
    assert len(result) == 2


def test_example_3_14_compressed_semi_join(engine):
    result = joined(engine, ((1, 2, 3), FIRST), ((1, 2, 4), SECOND), keep={1, 2, 3})
    assert tuples_of(result) == {(0, 9, 1), (6, 9, 1), (7, 9, 1), (1, 9, 2)}
    assert len(result) == 2


def test_example_3_17_semi_join_of_partly_compatible_ctuples(engine):
    left = [[[3, 5, 9], [9, 2], [3, 4], [1, 2, 4]], [[0, 6, 7, 8], 9, 1, [3, 4]]]
    right = [[[0, 1, 6, 7], 9, [3, 5], [1, 2, 3], [3, 4]], [[1, 5], 8, [3, 4], [1, 2, 4], [2, 4]]]
    result = joined(engine, ((1, 2, 3, 4), left), ((5, 6, 3, 4, 7), right), keep={1, 2, 3, 4})
    wanted = [[[3, 5, 9], [9, 2], *rest] for rest in ([3, [1, 2]], [4, [1, 2, 4]], [3, 4])]
    assert tuples_of(result) == tuples_of(Table.of(wanted, [10] * 4))
