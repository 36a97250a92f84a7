"""The search loop, and the steps that Python takes between its runs. This is the default path's machine code."""

from relcsp.search.clauses import age_clauses, attach_all, attach_from, record_nogood
from relcsp.search.domains import assign, exclude, keep, lowest_code, make_due, mark_changed, undo_to
from relcsp.search.jit import entry, kernel
from relcsp.search.learning import learn
from relcsp.search.ordering import blame, choose_code, choose_variable, restore_unfixed
from relcsp.search.propagation import backtrack, decide, propagate
from relcsp.search.state import CUTOFF, DECISION, EXHAUSTED, FAILED, PAUSED, SOLVED, STABLE, State

_LONGEST_NOGOOD = 50


@kernel
def _refute(s: State) -> None:
    """Replace the last decision by its negation, one level up."""
    backtrack(s, s.level - 1)
    x, code = s.branch_variable[s.branch_length], s.branch_value[s.branch_length]
    s.branch_value[s.branch_length] = ~code
    s.branch_length += 1
    s.nodes += 1
    exclude(s, x, code, DECISION)


@kernel
def _give_up(s: State) -> int:
    """Leave an empty domain at the root, so that every later call fails too."""
    backtrack(s, 0)
    if s.emptied < 0:
        assign(s, 0, -1, DECISION)
    return EXHAUSTED


@kernel
def _recover(s: State) -> bool:
    s.failures += 1
    if s.level == 0:
        return False
    if s.learning:
        return learn(s)
    blame(s)
    if s.last_conflict and s.retried < 0:
        s.retried = s.branch_variable[s.level_branch[s.level - 1]]
    _refute(s)
    return True


@entry
def search(s: State) -> int:
    """Go on until a limit: PAUSED for work or room, CUTOFF for failures, STABLE for nodes, SOLVED for solutions."""
    while s.clause_end < s.clause_limit:
        outcome = propagate(s)
        if outcome == PAUSED:
            break
        if outcome == FAILED:
            if not _recover(s):
                return _give_up(s)
            continue
        if s.failures >= s.failure_limit:
            return CUTOFF
        if s.nodes >= s.node_limit:
            return STABLE
        x = choose_variable(s)
        if x >= 0:
            s.nodes += 1
            decide(s, x, choose_code(s, x))
            continue
        for y in range(s.variable_count):
            s.solutions[s.solution_count * s.variable_count + y] = lowest_code(s, y)
        s.work += s.variable_count
        if not s.enumerating:
            return SOLVED
        s.solution_count += 1
        if s.level == 0:
            return _give_up(s)
        _refute(s)
        if s.solution_count == s.solution_limit:
            return SOLVED
    return PAUSED


@entry
def settle(s: State) -> int:
    return propagate(s)


@entry
def restart(s: State, nogoods: int) -> None:
    """Go back to the root, with nogoods if asked for and as far as there is room."""
    first = s.clause_end
    if nogoods and s.level:
        decisions = 0
        for step in range(s.level_branch[0], s.branch_length):
            if s.branch_value[step] >= 0:
                decisions += 1
            elif decisions <= _LONGEST_NOGOOD and s.clause_end < s.clause_limit:
                record_nogood(s, step)
    backtrack(s, 0)
    s.retried = -1
    attach_from(s, first)


@entry
def add_clauses(s: State, first: int) -> None:
    attach_from(s, first)


@entry
def forget(s: State, first: int) -> None:
    """At the root, drop the idle clauses from a position on."""
    age_clauses(s, first)
    attach_all(s)


@entry
def rewind(s: State, clause_end: int) -> None:
    """Go back to the full domains and the first clauses, and make everything due."""
    backtrack(s, 0)
    undo_to(s, 0, 0)
    restore_unfixed(s, s.variable_count)
    s.branch_length = 0
    s.retried = -1
    s.clause_end = clause_end
    for x in range(s.variable_count):
        mark_changed(s, x)
    attach_all(s)


@entry
def narrow(s: State, x: int) -> None:
    """Narrow a domain to the set in `s.scratch`."""
    if s.emptied < 0:
        keep(s, x, s.scratch, DECISION)


@entry
def tighten(s: State, bound: int) -> None:
    s.bound = min(s.bound, bound)
    make_due(s, s.constraint_count)


@entry
def best_variable(s: State) -> int:
    return choose_variable(s)
