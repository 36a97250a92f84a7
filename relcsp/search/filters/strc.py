"""STRc (Gharbi): tabular reduction on rows whose frequent runs of values are replaced by patterns.

In one call, a pattern is checked and collected once for each position at which it occurs. After the rows,
the hints hold the call's number, and for each such placement the last call's verdict.
"""

import numpy as np

from relcsp.compression import patterns
from relcsp.kernels.jit import Ints, Longs, Struct, entry, kernel, tail
from relcsp.model.table import Table
from relcsp.search.bitsets import offsets
from relcsp.search.domains import contains
from relcsp.search.filters.interface import Prepared
from relcsp.search.filters.tabular import begin, drop, finish, prepared, scope_of, support
from relcsp.search.options import Options
from relcsp.search.state import State

TAKES_SETS = False

# A verdict is the call's number plus one of these.
_INVALID, _VALID, _COLLECTED = range(3)
_STEP = 3
_LAST_CALL = 2**30


class PatternRows(Struct):
    arity: int
    length: int
    starts: Longs
    items: Ints  # a code, or ~placement
    placement_count: int
    pattern_of: Ints  # by placement
    first_code: Ints  # by pattern
    codes: Ints


def prepare(table: Table, options: Options) -> Prepared:
    found, starts, items = patterns.compress(table, options.score_threshold, options.max_patterns)
    lengths = np.array([len(pattern) for pattern in found], np.int64)
    is_pattern = items < 0
    widths = np.ones_like(items)
    widths[is_pattern] = lengths[~items[is_pattern]]
    positions = offsets(widths)[:-1] % table.arity
    keys, placements = np.unique((~items * table.arity + positions)[is_pattern], return_inverse=True)
    items[is_pattern] = ~placements
    index = PatternRows(arity=table.arity, length=len(table), starts=starts, items=items)
    index.bind(placement_count=len(keys), pattern_of=keys // table.arity, first_code=offsets(lengths))
    index.bind(codes=np.concatenate([[], *found]))
    made = prepared(index, table, len(table))
    return made._replace(hints=np.concatenate([made.hints, np.zeros(1 + len(keys), np.int64)]))


@kernel
def _is_valid(table: PatternRows, s: State, scope: Ints, row: int, verdicts: Ints, call: int) -> bool:
    column = 0
    for place in range(table.starts[row], table.starts[row + 1]):
        item = table.items[place]
        if item >= 0:
            if not contains(s, scope[column], item):
                return False
            column += 1
            continue
        first, end = table.first_code[table.pattern_of[~item]], table.first_code[table.pattern_of[~item] + 1]
        if verdicts[~item] < call:
            position = first
            while position < end and contains(s, scope[column + position - first], table.codes[position]):
                position += 1
            verdicts[~item] = call + (_VALID if position == end else _INVALID)
        if verdicts[~item] == call + _INVALID:
            return False
        column += end - first
    return True


@kernel
def _collect(table: PatternRows, s: State, scope: Ints, row: int, verdicts: Ints, call: int) -> None:
    column = 0
    for place in range(table.starts[row], table.starts[row + 1]):
        item = table.items[place]
        if item >= 0:
            support(s, scope[column], item)
            column += 1
            continue
        first, end = table.first_code[table.pattern_of[~item]], table.first_code[table.pattern_of[~item] + 1]
        if verdicts[~item] != call + _COLLECTED:
            verdicts[~item] = call + _COLLECTED
            for position in range(first, end):
                support(s, scope[column + position - first], table.codes[position])
        column += end - first


@entry
def revise(table: PatternRows, s: State, c: int) -> None:
    scope, members = scope_of(s, c), tail(s.hints, s.first_hint[c])
    if members[table.length] >= _LAST_CALL:
        for place in range(table.length, table.length + 1 + table.placement_count):
            members[place] = 0
    members[table.length] += _STEP
    call, verdicts = members[table.length], tail(members, table.length + 1)
    count = s.cells[s.first_cell[c]]
    begin(s, c, table.arity)
    s.work += 2 * table.arity * count
    for position in range(count - 1, -1, -1):
        if _is_valid(table, s, scope, members[position], verdicts, call):
            _collect(table, s, scope, members[position], verdicts, call)
        else:
            count = drop(members, position, count)
    finish(s, c, table.arity, count)
