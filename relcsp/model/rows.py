"""Tables as users give them: dictionary-coded columns of their own values."""

from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array, code_type
from relcsp.model.errors import InputError
from relcsp.model.runs import united
from relcsp.model.values import ANY, Listed, Ranges, Value, kind_of, plain_value, position_of, value_array

SET_TYPES = (set, frozenset, list, tuple, range, np.ndarray)
# A cell with a longer range than this keeps its ranges.
_MOST_WRITTEN_OUT = 64
_MOST_REMEMBERED = 256
_MOST_HASHED = 2**10
_MANY_COLUMNS = 256


@dataclass(frozen=True, eq=False)
class Column:
    """Cell c is `values[c]`, or past their end `sets[c - len(values)]`.

    A set is an array of positions in `values`, None for any value, or `Ranges` of integers that `values` need
    not have. `values` are distinct, in one of the types of `value_array`, and each occurs in some cell.
    """

    values: Array
    cells: Array
    sets: tuple[Array | Ranges | None, ...] = ()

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
        """A column from Python values, ANY, ranges, and collections of values and ranges."""
        keys: dict[Any, int] = {}
        try:
            # The type is part of the key because True == 1.
            picks = [keys.setdefault(_cell_key(cell), len(keys)) for cell in cells]
        except TypeError as error:
            raise InputError(f"{where}: a cell is not a value, a set of values or ANY ({error})") from None
        members: list[Collection[tuple[type, Any]]] = [
            key if isinstance(key, frozenset) else () if key is ANY else (key,) for key in keys
        ]
        kinds = {kind for group in members for kind, _ in group}
        kept: dict[int, Ranges] = {}
        if range in kinds:
            are_integers = all(kind in (int, range) or issubclass(kind, np.integer) for kind in kinds)
            for index, group in enumerate(members):
                limits.check()
                if are_integers and (ranges := _as_ranges(group)) is not None:
                    kept[index], members[index] = ranges, ()
                else:
                    members[index] = _without_ranges(group, where)
        flat = value_array((value for group in members for _, value in group), where)
        values, positions = np.unique(flat, return_inverse=True)
        sets: list[Array | Ranges | None] = []
        codes, start = [], 0
        for index, (key, group) in enumerate(zip(keys, members, strict=True)):
            if len(group) == 1:
                codes.append(positions[start])
            else:
                codes.append(len(values) + len(sets))
                listed = np.unique(positions[start : start + len(group)])
                sets.append(None if key is ANY else kept.get(index, listed))
            start += len(group)
        return Column(values, np.array(codes, code_type(len(values) + len(sets)))[picks], tuple(sets))

    @property
    def kind(self) -> str | None:
        return kind_of(self.values) or ("numbers" if self.ranges else None)

    @cached_property
    def ranges(self) -> list[Ranges]:
        """The sets that are ranges."""
        return [members for members in self.sets if isinstance(members, Ranges)]

    def likeness(self) -> object:
        """Equal for columns that are sure to have the same values and sets."""
        if self.sets or len(self.values) > _MOST_WRITTEN_OUT:
            return id(self.values), id(self.sets)
        return self.values.dtype.kind, *self.values.tolist()

    def position(self, value: Value) -> int:
        """Where the value is in `values`, or -1."""
        if type(value) in (int, str) and len(self.values) <= _MOST_HASHED:
            return self._positions.get(value, -1)
        return position_of(self._listed, value)

    def holding(self, value: Value) -> Array:
        """For each cell code, whether it takes in the value."""
        if (position := self.position(value)) in self._held:
            return self._held[position]
        result = np.zeros(len(self.values) + len(self.sets), bool)
        if self.sets:
            starts, members, wild = self._members
            held = result[len(self.values) :]
            held[wild] = held[starts.searchsorted((members == position).nonzero()[0], side="right") - 1] = (
                True
            )
        if (whole := _integer(value) if self.ranges else None) is not None:
            for code, ranges in enumerate(self.sets, len(self.values)):
                result[code] |= isinstance(ranges, Ranges) and any(whole in part for part in ranges.ranges)
        if position >= 0:
            result[position] = True
            if len(result) <= _MOST_REMEMBERED:
                self._held[position] = result
        return result

    @cached_property
    def _held(self) -> dict[int, Array]:
        """Thousands of constraints may share a small table."""
        return {}

    @cached_property
    def _positions(self) -> dict[Value, int]:
        return {value: position for position, value in enumerate(self.values.tolist())}

    @cached_property
    def _members(self) -> tuple[Array, Array, Array]:
        """Where each set starts among all their members, those members, and which sets are wildcards."""
        nothing = np.zeros(0, np.int64)
        listed = [members if isinstance(members, np.ndarray) else nothing for members in self.sets]
        starts = np.cumsum([0, *map(len, listed)])
        return starts, np.concatenate(listed), np.array([members is None for members in self.sets])

    @cached_property
    def _listed(self) -> Listed:
        return Listed(self.values)


