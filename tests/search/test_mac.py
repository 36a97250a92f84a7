import random
import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relcsp.kernels import jit
from relcsp.model import limits
from relcsp.model.errors import InputError, TimeUpError, TooLargeError
from relcsp.model.network import Constraint, Network, Objective
from relcsp.model.table import Table
from relcsp.search import mac
from relcsp.search.filters import choice
from relcsp.search.options import HEURISTICS, Options
from relcsp.search.portfolio import Search
from relcsp.search.solver import Role, Solver
from relcsp.search.splitting import split
from relcsp.search.state import EXHAUSTED, NEVER, SOLVED
from tests import brute
from tests.search.hard import (
    all_different,
    check_improving,
    clauses_of,
    holds,
    listed,
    tight_network,
    tight_networks,
    with_costs,
)

pytestmark = pytest.mark.usefixtures("compiled")

NETWORKS = st.one_of(brute.networks(variables=5), tight_networks(), tight_networks(spread=True, variables=5))
SEEDS = st.integers(0, 2**32)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "heuristic": st.sampled_from(list(HEURISTICS)),
        "sac": st.integers(0, 2),
        **dict.fromkeys(
            ("last_conflict", "restarts", "nogoods", "solution_saving", "maintain_sac"), st.booleans()
        ),
    },
)


def check_answer(found, expected):
    assert tuple(found) in expected if expected else found is None


@given(NETWORKS, OPTIONS, SEEDS, st.integers(1, 3))
def test_every_task_agrees_with_brute_force(hasty, network, options, seed, threads):
    expected = brute.solutions(network)
    with limits.within(threads=threads):
        check_answer(mac.solve(network, {}, seed=seed, **options), expected)
        assert sorted(listed(network, seed=seed, **options)) == expected
        check_improving(mac.improve, with_costs(network, random.Random(seed)), expected, seed=seed, **options)


@settings(max_examples=settings().max_examples // 4)
@given(NETWORKS, SEEDS)
def test_interpreted_kernels_take_the_same_steps(hasty, network, seed):
    network = with_costs(network, random.Random(seed))

    def steps(disabled):
        stats = {}
        with pytest.MonkeyPatch.context() as patch, limits.within(threads=1):
            patch.setattr(jit, "DISABLED", disabled or jit.DISABLED)
            return [solution.tolist() for solution in mac.improve(network, stats, seed=seed)], stats

    assert steps(True) == steps(False)


@given(SEEDS, st.booleans(), st.sampled_from(Role), st.sampled_from(["auto", "ct"]))
def test_learned_clauses_and_nogoods_spare_every_solution(hasty, seed, spread, role, name):
    network = tight_network(random.Random(seed), variables=13, arities=(2, 2, 3, 3, 4), spread=spread)
    expected = listed(network, heuristic="dom/ddeg")
    solver = Solver(network, Options(filter=name), seed, role)
    assert solver.advance(NEVER) == (SOLVED if expected else EXHAUSTED)
    s = solver.state
    for solution in expected[:50]:
        bits = {s.first_word[x] + (code >> 6): code & 63 for x, code in enumerate(solution)}
        assert all(any(w in bits and mask >> bits[w] & 1 for w, mask in clause) for clause in clauses_of(s))


@given(SEEDS, st.booleans())
def test_learning_alone_finds_the_optimum(hasty, seed, spread):
    rng = random.Random(seed)
    network = tight_network(rng, variables=9, arities=(2, 3, 4), spread=spread)
    network = with_costs(replace(network, constraints=network.constraints[:-6]), rng)
    solver, costs = Solver(network, Options(), seed, Role.LEARNER), []
    while solver.advance(NEVER) == SOLVED:
        costs.append(network.objective.of(solver.solution()))
        if not network.objective.costs:
            break
        solver.demand(costs[-1] - 1, solver.solution())
    assert costs[-1:] == sorted(map(network.objective.of, listed(network, heuristic="lexico")))[:1]


@given(NETWORKS, SEEDS)
def test_a_search_can_be_asked_again(hasty, network, seed):
    rng, search = random.Random(seed), Search(network, {})
    for _ in range(3):
        x = rng.randrange(len(network.sizes))
        domains = {x: np.array(rng.sample(range(network.sizes[x]), rng.randint(0, network.sizes[x])), int)}
        check_answer(search.solve(domains), brute.solutions(network.restricted(domains)))


@given(NETWORKS, st.integers(1, 9))
def test_each_solution_lies_in_one_part(network, count):
    parts = split(network, count)
    assert len(parts) <= count
    for solution in brute.solutions(network):
        assert sum(all(solution[x] in codes for x, codes in part.items()) for part in parts) == 1


@given(NETWORKS)
def test_forbidden_tables_may_stay_clauses(network):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(choice, "_MOST_COMPLEMENT_WORK", 0)
        assert sorted(listed(network)) == brute.solutions(network)


@pytest.mark.parametrize("limit", [0, 1, 7, 24, 25])
def test_enumeration_stops_at_its_limit(limit):
    found = listed(all_different([4] * 4), limit=limit)
    assert len(set(found)) == len(found) == min(limit, 24)


def test_no_variables_have_one_solution():
    empty = Network((), (), Objective({}))
    assert mac.solve(empty, {}).tolist() == []
    assert listed(empty) == [()]
    assert len(list(mac.improve(empty, {}))) == 1


def test_one_thread_is_reproducible_and_more_split_the_search(hasty):
    network, runs = all_different([7] * 8), [{}, {}, {}]
    for stats, threads in zip(runs, (1, 1, 3), strict=True):
        with limits.within(threads=threads):
            assert mac.solve(network, stats, seed=5, heuristic="dom/wdeg") is None
    assert runs[0] == runs[1]
    assert "splits" not in runs[0]
    assert jit.DISABLED or runs[2]["splits"] >= 2


@pytest.mark.parametrize("threads", [1, 2])
def test_a_search_stops_on_time_and_can_go_on(hasty, threads):
    stats = {}
    search = Search(all_different([14] * 15), stats, heuristic="dom/wdeg")
    with limits.within(threads=threads):
        assert not search.run(0.01)
        nodes, start = stats["nodes"], time.monotonic()
        with pytest.raises(TimeUpError), limits.within(0.3):
            search.run()
    assert time.monotonic() - start < 10
    assert stats["nodes"] > nodes
    assert not search.finished


def test_a_large_sparse_binary_table_needs_no_matrix():
    size = 100_000
    shift = Table.plain(np.array([np.arange(size - 1), np.arange(1, size)]), (size, size))
    network = Network((size,) * 3, (Constraint((0, 1), shift), Constraint((1, 2), shift)))
    with limits.within(memory_limit="100MB"):
        assert mac.solve(network.restricted({2: np.array([777])}), {}).tolist() == [775, 776, 777]
    with pytest.raises(TooLargeError), limits.within(memory_limit="1MB"):
        mac.solve(network, {})


def test_a_problem_larger_than_the_window_of_the_heuristic():
    differ = Table.of([[0, 0], [1, 1], [2, 2]], [3, 3])
    network = Network((3,) * 5001, tuple(Constraint((x, (x + 1) % 5001), differ, True) for x in range(5001)))
    assert holds(network, mac.solve(network, {}))


@pytest.mark.parametrize(
    "options",
    [
        {"filter": "str9"},
        {"heuristic": "dom"},
        {"sac": -1},
        {"min_support": 0},
        {"restarts": "no"},
        {"tea": 1},
    ],
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(InputError, match=next(iter(options))):
        mac.solve(all_different([2, 2]), {}, **options)
