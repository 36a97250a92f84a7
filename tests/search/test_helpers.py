"""Local search and neighbourhood search: they prove nothing, so each is tested alone for what it finds."""

import itertools
import random

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from relcsp.model import limits
from relcsp.model.errors import TimeUpError
from relcsp.model.network import Constraint, Distinct, Network, Objective, Sum
from relcsp.model.table import Table
from relcsp.search import mac
from relcsp.search.local import layout
from relcsp.search.local.definitions import definitions_of
from relcsp.search.local.walker import Walker
from relcsp.search.neighbourhoods import Neighbourhoods
from relcsp.search.options import Options
from relcsp.search.solver import Role, Solver
from relcsp.search.state import SOLVED
from tests.search.hard import mixed_network, mixed_solutions, with_costs

pytestmark = pytest.mark.usefixtures("compiled")

SEEDS = st.integers(0, 2**32)


def rooted(network):
    solver = Solver(network, Options(), role=Role.LEARNER)
    assume(solver.propagate())
    return solver


def costs_found(worker, network, expected, turns):
    costs = []
    for _ in range(turns):
        if worker.advance(1_000_000) == SOLVED:
            assert tuple(worker.solution()) in expected
            costs.append(network.objective.of(worker.solution()))
    assert costs == sorted(set(costs), reverse=True)
    return costs


@given(SEEDS, st.booleans(), st.booleans())
def test_local_search_finds_only_solutions_and_ever_cheaper_ones(seed, wide, by_rows):
    rng = random.Random(seed)
    network = with_costs(mixed_network(rng, wide), rng)
    expected, s = set(mixed_solutions(network)), rooted(network).state
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layout, "_LOOKUPS_PER_ROW", 0 if by_rows else 1024)
        walker = Walker(network, s.array("words"), definitions_of(network, list(s.array("size") > 1)), seed)
    costs = costs_found(walker, network, expected, 8)
    assert costs or len(expected) < 20 or wide


@given(SEEDS, st.booleans())
def test_neighbourhoods_reach_the_optimum_of_a_small_problem(seed, wide):
    rng = random.Random(seed)
    network = with_costs(mixed_network(rng, wide), rng)
    expected = mixed_solutions(network)
    assume(expected and network.objective.costs)
    worst = max(expected, key=network.objective.of)
    search = Neighbourhoods(rooted(network), np.array(list(network.objective.costs)), seed)
    search.demand(network.objective.of(worst) - 1, np.array(worst))
    costs = [network.objective.of(worst), *costs_found(search, network, set(expected), 8)]
    assert costs[-1] == min(map(network.objective.of, expected))


def test_totals_and_functions_are_defined_and_never_in_a_circle():
    codes, equal = np.arange(5), Table.plain(np.tile(np.arange(5), (2, 1)), (5, 5))
    ring = tuple(Constraint(pair, equal) for pair in ((0, 1), (1, 2), (2, 0)))
    network = Network((5, 5, 5, 9), ring, sums=(Sum((3, 0, 1), (-np.arange(9), codes, codes), 0, 0),))
    defined = [definition.variable for definition in definitions_of(network, [True] * 4)]
    assert defined[-1] == 3
    assert len(set(defined)) == len(defined) == 3


def magic_square(side):
    cells, values = np.arange(side**2).reshape(side, side), np.arange(side**2)
    lines, total = [*cells, *cells.T, cells.diagonal(), cells[::-1].diagonal()], values.sum() // side
    sums = tuple(Sum(tuple(line.tolist()), (values,) * side, total, total) for line in lines)
    group = Distinct(tuple(range(side**2)), (values,) * side**2)
    return Network((side**2,) * side**2, (), None, sums, (group,)), lines


def test_local_search_fills_a_magic_square():
    network, lines = magic_square(10)
    walker = Walker(network, rooted_words(network), [], 0)
    assert any(walker.advance(10**7) == SOLVED for _ in range(200))
    assert sorted(walker.solution()) == list(range(100))
    assert {int(walker.solution()[line].sum()) for line in lines} == {495}


def rooted_words(network):
    return Solver(network, Options()).state.array("words")


def test_the_best_solution_is_given_when_time_runs_out():
    rng, count = np.random.default_rng(0), 40
    pairs = list(itertools.combinations(range(count), 2))
    differ = Table.of([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]], [2, 2, 2])
    cuts = tuple(Constraint((a, b, count + i), differ) for i, (a, b) in enumerate(pairs))
    costs = Objective({count + i: np.array([0, rng.integers(-9, 9)]) for i in range(len(pairs))})
    stats, found = {}, []
    with pytest.raises(TimeUpError), limits.within(1, threads=1):
        found.extend(mac.improve(Network((2,) * (count + len(pairs)), cuts, costs), stats))
    assert stats["improvements"] > len(found) > 1
