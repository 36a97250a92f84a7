"""Completes a few values to a solution that stays close to given wishes.

A value is a number across all variables: its variable's entry of `value_starts`, plus its code.
"""

from relcsp.counting.oracle import SATISFIED, UNDECIDED, Oracle, ask, consult, in_model, withdraw
from relcsp.counting.propagation import (
    DECIDED,
    FAILS,
    HOLDS,
    NO_CONFLICT,
    OPEN,
    TRUE,
    Propagator,
    assign,
    propagate,
    undo_level,
    watch_all,
)
from relcsp.kernels.jit import Ints, Struct, kernel, wrapping_product

_MULTIPLIER = 6364136223846793005


class Completer(Struct):
    oracles: list[Oracle]  # just one
    order: Ints  # the oracle's variables, which may repeat
    order_end: int
    wishes: Ints  # by variable: the value to try first
    draft: Ints  # by variable: its value in the solution, if it is in `order`
    trail_starts: Ints  # the oracle's
    allowance: int  # of work for one completion
    dice: int  # odd


@kernel
def roll(c: Completer, count: int) -> int:
    """A random number below `count`."""
    c.dice = wrapping_product(c.dice, _MULTIPLIER)
    return (c.dice >> 33 & 0x7FFFFFFF) * count >> 31


@kernel
def truth_of(p: Propagator, value: int) -> int:
    return p.truth[p.value_literals[value]]


@kernel
def retreat(c: Completer, p: Propagator, level: int) -> None:
    if p.level > level:
        p.asserting_end = 0
        undo_level(p, c.trail_starts[level + 1])
        p.level = level


@kernel
def exclude(p: Propagator, values: Ints, count: int) -> bool:
    """Rule values out for good. False if propagation then shows that there is no solution."""
    if p.truth[TRUE] == OPEN:
        watch_all(p)
        assign(p, TRUE, DECIDED)
    for index in range(count):
        if truth_of(p, values[index]) == OPEN:
            assign(p, p.value_literals[values[index]] ^ 1, DECIDED)
    return propagate(p) == NO_CONFLICT


@kernel
def assume(c: Completer, p: Propagator, values: Ints, count: int) -> bool:
    """Take values of distinct variables on a new level, unless propagation refutes them."""
    for index in range(count):
        if truth_of(p, values[index]) == FAILS:
            return False
    p.level += 1
    c.trail_starts[p.level] = p.trail_end
    for index in range(count):
        if truth_of(p, values[index]) == OPEN:
            assign(p, p.value_literals[values[index]], DECIDED)
    if propagate(p) == NO_CONFLICT:
        return True
    retreat(c, p, p.level - 1)
    return False


@kernel
def complete(c: Completer, p: Propagator) -> int:
    """The oracle's verdict on what is assumed. If that is SATISFIED, the draft has the solution."""
    o = c.oracles[0]
    for position in range(c.order_end):
        _set_phases(c, p, o, c.order[position])
    ask(o, p, 0, c.order_end)
    verdict = consult(o, p, p.work + c.allowance)
    if verdict == UNDECIDED:
        withdraw(o, p)
    for position in range(c.order_end if verdict == SATISFIED else 0):
        value = c.wishes[c.order[position]]
        if not _is_taken(p, o, value):
            value = p.value_starts[c.order[position]]
            while not _is_taken(p, o, value):
                value += 1
        c.draft[c.order[position]] = value
    p.work += 16 * c.order_end
    return verdict


@kernel
def _set_phases(c: Completer, p: Propagator, o: Oracle, variable: int) -> None:
    """For the wished value or, if that is ruled out, for any other."""
    wish, first, end = c.wishes[variable], p.value_starts[variable], p.value_starts[variable + 1]
    if truth_of(p, wish) == FAILS:
        wish = first + roll(c, end - first)
        while truth_of(p, wish) == FAILS:
            wish = wish + 1 if wish + 1 < end else first
    for value in range(first + int(end - first == 2), end):
        o.phases[p.value_literals[value] >> 1] = int(value == wish)


@kernel
def _is_taken(p: Propagator, o: Oracle, value: int) -> bool:
    truth = truth_of(p, value)
    return truth == HOLDS or (truth == OPEN and in_model(o, p.value_literals[value]))
