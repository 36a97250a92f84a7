"""Clauses over sets of values: forbidden rows, nogoods and whatever conflicts teach.

A clause says that some variable takes a value from its set. In `s.clauses` it is a header, then entries
(word, mask). The first two entries are on different variables, and one value of each is watched: for its
removal or, if the entry excludes just that value, for the variable being fixed to it, which is far rarer.
"""

from relcsp.kernels.jit import bit, bit_count, kernel, lowest_bit, without_lowest
from relcsp.search.domains import keep, remove
from relcsp.search.state import FIRST_CLAUSE, State

# The header. Clean-ups take from LIFE until none is left; NEXT and NEXT + 1 link the lists of watchers.
LENGTH, LIFE, GLUE, SOURCE, NEXT = range(5)
HEADER = NEXT + 2
# Each value has a list of watchers for either.
REMOVED, FIXED = range(2)


@kernel
def begin_clause(s: State, life: int, glue: int) -> int:
    clause = s.clause_end
    s.clauses[clause + LENGTH] = HEADER
    s.clauses[clause + LIFE] = life
    s.clauses[clause + GLUE] = glue
    s.clauses[clause + SOURCE] = -1
    s.clause_end += HEADER
    return clause


@kernel
def add_entry(s: State, clause: int, word: int, mask: int) -> None:
    s.clauses[s.clause_end] = word
    s.clauses[s.clause_end + 1] = mask
    s.clause_end += 2
    s.clauses[clause + LENGTH] += 2


@kernel
def swap_entries(s: State, first: int, second: int) -> None:
    pool = s.clauses
    pool[first], pool[second] = pool[second], pool[first]
    pool[first + 1], pool[second + 1] = pool[second + 1], pool[first + 1]


@kernel
def _is_whole_domain(s: State, word: int) -> bool:
    return s.first_word[s.owner[word] + 1] - s.first_word[s.owner[word]] == 1


@kernel
def watch(s: State, clause: int, slot: int, candidates: int) -> None:
    """Have entry 0 or 1 watch one of the given values of its word."""
    word, excluded = s.clauses[clause + HEADER + 2 * slot], ~s.clauses[clause + HEADER + 2 * slot + 1]
    kind, position = REMOVED, lowest_bit(candidates)
    if bit_count(excluded) == 1 and _is_whole_domain(s, word):
        kind, position = FIXED, lowest_bit(excluded)
    head, flags = 2 * (s.word_value[word] + position) + kind, 2 * word + kind
    s.clauses[clause + NEXT + slot] = s.watchers[head] if s.watched[flags] & bit(position) else -1
    s.watchers[head] = 2 * clause + slot
    s.watched[flags] |= bit(position)


@kernel
def live_values(s: State, place: int) -> int:
    return s.words[s.clauses[place]] & s.clauses[place + 1]


@kernel
def find_live(s: State, clause: int, start: int, skipped: int) -> int:
    """The place of an entry from `start` on that can still hold and is not on the skipped variable, or -1."""
    for place in range(start, clause + s.clauses[clause + LENGTH], 2):
        if live_values(s, place) and s.owner[s.clauses[place]] != skipped:
            s.work += place - start
            return place
    s.work += s.clauses[clause + LENGTH]
    return -1


@kernel
def gather(s: State, clause: int, x: int) -> None:
    """Put the clause's set for a variable in `s.scratch`."""
    first = s.first_word[x]
    for offset in range(s.first_word[x + 1] - first):
        s.scratch[offset] = 0
    for place in range(clause + HEADER, clause + s.clauses[clause + LENGTH], 2):
        if s.owner[s.clauses[place]] == x:
            s.scratch[s.clauses[place] - first] = s.clauses[place + 1]


@kernel
def enforce(s: State, clause: int, place: int) -> None:
    """Make the clause hold through the variable of an entry."""
    word = s.clauses[place]
    x = s.owner[word]
    if s.first_word[x + 1] - s.first_word[x] > 1:
        gather(s, clause, x)
        keep(s, x, s.scratch, FIRST_CLAUSE - clause)
    elif s.words[word] & ~s.clauses[place + 1]:
        remove(s, word, s.words[word] & ~s.clauses[place + 1], FIRST_CLAUSE - clause)


