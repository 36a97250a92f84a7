"""Decides whether some variables can be given values on top of what is assigned: search with backjumping.

It shares the caller's propagator and learned clauses. The variables of the latest conflict are tried first
(Ryan, "Efficient algorithms for clause-learning SAT solvers"), each with the value that it last had.
"""

from relcsp.counting.propagation import (
    DECIDED,
    HOLDS,
    LITERALS,
    NO_CONFLICT,
    OPEN,
    Propagator,
    assert_learned,
    assign,
    learn,
    propagate,
    thin_learned,
    undo_level,
)
from relcsp.kernels.jit import Bytes, Ints, Struct, kernel

REFUTED, SATISFIED, UNDECIDED = range(3)
_ANY_LENGTH = 2**31
_FIRST_RESTART = 64
_NONE_OPEN = -1


class Oracle(Struct):
    variables: Ints  # the question is about those from `start` to `end`, which it reorders
    start: int
    end: int
    cursor: int  # those before this one have their values
    spare: Ints
    floor: int  # its lowest level, which has no decision: just what learned clauses force
    trail_starts: Ints  # by level
    phases: Bytes  # by atom: its last value, which after SATISFIED is the solution's
    conflicts: int
    next_restart: int


@kernel
def in_model(o: Oracle, literal: int) -> bool:
    return o.phases[literal >> 1] == literal & 1


@kernel
def _open_level(o: Oracle, p: Propagator) -> None:
    p.level += 1
    o.trail_starts[p.level] = p.trail_end


@kernel
def _return_to(o: Oracle, p: Propagator, level: int) -> None:
    if p.level > level:
        p.level = level + 1
        undo_level(p, o.trail_starts[p.level])
        p.level = level


@kernel
def ask(o: Oracle, p: Propagator, start: int, end: int) -> None:
    """Put a question, which lasts until `consult` has an answer or it is withdrawn."""
    _open_level(o, p)
    o.start, o.cursor, o.end, o.floor = start, start, end, p.level
    o.conflicts, o.next_restart = 0, _FIRST_RESTART
    assert_learned(p)


@kernel
def withdraw(o: Oracle, p: Propagator) -> None:
    _return_to(o, p, o.floor - 1)


@kernel
def _next_decision(o: Oracle, p: Propagator) -> int:
    while o.cursor < o.end:
        variable, chosen = o.variables[o.cursor], _NONE_OPEN
        for position in range(p.value_starts[variable], p.value_starts[variable + 1]):
            literal = p.value_literals[position]
            if p.truth[literal] == OPEN and (chosen == _NONE_OPEN or in_model(o, literal)):
                chosen = literal
        o.cursor += 1
        p.work += 1
        if chosen != _NONE_OPEN:
            return chosen
    return _NONE_OPEN


@kernel
def _reorder(o: Oracle, p: Propagator) -> None:
    """Bring the conflict's variables to the front. Phases outside the question must stay as they are."""
    moved, target = 0, o.end
    for position in range(o.end - 1, o.start - 1, -1):
        variable = o.variables[position]
        literal = p.value_literals[p.value_starts[variable + 1] - 1]
        if p.truth[literal] != OPEN:
            o.phases[literal >> 1] = 1 if p.truth[literal] == HOLDS else 0
        if p.last_conflicts[variable] == p.conflicts:
            o.spare[moved] = variable
            moved += 1
        else:
            target -= 1
            o.variables[target] = variable
    for index in range(moved):
        o.variables[target - 1 - index] = o.spare[index]
    o.cursor = o.start
    p.work += o.end - o.start


@kernel
def _jump_back(o: Oracle, p: Propagator, conflict: int) -> None:
    clause = learn(p, conflict, _ANY_LENGTH)
    _reorder(o, p)
    o.conflicts += 1
    if clause == NO_CONFLICT:
        _return_to(o, p, o.floor)
        thin_learned(p)
        return
    level = max(p.levels[p.pool[clause + LITERALS + 1] >> 1], o.floor)
    if level > o.floor and o.conflicts >= o.next_restart:
        o.next_restart += _FIRST_RESTART + o.conflicts // 16
        _return_to(o, p, o.floor)
        return
    _return_to(o, p, level)
    assign(p, p.pool[clause + LITERALS], clause)
    p.learned_uses += 1
    if p.conflicts > p.next_thinning:
        thin_learned(p)


@kernel
def consult(o: Oracle, p: Propagator, stop: int) -> int:
    """Work on the question until `p.work` reaches `stop`. An answer restores the assignment."""
    while p.work < stop:
        conflict = propagate(p)
        if conflict != NO_CONFLICT:
            if p.level == o.floor:
                withdraw(o, p)
                return REFUTED
            _jump_back(o, p, conflict)
            continue
        literal = _next_decision(o, p)
        if literal == _NONE_OPEN:
            for position in range(o.trail_starts[o.floor], p.trail_end):
                o.phases[p.trail[position] >> 1] = p.trail[position] & 1
            withdraw(o, p)
            return SATISFIED
        _open_level(o, p)
        assign(p, literal, DECIDED)
    return UNDECIDED
