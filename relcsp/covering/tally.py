"""The rows of a plan, and which tuples they hold.

Each value has a mask of the rows that hold it, so no count is kept for a tuple: its holders are the common
bits of its values. A tuple's values are of distinct `columns`, the variables that the plan must cover.
"""

from relcsp.kernels.jit import Ints, Longs, Struct, bit, kernel, lowest_bit, tail, without_lowest

NONE, MANY = -1, -2


class Tally(Struct):
    strength: int
    variable_count: int
    variable_of: Ints  # by value
    columns: Ints
    column_count: int
    values: Ints  # the possible values of the columns, ascending
    value_count: int
    lower: Ints  # by position in `values`: how many of them belong to earlier columns
    first_picks: Ints  # where `picks` start

    rows: int
    capacity: int
    cells: Ints  # by row and variable: a value
    masks: Longs  # by value: `capacity` bits
    common: Longs  # one mask

    # A sweep visits every tuple. It holds all but the lowest value still, as `picks` into `values`.
    picks: Ints
    swept: int
    covered: int
    refuted: int
    current: Ints  # a tuple

    missing: Ints  # tuples that no row holds
    missing_count: int
    missing_room: int
    patience: int  # how many of them in a row may fail to fit a new row before it is finished
    struck: int  # while the plan grows, the rows from this one on may hold some of them
    hard: Ints  # the last tuples that had to be worked for
    hard_count: int
    hard_room: int


@kernel
def word_count(s: Tally) -> int:
    return s.rows + 63 >> 6


@kernel
def mask_of(s: Tally, value: int) -> Longs:
    return tail(s.masks, value * (s.capacity >> 6))


@kernel
def row_of(s: Tally, row: int) -> Ints:
    return tail(s.cells, row * s.variable_count)


@kernel
def missing_tuple(s: Tally, index: int) -> Ints:
    return tail(s.missing, index * s.strength)


@kernel
def copy(source: Ints, target: Ints, count: int) -> None:
    for index in range(count):
        target[index] = source[index]


@kernel
def flip(s: Tally, value: int, row: int) -> None:
    mask = mask_of(s, value)
    mask[row >> 6] ^= bit(row)


@kernel
def flip_row(s: Tally, row: int) -> None:
    for column in range(s.column_count):
        flip(s, row_of(s, row)[s.columns[column]], row)


@kernel
def intersect(s: Tally, values: Ints, count: int) -> None:
    """Set `common` to the rows that hold these values. Without any, it has bits past the last row."""
    for word in range(word_count(s)):
        bits = -1
        for index in range(count):
            bits &= mask_of(s, values[index])[word]
        s.common[word] = bits


@kernel
def holder(s: Tally, value: int) -> int:
    """The one row of `common` that holds the value, or NONE, or MANY."""
    found, mask = NONE, mask_of(s, value)
    for word in range(word_count(s)):
        both = s.common[word] & mask[word]
        if both:
            if found != NONE or without_lowest(both):
                return MANY
            found = 64 * word + lowest_bit(both)
    return found


@kernel
def is_held(s: Tally, values: Ints, first_row: int, end_row: int) -> bool:
    """Whether one of these rows, or of those that share their words, holds the tuple."""
    for word in range(first_row >> 6, end_row + 63 >> 6):
        bits = -1
        for index in range(s.strength):
            bits &= mask_of(s, values[index])[word]
        if bits:
            return True
    return False


@kernel
def strike_held(s: Tally, first_row: int, end_row: int) -> None:
    """Take these rows' tuples off the missing ones."""
    kept = 0
    for index in range(s.missing_count):
        if not is_held(s, missing_tuple(s, index), first_row, end_row):
            copy(missing_tuple(s, index), missing_tuple(s, kept), s.strength)
            kept += 1
    s.missing_count = kept


@kernel
def add_missing(s: Tally) -> None:
    """Past the room, the count goes on but the tuple is lost."""
    if s.missing_count < s.missing_room:
        copy(s.current, missing_tuple(s, s.missing_count), s.strength)
    s.missing_count += 1


@kernel
def add_hard(s: Tally, values: Ints) -> None:
    copy(values, tail(s.hard, s.hard_count % s.hard_room * s.strength), s.strength)
    s.hard_count += 1


@kernel
def sweep_on(s: Tally) -> int:
    """Put the next values in `current` and their rows in `common`. How many values can follow them."""
    last = s.strength - 1
    for index in range(last):
        s.current[index] = s.values[s.picks[index]]
    intersect(s, s.current, last)
    following = _choices(s, last)
    index = last - 1
    while index >= 0 and s.picks[index] + 1 == _choices(s, index):
        s.picks[index] = s.first_picks[index]
        index -= 1
    if index < 0:
        s.swept = 1
    else:
        s.picks[index] += 1
    return following


@kernel
def _choices(s: Tally, index: int) -> int:
    return s.lower[s.picks[index - 1]] if index else s.value_count
