"""Set cover: few edges that hold a bag."""

import heapq
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import reduce
from operator import or_

from relcsp.model import limits
from relcsp.structure.bitsets import members
from relcsp.structure.decomposition import Hypergraph

_LEAST_COST = 1e-6


class Coverer:
    """Within one bag, a set of its vertices is a bit mask, and the part of an edge in the bag is a piece."""

    def __init__(self, graph: Hypergraph, costs: Sequence[float] | None = None) -> None:
        self._edges_of = graph.edges_of
        self._edges = graph.edges
        self._costs = [1.0] * len(graph.edges) if costs is None else [max(c, _LEAST_COST) for c in costs]
        self._cheapest = [min(edges, key=self._costs.__getitem__, default=-1) for edges in self._edges_of]

    def greedy(self, bag: Collection[int]) -> tuple[int, ...]:
        pieces = self._pieces(bag)
        chosen = _greedy({piece: self._costs[edge] for piece, edge in pieces.items()}, len(bag))
        return tuple(sorted(pieces[piece] for piece in chosen))

    def least(self, bag: Collection[int], work: int) -> tuple[int, ...]:
        """The fewest edges that `work` steps of branch and bound find, whatever they cost."""
        pieces = self._pieces(bag)
        holding = _largest_pieces_by_vertex(pieces, len(bag))
        chosen = _greedy({piece: 1.0 for group in holding for piece in group}, len(bag))
        return tuple(sorted(pieces[piece] for piece in _fewer(holding, chosen, work)))

    def _pieces(self, bag: Collection[int]) -> dict[int, int]:
        """The cheapest edge for each piece. Lower bits stand for vertices that are in fewer edges."""
        limits.check()
        if not bag:
            return {}
        *others, hub = sorted(bag, key=lambda vertex: len(self._edges_of[vertex]))
        masks: dict[int, int] = defaultdict(int)
        for index, vertex in enumerate(others):
            bit = 1 << index
            for edge in self._edges_of[vertex]:
                masks[edge] |= bit
        # One vertex may be in every bag and most edges, so its own edges are never gone through.
        bit, costs = 1 << len(others), self._costs
        pieces = {bit: self._cheapest[hub]}
        for edge, piece in masks.items():
            if hub in self._edges[edge]:
                piece |= bit
            if costs[edge] < costs[pieces.setdefault(piece, edge)]:
                pieces[piece] = edge
        return pieces


def _greedy(costs: dict[int, float], size: int) -> list[int]:
    heap = [(cost / piece.bit_count(), piece & -piece, piece) for piece, cost in costs.items()]
    heapq.heapify(heap)
    left, chosen = (1 << size) - 1, []
    while left:
        price, _, piece = heapq.heappop(heap)
        if not (gain := piece & left):
            continue
        if (current := costs[piece] / gain.bit_count()) > price:
            heapq.heappush(heap, (current, gain & -gain, piece))
        else:
            chosen.append(piece)
            left ^= gain
    return _without_spares(chosen)


def _without_spares(chosen: list[int]) -> list[int]:
    after = [0] * (len(chosen) + 1)
    for index in reversed(range(len(chosen))):
        after[index] = after[index + 1] | chosen[index]
    kept, before = [], 0
    for index, piece in enumerate(chosen):
        if piece & ~(before | after[index + 1]):
            kept.append(piece)
            before |= piece
    return kept


def _largest_pieces_by_vertex(pieces: Collection[int], size: int) -> list[list[int]]:
    holding: list[list[int]] = [[] for _ in range(size)]
    for piece in sorted(pieces, key=int.bit_count, reverse=True):
        if all(piece & ~other for other in holding[(piece & -piece).bit_length() - 1]):
            for vertex in members(piece):
                holding[vertex].append(piece)
    return holding


def _fewer(holding: list[list[int]], best: list[int], work: int) -> list[int]:
    """Branch on the vertex that is in fewest pieces."""
    vertices = [
        (1 << vertex, reduce(or_, group), 1 / group[0].bit_count(), group)
        for vertex, group in sorted(enumerate(holding), key=lambda item: len(item[1]))
    ]
    pending: list[tuple[int, list[int]]] = [((1 << len(holding)) - 1, [])]
    while pending and (work := work - 1) >= 0:
        left, chosen = pending.pop()
        if work % 256 == 255:
            limits.check()
        # Two lower bounds: vertices of which no two share a piece, and each one's least share of a piece.
        apart, shares, unreached = 0, 0.0, left
        for bit, reach, share, group in vertices:
            if left & bit:
                shares += share
                if unreached & bit:
                    if not apart:
                        choices = group
                    apart += 1
                    unreached &= ~reach
        if len(chosen) + max(apart, shares - 1e-9) > len(best) - 1:
            continue
        if not left:
            best = _without_spares(chosen)
            continue
        gains = {piece & left: piece for piece in choices}
        pending += [(left ^ gain, [*chosen, gains[gain]]) for gain in sorted(gains, key=int.bit_count)]
    return best
