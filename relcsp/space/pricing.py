"""The costs that a question names, and the cheapest solutions."""

from functools import partial
from typing import Any

from relcsp.model.arrays import Array
from relcsp.model.errors import InputError
from relcsp.space.costs import Costs, cost_named, read_costs
from relcsp.space.selection import Selection
from relcsp.space.values import candidates


def costs_of(selection: Selection, given: Any) -> Costs:
    codebook, named = selection.codebook, selection.base.costs
    read = partial(read_costs, given, codebook, named, partial(candidates, selection))
    if isinstance(given, str) and cost_named(given, codebook, named) is not None:
        return selection.shared.costs.get(given, read)
    return read()


def best(selection: Selection, given: Any, count: int, maximize: bool) -> tuple[list[int], int, list[Array]]:
    """The totals in the smallest unit, its decimal places, and the solutions' codes."""
    base, offset = selection.base, 0
    if given is not None:
        costs = costs_of(selection, given)
    elif base.goal is None or base.network.objective is None:
        known = f", such as {next(iter(base.costs))!r}" if base.costs else ""
        raise InputError(f"the problem has no objective: name the costs{known}")
    else:
        sign = -1 if base.goal.maximize else 1
        costs = Costs(on_codes={variable: sign * p for variable, p in base.network.objective.costs.items()})
        offset, maximize = base.goal.offset, base.goal.maximize or maximize
    (selection, prices), sign = costs.on(selection), -1 if maximize else 1
    found = list(selection.answers.cheapest({variable: sign * p for variable, p in prices.items()}, count))
    return (
        [sign * total + offset for total, _ in found],
        costs.places,
        [c for _, c in found],
    )
