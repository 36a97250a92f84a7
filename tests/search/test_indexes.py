import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relcsp.model import limits
from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table
from relcsp.search import mac
from relcsp.search.bitsets import unpacked
from relcsp.search.filters import binary, by_value, ct_index
from tests import brute
from tests.search.hard import listed

CELLS = st.lists(st.integers(0, 64), min_size=1, max_size=4)


@pytest.mark.parametrize("by_words", [False, True])
@given(st.lists(st.tuples(CELLS, CELLS), min_size=1, max_size=6), st.booleans())
def test_matrices_hold_the_allowed_pairs(by_words, rows, forbidden):
    expected = np.full((65, 130), forbidden)
    for row in rows:
        expected[np.ix_(*row)] = not forbidden
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(binary, "_is_cheaper_by_words", lambda _: by_words)
        patch.setattr(binary, "_WORDS_AT_ONCE", 7)
        matrices = list(binary.matrices_of(Table.of(rows, [65, 130]), forbidden))
    for matrix, flags in zip(matrices, (expected, expected.T), strict=True):
        assert np.bitwise_count(matrix.view(np.uint64)).sum() == flags.sum()
        assert np.array_equal([unpacked(words, flags.shape[1]) for words in matrix], flags)


@pytest.mark.parametrize("name", ["auto", "ct"])
def test_differences_over_wide_domains_share_one_matrix(compiled, name):
    equal = Table.plain(np.array([range(5000)] * 2), [5000] * 2)
    constraints = tuple(Constraint((a, b), equal, True) for a in range(12) for b in range(a))
    with limits.within(memory_limit="100MB"):
        assert len(set(mac.solve(Network((5000,) * 12, constraints), {}, filter=name))) == 12


def test_rows_that_share_a_set_are_indexed_together(compiled, monkeypatch):
    monkeypatch.setattr(ct_index, "_MANY_MEMBERS", 0)
    rows = [(a, b, range(20 * b, 20 * b + 20)) for a in range(64) for b in range(4) if (a + b) % 5]
    table = Table.of(rows, [64, 4, 80])
    assert len(ct_index.prepare(table).index.entry_word) <= 2 * 80
    found = listed(Network(table.sizes, (Constraint((0, 1, 2), table),)))
    assert sorted(found) == [(a, b, c) for a, b, values in rows for c in values]


@given(brute.networks(), st.integers(1, 9))
def test_a_table_is_turned_round_alike_in_slices_of_any_size(network, at_once):
    for table in [c.table for c in network.constraints if len(c.table)]:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(by_value, "_MEMBERS_AT_ONCE", at_once)
            index = by_value.rows_by_value(table)
        expected = [
            table.touching(column, np.arange(size) == code).nonzero()[0].tolist()
            for column, size in enumerate(table.sizes)
            for code in range(size)
        ]
        assert [rows.tolist() for rows in np.split(index["rows"], index["first_row"][1:-1])] == expected


@given(st.integers(0, 2**32), st.integers(1, 3000))
def test_long_tables_are_filtered_alike_in_bulk_and_by_rows(compiled, seed, rows):
    rng = np.random.default_rng(seed)
    table = Table.plain(rng.binomial(11, 0.4, (5, rows)), [12] * 5)
    scopes = [tuple(rng.permutation(8)[:5].tolist()) for _ in range(6)]
    network, ours, theirs = Network((12,) * 8, tuple(Constraint(s, table) for s in scopes)), {}, {}
    options = {"heuristic": "dom/ddeg", "limit": 30}
    with pytest.MonkeyPatch.context() as patch:
        found = listed(network, ours, filter="ct", **options)
        prepare = ct_index.prepare

        def plainly(table):
            (prepared := prepare(table)).index.bind(is_bulky=False, has_rows=False)
            return prepared

        patch.setattr(ct_index, "prepare", plainly)
        assert listed(network, theirs, filter="ct", **options) == found
    assert (ours["nodes"], ours["failures"]) == (theirs["nodes"], theirs["failures"])
