"""The way between a network's numbers and the user's names and values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relcsp.model.arrays import Array, sorted_distinct, spans
from relcsp.model.errors import InputError, suggestion
from relcsp.model.rows import Column
from relcsp.model.runs import values_at
from relcsp.model.table import Table
from relcsp.model.values import ANY, Domain, Listed, Ranges, Value, Wildcard, parsed, position_of

DIGIT_BASE = 64
_MANY_VALUES = 5000


class Rest(NamedTuple):
    """The values of a very large domain that no table mentions singly. They share the variable's last codes.

    Counted from 0, they are cut into bands where a range in some cell starts or ends, and each band has one
    code. Hidden variables spell which of a band's values is meant, most significant digit first, and are
    all 0 for any other code. So no method has to know that a code stands for many values.
    """

    mentioned: Array
    size: int
    digits: tuple[int, ...]
    # Where each band begins.
    starts: Array = np.zeros(1, np.int64)

    def positions(self, indexes: Array) -> Array:
        """Where the rest's values are in the domain."""
        return indexes + (self.mentioned - np.arange(len(self.mentioned))).searchsorted(indexes, side="right")

    def indexes(self, positions: Array) -> Array:
        """How many of the rest's values come before each position."""
        return positions - self.mentioned.searchsorted(positions)


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    domain: Domain
    hidden: bool = False
    rest: Rest | None = None

    @property
    def size(self) -> int:
        """The number of codes. An empty domain has one, which a table excludes."""
        return len(self.rest.mentioned) + len(self.rest.starts) if self.rest else max(self.domain.size, 1)

    @property
    def singles(self) -> int:
        """The codes below this stand for one value each, and the others for bands."""
        return len(self.rest.mentioned) if self.rest else self.size

    @cached_property
    def widths(self) -> Array:
        """How many values each code stands for."""
        bands = np.diff(self.rest.starts, append=self.rest.size) if self.rest else np.zeros(0, np.int64)
        return np.concatenate([np.ones(self.singles, np.int64), bands])

    @cached_property
    def values(self) -> Array:
        """The value of each code; for a band, the first of them."""
        if self.rest is None:
            return self.domain.at(np.arange(self.domain.size)) if self.domain.size else np.zeros(1, np.int64)
        return self.domain.at(np.append(self.rest.mentioned, self.rest.positions(self.rest.starts)))

    def column(self, table: Table, index: int) -> Column:
        """A coded table's column for this variable, as a user could have stated it."""
        used = Column.of(table.cells[index])
        singles, sets = used.values[used.values < self.singles], table.sets[index]
        groups = [
            sets[c - self.size] if c >= self.size else np.array([c])
            for c in used.values[len(singles) :].tolist()
        ]
        cells = list(map(self.cell, groups))
        listed = [self.values[singles], *(cell for cell in cells if isinstance(cell, np.ndarray))]
        values = np.unique(np.concatenate(listed))
        codes = np.append(values.searchsorted(listed[0]), len(values) + np.arange(len(cells)))
        members = (
            None if c is ANY else c if isinstance(c, Ranges) else np.sort(values.searchsorted(c))
            for c in cells
        )
        return Column(values, codes[used.cells], tuple(members))

    def codes(self, positions: Array) -> Array:
        """The code of each position in the domain; -1 stays."""
        if self.rest is None:
            return positions
        mentioned = np.append(self.rest.mentioned, -1)
        found = self.rest.mentioned.searchsorted(positions)
        bands = self.singles + self.rest.starts.searchsorted(positions - found, side="right") - 1
        return np.where(positions < 0, -1, np.where(mentioned[found] == positions, found, bands))

    def positions(self, codes: Array) -> Array:
        """Every position that the distinct codes stand for, ascending. `widths` tells how many."""
        if self.rest is None:
            return np.sort(codes)
        bands = codes[codes >= self.singles]
        indexes = spans(self.rest.starts[bands - self.singles], self.widths[bands])[1]
        return np.sort(
            np.append(self.rest.mentioned[codes[codes < self.singles]], self.rest.positions(indexes))
        )

    def cell(self, codes: Array) -> Wildcard | Array | Ranges:
        """What ascending codes stand for, as in a user's table: any value, these values, or these ranges."""
        if len(codes) == self.size and self.domain.size > 1:
            return ANY
        if self.rest is None or codes[-1] < self.singles:
            return self.values[codes]
        if isinstance(self.domain, Listed):
            return self.domain.at(self.positions(codes))
        edges, owners = self._pieces
        chosen = np.zeros(self.size, bool)
        chosen[codes] = True
        ends = edges[np.diff(chosen[owners], prepend=False, append=False)].tolist()
        return values_at(self.domain, map(range, ends[::2], ends[1::2]))

    @cached_property
    def _pieces(self) -> tuple[Array, Array]:
        """The edges of the runs of positions that have one code, and each run's code."""
        assert self.rest is not None
        mentioned, bands = self.rest.mentioned, self.rest.positions(self.rest.starts)
        edges = sorted_distinct(np.concatenate([mentioned, mentioned + 1, bands, [self.domain.size]]))
        return edges, self.codes(edges[:-1])

    def position(self, value: Any) -> int:
        """Where a user's value, or its spelling as text, is in the domain. An unknown one is an error."""
        value = value.item() if isinstance(value, np.generic | np.ndarray) and not value.ndim else value
        if isinstance(value, str) and self.domain.kind != "text":
            value = parsed(value)
        if (position := position_of(self.domain, value)) >= 0:
            return position
        known = self.domain.at(np.arange(min(self.domain.size, _MANY_VALUES))).tolist()
        hint = suggestion(value, known)
        if self.domain.kind == "numbers" and isinstance(value, int | float) and abs(value) < 2**63:
            hint = f"; did you mean {self._nearest(value)!r}?"
        elif not hint and 0 < self.domain.size <= 12:
            hint = f"; its values are {', '.join(map(repr, known))}"
        raise InputError(f"the variable {self.name!r} has no value {value!r}{hint}")

    def _nearest(self, number: float) -> Value:
        if isinstance(self.domain, Listed):
            return self.domain.values[np.abs(self.domain.values - float(number)).argmin()].item()
        parts = self.domain.ranges
        near = (p[min(max(round((number - p.start) / p.step), 0), len(p) - 1)] for p in parts)
        return min(near, key=lambda value: abs(value - number))


