"""Why Compact-Table removed a value, for a table whose columns are all dense."""

from relcsp.kernels.jit import bit, kernel, lowest_bit, tail, without_lowest
from relcsp.search.marks import mark
from relcsp.search.state import BitTable, State


@kernel
def _unite(table: BitTable, s: State, column: int, offset: int, values: int, target: int) -> None:
    """Add the rows of some values to the set at `s.scratch[target]`."""
    while values:
        start = table.dense_start[column] + (64 * offset + lowest_bit(values)) * table.width
        values = without_lowest(values)
        for word in range(table.width):
            s.scratch[target + word] |= table.masks[start + word]
        s.work += 3 + table.width


@kernel
def _strike_rows(table: BitTable, s: State, column: int, y: int, marking: bool) -> None:
    """Strike from `s.scratch` the rows that y rules out: by its marked values, or by any, marking those."""
    width, first = table.width, s.first_word[y]
    for word in range(width):
        s.scratch[width + word] = 0
    for word in range(first, s.first_word[y + 1]):
        values = s.words[word] if marking else s.root_words[word] & ~s.marks[word]
        _unite(table, s, column, word - first, values, width)
    for word in range(first, s.first_word[y + 1] if marking else first):
        left = s.root_words[word] & ~s.words[word]
        while left:
            position = lowest_bit(left)
            left = without_lowest(left)
            start = table.dense_start[column] + (64 * (word - first) + position) * width
            for rows in range(width):
                if table.masks[start + rows] & s.scratch[rows] & ~s.scratch[width + rows]:
                    mark(s, word, bit(position))
                    break
            s.work += 3 + width
    for word in range(width):
        s.scratch[word] &= s.scratch[width + word]


@kernel
def explain_compact(table: BitTable, s: State, c: int, word: int, removed: int) -> None:
    """Mark enough absent values to rule out every row that held a removed one."""
    x, scope = s.owner[word], tail(s.scopes, s.first_scope[c])
    arity = s.first_scope[c + 1] - s.first_scope[c]
    for rows in range(table.width):
        s.scratch[rows] = 0
    for column in range(arity):
        if scope[column] == x:
            _unite(table, s, column, word - s.first_word[x], removed, 0)
    for marking in range(2):
        for column in range(arity):
            if scope[column] != x:
                _strike_rows(table, s, column, scope[column], marking == 1)
