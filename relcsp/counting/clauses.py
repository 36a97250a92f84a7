"""Boolean clauses, and the passes that tighten them.

The literal `2 * v + c` says that the variable v has the code c, so `literal ^ 1` is its negation. In arrays
it is 2 higher, which leaves 0 and 1 for FALSE and TRUE.
"""

from collections.abc import Collection
from itertools import chain, pairwise

import numpy as np

from relcsp.counting import pools
from relcsp.counting.propagation import CURSOR, DETACHED, FALSE, HOLDS, LITERALS, TRUE
from relcsp.counting.tightening import ATTACH, DROP, PROBE, SHORTEN, SOLVE, Tightener, go_on
from relcsp.kernels import jit
from relcsp.model import limits
from relcsp.model.arrays import Array, run_starts, sorted_distinct, spans

Clause = tuple[int, ...]

_BYTES_PER_LITERAL = 100
_WORK_PER_QUESTION = 2**20
_WORK_WITHOUT_SUCCESS = 2**24


class Contradiction(Exception):
    """The clauses have no solution."""


class Clauses:
    """Sorted clauses, shortest first, without the variables that they have fixed or made equal to another.

    `leaders[literal]` is what has replaced it: FALSE, TRUE, another literal or itself.
    The `kept` variables are never replaced by another.
    """

    def __init__(self, lengths: Array, literals: Array, count: int, kept: Collection[int]) -> None:
        limits.reserve(_BYTES_PER_LITERAL * len(literals), "simplifying the clauses")
        self.replaceable = np.ones(count + 1, bool)  # by atom
        self.replaceable[[0, *(variable + 1 for variable in kept)]] = False
        self.leaders = np.arange(2 * count + 2)
        self.work_left = 0  # for all passes together
        self._settle(lengths, literals + 2)

    def size(self) -> int:
        return len(self.literals)

    def tuples(self, picked: Array | slice = slice(None)) -> list[Clause]:
        limits.check()
        lengths, starts = self.lengths[picked], (self.lengths.cumsum() - self.lengths)[picked]
        flat = tuple((self.literals[spans(starts, lengths)[1]] - 2).tolist())
        return [flat[start:end] for start, end in pairwise([0, *lengths.cumsum().tolist()])]

    def pairs(self) -> Array:
        """The clauses of two literals, which are the first once `propagate` has left none shorter."""
        return self.literals[: 2 * np.count_nonzero(self.lengths == 2)].reshape(-1, 2) - 2

    def replace(self, clauses: Collection[Clause] | Collection[frozenset[int]]) -> None:
        lengths = np.fromiter(map(len, clauses), np.int64)
        self._settle(lengths, np.fromiter(chain.from_iterable(clauses), np.int64) + 2)

    def tighten(self, patient: bool) -> None:
        """Fix and merge variables, shorten clauses, and drop long implied ones."""
        passes = _Passes(self, patient, testing=True)
        atoms = sorted_distinct(self.literals >> 1)
        long = passes.places[self.lengths > 2]
        passes.run(PROBE, atoms)
        passes.run(SHORTEN, long)
        passes.run(DROP, long[::-1])
        self._merge(passes.tightener.array("twins"))
        self._settle(*passes.outcome())

    def propagate(self) -> None:
        """Leave no clause of one literal."""
        if (self.lengths[:1] == 1).any():
            self._settle(*_Passes(self, patient=False).outcome())

    def drop_implied(self, spared: Array, patient: bool) -> None:
        if spared.all():
            return
        passes = _Passes(self, patient)
        passes.run(DROP, passes.places[~spared][::-1])
        self._settle(*passes.outcome())

    def _merge(self, twins: Array) -> None:
        roots = _followed(twins)[::2]
        order = np.lexsort((self.replaceable, roots >> 1))
        best = order[run_starts(roots[order] >> 1)]
        leaders = np.zeros(len(roots), np.int64)
        leaders[roots[best] >> 1] = 2 * best + (roots[best] & 1)
        replaced = self.replaceable.repeat(2) & (self.leaders == np.arange(len(twins)))
        merged = (leaders[roots >> 1] ^ roots & 1).repeat(2) ^ np.arange(len(twins)) & 1
        self.leaders = np.where(replaced, merged, self.leaders)

    def _settle(self, lengths: Array, literals: Array) -> None:
        """Take these clauses, with leaders in their literals' places and nothing said twice."""
        limits.check()
        self.leaders = _followed(self.leaders)
        span = len(self.leaders)
        keys = sorted_distinct(np.arange(len(lengths)).repeat(lengths) * span + self.leaders[literals])
        owners, literals = np.divmod(keys, span)
        needed = np.ones(len(lengths), bool)
        needed[owners[literals == TRUE]] = needed[owners[1:][keys[1:] == keys[:-1] ^ 1]] = False
        owners, literals = owners[literals != FALSE], literals[literals != FALSE]
        lengths = np.bincount(owners, minlength=len(lengths))
        if not lengths[needed].all():
            raise Contradiction
        limits.check()
        starts = lengths.cumsum() - lengths
        (pairs,) = (needed & (lengths == 2)).nonzero()
        needed[pairs] = False
        needed[pairs[np.unique(literals[starts[pairs]] * span + literals[starts[pairs] + 1], True)[1]]] = True
        order = needed.nonzero()[0][lengths[needed].argsort(kind="stable")]
        self.lengths, self.literals = lengths[order], literals[spans(starts[order], lengths[order])[1]]


