"""A circuit under budgets: each node's solutions are told apart by what they add to the totals.

The work grows with the number of different totals, not of solutions. Several budgets are the digits of one.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import islice, repeat
from typing import Any, NamedTuple

import numpy as np

from relcsp.circuits import cheapest, spreads
from relcsp.circuits.circuit import Circuit
from relcsp.circuits.spreads import Semiring, Spread
from relcsp.model import limits
from relcsp.model.arrays import Array

FIXED, EITHER, BOTH = range(3)


class Budget(NamedTuple):
    """`low` <= total <= `high`. Each variable's least price is 0, and `most` is the sum of their greatest."""

    prices: Mapping[int, Array]
    low: int
    high: int
    most: int


class Part(NamedTuple):
    """Nodes that all have one total each, together; or either of some parts; or both of two, longer first."""

    kind: int
    members: Sequence[int]
    spread: Spread


class Totals:
    """`below` has each node's weight without the budgets.

    `keep` says that only so many least weights matter. With `most`, no part has more totals than that: then
    solutions are missing, but those that are found are right. Likewise with only some `nodes`.
    """

    def __init__(
        self,
        circuit: Circuit,
        on: Array,
        budgets: Sequence[Budget],
        ring: Semiring,
        below: Array,
        keep: int = 0,
        most: int = 0,
        nodes: Array | bool = True,
    ) -> None:
        self.circuit, self.budgets, self.ring, self.below = circuit, budgets, ring, below
        self.keep = keep if len(budgets) == 1 and budgets[0].low <= 0 else 0
        self.most = most
        self.units = [math.prod(budget.most + 1 for budget in budgets[:i]) for i in range(len(budgets) + 1)]
        self.kind = np.int64 if self.units[-1] < 2**62 else object
        self.parts: list[Part] = []
        self._entries = 0
        self.root = self._split(*self._bounds(on, nodes))

    @property
    def weights(self) -> Array:
        """Those of the totals that the budgets allow."""
        return self.below[:0] if self.root is None else self.parts[self.root].spread.weights

    def _bounds(self, on: Array, nodes: Array | bool) -> tuple[Array, Array, Array]:
        """Which nodes may be used; and by node, end and budget: the totals it has, and those it may have."""
        circuit, has, may = self.circuit, [], []
        for budget in self.budgets:
            signed = budget.prices, {variable: -prices for variable, prices in budget.prices.items()}
            least, most = (cheapest.least(circuit, cheapest.input_prices(circuit, on, p)) for p in signed)
            has.append([least, -most])
            beside = [cheapest.least_around(circuit, totals) for totals in (least, most)]
            may.append([budget.low + beside[1], budget.high - beside[0]])
        have: Array = np.array(has).T
        allowed: Array = np.array(may).T
        allowed = np.stack([np.maximum(have[:, 0], allowed[:, 0]), np.minimum(have[:, 1], allowed[:, 1])], 1)
        usable = np.asarray((allowed[:, 0] <= allowed[:, 1]).all(axis=1) & nodes)
        have[~usable] = allowed[~usable] = 0
        kind = object if object in (have.dtype, allowed.dtype) else np.int64
        return usable, have.astype(kind), allowed.astype(kind)

    def _split(self, usable: Array, has: Array, may: Array) -> int | None:
        circuit, part_of = self.circuit, dict[int, int | None]()
        varies = (has[:, 0] != has[:, 1]).any(axis=1)
        lowest = has[:, 0].astype(self.kind) @ np.array(self.units[:-1], self.kind)

        def fixed(nodes: Array) -> int | None:
            weight = self.ring.times.reduce(self.below[nodes], keepdims=True)
            if weight.dtype == object and self.ring is spreads.COUNT and weight[0] < spreads.MOST_IN_INT64:
                weight = weight.astype(np.int64)
            return self._add(FIXED, nodes.tolist(), Spread(lowest[nodes].sum(keepdims=True), weight))

        def part(node: int) -> int | None:
            if node not in part_of:
                part_of[node] = fixed(np.array([node])) if usable[node] else None
            return part_of[node]

        for done, node in enumerate(varied := np.flatnonzero(varies).tolist()):
            limits.report("adding up totals", done, len(varied))
            gate = node - circuit.inputs
            children = circuit.children[circuit.starts[gate] : circuit.starts[gate + 1]]
            if not circuit.is_and[gate]:
                members = [found for found in map(part, children.tolist()) if found is not None]
                merged = members and spreads.added(self.ring, [self.parts[m].spread for m in members])
                part_of[node] = (
                    self._add(EITHER, members, self._within(merged, may[node])) if merged else None
                )
            elif usable[children].all():
                # The widest first, so that what is yet to come soon leaves little room.
                changing = children[varies[children]]
                changing = changing[(has[changing, 0, 0] - has[changing, 1, 0]).argsort(kind="stable")]
                factors = [(part(child), has[child]) for child in changing.tolist()]
                if len(still := children[~varies[children]]):
                    factors.insert(0, (fixed(still), has[still].sum(axis=0)))
                part_of[node] = self._multiplied(factors, may[node])
            else:
                part_of[node] = None
        return part(circuit.root)

    def _multiplied(self, factors: list[tuple[int | None, Array]], allowed: Array) -> int | None:
        found, to_come = factors[0][0], sum(ends for _, ends in factors[1:])
        for factor, ends in factors[1:]:
            if found is None or factor is None:
                return None
            to_come = to_come - ends
            window = allowed - to_come[::-1]
            first, last = (sum(int(e) * u for e, u in zip(end, self.units, strict=False)) for end in window)
            pair = sorted((found, factor), key=lambda member: -len(self.parts[member].spread.totals))
            long, short = (self.parts[member].spread for member in pair)
            spread = spreads.product(self.ring, long, short, first, last)
            found = self._add(BOTH, pair, self._within(spread, window))
        return found

    def _within(self, spread: Spread, window: Array) -> Spread:
        for budget, unit, low, high in zip(self.budgets, self.units, *window.tolist(), strict=False):
            digits = spread.totals if len(self.budgets) == 1 else spread.totals // unit % (budget.most + 1)
            if not (inside := (low <= digits) & (digits <= high)).all():
                spread = spread.take(inside)
        if self.most:
            return spread.take(slice(None, None, len(spread.totals) // self.most + 1))
        return spreads.undominated(spread, self.keep) if self.keep else spread

    def _add(self, kind: int, members: Sequence[int], spread: Spread) -> int | None:
        if not len(spread.totals):
            return None
        self._entries += len(spread.totals) * (3 if spread.weights.dtype == object else 1)
        limits.reserve(24 * self._entries, "the totals under a budget")
        self.parts.append(Part(kind, members, spread))
        return len(self.parts) - 1

    def through(self) -> Array:
        """By node: the weight of the solutions that come to it from a part, and so are free below it."""
        ring, parts = self.ring, self.parts
        found, around = np.full(self.circuit.nodes, ring.zero, self.below.dtype), dict[int, Array]()

        def of(part: int) -> Array:
            if part not in around:
                around[part] = np.full(len(parts[part].spread.totals), ring.zero, found.dtype)
            return around[part]

        if self.root is not None:
            of(self.root)[:] = ring.one
        for number in reversed(range(len(parts))):
            if (outside := around.pop(number, None)) is None:
                continue
            limits.report("sharing out totals", len(parts) - number, len(parts))
            kind, members, spread = parts[number]
            if kind == FIXED:
                ring.plus.at(found, members, ring.times(outside, spread.weights)[0])
                continue
            outside = np.append(outside, np.array([ring.zero], outside.dtype))
            if kind == EITHER:
                for member in members:
                    places, there = spread.find(parts[member].spread.totals)
                    ring.plus(of(member), outside[np.where(there, places, -1)], out=of(member))
                continue
            (long, short), (of_long, of_short) = (parts[m].spread for m in members), map(of, members)
            for some in spreads.pieces(len(short.totals), len(long.totals)):
                places, there = spread.find(np.add.outer(short.totals[some], long.totals))
                grid = outside[np.where(there, places, -1)]
                ring.plus(of_long, ring.plus.reduce(ring.times(grid, short.weights[some, None])), out=of_long)
                ring.plus(
                    of_short[some], ring.plus.reduce(ring.times(grid, long.weights), 1), out=of_short[some]
                )
        return found

    def unranked(self, ranks: Array) -> tuple[Array, Array, Array]:
        """Counting: the solutions with these ranks, as nodes, each one's solution, and its rank there."""
        assert self.root is not None
        spread, found = self.parts[self.root].spread, []
        ends = spread.weights.cumsum().astype(ranks.dtype)
        places = ends.searchsorted(ranks, side="right")
        waiting = {
            self.root: [
                (np.arange(len(ranks)), spread.totals[places], ranks - (ends - spread.weights)[places])
            ]
        }
        for number in range(self.root, -1, -1):
            if number not in waiting:
                continue
            limits.check()
            rows, totals, ranks = map(np.concatenate, zip(*waiting.pop(number), strict=True))
            if (part := self.parts[number]).kind == FIXED:
                for node in part.members:
                    found.append((np.full(len(rows), node), rows, ranks % self.below[node]))
                    ranks = ranks // self.below[node]
            else:
                for member, *entries in self._shared(part, rows, totals, ranks):
                    waiting.setdefault(member, []).append(tuple(entries))
        return tuple(map(np.concatenate, zip(*found, strict=True)))  # type: ignore[return-value]

    def _shared(self, part: Part, rows: Array, totals: Array, ranks: Array) -> Iterator[tuple[Any, ...]]:
        """Each way to a total takes the next of its ranks."""
        if part.kind == EITHER:
            ways = [(member, 0, 1) for member in part.members]
        else:
            shifts, weights = (own.tolist() for own in self.parts[part.members[1]].spread)
            ways = list(zip(repeat(part.members[0]), shifts, weights))
        for member, shift, times in ways:
            limits.check()
            spread = self.parts[member].spread
            places, there = spread.find(totals - shift)
            share = (spread.weights[places] * there).astype(ranks.dtype) * times
            if (taken := ranks < share).any():
                yield member, rows[taken], totals[taken] - shift, ranks[taken] // times
                if part.kind == BOTH:
                    yield (
                        part.members[1],
                        rows[taken],
                        np.full_like(totals[taken], shift),
                        ranks[taken] % times,
                    )
            rows, totals, ranks = rows[~taken], totals[~taken], (ranks - share)[~taken]
            if not len(rows):
                return

    def in_order(self, count: int) -> Iterator[tuple[int, Array]]:
        """With least weights: so many solutions by rising weight, as (weight, codes)."""
        if self.root is not None:
            branches = partial(self._branches, count)
            yield from islice(cheapest.in_order(self.circuit, (), int(self.weights.min()), branches), count)

    def _branches(self, count: int, node: Any) -> cheapest.Branches:
        """A node is the circuit's, () for the root, (part, total), or (part, total, the shorter's share)."""
        if type(node) is int:
            return cheapest.branches(self.circuit, self.below, node)
        kind, members, spread = self.parts[node[0] if node else self.root or 0]
        if not node:
            ways, weights = cheapest.ranked(spread.weights, count)
            return [(self.root, total) for total in spread.totals[ways].tolist()], weights
        if kind == FIXED:
            return members, None
        if len(node) == 3:
            return [(members[0], node[1] - node[2]), (members[1], node[2])], None
        if kind == EITHER:
            total = np.array([node[1]], self.kind)
            ways, weights = cheapest.ranked(np.concatenate([self._at(m, total) for m in members]), count)
            return [(members[way], node[1]) for way in ways], weights
        short = self.parts[members[1]].spread
        ways, weights = cheapest.ranked(short.weights + self._at(members[0], node[1] - short.totals), count)
        return [(*node, share) for share in short.totals[ways].tolist()], weights

    def _at(self, part: int, totals: Array) -> Array:
        spread = self.parts[part].spread
        places, there = spread.find(totals)
        return np.where(there, spread.weights[places], math.inf)
