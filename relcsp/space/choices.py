"""A user's choices: for some variables, the positions in their domains that remain."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.codebook import Codebook, Variable
from relcsp.model.errors import InputError
from relcsp.model.network import Constraint
from relcsp.model.table import Table
from relcsp.model.values import ANY, all_values, domain_of, is_collection

Choices = Mapping[int, Array]


def stacked(codebook: Codebook, earlier: Choices, choices: Mapping[str, Any]) -> Choices:
    if not isinstance(choices, Mapping):
        raise InputError(f"give choices as a dict such as {{'size': 28}}, not {choices!r}")
    result = dict(earlier)
    for name, choice in choices.items():
        number = codebook.number(name)
        if (positions := _positions(codebook.variables[number], choice)) is not None:
            result[number] = (
                np.intersect1d(positions, result[number], True) if number in result else positions
            )
    return result


def _positions(variable: Variable, choice: Any) -> Array | None:
    """Ascending; None for a wildcard."""
    if isinstance(choice, range) and variable.domain.kind == "numbers":
        wanted = domain_of(choice, variable.name)
        limits.reserve(100 * wanted.size, f"a choice of {wanted.size:,} values")
        positions = variable.domain.locate(all_values(wanted))
        if (positions >= 0).all():
            return np.sort(positions)
        choice = wanted.at((positions < 0).nonzero()[0][:1])
    choice = choice.to_pylist() if hasattr(choice, "to_pylist") else choice
    values = list(choice) if is_collection(choice) and not isinstance(choice, Mapping) else [choice]
    if any(value is ANY for value in values):
        return None
    return np.array(sorted({variable.position(value) for value in values}), np.int64)


def as_constraint(codebook: Codebook, number: int, positions: Array) -> Constraint:
    """On the variable alone, unless the choice has values that share the last code of a very large domain."""
    variable, spelled = codebook.variables[number], codebook.spell(number, positions)
    scope = codebook.carriers(number)
    if variable.size - 1 not in spelled[0]:
        scope, spelled = scope[:1], spelled[:1]
    return Constraint(scope, Table.plain(spelled, [codebook.variables[v].size for v in scope]))


def as_values(codebook: Codebook, choices: Choices) -> dict[str, Any]:
    """As a user would write them: a value, or a set of values."""
    result = {}
    for number, positions in choices.items():
        values = codebook.variables[number].domain.at(positions).tolist()
        result[codebook.variables[number].name] = values[0] if len(values) == 1 else set(values)
    return result
