"""Lays out the arrays that the kernels work on."""

import math
import random
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from relcsp.counting.encoding import Encoding
from relcsp.counting.pools import new_oracle, zeros
from relcsp.counting.propagation import HOLDS, OPEN, Propagator
from relcsp.covering.cliques import Clique
from relcsp.covering.completing import Completer
from relcsp.covering.shrinking import Shrinker
from relcsp.covering.tally import Tally
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.errors import TooLargeError
from relcsp.model.values import rounded

_MOST_MISSING = 2**22
_HARD_ROOM, _MOST_CLIQUE_TUPLES = 4096, 1024
# For each tuple that a row holds.
_LEAST_PATIENCE, _PATIENCE_PER_TUPLE = 1024, 64
_BYTES_PER_CELL = 32


def tuple_count(sizes: Sequence[int], strength: int) -> int:
    return deque(_running_counts(sizes, strength), maxlen=1)[0][-1]


def _running_counts(sizes: Sequence[int], strength: int) -> Iterator[list[int]]:
    """For none of the variables, then one, and so on: how many tuples of each length their values make."""
    yield (counts := [1] + [0] * strength)
    for size in sizes:
        limits.check()
        yield (counts := [1, *(same + size * shorter for shorter, same in pairwise(counts))])


def reserve_plan(sizes: Array, is_free: Array, strength: int) -> None:
    """`sizes` are by variable, and 0 outside the columns. Those in no constraint need every combination."""
    count = tuple_count(sizes[sizes > 0].tolist(), strength)
    rows = math.prod(sorted(sizes[is_free & (sizes > 0)].tolist())[-strength:])
    size = (
        4 * count + 4 * strength * min(count, _MOST_MISSING) + _plan_bytes(rows, len(sizes), int(sizes.sum()))
    )
    try:
        limits.reserve(size, f"covering {rounded(count)} tuples")
    except TooLargeError as error:
        raise TooLargeError(f"{error}: lower the strength, or name fewer variables") from None


