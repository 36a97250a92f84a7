"""Unit propagation and clause learning over the atoms of `encoding`.

`pool` starts with the head of each literal's watch list, and goes on with the clauses of three or more
literals, the learned ones last. A watch is `2 * clause + slot`, for the literal in slot 0 or 1.
"""

from relcsp.kernels.jit import Bytes, Floats, Ints, Longs, Struct, kernel

FALSE, TRUE = 0, 1  # The literals of atom 0.
FAILS, OPEN, HOLDS = range(3)
NO_CONFLICT = -1
DECIDED = ~TRUE  # The reason of a decision.
# A clause in the pool: its length, the next watch for each slot, where the last search for a watch ended (or
# DETACHED), whether it has helped since the pool was last thinned, and its literals.
LENGTH, NEXT, CURSOR, HELPED, LITERALS = 0, 1, 3, 4, 5
DETACHED = 0
MOST_ASSERTING = 32
_SHORT_LENGTH = 4
_CONFLICTS_BETWEEN_DECAYS = 128


class Propagator(Struct):
    truth: Bytes  # by literal
    levels: Ints  # by atom
    reasons: Ints  # by atom: a clause, or ~literal for the false literal of a binary clause
    level: int
    trail: Ints
    trail_end: int
    propagated: int
    implied_starts: Ints  # by literal, into `implied`
    implied: Ints
    value_starts: Ints  # by variable, into `value_literals`
    value_literals: Ints
    is_value: Bytes  # by literal: whether it gives a many-valued variable a value, and so denies the others
    owners: Ints  # by atom: its variable, or one past the last
    pool: Ints
    first_clause: int
    first_learned: int
    pool_end: int
    spare_clause: int  # past all the others: holds a binary clause in conflict
    variable_count: int
    activity: Floats  # by owner
    last_conflicts: Longs  # by owner: the latest conflict that it had a part in
    marks: Bytes  # by atom
    lemma: Ints
    asserting: Ints  # triples: a learned clause, the literal it forces, the level from which it does
    asserting_end: int
    conflicts: int
    next_thinning: int  # in conflicts
    thinning_period: int
    learned_uses: int
    work: int


@kernel
def assign(p: Propagator, literal: int, reason: int) -> None:
    p.truth[literal], p.truth[literal ^ 1] = HOLDS, FAILS
    p.levels[literal >> 1] = p.level
    p.reasons[literal >> 1] = reason
    p.trail[p.trail_end] = literal
    p.trail_end += 1


@kernel
def undo_level(p: Propagator, trail_start: int) -> None:
    for position in range(trail_start, p.trail_end):
        p.truth[p.trail[position]] = p.truth[p.trail[position] ^ 1] = OPEN
    p.trail_end = p.propagated = trail_start
    kept = 0
    for row in range(0, p.asserting_end, 3):
        if p.asserting[row + 2] < p.level:
            for column in range(3):
                p.asserting[kept + column] = p.asserting[row + column]
            kept += 3
    p.asserting_end = kept


@kernel
def assert_learned(p: Propagator) -> None:
    """Counting cannot jump back, so what a clause forces at an earlier level is forced in each branch."""
    for row in range(0, p.asserting_end, 3):
        if p.truth[p.asserting[row + 1]] == OPEN:
            assign(p, p.asserting[row + 1], p.asserting[row])
            p.learned_uses += 1


@kernel
def propagate(p: Propagator) -> int:
    """A clause that has become false, or NO_CONFLICT."""
    truth, pool = p.truth, p.pool
    while p.propagated < p.trail_end:
        literal = p.trail[p.propagated]
        p.propagated += 1
        false = literal ^ 1
        p.work += 4 + p.implied_starts[literal + 1] - p.implied_starts[literal]
        for position in range(p.implied_starts[literal], p.implied_starts[literal + 1]):
            other = p.implied[position]
            if truth[other] == OPEN:
                assign(p, other, ~false)
            elif truth[other] == FAILS:
                return _binary_conflict(p, false, other)
        if p.is_value[literal]:
            variable = p.owners[literal >> 1]
            for position in range(p.value_starts[variable], p.value_starts[variable + 1]):
                other = p.value_literals[position] ^ 1
                if truth[other] == OPEN:
                    assign(p, other, ~false)
                elif truth[other] == FAILS and other != false:
                    return _binary_conflict(p, false, other)
        link = false
        while pool[link] >= 0:
            p.work += 2
            clause, slot = pool[link] >> 1, pool[link] & 1
            other = pool[clause + LITERALS + 1 - slot]
            if truth[other] != HOLDS:
                if _move_watch(pool, truth, link):
                    continue
                if clause >= p.first_learned:
                    p.learned_uses += 1
                if truth[other] == FAILS:
                    return clause
                assign(p, other, clause)
            link = clause + NEXT + slot
    return NO_CONFLICT


@kernel
def _binary_conflict(p: Propagator, first: int, second: int) -> int:
    pool, clause = p.pool, p.spare_clause
    pool[clause + LENGTH], pool[clause + LITERALS], pool[clause + LITERALS + 1] = 2, first, second
    return clause


