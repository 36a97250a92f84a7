"""The solution that grants the most wishes."""

import numpy as np

from relcsp.model.arrays import Array
from relcsp.space.choices import Choices
from relcsp.space.costs import Costs
from relcsp.space.selection import Selection


def closest(selection: Selection, wishes: Choices, costs: Costs | None = None) -> Array | None:
    """The codes of the cheapest solution among those that miss the fewest wishes, if there is any."""
    costs = costs.copy() if costs else Costs()
    reward = 1 + sum(int(amounts.max()) - int(amounts.min()) for amounts in costs.on_codes.values())
    for number, positions in wishes.items():
        costs.add(selection.codebook, {number: positions}, [-reward], np.zeros(len(positions), np.int64))
    selection, prices = costs.on(selection)
    found = selection.optimum(prices)
    return found and found[1]


def missed(selection: Selection, wishes: Choices, codes: Array) -> list[int]:
    codebook = selection.codebook
    return [
        number
        for number, positions in wishes.items()
        if codebook.variables[number].domain.locate(codebook.decode(number, codes[:, None]))[0]
        not in positions
    ]