@dataclass(frozen=True, eq=False)
class Codebook:
    variables: tuple[Variable, ...]

    @cached_property
    def visible(self) -> dict[str, int]:
        """The user's variables in declaration order, with their numbers."""
        return {v.name: number for number, v in enumerate(self.variables) if not v.hidden}

    def number(self, name: Any) -> int:
        if not isinstance(name, str) or name not in self.visible:
            raise InputError(f"there is no variable {name!r}{suggestion(name, self.visible)}")
        return self.visible[name]

    def extended(self, sizes: Sequence[int]) -> "Codebook":
        """With a further hidden variable of each size."""
        if not sizes:
            return self
        taken, added = {variable.name for variable in self.variables}, []
        domains = {size: Ranges([range(size)]) for size in set(sizes)}
        for number, size in enumerate(sizes, len(self.variables)):
            name = f"#v{number}"
            while name in taken:
                name += "#"
            added.append(Variable(name, domains[size], hidden=True))
        return Codebook((*self.variables, *added))

    def carriers(self, number: int) -> tuple[int, ...]:
        """The network's variables that together give this one's value."""
        rest = self.variables[number].rest
        return (number, *rest.digits) if rest else (number,)

    def spell(self, number: int, positions: Array) -> Array:
        """The codes of the variable's carriers, of shape (carriers, positions)."""
        variable = self.variables[number]
        codes = variable.codes(positions)
        if variable.rest is None:
            return codes[None]
        starts = variable.rest.starts.take(codes - variable.singles, mode="clip")
        indexes = (variable.rest.indexes(positions) - starts) * (codes >= variable.singles)
        places = reversed(range(len(variable.rest.digits)))
        return np.array([codes, *(indexes // DIGIT_BASE**place % DIGIT_BASE for place in places)])

    def decode(self, number: int, codes: Array | Mapping[int, Array]) -> Array:
        """A variable's values in many solutions, given their codes by variable."""
        variable = self.variables[number]
        if variable.rest is None and variable.size > len(codes[number]) + _MANY_VALUES:
            return variable.domain.at(codes[number].astype(np.int64))
        values = variable.values[codes[number]]
        if variable.rest:
            indexes = np.zeros(len(values), np.int64)
            for digit in variable.rest.digits:
                indexes = indexes * DIGIT_BASE + codes[digit].astype(np.int64)
            bands = codes[number].astype(np.int64) - variable.singles
            indexes += variable.rest.starts.take(bands, mode="clip")
            values = np.where(bands >= 0, variable.domain.at(variable.rest.positions(indexes)), values)
        return values

    def solution(self, codes: Array) -> dict[str, Value]:
        """The value of every variable, hidden ones too."""
        column, values = np.asarray(codes)[:, None], np.empty(len(self.variables), object)
        for domain, numbers in self._by_domain.items():
            if domain is None:
                values[numbers] = [self.decode(number, column).item() for number in numbers]
            else:
                values[numbers] = domain.at(column[numbers, 0].astype(np.int64)).tolist()
        return dict(zip([variable.name for variable in self.variables], values.tolist(), strict=True))

    @cached_property
    def _by_domain(self) -> dict[Domain | None, list[int]]:
        """The variables whose codes are positions in each domain; under None, the others."""
        groups: dict[Domain | None, list[int]] = {}
        for number, variable in enumerate(self.variables):
            groups.setdefault(
                None if variable.rest or not variable.domain.size else variable.domain, []
            ).append(number)
        return groups
