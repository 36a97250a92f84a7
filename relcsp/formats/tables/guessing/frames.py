"""Where on a sheet the table is: its header, and the rows that hold no values."""

from collections.abc import Mapping

import numpy as np

from relcsp.formats.tables.amounts import amount_of, is_unit
from relcsp.formats.tables.body import NAMED_TOTAL, TOTAL_LABEL, Body, may_speak_of_totals
from relcsp.formats.tables.grid import Grid
from relcsp.formats.tables.marks import is_mark
from relcsp.formats.tables.sheet import Sheet
from relcsp.formats.tables.understanding import Choice, TableReading
from relcsp.formats.tables.words import is_number
from relcsp.model.arrays import Array
from relcsp.model.errors import InputError

_MOST_TITLE_ROWS = 100
_MOST_SAMPLED = 200


def row_list(numbers: list[int]) -> str:
    """
    >>> row_list([2]), row_list([2, 5, 6]), row_list([*range(9)])
    ('row 2', 'rows 2, 5 and 6', 'rows 0, 1, 2, 3 and 5 more')
    """
    if len(numbers) == 1:
        return f"row {numbers[0]}"
    first, last = (
        (numbers[:4], f"{len(numbers) - 4:,} more") if len(numbers) > 5 else (numbers[:-1], numbers[-1])
    )
    return f"rows {', '.join(map(str, first))} and {last}"


def guess_frame(grid: Grid, reading: TableReading) -> Body:
    if not grid.codes.any():
        raise InputError(f"{grid.where} is empty: a table needs at least a header that names its variables")
    if reading.header is None:
        _guess_header(grid, reading)
    header = [row - 1 for row in reading.header or ()]
    if any(row >= len(grid.codes) or not grid.codes[row].any() for row in header):
        raise InputError(
            f"{grid.where}: the settings say that {row_list(reading.header or [])} is the header, but it "
            "is empty"
        )
    body = Body(grid, header)
    doubt_struck_cells(grid, reading)
    found = {
        "units": "a row of units",
        "repeats": "a repeat of the header",
        "captions": "a heading or a remark",
        "struck": "what is struck through",
    }
    for kind, what in found.items():
        if len(rows := getattr(body, kind)):
            reading.conclude(
                kind, "skip", f"{grid.where}: {what} is left out: {row_list((rows + 1).tolist())}"
            )
    if len(body.sure_totals):
        reading.conclude(
            "totals", "skip", f"{grid.where}: totals are left out: {row_list((body.totals + 1).tolist())}"
        )
    elif len(body.totals) and len(body.rows) > 2:
        reading.doubt(
            f"{grid.where}: row {body.totals[0] + 1} is labelled as a total but adds nothing up, so it is "
            "read as values",
            Choice("totals", "keep", "it holds values"),
            Choice("totals", "skip", "leave it out"),
        )
    return body


def may_have_other_rows(sheet: Sheet) -> bool:
    """Whether the distinct cells of a table that stays on disk hint at rows that hold no values."""
    if sheet.typed_in and sheet.columns[0].empty is not None:
        return True  # A total may have no label.
    for title, cells in zip(sheet.header, sheet.columns, strict=True):
        texts = cells.distinct() if sheet.typed_in and cells.filled.values.dtype == object else []
        words = [text for text in texts if not text[-1:].isdigit()] if len(texts) < 10**5 else texts[:0]
        if title in texts or (len(words) < min(3, len(texts)) and any(map(is_unit, words))):
            return True
        if may_speak_of_totals(texts) and any(
            TOTAL_LABEL.fullmatch(t) or NAMED_TOTAL.fullmatch(t) for t in texts
        ):
            return True
    return False


def _guess_header(grid: Grid, reading: TableReading) -> None:
    if _is_bare_square(grid):
        reading.conclude(
            "header", [], f"{grid.where} has no header: its columns are in the order of its rows"
        )
        return
    counts = np.count_nonzero(grid.codes, axis=1)
    top = _header_row(grid, reading, counts)
    for upper in (top, top - 1):
        if _is_two_row_header(grid, upper, counts):
            text = f"{grid.where}: the header is taken to be rows {upper + 1} and {upper + 2}"
            return reading.conclude("header", [upper + 1, upper + 2], text)
    names = grid.row(top)
    # Numbers after a first name are the values of a matrix or of a chart.
    odd = [name for name in names if is_number(name) or name == "*"]
    is_matrix = len(odd) > 1 and (
        names[0] not in odd or not grid.codes[top, grid.codes[top:].any(axis=0).argmax()]
    )
    if counts[:top].any():
        if (len(odd) < len(names) and not is_matrix) if odd else not counts[top + 1 :].any():
            raise InputError(
                f"{grid.where}: cannot tell which row is the header; the first full one is {top + 1}, "
                f"{names[:20]}. Make the first row name every column, and nothing else, or set "
                f"{reading.line('header', top + 1)}"
            )
        text = f"{grid.where}: the header is taken to be row {top + 1}, and what is above it is left out"
        reading.conclude("header", [top + 1], text)
    if odd and not is_matrix:
        reading.doubt(
            f"{grid.where}: the header names a variable {odd[0]!r}; is the row of names missing?",
            Choice("header", [top + 1], "that row is the header"),
            Choice("header", 0, 'it has none: the columns are called "column 1" and so on'),
        )
    reading.header = [top + 1]


def _is_cell(text: str) -> bool:
    """Whether a matrix could hold it."""
    return not text or is_mark(text) or amount_of(text) is not None


