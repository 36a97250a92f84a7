"""The search over components, which writes a trace for its driver and does no arithmetic on counts.

The trace is a program for a stack machine. Each word is an operation in its low bits and an argument:

    BRANCH n   push a branch worth n (0 if it has failed at once)
    TIMES n    multiply the top by n
    LEAVES n   the top takes the next n entries of `leaves`; written only while `recording`
    REUSE e    multiply the top by cache entry e
    CLOSE e    pop two branches, store their sum as entry e, and multiply the top by it

A leaf entry is a value's number, the number of values plus a variable that is wholly free, or ~value for
each value of a variable that is partly free.
"""

from relcsp.counting.components import Splitter, split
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
_CONFLICTS_BETWEEN_DECAYS = 128
_FORGOTTEN = -1


class Search(Struct):
    first_only: int  # whether one solution of each component is enough
    recording: int
    variable_count: int
    next_thinning: int  # in conflicts
    thinning_period: int
    # By level.
    components: Ints
    in_second_branch: Bytes
    first_succeeded: Bytes
    failed: Bytes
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
        variable = s.variables[position]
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
    s.variable_starts[a], s.variable_starts[b] = s.variable_starts[b], s.variable_starts[a]
    s.variable_ends[a], s.variable_ends[b] = s.variable_ends[b], s.variable_ends[a]
    s.rule_span_starts[a], s.rule_span_starts[b] = s.rule_span_starts[b], s.rule_span_starts[a]
    s.rule_span_ends[a], s.rule_span_ends[b] = s.rule_span_ends[b], s.rule_span_ends[a]
    s.keys[2 * a], s.keys[2 * b] = s.keys[2 * b], s.keys[2 * a]
    s.keys[2 * a + 1], s.keys[2 * b + 1] = s.keys[2 * b + 1], s.keys[2 * a + 1]
    s.decisions[a], s.decisions[b] = s.decisions[b], s.decisions[a]


@kernel
def _settle_cached_parts(t: Search, s: Splitter, level: int) -> None:
    """Leave on the stack the parts that are not in the cache, the largest to be done last."""
    first = kept = t.part_starts[level]
    for part in range(first, s.top):
        slot = _look_up(t, s.keys[2 * part], s.keys[2 * part + 1])
        if slot >= 0:
            t.hits += 1
            _write(t, REUSE, slot)
            if not t.solvable[slot]:
                t.failed[level] = 1
            continue
        _swap_parts(s, part, kept)
        if (
            s.variable_ends[kept] - s.variable_starts[kept]
            > s.variable_ends[first] - s.variable_starts[first]
        ):
            _swap_parts(s, first, kept)
        kept += 1
    s.top = t.next_parts[level] = kept


@kernel
def _note_conflict(t: Search, p: Propagator, conflict: int) -> None:
    p.conflicts += 1
    learn(p, conflict)
    if p.conflicts % _CONFLICTS_BETWEEN_DECAYS == 0:
        for variable in range(t.variable_count):
            p.activity[variable] *= 0.5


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
            _note_conflict(t, p, conflict)
        return
    alone = split(s, p, component)
    _write_leaves(t, s, p, s.variable_starts[component], s.variable_starts[component] + alone)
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
def _close_branch(t: Search, s: Splitter, p: Propagator) -> int:
    """The literal of the component's second branch, or -1 if the component is done."""
    level, component = p.level, t.components[p.level]
    undo_level(p, t.trail_starts[level])
    s.top = t.part_starts[level]
    if not t.in_second_branch[level]:
        t.in_second_branch[level], t.first_succeeded[level] = 1, 1 - t.failed[level]
        if t.failed[level] or not t.first_only:
            return s.decisions[component] ^ 1
        _write(t, BRANCH, 0)
    solvable = t.first_succeeded[level] | (1 - t.failed[level])
    _write(t, CLOSE, _store(t, s.keys[2 * component], s.keys[2 * component + 1], solvable))
    p.level -= 1
    if not solvable:
        t.failed[p.level] = 1
        _forget_tainted(t, p)
    return -1


@entry
def advance(t: Search, s: Splitter, p: Propagator, budget: int) -> bool:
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
        elif not t.failed[level] and t.next_parts[level] > t.part_starts[level]:
            t.next_parts[level] -= 1
            t.entries_at_part[level] = t.entry_count
            t.components[level + 1], t.in_second_branch[level + 1] = t.next_parts[level], 0
            literal = s.decisions[t.next_parts[level]]
            p.level += 1
            t.decisions += 1
        elif level == 0:
            return True
        else:
            literal = _close_branch(t, s, p)
        if literal >= 0:
            _open_branch(t, s, p, literal)
        if p.conflicts > t.next_thinning:
            t.next_thinning += t.thinning_period
            thin_learned(p)
    return False
