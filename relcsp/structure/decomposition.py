"""Hypergraphs and their generalized hypertree decompositions, as plain values."""

from dataclasses import dataclass
from functools import cached_property

from relcsp.model import limits
from relcsp.model.network import Network


@dataclass(frozen=True, eq=False)
class Hypergraph:
    """The vertices are 0 to `order` - 1. For a network they are its variables, and the edges its scopes."""

    order: int
    edges: tuple[tuple[int, ...], ...]

    @staticmethod
    def of(network: Network) -> "Hypergraph":
        return Hypergraph(len(network.sizes), tuple(constraint.scope for constraint in network.constraints))

    @cached_property
    def edges_of(self) -> list[list[int]]:
        result: list[list[int]] = [[] for _ in range(self.order)]
        for index, edge in enumerate(self.edges):
            for vertex in edge:
                result[vertex].append(index)
        return result

    def neighbours(self) -> dict[int, set[int]]:
        """A fresh copy of the primal graph, without the vertices that are in no edge."""
        limits.reserve(40 * max(map(len, self.edges), default=0) ** 2, "the graph of the widest constraint")
        result: dict[int, set[int]] = {}
        for vertex, edges in enumerate(self.edges_of):
            if edges:
                result[vertex] = set().union(*(self.edges[edge] for edge in edges))
                result[vertex].discard(vertex)
            if vertex % 16 == 0:
                limits.check()
        return result


@dataclass(frozen=True, eq=False)
class Decomposition:
    """A forest whose every node comes after its parent; a root's parent is -1.

    `covers[n]` lists edges that hold all of `bags[n]`. A vertex in no edge is in no bag.
    """

    parents: tuple[int, ...]
    bags: tuple[frozenset[int], ...]
    covers: tuple[tuple[int, ...], ...]

    @property
    def width(self) -> int:
        return max(map(len, self.covers), default=0)

    @cached_property
    def children(self) -> list[list[int]]:
        children: list[list[int]] = [[] for _ in self.parents]
        for node, parent in enumerate(self.parents):
            if parent >= 0:
                children[parent].append(node)
        return children

    def separator(self, node: int) -> frozenset[int]:
        parent = self.parents[node]
        return self.bags[node] & self.bags[parent] if parent >= 0 else frozenset()
