"""Reading and narrowing domains, and undoing that."""

from relcsp.kernels.jit import Longs, bit, bit_count, kernel, lowest_bit, without_lowest
from relcsp.search.state import State


@kernel
def contains(s: State, x: int, code: int) -> bool:
    return s.words[s.first_word[x] + (code >> 6)] & bit(code) != 0


@kernel
def lowest_code(s: State, x: int) -> int:
    word = s.first_word[x]
    while s.words[word] == 0:
        word += 1
    return 64 * (word - s.first_word[x]) + lowest_bit(s.words[word])


@kernel
def highest_bit(word: int) -> int:
    word |= word >> 1
    word |= word >> 2
    word |= word >> 4
    word |= word >> 8
    word |= word >> 16
    return bit_count(word | word >> 32) - 1


@kernel
def highest_code(s: State, x: int) -> int:
    word = s.first_word[x + 1] - 1
    while s.words[word] == 0:
        word -= 1
    return 64 * (word - s.first_word[x]) + highest_bit(s.words[word])


@kernel
def list_codes(s: State, x: int, seen: int, gone: bool) -> int:
    """Put in `s.scratch` the codes that x has, or those that it lost since the cells from `seen` on."""
    count = 0
    for offset in range(s.first_word[x + 1] - s.first_word[x]):
        left = s.words[s.first_word[x] + offset]
        if gone:
            left ^= s.cells[seen + offset]
        while left:
            s.scratch[count] = 64 * offset + lowest_bit(left)
            left = without_lowest(left)
            count += 1
    return count


@kernel
def mark_changed(s: State, x: int) -> None:
    # Written without a branch, which could not be predicted.
    s.changed[s.changed_tail & s.changed_mask] = x
    s.changed_tail += 1 - s.is_changed[x]
    s.is_changed[x] = 1


@kernel
def make_due(s: State, c: int) -> None:
    s.due[s.due_tail & s.due_mask] = c
    s.due_tail += 1 - s.is_due[c]
    s.is_due[c] = 1


@kernel
def mark_stale(s: State, x: int) -> None:
    """Have a learner look again at the variable's merit. See `ordering`."""
    s.is_stale[x >> 5] = 1
    s.is_stale[s.block_count + (x >> 10)] = 1


@kernel
def remove(s: State, word: int, removed: int, reason: int) -> None:
    """Take values, at least one and all present, from a word. Remove no more once `s.emptied` is set."""
    x = s.owner[word]
    event = s.event_count
    s.event_count = event + 1
    s.event_word[event] = word
    s.event_removed[event] = removed
    if s.learning:
        mark_stale(s, x)
    if s.learning and s.level:
        s.event_reason[event] = reason
        s.event_level[event] = s.level
        s.event_before[event] = s.last_event[x]
        s.last_event[x] = event
    s.words[word] ^= removed
    size = s.size[x] - bit_count(removed)
    s.size[x] = size
    s.work += 8
    mark_changed(s, x)
    if size == 0:
        s.emptied = x
        s.culprit = reason


@kernel
def keep(s: State, x: int, kept: Longs, reason: int) -> None:
    """Narrow a domain to the set that begins at `kept[0]`."""
    first = s.first_word[x]
    for word in range(first, s.first_word[x + 1]):
        removed = s.words[word] & ~kept[word - first]
        if removed:
            remove(s, word, removed, reason)


@kernel
def assign(s: State, x: int, code: int, reason: int) -> None:
    """Narrow a domain to one code. A code that it lacks, such as -1, empties it."""
    first = s.first_word[x]
    for word in range(first, s.first_word[x + 1]):
        removed = s.words[word] & ~(bit(code) if word - first == code >> 6 else 0)
        if removed:
            remove(s, word, removed, reason)


@kernel
def exclude(s: State, x: int, code: int, reason: int) -> None:
    if contains(s, x, code):
        remove(s, s.first_word[x] + (code >> 6), bit(code), reason)


@kernel
def fail(s: State, c: int) -> None:
    """Report that a constraint cannot hold, by emptying a domain, so that all failures are alike."""
    assign(s, s.scopes[s.first_scope[c]], -1, c)


@kernel
def store(s: State, cell: int, value: int) -> None:
    """Change a cell until the level is undone."""
    s.saved_cell[s.saved_count] = cell
    s.saved_value[s.saved_count] = s.cells[cell]
    s.saved_count += 1
    s.cells[cell] = value


@kernel
def undo_event(s: State) -> None:
    event = s.event_count - 1
    s.event_count = event
    word = s.event_word[event]
    x = s.owner[word]
    if s.learning:
        mark_stale(s, x)
    if s.learning and s.level:
        s.last_event[x] = s.event_before[event]
        if s.size[x] == 1 and s.saves_phases:
            s.saved_code[x] = lowest_code(s, x)
    s.words[word] |= s.event_removed[event]
    s.size[x] += bit_count(s.event_removed[event])


@kernel
def undo_to(s: State, event_count: int, saved_count: int) -> None:
    while s.event_count > event_count:
        undo_event(s)
    for saved in range(s.saved_count - 1, saved_count - 1, -1):
        s.cells[s.saved_cell[saved]] = s.saved_value[saved]
    s.saved_count = saved_count
    for position in range(s.changed_head, s.changed_tail):
        s.is_changed[s.changed[position & s.changed_mask]] = 0
    for position in range(s.due_head, s.due_tail):
        s.is_due[s.due[position & s.due_mask]] = 0
    s.changed_head = s.changed_tail
    s.due_head = s.due_tail
    s.woken = event_count
    s.emptied = -1
