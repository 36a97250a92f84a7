import itertools
from collections import Counter

import networkx
import pytest
from hypothesis import given

from benchmarks.model_b import model_b
from relcsp.model.coding import encode
from relcsp.model.errors import InputError, UnsupportedError
from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table
from relcsp.structure.bitsets import members
from relcsp.structure.microstructure import MicroStructure, subproblems
from tests.brute import solutions
from tests.structure.graphs import binary_networks


@pytest.mark.parametrize("disjoint", [False, True])
@pytest.mark.parametrize("level", [1, 2, 3])
@given(binary_networks)
def test_the_subproblems_keep_every_solution(level, disjoint, network):
    parts = list(subproblems(network, level, disjoint=disjoint))
    expected = solutions(network)
    found = Counter(s for part in parts for s in expected if all(s[v] in codes for v, codes in part.items()))
    assert sorted(found) == expected
    assert not disjoint or set(found.values()) <= {1}
    assert all(len(codes) for part in parts for codes in part.values())


@given(binary_networks)
def test_the_cliques_are_the_maximal_ones_of_a_chordal_supergraph(network):
    graph = MicroStructure(network)
    cliques = [frozenset(members(clique)) for clique, _ in graph.cliques(graph.vertices)]
    chordal = networkx.empty_graph(members(graph.vertices))
    chordal.add_edges_from(pair for clique in cliques for pair in itertools.combinations(clique, 2))
    assert all(chordal.has_edge(v, w) for v in chordal for w in members(graph.neighbours[v] & graph.vertices))
    assert networkx.is_chordal(chordal)
    assert Counter(cliques) == Counter(map(frozenset, networkx.find_cliques(chordal)))


def test_a_chordal_micro_structure_gives_the_solutions_themselves():
    network = Network((3, 3), (Constraint((0, 1), Table.of([(0, 1), (1, 1), (2, 0)], [3, 3])),))
    found = sorted((*part[0].tolist(), *part[1].tolist()) for part in subproblems(network))
    assert found == [(0, 1), (1, 1), (2, 0)]


def test_level_2_gives_a_few_times_more_subproblems_and_smaller_ones():
    network, _ = encode(model_b(20, 5, 6, 106))
    lost = [
        [sum(5 - len(codes) for codes in part.values()) for part in subproblems(network, k)] for k in (1, 2)
    ]
    assert 1 < len(lost[0]) < len(lost[1]) < 30  # The paper's means for this class are 4 and 14.
    assert min(lost[0]) < min(lost[1])


def test_other_problems_and_levels_are_refused():
    network = Network((2, 2, 2), (Constraint((0, 1, 2), Table.of([], [2, 2, 2]), True, "frames"),))
    with pytest.raises(UnsupportedError, match=r"binary problems.*'frames'.*3 variables"):
        subproblems(network)
    for level in (0, 5, 1.5, "2"):
        with pytest.raises(InputError, match="level"):
            subproblems(Network((), ()), level)
