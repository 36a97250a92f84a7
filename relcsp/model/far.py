"""Tables that stay in their file, because they may not fit in memory.

They look like any other: whatever asks for their cells gets them, if they do fit. DuckDB does not ask, but
reads the file itself.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.rows import Column, Rows
from relcsp.model.table import Table
from relcsp.model.values import Value

MOST_ROWS_TO_LOAD = 1_000_000
_MOST_BYTES_TO_LOAD, _BYTES_PER_LOADED_CELL = 10**9, 40
# Sets are written out as the file is read, unless that multiplies a large table's rows by more than this.
_MOST_GROWTH, _FEW_TUPLES = 16, 2**24


class Recoding(NamedTuple):
    """A row that stores `raw[picks[i]]` is read with the code `codes[i]`, once for each such i.

    `raw` is a NumPy or Arrow array of distinct values.
    """

    raw: Any
    picks: Array
    codes: Array


# By column of the file. An integer is subtracted from the stored value.
Codings = Mapping[int, Recoding | int]
Sets = tuple[tuple[Array, ...], ...]


class Origin(Protocol):
    """Where the rows are."""

    length: int

    def distinct(self, column: int) -> Any:
        """An Arrow array, in ascending order."""

    def count(self, codings: Codings) -> int:
        """The rows that coding gives."""

    def contains(self, codings: Codings) -> bool:
        """Whether it gives any."""

    def cells(self, codings: Codings, size: int, length: int) -> Array:
        """The `length` rows of codes, which are below `size`. A single column is in the file's order."""


class FarColumn(Column):
    """Integers between `bounds`, or else the `stored` values as they were matched with other tables'."""

    def __init__(
        self, origin: Origin, index: int, bounds: tuple[int, int] | None, stored: tuple[Any, Column] | None
    ) -> None:
        vars(self).update(origin=origin, index=index, bounds=bounds, sets=stored[1].sets if stored else ())
        if stored is not None:
            vars(self)["stored"] = stored

    origin: Origin
    index: int
    bounds: tuple[int, int] | None

    @cached_property
    def stored(self) -> tuple[Any, Column]:
        """The distinct values in the file, and a column with a row for each that gives its meaning."""
        raw = np.from_dlpack(self.origin.distinct(self.index)).astype(np.int64)
        return raw, Column(raw, np.arange(len(raw)))

    @property
    def kind(self) -> str | None:
        return "numbers" if self.bounds else super().kind

    @cached_property
    def values(self) -> Array:
        return self.stored[1].values

    @cached_property
    def cells(self) -> Array:
        size = len(self.values) + len(self.sets)
        return self.origin.cells({self.index: self.recoding(np.arange(size))}, size, self.origin.length)[0]

    def recoding(self, codes: Array) -> Recoding | int:
        """Given the new code of each of this column's cell codes, -1 for none."""
        raw, meaning = self.stored
        codes = codes[meaning.cells]
        is_integers = isinstance(raw, np.ndarray)
        if is_integers and codes.min() >= 0 and raw[0] > -(2**62) and not np.ptp(offsets := raw - codes):
            return int(offsets[0])
        return Recoding(raw, (codes >= 0).nonzero()[0], codes[codes >= 0])

    def only(self, value: Value) -> Recoding:
        """Keeps the rows that hold the value."""
        if self.bounds:
            fits = isinstance(value, int | float) and abs(value) < 2**63 and value == int(value)
            raw, picks = np.array([value] if fits else [], np.int64), np.arange(int(fits))
        else:
            raw, picks = self.stored[0], self.holding(value)[self.stored[1].cells].nonzero()[0]
        return Recoding(raw, picks, np.zeros_like(picks))


class FarRows(Rows):
    columns: tuple[FarColumn, ...]

    def contains(self, values: Sequence[Value]) -> bool:
        row = {c.index: c.only(value) for c, value in zip(self.columns, values, strict=True)}
        return self.columns[0].origin.contains(row)


class FarTable(Table):
    """Its rows are in no particular order. Without a `length`, they are counted."""

    def __init__(
        self,
        origin: Origin,
        codings: Codings,
        sizes: tuple[int, ...],
        sets: Sets | None = None,
        length: int | None = None,
        is_distinct: bool = False,
    ) -> None:
        length = origin.count(codings) if length is None else length
        vars(self).update(origin=origin, codings=codings, sizes=sizes, sets=sets or ((),) * len(sizes))
        vars(self).update(length=length, is_distinct=is_distinct)

    origin: Any
    length: int
    codings: Codings
    # True only if no two rows share a tuple.
    is_distinct: bool

    @staticmethod
    def of_codes(origin: Origin, sizes: tuple[int, ...], sets: Sets | None, is_distinct: bool) -> "FarTable":
        """The origin holds cell codes."""
        return FarTable(origin, dict.fromkeys(range(len(sizes)), 0), sizes, sets, origin.length, is_distinct)

    @cached_property
    def cells(self) -> Array:
        size = max(size + len(sets) for size, sets in zip(self.sizes, self.sets, strict=True))
        return self.origin.cells(self.codings, size, self.length)

    def expanded(self) -> "FarTable":
        return self if self.is_plain else self._expanded

    @cached_property
    def _expanded(self) -> "FarTable":
        codings = dict(self.codings)
        for (index, coding), size, sets in zip(self.codings.items(), self.sizes, self.sets, strict=True):
            if sets:
                if isinstance(coding, int):
                    every = np.arange(size + len(sets))
                    coding = Recoding(every + coding, every, every)
                entries, codes = Table(coding.codes[None], (size,), (sets,)).pairs(0)
                codings[index] = Recoding(coding.raw, coding.picks[entries], codes)
        return FarTable(self.origin, codings, self.sizes)

    def __len__(self) -> int:
        return self.length

    def __repr__(self) -> str:
        return f"FarTable({len(self):,} rows)"


def fits_memory(cells: int, tables: int = 1) -> bool:
    """Whether one of so many tables may be loaded, for all that its size says."""
    return cells * _BYTES_PER_LOADED_CELL <= min(limits.memory(), _MOST_BYTES_TO_LOAD) // tables


def far_table(
    rows: FarRows, coded: Sequence[int | tuple[Array, tuple[Array, ...]]], sizes: Sequence[int]
) -> Table:
    """For each column, the integer to subtract, or its cell codes' new codes (-1 for none) and their sets."""
    codings: dict[int, Recoding | int] = {}
    length: int | None = rows.length
    for column, coding in zip(rows.columns, coded, strict=True):
        codings[column.index] = coding if isinstance(coding, int) else column.recoding(coding[0])
        if not isinstance(coding, int) and coding[0].min(initial=0) < 0:
            length = None
    sets = tuple(() if isinstance(coding, int) else coding[1] for coding in coded)
    return FarTable(rows.columns[0].origin, codings, tuple(sizes), sets, length)


def streamed(table: FarTable) -> Table:
    """With its sets written out, if that keeps it on disk at a fair price."""
    if len(table.expanded()) <= _MOST_GROWTH * len(table) + _FEW_TUPLES:
        return table.expanded()
    return table
