import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from relcsp.compression import slices
from relcsp.model.table import Table


@given(st.integers(0, 2**32), st.integers(1, 6), st.integers(0, 40), st.integers(1, 5))
def test_entries_spell_the_rows(seed, arity, length, min_support):
    table = Table.plain(np.random.default_rng(seed).integers(0, 3, (arity, length)), [3] * arity)
    patterns, counts, rest = slices.compress(table, min_support)
    rows = patterns.repeat(counts, axis=0)
    rows[rows < 0] = rest
    assert sorted(rows.tolist()) == sorted(table.cells.T.tolist())


def test_a_pattern_need_not_be_adjacent_columns_but_must_be_frequent():
    table = Table.of([[0, 0, 1], [0, 1, 1], [0, 2, 1], [2, 2, 2]], [3] * 3)
    result = slices.compress(table, min_support=3)
    assert result.patterns.tolist() == [[-1, -1, -1], [0, -1, 1]]
    assert result.size == 2 + 3 + 3
    assert slices.compress(table, min_support=4).size == 12