def _integer(value: Any) -> int | None:
    with suppress(InputError):
        return int(plain) if isinstance(plain := plain_value(value, ""), int) else None
    return None


def _cell_key(cell: Any) -> Any:
    if isinstance(cell, SET_TYPES):
        key = frozenset((type(item), item) for item in ([cell] if isinstance(cell, range) else cell))
        return ANY if (type(ANY), ANY) in key else key
    return ANY if cell is ANY else (type(cell), cell)


def _as_ranges(group: Collection[tuple[type, Any]]) -> Ranges | None:
    """A cell's integers, if they are worth keeping as ranges and can be."""
    if not any(kind is range and item[_MOST_WRITTEN_OUT:] for kind, item in group):
        return None
    parts = [item if kind is range else range(int(item), int(item) + 1) for kind, item in group]
    if any(max(abs(part.start), abs(part.stop), abs(part.step)) >= 2**61 for part in parts):
        return None
    return united(part if part.step > 0 else part[::-1] for part in parts)


def _without_ranges(group: Collection[tuple[type, Any]], where: str) -> frozenset[tuple[type, Any]]:
    parts = [item for kind, item in group if kind is range]
    limits.reserve(200 * sum(abs(p.stop - p.start) // abs(p.step) for p in parts if p), f"{where}: a range")
    listed = ((int, value) for part in parts for value in part)
    return frozenset([*(entry for entry in group if entry[0] is not range), *listed])


def _alike_columns(matrix: Array) -> tuple[Column, ...] | None:
    """Many columns of a few small integers, coded together wherever they have the same values."""
    if matrix.dtype.kind != "i" or not matrix.size or int(matrix.max()) - (low := int(matrix.min())) >= 64:
        return None
    offsets = np.ascontiguousarray((matrix - low).T, np.uint8)
    occurs = np.zeros((len(offsets), 64), bool)
    np.put_along_axis(occurs, offsets, True, axis=1)
    cells = np.take_along_axis(occurs.cumsum(axis=1, dtype=np.uint8) - 1, offsets, axis=1)
    _, firsts, kinds = np.unique(np.packbits(occurs, axis=1).view(np.uint64), True, True)
    values = [occurs[first].nonzero()[0] + low for first in firsts.tolist()]
    return tuple(map(Column, map(values.__getitem__, kinds.ravel().tolist()), cells))


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows may repeat and overlap. Constraints that share this object share their storage throughout."""

    columns: tuple[Column, ...]
    length: int

    @staticmethod
    def of(matrix: Array, wild: Array | None = None) -> "Rows":
        """From an array of shape (rows, arity), with wildcards where `wild` is true."""
        if wild is None and matrix.shape[1] >= _MANY_COLUMNS and (alike := _alike_columns(matrix)):
            return Rows(alike, len(matrix))
        columns = []
        for i, values in enumerate(matrix.T):
            limits.check()
            columns.append(Column.of(values, None if wild is None else wild[:, i]))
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
        rows: Array | None = None
        for column, value in zip(self.columns, values, strict=True):
            cells = column.cells if rows is None else column.cells[rows]
            if column.sets:
                matches = column.holding(value)[cells]
            elif (position := column.position(value)) >= 0:
                matches = cells == position
            else:
                return False
            rows = matches.nonzero()[0] if rows is None else rows[matches]
            if not len(rows):
                return False
        return self.length > 0
