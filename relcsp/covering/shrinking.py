"""Local search that drops a row, and then moves the tuples that only it held into the other rows.

A step forces a missing tuple into the row where that loses least, and mends the row with as few other changes
as the constraints allow. A tuple gains weight for every step that it is missing, which leads the search out
of local minima (compare Lin et al., "TCA", and Zhao et al., "CAmpactor").
"""

from relcsp.counting.oracle import SATISFIED
from relcsp.counting.propagation import FAILS, HOLDS, Propagator
from relcsp.covering.completing import Completer, assume, complete, retreat, roll, truth_of
from relcsp.covering.tally import (
    MANY,
    NONE,
    Tally,
    add_hard,
    add_missing,
    copy,
    flip,
    flip_row,
    holder,
    intersect,
    missing_tuple,
    row_of,
    strike_held,
    sweep_on,
    word_count,
)
from relcsp.kernels.jit import Ints, Longs, Struct, kernel, lowest_bit, tail, without_lowest

NEVER = 2**62

# For so many steps a cell that has changed stays as it is.
_LEAST_FROST, _FURTHER_FROST = 3, 5
_ROWS_TO_MEND, _SWAPS_PER_MENDING = 3, 8


class Shrinker(Struct):
    ranks: Longs  # by value and how many of a tuple's values are lower: they add up to the tuple's number
    weights: Ints  # by a tuple's number, less 1
    losses: Longs  # by row and variable: the weight of the tuples with that cell that no other row holds
    thaws: Longs  # by row and variable: the step from which the cell may change
    steps: int

    # No constraint joins two parts. Part k has `members` from entry 2k of `part_starts` to entry 2k + 2, with
    # its columns before entry 2k + 1.
    part_of: Ints
    part_starts: Ints
    members: Ints
    stamp: int
    variable_stamps: Longs
    part_stamps: Longs

    touched: Ints  # the variables that the tuple narrows
    touched_count: int
    estimates: Longs  # by row
    trial: Ints  # a row
    best: Ints  # a row
    present: Ints  # the values of a row's columns
    subset: Ints  # positions in `present`


@kernel
def _number(s: Tally, h: Shrinker, values: Ints) -> int:
    number = 0
    for index in range(s.strength):
        lower = 0
        for other in range(s.strength):
            lower += int(values[other] < values[index])
        number += h.ranks[values[index] * s.strength + lower]
    return number


@kernel
def _charge(s: Tally, h: Shrinker, row: int, sign: int) -> None:
    """The row has become, or is no longer, the only holder of `current`."""
    weight = sign * (1 + h.weights[_number(s, h, s.current)])
    for index in range(s.strength):
        h.losses[row * s.variable_count + s.variable_of[s.current[index]]] += weight


@kernel
def survey(s: Tally, h: Shrinker, p: Propagator, with_losses: int) -> None:
    """One stretch of a sweep that counts the covered tuples."""
    following = sweep_on(s)
    for position in range(following):
        row = holder(s, s.values[position])
        s.covered += int(row != NONE)
        if row >= 0 and with_losses:
            s.current[s.strength - 1] = s.values[position]
            _charge(s, h, row, 1)
    p.work += 4 * following + 20


@kernel
def _recount(s: Tally, h: Shrinker, p: Propagator, row: int, position: int, sign: int) -> None:
    """The row gains or loses the tuples of `present[position]` with the values before it.

    That value's mask is without the row meanwhile.
    """
    last, subset = s.strength - 1, h.subset
    subset[last] = position
    for index in range(last):
        subset[index] = index
    more = position >= last
    while more:
        for index in range(1, s.strength):
            s.current[index - 1] = h.present[subset[index]]
        intersect(s, s.current, last)
        start, end = (0, subset[1]) if last else (position, position + 1)
        for index in range(start, end):
            other = holder(s, h.present[index])
            if other != MANY:
                s.current[last] = h.present[index]
                _charge(s, h, row if other == NONE else other, sign if other == NONE else -sign)
                if other == NONE and sign < 0:
                    add_missing(s)
        p.work += (end - start + s.strength) * (6 + word_count(s))
        index = 1
        while index < last and subset[index] + 1 == subset[index + 1]:
            subset[index] = index
            index += 1
        more = index < last
        if more:
            subset[index] += 1