def _plan_bytes(rows: int, variables: int, values: int) -> int:
    return rows * (_BYTES_PER_CELL * variables + values // 8)


def completer(p: Propagator, strength: int, seed: int) -> Completer:
    count = p.variable_count
    o = new_oracle(p, np.zeros(max((strength + 2) * count, len(p.value_literals))))
    return Completer(
        oracles=[o],
        order=o.array("variables"),
        trail_starts=o.array("trail_starts"),
        wishes=np.zeros(count),
        draft=np.zeros(count),
        dice=random.Random(seed).getrandbits(62) | 1,
    )


def tally(encoding: Encoding, values: Array, strength: int) -> Tally:
    """An empty plan for the tuples of these ascending values."""
    count = len(encoding.sizes)
    variable_of = np.arange(count).repeat(encoding.sizes)
    columns, starts, sizes = np.unique(variable_of[values], return_index=True, return_counts=True)
    room = min(tuple_count(sizes.tolist(), strength), _MOST_MISSING) + len(values)
    s = Tally(
        strength=strength,
        variable_count=count,
        variable_of=variable_of,
        columns=columns,
        column_count=len(columns),
        values=values,
        value_count=len(values),
        lower=starts.repeat(sizes),
        first_picks=starts[:strength][::-1],
        current=np.zeros(count),
        missing=np.zeros(room * strength, np.int32),
        missing_room=room,
        patience=min(_LEAST_PATIENCE + _PATIENCE_PER_TUPLE * math.comb(len(columns), strength), room),
        hard=np.zeros(_HARD_ROOM * strength),
        hard_room=_HARD_ROOM,
    )
    set_rows(s, np.zeros((0, count), np.int32), 1)
    restart_sweep(s)
    return s


def restart_sweep(s: Tally) -> None:
    s.bind(picks=s.array("first_picks").copy(), swept=0, covered=0)


def rows_of(s: Tally) -> Array:
    """A view of shape (capacity, variables)."""
    return s.array("cells").reshape(s.capacity, s.variable_count)


def set_rows(s: Tally, rows: Array, capacity: int) -> None:
    words, value_count = -(-max(capacity, 1) // 64), len(s.variable_of)
    limits.reserve(_plan_bytes(64 * words, s.variable_count, value_count), "the plan")
    cells, masks = (
        np.zeros((64 * words, s.variable_count), np.int32),
        np.zeros((value_count, words), np.int64),
    )
    cells[: len(rows)] = rows
    numbers = np.arange(len(rows))[:, None]
    np.bitwise_or.at(masks, (rows[:, s.array("columns")], numbers >> 6), 1 << (numbers & 63))
    s.bind(rows=len(rows), capacity=64 * words, cells=cells, masks=masks, common=np.zeros(words))


def shrinker(s: Tally, encoding: Encoding, p: Propagator) -> Shrinker:
    count, values, lower = s.variable_count, s.array("values"), s.array("lower")
    _, column_of, sizes = np.unique(lower, return_inverse=True, return_counts=True)
    counts = np.array(list(_running_counts(sizes.tolist(), s.strength)), object)
    # No tuple reaches the entries that this cuts down.
    before = np.minimum(counts, counts[-1, -1]).astype(np.int64)[column_of]
    ranks = np.zeros((len(s.variable_of), s.strength), np.int64)
    ranks[values] = before[:, 1:] + (np.arange(len(values)) - lower)[:, None] * before[:, :-1]

    part_of = np.unique(_parts(encoding, p), return_inverse=True)[1]
    keys = 2 * part_of + ~np.isin(np.arange(count), s.array("columns"))
    h = Shrinker(
        ranks=ranks,
        weights=np.zeros(counts[-1, -1], np.int32),
        part_of=part_of,
        part_starts=np.append(0, np.bincount(keys, minlength=2 * count).cumsum()),
        members=keys.argsort(kind="stable"),
        estimates=np.zeros(s.rows),
        subset=np.zeros(s.strength + 1),
    )
    zeros(h, s.rows * count, "losses", "thaws")
    zeros(h, count, "variable_stamps", "part_stamps", "touched", "trial", "best", "present")
    return h


def clique(s: Tally) -> Clique:
    """An empty one, among the tuples that were lately most often hard to cover."""
    hard = np.sort(s.array("hard").reshape(-1, s.strength)[: s.hard_count], axis=1)
    tuples, times = np.unique(hard, axis=0, return_counts=True)
    tuples = tuples[(-times).argsort(kind="stable")[:_MOST_CLIQUE_TUPLES]]
    q = Clique(tuples=tuples, count=len(tuples))
    zeros(q, q.count, "is_member", "strangers")
    zeros(q, q.count**2, "clashes")
    return q


def _parts(encoding: Encoding, p: Propagator) -> Array:
    """For each variable, the least variable that the clauses still open connect it with."""
    lengths, literals = encoding.clauses.joined()
    truths, clauses = p.array("truth")[literals], np.arange(len(lengths)).repeat(lengths)
    matters = (truths == OPEN) & (np.bincount(clauses[truths == HOLDS], minlength=len(lengths)) == 0)[clauses]
    count, owners, atoms = len(encoding.sizes), p.array("owners"), literals[matters] >> 1
    nodes, clauses = np.where(owners[atoms] < count, owners[atoms], count + atoms), clauses[matters]
    together = clauses[1:] == clauses[:-1]
    left, right, labels = nodes[1:][together], nodes[:-1][together], np.arange(count + encoding.atoms)
    while len(left):
        limits.check()
        np.minimum.at(labels, np.maximum(left, right), np.minimum(left, right))
        while (labels != (higher := labels[labels])).any():
            labels = higher
        left, right = labels[left], labels[right]
        left, right = left[left != right], right[left != right]
    return labels[:count]
