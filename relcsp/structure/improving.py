"""Local search for a narrower decomposition: redo a connected region around a wide bag, again and again."""

import heapq
import itertools
import random
from collections import defaultdict
from collections.abc import Iterable

from relcsp.structure.covers import Coverer
from relcsp.structure.decomposition import Decomposition, Hypergraph
from relcsp.structure.elimination import Tree, tree_of
from relcsp.structure.orderings import elimination_order
from relcsp.structure.reshaping import hung, links_of

_COVER_WORK = 60
_MOST_REMEMBERED = 50_000


class Improver:
    """Holds a valid decomposition between steps, and never a wider one than before."""

    def __init__(self, graph: Hypergraph, tree: Decomposition, seed: int = 0) -> None:
        self._graph, self._coverer, self._random = graph, Coverer(graph), random.Random(seed)
        self._links = {node: set(others) for node, others in links_of(tree).items()}
        self._bags = dict(enumerate(tree.bags))
        self._covers = dict(enumerate(tree.covers))
        self._remembered: dict[frozenset[int], tuple[int, ...]] = {}
        self._by_width: dict[int, list[int]] = defaultdict(list)
        for node, cover in self._covers.items():
            self._by_width[len(cover)].append(node)
        self._fresh = itertools.count(len(tree.bags))

    @property
    def width(self) -> int:
        return max((width for width, nodes in self._by_width.items() if nodes), default=0)

    @property
    def rank(self) -> tuple[int, int]:
        """The width and how many nodes have it: lower is better."""
        return self.width, len(self._by_width[self.width])

    def tree(self) -> Decomposition:
        nodes, parents = hung(self._links, self._links)
        return Decomposition(
            parents, tuple(map(self._bags.__getitem__, nodes)), tuple(map(self._covers.__getitem__, nodes))
        )

    def step(self) -> None:
        region = self._region()
        outside = {
            o: self._bags[n] & self._bags[o] for n in region for o in self._links[n] if o not in region
        }
        parents, bags = self._redone(region, outside.values())
        width = self.width
        size = max(len(self._bags[node]) for node in region)
        allowance = sum(_cost(len(self._covers[n]) - width, len(self._bags[n]) - size) for n in region)
        allowance *= 1 + self._random.expovariate(4)  # A slightly worse region may lead to a better one.
        covers = {}
        for bag in sorted(bags, key=len, reverse=True):
            if len(bag) > 2 * size:
                return
            covers[bag] = cover = self._cover(bag)
            if (
                len(cover) > width
                or (allowance := allowance - _cost(len(cover) - width, len(bag) - size)) < 0
            ):
                return
        self._splice(region, outside, Decomposition(parents, bags, tuple(covers[bag] for bag in bags)))

    def _region(self) -> set[int]:
        """Grown from one of the widest nodes, mostly across the largest separators."""
        rng, bags = self._random, self._bags
        start = rng.choice(self._by_width[self.width])
        region, frontier = set(), [(0.0, start)]
        for _ in range(round(2 ** rng.uniform(1, 5.5))):
            if not frontier:
                break
            node = heapq.heappop(frontier)[1]
            region.add(node)
            for other in self._links[node] - region:
                heapq.heappush(frontier, (-len(bags[node] & bags[other]) * rng.uniform(0.5, 1), other))
        return region

    def _redone(self, region: set[int], separators: Iterable[frozenset[int]]) -> Tree:
        """Other bags for the region, of which some bag holds each of its edges and outer separators."""
        rng, graph = self._random, self._graph
        inside = frozenset().union(*(self._bags[node] for node in region))
        vertices = sorted(inside)
        number = {vertex: index for index, vertex in enumerate(vertices)}
        touching = {edge for vertex in vertices for edge in graph.edges_of[vertex]}
        groups = {*separators, *(inside.intersection(graph.edges[edge]) for edge in touching)}
        local = Hypergraph(len(vertices), tuple(tuple(map(number.__getitem__, group)) for group in groups))
        weights = rng.choices([2, 3, 4], k=local.order) if rng.random() < 0.5 else None
        last = rng.choice(local.edges) if rng.random() < 0.5 else ()
        heuristic = rng.choice(["min-fill", "min-fill", "min-degree", "mcs"])
        order = elimination_order(local, heuristic, seed=rng.getrandbits(32), weights=weights, last=last)
        parents, bags = tree_of(local, order or ())
        return parents, tuple(frozenset(map(vertices.__getitem__, bag)) for bag in bags)

    def _cover(self, bag: frozenset[int]) -> tuple[int, ...]:
        if bag not in self._remembered:
            if len(self._remembered) > _MOST_REMEMBERED:
                self._remembered.clear()
            self._remembered[bag] = self._coverer.least(bag, _COVER_WORK)
        return self._remembered[bag]

    def _splice(self, region: set[int], outside: dict[int, frozenset[int]], patch: Decomposition) -> None:
        for node in region:
            self._drop(node)
        nodes = [next(self._fresh) for _ in patch.bags]
        for node, parent, bag, cover in zip(nodes, patch.parents, patch.bags, patch.covers, strict=True):
            self._bags[node], self._covers[node], self._links[node] = bag, cover, set()
            self._by_width[len(cover)].append(node)
            if parent >= 0:
                self._link(node, nodes[parent])
        for other, separator in outside.items():
            self._link(other, next(node for node in nodes if separator <= self._bags[node]))
        for node in nodes:
            if (host := next((o for o in self._links[node] if self._bags[node] <= self._bags[o]), -1)) >= 0:
                for other in self._drop(node) - {host}:
                    self._link(other, host)

    def _link(self, node: int, other: int) -> None:
        self._links[node].add(other)
        self._links[other].add(node)

    def _drop(self, node: int) -> set[int]:
        del self._bags[node]
        self._by_width[len(self._covers.pop(node))].remove(node)
        for other in (others := self._links.pop(node)):
            self._links[other].remove(node)
        return others


def _cost(width: int, size: int) -> float:
    """A bag's cost relative to the widest and largest. Size counts, since it falls before the width can."""
    return 1.7**width * 1.25 ** min(size, 100)
