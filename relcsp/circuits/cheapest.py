"""The cheapest solutions, in order."""

import heapq
import itertools
import math
from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np

from relcsp.circuits.circuit import Circuit
from relcsp.model import limits
from relcsp.model.arrays import Array


def cheapest(circuit: Circuit, on: Array, costs: Mapping[int, Array]) -> Iterator[tuple[int, Array]]:
    """Each solution once, as (cost, codes), by rising cost. `costs[variable][code]` are integers.

    A solution is the list of ranks that it takes at its OR gates, depth first; after the list's end it takes
    the cheapest child. Raising one rank, at or past that end, gives each other solution once (Lawler).
    """
    least = _least_costs(circuit, on, costs)
    starts, inputs, offsets = circuit.starts, circuit.inputs, circuit.offsets

    @cache
    def children_of(node: int) -> tuple[list[int], list[int] | None]:
        children = circuit.children[starts[node - inputs] : starts[node - inputs + 1]]
        if circuit.is_and[node - inputs]:
            return children.tolist(), None
        children = children[least[children] < math.inf]
        children = children[least[children].argsort(kind="stable")]
        return children.tolist(), [int(cost) for cost in least[children]]

    tickets = itertools.count()
    waiting: list[tuple[int, int, list[int], int]] = []
    if least[circuit.root] < math.inf:
        waiting.append((int(least[circuit.root]), next(tickets), [], -1))
    while waiting:
        limits.check()
        cost, _, earlier, raised = heapq.heappop(waiting)
        forced = [*earlier[:raised], earlier[raised] + 1] if raised >= 0 else []
        ranks, literals, stack = list[int](), [], [circuit.root]
        while stack:
            if (node := stack.pop()) < inputs:
                literals.append(node)
                continue
            children, prices = children_of(node)
            if prices is None:
                stack += children
                continue
            rank = forced[len(ranks)] if len(ranks) < len(forced) else 0
            if len(ranks) >= raised and rank + 1 < len(children):
                heapq.heappush(
                    waiting, (cost + prices[rank + 1] - prices[rank], next(tickets), ranks, len(ranks))
                )
            ranks.append(rank)
            stack.append(children[rank])
        yield cost, np.sort(literals)[: len(circuit.sizes)] - offsets[: len(circuit.sizes)]


def _least_costs(circuit: Circuit, on: Array, costs: Mapping[int, Array]) -> Array:
    # Floats hold these integers exactly, and infinity too.
    small = sum(int(np.abs(prices).max()) for prices in costs.values()) < 2**53
    inputs = np.zeros(circuit.inputs, float if small else object)
    for variable, prices in costs.items():
        inputs[circuit.literals(variable)] = prices
    inputs[~on] = math.inf
    return circuit.evaluate(np.minimum, np.add, inputs)
