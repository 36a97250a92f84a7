"""Sums and allDifferent as search takes them, in every kind of solver."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relcsp.model import limits
from relcsp.model.network import Network, Objective, Sum
from relcsp.search import mac
from relcsp.search.options import Options
from relcsp.search.solver import Role, Solver
from relcsp.search.state import NEVER, SOLVED
from relcsp.solving import auto
from tests.search.hard import check_improving, clauses_of, listed, mixed_network, mixed_solutions, with_costs

pytestmark = pytest.mark.usefixtures("compiled")

SEEDS = st.integers(0, 2**32)


@settings(max_examples=2 * settings().max_examples)
@given(SEEDS, st.booleans(), st.integers(1, 2))
def test_every_task_agrees_with_brute_force(hasty, seed, wide, threads):
    rng = random.Random(seed)
    network = mixed_network(rng, wide)
    expected = mixed_solutions(network)
    with limits.within(threads=threads):
        assert sorted(listed(network, seed=seed)) == expected
        check_improving(mac.improve, with_costs(network, rng), expected, seed=seed)


@given(SEEDS)
def test_auto_agrees_whether_it_joins_or_searches(hasty, seed):
    rng = random.Random(seed)
    network = mixed_network(rng, wide=False)
    expected = mixed_solutions(network)
    found = auto.solve(network, {})
    assert tuple(found) in expected if expected else found is None
    check_improving(auto.improve, with_costs(network, rng), expected, engine=rng.choice(["auto", "memory"]))


@settings(max_examples=3 * settings().max_examples)
@given(SEEDS, st.booleans(), st.sampled_from([Role.LEARNER, Role.SCOUT]))
def test_clauses_spare_every_solution_within_the_bound(hasty, seed, wide, role):
    rng = random.Random(seed)
    network = with_costs(mixed_network(rng, wide), rng)
    expected = mixed_solutions(network)
    costs = list(map(network.objective.of, expected))
    solver, last = Solver(network, Options(), seed, role), None
    s = solver.state
    while solver.advance(NEVER) == SOLVED:
        assert tuple(solver.solution()) in expected
        last = network.objective.of(solver.solution())
        clauses = list(clauses_of(s))
        for solution in [solution for solution, cost in zip(expected, costs, strict=True) if cost <= last][
            :20
        ]:
            bits = {s.first_word[x] + (code >> 6): code & 63 for x, code in enumerate(solution)}
            assert all(any(w in bits and mask >> bits[w] & 1 for w, mask in clause) for clause in clauses)
        if not network.objective.costs:
            break
        solver.demand(last - 1, solver.solution())
    assert last == min(costs, default=None)


def test_weights_near_the_largest_do_not_overflow():
    large = np.array([-(2**60), 0, 2**60])
    network = Network(
        (3,) * 3, (), Objective({0: large, 1: -large}), (Sum((0, 1, 2), (large,) * 3, 2**61, 2**63),)
    )
    assert sorted(listed(network)) == [
        codes for codes in itertools.product(range(3), repeat=3) if sum(codes) >= 5
    ]
    assert list(mac.improve(network, {}))[-1].tolist() == [1, 2, 2]


def test_a_long_sum_of_wide_domains_needs_no_tables():
    values = np.arange(10_000)
    total = Sum(tuple(range(50)), tuple((i + 1) * values for i in range(50)), 7_654_321, 7_654_321)
    with limits.within(memory_limit="200MB"):
        found = auto.solve(replace(Network((10_000,) * 50, ()), sums=(total,)), {})
    assert found @ np.arange(1, 51) == 7_654_321
