"""STR2 (Lecoutre): check only the columns that changed, and seek supports only where some are missing."""

from relcsp.kernels.jit import entry, tail
from relcsp.model.table import Table
from relcsp.search.domains import contains
from relcsp.search.filters.interface import Prepared
from relcsp.search.filters.tabular import (
    Rows,
    begin,
    changed_columns,
    close,
    drop,
    finish,
    open_columns,
    prepared_rows,
    scope_of,
    support,
)
from relcsp.search.options import Options
from relcsp.search.state import State

TAKES_SETS = False


def prepare(table: Table, _options: Options) -> Prepared:
    return prepared_rows(table)


@entry
def revise(table: Rows, s: State, c: int) -> None:
    arity, scope, members = table.arity, scope_of(s, c), tail(s.hints, s.first_hint[c])
    count = s.cells[s.first_cell[c]]
    begin(s, c, arity)
    changed, opened = changed_columns(s), open_columns(s, arity)
    s.work += 8 * count
    for position in range(count - 1, -1, -1):
        row = tail(table.codes, members[position] * arity)
        left = changed[0]
        while left and contains(s, scope[changed[left]], row[changed[left]]):
            left -= 1
        if left:
            count = drop(members, position, count)
            continue
        for place in range(opened[0], 0, -1):
            if support(s, scope[opened[place]], row[opened[place]]):
                close(opened, place)
    finish(s, c, arity, count)
