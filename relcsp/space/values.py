"""The values that are left to each variable: whether, how often, and at what price."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from relcsp.model.arrays import Array
from relcsp.model.codebook import Codebook, Variable
from relcsp.model.errors import LimitError
from relcsp.model.values import Domain, Value, position_of
from relcsp.space.conditions import Condition, labelled, spelled
from relcsp.space.costs import Costs
from relcsp.space.selection import Selection

MOST_VALUES_TO_LIST = 1_000_000
_MOST_VALUES_AT_ONCE, _FEW_VALUES = 100_000, 1000

Columns = tuple[list[Any], ...]


class TooManyValuesError(LimitError):
    """A variable's possible values cannot be written out."""


class _Values(Sequence[Value]):
    """A domain that is too large to write out."""

    def __init__(self, domain: Domain) -> None:
        self._domain = domain

    def __len__(self) -> int:
        return self._domain.size

    def __getitem__(self, index: Any) -> Any:
        return self._domain.at(np.asarray(range(len(self))[index], np.int64).ravel()).tolist()[
            slice(None) if isinstance(index, slice) else 0
        ]

    def __contains__(self, value: object) -> bool:
        return position_of(self._domain, value) >= 0

    def __repr__(self) -> str:
        return f"<{len(self):,} values, from {self[0]!r} to {self[-1]!r}>"


def whole_domain(variable: Variable) -> Sequence[Value]:
    if variable.rest or variable.domain.size > _MOST_VALUES_AT_ONCE:
        return _Values(variable.domain)
    return variable.values[: variable.domain.size].tolist()


class Left(NamedTuple):
    """The positions that are left in a domain, and their literals, which so many `sharers` have each."""

    positions: Array
    literals: Array
    sharers: Array | int = 1


class _Labels(NamedTuple):
    """The literals of the visible variables that have few values, and those values."""

    literals: Array
    values: Array

    @staticmethod
    def of(codebook: Codebook) -> "_Labels":
        few = [not v.hidden and not v.rest and v.size <= _FEW_VALUES for v in codebook.variables]
        known = np.repeat(np.array(few, bool), [variable.size for variable in codebook.variables])
        values = (
            value
            for v, own in zip(codebook.variables, few, strict=True)
            if own
            for value in v.values.tolist()
        )
        labels = np.empty(known.sum(), object)
        labels[:] = list(values)
        return _Labels(known.nonzero()[0], labels)


