"""The kernels that Python calls. They are in one module, so that they are compiled once and together.

Those that take `until` return when that much work has been done, and a later call goes on from there.
"""

from relcsp.counting.oracle import REFUTED, SATISFIED
from relcsp.counting.propagation import Propagator
from relcsp.covering.cliques import Clique, mark_clashes, swap_member
from relcsp.covering.completing import Completer, exclude
from relcsp.covering.growing import accept_row, draft_row, list_missing
from relcsp.covering.shrinking import Shrinker, drop_row, step, survey
from relcsp.covering.tally import Tally, add_hard, is_held, missing_tuple
from relcsp.kernels.jit import entry


@entry
def exclude_values(c: Completer, p: Propagator, count: int) -> bool:
    """They are given in the order's place."""
    return exclude(p, c.order, count)


@entry
def draft(s: Tally, c: Completer, p: Propagator, count: int) -> int:
    """A row with the first values of `current`."""
    return draft_row(s, c, p, s.current, count)


@entry
def accept(s: Tally) -> None:
    accept_row(s)


@entry
def grow(s: Tally, c: Completer, p: Propagator, until: int) -> bool:
    """Add rows while there is capacity. False if the last missing tuple is too hard to decide."""
    while p.work < until and s.rows < s.capacity and (s.missing_count or not s.swept):
        p.work += 10
        if not s.swept and s.missing_count + s.value_count <= s.missing_room:
            list_missing(s, c, p)
            continue
        wanted = missing_tuple(s, s.missing_count - 1)
        if is_held(s, wanted, s.struck, s.rows):
            s.missing_count -= 1
            continue
        outcome = draft_row(s, c, p, wanted, s.strength)
        if outcome == SATISFIED:
            add_hard(s, wanted)
            accept_row(s)
        elif outcome == REFUTED:
            s.missing_count -= 1
            s.refuted += 1
        else:
            return False
    return True


@entry
def count_covered(s: Tally, h: Shrinker, p: Propagator, with_losses: int, until: int) -> None:
    while p.work < until and not s.swept:
        survey(s, h, p, with_losses)


@entry
def drop(s: Tally, h: Shrinker, p: Propagator, row: int) -> None:
    drop_row(s, h, p, row)


@entry
def repair(s: Tally, h: Shrinker, c: Completer, p: Propagator, until: int) -> None:
    while p.work < until and 0 < s.missing_count <= s.missing_room:
        step(s, h, c, p)


@entry
def find_clashes(q: Clique, c: Completer, p: Propagator, strength: int, first: int) -> None:
    mark_clashes(q, c, p, strength, first)


@entry
def widen_clique(q: Clique, c: Completer, p: Propagator, steps: int, until: int) -> None:
    while p.work < until and q.steps < steps:
        swap_member(q, c, p)
