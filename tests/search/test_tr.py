import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from relcsp.model import limits
from relcsp.model.errors import InputError, TimeUpError
from relcsp.search import tr
from relcsp.structure.microstructure import subproblems
from tests.brute import solutions
from tests.structure.graphs import binary_networks, pigeons


@pytest.mark.parametrize("level", [1, 2])
@given(binary_networks, st.sampled_from([1, 3]), st.sampled_from(["auto", "dom/ddeg"]))
def test_solving_agrees_with_brute_force(level, network, threads, heuristic):
    with limits.within(threads=threads):
        found = tr.solve(network, {}, level=level, heuristic=heuristic)
    assert solutions(network) == [] if found is None else tuple(found) in solutions(network)


@pytest.mark.parametrize("level", [1, 2])
@given(binary_networks)
def test_enumeration_gives_each_solution_once(level, network):
    found = [tuple(row) for batch in tr.solutions(network, {}, level=level) for row in batch.tolist()]
    assert sorted(found) == solutions(network)
    assert tr.count(network, {}, level=level) == len(found)


def test_a_refutation_goes_through_every_subproblem():
    stats = {}
    assert tr.solve(pigeons(6), stats, level=2, heuristic="dom/ddeg") is None
    assert stats["subproblems"] == len(list(subproblems(pigeons(6), 2))) > 1
    assert 0 < stats["most_nodes"] < stats["nodes"]


@pytest.mark.parametrize("task", [tr.solve, tr.count])
def test_a_time_limit_is_no_refutation_and_leaves_no_thread(task):
    before = set(threading.enumerate())
    with limits.within(0.5, threads=2), pytest.raises(TimeUpError):
        task(pigeons(18), {}, heuristic="lexico")
    assert set(threading.enumerate()) <= before


def test_an_error_in_a_thread_is_no_count():
    with pytest.raises(InputError, match="'best'"):
        tr.count(pigeons(6), {}, heuristic="best")
