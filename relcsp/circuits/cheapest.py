"""The least totals of prices, and the cheapest solutions in order. `prices[variable][code]` are integers."""

import heapq
import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from relcsp.circuits.circuit import Circuit
from relcsp.model import limits
from relcsp.model.arrays import Array, spans
from relcsp.model.table import Table

_ENTRIES_PER_PASS = 2**22

# The children of an AND, and None; or those of an OR that have a solution, and their least totals, rising.
Branches = tuple[Sequence[Any], Sequence[int] | None]


def input_prices(circuit: Circuit, on: Array, prices: Mapping[int, Array]) -> Array:
    """Infinity where an input is off. Floats if they hold every total exactly, else Python's numbers."""
    variables = np.fromiter(prices, np.int64, len(prices))
    flat = np.concatenate([np.zeros(0, np.int64), *prices.values()])
    rough = flat.astype(float)
    small = np.abs(rough).sum() < 2**52
    inputs = np.zeros(circuit.inputs, float if small else object)
    inputs[spans(circuit.offsets[variables], np.diff(circuit.offsets)[variables])[1]] = (
        rough if small else flat
    )
    inputs[~on] = math.inf
    return inputs


def least(circuit: Circuit, inputs: Array) -> Array:
    """Each node's least total."""
    return circuit.evaluate(np.minimum, np.add, inputs)


def least_around(
    circuit: Circuit, below: Array, through: Array | None = None, released: bool = False
) -> Array:
    """For each node, the least that the rest of a solution adds to it, given each node's `least`.

    Solutions set out from the root, or else from each node with the total that `through` has for it. Only
    if `released` is the answer right for the nodes that have no solution themselves.
    """
    alive = below < math.inf
    edges, finite = circuit.deciding(alive) if released else circuit.live(alive), np.where(alive, below, 0)
    children, parents = circuit.children[edges], circuit.parents[edges]
    if through is None:
        around = np.full(circuit.nodes, math.inf, below.dtype)
        around[circuit.root] = 0
    else:
        around = through - finite
    sums = finite
    if released and len(edges):
        sums = np.append(
            finite[: circuit.inputs], np.add.reduceat(finite[circuit.children], circuit.starts[:-1])
        )
    siblings = sums[parents] - finite[children]
    for layer, own in circuit.downward(edges):
        added = around[parents[own]]
        np.minimum.at(around, children[own], added + siblings[own] if layer.is_and else added)
    return around


def lowest(circuit: Circuit, on: Array, prices: Mapping[int, Array], *, released: bool = False) -> Array:
    """The least total of a solution with each input. If `released`, as though that input were on."""
    inputs = input_prices(circuit, on, prices)
    around = least_around(circuit, least(circuit, inputs), released=released)[: circuit.inputs]
    return around + (input_prices(circuit, circuit.everything(), prices) if released else inputs)


def least_by_row(
    circuit: Circuit, on: Array, prices: Mapping[int, Array], scope: Sequence[int], table: Table
) -> Array:
    """For each of the table's rows, the least total of a solution of which it holds a part."""
    own, step = (
        input_prices(circuit, on, prices),
        _ENTRIES_PER_PASS // (circuit.nodes + len(circuit.children)) + 1,
    )
    found = [own[:0]]
    for start in range(0, len(table), step):
        rows = table.take(np.arange(start, min(start + step, len(table))))
        inputs = own[:, None].repeat(len(rows), axis=1)
        for column, variable in enumerate(scope):
            (numbers, codes), first = rows.pairs(column), circuit.offsets[variable]
            inputs[circuit.literals(variable)] = math.inf
            inputs[first + codes, numbers] = own[first + codes]
        found.append(least(circuit, inputs)[circuit.root])
    return np.concatenate(found)


def cheapest(circuit: Circuit, on: Array, prices: Mapping[int, Array]) -> Iterator[tuple[int, Array]]:
    """Each solution once, as (total, codes), by rising total."""
    below = least(circuit, input_prices(circuit, on, prices))
    if (total := below[circuit.root]) < math.inf:
        yield from in_order(circuit, circuit.root, int(total), partial(branches, circuit, below))


def branches(circuit: Circuit, below: Array, node: int) -> Branches:
    gate = node - circuit.inputs
    children = circuit.children[circuit.starts[gate] : circuit.starts[gate + 1]]
    if circuit.is_and[gate]:
        return children.tolist(), None
    ways, totals = ranked(below[children], len(children))
    return children[ways].tolist(), totals


def ranked(totals: Array, count: int) -> tuple[Array, list[int]]:
    """Where the least finite totals are, at most so many, and those totals."""
    order = totals.argsort(kind="stable")[: min(count, np.count_nonzero(totals < math.inf))]
    return order, [int(total) for total in totals[order].tolist()]


def in_order(
    circuit: Circuit, root: Hashable, total: int, branches_of: Callable[[Any], Branches]
) -> Iterator[tuple[int, Array]]:
    """The solutions below a root with this least total. A node that is no input may be any hashable.

    A solution is the list of ranks that it takes at its OR gates, depth first; after the list's end it takes
    the cheapest child. Raising one rank, at or past that end, gives each other solution once (Lawler).
    """
    branches_of, inputs, variables = cache(branches_of), circuit.inputs, len(circuit.sizes)
    tickets = itertools.count()
    waiting: list[tuple[int, int, list[int], int]] = [(total, next(tickets), [], -1)]
    while waiting:
        limits.check()
        total, _, earlier, raised = heapq.heappop(waiting)
        forced = [*earlier[:raised], earlier[raised] + 1] if raised >= 0 else []
        ranks, literals, stack = list[int](), [], [root]
        while stack:
            if type(node := stack.pop()) is int and node < inputs:
                literals.append(node)
                continue
            children, totals = branches_of(node)
            if totals is None:
                stack += children
                continue
            rank = forced[len(ranks)] if len(ranks) < len(forced) else 0
            if len(ranks) >= raised and rank + 1 < len(children):
                heapq.heappush(
                    waiting, (total + totals[rank + 1] - totals[rank], next(tickets), ranks, len(ranks))
                )
            ranks.append(rank)
            stack.append(children[rank])
        yield total, np.sort(literals)[:variables] - circuit.offsets[:variables]
