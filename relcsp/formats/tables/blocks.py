"""The separate tables on one sheet: Excel tables, and tables with blank rows or columns between them."""

import re
from collections.abc import Collection, Iterator

import numpy as np

from relcsp.formats.tables.grid import Area, Grid
from relcsp.formats.tables.marks import is_mark
from relcsp.formats.tables.words import fold, is_number
from relcsp.model import limits
from relcsp.model.arrays import Array


def blocks_of(grid: Grid, names: Collection[str]) -> list[Area]:
    """`names` are the folded headers of the input, by which a further table shows where it begins."""
    filled = grid.codes != 0
    if not grid.tables and len(_runs(filled.any(axis=0))) < 2 and len(_runs(filled.any(axis=1))) < 2:
        return []
    found = []
    for table in grid.tables:
        if filled[table[:2]].any():
            found.append(area := _grown(table, filled, grid.tables))
            filled[area[:2]] = False
    for columns in _side_by_side(grid, filled):
        stack = [Area(rows, columns) for rows in _stacked(grid, filled, columns, names)]
        found += [area for area in stack if _is_table(grid, filled, area)]
    return sorted(found, key=lambda area: (area.rows.start, area.columns.start))


def _runs(present: Array) -> list[slice]:
    edges = np.flatnonzero(np.diff(present, prepend=False, append=False)).tolist()
    return list(map(slice, edges[::2], edges[1::2]))


def _grown(table: Area, filled: Array, tables: list[Area]) -> Area:
    """Programs add rows below an Excel table, and columns beside it, without saying so."""
    free = filled.copy() if len(tables) > 1 else filled
    for other in tables:
        if other is not table:
            free[other[:2]] = False
    top, (left, right) = table.rows.start, (table.columns.start, table.columns.stop)
    while right < free.shape[1] and free[top, right]:
        right += 1
    while 0 < left <= free.shape[1] and free[top, left - 1]:
        left -= 1
    below = np.append(free[table.rows.stop :, left:right].sum(axis=1) >= min(2, right - left), False)
    bottom = table.rows.stop + (0 if table.totals else int(below.argmin()))
    return table._replace(rows=slice(top, bottom), columns=slice(left, right))


def _first_full_row(filled: Array, area: Area) -> int:
    """The first row that is more than a title."""
    counts = filled[area.rows.start : min(area.rows.start + 100, area.rows.stop), area.columns].sum(axis=1)
    return area.rows.start + int((counts >= min(2, counts.max())).argmax())


def _header(grid: Grid, filled: Array, area: Area) -> list[str]:
    return [
        fold(text) for text in grid.texts[grid.codes[_first_full_row(filled, area), area.columns]] if text
    ]


def _side_by_side(grid: Grid, filled: Array) -> list[slice]:
    """A blank column parts two tables if they differ in height or repeat a name. Else it is only spacing."""
    parts: list[slice] = []
    for run in _runs(np.asarray(filled.any(axis=0))):
        limits.check()
        if parts:
            areas = [_bounds(filled, columns) for columns in (parts[-1], run)]
            left, right = (set(_header(grid, filled, area)) for area in areas)
            wide = min(len(left), len(right)) > 1
            uneven = wide and areas[0].rows != areas[1].rows and not _is_aligned(filled, areas)
            if not (left & right or uneven or _is_legend(grid, filled, areas[1])):
                run = slice(parts.pop().start, run.stop)
        parts.append(run)
    return parts


def _is_aligned(filled: Array, areas: list[Area]) -> bool:
    """Whether the two have their header and their last full row in common."""
    ends = {
        (_first_full_row(filled, a), np.flatnonzero(filled[:, a.columns].sum(axis=1) > 1)[-1]) for a in areas
    }
    return len(ends) == 1


def _bounds(filled: Array, columns: slice) -> Area:
    rows = np.flatnonzero(filled[:, columns].any(axis=1))
    return Area(slice(int(rows[0]), int(rows[-1]) + 1), columns)


def _stacked(grid: Grid, filled: Array, columns: slice, names: Collection[str]) -> Iterator[slice]:
    """A blank row parts two tables if what follows it begins with another header."""
    counts = filled[:, columns].sum(axis=1)
    start, end, header = None, 0, list[str]()
    for run in _runs(counts > 0):
        limits.check()
        start = run.start if start is None else start
        if counts[run].max() < 2:
            continue
        own = _header(grid, filled, Area(run, columns))
        known = any(
            text in header or text in names for text in own if not is_number(text) and not is_mark(text)
        )
        legend = bool(header) and _is_legend(grid, filled, Area(run, columns))
        title = fold(" ".join(grid.texts[grid.codes[run.start, columns]])) if counts[run.start] == 1 else ""
        is_new = own != header or re.search(r"\bnot\b|forbid|exclu|incompat", title)
        if header and run.stop - run.start > 1 and (legend or (known and is_new)):
            yield slice(start, end)
            start = end
        if run.stop - run.start > 1 or header or counts[run].max() == counts.max():
            header, end = (own if not header or start == end else header), run.stop
    if start is not None:
        yield slice(start, len(counts))


def _is_legend(grid: Grid, filled: Array, area: Area) -> bool:
    rows = [
        [text for text in grid.texts[codes] if text]
        for codes in grid.codes[area[:2]][filled[area[:2]].any(axis=1)][:9]
    ]
    if fold(rows[0][0]).rstrip(":") in ("legend", "key") and len(rows[0]) == 1:
        return True
    explained = [row for row in rows if len(row) == 2 and is_mark(row[0]) and not is_number(row[0])]
    return 2 <= len(explained) >= len(rows) - 1 and not any(
        is_mark(row[1]) and len(row[1]) < 4 for row in explained
    )


def _is_table(grid: Grid, filled: Array, area: Area) -> bool:
    """Beside an Excel table, a few texts are remarks."""
    counts = filled[area[:2]].sum(axis=1)
    if not counts.any() or _is_legend(grid, filled, area):
        return False
    return not grid.tables or (counts > 1).sum() > 1


def title_of(grid: Grid, area: Area) -> str:
    """An Excel table's name, or the one text above a table's header."""
    if area.name:
        return area.name
    rows = np.flatnonzero(grid.codes[area[:2]].any(axis=1))[:2] + area.rows.start
    first, *second = ([text for text in grid.texts[grid.codes[row, area.columns]] if text] for row in rows)
    return first[0].rstrip(":") if len(first) == 1 and second and len(second[0]) > 1 else ""