def _is_bare_square(grid: Grid) -> bool:
    """Labels down the side, and as many columns, whose diagonal is all the same."""
    size = int(np.flatnonzero(grid.codes.any(axis=1))[-1]) + 1
    codes = grid.codes[:size]
    if size < 4 or codes.shape[1] != size + 1 or len(set(codes[:, 0].tolist()) - {0}) < size:
        return False
    cells = grid.texts[np.unique(codes[:, 1:])].tolist()
    same = len(set(np.diagonal(codes, 1).tolist())) == 1
    return same and all(map(_is_cell, cells)) and not any(map(_is_cell, grid.texts[codes[:, 0]]))


def _is_two_row_header(grid: Grid, upper: int, counts: Array) -> bool:
    """The upper row has texts that each stand over several of the lower one's."""
    if upper < 0 or upper + 2 >= len(counts) or not counts[upper] or counts[upper + 1] < 2:
        return False
    above, below = grid.codes[upper].astype(np.int64), grid.codes[upper + 1].astype(np.int64)
    left = int(grid.codes[upper : upper + _MOST_SAMPLED].any(axis=0).argmax())
    if counts[upper] == 1 and above[left]:
        return False  # A title.
    begun = np.maximum.accumulate(np.where(above != 0, np.arange(len(above)), -1))
    repeated = np.append(False, above[1:] == above[:-1])
    under = np.flatnonzero(((above == 0) | repeated) & (begun >= 0) & (below != 0) & (below[begun] != 0))
    if not len(under):
        return False
    labels = grid.texts[below[under]].tolist()
    cells = grid.texts[np.unique(grid.codes[upper + 2 : upper + _MOST_SAMPLED, under])].tolist()
    merged = any(
        area.rows.start == upper and area.columns.stop > area.columns.start + 1 for area in grid.merged
    )
    if not all(map(_is_cell, cells)) or not any(cells):
        # Over columns of words, only merging or a blank corner shows that both rows are names.
        return (merged or not below[left]) and counts[upper] > 1 and not any(map(_is_cell, labels))
    if all(is_mark(text) or not text for text in cells):
        return not all(map(is_mark, labels))
    return merged or not below[left] or not above[left] or not any(map(_is_cell, labels))


def _header_row(grid: Grid, reading: TableReading, counts: Array) -> int:
    """The first row that is neither a title nor a remark."""
    filled = counts.nonzero()[0]
    width = max(int(np.sort(counts[filled])[len(filled) // 2]), min(int(counts.max()), 2))
    first = filled[:_MOST_TITLE_ROWS].tolist()
    wide = next((row for row in first if counts[row] >= width and not _is_remark(grid, row)), first[0])
    gap = max((row + 1 for row in first if row < wide and not counts[row + 1]), default=0)
    left = int((grid.codes[wide] != 0).argmax())
    spanning = {area.rows.start for area in grid.merged if area.columns.stop - area.columns.start > 1}

    def is_title(row: int) -> bool:
        if _is_remark(grid, row):
            return True
        if counts[row] == 1:
            return row < gap or row in spanning or bool(grid.codes[row, : left + 1].any())
        # A row that lacks just one name is more likely a faulty header.
        return row < gap and counts[row] < width - 1

    top = next(row for row in first if row == wide or not is_title(row))
    for row in first:
        lone_comment = counts[row] == 1 and grid.row(row)[0].startswith("#")
        if gap <= row < top and counts[row] >= width and not lone_comment:
            raise InputError(
                f"{grid.where}: cannot tell whether row {row + 1} is the header or a remark. Put a blank row "
                f"below a remark, and in a header begin no name with # and end none with a colon; or set "
                f"{reading.line('header', row + 1)}"
            )
    below = filled[filled > top][:2].tolist()
    if width == 1 and len(below) == 2 and below[0] > top + 1 and below[1] == below[0] + 1:
        title, name, value = (grid.row(row)[0] for row in (top, *below))
        if not is_number(name) and (" " in title or is_number(value)):
            top = below[0]
    return top


def _is_remark(grid: Grid, row: int) -> bool:
    first, *others = grid.row(row)
    return first.startswith("# ") or first.endswith(":") or (first.startswith("#") and not others)


def doubt_named_totals(bodies: Mapping[TableReading, Body]) -> None:
    """Total is a value like any other where a further table has it as one."""
    for reading, body in bodies.items():
        labels = {
            text for row in body.totals.tolist() for text in body.grid.row(row) if TOTAL_LABEL.fullmatch(text)
        }
        for other in bodies.values() if labels and reading.totals == "skip" else ():
            if (
                other is not body
                and not len(other.totals)
                and (same := labels.intersection(other.grid.texts[other.codes[other.rows[:1000]]].flat))
            ):
                reading.remarks[:] = (
                    r for r in reading.remarks if r.about is not reading or r.choices[0].name != "totals"
                )
                reading.doubt(
                    f"{body.grid.where}: {min(same)!r} is read as a value, as in {other.grid.where}, though "
                    "its row adds up",
                    Choice("totals", "keep", "it holds values"),
                    Choice("totals", "skip", "leave it out"),
                )


def doubt_struck_cells(grid: Grid, reading: TableReading) -> None:
    if rows := [row + 1 for row in grid.partly_struck]:
        reading.doubt(
            f"{grid.where}: some cells are struck through, and are read all the same: {row_list(rows)}",
            Choice("skip", [], "they hold"),
            Choice("skip", rows, "leave those rows out"),
        )
