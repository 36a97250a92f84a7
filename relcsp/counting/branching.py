"""The search over components, which writes a trace for its driver and does no arithmetic on counts.

The trace is a program for a stack machine. Each word is an operation in its low bits and an argument:

    BRANCH n   push a branch worth n (0 if it has failed at once)
    TIMES n    multiply the top by n
    LEAVES n   the top takes the next n entries of `leaves`; written only while `recording`
    REUSE e    multiply the top by cache entry e
    CLOSE e    pop two branches, store their sum as entry e, and multiply the top by it

A leaf entry is a value's number, the number of values plus a variable that is wholly free, or ~value for
each value of a variable that is partly free.

Hidden variables are never branched on. A component that has any is first put to the oracle, and its first
branch follows the solution found, so that only second branches need ask again.
"""

from relcsp.counting.components import KINDS, NO_DECISION, VARIABLES, Splitter, split
from relcsp.counting.oracle import SATISFIED, UNDECIDED, Oracle, ask, consult, in_model
from relcsp.counting.propagation import (
    DECIDED,
    FAILS,
    NO_CONFLICT,
    TRUE,
    Propagator,
    assert_learned,
    assign,
    learn,
    propagate,
    thin_learned,
    undo_level,
    watch_all,
)
from relcsp.kernels.jit import Bytes, Ints, Longs, Struct, entry, kernel

BRANCH, TIMES, LEAVES, REUSE, CLOSE = range(5)
OPERATION_BITS = 3
TRACE_SLICE = 2**16
_LARGEST_FACTOR = 2**28
_LONGEST_LEARNED = 120
_FORGOTTEN = -1


class Search(Struct):
    first_only: int  # whether one solution of each component is enough
    recording: int
    variable_count: int
    asking: int  # whether the oracle is at work on the next part
    # By level.
    components: Ints
    in_second_branch: Bytes
    first_succeeded: Bytes
    failed: Bytes
    satisfied: Bytes  # whether the oracle's solution lies in the branch
    trail_starts: Ints
    part_starts: Ints
    next_parts: Ints  # the parts from `part_starts` up to this one are still to do, the last first
    entries_at_branch: Longs
    entries_at_part: Longs
    learned_uses_at_branch: Longs
    # The cache: a ring of entries, chained by bucket from the newest. Entries are numbered from 1.
    capacity: int
    growing: int  # whether to pause for a larger ring instead of wrapping round
    buckets: Longs
    entries: Longs  # triples: the two keys, and the bucket's entry before this
    solvable: Bytes
    entry_count: int
    trace: Longs
    trace_end: int
    leaves: Ints
    leaves_end: int
    decisions: int
    hits: int
    goods: int


@kernel
def _write(t: Search, operation: int, argument: int) -> None:
    t.trace[t.trace_end] = argument << OPERATION_BITS | operation
    t.trace_end += 1


@kernel
def _look_up(t: Search, low: int, high: int) -> int:
    number = t.buckets[low & (t.capacity - 1)]
    while number > max(t.entry_count - t.capacity, 0):
        slot = number & (t.capacity - 1)
        if t.entries[3 * slot] == low and t.entries[3 * slot + 1] == high:
            return slot
        number = t.entries[3 * slot + 2]
    return -1


@kernel
def _chain(t: Search, number: int) -> None:
    slot = number & (t.capacity - 1)
    bucket = t.entries[3 * slot] & (t.capacity - 1)
    t.entries[3 * slot + 2], t.buckets[bucket] = t.buckets[bucket], number


@kernel
def _store(t: Search, low: int, high: int, solvable: int) -> int:
    t.entry_count += 1
    t.goods += solvable
    slot = t.entry_count & (t.capacity - 1)
    t.entries[3 * slot], t.entries[3 * slot + 1], t.solvable[slot] = low, high, solvable
    _chain(t, t.entry_count)
    return slot


@entry
def chain_all(t: Search) -> None:
    """Fill empty buckets from a ring that has not yet wrapped round."""
    for number in range(1, t.entry_count + 1):
        _chain(t, number)