@kernel
def _move_watch(pool: Ints, truth: Bytes, link: int) -> bool:
    clause, slot = pool[link] >> 1, pool[link] & 1
    length, cursor = pool[clause + LENGTH], pool[clause + CURSOR]
    for _ in range(length - 2):
        cursor = cursor + 1 if cursor + 1 < length else 2
        literal = pool[clause + LITERALS + cursor]
        if truth[literal] != FAILS:
            pool[clause + LITERALS + cursor] = pool[clause + LITERALS + slot]
            pool[clause + LITERALS + slot] = literal
            pool[clause + CURSOR] = cursor
            pool[link] = pool[clause + NEXT + slot]
            pool[clause + NEXT + slot], pool[literal] = pool[literal], 2 * clause + slot
            return True
    return False


@kernel
def watch(pool: Ints, clause: int) -> None:
    for slot in range(2):
        literal = pool[clause + LITERALS + slot]
        pool[clause + NEXT + slot], pool[literal] = pool[literal], 2 * clause + slot


@kernel
def watch_all(p: Propagator) -> None:
    clause = p.first_clause
    for literal in range(clause):
        p.pool[literal] = -1
    while clause < p.pool_end:
        if p.pool[clause + CURSOR] != DETACHED:
            watch(p.pool, clause)
        clause += LITERALS + p.pool[clause + LENGTH]


@kernel
def learn(p: Propagator, conflict: int, longest: int) -> int:
    """Add the conflict's clause at its first unique implication point. NO_CONFLICT if it is too long."""
    p.conflicts += 1
    if p.conflicts % _CONFLICTS_BETWEEN_DECAYS == 0:
        for variable in range(p.variable_count):
            p.activity[variable] *= 0.5
    pool, marks, lemma = p.pool, p.marks, p.lemma
    reason, position = conflict, p.trail_end
    pivot, length, unresolved = TRUE, 1, 0
    while True:
        if reason >= 0:
            pool[reason + HELPED] = 1
        for index in range(pool[reason + LENGTH] if reason >= 0 else 1):
            literal = pool[reason + LITERALS + index] if reason >= 0 else ~reason
            atom = literal >> 1
            if literal != pivot and not marks[atom] and p.levels[atom] > 0:
                marks[atom] = 1
                p.activity[p.owners[atom]] += 1
                p.last_conflicts[p.owners[atom]] = p.conflicts
                if p.levels[atom] == p.level:
                    unresolved += 1
                else:
                    lemma[length] = literal
                    length += 1
        position -= 1
        while not marks[p.trail[position] >> 1]:
            position -= 1
        pivot = p.trail[position]
        marks[pivot >> 1] = 0
        unresolved -= 1
        if unresolved == 0:
            break
        reason = p.reasons[pivot >> 1]
    lemma[0] = pivot ^ 1
    needed = 1
    for index in range(1, length):
        if not _follows_from_marked(p, lemma[index] >> 1):
            lemma[needed], lemma[index] = lemma[index], lemma[needed]
            needed += 1
    for index in range(1, length):
        marks[lemma[index] >> 1] = 0
    if needed > longest or p.pool_end + LITERALS + needed >= p.spare_clause:
        return NO_CONFLICT
    return _store_lemma(p, needed)


@kernel
def _follows_from_marked(p: Propagator, atom: int) -> bool:
    reason = p.reasons[atom]
    if reason < 0:
        return reason != DECIDED and p.marks[~reason >> 1] != 0
    for index in range(p.pool[reason + LENGTH]):
        other = p.pool[reason + LITERALS + index] >> 1
        if not p.marks[other] and p.levels[other] > 0:
            return False
    return True


@kernel
def _store_lemma(p: Propagator, length: int) -> int:
    pool, lemma = p.pool, p.lemma
    if length == 1:
        lemma[1], length = FALSE, 2
    for index in range(2, length):
        if p.levels[lemma[index] >> 1] > p.levels[lemma[1] >> 1]:
            lemma[1], lemma[index] = lemma[index], lemma[1]
    clause = p.pool_end
    pool[clause + LENGTH], pool[clause + CURSOR], pool[clause + HELPED] = length, 1, 1
    for index in range(length):
        pool[clause + LITERALS + index] = lemma[index]
    p.pool_end += LITERALS + length
    watch(pool, clause)
    row = min(p.asserting_end, 3 * (MOST_ASSERTING - 1))
    p.asserting[row], p.asserting[row + 1], p.asserting[row + 2] = clause, lemma[0], p.levels[lemma[1] >> 1]
    p.asserting_end = row + 3
    return clause


@kernel
def thin_learned(p: Propagator) -> None:
    """Drop the long learned clauses that have not helped lately and are no literal's reason."""
    pool = p.pool
    p.next_thinning = p.conflicts + p.thinning_period
    clause = target = p.first_learned
    halfway = (p.first_learned + p.spare_clause) // 2
    while clause < p.pool_end:
        size = LITERALS + pool[clause + LENGTH]
        keep = target < halfway and (pool[clause + HELPED] != 0 or pool[clause + LENGTH] <= _SHORT_LENGTH)
        for slot in range(2):
            literal = pool[clause + LITERALS + slot]
            if p.truth[literal] == HOLDS and p.reasons[literal >> 1] == clause:
                p.reasons[literal >> 1] = target
                keep = True
        if keep:
            for offset in range(size):
                pool[target + offset] = pool[clause + offset]
            pool[target + HELPED] = 0
            target += size
        clause += size
    p.pool_end, p.asserting_end = target, 0
    watch_all(p)
