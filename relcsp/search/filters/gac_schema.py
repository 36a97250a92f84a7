"""GAC-schema on ctuples (Katsirelos and Walsh).

Each value has a supporting ctuple, and watches one value of each of its cells. Only when a cell has no value
left to watch is another ctuple sought. Supports stay valid on backtracking, so they are hints: for each
value, its ctuple's place in its list, then the watched codes.
"""

import numpy as np

from relcsp.kernels.jit import Ints, Longs, Struct, entry, kernel, lowest_bit, tail, without_lowest
from relcsp.model.table import Table
from relcsp.search.domains import contains
from relcsp.search.filters.by_value import rows_by_value
from relcsp.search.filters.interface import Prepared
from relcsp.search.filters.set_rows import merged, set_cells, shared_code
from relcsp.search.filters.tabular import begin, changed_columns, finish, prepared, scope_of, support
from relcsp.search.options import Options
from relcsp.search.state import State

TAKES_SETS = True


class Schema(Struct):
    arity: int
    cells: Ints
    masks: Longs
    first_value: Ints
    first_row: Longs
    rows: Ints


def prepare(table: Table, _options: Options) -> Prepared:
    table = merged(table)
    index = Schema(arity=table.arity, **set_cells(table), **rows_by_value(table))
    return prepared(index, table, 0)._replace(hints=np.full(sum(table.sizes) * (1 + table.arity), -1))


@kernel
def _still_holds(table: Schema, s: State, c: int, column: int, value: int, held: Ints) -> bool:
    cells = tail(table.cells, table.rows[table.first_row[value] + held[0]] * table.arity)
    changed = changed_columns(s)
    s.work += 3 * changed[0]
    for place in range(1, changed[0] + 1):
        other = changed[place]
        y = scope_of(s, c)[other]
        if other != column and not contains(s, y, held[1 + other]):
            code = shared_code(s, y, cells[other], table.masks)
            if code < 0:
                return False
            held[1 + other] = code
    return True


@kernel
def _seek(table: Schema, s: State, c: int, value: int, held: Ints) -> bool:
    """Go round the value's ctuples, from the last support on."""
    first, scope = table.first_row[value], scope_of(s, c)
    count, place = table.first_row[value + 1] - first, held[0]
    for _ in range(count):
        place = place + 1 if place + 1 < count else 0
        cells = tail(table.cells, table.rows[first + place] * table.arity)
        column = 0
        while column < table.arity and shared_code(s, scope[column], cells[column], table.masks) >= 0:
            column += 1
        s.work += 4 + 3 * column
        if column == table.arity:
            held[0] = place
            for column in range(table.arity):
                held[1 + column] = shared_code(s, scope[column], cells[column], table.masks)
            return True
    return False


@entry
def revise(table: Schema, s: State, c: int) -> None:
    begin(s, c, table.arity)
    for column in range(table.arity):
        x = scope_of(s, c)[column]
        found = False
        for word in range(s.first_word[x], s.first_word[x + 1]):
            left = s.words[word]
            while left:
                code = 64 * (word - s.first_word[x]) + lowest_bit(left)
                left = without_lowest(left)
                value = table.first_value[column] + code
                held = tail(s.hints, s.first_hint[c] + value * (1 + table.arity))
                holds = held[0] >= 0 and _still_holds(table, s, c, column, value, held)
                if holds or _seek(table, s, c, value, held):
                    support(s, x, code)
                    found = True
        if not found:
            break
    finish(s, c, table.arity, 0)