@kernel
def attach(s: State, clause: int) -> None:
    """Put a clause to work, at the root."""
    first = clause + HEADER
    place = find_live(s, clause, first, -1)
    if place >= 0:
        swap_entries(s, first, place)
        place = find_live(s, clause, first + 2, s.owner[s.clauses[first]])
    if place < 0:
        enforce(s, clause, first)
    else:
        swap_entries(s, first + 2, place)
        watch(s, clause, 0, live_values(s, first))
        watch(s, clause, 1, live_values(s, first + 2))


@kernel
def attach_from(s: State, clause: int) -> None:
    while clause < s.clause_end and s.emptied < 0:
        attach(s, clause)
        clause += s.clauses[clause + LENGTH]


@kernel
def attach_all(s: State) -> None:
    for flags in range(2 * s.first_word[s.variable_count]):
        s.watched[flags] = 0
    attach_from(s, 0)


@kernel
def age_clauses(s: State, clause: int, age: int) -> None:
    """Drop, from a position on, the clauses that have long been of no use. Watches must be made anew."""
    end = clause
    while clause < s.clause_end:
        length = s.clauses[clause + LENGTH]
        s.clauses[clause + LIFE] -= age
        if s.clauses[clause + LIFE] > 0:
            for offset in range(length):
                s.clauses[end + offset] = s.clauses[clause + offset]
            end += length
        clause += length
    s.clause_end = end


@kernel
def _rewatch(s: State, clause: int, slot: int, gone: int) -> None:
    """Replace a watched value that is gone. If it must stay, it comes back no later than any other."""
    mine = clause + HEADER + 2 * slot
    other = clause + HEADER + 2 - 2 * slot
    candidates = live_values(s, mine)
    if candidates == 0 and s.emptied < 0:
        y = s.owner[s.clauses[other]]
        if bit_count(live_values(s, other)) != s.size[y]:
            place = find_live(s, clause, clause + HEADER + 4, y)
            if place < 0:
                enforce(s, clause, other)
            else:
                swap_entries(s, mine, place)
                candidates = live_values(s, mine)
    watch(s, clause, slot, candidates if candidates else gone)


@kernel
def _wake(s: State, word: int, position: int, kind: int) -> None:
    watcher = s.watchers[2 * (s.word_value[word] + position) + kind]
    s.watched[2 * word + kind] ^= bit(position)
    while watcher >= 0:
        clause, slot = watcher >> 1, watcher & 1
        watcher = s.clauses[clause + NEXT + slot]
        _rewatch(s, clause, slot, bit(position))
        s.work += 12


@kernel
def wake_watchers(s: State) -> None:
    while s.woken < s.event_count and s.emptied < 0:
        word = s.event_word[s.woken]
        gone = s.event_removed[s.woken] & s.watched[2 * word + REMOVED]
        s.woken += 1
        while gone:
            _wake(s, word, lowest_bit(gone), REMOVED)
            gone = without_lowest(gone)


@kernel
def wake_on_fixing(s: State, x: int) -> None:
    word = s.first_word[x]
    if s.words[word] & s.watched[2 * word + FIXED]:
        _wake(s, word, lowest_bit(s.words[word]), FIXED)


@kernel
def record_nogood(s: State, refuted: int) -> None:
    """Add that a refuted step cannot go with the decisions above it. Its life is the nodes that it saves."""
    clause = begin_clause(s, s.branch_nodes[refuted], 0)
    for step in range(refuted + 1):
        code = s.branch_value[step]
        if code >= 0 or step == refuted:
            code = max(code, ~code)
            x = s.branch_variable[step]
            for word in range(s.first_word[x], s.first_word[x + 1]):
                add_entry(s, clause, word, ~bit(code) if word - s.first_word[x] == code >> 6 else -1)