@kernel
def _clear(s: Tally, h: Shrinker, p: Propagator, row: int, start: int) -> None:
    """Take from the row the present values from `start` on."""
    for position in range(s.column_count - 1, start - 1, -1):
        flip(s, h.present[position], row)
        _recount(s, h, p, row, position, -1)


@kernel
def drop_row(s: Tally, h: Shrinker, p: Propagator, row: int) -> None:
    """The last row takes its place."""
    for column in range(s.column_count):
        h.present[column] = row_of(s, row)[s.columns[column]]
    _clear(s, h, p, row, 0)
    s.rows -= 1
    if row < s.rows:
        flip_row(s, s.rows)
        for variable in range(s.variable_count):
            source, target = s.rows * s.variable_count + variable, row * s.variable_count + variable
            s.cells[target], h.losses[target] = s.cells[source], h.losses[source]
            h.thaws[target] = h.thaws[source]
        flip_row(s, row)


@kernel
def _rewrite(s: Tally, h: Shrinker, c: Completer, p: Propagator, row: int) -> None:
    """Make the row `best`. All the old values leave first, so that it never holds an impossible tuple."""
    cells, same, end = row_of(s, row), 0, s.column_count
    for column in range(s.column_count):
        variable = s.columns[column]
        if cells[variable] == h.best[variable]:
            h.present[same] = cells[variable]
            same += 1
        else:
            end -= 1
            h.present[end] = cells[variable]
    _clear(s, h, p, row, same)
    thaw = h.steps + _LEAST_FROST + roll(c, _FURTHER_FROST)
    for position in range(same, s.column_count):
        variable = s.variable_of[h.present[position]]
        h.present[position] = h.best[variable]
        _recount(s, h, p, row, position, 1)
        flip(s, h.best[variable], row)
        h.thaws[row * s.variable_count + variable] = thaw
    copy(h.best, cells, s.variable_count)


@kernel
def step(s: Tally, h: Shrinker, c: Completer, p: Propagator) -> None:
    h.steps += 1
    wanted = missing_tuple(s, roll(c, s.missing_count))
    add_hard(s, wanted)
    assume(c, p, wanted, s.strength)
    _estimate(s, h, p)
    best_row, best_cost = NONE, NEVER
    for _ in range(_ROWS_TO_MEND):
        row = _most_promising(s, h, c)
        if h.estimates[row] >= best_cost:
            break
        h.estimates[row] = NEVER
        cost = _mend(s, h, c, p, row)
        if cost < best_cost:
            best_row, best_cost = row, cost
            copy(h.trial, h.best, s.variable_count)
    retreat(c, p, 0)
    if best_row != NONE:
        _rewrite(s, h, c, p, best_row)
        if s.missing_count > s.missing_room:
            return
        strike_held(s, best_row, best_row + 1)
    for index in range(s.missing_count):
        number = _number(s, h, missing_tuple(s, index))
        h.weights[number] = min(h.weights[number] + 1, 0x7FFFFFFF)
    p.work += 100 + 20 * s.missing_count


