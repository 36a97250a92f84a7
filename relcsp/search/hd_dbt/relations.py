"""Tables whose sets of rows are bit sets."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from relcsp.compression.ctuples import complement
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.network import Network
from relcsp.model.table import Table
from relcsp.search.filters import binary
from relcsp.structure.bitsets import members, packed, unpacked


class Supports(dict[int, int]):
    """For each value of a column, the rows that hold it: found on demand, and dropped past `room` bytes."""

    def __init__(self, table: Table, column: int, room: int) -> None:
        self._table, self._column = table, column
        self._most = max(2, room // (100 + len(table) // 7))
        self._cells = table.cells[column]
        self._size, self._sets = table.sizes[column], table.sets[column]
        self._holders = np.repeat(np.arange(len(self._sets)), [len(members) for members in self._sets])
        self._members = np.concatenate(self._sets) if self._sets else self._holders

    def __missing__(self, value: int) -> int:
        limits.check()
        if len(self) >= self._most:
            self.clear()
        if self._sets:
            holding = np.zeros(self._size + len(self._sets), bool)
            holding[value] = holding[self._size + self._holders[self._members == value]] = True
            self[value] = rows = packed(holding.take(self._cells))
        else:
            self[value] = rows = packed(self._cells == value)
        return rows

    def values_in(self, rows: int) -> Iterator[int]:
        """The distinct values that some rows hold."""
        if not self._sets:
            while rows:
                yield (value := self._cells.item(rows.bit_length() - 1))
                rows ^= rows & self[value]
            return
        seen: set[int] = set()
        while rows:
            row = rows.bit_length() - 1
            rows ^= 1 << row
            cell = self._cells.item(row)
            for value in [cell] if cell < self._size else self._sets[cell - self._size].tolist():
                if value not in seen:
                    seen.add(value)
                    yield value
            if len(seen) == self._size:
                return


class MatrixSupports(dict[int, int]):
    """As `Supports`, for the second column of a bit matrix, which has a row for each value of the first."""

    def __init__(self, by_row: Array, by_value: Array) -> None:
        self._by_row, self._by_value = by_row, by_value

    def __missing__(self, value: int) -> int:
        self[value] = rows = int.from_bytes(self._by_value[value].astype("<i8").tobytes(), "little")
        return rows

    def values_in(self, rows: int) -> Iterator[int]:
        limits.check()
        held = np.bitwise_or.reduce(self._by_row[unpacked(rows, len(self._by_row))])
        return members(int.from_bytes(held.astype("<i8").tobytes(), "little"))


class Relation(NamedTuple):
    """A constraint's allowed rows: `supports[variable][value]` are those that agree with an assignment."""

    everything: int
    supports: dict[int, Supports | MatrixSupports]


def relations_of(network: Network) -> list[Relation]:
    room = limits.memory() // (2 + 2 * sum(table.arity for table in {c.table for c in network.constraints}))

    @cache
    def indexed(table: Table, forbidden: bool) -> tuple[int, list[Supports | MatrixSupports]]:
        limits.check()
        if binary.is_dear_to_complement(table, forbidden) and binary.fits(table, forbidden):
            by_row, by_value = binary.matrices_of(table, forbidden)
            firsts = Supports(Table.plain(np.arange(len(by_row))[None], table.sizes[:1]), 0, room)
            return packed(np.bitwise_or.reduce(by_row, axis=1) != 0), [
                firsts,
                MatrixSupports(by_row, by_value),
            ]
        table = complement(table) if forbidden else table
        return (1 << len(table)) - 1, [Supports(table, column, room) for column in range(table.arity)]

    relations = []
    for constraint in network.constraints:
        everything, columns = indexed(constraint.table, constraint.forbidden)
        relations.append(Relation(everything, dict(zip(constraint.scope, columns, strict=True))))
    return relations
