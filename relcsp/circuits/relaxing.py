"""Rules out most of a circuit for the cheapest solutions under a ceiling, by putting a price on the budget.

Within the ceiling, a total is at least the total with the budget's use priced in, less the whole budget at
that price (Lagrangian relaxation). Floats only choose the price and, with a margin, the nodes.
"""

import math
from collections.abc import Mapping
from functools import partial
from itertools import islice

import numpy as np

from relcsp.circuits import cheapest
from relcsp.circuits.circuit import Circuit
from relcsp.circuits.totals import Budget
from relcsp.model.arrays import Array

_ROUNDS, _MOST_WANTED = 12, 100
_MARGIN = 1e-9


def promising(circuit: Circuit, on: Array, prices: Mapping[int, Array], ceiling: Budget, count: int) -> Array:
    """The nodes that the `count` cheapest solutions may use. There is at least one."""
    everything = circuit.everything()
    costs, spent = (cheapest.input_prices(circuit, everything, own) for own in (prices, ceiling.prices))
    if count > _MOST_WANTED or costs.dtype == object or spent.dtype == object:
        return np.ones(circuit.nodes, bool)
    costs[-1] = spent[-1] = 0
    fitting: dict[bytes, float] = {}

    def probe(inputs: Array) -> tuple[tuple[float, float], Array]:
        """The cost and use of the least solution at these prices, and each node's least."""
        below = cheapest.least(circuit, np.where(on, inputs, math.inf))
        found = []
        for _, codes in islice(
            cheapest.in_order(circuit, circuit.root, 0, partial(cheapest.branches, circuit, below)), count
        ):
            literals = circuit.offsets[: len(codes)] + codes
            found.append((costs[literals].sum(), spent[literals].sum()))
            if found[-1][1] <= ceiling.high:
                fitting[codes.tobytes()] = found[-1][0]
        return found[0], below

    (over, below), (within, _), rate = probe(costs), probe(spent), 0.0
    for _ in range(_ROUNDS if over[1] > ceiling.high else 0):
        rate = max((within[0] - over[0]) / (over[1] - within[1]), 0)
        point, below = probe(costs + rate * spent)
        if point in (over, within):
            break
        over, within = (over, point) if point[1] <= ceiling.high else (point, within)
    if len(fitting) < count:
        return np.ones(circuit.nodes, bool)
    margin = _MARGIN * (np.abs(costs).sum() + rate * spent.sum())
    enough = sorted(fitting.values())[count - 1] + rate * ceiling.high + margin
    return cheapest.least_around(circuit, below) + below <= enough
