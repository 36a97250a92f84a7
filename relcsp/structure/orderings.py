"""Heuristic elimination orders."""

import heapq
import random
from collections.abc import Collection, Iterator, Sequence

from relcsp.model import limits
from relcsp.model.errors import require_one_of
from relcsp.structure.decomposition import Hypergraph
from relcsp.structure.elimination import buckets
from relcsp.structure.shrinking import DegreeGraph, FillGraph

HEURISTICS = ("min-fill", "min-degree", "mcs")

# Min-fill's bit sets take quadratic memory, so min-degree first cuts a larger graph down to this.
_MOST_FILL_VERTICES = 12_000
_MOST_UNITS = 16
_WIDEST_EDGE = 500


def elimination_order(
    graph: Hypergraph,
    heuristic: str = "min-fill",
    *,
    seed: int | None = None,
    weights: Sequence[float] | None = None,
    last: Collection[int] = (),
    most: float | None = None,
) -> list[int] | None:
    """The vertices that are in some edge, or None as soon as a bag weighs more than `most`.

    `seed` breaks ties at random, `weights` are log domain sizes (1 each by default), and the vertices in
    `last` come after all others.
    """
    require_one_of("ordering heuristic", heuristic, HEURISTICS)
    if max(map(len, graph.edges), default=0) > _WIDEST_EDGE:
        twins = _twins(graph, frozenset(last))
        if len(twins) < sum(map(bool, graph.edges_of)):
            # The graph of an edge is quadratic in its size, so one vertex stands for all its twins.
            edges = tuple(tuple(v for v in edge if v in twins) for edge in graph.edges)
            joint = [sum(weights[t] if weights else 1 for t in twins.get(v, ())) for v in range(graph.order)]
            small = Hypergraph(graph.order, edges)
            found = elimination_order(small, heuristic, seed=seed, weights=joint, last=last, most=most)
            return found and [twin for vertex in found for twin in twins[vertex]]
    ranks = list(range(graph.order))
    if seed is not None:
        random.Random(seed).shuffle(ranks)
    units = _whole_units(weights) if weights is not None else [1] * graph.order
    late = frozenset(last)
    if heuristic == "mcs":
        steps = buckets(graph, _by_cardinality(graph.neighbours(), units, ranks, late))
    else:
        steps = _greedy(graph.neighbours(), heuristic == "min-fill", units, ranks, late)
    order = []
    for vertex, around in steps:
        if most is not None:
            weight = len(around) + 1 if weights is None else weights[vertex] + sum(weights[v] for v in around)
            if weight > most:
                return None
        order.append(vertex)
    return order


def _twins(graph: Hypergraph, late: frozenset[int]) -> dict[int, list[int]]:
    """The vertices that share the very same edges with others, under the first of them."""
    groups: dict[object, list[int]] = {}
    for vertex, edges in enumerate(graph.edges_of):
        if edges:
            shared = [edge for edge in edges if len(graph.edges[edge]) > 1]
            groups.setdefault((vertex in late, *(shared or edges)), []).append(vertex)
    return {group[0]: group for group in groups.values()}


def dual_order(graph: Hypergraph, seed: int | None = None) -> list[int]:
    """Dual bucket elimination: min-fill orders the edges, and a vertex goes with its last edge."""
    dual = Hypergraph(len(graph.edges), tuple(map(tuple, graph.edges_of)))
    position = {edge: index for index, edge in enumerate(elimination_order(dual, seed=seed) or ())}
    steps = {v: (max(map(position.__getitem__, es)), len(es)) for v, es in enumerate(graph.edges_of) if es}
    return sorted(steps, key=steps.__getitem__)


def _whole_units(weights: Sequence[float]) -> list[int]:
    """Small integers in about the same proportions, so that updated scores never drift."""
    distinct = {weight for weight in weights if weight > 0}
    if len(distinct) <= 1:
        return [int(weight > 0) for weight in weights]
    unit = max(min(distinct) / 2, max(distinct) / _MOST_UNITS)
    return [max(1, round(weight / unit)) if weight > 0 else 0 for weight in weights]


def _greedy(
    neighbours: dict[int, set[int]], by_fill: bool, units: list[int], ranks: list[int], late: frozenset[int]
) -> Iterator[tuple[int, set[int]]]:
    if not by_fill or len(neighbours) > _MOST_FILL_VERTICES:
        spared = _MOST_FILL_VERTICES if by_fill else 0
        yield from _cheapest_first(DegreeGraph(neighbours, units), ranks, late, spared)
    if neighbours:
        yield from _cheapest_first(FillGraph(neighbours, units), ranks, late, 0)


def _cheapest_first(
    graph: DegreeGraph | FillGraph, ranks: list[int], late: frozenset[int], spared: int
) -> Iterator[tuple[int, set[int]]]:
    neighbours, scores = graph.neighbours, graph.scores
    total = len(neighbours)
    heap = [(v in late, scores[v], ranks[v], v) for v in neighbours]
    heapq.heapify(heap)
    queued = list(scores)
    while len(neighbours) > spared:
        _, score, _, vertex = heapq.heappop(heap)
        if vertex not in neighbours or score != queued[vertex]:
            continue
        if score < scores[vertex]:  # A score that rose is put right only when it surfaces.
            queued[vertex] = scores[vertex]
            heapq.heappush(heap, (vertex in late, scores[vertex], ranks[vertex], vertex))
            continue
        around = neighbours[vertex]
        if len(around) > 16 or len(neighbours) % 64 == 0:
            limits.report("ordering", total - len(neighbours), total)
        yield vertex, around
        if len(around) == len(neighbours) - 1:  # All that is left lies in this one bag.
            for other in sorted(around, key=late.__contains__):
                yield other, set()
            neighbours.clear()
            return
        for other in graph.eliminate(vertex):
            if scores[other] < queued[other]:
                queued[other] = scores[other]
                heapq.heappush(heap, (other in late, scores[other], ranks[other], other))


def _by_cardinality(
    neighbours: dict[int, set[int]], units: list[int], ranks: list[int], late: frozenset[int]
) -> list[int]:
    """Maximum cardinality search, reversed."""
    seen_weight = dict.fromkeys(neighbours, 0)
    heap = [(v not in late, 0, ranks[v], v) for v in neighbours]
    heapq.heapify(heap)
    visited = []
    while seen_weight:
        vertex = heapq.heappop(heap)[-1]
        if seen_weight.pop(vertex, None) is None:
            continue
        limits.check()
        visited.append(vertex)
        for other in neighbours[vertex]:
            if other in seen_weight:
                seen_weight[other] += units[vertex]
                heapq.heappush(heap, (other not in late, -seen_weight[other], ranks[other], other))
    return visited[::-1]
