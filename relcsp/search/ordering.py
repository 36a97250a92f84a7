"""Which variable and value to try next.

Every heuristic takes the highest `score`, divided by the domain size if `by_size`. If `dynamic`, a score is
kept equal to the weights of the variable's constraints that have another unfixed variable. If `rotating`,
two more scores are kept: a variable's share of the removals that led to failures, and the rate at which
decisions on it fail at once (Li, Yin and Li, "Failure based variable ordering heuristics for solving CSPs").
"""

from relcsp.kernels.jit import bit_count, kernel, lowest_bit, tail, without_lowest
from relcsp.search.chance import below
from relcsp.search.clauses import SOURCE
from relcsp.search.domains import contains, highest_code, lowest_code
from relcsp.search.filters.distinct import taker
from relcsp.search.filters.sums import cheapest_code
from relcsp.search.promise import promising_code
from relcsp.search.state import (
    ACTIVITY,
    DECISION,
    FAILURE_RATE,
    FIRST_CLAUSE,
    HIGHEST,
    LOWEST,
    PROMISING,
    State,
)


@kernel
def _credit(s: State, c: int, amount: float) -> None:
    for position in range(s.first_scope[c], s.first_scope[c + 1]):
        s.score[s.scopes[position]] += amount


@kernel
def _count_fixed(s: State, x: int, change: int) -> None:
    """Tell a variable's constraints that it became fixed (-1) or unfixed (1)."""
    for use in range(s.first_use[x], s.first_use[x + 1]):
        c = s.uses[use]
        before = s.unfixed_in[c]
        s.unfixed_in[c] = before + change
        if 2 * before + change == 3:
            _credit(s, c, change * s.weight[c])
    s.work += 4 * (s.first_use[x + 1] - s.first_use[x])


@kernel
def restore_unfixed(s: State, count: int) -> None:
    if s.dynamic:
        for position in range(s.unfixed_count, count):
            _count_fixed(s, s.unfixed[position], 1)
    s.unfixed_count = count


@kernel
def count_try(s: State, x: int) -> None:
    """Count a decision as a success, until `blame` says otherwise."""
    s.score[FAILURE_RATE * s.variable_count + x] *= s.tries[x] / (s.tries[x] + 1)
    s.tries[x] += 1


@kernel
def _blame_level(s: State) -> None:
    first = s.level_events[s.level - 1]
    share = 1 / (s.event_count - first)
    for event in range(first, s.event_count):
        s.score[ACTIVITY * s.variable_count + s.owner[s.event_word[event]]] += share
    s.work += 2 * (s.event_count - first)
    if s.branch_value[s.branch_length - 1] >= 0:
        x = s.branch_variable[s.branch_length - 1]
        s.score[FAILURE_RATE * s.variable_count + x] += 1 / s.tries[x]


@kernel
def blame(s: State) -> None:
    """Add weight to the constraint that failed."""
    if s.rotating:
        _blame_level(s)
    c = s.culprit if s.culprit >= DECISION else s.clauses[FIRST_CLAUSE - s.culprit + SOURCE]
    if c > s.constraint_count:
        s.score[taker(s, c)] += s.increment
    if c < 0 or c > s.constraint_count:
        s.score[s.emptied] += s.increment
        return
    s.weight[c] += s.increment
    if s.unfixed_in[c] > 1:
        _credit(s, c, s.increment)
        s.work += s.first_scope[c + 1] - s.first_scope[c]


@kernel
def _drop_fixed(s: State) -> int:
    """Clear the end of the unfixed set until `window` variables are left there; return where they start."""
    position = s.unfixed_count
    while position > 0 and s.unfixed_count - position < s.window:
        position -= 1
        x = s.unfixed[position]
        if s.size[x] == 1:
            s.unfixed_count -= 1
            s.unfixed[position] = s.unfixed[s.unfixed_count]
            s.unfixed[s.unfixed_count] = x
            if s.dynamic:
                _count_fixed(s, x, -1)
    return position


@kernel
def _rank_block(s: State, block: int) -> None:
    best, most = -1, -0.5
    for x in range(32 * block, min(32 * block + 32, s.variable_count)):
        merit = s.score[x] / s.size[x] if s.size[x] > 1 and s.score[x] >= 0 else -1.0
        best, most = x if merit > most else best, max(merit, most)
    s.block_best[block], s.block_merit[block], s.is_stale[block] = best, most, 0
    s.work += 40


@kernel
def _most_active(s: State) -> int:
    """Blocks of 32 variables, and blocks of 32 such blocks, remember their best until one of them changes."""
    best, most = -1, -0.5
    for upper in range(s.block_count, s.block_count + (s.block_count + 31 >> 5)):
        if s.is_stale[upper]:
            leader = first = 32 * (upper - s.block_count)
            for block in range(first, min(first + 32, s.block_count)):
                if s.is_stale[block]:
                    _rank_block(s, block)
                leader = block if s.block_merit[block] > s.block_merit[leader] else leader
            s.block_best[upper], s.block_merit[upper], s.is_stale[upper] = (
                s.block_best[leader],
                s.block_merit[leader],
                0,
            )
            s.work += 30
        if s.block_merit[upper] > most:
            best, most = s.block_best[upper], s.block_merit[upper]
    s.work += 10 + (s.block_count >> 5)
    return best


@kernel
def choose_variable(s: State) -> int:
    """-1 if all are fixed. Backtracking returns variables to the window, so it follows the conflicts."""
    if s.learning:
        return _most_active(s)
    start = _drop_fixed(s)
    if s.retried >= 0 and s.size[s.retried] > 1:
        return s.retried
    s.retried = -1
    best, best_score, best_size = -1, -1.0, 1
    score = tail(s.score, s.ranking * s.variable_count)
    for position in range(start, s.unfixed_count):
        x = s.unfixed[position]
        size = s.size[x] if s.by_size else 1
        ours, theirs = score[x] * best_size, best_score * size
        if ours >= theirs and (ours > theirs or x < best):
            best, best_score, best_size = x, score[x], size
    s.work += 2 * (s.unfixed_count - start)
    return best


@kernel
def _random_code(s: State, x: int) -> int:
    rank, word = below(s.dice, s.size[x]), s.first_word[x]
    while rank >= bit_count(s.words[word]):
        rank -= bit_count(s.words[word])
        word += 1
    left = s.words[word]
    for _ in range(rank):
        left = without_lowest(left)
    return 64 * (word - s.first_word[x]) + lowest_bit(left)


@kernel
def choose_code(s: State, x: int) -> int:
    if s.saved_code[x] >= 0 and contains(s, x, s.saved_code[x]):
        return s.saved_code[x]
    if s.thrifty and s.cost_term[x] >= 0:
        return cheapest_code(s, s.cost_term[x])
    if s.value_rule == LOWEST:
        return lowest_code(s, x)
    if s.value_rule == PROMISING:
        return promising_code(s, x)
    return highest_code(s, x) if s.value_rule == HIGHEST else _random_code(s, x)
