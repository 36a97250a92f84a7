"""STR3 (Lecoutre, Likitvivatanavong and Yap): along a branch, no row is visited twice for one value.

Each value depends on one valid row, and has a separator in its list of rows, past which all are invalid.
Cells: the count of invalid rows, whether it has run, the separators, and the domains as last seen.
Hints: the rows, invalid ones first; their places; each row's first dependent; and each value's next one.
"""

import numpy as np

from relcsp.kernels.jit import Ints, Longs, Struct, entry, kernel, tail
from relcsp.model.table import Table
from relcsp.search.bitsets import full
from relcsp.search.domains import contains, exclude, list_codes, store
from relcsp.search.filters.by_value import rows_by_value
from relcsp.search.filters.interface import Prepared
from relcsp.search.filters.tabular import scope_of
from relcsp.search.options import Options
from relcsp.search.state import State

TAKES_SETS = False
_INVALID, _STARTED, _SEPARATORS = range(3)


class RowLists(Struct):
    arity: int
    length: int
    first_value: Ints
    first_row: Longs
    rows: Ints
    column_of: Ints  # by value


def prepare(table: Table, _options: Options) -> Prepared:
    lists, values = rows_by_value(table), sum(table.sizes)
    separators = lists["first_row"][1:] - 1
    first_dependent, next_dependent = np.full(len(table), -1), np.full(values, -1)
    for value in np.diff(lists["first_row"]).nonzero()[0]:
        row = lists["rows"][separators[value]]
        next_dependent[value], first_dependent[row] = first_dependent[row], value
    column_of = np.arange(table.arity).repeat(table.sizes)
    return Prepared(
        RowLists(arity=table.arity, length=len(table), column_of=column_of, **lists),
        np.concatenate([[0, 0], separators, *map(full, table.sizes)]),
        np.concatenate([np.arange(len(table)), np.arange(len(table)), first_dependent, next_dependent]),
        stores=table.cells.size + len(table) + values + 1,
        scratch=max(table.sizes),
    )


@kernel
def _invalidate(table: RowLists, s: State, c: int, value: int, invalid: int) -> int:
    members = tail(s.hints, s.first_hint[c])
    places = tail(members, table.length)
    end = s.cells[s.first_cell[c] + _SEPARATORS + value] + 1
    s.work += 4 * (end - table.first_row[value])
    for position in range(table.first_row[value], end):
        row = table.rows[position]
        if places[row] >= invalid:
            other = members[invalid]
            members[places[row]], places[other] = other, places[row]
            members[invalid], places[row] = row, invalid
            invalid += 1
    return invalid


@kernel
def _depend_anew(table: RowLists, s: State, c: int, value: int, row: int, invalid: int) -> int:
    """The row that a value depends on from now on, its old one being invalid."""
    column = table.column_of[value]
    x, code = scope_of(s, c)[column], value - table.first_value[column]
    if s.emptied >= 0 or not contains(s, x, code):
        return row
    places, cell = tail(s.hints, s.first_hint[c] + table.length), s.first_cell[c] + _SEPARATORS + value
    position = s.cells[cell]
    while position >= table.first_row[value] and places[table.rows[position]] < invalid:
        position -= 1
    s.work += 8 + 2 * (s.cells[cell] - position)
    if position < table.first_row[value]:
        exclude(s, x, code, c)
        return row
    if position != s.cells[cell]:
        store(s, cell, position)
    return table.rows[position]


@kernel
def _exclude_unlisted(table: RowLists, s: State, c: int) -> None:
    for value in range(table.first_value[table.arity]):
        if table.first_row[value] == table.first_row[value + 1] and s.emptied < 0:
            column = table.column_of[value]
            exclude(s, scope_of(s, c)[column], value - table.first_value[column], c)


@entry
def revise(table: RowLists, s: State, c: int) -> None:
    first, values = s.first_cell[c], table.first_value[table.arity]
    if s.cells[first + _STARTED] == 0:
        store(s, first + _STARTED, 1)
        _exclude_unlisted(table, s, c)
    invalid, seen = s.cells[first + _INVALID], first + _SEPARATORS + values
    for column in range(table.arity):
        x = scope_of(s, c)[column]
        for position in range(list_codes(s, x, seen, True)):
            invalid = _invalidate(table, s, c, table.first_value[column] + s.scratch[position], invalid)
        seen += s.first_word[x + 1] - s.first_word[x]
    members = tail(s.hints, s.first_hint[c])
    first_dependent, next_dependent = tail(members, 2 * table.length), tail(members, 3 * table.length)
    for position in range(s.cells[first + _INVALID], invalid):
        row = members[position]
        value, first_dependent[row] = first_dependent[row], -1
        while value >= 0:
            following, new_row = next_dependent[value], _depend_anew(table, s, c, value, row, invalid)
            next_dependent[value], first_dependent[new_row] = first_dependent[new_row], value
            value = following
    if invalid != s.cells[first + _INVALID]:
        store(s, first + _INVALID, invalid)
    seen = first + _SEPARATORS + values
    for column in range(table.arity):
        x = scope_of(s, c)[column]
        for word in range(s.first_word[x], s.first_word[x + 1]):
            if s.cells[seen] != s.words[word]:
                store(s, seen, s.words[word])
            seen += 1
    s.work += 10 * table.arity
