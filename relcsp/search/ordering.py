"""Which variable and value to try next.

Every heuristic takes the highest `score`, divided by the domain size if `by_size`. If `dynamic`, a score is
kept equal to the weights of the variable's constraints that have another unfixed variable.
"""

from relcsp.kernels.jit import kernel, lowest_bit, without_lowest
from relcsp.search.clauses import SOURCE
from relcsp.search.domains import contains
from relcsp.search.state import DECISION, FIRST_CLAUSE, State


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
def blame(s: State) -> None:
    """Add weight to the constraint that failed."""
    c = s.culprit if s.culprit >= DECISION else s.clauses[FIRST_CLAUSE - s.culprit + SOURCE]
    if c < 0:
        s.score[s.emptied] += s.increment
        return
    s.weight[c] += s.increment
    if s.unfixed_in[c] > 1:
        _credit(s, c, s.increment)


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
def choose_variable(s: State) -> int:
    """-1 if all are fixed. Backtracking returns variables to the window, so it follows the conflicts."""
    start = _drop_fixed(s)
    if s.retried >= 0 and s.size[s.retried] > 1:
        return s.retried
    s.retried = -1
    best, best_score, best_size = -1, -1.0, 1
    for position in range(start, s.unfixed_count):
        x = s.unfixed[position]
        size = s.size[x] if s.by_size else 1
        ours, theirs = s.score[x] * best_size, best_score * size
        if ours >= theirs and (ours > theirs or x < best):
            best, best_score, best_size = x, s.score[x], size
    s.work += 2 * (s.unfixed_count - start)
    return best


@kernel
def choose_code(s: State, x: int) -> int:
    if s.saved_code[x] >= 0 and contains(s, x, s.saved_code[x]):
        return s.saved_code[x]
    best = -1
    for word in range(s.first_word[x], s.first_word[x + 1]):
        left = s.words[word]
        while left:
            value = s.word_value[word] + lowest_bit(left)
            left = without_lowest(left)
            if best < 0 or s.appeal[value] > s.appeal[best]:
                best = value
    s.work += s.size[x]
    return best - s.first_value[x]
