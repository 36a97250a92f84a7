"""Counting a selection's solutions: without a circuit, unless there is one already."""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from relcsp.model import limits
from relcsp.model.errors import LimitError, UnsupportedError, note, some_of
from relcsp.model.values import counted, rounded
from relcsp.space.selection import Selection

_SECONDS_TO_SHOW = 2


def asked(
    selection: Selection, variables: Iterable[str] | None, ignore_projection: bool, ignore_weights: bool
) -> Iterable[str] | None:
    """The variables to count: those named, else those that the file projects on."""
    extras = selection.base.extras
    if extras.weighted and not ignore_weights:
        raise UnsupportedError(
            f"{extras.weighted}: the formula has weights, and weighted counts are not supported: "
            "to count its solutions, use --ignore-weights (ignore_weights=True in Python)"
        )
    return extras.projection if variables is None and not ignore_projection else variables


def count(selection: Selection, variables: Iterable[str] | None, free: bool, stats: dict[str, Any]) -> int:
    numbers, is_built = None if variables is None else selection.numbers(variables), selection.base.is_built
    factor = _free_factor(selection, numbers, noted=free) if not free or not is_built else 1
    if numbers is None and (is_built or selection.budgets):
        total = selection.answers.count()
    elif numbers is None:
        total = selection.compiled.count(selection.network, stats)
    elif numbers:
        total = _count_projected(selection, numbers, stats)
    else:
        total = int(selection.exists())
    return total if free or not total else total // factor


def in_words(selection: Selection) -> str:
    """For showing a space, which should never keep anyone waiting for the totals under a budget."""
    with suppress(LimitError), limits.within(_SECONDS_TO_SHOW if selection.budgets else None):
        return counted(selection.answers.count(), "solution")
    limits.check()
    return "solutions not counted"


def _count_projected(selection: Selection, numbers: list[int], stats: dict[str, Any]) -> int:
    from relcsp.counting.projected import count_projected, is_for_search

    base = selection.base
    if selection.has_long_budgets or not is_for_search(base.network, base.method, base.options):
        projected, _ = selection.projected(numbers)
        return projected.count(projected.network, stats)
    carriers = [carrier for number in numbers for carrier in selection.codebook.carriers(number)]
    return count_projected(selection.network, carriers, stats, base.method, base.options.get("seed") or 0)


def _free_factor(selection: Selection, numbers: list[int] | None, noted: bool) -> int:
    """What the variables in no constraint multiply the count by."""
    variables, positions = selection.codebook.variables, selection.positions
    included = set(selection.numbers(None) if numbers is None else numbers)
    idle = [number for number in selection.free_variables() if number in included]
    factor = math.prod(len(positions[n]) if n in positions else variables[n].domain.size for n in idle)
    if noted and numbers is None and factor > 1:
        names = some_of([variables[number].name for number in idle])
        note(
            f"variables in no constraint ({names}) multiply the count by {rounded(factor)}: "
            "to leave them out, use --skip-free (free=False in Python)"
        )
    return factor
