"""The cells of a CSV file or a worksheet."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from relcsp.formats.tables.words import all_trimmed
from relcsp.model import limits
from relcsp.model.arrays import Array, code_type, spans

_BATCH, _CELLS_AT_ONCE = 512, 2**19


def _numbering() -> dict[Any, int]:
    return defaultdict(itertools.count(1).__next__, {"": 0})


class Area(NamedTuple):
    rows: slice
    columns: slice
    # Of an Excel table: its name, and whether its last row holds totals.
    name: str = ""
    totals: bool = False


@dataclass
class Grid:
    """`texts[codes[row, column]]` is a cell's text, without padding. Code 0 is the empty cell."""

    where: str
    texts: Array
    codes: Array
    delimiter: str = ""
    hidden: bool = False
    merged: list[Area] = field(default_factory=list)
    tables: list[Area] = field(default_factory=list)
    # The rows whose text is all struck through, and those in which only some is.
    struck: list[int] = field(default_factory=list)
    partly_struck: list[int] = field(default_factory=list)
    # The (row, column) of formulas without a result, and of those whose result 0 is likely a stopgap.
    uncalculated: list[tuple[int, int]] = field(default_factory=list)
    placeholders: list[tuple[int, int]] = field(default_factory=list)

    @staticmethod
    def of(
        rows: Iterable[Sequence[Any]], where: str, delimiter: str = "", spell: Callable[[Any], str] = str
    ) -> "Grid":
        """From rows of any lengths. The work for each cell is done inside `map` and NumPy."""
        known = _numbering()
        batches, height, width, rows = [], 0, 0, iter(rows)
        while batch := list(
            itertools.islice(rows, min(_BATCH, _CELLS_AT_ONCE // (width + 1) + 1) if height else 1)
        ):
            lengths = np.fromiter(map(len, batch), np.int64, len(batch))
            cells = map(known.__getitem__, itertools.chain.from_iterable(batch))
            batches.append(
                (lengths, np.fromiter(cells, np.uint32, lengths.sum()).astype(code_type(len(known))))
            )
            height, width = height + len(batch), max(width, int(lengths.max()))
            limits.report("reading", height)
            limits.reserve(8 * height * width, f"reading {where}")
        distinct = _numbering()
        texts = all_trimmed([key if type(key) is str else spell(key) for key in known])
        bare = np.fromiter(map(distinct.__getitem__, texts), code_type(len(known)), len(known))
        codes, start = np.zeros((height, width), bare.dtype, order="F"), 0
        for lengths, flat in batches:
            block, start = codes[start : start + len(lengths)], start + len(lengths)
            if lengths.min() == width:
                block[:] = bare[flat].reshape(block.shape)
            else:
                block[spans(np.zeros_like(lengths), lengths)] = bare[flat]
        return Grid(where, np.array(list(distinct), object), codes, delimiter)

    @staticmethod
    def of_columns(columns: list[tuple[list[str], Array]], where: str, delimiter: str) -> "Grid":
        """From each column's distinct texts, and which of them each row has."""
        known = _numbering()
        lookups = [list(map(known.__getitem__, all_trimmed(texts))) for texts, _ in columns]
        kind = code_type(len(known))
        codes = [np.array(lookup, kind)[picks] for lookup, (_, picks) in zip(lookups, columns, strict=True)]
        return Grid(where, np.array(list(known), object), np.array(codes).T, delimiter)

    def row(self, index: int) -> list[str]:
        """The row's cells that are not empty."""
        return self.texts[self.codes[index][self.codes[index] != 0]].tolist()

    def text(self, row: int, column: int) -> str:
        inside = row < self.codes.shape[0] and column < self.codes.shape[1]
        return self.texts[self.codes[row, column]] if inside else ""

    def write(self, texts: Mapping[tuple[int, int], str]) -> None:
        """Put texts in cells, which may be beyond the others."""
        if not texts:
            return
        known = {text: code for code, text in enumerate(self.texts.tolist())}
        written = [known.setdefault(text, len(known)) for text in texts.values()]
        rows, columns = np.array(list(texts)).T
        height, width = self.codes.shape
        shape = max(height, int(rows.max()) + 1), max(width, int(columns.max()) + 1)
        limits.reserve(8 * shape[0] * shape[1], f"reading {self.where}")
        codes = np.zeros(shape, code_type(len(known)), order="F")
        codes[:height, :width], codes[rows, columns] = self.codes, written
        self.texts, self.codes = np.array(list(known), object), codes

    def strike(self, places: Array) -> None:
        """Take note of the cells, as (row, column), whose text is struck through."""
        rows, columns = places[(places < self.codes.shape).all(axis=1)].astype(np.int64).T
        counts = np.bincount(rows[self.codes[rows, columns] != 0], minlength=len(self.codes))
        whole = counts == np.count_nonzero(self.codes, axis=1)
        self.struck, self.partly_struck = (
            np.flatnonzero((counts > 0) & own).tolist() for own in (whole, ~whole)
        )

    def within(self, area: Area, where: str) -> "Grid":
        """With every other cell emptied, so that rows and columns keep their numbers."""
        codes = np.zeros_like(self.codes)
        codes[area[:2]] = self.codes[area[:2]]

        def inside(row: int, column: int) -> bool:
            return (
                area.rows.start <= row < area.rows.stop and area.columns.start <= column < area.columns.stop
            )

        def areas(given: list[Area]) -> list[Area]:
            return [each for each in given if inside(each.rows.start, each.columns.start)]

        return replace(
            self,
            where=where,
            codes=codes,
            merged=areas(self.merged),
            tables=areas(self.tables),
            uncalculated=[place for place in self.uncalculated if inside(*place)],
            placeholders=[place for place in self.placeholders if inside(*place)],
        )


def cell_name(row: int, column: int) -> str:
    """
    >>> cell_name(2, 27)
    'AB3'
    """
    letters, column = "", column + 1
    while column:
        column, last = divmod(column - 1, 26)
        letters = chr(ord("A") + last) + letters
    return f"{letters}{row + 1}"
