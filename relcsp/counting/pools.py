"""Lays clauses out for the kernels that propagate them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from relcsp.counting import propagation
from relcsp.counting.encoding import Encoding
from relcsp.counting.oracle import Oracle
from relcsp.counting.propagation import FALSE, OPEN, Propagator
from relcsp.kernels.jit import Struct, is_compiled, load
from relcsp.model import limits
from relcsp.model.arrays import Array, spans
from relcsp.model.long_steps import long_step

_WORK_PER_SLICE = 4_000_000
_WORK_PER_INTERPRETED_SLICE = 20_000
_MOST_TO_INTERPRET = 500_000  # words of clauses: with more, one step can take the interpreter a second
_LEARNED_POOL = 900_000
_THINNING_PERIOD = 4096


def slice_of_work(entry: Callable[..., Any], p: Propagator) -> int:
    """How much an entry may do before the limits are heard again."""
    if p.first_learned + len(p.implied) > _MOST_TO_INTERPRET:
        load(entry)
    return _WORK_PER_SLICE if is_compiled(entry) else _WORK_PER_INTERPRETED_SLICE


def zeros(struct: Struct, length: int, *names: str) -> None:
    struct.bind(**{name: np.zeros(length, struct.BUFFERS[name]) for name in names})


def new_propagator(owners: Array, sizes: Array, value_literals: Array) -> Propagator:
    """It has no clauses until `pool_clauses` is called."""
    atoms = len(owners)
    p = Propagator(
        truth=np.full(2 * atoms, OPEN, np.uint8),
        owners=owners,
        value_starts=np.append(0, sizes.cumsum()),
        value_literals=value_literals,
        variable_count=len(sizes),
        next_thinning=_THINNING_PERIOD,
        thinning_period=_THINNING_PERIOD,
    )
    zeros(p, atoms + 1, "levels", "reasons", "trail", "marks", "lemma")
    zeros(p, len(sizes) + 1, "activity", "last_conflicts")
    zeros(p, 3 * propagation.MOST_ASSERTING, "asserting")
    zeros(p, 2 * atoms + 1, "is_value", "implied_starts")
    p.array("is_value")[value_literals[np.repeat(sizes > 2, sizes)]] = 1
    zeros(p, 0, "implied")
    return p


def _imply_pairs(p: Propagator, starts: Array, lengths: Array, literals: Array) -> None:
    """Give it for good some clauses of at most two literals. A shorter one is padded with FALSE."""
    padded = np.append(literals, np.array([FALSE, FALSE], np.int32))
    first, second = (np.where(lengths > i, padded[starts + i], FALSE) for i in (0, 1))
    causes = np.concatenate([first, second]) ^ 1
    limits.check()
    p.bind(
        implied=np.concatenate([second, first])[causes.argsort(kind="stable")],
        implied_starts=np.append(0, np.bincount(causes, minlength=len(p.truth)).cumsum()),
    )


def pool_clauses(p: Propagator, starts: Array, lengths: Array, literals: Array, attached: bool) -> Array:
    """Put clauses in the pool, and say where each is."""
    limits.check()
    room = lengths + propagation.LITERALS
    places = len(p.truth) + room.cumsum() - room
    p.first_clause = len(p.truth)
    p.first_learned = p.pool_end = p.first_clause + int(room.sum())
    p.spare_clause = p.pool_end + min(_LEARNED_POOL, limits.memory() // 64) + 2 * len(p.truth)
    pool = np.zeros(p.spare_clause + propagation.LITERALS + 2, np.int32)
    pool[places + propagation.LENGTH] = lengths
    pool[places + propagation.CURSOR] = 1 if attached else propagation.DETACHED
    which, positions = spans(starts, lengths)
    pool[positions + (places + propagation.LITERALS - starts)[which]] = literals[positions]
    p.bind(pool=pool)
    return places


@long_step(lambda encoding: encoding.literal_count)
def propagator(encoding: Encoding) -> Propagator:
    lengths, literals = encoding.clauses.joined()
    starts, short = lengths.cumsum() - lengths, lengths <= 2
    p = new_propagator(encoding.owners(), encoding.sizes, encoding.value_literals)
    _imply_pairs(p, starts[short], lengths[short], literals)
    pool_clauses(p, starts[~short], lengths[~short], literals, attached=True)
    return p


def new_oracle(p: Propagator, variables: Array) -> Oracle:
    o = Oracle(variables=variables)
    zeros(o, len(variables), "spare")
    zeros(o, len(p.levels) + 3, "trail_starts", "phases")
    return o
