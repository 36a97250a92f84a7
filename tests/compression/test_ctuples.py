import itertools
import random

from hypothesis import given, settings
from hypothesis import strategies as st

from relcsp.compression.ctuples import complement, disjoint, merge_columns
from relcsp.model.table import Table
from tests.brute import random_table, tuples_of


@st.composite
def tables(draw):
    rng = random.Random(draw(st.integers(0, 2**32)))
    sizes = [rng.randint(1, 4) for _ in range(rng.randint(1, 4))]
    if rng.random() < 0.2:
        sizes[rng.randrange(len(sizes))] = rng.choice([9, 64, 65, 130])
    return random_table(rng, sizes, rng.random() < 0.3)


def assert_holds_each_once(table, wanted):
    assert tuples_of(table) == wanted
    assert table.volumes().sum() == len(wanted)


@settings(max_examples=200)
@given(tables())
def test_each_form_holds_the_right_tuples_once(table):
    listed = tuples_of(table)
    assert_holds_each_once(disjoint(table), listed)
    assert_holds_each_once(merge_columns(disjoint(table)), listed)
    assert_holds_each_once(complement(table), set(itertools.product(*map(range, table.sizes))) - listed)
    assert tuples_of(merge_columns(table)) == listed


def test_a_clause_becomes_one_ctuple_a_literal():
    assert len(complement(Table.of([[1] * 200], [2] * 200))) == 200


def test_habbas_amroun_singer_example_3_3_merges_to_four_ctuples():
    last = [1, 2, 0, 3, 2, 3, 1, 1, 1, 3, 3]
    assert len(merge_columns(Table.of([[i, 9, z] for i, z in enumerate(last)], [11, 10, 4]))) == 4
