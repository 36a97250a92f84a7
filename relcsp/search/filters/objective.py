"""Holds the sum of the costs to `s.bound`."""

from relcsp.kernels.jit import bit, kernel
from relcsp.search.domains import contains, exclude, fail
from relcsp.search.marks import mark
from relcsp.search.state import NEVER, State


@kernel
def _cheapest_rank(s: State, x: int) -> int:
    rank = s.first_value[x]
    while not contains(s, x, s.cheapest_first[rank]):
        rank += 1
    s.work += 4 + 2 * (rank - s.first_value[x])
    return rank


@kernel
def _cost_at(s: State, x: int, rank: int) -> int:
    return s.costs[s.first_value[x] + s.cheapest_first[rank]]


@kernel
def revise_objective(s: State, c: int) -> None:
    if s.bound == NEVER:
        return
    first, end = s.first_scope[c], s.first_scope[c + 1]
    slack = s.bound
    for position in range(first, end):
        x = s.scopes[position]
        s.scratch[position - first] = _cost_at(s, x, _cheapest_rank(s, x))
        slack -= s.scratch[position - first]
    if slack < 0:
        fail(s, c)
        return
    for position in range(first, end):
        x = s.scopes[position]
        rank = s.first_value[x + 1] - 1
        while s.size[x] > 1 and _cost_at(s, x, rank) - s.scratch[position - first] > slack:
            exclude(s, x, s.cheapest_first[rank], c)
            rank -= 1
            s.work += 3


@kernel
def explain_objective(s: State, c: int, narrowed: int) -> None:
    """Mark the values whose absence raised the other variables' least costs."""
    for position in range(s.first_scope[c], s.first_scope[c + 1]):
        x = s.scopes[position]
        if x != narrowed:
            least = _cost_at(s, x, _cheapest_rank(s, x))
            rank = s.first_value[x]
            while _cost_at(s, x, rank) < least:
                code = s.cheapest_first[rank]
                mark(s, s.first_word[x] + (code >> 6), bit(code))
                rank += 1
