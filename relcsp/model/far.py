"""Tables that stay in their file, because they may not fit in memory.

They look like any other: whatever asks for their cells gets them, if they do fit. The DuckDB engine does not
ask, but reads the file itself.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from relcsp.model.arrays import Array
from relcsp.model.rows import Column, Rows
from relcsp.model.table import Table
from relcsp.model.values import Listed, Value, position_of


class Recoding(NamedTuple):
    """A stored value `raw[i]` has the code `codes[i]`, and any other drops its row."""

    raw: Array
    codes: Array


class Origin(Protocol):
    """Where the rows are. A column is coded by a `Recoding`, or by subtracting an integer."""

    length: int

    def distinct(self, column: int) -> Array: ...

    def contains(self, row: dict[int, list[Value]]) -> bool:
        """Whether some row has one of the given stored values in every column."""

    def count(self, codings: dict[int, Recoding | int]) -> int:
        """The rows that coding keeps."""

    def cells(self, codings: dict[int, Recoding | int], size: int) -> Array:
        """Some columns' codes, which are below `size`, in the file's order."""


class FarColumn(Column):
    """Integers between `bounds`, or else the `stored` values as they were matched with other tables'."""

    def __init__(
        self, origin: Origin, index: int, bounds: tuple[int, int] | None, stored: tuple[Array, Column] | None
    ) -> None:
        vars(self).update(origin=origin, index=index, bounds=bounds, sets=())
        if stored is not None:
            vars(self)["stored"] = stored

    origin: Origin
    index: int
    bounds: tuple[int, int] | None

    @cached_property
    def stored(self) -> tuple[Array, Column]:
        """The distinct values in the file, and a column with a row for each that gives its meaning."""
        raw = self.origin.distinct(self.index)
        return raw, Column(raw, np.arange(len(raw)))

    @property
    def kind(self) -> str | None:
        return "numbers" if self.bounds else super().kind

    @cached_property
    def values(self) -> Array:
        return self.stored[1].values

    @cached_property
    def cells(self) -> Array:
        return self.origin.cells({self.index: self.recoding(np.arange(len(self.values)))}, len(self.values))[
            0
        ]

    def recoding(self, codes: Array) -> Recoding | int:
        """Given the code of each of `values`, -1 for none."""
        raw, meaning = self.stored
        codes = codes[meaning.cells]
        if (
            raw.dtype.kind == "i"
            and codes.min() >= 0
            and not np.ptp(offsets := raw - codes)
            and raw[0] > -(2**62)
        ):
            return int(offsets[0])
        return Recoding(raw[codes >= 0], codes[codes >= 0])

    def spellings(self, value: Value) -> list[Value]:
        if self.bounds:
            return [] if isinstance(value, str) else [int(value)] * (value == int(value))
        raw, meaning = self.stored
        return list(raw[meaning.cells == position_of(Listed(meaning.values), value)].tolist())


class FarRows(Rows):
    columns: tuple[FarColumn, ...]

    def contains(self, values: Sequence[Value]) -> bool:
        row = {c.index: c.spellings(value) for c, value in zip(self.columns, values, strict=True)}
        return all(row.values()) and self.columns[0].origin.contains(row)


class FarTable(Table):
    def __init__(
        self, origin: Origin, codings: dict[int, Recoding | int], sizes: tuple[int, ...], drops: bool
    ) -> None:
        vars(self).update(origin=origin, codings=codings, sizes=sizes, sets=((),) * len(sizes))
        vars(self)["length"] = origin.count(codings) if drops else origin.length

    origin: Any
    length: int
    codings: dict[int, Recoding | int]

    @cached_property
    def cells(self) -> Array:
        return self.origin.cells(self.codings, max(self.sizes))

    def __len__(self) -> int:
        return self.length

    def __repr__(self) -> str:
        return f"FarTable({len(self):,} rows)"