class Reading:
    """Reads arrays by literal as the user's values.

    The unmentioned values of a very large domain share a literal. Where a condition tells them apart, a
    further variable gives each a literal of its own.
    """

    def __init__(self, selection: Selection, numbers: Iterable[int] | None = None) -> None:
        codebook = selection.codebook
        self.numbers = list(codebook.visible.values() if numbers is None else numbers)
        self.offsets = selection.offsets
        self.selection, self.twins = selection, dict[int, tuple[int, Array]]()
        tied = {v for condition in selection.conditions for table in condition.tables for v in table.scope}
        for number in self.numbers if tied else ():
            if (rest := codebook.variables[number].rest) and not tied.isdisjoint(rest.digits):
                positions = self._spelled_out(number, selection.answers.possible())
                labels, size = np.arange(1, len(positions) + 1), len(positions) + 1
                table = labelled(
                    spelled(codebook, {number: positions}), len(codebook.variables), labels, size
                )
                self.twins[number] = len(self.selection.sizes), positions
                self.selection = self.selection.plus(Condition(sizes=(size,), tables=(table,)))
        self.answers, self.offsets = self.selection.answers, self.selection.offsets

    def columns(self, possible: Array, *arrays: Array, shared_out: bool = False) -> dict[str, Columns]:
        """Each variable's possible values, then their entries in the arrays: divided, if `shared_out`."""
        codebook, found = self.selection.codebook, {}
        labels = self.selection.shared.indexes.get(codebook, lambda: _Labels.of(codebook))
        literals = labels.literals[kept := possible[labels.literals]]
        lists = [labels.values[kept].tolist(), *(array[literals].tolist() for array in arrays)]
        bounds = literals.searchsorted(self.offsets).tolist()
        runs = [slice(bounds[number], bounds[number + 1]) for number in self.numbers]
        cut = zip(*([whole[run] for run in runs] for whole in lists), strict=True)
        for number, own_columns in zip(self.numbers, cut, strict=True):
            variable = codebook.variables[number]
            found[variable.name] = own_columns
            if own_columns[0]:
                continue
            positions, own, sharers = self.left(number, possible)
            entries = (array[own] // sharers if shared_out else array[own] for array in arrays)
            found[variable.name] = tuple(
                column.tolist() for column in (variable.domain.at(positions), *entries)
            )
        return found

    def left(self, number: int, possible: Array) -> Left:
        variable, start = self.selection.codebook.variables[number], self.offsets[number]
        if variable.rest is None:
            codes = possible[start : self.offsets[number + 1]].nonzero()[0]
            return Left(codes, start + codes)
        if number in self.twins:
            twin, positions = self.twins[number]
            kept = possible[self.offsets[twin] + 1 : self.offsets[twin + 1]].nonzero()[0]
            return Left(positions[kept], self.offsets[twin] + 1 + kept)
        codes = variable.codes(positions := self._spelled_out(number, possible))
        return Left(positions, start + codes, np.bincount(codes)[codes])

    def _spelled_out(self, number: int, possible: Array) -> Array:
        """The chosen positions in a very large domain whose codes are possible."""
        variable = self.selection.codebook.variables[number]
        alive = possible[self.offsets[number] : self.offsets[number + 1]]
        if (positions := self.selection.positions.get(number)) is not None:
            return positions[alive[variable.codes(positions)]]
        if (count := int(variable.widths[alive].sum())) > max(MOST_VALUES_TO_LIST, variable.size):
            raise TooManyValuesError(
                f"the variable {variable.name!r} has {count:,} possible values, too many to list: "
                "choose some of them first"
            )
        return variable.positions(alive.nonzero()[0])


def valid(selection: Selection, numbers: Iterable[int] | None = None) -> dict[str, list[Value]]:
    reading = Reading(selection, numbers)
    return {name: own for name, (own,) in reading.columns(reading.answers.possible()).items()}


def candidates(selection: Selection, number: int) -> Array:
    """Every position in an ordinary domain; in a very large one, those that some solution has."""
    variable = selection.codebook.variables[number]
    if variable.rest is None:
        return np.arange(variable.domain.size)
    reading = Reading(selection, [number])
    return reading.left(number, reading.answers.possible()).positions


def alternatives(selection: Selection) -> dict[str, list[Value]]:
    """Rules stay as they are, those on one variable too: only choices are let go of."""
    variables, choices = selection.codebook.variables, selection.choices
    reading = Reading(selection)
    # A choice among the unmentioned values of a very large domain has been compiled in.
    at_once = reading.answers.alternatives() if all(variables[n].rest is None for n in choices) else None
    if at_once is None:
        found = valid(selection)
        for number in choices:
            others = replace(selection, choices={n: p for n, p in choices.items() if n != number})
            found |= valid(others, [number])
        return found
    for condition in selection.conditions:
        for number, positions in condition.narrowed.items():
            own = at_once[reading.offsets[number] : reading.offsets[number + 1]]
            own &= np.isin(np.arange(len(own)), variables[number].codes(positions))
    return {name: own for name, (own,) in reading.columns(at_once).items()}


def counts(selection: Selection) -> dict[str, Columns]:
    """Each variable's possible values, and how many solutions have each."""
    reading = Reading(selection)
    uses = reading.answers.uses()
    return reading.columns(uses != 0, uses, shared_out=True)


def ranges(selection: Selection, costs: Costs) -> dict[str, Columns]:
    """Each variable's possible values, and the lowest and highest total with each, in the smallest unit."""
    selection, prices = costs.on(selection)
    reading = Reading(selection)
    lowest = reading.answers.lowest(prices)
    highest = -reading.answers.lowest({variable: -amounts for variable, amounts in prices.items()})
    possible = lowest < math.inf
    if lowest.dtype != object:
        lowest, highest = (np.where(possible, totals, 0).astype(np.int64) for totals in (lowest, highest))
    return reading.columns(possible, lowest, highest)
