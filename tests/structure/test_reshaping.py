import pytest
from hypothesis import given

from relcsp.structure.decomposition import Decomposition, Hypergraph
from relcsp.structure.narrowest import narrowed
from relcsp.structure.reshaping import completed, rerooted
from relcsp.structure.validation import conditions, faults
from tests.structure.graphs import hypergraphs

PATH = Hypergraph(4, ((0, 1), (1, 2), (2, 3)))


def forest(*nodes):
    parents, bags, covers = zip(*nodes, strict=True)
    return Decomposition(parents, tuple(map(frozenset, bags)), covers)


@pytest.mark.parametrize(
    ("tree", "fault"),
    [
        (forest((-1, {0, 1}, (0,)), (0, {1, 2}, (1,))), "no bag holds all of edge 2"),
        (
            forest((-1, {0, 1}, (0,)), (0, {2, 3}, (2,)), (1, {1, 2}, (1,))),
            "the nodes that hold vertex 1 are not connected",
        ),
        (forest((-1, {0, 1, 2, 3}, (0, 1))), "the cover of node 0 misses vertex 3 of its bag"),
        (forest((0, {0, 1, 2, 3}, (0, 2))), "node 0 does not come after its parent"),
        (forest((-1, {0, 1, 2, 3, 4}, (0, 2))), "the bag of node 0 has an unknown vertex"),
        (forest((-1, {0, 1, 2, 3}, (0, -1))), "the cover of node 0 has an unknown edge"),
    ],
)
def test_each_fault_is_named(tree, fault):
    assert faults(PATH, tree) == [fault]


def test_the_special_condition_looks_below_a_node_only():
    tree = forest((-1, {0, 1}, (0, 2)), (0, {1, 2}, (1,)), (1, {2, 3}, (2,)))
    assert conditions(PATH, tree) == dict.fromkeys(["edges", "connected", "covered", "complete"], True) | {
        "special": False
    }
    assert conditions(PATH, rerooted(tree, [2]))["special"]


@given(hypergraphs(vertices=10, edges=14))
def test_one_completion_keeps_the_width_and_the_other_the_nodes(graph):
    tree = narrowed(graph, seconds=0).best
    tree = rerooted(tree, reversed(range(len(tree.bags))))
    leaves, covers = completed(graph, tree, "leaf"), completed(graph, tree, "cover")
    for result in (leaves, covers):
        assert faults(graph, result) == []
        assert conditions(graph, result)["complete"]
    assert leaves.width == tree.width
    assert covers.bags == tree.bags
    added = sum(map(len, covers.covers)) - sum(map(len, tree.covers))
    assert len(leaves.bags) - len(tree.bags) == added
    assert conditions(graph, tree)["complete"] == (added == 0)
