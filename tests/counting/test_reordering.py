import itertools
import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relcsp.counting import auto, reordering, staging
from relcsp.kernels import jit
from relcsp.structure.decomposition import Hypergraph
from relcsp.structure.elimination import buckets
from tests.brute import networks, solutions
from tests.counting.circuits import assert_holds_exactly
from tests.counting.formulas import feature_models, grid


def cost(graph, weights, order):
    sizes, total = Counter(order), 0
    for vertex, around in buckets(graph, order):
        total += sizes[vertex] * 2 ** (reordering._DOUBLINGS_PER_BIT * sum(weights[v] for v in around))
        if around:
            sizes[min(around, key=order.index)] += sizes[vertex]
    return total


@given(st.integers(0, 2**32))
def test_the_annealed_tree_is_that_of_its_order_and_is_cheaper(seed):
    rng, trees = random.Random(seed), []
    count = rng.randint(4, 80)
    edges = tuple(tuple(rng.sample(range(count), rng.randint(2, 3))) for _ in range(count))
    graph, weights = Hypergraph(count, edges), [rng.choice([1, 1, 1.5, 3]) for _ in range(count)]
    order = list({vertex for edge in edges for vertex in edge})
    rng.shuffle(order)
    low, link = order[: rng.choice([0, 5])], reordering.link
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reordering, "_TEMPERATURES", 1)
        patch.setattr(reordering, "_HOTTEST", 0.01)
        patch.setattr(reordering, "_SWEEPS_PER_TEMPERATURE", 10)
        patch.setattr(reordering, "link", lambda tree, nodes: trees.append(tree) or link(tree, nodes))
        better = reordering.reordered(graph, weights, order, low)
    if better is not None:
        assert sorted(better) == sorted(order)
        assert better[: len(low)] == low
        assert cost(graph, weights, better) < cost(graph, weights, order)
        widths, sizes = (trees[0].array(name)[: trees[0].movable] for name in ("widths", "sizes"))
        assert low or np.isclose(trees[0].array("states")[widths] @ sizes, cost(graph, weights, better))


@pytest.mark.skipif(jit.DISABLED, reason="too much work to interpret")
def test_a_cycle_gets_its_cheapest_order():
    graph, weights = Hypergraph(7, tuple((v, (v + 1) % 7) for v in range(7))), [1] * 7
    costs = {order: cost(graph, weights, order) for order in itertools.permutations(range(7))}
    better = reordering.reordered(graph, weights, list(max(costs, key=costs.get)), ())
    assert np.isclose(costs[tuple(better)], min(costs.values()))


@settings(max_examples=settings.default.max_examples // 2)
@given(st.one_of(networks(), feature_models()))
def test_the_thorough_turn_agrees_with_brute_force(network):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(auto, "is_mostly_clauses", lambda _: True)
        patch.setattr(staging, "_WORK_PER_TURN", 1)
        patch.setattr(auto, "_TURNS_BEFORE_LARGE_JOINS", 0)
        patch.setattr(reordering, "_CLEAR_GAIN", 0.01)
        patch.setattr(reordering, "_TEMPERATURES", 1)
        patch.setattr(reordering, "_SWEEPS_PER_TEMPERATURE", 3)
        every = solutions(network)
        assert auto.count(network, {}) == len(every)
        assert_holds_exactly(auto.compile_circuit(network, {}), network, every)


@pytest.mark.skipif(jit.DISABLED, reason="too much work to interpret")
def test_a_grid_is_counted_on_an_annealed_tree(monkeypatch):
    monkeypatch.setattr(staging, "_THOROUGH_TURN", 1)
    network, expected = grid(10, 12)
    assert auto.count(network, {}) == expected
