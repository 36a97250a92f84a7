"""Deciding, propagating to a fixpoint, and backtracking."""

from relcsp.kernels.jit import call, kernel
from relcsp.search.clauses import wake_on_fixing, wake_watchers
from relcsp.search.domains import assign, make_due, undo_to
from relcsp.search.filters.binary import revise_arcs
from relcsp.search.filters.ct import revise_compact
from relcsp.search.filters.distinct import take_label
from relcsp.search.filters.sums import lower_floors, raise_floors, revise_sum
from relcsp.search.filters.ternary import revise_ternary
from relcsp.search.ordering import restore_unfixed
from relcsp.search.state import COMPACT, DECISION, FAILED, HOOKED, NEVER, PAUSED, STABLE, TERNARY, State

_MOST_COMPARED = 32


@kernel
def open_level(s: State) -> None:
    """Begin a level, at a fixpoint."""
    if s.learning and s.level == 0:
        for word in range(s.first_word[s.variable_count]):
            s.root_words[word] = s.words[word]
    s.level_events[s.level] = s.event_count
    s.level_saved[s.level] = s.saved_count
    s.level_unfixed[s.level] = s.unfixed_count
    s.level_branch[s.level] = s.branch_length
    s.level += 1


@kernel
def decide(s: State, x: int, code: int) -> None:
    open_level(s)
    s.branch_variable[s.branch_length] = x
    s.branch_value[s.branch_length] = code
    s.branch_size[s.branch_length] = s.size[x]
    s.branch_nodes[s.branch_length] = s.nodes
    s.branch_length += 1
    assign(s, x, code, DECISION)


@kernel
def backtrack(s: State, level: int) -> None:
    if level < s.level:
        undo_to(s, s.level_events[level], s.level_saved[level])
        lower_floors(s, s.event_count)
        restore_unfixed(s, s.level_unfixed[level])
        s.branch_length = s.level_branch[level]
        s.level = level
        if s.sum_limit[2 * s.constraint_count] != NEVER:
            # The bound may have fallen since this level was propagated.
            make_due(s, s.constraint_count)


@kernel
def _next_changed(s: State) -> int:
    """A changed variable with few values, since those remove the most."""
    head = s.changed_head & s.changed_mask
    best, least = head, s.size[s.changed[head]]
    if least > 1:
        for position in range(s.changed_head + 1, min(s.changed_tail, s.changed_head + _MOST_COMPARED)):
            size = s.size[s.changed[position & s.changed_mask]]
            if size < least:
                best, least = position & s.changed_mask, size
    x = s.changed[best]
    s.changed[best] = s.changed[head]
    s.changed_head += 1
    s.is_changed[x] = 0
    return x


@kernel
def _revise(s: State, c: int) -> None:
    kind = s.kind[c]
    if kind == COMPACT:
        revise_compact(s.bit_tables[c], s, c)
    elif kind == TERNARY:
        revise_ternary(s.cubes[c], s, c)
    elif kind == HOOKED:
        call(s.hook, s, c)
    else:
        revise_sum(s, c)


@kernel
def propagate(s: State) -> int:
    """STABLE or FAILED; or PAUSED once `s.work_limit` is reached, after which a call carries on."""
    while True:
        if s.clause_end:
            wake_watchers(s)
        if s.emptied >= 0:
            return FAILED
        if s.work >= s.work_limit:
            return PAUSED
        if s.changed_head < s.changed_tail:
            x = _next_changed(s)
            if s.first_term[x] < s.first_term[x + 1]:
                raise_floors(s, x)
            revise_arcs(s, x)
            if s.size[x] == 1 and s.emptied < 0:
                wake_on_fixing(s, x)
            if s.first_member[x] < s.first_member[x + 1] and s.size[x] == 1 and s.emptied < 0:
                take_label(s, x)
            for position in range(s.first_waiting[x], s.first_waiting[x + 1]):
                make_due(s, s.waiting[position])
            s.work += 10 + 2 * (s.first_waiting[x + 1] - s.first_waiting[x])
        elif s.due_head < s.due_tail:
            c = s.due[s.due_head & s.due_mask]
            s.due_head += 1
            s.is_due[c] = 0
            _revise(s, c)
            s.filter_calls += 1
        else:
            s.woken = s.event_count
            return STABLE