def _followed(links: Array) -> Array:
    """Where each chain of links ends."""
    while not np.array_equal(links, further := links[links]):
        links = further
    return links


class _Passes:
    def __init__(self, clauses: Clauses, patient: bool, testing: bool = False) -> None:
        self.clauses = clauses
        lengths, literals, count = clauses.lengths, clauses.literals, len(clauses.replaceable) - 1
        owners = np.append(count, np.arange(count))
        self.propagator = p = pools.new_propagator(owners, np.full(count, 2), np.arange(2, 2 * count + 2))
        self.places = pools.pool_clauses(p, lengths.cumsum() - lengths, lengths, literals, attached=False)
        variables = sorted_distinct(literals >> 1) - 1
        self.oracle = pools.new_oracle(p, variables)
        self.oracle.end = len(variables)
        self.tightener = t = Tightener(twins=np.arange(2 * count + 2))
        pools.zeros(t, 2 * count + 2, "stamps", "kept")
        self.run(ATTACH, self.places, testing)
        if patient:
            self._find_model(lengths, literals)

    def run(self, task: int, items: Array, testing: bool = True) -> None:
        t, p = self.tightener, self.propagator
        begun, most = p.work, testing * max(self.clauses.work_left, 0) // 4
        t.bind(task=task, items=items, item_count=len(items), done=0)
        t.stop, t.latest_stop = begun + min(most, _WORK_WITHOUT_SUCCESS), begun + most
        while not go_on(t, self.oracle, p, pools.slice_of_work(go_on, p)):
            limits.report("simplifying", t.done, len(items))
        self.clauses.work_left -= p.work - begun
        if t.contradicted:
            raise Contradiction

    def outcome(self) -> tuple[Array, Array]:
        """The clauses that are left. The fixed literals go to `clauses.leaders`."""
        clauses, pool = self.clauses, self.propagator.array("pool")
        (true,) = (self.propagator.array("truth") == HOLDS).nonzero()
        attached = pool[self.places + CURSOR] != DETACHED
        lengths = clauses.lengths[attached]
        literals = pool[spans(self.places[attached] + LITERALS, lengths)[1]]
        clauses.leaders = clauses.leaders.copy()
        clauses.leaders[true], clauses.leaders[true ^ 1] = TRUE, FALSE
        return lengths, literals

    def _find_model(self, lengths: Array, literals: Array) -> None:
        jit.load(go_on)  # One question would take the interpreter seconds.
        t, long = self.tightener, (lengths > 2).repeat(lengths)
        t.patience = _WORK_PER_QUESTION
        self.run(SOLVE, np.zeros(_WORK_WITHOUT_SUCCESS // _WORK_PER_QUESTION))
        t.bind(
            patience=_WORK_PER_QUESTION * t.solved,
            model=self.oracle.array("phases").copy(),
            holders=self.places.repeat(lengths)[long][literals[long].argsort(kind="stable")],
            holder_starts=np.append(0, np.bincount(literals[long], minlength=len(t.twins)).cumsum()),
        )
