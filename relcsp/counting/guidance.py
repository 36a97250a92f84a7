"""The tree decomposition that tells the search which variables to branch on first."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.network import Network
from relcsp.structure.decomposition import Decomposition, Hypergraph
from relcsp.structure.elimination import buckets, tree_of
from relcsp.structure.orderings import elimination_order

_LONGEST_CLIQUE = 12
_STRICT = 1e6
_SHORT_PATH = 16
_WIDEST_TO_REORDER = 200


class Guide(NamedTuple):
    """A lower stage is nearer the root. `width` is the heaviest bag, in bits."""

    stages: Array
    width: float
    bags: int
    states: float  # of all the bags together
    weight: float  # of a stage, against the uses of a variable

    def priorities(self, strict: bool) -> Array:
        return -self.stages * (_STRICT if strict else min(self.weight, _STRICT))


def guide(
    network: Network,
    decomposition: Decomposition | None = None,
    hidden: Collection[int] = (),
    thorough: bool = False,
) -> Guide:
    """The tree outweighs the other heuristics only as far as it is narrow."""
    graph, weights = _graph(network)
    order = None
    if decomposition is None:
        shown = set(range(len(network.sizes))).difference(hidden)
        order = elimination_order(graph, weights=weights, last=shown if hidden else ())
        assert order is not None
        parents, bags = tree_of(graph, order)
    else:
        parents, bags = decomposition.parents, decomposition.bags
    widths = [sum(weights[vertex] for vertex in bag) for bag in bags]
    width, states = max(widths, default=0), sum(2 ** min(bits, 512) for bits in widths)
    bits = sum(weights[vertex] for vertex in set().union(*bags))
    stages, weight = _stages(parents, bags, weights), (bits / max(width, 1)) ** 2 / 16
    if thorough and order and width <= _WIDEST_TO_REORDER:
        from relcsp.counting.reordering import reordered

        order.sort(key=lambda vertex: (vertex not in hidden, -stages[vertex]))
        if better := reordered(graph, weights, order, hidden):
            # Each variable has a stage of its own now, so a stage counts for less.
            stages, weight = _depths(graph, better), weight / 2
    return Guide(stages[: len(network.sizes)], width, len(bags), states, weight)


def _depths(graph: Hypergraph, order: Sequence[int]) -> Array:
    depths = [0] * graph.order
    for vertex, around in reversed([(vertex, list(around)) for vertex, around in buckets(graph, order)]):
        depths[vertex] = 1 + max(map(depths.__getitem__, around), default=0)
    return np.array(depths)


def _graph(network: Network) -> tuple[Hypergraph, list[float]]:
    """A long clause is only ever met or not, so it is one more Boolean vertex instead of a clique."""
    weights = [math.log2(size) for size in network.sizes]
    edges: list[tuple[int, ...]] = []
    limits.check()
    for scope, table, forbidden, _ in network.constraints:
        if forbidden and len(scope) > _LONGEST_CLIQUE * len(table):
            edges += [(variable, len(weights)) for variable in scope]
            weights.append(len(table))
        else:
            edges.append(scope)
    return Hypergraph(len(weights), tuple(edges)), weights


def _stages(parents: Sequence[int], bags: Sequence[frozenset[int]], weights: Sequence[float]) -> Array:
    """Within a bag, the separator of the largest subtree comes first, so that most is split off early."""
    branches, centres = _branches(parents, bags)
    stages = [-1] * len(weights)

    def place(vertices: Iterable[int], stage: int) -> int:
        fresh = [vertex for vertex in vertices if stages[vertex] < 0]
        for vertex in fresh:
            stages[vertex] = stage + 1
        return stage + bool(fresh)

    def children(node: int, parent: int) -> list[int]:
        return [child for _, child in sorted(branches[node], reverse=True) if child != parent]

    pending = [(centre, -1, 0) for centre in centres]
    while pending:
        node, parent, stage = pending.pop()
        path, below = [node], [children(node, parent)]
        while below[-1]:
            path.append(below[-1][0])
            below.append(children(path[-1], path[-2]))
        separators = [bags[upper] & bags[lower] for upper, lower in pairwise(path)]
        for cuts in _halving_cuts(separators, weights):
            stage = place(cuts, stage)
        for node, subtrees in zip(path, below, strict=True):
            limits.check()
            stage = aside = place(bags[node] & bags[subtrees[0]] if subtrees else (), stage)
            for child in subtrees[1:]:
                aside = place(bags[node] & bags[child], aside)
                pending.append((child, node, aside))
            place(bags[node], aside)
    return np.array(stages)


def _halving_cuts(separators: list[frozenset[int]], weights: Sequence[float]) -> Iterator[set[int]]:
    """The vertices that cut a long, thin path into halves, then into quarters, and so on.

    Walking a path reads all the rest of it at each step. Halving it squares a separator's states instead.
    """
    bits = max((sum(weights[vertex] for vertex in separator) for separator in separators), default=0)
    step = 1 << len(separators).bit_length()
    if math.log2(1 + len(separators) / (2 * _SHORT_PATH)) > 2 * bits:
        while (step := step // 2) >= _SHORT_PATH:
            yield set().union(*separators[step - 1 :: step])


def _branches(
    parents: Sequence[int], bags: Sequence[frozenset[int]]
) -> tuple[list[list[tuple[int, int]]], list[int]]:
    """For each node, (the vertices beyond a neighbour, that neighbour); and the centre of each tree."""
    below = [
        len(bag - bags[parent] if parent >= 0 else bag) for bag, parent in zip(bags, parents, strict=True)
    ]
    for node in reversed(range(len(bags))):
        if parents[node] >= 0:
            below[parents[node]] += below[node]
    branches: list[list[tuple[int, int]]] = [[] for _ in bags]
    trees: dict[int, list[int]] = {}
    roots = list(range(len(bags)))
    for node, parent in enumerate(parents):
        if parent >= 0:
            roots[node] = roots[parent]
            branches[parent].append((below[node], node))
            branches[node].append((below[roots[node]] - below[node] - len(bags[node] & bags[parent]), parent))
        trees.setdefault(roots[node], []).append(node)
    return branches, [min(nodes, key=lambda n: max(branches[n], default=(0, 0))) for nodes in trees.values()]
