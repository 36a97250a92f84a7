import itertools
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from relcsp.model import limits
from relcsp.model.errors import TooLargeError
from relcsp.structure import orderings
from relcsp.structure.decomposition import Hypergraph
from relcsp.structure.elimination import buckets, covered, tree_of
from relcsp.structure.orderings import HEURISTICS, elimination_order
from relcsp.structure.validation import faults
from tests.structure.graphs import hypergraphs


def fill(neighbours, vertex, weights):
    pairs = itertools.combinations(neighbours[vertex], 2)
    return sum(weights[a] * weights[b] for a, b in pairs if b not in neighbours[a])


def degree(neighbours, vertex, weights):
    return sum(weights[other] for other in neighbours[vertex])


@pytest.mark.parametrize(("heuristic", "score"), [("min-fill", fill), ("min-degree", degree)])
@given(hypergraphs(vertices=40, edges=50), st.integers(0, 99), st.booleans())
def test_each_step_takes_a_vertex_of_least_score(heuristic, score, graph, seed, weighted):
    weights = random.Random(seed).choices([0, 1, 1, 2, 3] if weighted else [1], k=graph.order)
    order = elimination_order(graph, heuristic, seed=seed, weights=weights if weighted else None)
    neighbours = graph.neighbours()
    assert sorted(order) == sorted(neighbours)
    for vertex in order:
        assert score(neighbours, vertex, weights) == min(score(neighbours, v, weights) for v in neighbours)
        around = neighbours.pop(vertex)
        if around == neighbours.keys():
            break
        for other in around:
            neighbours[other] = (neighbours[other] | around) - {other, vertex}


@pytest.mark.parametrize("heuristic", HEURISTICS)
@given(hypergraphs(vertices=14, edges=14), st.integers(0, 99))
def test_orders_give_valid_trees_without_nested_bags(heuristic, graph, seed):
    last = {vertex for vertex in range(graph.order) if (vertex + seed) % 4 == 0}
    order = elimination_order(graph, heuristic, seed=seed, last=last)
    assert order == sorted(order, key=last.__contains__)
    tree = covered(graph, *tree_of(graph, order), costs=[(seed + e) % 5 for e in range(len(graph.edges))])
    assert faults(graph, tree) == []
    assert not any(a <= b for a, b in itertools.permutations(tree.bags, 2))
    assert all(tree.separator(node) for node, parent in enumerate(tree.parents) if parent >= 0)
    largest = max(map(len, tree.bags), default=0)
    assert elimination_order(graph, heuristic, seed=seed, last=last, most=largest) == order
    assert not order or elimination_order(graph, heuristic, seed=seed, last=last, most=largest - 1) is None


@pytest.mark.parametrize("heuristic", ["min-fill", "mcs"])
@given(hypergraphs(vertices=14, edges=14))
def test_a_chordal_graph_gains_no_edge(heuristic, graph):
    _, bags = tree_of(graph, elimination_order(graph, "min-degree"))
    chordal = Hypergraph(graph.order, tuple(map(tuple, bags)))
    assert set(tree_of(chordal, elimination_order(chordal, heuristic, seed=1))[1]) == set(bags)


def test_min_fill_cuts_a_large_graph_down_first(monkeypatch):
    monkeypatch.setattr(orderings, "_MOST_FILL_VERTICES", 10)
    ring = Hypergraph(3000, tuple((v, (v + 1) % 3000) for v in range(3000)))
    order = elimination_order(ring)
    assert sorted(order) == list(range(3000))
    assert max(len(around) for _, around in buckets(ring, order)) == 2
    assert covered(ring, *tree_of(ring, order)).width == 2


def test_an_edge_too_wide_for_memory_is_refused():
    with limits.within(memory_limit="100MB"), pytest.raises(TooLargeError, match="widest constraint"):
        elimination_order(Hypergraph(5000, (tuple(range(5000)), *itertools.pairwise(range(5000)))))


def test_covers_follow_costs():
    graph = Hypergraph(3, ((0, 1, 2), (0, 1), (1, 2)))
    bags = (frozenset({0, 1, 2}),)
    assert covered(graph, (-1,), bags).covers == ((0,),)
    assert covered(graph, (-1,), bags, costs=[9, 1, 1]).covers == ((1, 2),)


@pytest.mark.parametrize("heuristic", HEURISTICS)
def test_very_wide_edges_are_ordered_without_their_graph(heuristic):
    first, second = tuple(range(30_000)), tuple(range(10_000, 40_000))
    graph = Hypergraph(40_001, (first, second, (39_999, 40_000)))
    with limits.within(memory_limit="100MB"):
        order = elimination_order(graph, heuristic, last=[20_000])
        assert elimination_order(graph, heuristic, most=29_999) is None
    assert sorted(order) == list(range(40_001)) and order[-1] == 20_000
    assert set(tree_of(graph, order)[1]) == set(map(frozenset, graph.edges))
