"""The cells of a CSV file or a worksheet, and where among them the table is."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from relcsp.formats.tables.sheet import Cells, Sheet
from relcsp.formats.tables.words import is_number, trimmed
from relcsp.model import limits
from relcsp.model.arrays import Array, code_type, spans
from relcsp.model.errors import InputError, note
from relcsp.model.rows import Column

_BATCH = 512
_MOST_TITLE_ROWS = 100


def _numbering() -> dict[str, int]:
    return defaultdict(itertools.count(1).__next__, {"": 0})


@dataclass
class Grid:
    """`texts[codes[row, column]]` is a cell's text, without padding. Code 0 is the empty cell."""

    where: str
    texts: Array
    codes: Array
    delimiter: str = ""
    merged: list[tuple[slice, slice]] = field(default_factory=list)

    @staticmethod
    def of(rows: Iterable[Sequence[str]], where: str, delimiter: str = "") -> "Grid":
        """From rows of any lengths. The work for each cell is done inside `map` and NumPy."""
        known = _numbering()
        batches, height, width, rows = [], 0, 0, iter(rows)
        while batch := list(itertools.islice(rows, _BATCH)):
            lengths = np.fromiter(map(len, batch), np.int64, len(batch))
            cells = map(known.__getitem__, itertools.chain.from_iterable(batch))
            batches.append(
                (lengths, np.fromiter(cells, np.uint32, lengths.sum()).astype(code_type(len(known))))
            )
            height, width = height + len(batch), max(width, int(lengths.max()))
            limits.report("reading", height)
            limits.reserve(8 * height * width, f"reading {where}")
        distinct: dict[str, int] = {}
        bare = np.array(
            [distinct.setdefault(trimmed(t), len(distinct)) for t in known], code_type(len(known))
        )
        codes = np.zeros((height, width), bare.dtype, order="F")
        for start, (lengths, flat) in zip(range(0, height, _BATCH), batches, strict=True):
            block = codes[start : start + _BATCH]
            if lengths.min() == width:
                block[:] = bare[flat].reshape(block.shape)
            else:
                block[spans(np.zeros_like(lengths), lengths)] = bare[flat]
        return Grid(where, np.array(list(distinct), object), codes, delimiter)

    @staticmethod
    def of_columns(columns: list[tuple[list[str], Array]], where: str, delimiter: str) -> "Grid":
        """From each column's distinct texts, and which of them each row has."""
        known = _numbering()
        lookups = [list(map(known.__getitem__, map(trimmed, texts))) for texts, _ in columns]
        kind = code_type(len(known))
        codes = [np.array(lookup, kind)[picks] for lookup, (_, picks) in zip(lookups, columns, strict=True)]
        return Grid(where, np.array(list(known), object), np.array(codes).T, delimiter)

    def row(self, index: int) -> list[str]:
        """The row's cells that are not empty."""
        return self.texts[self.codes[index][self.codes[index] != 0]].tolist()

    def table(self) -> Sheet:
        counts = np.count_nonzero(self.codes, axis=1)
        if not counts.any():
            raise InputError(
                f"{self.where} is empty: a table needs at least a header that names its variables"
            )
        top = self._header_row(counts)
        for down, across in self.merged:
            if down.start >= top and (area := self.codes[down, across]).size:
                # What is merged with the header is no row of the table.
                area[: 1 if down.start == top else None] = area[0, 0]
        rows = np.flatnonzero(self.codes[top + 1 :].any(axis=1)) + top + 1
        header, columns = [], []
        for index, codes in enumerate(self.codes.T):
            limits.check()
            body = codes[rows]
            if codes[top]:
                header.append(self.texts[codes[top]])
                columns.append(self._cells(body))
            elif body.any() and not (index == 0 and self._only_numbers_rows(body)):
                row = rows[(body != 0).argmax()]
                raise InputError(
                    f"{self.where}, row {row + 1}, column {index + 1}: {self.texts[codes[row]]!r} is in a "
                    f"column that the header, row {top + 1}, does not name. Name it or clear it; "
                    f"if row {top + 1} is not the header, delete that row"
                )
        self._doubt_header(top, header, rows)
        return Sheet(self.where, header, columns, rows + 1, True, self.delimiter)

    def _cells(self, codes: Array) -> Cells:
        empty = codes == 0
        used = Column.of(codes[~empty] if empty.any() else codes)
        return Cells(Column(self.texts[used.values], used.cells), empty if empty.any() else None)

    def _only_numbers_rows(self, codes: Array) -> bool:
        """pandas and R write the row numbers as a first column without a name."""
        texts = self.texts[codes].tolist()
        first = int(texts[0] == "1")
        if texts != list(map(str, range(first, first + len(texts)))):
            return False
        note(f"{self.where}: the first column has no name and only numbers the rows, so it is left out")
        return True

    def _header_row(self, counts: Array) -> int:
        """The first row that is neither a title nor a remark."""
        filled = counts.nonzero()[0]
        width = max(int(np.sort(counts[filled])[len(filled) // 2]), min(int(counts.max()), 2))
        first = filled[:_MOST_TITLE_ROWS].tolist()
        wide = next((row for row in first if counts[row] >= width and not self._is_remark(row)), first[0])
        gap = max((row + 1 for row in first if row < wide and not counts[row + 1]), default=0)
        left = int((self.codes[wide] != 0).argmax())
        spanning = {down.start for down, across in self.merged if across.stop - across.start > 1}

        def is_title(row: int) -> bool:
            if self._is_remark(row):
                return True
            if counts[row] == 1:
                return row < gap or row in spanning or bool(self.codes[row, : left + 1].any())
            # A row that lacks just one name is more likely a faulty header.
            return row < gap and counts[row] < width - 1

        top = next(row for row in first if row == wide or not is_title(row))
        for row in first:
            lone_comment = counts[row] == 1 and self.row(row)[0].startswith("#")
            if gap <= row < top and counts[row] >= width and not lone_comment:
                raise InputError(
                    f"{self.where}: cannot tell whether row {row + 1} is the header or a remark. Put a blank "
                    "row below a remark; in a header, begin no name with # and end none with a colon"
                )
        below = filled[filled > top][:2].tolist()
        if width == 1 and len(below) == 2 and below[0] > top + 1 and below[1] == below[0] + 1:
            title, name, value = (self.row(row)[0] for row in (top, *below))
            if not is_number(name) and (" " in title or is_number(value)):
                top = below[0]
        return top

    def _is_remark(self, row: int) -> bool:
        first, *others = self.row(row)
        return first.startswith("# ") or first.endswith(":") or (first.startswith("#") and not others)

    def _doubt_header(self, top: int, header: list[str], rows: Array) -> None:
        odd = [name for name in header if is_number(name) or name == "*"]
        used = self.codes[top].nonzero()[0]
        repeats = np.ones(len(rows), bool)
        for column in used:
            repeats &= self.codes[rows, column] == self.codes[top, column]
        if self.codes[:top].any():
            if len(odd) < len(header) if odd else not len(rows):
                raise InputError(
                    f"{self.where}: cannot tell which row is the header; the first full one is {top + 1}, "
                    f"{header}. Make the first row name every column, and nothing else"
                )
            note(f"{self.where}: the header is taken to be row {top + 1}, and what is above it is left out")
        if odd:
            note(f"{self.where}: the header names a variable {odd[0]!r}; is the row of names missing?")
        elif len(header) > 1 and repeats.any():
            note(f"{self.where}: row {rows[repeats.argmax()] + 1} repeats the header, and is read as values")