@kernel
def _write_leaves(t: Search, s: Splitter, p: Propagator, start: int, end: int) -> None:
    operation, factor, leaves_start = BRANCH, 1, t.leaves_end
    for position in range(start, end):
        variable = s.items[position]
        if s.hidden[variable]:
            continue
        first, last = p.value_starts[variable], p.value_starts[variable + 1]
        values = 0
        for value in range(first, last):
            if p.truth[p.value_literals[value]] != FAILS:
                t.leaves[t.leaves_end + values] = ~value
                values += 1
        if t.recording:
            if values == last - first:
                t.leaves[t.leaves_end] = p.value_starts[t.variable_count] + variable
            elif values == 1:
                t.leaves[t.leaves_end] = ~t.leaves[t.leaves_end]
            t.leaves_end += 1 if values == last - first else values
        if factor > _LARGEST_FACTOR:
            _write(t, operation, factor)
            operation, factor = TIMES, 1
        factor *= values
    _write(t, operation, factor)
    if t.recording:
        _write(t, LEAVES, t.leaves_end - leaves_start)


@kernel
def _swap_parts(s: Splitter, a: int, b: int) -> None:
    for kind in range(KINDS):
        first, second = KINDS * a + kind, KINDS * b + kind
        s.starts[first], s.starts[second] = s.starts[second], s.starts[first]
        s.ends[first], s.ends[second] = s.ends[second], s.ends[first]
    s.keys[2 * a], s.keys[2 * b] = s.keys[2 * b], s.keys[2 * a]
    s.keys[2 * a + 1], s.keys[2 * b + 1] = s.keys[2 * b + 1], s.keys[2 * a + 1]
    s.decisions[a], s.decisions[b] = s.decisions[b], s.decisions[a]
    s.hides[a], s.hides[b] = s.hides[b], s.hides[a]


@kernel
def _size(s: Splitter, part: int) -> int:
    return s.ends[KINDS * part + VARIABLES] - s.starts[KINDS * part + VARIABLES]


@kernel
def _settle_cached_parts(t: Search, s: Splitter, level: int) -> None:
    """Leave on the stack the parts that are not in the cache, the largest to be done last."""
    first = kept = t.part_starts[level]
    for part in range(first, s.top):
        if t.satisfied[level] and s.decisions[part] == NO_DECISION:
            continue
        slot = _look_up(t, s.keys[2 * part], s.keys[2 * part + 1])
        if slot >= 0:
            t.hits += 1
            _write(t, REUSE, slot)
            if not t.solvable[slot]:
                t.failed[level] = 1
            continue
        _swap_parts(s, part, kept)
        if _size(s, kept) > _size(s, first):
            _swap_parts(s, first, kept)
        kept += 1
    s.top = t.next_parts[level] = kept


@kernel
def _open_branch(t: Search, s: Splitter, p: Propagator, literal: int) -> None:
    level, component = p.level, t.components[p.level]
    t.trail_starts[level] = p.trail_end
    t.part_starts[level] = t.next_parts[level] = s.top
    t.entries_at_branch[level], t.learned_uses_at_branch[level] = t.entry_count, p.learned_uses
    assign(p, literal, DECIDED)
    assert_learned(p)
    conflict = propagate(p)
    t.failed[level] = 0 if conflict == NO_CONFLICT else 1
    if t.failed[level]:
        _write(t, BRANCH, 0)
        if level > 0:
            learn(p, conflict, _LONGEST_LEARNED)
        return
    _write_leaves(t, s, p, s.starts[KINDS * component + VARIABLES], split(s, p, component))
    _settle_cached_parts(t, s, level)


@kernel
def _forget_tainted(t: Search, p: Propagator) -> None:
    """A part has failed. Learned clauses may have carried that failure into the parts searched beside it.

    What was cached for them may then be too low (Sang et al., "Combining component caching and clause
    learning for effective model counting"). The last part had no unsolved neighbour, so its entries stand.
    """
    level = p.level
    if p.learned_uses == t.learned_uses_at_branch[level]:
        return
    last = t.entries_at_part[level] if t.next_parts[level] == t.part_starts[level] else t.entry_count
    for number in range(max(t.entries_at_branch[level], t.entry_count - t.capacity) + 1, last + 1):
        slot = number & (t.capacity - 1)
        p.work += 1
        if not (t.first_only and t.solvable[slot]):
            t.entries[3 * slot] = _FORGOTTEN


