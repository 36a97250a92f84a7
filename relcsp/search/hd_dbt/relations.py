"""Tables whose sets of rows are bit sets."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from relcsp.compression.ctuples import complement
from relcsp.model import limits
from relcsp.model.network import Network
from relcsp.model.table import Table
from relcsp.structure.bitsets import packed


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


class Relation(NamedTuple):
    """A constraint's allowed rows: `supports[variable][value]` are those that agree with an assignment."""

    everything: int
    supports: dict[int, Supports]


def relations_of(network: Network) -> list[Relation]:
    room = limits.memory() // (2 + 2 * sum(table.arity for table in {c.table for c in network.constraints}))

    @cache
    def indexed(table: Table, forbidden: bool) -> tuple[int, list[Supports]]:
        limits.check()
        table = complement(table) if forbidden else table
        return (1 << len(table)) - 1, [Supports(table, column, room) for column in range(table.arity)]

    relations = []
    for constraint in network.constraints:
        everything, columns = indexed(constraint.table, constraint.forbidden)
        relations.append(Relation(everything, dict(zip(constraint.scope, columns, strict=True))))
    return relations
