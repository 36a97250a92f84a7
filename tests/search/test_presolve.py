import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table
from relcsp.search import mac
from relcsp.search.portfolio import Search
from relcsp.search.presolve import presolved
from tests.search.hard import check_improving, listed, mixed_network, mixed_solutions, with_costs

pytestmark = pytest.mark.usefixtures("compiled")


@given(st.integers(0, 2**32))
def test_cutting_a_domain_down_keeps_the_solutions_and_their_codes(seed):
    rng = random.Random(seed)
    network = mixed_network(rng, wide=True, widths=([300], [3]))
    network = network.restricted({0: np.array(rng.sample(range(300), 60))})
    expected = mixed_solutions(network)
    assert presolved(network).network.sizes[0] <= 60 or not expected
    assert sorted(listed(network)) == expected
    check_improving(mac.improve, with_costs(network, rng), expected)
    found = Search(network, {}).solve({0: np.arange(100, 200)})
    within = [solution for solution in expected if 100 <= solution[0] < 200]
    assert tuple(found) in within if within else found is None


def test_large_tables_are_shared_only_if_equal():
    cells = np.random.default_rng(0).integers(0, 50, (3, 5000))
    changed = cells.copy()
    changed[1, 1] ^= 1
    tables = [Table.plain(part, [50] * 3) for part in (cells, cells.copy(), changed)]
    tables += [replace(tables[0], sets=((np.arange(size),), (), ())) for size in (2, 3)]
    network = Network((50,) * 3, tuple(Constraint((0, 1, 2), table) for table in tables))
    assert [c.table for c in presolved(network).network.constraints] == [tables[0], tables[0], *tables[2:]]
