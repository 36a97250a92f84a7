"""Counting a selection's solutions: without a circuit, unless there is one already."""

import math
from collections.abc import Iterable
from typing import Any

from relcsp.model.errors import note, some_of
from relcsp.model.values import rounded
from relcsp.space.selection import Selection


def count(selection: Selection, variables: Iterable[str] | None, free: bool, stats: dict[str, Any]) -> int:
    numbers, searches = None if variables is None else selection.numbers(variables), selection.searches
    factor = _free_factor(selection, numbers, noted=free) if not free or not selection.base.is_ready else 1
    if numbers is None:
        total = selection.compiled.count(selection.network, stats) if searches else selection.answers.count()
    elif numbers:
        projected, _ = selection.projected(numbers)
        total = projected.count(projected.network, stats)
    else:
        total = int(selection.exists())
    return total if free or not total else total // factor


def _free_factor(selection: Selection, numbers: list[int] | None, noted: bool) -> int:
    """What the variables in no constraint multiply the count by."""
    variables, positions = selection.codebook.variables, selection.positions
    idle = [number for number in selection.free_variables() if numbers is None or number in numbers]
    factor = math.prod(len(positions[n]) if n in positions else variables[n].domain.size for n in idle)
    if noted and numbers is None and factor > 1:
        names = some_of([variables[number].name for number in idle])
        note(
            f"variables in no constraint ({names}) multiply the count by {rounded(factor)}: "
            "to leave them out, use --skip-free (free=False in Python)"
        )
    return factor
