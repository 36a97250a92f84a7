"""A table as its file holds it, before its cells are given a meaning."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array, code_type
from relcsp.model.rows import Column
from relcsp.model.values import Value

_MOST_ROWS_AT_ONCE = 1000


class Cells(NamedTuple):
    """A column of the sheet. If some rows are `empty`, `filled` has only the others."""

    filled: Column
    empty: Array | None = None

    @staticmethod
    def of(values: Array, codes: Array, empty: Array) -> "Cells":
        """Each row has `values[codes[row]]`, unless it is empty."""
        some = empty.any()
        used = Column.of(codes[~empty] if some else codes)
        return Cells(Column(values[used.values], used.cells), empty if some else None)

    @staticmethod
    def of_columns(texts: Array, codes: Array) -> "list[Cells]":
        """From codes of the shape (rows, columns), where 0 is an empty cell. Short ones are done at once."""
        if len(codes) > min(codes.shape[1], _MOST_ROWS_AT_ONCE) or not codes.all():
            return [Cells.of(texts, column, column == 0) for column in _checked(codes.T)]
        order = np.argsort(codes.T, axis=1, kind="stable")
        ordered = np.take_along_axis(codes.T, order, axis=1)
        fresh = np.diff(ordered, axis=1, prepend=ordered.dtype.type(0)) != 0
        cells = np.empty(order.shape, code_type(len(codes) + 1))
        np.put_along_axis(cells, order, fresh.cumsum(axis=1, dtype=cells.dtype) - 1, axis=1)
        values, ends = texts[ordered[fresh]], [0, *fresh.sum(axis=1).cumsum().tolist()]
        return [Cells(Column(values[ends[i] : ends[i + 1]], own)) for i, own in enumerate(_checked(cells))]

    @staticmethod
    def of_texts(texts: Sequence[str] | Array) -> "Cells":
        known = {"": 0}
        codes = np.array([known.setdefault(text, len(known)) for text in texts], np.int64)
        return Cells.of(np.array(list(known), object), codes, codes == 0)

    def distinct(self) -> list[str]:
        """The texts of the cells that are not empty, or what would be typed for their values."""
        values = self.filled.values
        return values.tolist() if values.dtype == object else [spelled(value) for value in values.tolist()]

    def texts(self) -> Array:
        """Each row's text."""
        distinct = self.distinct()
        lists = ("*" if own is None else "|".join(distinct[p] for p in own) for own in positions(self.filled))
        return np.array([*distinct, *lists, ""], object)[self.codes()]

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
    # The columns that the header does not name. They are called "column 1" and so on.
    unnamed: frozenset[int] = field(default=frozenset(), kw_only=True)
    # The columns whose name an earlier one has. They are called "size (2)" and so on.
    repeated: frozenset[int] = field(default=frozenset(), kw_only=True)
    # Of a header of two rows: each column's upper and lower text.
    levels: list[tuple[str, str]] | None = field(default=None, kw_only=True)
    # What is written above the header.
    title: str = field(default="", kw_only=True)
    # Of a matrix: what a row of prices says of each column.
    column_costs: Sequence[str] = field(default=(), kw_only=True)
    # What is written between or below its rows.
    captions: str = field(default="", kw_only=True)
    # Its rows are the file's columns, and `numbers` are theirs.
    on_its_side: bool = field(default=False, kw_only=True)

    def place(self, row: int, column: int) -> str:
        if self.on_its_side:
            return f"{self.where}, row {self.header[column]!r}, column {self.numbers[row]}"
        return f"{self.where}, row {self.numbers[row]}, column {self.header[column]!r}"

    def labels(self, column: int) -> tuple[str, str]:
        """What the header says above a column: the upper text, if it has two rows, and the lower."""
        if self.levels:
            return self.levels[column]
        return "", self.header[column].rpartition(" (")[0] if column in self.repeated else self.header[column]

    def take(self, rows: Array, column: int) -> "Sheet":
        """Some rows of one column."""
        source = self.columns[column]
        codes = source.filled.cells[rows] if source.empty is None else source.codes()[rows]
        cells = Cells.of(source.filled.values, codes, codes < 0)
        numbers = self.numbers[rows] if isinstance(self.numbers, np.ndarray) else rows + 1
        return Sheet(self.where, [self.header[column]], [cells], numbers, self.typed_in, self.delimiter)

    def recast(self, columns: Sequence[tuple[str, Sequence[str] | Array]], rows: Array) -> "Sheet":
        """Another sheet of named columns of texts, whose rows came from these rows of this one."""
        header, cells = [name for name, _ in columns], [Cells.of_texts(texts) for _, texts in columns]
        return Sheet(self.where, header, cells, np.asarray(self.numbers)[rows], True, self.delimiter)


def _checked(columns: Array) -> Iterator[Array]:
    step = 2**14 // (columns.shape[1] + 64) + 1
    for start in range(0, len(columns), step):
        limits.check()
        yield from columns[start : start + step]


def spelled(value: Value) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def positions(column: Column) -> list[Array | None]:
    """The sets of a column that has yet to be given ranges."""
    return cast(list[Array | None], list(column.sets))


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
