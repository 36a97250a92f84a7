"""Passes over Boolean clauses that keep their solutions, and make them fewer and shorter.

Each asks whether some literals can hold together. Unit propagation answers first. If the pass has patience, a
known solution is then mended to fit them, and where that fails the oracle searches.
"""

from relcsp.counting.oracle import REFUTED, SATISFIED, UNDECIDED, Oracle, ask, consult, withdraw
from relcsp.counting.propagation import (
    CURSOR,
    DECIDED,
    DETACHED,
    FAILS,
    FALSE,
    HOLDS,
    LENGTH,
    LITERALS,
    NEXT,
    NO_CONFLICT,
    OPEN,
    TRUE,
    Propagator,
    assign,
    propagate,
    undo_level,
    watch,
    watch_all,
)
from relcsp.kernels.jit import Bytes, Ints, Struct, entry, kernel

# The passes, and what each takes in turn from `items`.
ATTACH = 0  # a clause, which joins those before it unless they imply it
SOLVE = 1  # anything: it finds the solution that patient passes mend
PROBE = 2  # an atom, which may prove fixed, or equal to others
SHORTEN = 3  # a clause, which loses the literals that can never be its only true one
DROP = 4  # a clause, which goes if the others imply it
_LONGEST_TO_SHORTEN = 40
_WORK_EARNED = 2**19


class Tightener(Struct):
    task: int
    items: Ints
    item_count: int
    done: int
    patience: int  # the oracle's work on one question
    stop: int  # the work at which ATTACH stops testing, and other passes end
    latest_stop: int  # each success puts `stop` off, as far as this
    contradicted: int
    solved: int
    model: Bytes  # by atom
    holder_starts: Ints  # by literal, into `holders`
    holders: Ints  # the clauses of three or more literals that had it at first
    twins: Ints  # by literal: an equal one of an earlier atom, or itself
    stamps: Ints  # by literal: the last atom whose truth implied it
    kept: Ints  # the literals of the clause in hand
    root: int  # the trail's length without assumptions


@kernel
def _assume(p: Propagator, literal: int) -> bool:
    if p.truth[literal] != OPEN:
        return p.truth[literal] == HOLDS
    assign(p, literal, DECIDED)
    return propagate(p) == NO_CONFLICT


@kernel
def _begin(t: Tightener, p: Propagator) -> None:
    t.root, p.level = p.trail_end, 1


@kernel
def _end(t: Tightener, p: Propagator) -> None:
    undo_level(p, t.root)
    p.level = 0


@kernel
def _reward(t: Tightener) -> None:
    t.stop = min(t.stop + _WORK_EARNED, t.latest_stop)


@kernel
def _establish(t: Tightener, p: Propagator, literal: int) -> None:
    if not _assume(p, literal):
        t.contradicted = 1


@kernel
def _mending_literal(t: Tightener, p: Propagator, clause: int) -> int:
    """An open literal, if the model as the assumptions have changed it breaks the clause; else TRUE."""
    chosen = TRUE
    p.work += 2
    for position in range(clause + LITERALS, clause + LITERALS + p.pool[clause + LENGTH]):
        literal = p.pool[position]
        if p.truth[literal] != FAILS:
            if p.truth[literal] == HOLDS or t.model[literal >> 1] == literal & 1:
                return TRUE
            chosen = literal
    return chosen


@kernel
def _mend(t: Tightener, p: Propagator) -> bool:
    """Whether the model takes the assumptions with only local changes, which is far cheaper than a search."""
    position = t.root
    while position < p.trail_end:
        false = p.trail[position] ^ 1
        position += 1
        if t.model[false >> 1] == false & 1:
            for index in range(t.holder_starts[false], t.holder_starts[false + 1]):
                clause = t.holders[index]
                if p.pool[clause + CURSOR] != DETACHED and not _assume(p, _mending_literal(t, p, clause)):
                    return False
    return True


@kernel
def _verdict(o: Oracle, p: Propagator, patience: int) -> int:
    ask(o, p, 0, o.end)
    verdict = consult(o, p, p.work + patience)
    if verdict == UNDECIDED:
        withdraw(o, p)
    return verdict


@kernel
def _search_refutes(t: Tightener, o: Oracle, p: Propagator) -> bool:
    if not t.patience:
        return False
    assumed = p.trail_end
    if _mend(t, p):
        return False
    undo_level(p, assumed)
    return _verdict(o, p, t.patience) == REFUTED


@kernel
def _is_implied(t: Tightener, o: Oracle, p: Propagator, length: int, but: int) -> bool:
    """Whether the clause in hand must hold without its literal at `but`, if that is one of its places."""
    _begin(t, p)
    possible = but >= length or _assume(p, t.kept[but])
    for index in range(length):
        possible = possible and (index == but or _assume(p, t.kept[index] ^ 1))
    p.work += length
    implied = not possible or _search_refutes(t, o, p)
    _end(t, p)
    return implied


