"""A table as its file holds it, before its cells are given a meaning."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relcsp.model.arrays import Array, code_type
from relcsp.model.rows import Column


class Cells(NamedTuple):
    """A column of the sheet. If some rows are `empty`, `filled` has only the others."""

    filled: Column
    empty: Array | None = None

    def codes(self) -> Array:
        """Each row's cell code, -1 where it is empty."""
        if self.empty is None:
            return self.filled.cells
        codes = np.full(len(self.empty), -1)
        codes[~self.empty] = self.filled.cells
        return codes


@dataclass(frozen=True, eq=False)
class Sheet:
    where: str
    header: list[str]
    columns: list[Cells]
    # Each row's number as a spreadsheet program shows it.
    numbers: Array | range
    # People type CSV files and workbooks: all their cells are text here. Programs write the other formats.
    typed_in: bool
    delimiter: str = ""

    def place(self, row: int, column: int) -> str:
        return f"{self.where}, row {self.numbers[row]}, column {self.header[column]!r}"

    def take(self, rows: Array, column: int) -> "Sheet":
        """Some rows of one column."""
        source = self.columns[column]
        codes = source.filled.cells[rows] if source.empty is None else source.codes()[rows]
        empty = codes < 0
        used = Column.of(codes[~empty])
        cells = Cells(Column(source.filled.values[used.values], used.cells), empty if empty.any() else None)
        numbers = self.numbers[rows] if isinstance(self.numbers, np.ndarray) else rows + 1
        return Sheet(self.where, [self.header[column]], [cells], numbers, self.typed_in, self.delimiter)


def recoded(values: Array, groups: list[Any], cells: Array) -> Column:
    """A column whose cell c holds the positions `groups[c]` of `values`, or any value for None."""
    sets: list[Array | None] = []
    codes = []
    for group in groups:
        if group is not None and len(group) == 1:
            codes.append(group[0])
        else:
            codes.append(len(values) + len(sets))
            sets.append(None if group is None else np.unique(np.asarray(group, np.int64)))
    return Column(values, np.array(codes, code_type(len(values) + len(sets)))[cells], tuple(sets))
