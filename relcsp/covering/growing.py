"""A first plan. A sweep lists the missing tuples, and each new row takes as many of them as fit together."""

from relcsp.counting.oracle import REFUTED, SATISFIED
from relcsp.counting.propagation import FAILS, HOLDS, OPEN, Propagator
from relcsp.covering.completing import Completer, assume, complete, retreat, roll, truth_of
from relcsp.covering.tally import (
    NONE,
    Tally,
    add_missing,
    copy,
    flip_row,
    holder,
    is_held,
    missing_tuple,
    row_of,
    strike_held,
    sweep_on,
)
from relcsp.kernels.jit import Ints, kernel

_MOST_WORK_TO_PACK = 100_000_000


@kernel
def list_missing(s: Tally, c: Completer, p: Propagator) -> None:
    """One stretch of the sweep, in random order, without the tuples that propagation refutes."""
    last, following = s.strength - 1, sweep_on(s)
    is_tried = is_possible = False
    for position in range(following):
        s.current[last] = value = s.values[position]
        if holder(s, value) == NONE:
            if not is_tried:
                is_tried, is_possible = True, assume(c, p, s.current, last)
            if is_possible and truth_of(p, value) != FAILS:
                add_missing(s)
                other = missing_tuple(s, roll(c, s.missing_count))
                copy(other, missing_tuple(s, s.missing_count - 1), s.strength)
                copy(s.current, other, s.strength)
            else:
                s.refuted += 1
    p.work += 4 * following + 20
    retreat(c, p, 0)


@kernel
def draft_row(s: Tally, c: Completer, p: Propagator, values: Ints, count: int) -> int:
    """Write a solution with these values, and with many missing tuples, after the last row."""
    if not assume(c, p, values, count):
        return REFUTED
    # A known solution is the quickest guide to another.
    c.order_end = 0
    _wish_at_random(s, c, p)
    _order_the_rest(s, c)
    if s.rows:
        copy(row_of(s, roll(c, s.rows)), c.wishes, s.variable_count)
    outcome = complete(c, p)
    if outcome == SATISFIED:
        copy(c.draft, row_of(s, s.rows), s.variable_count)
        _wish_at_random(s, c, p)
        _pack(s, c, p)
        _order_the_rest(s, c)
        if complete(c, p) == SATISFIED:
            copy(c.draft, row_of(s, s.rows), s.variable_count)
    retreat(c, p, 0)
    return outcome


@kernel
def accept_row(s: Tally) -> None:
    flip_row(s, s.rows)
    s.rows += 1
    # A pass over the missing tuples for every row would make a long plan quadratic.
    if 64 * (s.rows - s.struck) > s.rows:
        strike_held(s, s.struck, s.rows)
        s.struck = s.rows


@kernel
def _wish_at_random(s: Tally, c: Completer, p: Propagator) -> None:
    for variable in range(s.variable_count):
        first = p.value_starts[variable]
        c.wishes[variable] = first + roll(c, p.value_starts[variable + 1] - first)


@kernel
def _order_the_rest(s: Tally, c: Completer) -> None:
    """The columns at random, then all the variables."""
    for column in range(s.column_count):
        other = c.order_end + roll(c, column + 1)
        c.order[c.order_end + column] = c.order[other]
        c.order[other] = s.columns[column]
    c.order_end += s.column_count
    for variable in range(s.variable_count):
        c.order[c.order_end + variable] = variable
    c.order_end += s.variable_count


@kernel
def _pack(s: Tally, c: Completer, p: Propagator) -> None:
    """Start the order with wishes for missing tuples that propagation lets stand together.

    Tuples that lack just one value go first, since they leave the most room for others.
    """
    c.order_end = settled = 0
    stop = p.work + _MOST_WORK_TO_PACK
    for lap in range(2):
        index, seen, last_taken = roll(c, s.missing_count), 0, 0
        while (
            seen < min(s.missing_count, last_taken + s.patience) and settled < s.value_count and p.work < stop
        ):
            index, seen = index + 1 if index + 1 < s.missing_count else 0, seen + 1
            values = missing_tuple(s, index)
            is_wanted = 0 < _lacking(s, p, values) <= (s.strength if lap else 1)
            if is_wanted and not is_held(s, values, s.struck, s.rows) and assume(c, p, values, s.strength):
                last_taken = seen
                for place in range(s.strength):
                    c.order[c.order_end] = variable = s.variable_of[values[place]]
                    c.wishes[variable] = values[place]
                    c.order_end += 1
                while settled < s.value_count and truth_of(p, s.values[settled]) != OPEN:
                    settled += 1
        p.work += 4 * s.strength * seen
    retreat(c, p, 1)


@kernel
def _lacking(s: Tally, p: Propagator, values: Ints) -> int:
    """How many of the tuple's values are still open; more than it has, if one is ruled out."""
    lacking = 0
    for place in range(s.strength):
        truth = truth_of(p, values[place])
        lacking += s.strength + 1 if truth == FAILS else int(truth != HOLDS)
    return lacking