@kernel
def _close_part(t: Search, s: Splitter, p: Propagator, part: int, solvable: int) -> None:
    _write(t, CLOSE, _store(t, s.keys[2 * part], s.keys[2 * part + 1], solvable))
    if not solvable:
        t.failed[p.level] = 1
        _forget_tainted(t, p)


@kernel
def _close_branch(t: Search, s: Splitter, p: Propagator) -> int:
    """The literal of the component's second branch, or NO_DECISION if the component is done."""
    level, component = p.level, t.components[p.level]
    undo_level(p, t.trail_starts[level])
    s.top = t.part_starts[level]
    if not t.in_second_branch[level]:
        t.in_second_branch[level], t.first_succeeded[level], t.satisfied[level] = 1, 1 - t.failed[level], 0
        if t.failed[level] or not t.first_only:
            return s.decisions[component] ^ 1
        _write(t, BRANCH, 0)
    p.level -= 1
    _close_part(t, s, p, component, t.first_succeeded[level] | (1 - t.failed[level]))
    return NO_DECISION


@kernel
def _descend(t: Search, s: Splitter, o: Oracle, p: Propagator, part: int, satisfied: int) -> int:
    if satisfied and not in_model(o, s.decisions[part]):
        s.decisions[part] ^= 1
    p.level += 1
    t.components[p.level], t.in_second_branch[p.level], t.satisfied[p.level] = part, 0, satisfied
    t.decisions += 1
    return s.decisions[part]


@kernel
def _take_part(t: Search, s: Splitter, o: Oracle, p: Propagator) -> int:
    """The literal of the next part's first branch, or NO_DECISION if the oracle is to come first."""
    part = t.next_parts[p.level] = t.next_parts[p.level] - 1
    t.entries_at_part[p.level] = t.entry_count
    if t.satisfied[p.level] or not s.hides[part]:
        return _descend(t, s, o, p, part, t.satisfied[p.level])
    ask(o, p, s.starts[KINDS * part + VARIABLES], s.ends[KINDS * part + VARIABLES])
    t.asking = 1
    return NO_DECISION


@kernel
def _hear_oracle(t: Search, s: Splitter, o: Oracle, p: Propagator, stop: int) -> int:
    """The literal of the part's first branch, or NO_DECISION if there is none to open, or none yet."""
    verdict = consult(o, p, stop)
    if verdict == UNDECIDED:
        return NO_DECISION
    part, solvable, t.asking = t.next_parts[p.level], 1 if verdict == SATISFIED else 0, 0
    if solvable and s.decisions[part] != NO_DECISION:
        return _descend(t, s, o, p, part, 1)
    _write(t, BRANCH, solvable)
    _write(t, BRANCH, 0)
    _close_part(t, s, p, part, solvable)
    return NO_DECISION


@entry
def advance(t: Search, s: Splitter, o: Oracle, p: Propagator, budget: int) -> bool:
    """Search on for about `budget` steps of work, or until the trace is full. True once it has ended."""
    t.trace_end = t.leaves_end = 0
    if p.trail_end == 0:
        watch_all(p)
    stop = p.work + budget
    while p.work < stop and t.trace_end < TRACE_SLICE and t.leaves_end < TRACE_SLICE:
        level = p.level
        if t.growing and t.entry_count + 1 >= t.capacity:
            break
        if p.trail_end == 0:
            literal = TRUE
        elif t.asking:
            literal = _hear_oracle(t, s, o, p, stop)
        elif not t.failed[level] and t.next_parts[level] > t.part_starts[level]:
            literal = _take_part(t, s, o, p)
        elif level == 0:
            return True
        else:
            literal = _close_branch(t, s, p)
        if literal != NO_DECISION:
            _open_branch(t, s, p, literal)
        if p.conflicts > p.next_thinning and not t.asking:
            thin_learned(p)
    return False
