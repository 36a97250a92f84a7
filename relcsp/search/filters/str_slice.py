"""STR-slice (Gharbi): STR2 on a sliced table, where an invalid pattern drops its whole sub-table at once.

The hints are a sparse set of entries, then one of rows for each entry; the last cells count those rows.
"""

import numpy as np

from relcsp.compression import slices
from relcsp.kernels.jit import Ints, Longs, Struct, entry, kernel, tail
from relcsp.model.arrays import spans
from relcsp.model.table import Table
from relcsp.search.bitsets import offsets
from relcsp.search.domains import contains, store
from relcsp.search.filters.interface import Prepared
from relcsp.search.filters.tabular import (
    begin,
    changed_columns,
    close,
    drop,
    finish,
    open_columns,
    prepared,
    scope_of,
    support,
)
from relcsp.search.options import Options
from relcsp.search.state import State

TAKES_SETS = False


class Slices(Struct):
    arity: int
    layouts: Ints  # by entry and column: the pattern's code, or ~place in a row of the sub-table
    widths: Ints
    first_hint: Longs
    first_rest: Longs
    rest: Ints


def prepare(table: Table, options: Options) -> Prepared:
    patterns, counts, rest = slices.compress(table, options.min_support)
    is_free = patterns < 0
    widths = is_free.sum(axis=1)
    index = Slices(arity=table.arity, layouts=np.where(is_free, -is_free.cumsum(axis=1), patterns), rest=rest)
    index.bind(widths=widths, first_hint=len(counts) + offsets(counts), first_rest=offsets(counts * widths))
    made = prepared(index, table, len(counts), counts)
    hints = np.concatenate([made.hints, spans(np.zeros_like(counts), counts)[1]])
    return made._replace(hints=hints, stores=made.stores + len(table), scratch=made.scratch + table.arity)


@kernel
def _scan(table: Slices, s: State, c: int, part: int) -> bool:
    """Reduce an entry's sub-table and collect its supports. False if the entry has no valid row."""
    scope, layout = scope_of(s, c), tail(table.layouts, part * table.arity)
    changed, opened = changed_columns(s), open_columns(s, table.arity)
    checked, checks = tail(opened, table.arity + 1), 0
    for place in range(1, changed[0] + 1):
        column = changed[place]
        if layout[column] < 0:
            checked[checks] = column
            checks += 1
        elif not contains(s, scope[column], layout[column]):
            return False
    members, cell = (
        tail(s.hints, s.first_hint[c] + table.first_hint[part]),
        s.first_cell[c] + 1 + table.arity + part,
    )
    count = s.cells[cell]
    s.work += 8 * count
    for position in range(count - 1, -1, -1):
        row = tail(table.rest, table.first_rest[part] + members[position] * table.widths[part])
        left = checks
        while left and contains(s, scope[checked[left - 1]], row[~layout[checked[left - 1]]]):
            left -= 1
        if left:
            count = drop(members, position, count)
            continue
        for place in range(opened[0], 0, -1):
            column = opened[place]
            if support(s, scope[column], layout[column] if layout[column] >= 0 else row[~layout[column]]):
                close(opened, place)
    if count != s.cells[cell]:
        store(s, cell, count)
    return count > 0


@entry
def revise(table: Slices, s: State, c: int) -> None:
    parts, count = tail(s.hints, s.first_hint[c]), s.cells[s.first_cell[c]]
    begin(s, c, table.arity)
    s.work += 10 * count
    for position in range(count - 1, -1, -1):
        if not _scan(table, s, c, parts[position]):
            count = drop(parts, position, count)
    finish(s, c, table.arity, count)
