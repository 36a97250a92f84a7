from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from relcsp.compression import patterns
from relcsp.model.table import Table


@given(st.integers(0, 2**32), st.integers(1, 8), st.integers(0, 30), st.integers(0, 12), st.integers(0, 6))
def test_patterns_spell_the_rows(seed, arity, length, threshold, most):
    table = Table.plain(np.random.default_rng(seed).integers(0, 2, (arity, length)), [2] * arity)
    found, starts, items = patterns.compress(table, threshold, most)
    rows = [items[start:end] for start, end in pairwise(starts)]
    spelled = [[code for item in row for code in ([item] if item >= 0 else found[~item])] for row in rows]
    assert spelled == table.cells.T.tolist()
    assert len(found) <= most


def test_a_pattern_is_found_at_any_position_if_it_scores_enough():
    table = Table.of([[0, 1, 2, 3], [3, 0, 1, 2], [0, 1, 2, 0]], [4] * 4)
    result = patterns.compress(table, score_threshold=8)
    assert [pattern.tolist() for pattern in result.patterns] == [[0, 1, 2]]
    assert result.size == 3 + 6
    assert patterns.compress(table, score_threshold=9).size == 12
