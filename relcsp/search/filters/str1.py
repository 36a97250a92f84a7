"""Simple tabular reduction (Ullmann): check every cell of every row that was valid, and drop the rest."""

from relcsp.kernels.jit import entry, tail
from relcsp.model.table import Table
from relcsp.search.domains import contains
from relcsp.search.filters.interface import Prepared
from relcsp.search.filters.tabular import Rows, begin, drop, finish, prepared_rows, scope_of, support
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
    s.work += 2 * arity * count
    for position in range(count - 1, -1, -1):
        row = tail(table.codes, members[position] * arity)
        column = 0
        while column < arity and contains(s, scope[column], row[column]):
            column += 1
        if column < arity:
            count = drop(members, position, count)
        else:
            for column in range(arity):
                support(s, scope[column], row[column])
    finish(s, c, arity, count)
