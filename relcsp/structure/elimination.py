"""Bucket elimination: from an order of the vertices to a decomposition."""

from collections.abc import Callable, Iterator, Sequence

from relcsp.model import limits
from relcsp.structure.covers import Coverer
from relcsp.structure.decomposition import Decomposition, Hypergraph

Tree = tuple[tuple[int, ...], tuple[frozenset[int], ...]]


def buckets(graph: Hypergraph, order: Sequence[int]) -> Iterator[tuple[int, set[int]]]:
    """Each vertex in turn, with its neighbours at the time when it is eliminated, in a set that is reused."""
    position = {vertex: index for index, vertex in enumerate(order)}.__getitem__
    pending: list[set[int]] = [set() for _ in order]
    for edge in graph.edges:
        if edge:
            pending[min(map(position, edge))].update(edge)
    for index, vertex in enumerate(order):
        if index % 64 == 0:
            limits.check()
        around, pending[index] = pending[index], set()
        around.discard(vertex)
        yield vertex, around
        if around:
            heir = _earliest(around, order, index, position)
            # The smaller set is copied, so that one wide edge takes linear time.
            smaller, pending[heir] = sorted((pending[heir], around), key=len)
            pending[heir] |= smaller


def _earliest(around: set[int], order: Sequence[int], step: int, position: Callable[[int], int]) -> int:
    return step + 1 if order[step + 1] in around else min(map(position, around))


def tree_of(graph: Hypergraph, order: Sequence[int]) -> Tree:
    """(parents, bags), with one tree for each component, and no bag inside a neighbour's.

    The root of a tree holds the last of its vertices.
    """
    position = {vertex: index for index, vertex in enumerate(order)}.__getitem__
    bags: list[frozenset[int]] = []
    # A node waits at the first vertex of its separator, whose bucket it absorbs if it holds all of it.
    waiting: dict[int, list[tuple[int, int]]] = {}
    parent_of: dict[int, int] = {}
    last_step: dict[int, int] = {}
    for step, (vertex, around) in enumerate(buckets(graph, order)):
        children = waiting.pop(vertex, [])
        node = next((child for child, shared in children if shared == len(around) + 1), len(bags))
        if node == len(bags):
            bags.append(frozenset((vertex, *around)))
        last_step[node] = step
        parent_of.update((child, node) for child, _ in children if child != node)
        if around:
            waiting.setdefault(order[_earliest(around, order, step, position)], []).append(
                (node, len(around))
            )
    nodes = sorted(last_step, key=last_step.__getitem__, reverse=True)
    number = {node: index for index, node in enumerate(nodes)}
    parents = tuple(number[parent_of[node]] if node in parent_of else -1 for node in nodes)
    return parents, tuple(bags[node] for node in nodes)


def covered(
    graph: Hypergraph,
    parents: Sequence[int],
    bags: Sequence[frozenset[int]],
    costs: Sequence[float] | None = None,
) -> Decomposition:
    """Label each bag with few edges that hold it, or given a cost for each edge, with cheap ones."""
    return Decomposition(tuple(parents), tuple(bags), tuple(map(Coverer(graph, costs).greedy, bags)))
