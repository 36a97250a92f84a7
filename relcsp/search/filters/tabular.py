"""What the filters that walk a table's rows have in common.

A constraint's first cells are a count, and the size of each column's domain when it was last filtered.
`s.scratch` holds the supported values, laid out like `s.words`, and after them the lists below.
"""

import numpy as np

from relcsp.kernels.jit import Ints, Longs, Struct, bit, bit_count, kernel, tail
from relcsp.model.arrays import Array
from relcsp.model.table import Table
from relcsp.search.domains import keep, store
from relcsp.search.filters.interface import Prepared
from relcsp.search.state import State


class Rows(Struct):
    arity: int
    codes: Ints  # row after row


def prepared(index: Struct, table: Table, count: int, extra_cells: Array | None = None) -> Prepared:
    """For a filter whose hints are a sparse set of `count` things."""
    cells = np.concatenate(
        [[count], np.zeros(table.arity, np.int64), () if extra_cells is None else extra_cells]
    )
    stores = count + sum(table.sizes) + table.arity
    return Prepared(index, cells.astype(np.int64), np.arange(count), stores, 2 * table.arity + 2)


def prepared_rows(table: Table) -> Prepared:
    return prepared(Rows(arity=table.arity, codes=table.cells.T), table, len(table))


@kernel
def scope_of(s: State, c: int) -> Ints:
    return tail(s.scopes, s.first_scope[c])


@kernel
def changed_columns(s: State) -> Longs:
    """A count, then the columns whose domains have changed."""
    return tail(s.scratch, s.first_word[s.variable_count])


@kernel
def open_columns(s: State, arity: int) -> Longs:
    """A count, then the columns with values that have no support yet."""
    return tail(changed_columns(s), arity + 1)


@kernel
def begin(s: State, c: int, arity: int) -> None:
    changed, opened = changed_columns(s), open_columns(s, arity)
    changed[0] = opened[0] = 0
    for column in range(arity):
        x = scope_of(s, c)[column]
        for word in range(s.first_word[x], s.first_word[x + 1]):
            s.scratch[word] = 0
        if s.size[x] != s.cells[s.first_cell[c] + 1 + column]:
            changed[0] += 1
            changed[changed[0]] = column
        opened[0] += 1
        opened[opened[0]] = column
    s.work += 8 * arity


@kernel
def support(s: State, x: int, code: int) -> bool:
    """Note that a present value has a support. True if it was the last of its variable to lack one."""
    word = s.first_word[x] + (code >> 6)
    if s.scratch[word] & bit(code):
        return False
    s.scratch[word] |= bit(code)
    return s.scratch[word] == s.words[word] and is_supported(s, x)


@kernel
def is_supported(s: State, x: int) -> bool:
    count = 0
    for word in range(s.first_word[x], s.first_word[x + 1]):
        count += bit_count(s.scratch[word])
    return count == s.size[x]


@kernel
def close(opened: Longs, position: int) -> None:
    """Take a column off the list. Walk the list backwards to do so on the way."""
    opened[position] = opened[opened[0]]
    opened[0] -= 1


@kernel
def drop(members: Ints, position: int, count: int) -> int:
    """Remove a member of a sparse set, and return its new count."""
    members[position], members[count - 1] = members[count - 1], members[position]
    return count - 1


@kernel
def finish(s: State, c: int, arity: int, count: int) -> None:
    """Remove the values without support, and remember the count and the domains' sizes."""
    first = s.first_cell[c]
    if count != s.cells[first]:
        store(s, first, count)
    for column in range(arity):
        x = scope_of(s, c)[column]
        keep(s, x, tail(s.scratch, s.first_word[x]), c)
        if s.emptied >= 0:
            return
        if s.size[x] != s.cells[first + 1 + column]:
            store(s, first + 1 + column, s.size[x])