@kernel
def _estimate(s: Tally, h: Shrinker, p: Propagator) -> None:
    """What each row would lose less gain, if only the values changed that the tuple rules out."""
    h.stamp += 1
    h.touched_count = 0
    position = p.trail_end - 1
    while position >= 0 and p.levels[p.trail[position] >> 1]:
        variable = p.owners[p.trail[position] >> 1]
        if variable < s.variable_count and h.variable_stamps[variable] != h.stamp:
            h.variable_stamps[variable] = h.stamp
            h.touched[h.touched_count] = variable
            h.touched_count += 1
        position -= 1
    for row in range(s.rows):
        loss = 0
        for index in range(h.touched_count):
            cell = row * s.variable_count + h.touched[index]
            if truth_of(p, s.cells[cell]) == FAILS:
                if h.thaws[cell] > h.steps:
                    loss = NEVER
                    break
                loss += h.losses[cell]
        h.estimates[row] = loss
    p.work += 4 * s.rows * (h.touched_count + 1)
    for index in range(s.missing_count):
        _credit(s, h, p, missing_tuple(s, index))


@kernel
def _credit(s: Tally, h: Shrinker, p: Propagator, values: Ints) -> None:
    """Lower the estimates of the rows that would come to hold this missing tuple."""
    lacking = 0
    for index in range(s.strength):
        truth = truth_of(p, values[index])
        if truth == FAILS:
            return
        if truth != HOLDS:
            s.current[lacking] = values[index]
            lacking += 1
    if lacking < s.strength:
        weight = 1 + h.weights[_number(s, h, values)]
        intersect(s, s.current, lacking)
        for word in range(word_count(s)):
            rows = s.common[word]
            while rows and 64 * word + lowest_bit(rows) < s.rows:
                row = 64 * word + lowest_bit(rows)
                h.estimates[row] -= weight * int(h.estimates[row] != NEVER)
                rows = without_lowest(rows)
        p.work += s.rows


@kernel
def _most_promising(s: Tally, h: Shrinker, c: Completer) -> int:
    best = row = roll(c, s.rows)
    for _ in range(s.rows):
        row = row + 1 if row + 1 < s.rows else 0
        if h.estimates[row] < h.estimates[best]:
            best = row
    return best


@kernel
def _mend(s: Tally, h: Shrinker, c: Completer, p: Propagator, row: int) -> int:
    """Make `trial` a solution near the row that holds the assumed tuple, and return what it costs."""
    cells = row_of(s, row)
    h.stamp += 1
    c.order_end = 0
    for index in range(h.touched_count):
        part = h.part_of[h.touched[index]]
        if truth_of(p, cells[h.touched[index]]) == FAILS and h.part_stamps[part] != h.stamp:
            h.part_stamps[part] = h.stamp
            _order_part(h, c, part, cells)
    if complete(c, p) != SATISFIED:
        return NEVER
    copy(cells, h.trial, s.variable_count)
    cost = 0
    for index in range(c.order_end):
        variable = c.order[index]
        if c.draft[variable] != cells[variable]:
            if h.thaws[row * s.variable_count + variable] > h.steps:
                return NEVER
            h.trial[variable] = c.draft[variable]
            cost += h.losses[row * s.variable_count + variable]
    for index in range(s.missing_count):
        if _holds(s, h.trial, missing_tuple(s, index)):
            cost -= 1 + h.weights[_number(s, h, missing_tuple(s, index))]
    p.work += s.variable_count + s.rows + 4 * s.missing_count
    return cost


@kernel
def _holds(s: Tally, cells: Ints, values: Ints) -> bool:
    index = 0
    while index < s.strength and cells[s.variable_of[values[index]]] == values[index]:
        index += 1
    return index == s.strength


@kernel
def _order_part(h: Shrinker, c: Completer, part: int, cells: Ints) -> None:
    """Late variables give way, so the columns' order is stirred each time."""
    start = h.part_starts[2 * part]
    members, columns = tail(h.members, start), h.part_starts[2 * part + 1] - start
    for _ in range(min(columns - 1, _SWAPS_PER_MENDING)):
        first, second = roll(c, columns), roll(c, columns)
        members[first], members[second] = members[second], members[first]
    for index in range(h.part_starts[2 * part + 2] - start):
        c.order[c.order_end] = members[index]
        c.wishes[members[index]] = cells[members[index]]
        c.order_end += 1
