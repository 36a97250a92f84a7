"""Tables in the making, whose codes are positions in their variables' domains."""

import math
from collections.abc import Sequence

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array, run_starts, sorted_distinct
from relcsp.model.rows import Column, Rows
from relcsp.model.table import Table
from relcsp.model.values import Domain

# Sets are worth their cost if they leave no more than this share of the rows.
_WORTHWHILE = 0.75
# Pairs are cut into rectangles from this many, if their results run unchanged this long on average.
_LARGE_GRID = 2**15
_SHORTEST_RUN = 16


def draft(columns: Sequence[Array], sizes: Sequence[int]) -> Table:
    return Table(np.array(columns, np.int64), tuple(sizes), ((),) * len(sizes))


def grid_columns(cells: Array, sizes: Sequence[int]) -> list[Array]:
    """The positions that flat indexes into a grid stand for."""
    columns = []
    for size in reversed(sizes):
        limits.check()
        cells, column = np.divmod(cells, size)
        columns.append(column)
    return columns[::-1]


def with_column(table: Table, column: int, cells: Array, size: int, sets: Sequence[Array]) -> Table:
    changed = table.cells.copy()
    changed[column] = cells
    return Table(
        changed,
        (*table.sizes[:column], size, *table.sizes[column + 1 :]),
        (*table.sets[:column], tuple(sets), *table.sets[column + 1 :]),
    )


def merged(table: Table, column: int) -> Table:
    """Rows that differ only in a column of single values become one, with a set there."""
    others = [i for i in range(table.arity) if i != column]
    radixes = [table.sizes[i] + len(table.sets[i]) for i in others]
    size = table.sizes[column]
    if not len(table) or table.sets[column] or math.prod(radixes) * size >= 2**62:
        return table
    keys = np.zeros(len(table), np.int64)
    for i, radix in zip(others, radixes, strict=True):
        keys = keys * radix + table.cells[i]
    limits.check()
    keys, values = np.divmod(np.sort(keys * size + table.cells[column]), size)
    limits.check()
    starts = run_starts(keys)
    if len(starts) > _WORTHWHILE * len(table):
        return table
    stops = np.append(starts[1:], len(table))
    cells, codes = values[starts], dict[bytes, int]()
    for group in (stops - starts > 1).nonzero()[0].tolist():
        if not group % 1024:
            limits.check()
        cells[group] = codes.setdefault(values[starts[group] : stops[group]].tobytes(), size + len(codes))
    sets = [np.frombuffer(members, np.int64) for members in codes]
    columns = grid_columns(keys[starts], radixes)
    columns.insert(column, cells)
    return Table(
        np.array(columns), table.sizes, (*table.sets[:column], tuple(sets), *table.sets[column + 1 :])
    )


def compacted(table: Table, columns: Sequence[int]) -> Table:
    """Merged on each of the columns in turn, widest first."""
    for column in sorted(columns, key=lambda i: -table.sizes[i]):
        table = merged(table, column)
    return table


def rectangles(results: Array, result_count: int) -> Table | None:
    """The rows (x, y, results[x, y]) that have no -1, as disjoint blocks; None unless runs are long.

    Runs along y are cut at powers of two, so that many x share each piece. `x < y` on n values then takes
    sets of n log n members in all, where one set for each x would take n squared.
    """
    height, width = results.shape
    changes = np.ones(results.shape, bool)
    np.not_equal(results[:, 1:], results[:, :-1], out=changes[:, 1:])
    starts = changes.ravel().nonzero()[0]
    if len(starts) * _SHORTEST_RUN > results.size:
        return None
    x, low = np.divmod(starts, width)
    runs = np.array([x, low, low + np.diff(starts, append=results.size), results.ravel()[starts]])
    runs, pieces, level = runs[:, runs[3] >= 0], [np.zeros((3, 0), np.int64)], 0
    while runs.shape[1]:
        x, low, high, result = runs
        for odd, place in ((low % 2 == 1, low), (high % 2 == 1, high - 1)):
            pieces.append(np.array([x, level * width + place, result])[:, odd])
        runs = np.array([x, (low + 1) // 2, high // 2, result])
        runs, level = runs[:, runs[1] < runs[2]], level + 1
    table = merged(draft(list(np.hstack(pieces)), [height, level * width, result_count]), 0)
    wide = sorted_distinct(table.cells[1][table.cells[1] >= width])
    sets = [np.arange(i << k, (i + 1) << k) for k, i in (divmod(piece, width) for piece in wide.tolist())]
    cells = np.where(table.cells[1] < width, table.cells[1], width + wide.searchsorted(table.cells[1]))
    return with_column(table, 1, cells, width, sets)


def function_table(results: Array, sizes: Sequence[int]) -> Table:
    """From the code of the result, or -1, for each cell of the grid of all but the last of `sizes`."""
    is_large_pair = len(sizes) == 3 and len(results) >= _LARGE_GRID
    if is_large_pair and (table := rectangles(results.reshape(sizes[:2]), sizes[2])) is not None:
        return table
    inputs = (results >= 0).nonzero()[0]
    return compacted(
        draft([*grid_columns(inputs, sizes[:-1]), results[inputs]], sizes), range(len(sizes) - 1)
    )


def where(truths: Array, sizes: Sequence[int]) -> Table:
    """The cells of a flat grid that are not 0, with sets where they help."""
    results = truths.astype(bool, copy=False).view(np.int8) - 1
    return projected(function_table(results, [*sizes, 1]), range(len(sizes)))


def spread(table: Table, column: int, classes: Array) -> Table:
    """From a column of classes to one of their members, given the class of each position."""
    size, order = len(classes), np.argsort(classes, kind="stable")
    if size == table.sizes[column]:
        cells = np.append(order, size + np.arange(len(table.sets[column])))[table.cells[column]]
        return with_column(table, column, cells, size, [np.sort(order[s]) for s in table.sets[column]])
    groups = np.split(order, run_starts(classes[order])[1:])
    groups += [np.sort(np.concatenate([groups[c] for c in members])) for members in table.sets[column]]
    codes, sets = np.zeros(len(groups), np.int64), list[Array]()
    for code in sorted_distinct(table.cells[column]).tolist():
        codes[code] = groups[code][0] if len(groups[code]) == 1 else size + len(sets)
        sets += [groups[code]] * (len(groups[code]) > 1)
    return with_column(table, column, codes[table.cells[column]], size, sets)


def projected(table: Table, columns: Sequence[int]) -> Table:
    return Table(
        table.cells[list(columns)],
        tuple(table.sizes[i] for i in columns),
        tuple(table.sets[i] for i in columns),
    )


def to_rows(table: Table, domains: Sequence[Domain]) -> Rows:
    return Rows(tuple(map(_to_column, table.cells, table.sets, domains)), len(table))


def _to_column(cells: Array, sets: tuple[Array, ...], domain: Domain) -> Column:
    limits.check()
    used = Column.of(cells)
    if not sets:
        return Column(domain.at(used.values), used.cells)
    singles = used.values[used.values < domain.size]
    groups = [sets[code - domain.size] for code in used.values[len(singles) :].tolist()]
    mentioned = Column.of(np.concatenate([singles, *(g for g in groups if len(g) < domain.size)])).values
    codes = np.append(mentioned.searchsorted(singles), len(mentioned) + np.arange(len(groups)))
    members = tuple(mentioned.searchsorted(g) if len(g) < domain.size else None for g in groups)
    return Column(
        domain.at(mentioned), codes.astype(np.min_scalar_type(codes.max(initial=0)))[used.cells], members
    )
