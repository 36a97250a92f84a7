"""The search loop, and the steps that Python takes between its runs: the default path's machine code."""

from relcsp.kernels.jit import entry, is_compiled, kernel
from relcsp.search.chance import below
from relcsp.search.clauses import age_clauses, attach_all, attach_from, record_nogood
from relcsp.search.domains import (
    assign,
    contains,
    exclude,
    keep,
    lowest_code,
    make_due,
    mark_changed,
    undo_to,
)
from relcsp.search.filters.sums import lower_floors
from relcsp.search.learning import learn
from relcsp.search.ordering import blame, choose_code, choose_variable, count_try, restore_unfixed
from relcsp.search.propagation import backtrack, decide, propagate
from relcsp.search.state import (
    CUTOFF,
    DECISION,
    EXHAUSTED,
    FAILED,
    PAUSED,
    SOLVED,
    STABLE,
    Mark,
    Region,
    State,
    Trial,
)


def budget() -> int:
    """The work for one call: a few milliseconds of it."""
    return 4_000_000 if is_compiled(search) else 10_000


@kernel
def _refute(s: State) -> None:
    """Replace the last decision by its negation, one level up."""
    backtrack(s, s.level - 1)
    x, code = s.branch_variable[s.branch_length], s.branch_value[s.branch_length]
    s.branch_value[s.branch_length] = ~code
    s.branch_nodes[s.branch_length] = s.nodes + 1 - s.branch_nodes[s.branch_length]
    s.branch_length += 1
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
    s.nodes += 1
    return True


@entry
def search(s: State) -> int:
    """Run to a limit: PAUSED on work or room, CUTOFF on failures, STABLE on nodes, SOLVED on solutions."""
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
            if s.rotating:
                count_try(s, x)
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
        s.nodes += 1
        if s.solution_count == s.solution_limit:
            return SOLVED
    return PAUSED


@entry
def settle(s: State) -> int:
    return propagate(s)


@entry
def restart(s: State, least_nodes: int) -> None:
    """Go back to the root, with a nogood for each refutation of at least that many nodes, room allowing."""
    first = s.clause_end
    for step in range(s.level_branch[0] if s.level else s.branch_length, s.branch_length):
        if s.branch_value[step] < 0 and s.branch_nodes[step] >= least_nodes and s.clause_end < s.clause_limit:
            record_nogood(s, step)
    backtrack(s, 0)
    s.retried = -1
    attach_from(s, first)


@entry
def forget(s: State, first: int, age: int) -> None:
    """At the root, age the clauses from a position on."""
    age_clauses(s, first, age)
    attach_all(s)


@entry
def test_values(s: State, trial: Trial) -> int:
    """Remove each listed value below which no branch reaches the trial's depth: STABLE, FAILED or PAUSED."""
    while True:
        outcome = propagate(s)
        depth = s.level - trial.level
        if outcome == PAUSED or (outcome == FAILED and depth == 0):
            return outcome
        if outcome == FAILED:
            trial.failed[trial.position] = depth == 1
            _refute(s)
        elif depth:
            x = choose_variable(s) if depth < trial.depth else -1
            if x >= 0:
                decide(s, x, choose_code(s, x))
            else:
                backtrack(s, trial.level)
        elif trial.position + 1 < trial.count:
            trial.position += 1
            x, code = trial.variables[trial.position], trial.codes[trial.position]
            if s.size[x] > 1 and contains(s, x, code):
                decide(s, x, code)
        else:
            return STABLE


@entry
def take_step(s: State, x: int, code: int) -> None:
    """Decide on a code at a fixpoint, or remove the code ~code."""
    if s.emptied < 0 and code >= 0:
        decide(s, x, code)
    elif s.emptied < 0:
        exclude(s, x, ~code, DECISION)


@entry
def go_back(s: State, level: int) -> None:
    backtrack(s, level)


@entry
def add_clauses(s: State, first: int) -> None:
    attach_from(s, first)


@entry
def rewind(s: State, mark: Mark) -> None:
    """Go back to how the root was, and to the clauses that there were."""
    backtrack(s, 0)
    undo_to(s, mark.event_count, mark.saved_count)
    lower_floors(s, mark.event_count if mark.event_count else -1)
    restore_unfixed(s, s.choosable)
    s.branch_length = 0
    s.retried = -1
    s.clause_end = mark.clause_end
    if mark.event_count == 0:
        for x in range(s.variable_count):
            mark_changed(s, x)
    attach_all(s)
    s.work += s.variable_count + s.clause_end


@entry
def freeze(s: State, trial: Trial) -> None:
    """At the root, give each listed variable its listed code, if it still has that."""
    for position in range(trial.count):
        if contains(s, trial.variables[position], trial.codes[position]):
            assign(s, trial.variables[position], trial.codes[position], DECISION)


@entry
def spread(s: State, region: Region) -> None:
    """Grow a region at random, along the smaller constraints, towards its size."""
    for _ in range(40 * region.size):
        x = region.variables[below(s.dice, region.count)]
        c = s.uses[s.first_use[x] + below(s.dice, s.first_use[x + 1] - s.first_use[x])]
        arity = s.first_scope[c + 1] - s.first_scope[c]
        y = s.scopes[s.first_scope[c] + below(s.dice, arity)]
        s.work += 12
        if not region.holds[y] and c < s.constraint_count and below(s.dice, arity) < 10:
            region.holds[y] = 1
            region.variables[region.count] = y
            region.count += 1
            if region.count == region.size:
                return


@entry
def explored(s: State) -> float:
    """The part of the tree that lies behind the branch, if all values of a variable have equal parts."""
    done, ahead = 0.0, 1.0
    for step in range(s.level_branch[0] if s.level else s.branch_length, s.branch_length):
        part = ahead / s.branch_size[step]
        done += part if s.branch_value[step] < 0 else 0.0
        ahead = ahead - part if s.branch_value[step] < 0 else part
    return done


@entry
def narrow(s: State, x: int) -> None:
    """Narrow a domain to the set in `s.scratch`."""
    if s.emptied < 0:
        keep(s, x, s.scratch, DECISION)


@entry
def limit_cost(s: State, bound: int) -> None:
    """A bound may rise only once all that followed from the lower one is rewound."""
    s.sum_limit[2 * s.constraint_count] = bound
    make_due(s, s.constraint_count)


@entry
def best_variable(s: State) -> int:
    return choose_variable(s)
