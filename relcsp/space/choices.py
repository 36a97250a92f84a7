"""A user's choices: for some variables, the positions in their domains that remain."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from relcsp.model.arrays import Array
from relcsp.model.codebook import Codebook
from relcsp.model.errors import InputError
from relcsp.model.network import Constraint
from relcsp.model.rows import SET_TYPES
from relcsp.model.table import Table
from relcsp.model.values import ANY

Choices = Mapping[int, Array]


def stacked(codebook: Codebook, earlier: Choices, choices: Mapping[str, Any]) -> Choices:
    if not isinstance(choices, Mapping):
        raise InputError(f"give choices as a dict such as {{'size': 28}}, not {choices!r}")
    result = dict(earlier)
    for name, choice in choices.items():
        number = codebook.number(name)
        if choice is not ANY:
            values = choice if isinstance(choice, SET_TYPES) else [choice]
            positions = {codebook.variables[number].position(value) for value in values}
            if number in result:
                positions &= set(result[number].tolist())
            result[number] = np.array(sorted(positions), np.int64)
    return result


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
