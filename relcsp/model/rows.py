"""Tables as users give them: dictionary-coded columns of their own values."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relcsp.model.arrays import Array, code_type
from relcsp.model.errors import InputError
from relcsp.model.values import ANY, Listed, Value, kind_of, position_of, value_array

SET_TYPES = (set, frozenset, list, tuple, range, np.ndarray)


@dataclass(frozen=True, eq=False)
class Column:
    """Cell c is `values[c]`, or past their end `sets[c - len(values)]`: positions in `values`, None for any.

    `values` are distinct, in one of the types of `value_array`, and each occurs in some cell.
    """

    values: Array
    cells: Array
    sets: tuple[Array | None, ...] = ()

    @staticmethod
    def of(values: Array, wild: Array | None = None) -> "Column":
        """A column from an array of values, with wildcards where `wild` is true."""
        if wild is not None and wild.any():
            tame = Column.of(values[~wild])
            cells = np.full(len(values), len(tame.values), code_type(len(tame.values) + 1))
            cells[~wild] = tame.cells
            return Column(tame.values, cells, (None,))
        if values.dtype.kind in "iu" and len(values):
            low = int(values.min())
            if int(values.max()) - low < 4 * len(values) + 1024:
                offsets = np.subtract(values, low, dtype=np.int64)
                occurs = np.bincount(offsets) > 0
                distinct = occurs.nonzero()[0] + low
                return Column(distinct, (occurs.cumsum() - 1).astype(code_type(len(distinct)))[offsets])
        distinct, cells = np.unique(values, return_inverse=True)
        if distinct.dtype.kind in "iu":
            distinct = distinct.astype(np.int64)
        return Column(distinct, cells.astype(code_type(len(distinct))))

    @staticmethod
    def from_cells(cells: Iterable[Any], where: str) -> "Column":
        """A column from Python values, collections of values and ANY."""
        keys: dict[Any, int] = {}
        try:
            # The type is part of the key because True == 1.
            picks = [keys.setdefault(_cell_key(cell), len(keys)) for cell in cells]
        except TypeError as error:
            raise InputError(f"{where}: a cell is not a value, a set of values or ANY ({error})") from None
        members = [key if isinstance(key, frozenset) else () if key is ANY else (key,) for key in keys]
        flat = value_array((value for group in members for _, value in group), where)
        values, positions = np.unique(flat, return_inverse=True)
        sets: list[Array | None] = []
        codes, start = [], 0
        for key, group in zip(keys, members, strict=True):
            if len(group) == 1:
                codes.append(positions[start])
            else:
                codes.append(len(values) + len(sets))
                sets.append(None if key is ANY else np.unique(positions[start : start + len(group)]))
            start += len(group)
        return Column(values, np.array(codes, code_type(len(values) + len(sets)))[picks], tuple(sets))

    @property
    def kind(self) -> str | None:
        return kind_of(self.values)

    def holding(self, value: Value) -> Array:
        """For each cell code, whether it takes in the value."""
        position = position_of(self._listed, value)
        result = np.zeros(len(self.values) + len(self.sets), bool)
        result[len(self.values) :] = [members is None or position in members for members in self.sets]
        if position >= 0:
            result[position] = True
        return result

    @cached_property
    def _listed(self) -> Listed:
        return Listed(self.values)


def _cell_key(cell: Any) -> Any:
    if isinstance(cell, SET_TYPES):
        key = frozenset((type(item), item) for item in cell)
        return ANY if (type(ANY), ANY) in key else key
    return ANY if cell is ANY else (type(cell), cell)


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows may repeat and overlap. Constraints that share this object share their storage throughout."""

    columns: tuple[Column, ...]
    length: int

    @staticmethod
    def of(matrix: Array, wild: Array | None = None) -> "Rows":
        """From an array of shape (rows, arity), with wildcards where `wild` is true."""
        columns = (Column.of(c, None if wild is None else wild[:, i]) for i, c in enumerate(matrix.T))
        return Rows(tuple(columns), len(matrix))

    @staticmethod
    def from_cells(rows: Sequence[Sequence[Any]], scope: Sequence[str], where: str) -> "Rows":
        for number, row in enumerate(rows, 1):
            if len(row) != len(scope):
                raise InputError(f"{where}, row {number}: {len(row)} cells for {len(scope)} variables")
        columns = (
            Column.from_cells((row[i] for row in rows), f"{where}, column {name!r}")
            for i, name in enumerate(scope)
        )
        return Rows(tuple(columns), len(rows))

    def contains(self, values: Sequence[Value]) -> bool:
        matches = np.ones(self.length, bool)
        for column, value in zip(self.columns, values, strict=True):
            matches &= column.holding(value)[column.cells]
        return bool(matches.any())
