"""Learning a clause from a conflict, by resolution on sets of values (after Veksler and Strichman).

The marked values cannot all be absent. Events are undone from the last, and each that removed marked values
trades them for the values whose absence caused it, until one variable alone is marked at the deepest level.
"""

from relcsp.kernels.jit import bit_count, kernel
from relcsp.search.clauses import (
    GLUE,
    HEADER,
    LENGTH,
    LIFE,
    add_entry,
    begin_clause,
    enforce,
    find_live,
    gather,
    live_values,
    swap_entries,
    watch,
)
from relcsp.search.domains import lowest_code, mark_stale, undo_event
from relcsp.search.filters.binary import other_variable, supports
from relcsp.search.filters.ct_reasons import explain_compact
from relcsp.search.filters.distinct import taker
from relcsp.search.filters.sums import explain_sum
from relcsp.search.filters.ternary import explain_ternary
from relcsp.search.marks import find_latest, is_accounted_for, mark, mark_absent, set_latest
from relcsp.search.propagation import backtrack
from relcsp.search.state import BINARY, COMPACT, DECISION, FIRST_CLAUSE, SUM, TERNARY, State

_DECAY = 0.95
_HIGHEST_SCORE = 1e100


@kernel
def _life(glue: int) -> int:
    """Clauses that span few levels are the ones worth keeping."""
    return 30 if glue <= 2 else 3 if glue <= 6 else 1


@kernel
def _explain_clause(s: State, clause: int, x: int) -> None:
    s.clauses[clause + LIFE] = max(s.clauses[clause + LIFE], _life(s.clauses[clause + GLUE]) + 1)
    gather(s, clause, x)
    for word in range(s.first_word[x], s.first_word[x + 1]):
        s.marks[word] &= s.scratch[word - s.first_word[x]]
    for place in range(clause + HEADER, clause + s.clauses[clause + LENGTH], 2):
        if s.owner[s.clauses[place]] != x:
            mark(s, s.clauses[place], s.clauses[place + 1])


@kernel
def _explain(s: State, reason: int, word: int, removed: int) -> None:
    """Mark why values were removed, the domains being as they were then."""
    x = s.owner[word]
    if reason <= FIRST_CLAUSE:
        _explain_clause(s, FIRST_CLAUSE - reason, x)
    elif reason > s.constraint_count:
        mark_absent(s, taker(s, reason))
    elif s.kind[reason] == BINARY:
        y = other_variable(s, reason, x)
        for target in range(s.first_word[y], s.first_word[y + 1]):
            mark(s, target, supports(s, reason, word, removed, target))
    elif s.kind[reason] == TERNARY:
        explain_ternary(s.cubes[reason], s, reason, word, removed)
    elif s.kind[reason] == COMPACT and s.bit_tables[reason].explains:
        explain_compact(s.bit_tables[reason], s, reason, word, removed)
    elif s.kind[reason] == SUM:
        explain_sum(s, reason, word, removed)
    else:
        for position in range(s.first_scope[reason], s.first_scope[reason + 1]):
            if s.scopes[position] != x:
                mark_absent(s, s.scopes[position])


@kernel
def _resolve(s: State) -> int:
    """The variable left alone at the deepest level, or -1 if the conflict needs no decision."""
    mark_absent(s, s.emptied)
    while s.open_count:
        event = s.event_count - 1
        word = s.event_word[event]
        x = s.owner[word]
        if s.latest[x] == event and s.size[x] > 0 and s.marked_at[s.event_level[event]] == 1:
            return x
        undo_event(s)
        if s.latest[x] == event:
            removed = s.event_removed[event] & s.marks[word]
            s.marks[word] ^= removed
            _explain(s, s.event_reason[event], word, removed)
            find_latest(s, x)
    return -1


