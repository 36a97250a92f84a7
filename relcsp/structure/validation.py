"""Which conditions of a hypertree decomposition a labelled forest meets."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from relcsp.model import limits
from relcsp.structure.decomposition import Decomposition, Hypergraph


class Names(NamedTuple):
    """How messages call vertices, edges and nodes."""

    vertex: Callable[[int], object] = str
    edge: Callable[[int], object] = str
    node: Callable[[int], object] = str


_NUMBERS = Names()


def faults(graph: Hypergraph, tree: Decomposition, names: Names = _NUMBERS) -> list[str]:
    """Why this is no generalized hypertree decomposition: the first breach of each condition."""
    if (fault := next(_malformed(graph, tree, names), None)) is not None:
        return [fault]
    return [fault for test in _REQUIRED.values() if (fault := next(test(graph, tree, names), None))]


def conditions(graph: Hypergraph, tree: Decomposition) -> dict[str, bool]:
    """The first three make a generalized hypertree decomposition; with "special", a hypertree one."""
    met = {name: next(test(graph, tree, _NUMBERS), None) is None for name, test in _REQUIRED.items()}
    return met | {"special": _is_special(graph, tree), "complete": not unplaced_edges(graph, tree)}


def unplaced_edges(graph: Hypergraph, tree: Decomposition) -> list[int]:
    """The edges that no node has both in its cover and, whole, in its bag."""
    labels = zip(tree.bags, tree.covers, strict=True)
    placed = {edge for bag, cover in labels for edge in cover if bag.issuperset(graph.edges[edge])}
    return [edge for edge, vertices in enumerate(graph.edges) if vertices and edge not in placed]


def hosts(graph: Hypergraph, tree: Decomposition) -> list[int]:
    """For each edge the first node whose bag holds all of it, or -1."""
    nodes_of: list[list[int]] = [[] for _ in range(graph.order)]
    for node, bag in enumerate(tree.bags):
        for vertex in bag:
            nodes_of[vertex].append(node)
    found = []
    for edge in graph.edges:
        limits.check()
        nodes = min((nodes_of[vertex] for vertex in edge), key=len, default=[])
        found.append(next((node for node in nodes if tree.bags[node].issuperset(edge)), -1))
    return found


def _malformed(graph: Hypergraph, tree: Decomposition, names: Names) -> Iterator[str]:
    for node, (parent, bag, cover) in enumerate(zip(tree.parents, tree.bags, tree.covers, strict=True)):
        if not -1 <= parent < node:
            yield f"node {names.node(node)} does not come after its parent"
        if not all(0 <= vertex < graph.order for vertex in bag):
            yield f"the bag of node {names.node(node)} has an unknown vertex"
        if not all(0 <= edge < len(graph.edges) for edge in cover):
            yield f"the cover of node {names.node(node)} has an unknown edge"


def _edges_in_no_bag(graph: Hypergraph, tree: Decomposition, names: Names) -> Iterator[str]:
    for edge, host in enumerate(hosts(graph, tree)):
        if host < 0 and graph.edges[edge]:
            yield f"no bag holds all of edge {names.edge(edge)}"


def _scattered_vertices(graph: Hypergraph, tree: Decomposition, names: Names) -> Iterator[str]:
    tops = Counter(vertex for node, bag in enumerate(tree.bags) for vertex in bag - tree.separator(node))
    for vertex, count in tops.items():
        if count > 1:
            yield f"the nodes that hold vertex {names.vertex(vertex)} are not connected"


def _uncovered_vertices(graph: Hypergraph, tree: Decomposition, names: Names) -> Iterator[str]:
    for node, (bag, cover) in enumerate(zip(tree.bags, tree.covers, strict=True)):
        for vertex in bag.difference(*(graph.edges[edge] for edge in cover)):
            yield f"the cover of node {names.node(node)} misses vertex {names.vertex(vertex)} of its bag"


def _is_special(graph: Hypergraph, tree: Decomposition) -> bool:
    """No vertex that a node's cover has and its bag lacks turns up below that node."""
    below = [set(bag) for bag in tree.bags]
    for node in reversed(range(len(below))):
        if any((below[node].intersection(graph.edges[e])) - tree.bags[node] for e in tree.covers[node]):
            return False
        if (parent := tree.parents[node]) >= 0:
            small, below[parent] = sorted((below[node], below[parent]), key=len)
            below[parent] |= small
    return True


_REQUIRED = {"edges": _edges_in_no_bag, "connected": _scattered_vertices, "covered": _uncovered_vertices}