@kernel
def _take(t: Tightener, p: Propagator, clause: int) -> int:
    """Take the clause's open literals in hand, and say how many they are: -1 if it holds already."""
    length = 0
    for position in range(clause + LITERALS, clause + LITERALS + p.pool[clause + LENGTH]):
        if p.truth[p.pool[position]] == HOLDS:
            return -1
        if p.truth[p.pool[position]] == OPEN:
            t.kept[length] = p.pool[position]
            length += 1
    return length


@kernel
def _attach(t: Tightener, p: Propagator, clause: int, length: int) -> None:
    if length <= 1:
        _establish(t, p, t.kept[0] if length else FALSE)
        return
    for index in range(p.pool[clause + LENGTH]):
        p.pool[clause + LITERALS + index] = t.kept[index] if index < length else FALSE
    p.pool[clause + CURSOR] = 1
    watch(p.pool, clause)


@kernel
def _detach(p: Propagator, clause: int) -> None:
    pool = p.pool
    for slot in range(2):
        link = pool[clause + LITERALS + slot]
        while pool[link] != 2 * clause + slot:
            link = (pool[link] >> 1) + NEXT + (pool[link] & 1)
            p.work += 1
        pool[link] = pool[clause + NEXT + slot]
    pool[clause + CURSOR] = DETACHED


@kernel
def _admit(t: Tightener, p: Propagator, clause: int, length: int) -> None:
    """Binary clauses come in untested, since a group of exclusive literals needs all its pairs."""
    if length > 2 and p.work < t.stop:
        needed, possible = 0, True
        _begin(t, p)
        for index in range(length):
            if possible and p.truth[t.kept[index]] != FAILS:
                possible = _assume(p, t.kept[index] ^ 1)
                t.kept[needed] = t.kept[index]
                needed += 1
        _end(t, p)
        if not possible:
            _reward(t)
            return
        length = needed
    _attach(t, p, clause, length)


@kernel
def _probe(t: Tightener, o: Oracle, p: Propagator, atom: int) -> None:
    """What both of the atom's values imply is fixed; what they imply opposite values of is equal to it."""
    common = 0
    for literal in range(2 * atom, 2 * atom + 2):
        _begin(t, p)
        possible = _assume(p, literal)
        for position in range(t.root + 1, p.trail_end if possible else 0):
            other = p.trail[position]
            if literal == 2 * atom:
                t.stamps[other] = atom
            elif t.stamps[other] == atom:
                t.kept[common] = other
                common += 1
            elif t.stamps[other ^ 1] == atom:
                early, late = min(other, literal), max(other, literal)
                t.twins[late], t.twins[late ^ 1] = early, early ^ 1
        possible = possible and not _search_refutes(t, o, p)
        _end(t, p)
        if not possible:
            _reward(t)
            _establish(t, p, literal ^ 1)
            return
    for index in range(common):
        if not t.contradicted:
            _establish(t, p, t.kept[index])


@kernel
def _shorten(t: Tightener, o: Oracle, p: Propagator, clause: int, length: int) -> None:
    needed = length
    for index in range(length - 1, -1, -1):
        if p.work < t.stop and _is_implied(t, o, p, needed, index):
            needed -= 1
            t.kept[index] = t.kept[needed]
    if needed < length:
        _reward(t)
        _detach(p, clause)
        _attach(t, p, clause, needed)


@kernel
def _drop(t: Tightener, o: Oracle, p: Propagator, clause: int, length: int) -> None:
    if p.pool_end > p.first_learned:  # They may have been learned from this very clause.
        p.work += p.pool_end // 4
        p.pool_end, p.asserting_end = p.first_learned, 0
        watch_all(p)
    _detach(p, clause)
    if _is_implied(t, o, p, length, length):
        _reward(t)
    else:
        _attach(t, p, clause, length)


@kernel
def _treat(t: Tightener, o: Oracle, p: Propagator, item: int) -> None:
    if t.task == SOLVE:
        verdict = _verdict(o, p, t.patience)
        t.solved, t.contradicted = 1 if verdict == SATISFIED else 0, 1 if verdict == REFUTED else 0
        if t.solved:
            t.done = t.item_count
    elif t.task == PROBE:
        if p.truth[2 * item] == OPEN and t.twins[2 * item] == 2 * item:
            _probe(t, o, p, item)
    elif t.task == ATTACH or p.pool[item + CURSOR] != DETACHED:
        length = _take(t, p, item)
        if t.task == ATTACH and length >= 0:
            _admit(t, p, item, length)
        elif t.task == SHORTEN and 2 < length <= _LONGEST_TO_SHORTEN:
            _shorten(t, o, p, item, length)
        elif t.task == DROP and length >= 0:
            _drop(t, o, p, item, length)


@entry
def go_on(t: Tightener, o: Oracle, p: Propagator, budget: int) -> bool:
    """Carry the pass on for about `budget` steps of work. True once it has ended."""
    if p.trail_end == 0:
        watch_all(p)
        _establish(t, p, TRUE)
    pause = p.work + budget
    while t.done < t.item_count and not t.contradicted and (p.work < t.stop or t.task == ATTACH):
        if p.work >= pause:
            return False
        t.done += 1
        p.work += 2
        _treat(t, o, p, t.items[t.done - 1])
    return True
