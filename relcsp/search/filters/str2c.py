"""STR2 on ctuples (Xia and Yap), which covers wildcards. A plain table is compressed first."""

from relcsp.kernels.jit import Ints, Longs, Struct, entry, kernel, tail
from relcsp.model.table import Table
from relcsp.search.filters.interface import Prepared
from relcsp.search.filters.set_rows import merged, set_cells, shared_code
from relcsp.search.filters.tabular import (
    begin,
    changed_columns,
    close,
    drop,
    finish,
    is_supported,
    open_columns,
    prepared,
    scope_of,
    support,
)
from relcsp.search.options import Options
from relcsp.search.state import State

TAKES_SETS = True


class SetRows(Struct):
    arity: int
    cells: Ints
    masks: Longs


def prepare(table: Table, _options: Options) -> Prepared:
    table = merged(table)
    return prepared(SetRows(arity=table.arity, **set_cells(table)), table, len(table))


@kernel
def _support_cell(table: SetRows, s: State, x: int, cell: int) -> bool:
    if cell >= 0:
        return support(s, x, cell)
    for word in range(s.first_word[x], s.first_word[x + 1]):
        s.scratch[word] |= table.masks[~cell + word - s.first_word[x]] & s.words[word]
    return is_supported(s, x)


@entry
def revise(table: SetRows, s: State, c: int) -> None:
    arity, scope, members = table.arity, scope_of(s, c), tail(s.hints, s.first_hint[c])
    count = s.cells[s.first_cell[c]]
    begin(s, c, arity)
    changed, opened = changed_columns(s), open_columns(s, arity)
    s.work += 10 * count
    for position in range(count - 1, -1, -1):
        row = tail(table.cells, members[position] * arity)
        left = changed[0]
        while left and shared_code(s, scope[changed[left]], row[changed[left]], table.masks) >= 0:
            left -= 1
        if left:
            count = drop(members, position, count)
            continue
        for place in range(opened[0], 0, -1):
            if _support_cell(table, s, scope[opened[place]], row[opened[place]]):
                close(opened, place)
    finish(s, c, arity, count)
