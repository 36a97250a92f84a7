"""The value that leaves the most rows in its tables, as a sign that solutions lie below it.

After Geelen, "Dual viewpoint heuristics for binary constraint satisfaction problems".
"""

from relcsp.kernels.jit import bit, bit_count, kernel, lowest_bit, without_lowest
from relcsp.search.chance import below
from relcsp.search.domains import lowest_code
from relcsp.search.filters.binary import other_variable, supports
from relcsp.search.filters.ct import share_of_rows
from relcsp.search.state import BINARY, COMPACT, State

_MOST_VALUES = 512


@kernel
def _has_tables(s: State, x: int) -> bool:
    for use in range(s.first_use[x], s.first_use[x + 1]):
        if s.kind[s.uses[use]] == BINARY or s.kind[s.uses[use]] == COMPACT:
            return True
    return False


@kernel
def _share_of_values(s: State, c: int, x: int, code: int) -> float:
    y, word, left = other_variable(s, c, x), s.first_word[x] + (code >> 6), 0
    for target in range(s.first_word[y], s.first_word[y + 1]):
        left += bit_count(supports(s, c, word, bit(code), target) & s.words[target])
    return left / s.size[y]


@kernel
def _promise(s: State, x: int, code: int) -> float:
    """A random factor of up to 2 keeps restarts apart."""
    promise = 1 + below(s.dice, 1024) / 1024
    for use in range(s.first_use[x], s.first_use[x + 1]):
        c = s.uses[use]
        if s.kind[c] == BINARY:
            promise *= _share_of_values(s, c, x, code)
        elif s.kind[c] == COMPACT:
            promise *= share_of_rows(s.bit_tables[c], s, c, x, code)
        s.work += 6
    return promise


@kernel
def promising_code(s: State, x: int) -> int:
    """At a fixpoint. With nothing to go by, the lowest."""
    if s.size[x] > _MOST_VALUES or not _has_tables(s, x):
        return lowest_code(s, x)
    best, most = -1, -1.0
    for offset in range(s.first_word[x + 1] - s.first_word[x]):
        left = s.words[s.first_word[x] + offset]
        while left:
            code, left = 64 * offset + lowest_bit(left), without_lowest(left)
            promise = _promise(s, x, code)
            if promise > most:
                best, most = code, promise
    return best
