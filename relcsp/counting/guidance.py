"""The tree decomposition that tells the search which variables to branch on first."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.network import Network
from relcsp.structure.decomposition import Decomposition, Hypergraph
from relcsp.structure.elimination import tree_of
from relcsp.structure.orderings import elimination_order

_LONGEST_CLIQUE = 12
_STRICT = 1e6


class Guide(NamedTuple):
    """Variables of a lower stage are nearer the root. `width` is the heaviest bag and `bits` the whole, in bits."""

    stages: Array
    width: float
    bits: float
    bags: int

    def priorities(self, strict: bool) -> Array:
        """Unless strict, the tree outweighs the other heuristics only as far as it is narrow."""
        return -self.stages * (_STRICT if strict else min((self.bits / max(self.width, 1)) ** 2 / 6, _STRICT))


def guide(network: Network, decomposition: Decomposition | None = None) -> Guide:
    graph, weights = _graph(network)
    if decomposition is None:
        order = elimination_order(graph, weights=weights)
        assert order is not None
        parents, bags = tree_of(graph, order)
    else:
        parents, bags = decomposition.parents, decomposition.bags
    width = max((sum(weights[vertex] for vertex in bag) for bag in bags), default=0)
    bits = sum(weights[vertex] for vertex in set().union(*bags))
    return Guide(_stages(parents, bags, graph.order)[: len(network.sizes)], width, bits, len(bags))


def _graph(network: Network) -> tuple[Hypergraph, list[float]]:
    """A long clause is only ever met or not, so it is one more Boolean vertex instead of a clique."""
    weights = [math.log2(size) for size in network.sizes]
    edges: list[tuple[int, ...]] = []
    for scope, table, forbidden, _ in network.constraints:
        if forbidden and len(scope) > _LONGEST_CLIQUE * len(table):
            edges += [(variable, len(weights)) for variable in scope]
            weights.append(len(table))
        else:
            edges.append(scope)
    return Hypergraph(len(weights), tuple(edges)), weights


def _stages(parents: Sequence[int], bags: Sequence[frozenset[int]], vertices: int) -> Array:
    """Within a bag, the separator of the largest subtree comes first, so that most is split off early."""
    branches, centres = _branches(parents, bags)
    stages = [-1] * vertices
    pending = [(centre, -1, 0) for centre in centres]
    while pending:
        node, parent, stage = pending.pop()
        limits.check()
        children = sorted((b for b in branches[node] if b[1] != parent), reverse=True)
        for _, child in [*children, (0, node)]:
            if fresh := [vertex for vertex in bags[node] & bags[child] if stages[vertex] < 0]:
                stage += 1
                for vertex in fresh:
                    stages[vertex] = stage
            if child != node:
                pending.append((child, node, stage))
    return np.array(stages)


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