@kernel
def _follows_from_marks(s: State, reason: int, word: int, removed: int) -> bool:
    x = s.owner[word]
    if reason <= FIRST_CLAUSE:
        clause = FIRST_CLAUSE - reason
        for place in range(clause + HEADER, clause + s.clauses[clause + LENGTH], 2):
            other = s.clauses[place]
            if s.owner[other] != x and not is_accounted_for(s, other, s.clauses[place + 1]):
                return False
        return True
    if reason > s.constraint_count:
        y = taker(s, reason)
        for target in range(s.first_word[y], s.first_word[y + 1]):
            if not is_accounted_for(s, target, ~s.words[target]):
                return False
        return True
    if reason == DECISION or s.kind[reason] != BINARY:
        return False
    y = other_variable(s, reason, x)
    for target in range(s.first_word[y], s.first_word[y + 1]):
        if not is_accounted_for(s, target, supports(s, reason, word, removed, target)):
            return False
    return True


@kernel
def _minimise(s: State, asserted: int) -> None:
    """Unmark values that other marked ones removed. Causes come before effects, so nothing is circular."""
    for position in range(s.marked_count):
        x = s.marked[position]
        event = s.latest[x] if x != asserted else -1
        while event >= 0:
            word = s.event_word[event]
            removed = s.event_removed[event] & s.marks[word]
            if removed and _follows_from_marks(s, s.event_reason[event], word, removed):
                s.implied[word] |= removed
            event = s.event_before[event]
            s.work += 15
    for position in range(s.marked_count):
        x = s.marked[position]
        for word in range(s.first_word[x], s.first_word[x + 1]):
            s.marks[word] ^= s.implied[word]
            s.implied[word] = 0
        find_latest(s, x)


@kernel
def _write_clause(s: State, asserted: int) -> int:
    """Turn the marks into a clause, and return the event that comes last among the other variables'."""
    clause = begin_clause(s, 0, 0)
    glue, second = 0, -1
    for position in range(s.marked_count):
        x = s.marked[position]
        event = s.latest[x]
        if event >= 0:
            glue += s.marked_at[s.event_level[event]] == 1
            s.width_total += 1
            if x != asserted:
                second = max(second, event)
            for word in range(s.first_word[x], s.first_word[x + 1]):
                if s.marks[word]:
                    is_wide = bit_count(s.marks[word]) > 1
                    add_entry(s, clause, word, s.marks[word] | (~s.root_words[word] if is_wide else 0))
                    s.marks[word] = 0
        set_latest(s, x, -1)
        s.is_marked[x] = 0
        s.score[x] += s.increment
        mark_stale(s, x)
    s.marked_count = 0
    s.clauses[clause + GLUE] = glue
    s.clauses[clause + LIFE] = _life(glue)
    s.glue_total += glue
    return second


@kernel
def _assert(s: State, clause: int, second: int) -> None:
    first = clause + HEADER
    backtrack(s, s.event_level[second] if second >= 0 else 0)
    swap_entries(s, first, find_live(s, clause, first, -1))
    if second >= 0:
        place = first + 2
        while s.clauses[place] != s.event_word[second]:
            place += 2
        swap_entries(s, first + 2, place)
        watch(s, clause, 0, live_values(s, first))
        watch(s, clause, 1, s.clauses[first + 3] & s.event_removed[second])
    enforce(s, clause, first)


@kernel
def _aim(s: State) -> None:
    """Try first from now on the values of this branch, which is the longest without a conflict."""
    s.longest = s.level_events[s.level - 1]
    for x in range(s.variable_count):
        if s.size[x] == 1 and s.last_event[x] < s.longest:
            s.saved_code[x] = lowest_code(s, x)
    s.work += s.variable_count


@kernel
def learn(s: State) -> bool:
    """Learn from a failure and jump back to where the lesson applies. False if there is no solution."""
    s.depth_total += s.level
    if s.level_events[s.level - 1] > s.longest:
        _aim(s)
    asserted = _resolve(s)
    if asserted >= 0:
        _minimise(s, asserted)
    clause = s.clause_end
    second = _write_clause(s, asserted)
    if asserted < 0:
        s.clause_end = clause
        return False
    _assert(s, clause, second)
    s.increment /= _DECAY
    if s.increment > _HIGHEST_SCORE:
        s.increment /= _HIGHEST_SCORE
        for x in range(s.variable_count):
            s.score[x] = s.score[x] / _HIGHEST_SCORE if s.score[x] > 0 else s.score[x]
            mark_stale(s, x)
    return True
