import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relcsp.model import limits
from relcsp.model.network import Network
from relcsp.search import mac, parallel_sac, singleton
from relcsp.search.options import Options
from relcsp.search.parallel_sac import Literals, Master, Removal, Worker
from relcsp.search.solver import Solver
from relcsp.search.state import SOLVED, STABLE
from tests import brute
from tests.search.hard import all_different, holds, listed, tight_network, tight_networks
from tests.search.reference import Reference

pytestmark = pytest.mark.usefixtures("compiled")


@settings(max_examples=settings().max_examples // 3)
@given(tight_networks(arities=(2, 2, 3), variables=6))
def test_maintained_sac_matches_the_reference(network):
    reference, stats = Reference(network, maintain_sac=True), {}
    assert listed(network, stats, heuristic="lexico", maintain_sac=True) == reference.solutions()
    assert (stats["nodes"], stats["failures"]) == (reference.nodes, reference.failures)


@given(tight_networks(variables=6))
def test_weak_sac_over_all_variables_leaves_the_values_of_solutions(network):
    solver, expected = Solver(network, Options()), brute.solutions(network)
    if solver.propagate():
        singleton.enforce(solver.state, len(network.sizes))
    assert solver.propagate() == bool(expected)
    for x, column in enumerate(zip(*expected, strict=True)):
        assert set(solver.domain(x)) == set(column)


@pytest.mark.parametrize(("holes", "k"), [(2, 1), (3, 2), (4, 3)])
def test_each_level_of_weak_sac_refutes_one_more_pigeon(holes, k):
    for level in (k - 1, k):
        stats = {}
        assert mac.solve(all_different([holes] * (holes + 1)), stats, heuristic="lexico", sac=level) is None
        assert (stats["nodes"] == 0) == (level == k)


@given(st.integers(0, 2**32), st.integers(1, 3), st.integers(1, 2))
def test_parallel_sac_is_right_under_any_interleaving(hasty, seed, worker_count, depth):
    """Workers see old branches, and their messages arrive late and out of order."""
    rng = random.Random(seed)
    network = tight_network(rng, variables=14, arities=(2, 3, 3))
    expected = listed(network, heuristic="dom/ddeg")
    master = Master(Solver(network, Options(heuristic="dom/wdeg"), seed))
    literals = Literals(*singleton.untested_values(master.solver.state))
    workers = [Worker(master, literals, depth) for _ in range(worker_count)]
    seen, in_flight, outcome = dict.fromkeys(workers, master.branch), [], STABLE
    while outcome == STABLE:
        for worker in rng.choices(workers, k=rng.randint(0, 3)):
            if rng.random() < 0.7:
                seen[worker] = master.branch
            for removal in worker.step(seen[worker], rng.randint(1, 20)):
                check_implied(removal, seen[worker], expected)
                in_flight.append(removal)
        rng.shuffle(in_flight)
        master.inbox.extend(in_flight.pop() for _ in range(rng.randint(0, len(in_flight))))
        outcome = master.step(rng.randint(1, 3))
    assert tuple(master.solver.solution()) in expected if outcome == SOLVED else not expected


def check_implied(removal, branch, solutions):
    steps = branch.level_starts[1 : removal.level + 1]
    below = [s for s in solutions if all(s[branch.variables[step]] == branch.codes[step] for step in steps)]
    assert not any(removal.variable < 0 or s[removal.variable] == removal.code for s in below)


def test_a_stale_message_is_not_applied():
    master = Master(Solver(Network((3,) * 4, ()), Options(heuristic="lexico")))
    master.step(2)
    stamps = master.branch.stamps
    master.inbox.extend([Removal(1, stamps[1] + 99, 2, 0), Removal(3, 3, 2, 0), Removal(1, stamps[1], 3, 0)])
    assert master.step(9) == SOLVED
    assert master.solver.solution().tolist() == [0, 0, 0, 1]
    assert (master.used, master.stale) == (1, 2)


def test_a_value_that_failed_comes_up_more_often():
    literals = Literals(np.zeros(3, int), np.arange(3))
    literals.reward(np.array([2]))
    assert literals.take(10).tolist() == [2, 0, 1, 2]


@given(brute.networks(), st.integers(1, 3))
def test_parallel_sac_on_threads_agrees_with_brute_force(network, threads):
    with limits.within(threads=threads):
        found = parallel_sac.solve(network, {})
    assert holds(network, found) if brute.solutions(network) else found is None


@pytest.mark.parametrize("threads", [1, 3])
def test_workers_test_values_while_the_master_searches(threads):
    stats = {}
    with limits.within(threads=threads):
        assert parallel_sac.solve(all_different([8] * 9), stats) is None
    assert stats["workers"] == max(threads - 1, 1)
    assert stats["tests"] > 0
