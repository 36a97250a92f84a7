import functools
import itertools
import threading

import networkx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relcsp.model import limits
from relcsp.model.errors import TimeUpError
from relcsp.structure import narrowest
from relcsp.structure.covers import Coverer
from relcsp.structure.decomposition import Hypergraph
from relcsp.structure.elimination import covered, tree_of
from relcsp.structure.improving import Improver
from relcsp.structure.narrowest import ORDERINGS, least_width, narrowed, of_width
from relcsp.structure.validation import conditions, faults
from tests.structure.graphs import EXAMPLE, grid, hypergraphs

# Adler's example: its generalized hypertree width is 2, but its hypertree width is 3.
ADLER = Hypergraph(10, ((0, 1, 8), (1, 2, 9), (2, 3), (3, 4, 8), (4, 5, 9), (5, 6, 8), (6, 7, 9), (7, 0)))


def width_by_game(graph):
    """The fewest marshals that catch the robber without ever yielding ground, over all their moves."""
    primal = networkx.Graph(graph.neighbours())

    @functools.cache
    def wins(room, count):
        border = networkx.node_boundary(primal, room)
        for edges in itertools.combinations_with_replacement(graph.edges, count):
            held = set().union(*edges)
            if border <= held and held & room:
                rooms = networkx.connected_components(primal.subgraph(room - held))
                if all(wins(frozenset(smaller), count) for smaller in rooms):
                    return True
        return False

    rooms = list(map(frozenset, networkx.connected_components(primal)))
    return next(count for count in itertools.count() if all(wins(room, count) for room in rooms))


@given(hypergraphs(vertices=9, edges=16, arity=3))
def test_exact_widths_match_exhaustive_search(graph):
    width = width_by_game(graph)
    bounds, proved = least_width(graph)
    assert (bounds.best.width, bounds.least, proved) == (width, width, True)
    for tree in (bounds.best, of_width(graph, width), of_width(graph, width + 1)):
        assert faults(graph, tree) == []
        assert conditions(graph, tree)["special"]
    assert width < 1 or of_width(graph, width - 1) is None


def test_the_special_condition_can_cost_width():
    assert width_by_game(ADLER) == least_width(ADLER)[0].best.width == 3
    tree = narrowed(ADLER).best
    assert tree.width == 2
    assert not conditions(ADLER, tree)["special"]


@pytest.mark.parametrize("size", range(2, 9))
def test_a_clique_needs_half_as_many_edges_as_it_has_vertices(size):
    clique = Hypergraph(size, tuple(itertools.combinations(range(size), 2)))
    assert least_width(clique)[0].best.width == (size + 1) // 2


def test_example_2_5_of_the_cjas_paper_has_width_2():
    assert narrowed(EXAMPLE).best.width == least_width(EXAMPLE)[0].best.width == 2


@pytest.mark.parametrize("ordering", ORDERINGS)
@given(hypergraphs(vertices=14, edges=16), st.integers(0, 9))
def test_each_ordering_gives_a_valid_decomposition(ordering, graph, seed):
    assert faults(graph, narrowed(graph, ordering, 0, seed).best) == []


@given(hypergraphs(vertices=24, edges=30), st.integers(0, 99))
def test_local_search_stays_valid_and_never_widens(graph, seed):
    improver = Improver(graph, covered(graph, *tree_of(graph, list(graph.neighbours()))), seed)
    for _ in range(12):
        before = improver.width
        improver.step()
        tree = improver.tree()
        assert faults(graph, tree) == []
        assert tree.width == improver.width <= before


def test_local_search_beats_the_heuristics(monkeypatch):
    monkeypatch.setattr(narrowest, "_DEFAULT_SECONDS", 600)
    monkeypatch.setattr(narrowest, "_PATIENCE", 150)
    graph = grid(10)
    assert narrowed(graph, "min-degree").best.width < narrowed(graph, "min-degree", 0).best.width


@given(hypergraphs(vertices=12, edges=12))
def test_least_covers_match_exhaustive_search(graph):
    bag = set(list(graph.neighbours())[1:])
    subsets = (c for k in itertools.count() for c in itertools.combinations(graph.edges, k))
    cover = Coverer(graph).least(bag, 10**6)
    assert bag <= {vertex for edge in cover for vertex in graph.edges[edge]}
    assert len(cover) == len(next(edges for edges in subsets if bag <= set().union(*edges)))


def test_exact_search_goes_thousands_of_nodes_deep():
    path = Hypergraph(1501, tuple((v, v + 1) for v in range(1500)))
    assert len(of_width(path, 1).bags) == 1500


def test_a_time_limit_leaves_the_best_so_far_and_a_cancel_leaves_nothing():
    graph = grid(14)
    with limits.within(2):
        bounds, proved = least_width(graph)
    assert not proved
    assert 2 <= bounds.least < bounds.best.width
    assert faults(graph, bounds.best) == []
    stop = threading.Event()
    with (
        limits.within(stop=stop, progress=lambda phase, *_: "narrow" in phase and stop.set()),
        pytest.raises(TimeUpError),
    ):
        narrowed(graph, seconds=600)
