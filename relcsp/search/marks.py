"""The removed values that a conflict is being traced back to."""

from relcsp.kernels.jit import kernel
from relcsp.search.state import State


@kernel
def set_latest(s: State, x: int, event: int) -> None:
    if s.latest[x] >= 0:
        s.marked_at[s.event_level[s.latest[x]]] -= 1
        s.open_count -= 1
    s.latest[x] = event
    if event >= 0:
        s.marked_at[s.event_level[event]] += 1
        s.open_count += 1


@kernel
def find_latest(s: State, x: int) -> None:
    event = s.last_event[x]
    while event >= 0 and s.event_removed[event] & s.marks[s.event_word[event]] == 0:
        event = s.event_before[event]
        s.work += 2
    set_latest(s, x, event)


@kernel
def mark(s: State, word: int, values: int) -> None:
    """Mark values that are absent now. Those already absent at the root need no reason."""
    values &= s.root_words[word] & ~s.marks[word]
    s.work += 3
    if values:
        x = s.owner[word]
        s.marks[word] |= values
        find_latest(s, x)
        s.work += 15
        if not s.is_marked[x]:
            s.is_marked[x] = 1
            s.marked[s.marked_count] = x
            s.marked_count += 1


@kernel
def mark_absent(s: State, x: int) -> None:
    for word in range(s.first_word[x], s.first_word[x + 1]):
        mark(s, word, ~s.words[word])


@kernel
def is_accounted_for(s: State, word: int, values: int) -> bool:
    return values & s.root_words[word] & ~s.marks[word] == 0
