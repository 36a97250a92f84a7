"""Completing and rooting decompositions."""

from collections.abc import Iterable, Mapping

from relcsp.model import limits
from relcsp.model.errors import require_one_of
from relcsp.structure.decomposition import Decomposition, Hypergraph
from relcsp.structure.validation import hosts, unplaced_edges

COMPLETIONS = ("leaf", "cover")


def completed(graph: Hypergraph, tree: Decomposition, how: str = "leaf") -> Decomposition:
    """With every edge in the cover of a node that holds all of it.

    "leaf" gives each missing edge a new leaf and keeps the width; "cover" widens the cover of its host.
    """
    require_one_of("completion", how, COMPLETIONS)
    parents, bags, covers = list(tree.parents), list(tree.bags), [list(cover) for cover in tree.covers]
    host_of = hosts(graph, tree)
    for edge in unplaced_edges(graph, tree):
        if how == "cover":
            covers[host_of[edge]].append(edge)
        else:
            parents.append(host_of[edge])
            bags.append(frozenset(graph.edges[edge]))
            covers.append([edge])
    return Decomposition(tuple(parents), tuple(bags), tuple(map(tuple, covers)))


def links_of(tree: Decomposition) -> dict[int, list[int]]:
    """Each node's neighbours in the tree."""
    return {n: [p] * (p >= 0) + tree.children[n] for n, p in enumerate(tree.parents)}


def hung(links: Mapping[int, Iterable[int]], roots: Iterable[int]) -> tuple[list[int], tuple[int, ...]]:
    """(nodes in depth-first order, their parents' positions), each tree hung from its first in `roots`."""
    position: dict[int, int] = {}
    parents: list[int] = []
    for root in roots:
        limits.check()
        pending = [(root, -1)]
        while pending:
            node, parent = pending.pop()
            if node not in position:
                position[node] = len(parents)
                parents.append(parent)
                pending += [(other, position[node]) for other in links[node]][::-1]
    return list(position), tuple(parents)


def rerooted(tree: Decomposition, preferred: Iterable[int]) -> Decomposition:
    """Each tree's root becomes its first node in `preferred`. Only the special condition can be lost."""
    nodes, parents = hung(links_of(tree), [*preferred, *range(len(tree.parents))])
    return Decomposition(parents, tuple(tree.bags[n] for n in nodes), tuple(tree.covers[n] for n in nodes))
