"""A lower bound: tuples that clash with each other need a row each (Krupke et al., "SampLNS")."""

from relcsp.counting.propagation import FAILS, Propagator
from relcsp.covering.completing import Completer, assume, retreat, roll, truth_of
from relcsp.kernels.jit import Bytes, Ints, Struct, kernel, tail

_STEPS_BETWEEN_JUMPS = 50


class Clique(Struct):
    tuples: Ints
    count: int
    clashes: Bytes  # by two tuples
    is_member: Bytes
    strangers: Ints  # by tuple: the members that it does not clash with
    size: int
    largest: int
    steps: int


@kernel
def mark_clashes(q: Clique, c: Completer, p: Propagator, strength: int, first: int) -> None:
    """With the tuples that propagation from this one refutes."""
    assume(c, p, tail(q.tuples, first * strength), strength)
    for other in range(q.count):
        for index in range(other * strength, (other + 1) * strength):
            if truth_of(p, q.tuples[index]) == FAILS:
                q.clashes[first * q.count + other] = q.clashes[other * q.count + first] = 1
    retreat(c, p, 0)


@kernel
def swap_member(q: Clique, c: Completer, p: Propagator) -> None:
    """Take in the tuple that drives out the fewest members, or now and then any."""
    q.steps += 1
    best = other = roll(c, q.count)
    for _ in range(q.count if q.steps % _STEPS_BETWEEN_JUMPS else 0):
        other = other + 1 if other + 1 < q.count else 0
        if q.is_member[best] or (not q.is_member[other] and q.strangers[other] < q.strangers[best]):
            best = other
    for other in range(q.count):
        if q.is_member[other] and not q.clashes[best * q.count + other]:
            _toggle(q, p, other, -1)
    _toggle(q, p, best, 1)
    q.largest = max(q.largest, q.size)


@kernel
def _toggle(q: Clique, p: Propagator, member: int, sign: int) -> None:
    q.is_member[member] = int(sign > 0)
    q.size += sign
    for other in range(q.count):
        q.strangers[other] += sign * (1 - q.clashes[member * q.count + other])
    p.work += 3 * q.count
