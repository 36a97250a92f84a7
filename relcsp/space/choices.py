"""A user's choices: for some variables, the positions in their domains that remain."""

from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.codebook import Codebook, Variable
from relcsp.model.errors import InputError, note
from relcsp.model.lookups import Lookup
from relcsp.model.network import Constraint
from relcsp.model.table import Table
from relcsp.model.values import ANY, Value, all_values, domain_of, is_collection, parsed

_FEW_VALUES = 400

Choices = Mapping[int, Array]


def chosen(codebook: Codebook, choices: Mapping[str, Any], skipped: Container[str] = ()) -> Choices:
    """Names that are `skipped`, and no variable's, mean nothing."""
    found = (
        (number, _positions(codebook.variables[number], choice))
        for number, choice in _numbered(codebook, choices, skipped)
    )
    return {number: positions for number, positions in found if positions is not None}


def wished(codebook: Codebook, wishes: Mapping[str, Any], skipped: Container[str] = ()) -> Choices:
    """As `chosen`, but an unknown value, as in an old order, is a wish that cannot be granted."""
    result = {}
    for number, wish in _numbered(codebook, wishes, skipped):
        variable = codebook.variables[number]
        try:
            positions = None if wish is None else _positions(variable, wish)
        except InputError as error:
            note(str(error))
            known = []
            for value in _values(wish):
                with suppress(InputError):
                    known.append(variable.position(value))
            positions = np.unique(np.array(known, np.int64))
        if positions is not None:
            result[number] = positions
    return result


def narrowed(*stack: Choices) -> Choices:
    """What all of these leave."""
    result: dict[int, Array] = {}
    for choices in stack:
        for number, positions in choices.items():
            result[number] = (
                np.intersect1d(positions, result[number], True) if number in result else positions
            )
    return result


def _numbered(
    codebook: Codebook, choices: Mapping[str, Any], skipped: Container[str]
) -> list[tuple[int, Any]]:
    if not isinstance(choices, Mapping):
        raise InputError(f"give choices as a dict such as {{'size': 28}}, not {choices!r}")
    return [(codebook.number(n), c) for n, c in choices.items() if n in codebook.visible or n not in skipped]


def _values(choice: Any) -> list[Any]:
    if isinstance(choice, Value):
        return [choice]
    choice = choice.to_pylist() if hasattr(choice, "to_pylist") else choice
    return list(choice) if is_collection(choice) and not isinstance(choice, Mapping) else [choice]


def _positions(variable: Variable, choice: Any) -> Array | None:
    """Ascending; None for a wildcard."""
    if isinstance(choice, range) and variable.domain.kind == "numbers":
        wanted = domain_of(choice, variable.name)
        limits.reserve(100 * wanted.size, f"a choice of {wanted.size:,} values")
        positions = variable.domain.locate(all_values(wanted))
        if (positions >= 0).all():
            return np.sort(positions)
        choice = wanted.at((positions < 0).nonzero()[0][:1])
    values = _values(choice)
    if any(value is ANY for value in values):
        return None
    positions = located(variable, values)
    return positions if len(positions) < 2 else np.unique(positions)


def located(variable: Variable, values: list[Any]) -> Array:
    """All at once if they are the domain's own values, and not spellings of them."""
    if variable.rest is None and variable.size <= 4 * len(values) + _FEW_VALUES:
        known = {value: code for code, value in enumerate(variable.values[: variable.domain.size].tolist())}
        with suppress(KeyError, TypeError):
            return np.array([known[value] for value in values], np.int64)
    if variable.domain.kind == "text" and not all(isinstance(value, str) for value in values):
        values = as_texts(values, variable.values.tolist())
    return np.array([variable.position(value) for value in values], np.int64)


def as_texts(values: Sequence[Any], texts: Sequence[str]) -> list[Any]:
    """Each number or Boolean as the one of the texts that spells it, such as 2.50; else as it prints."""
    known, by_meaning = set(texts), {parsed(text): text for text in reversed(texts)}

    def text(value: float) -> str:
        return as_text(value) if as_text(value) in known else by_meaning.get(value, as_text(value))

    return [text(value) if isinstance(value, int | float) else value for value in values]


def unsettled(
    codebook: Codebook, choices: Choices, details: Mapping[str, Lookup], wanted: Mapping[str, Any]
) -> Iterator[str]:
    """A complaint for each detail that is wanted, unless the choices lead to it, as in an answer fed back."""
    for name in details.keys() & wanted.keys():
        lookup = details[name]
        own = {variable: choices.get(codebook.visible[variable], np.zeros(0)) for variable in lookup.scope}
        if wanted[name] is not None and not (
            all(len(positions) == 1 for positions in own.values())
            and lookup.of({n: codebook.variables[codebook.visible[n]].domain.at(p) for n, p in own.items()})[
                0
            ]
            == wanted[name]
        ):
            yield no_variable(name, lookup)


def no_variable(name: str, detail: Lookup) -> str:
    return (
        f"{name!r} is no variable, but follows from {', '.join(detail.scope)}: use those, or give its column "
        'the setting role = "variable"'
    )


def as_constraint(codebook: Codebook, number: int, positions: Array) -> Constraint:
    """On the variable alone, unless the choice has values that share a code in a very large domain."""
    variable, spelled = codebook.variables[number], codebook.spell(number, positions)
    scope = codebook.carriers(number)
    if spelled[0].max(initial=-1) < variable.singles:
        scope, spelled = scope[:1], spelled[:1]
    return Constraint(scope, Table.plain(spelled, [codebook.variables[v].size for v in scope]))


def as_values(codebook: Codebook, choices: Choices) -> dict[str, Any]:
    """As a user would write them: a value, or a set of values."""
    result = {}
    for number, positions in choices.items():
        values = codebook.variables[number].domain.at(positions).tolist()
        result[codebook.variables[number].name] = values[0] if len(values) == 1 else set(values)
    return result


def as_text(value: Any) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)
