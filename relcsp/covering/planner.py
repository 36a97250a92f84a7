"""One plan, from its first rows to its last check. Python owns the limits and the memory.

Allowances are in units of work, never in seconds, so that a seed gives one plan.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations, islice

import numpy as np

from relcsp.counting.encoding import Encoding, compacted, least_literals
from relcsp.counting.oracle import SATISFIED, UNDECIDED
from relcsp.counting.pools import propagator, slice_of_work
from relcsp.counting.propagation import FAILS
from relcsp.covering import entries, layout
from relcsp.covering.checking import are_solutions
from relcsp.covering.shrinking import NEVER, Shrinker
from relcsp.covering.tally import Tally
from relcsp.kernels import jit
from relcsp.model import limits
from relcsp.model.arrays import Array, sorted_distinct
from relcsp.model.long_steps import long_step
from relcsp.model.network import Network
from relcsp.solving import auto

_MOST_TO_INTERPRET = 20_000
# The work for one completion. After the first that needs more, each gets the full allowance, and one that
# needs still more is left to the solver.
_FIRST_ALLOWANCE, _ALLOWANCE_PER_LITERAL, _FULL_ALLOWANCE = 100_000, 10, 20_000_000
_MOST_COLUMN_SETS = 100
_CLIQUE_STEPS_PER_TUPLE = 5


class Planner:
    """`rows` are codes, of shape (rows, variables). After `grow` they cover the columns at every moment."""

    @long_step(lambda _, network, *__: least_literals(network))
    def __init__(self, network: Network, columns: Sequence[int], strength: int, seed: int) -> None:
        self.network, self.seed = network, seed
        self.encoding = encoding = Encoding(compacted(network))
        self.p = propagator(encoding)
        self.c = layout.completer(self.p, strength, seed)
        self.c.allowance = _FIRST_ALLOWANCE + _ALLOWANCE_PER_LITERAL * self.p.first_learned
        self.columns, self.strength = np.array(sorted(columns)), strength
        self.rows = np.zeros((0, len(network.sizes)), np.int32)
        self.lower_bound = self.possible_tuples = 0
        self.is_final = True
        self._kept: list[list[int]] = []
        self._variable_of = np.arange(len(network.sizes)).repeat(encoding.sizes)
        self.values = self._possible_values()
        if len(self.values):
            self.s = layout.tally(encoding, *self._open_task(self.values))

    @property
    def work(self) -> int:
        return self.p.work

    def is_possible(self, column: int, code: int) -> bool:
        return self.encoding.value_starts[column] + code in self.values

    def keep(self, codes: Mapping[int, int]) -> bool:
        """Start a row that has these codes for good. False if no solution has them."""
        starts = self.encoding.value_starts
        if found := bool(len(self.values)) and self._add_row(self.s, [starts[v] + codes[v] for v in codes]):
            self._kept.append(list(codes))
        return found

    def grow(self) -> None:
        if not len(self.values):
            return
        s = self.s
        self._grow(s)
        self.h = h = layout.shrinker(s, self.encoding, self.p)
        for row, variables in enumerate(self._kept):
            h.array("thaws").reshape(s.rows, -1)[row, variables] = NEVER
        self.possible_tuples = self._count_covered(s, h, with_losses=True)
        self.lower_bound = max(len(self._kept), self._most_combinations())
        self._record()

    def shrink(self, work: float) -> None:
        """Search for a plan of one row fewer, until it is found or that work is done."""
        s, h, until = self.s, self.h, self.work + work
        if not s.missing_count:
            losses = h.array("losses").reshape(-1, s.variable_count)[len(self._kept) : s.rows]
            entries.drop(s, h, self.p, len(self._kept) + int(losses.sum(axis=1).argmin()))
            self.p.work += 4 * losses.size
        while 0 < s.missing_count <= s.missing_room and self.work < until:
            limits.report("shrinking the plan", len(self.rows))
            entries.repair(s, h, self.c, self.p, int(min(until, self._slice())))
        if not s.missing_count:
            self._record()
        self.is_final |= s.missing_count > s.missing_room

    def raise_bound(self) -> None:
        """Look for hard tuples of which no two fit in one row."""
        if self.lower_bound == len(self.rows):
            return
        q = layout.clique(self.s)
        for first in range(q.count):
            limits.check()
            entries.find_clashes(q, self.c, self.p, self.s.strength, first)
        while q.steps < (steps := _CLIQUE_STEPS_PER_TUPLE * q.count):
            limits.check()
            entries.widen_clique(q, self.c, self.p, steps, self._slice())
        self.lower_bound = max(self.lower_bound, q.largest)
        self.is_final |= self.lower_bound == len(self.rows)

    def checked_coverage(self) -> int:
        """How many tuples of all the columns the rows hold, counted afresh. They must be all that can be."""
        if not len(self.rows):
            return 0
        values, strength = self._open_task(self.values)
        fixed = len(self.columns) - self.s.column_count
        counts = {0: 1}
        for size in range(max(self.strength - fixed, 1), strength + 1):
            s = layout.tally(self.encoding, values, size)
            layout.set_rows(s, self.rows + self.encoding.value_starts[:-1], len(self.rows))
            counts[size] = self._count_covered(s, self.h, with_losses=False)
        is_whole = counts[strength] + self.s.refuted == len(self.h.weights)
        if not is_whole or not are_solutions(self.network, self.rows):
            raise AssertionError("the plan fails its own check: please report this")
        return sum(math.comb(fixed, self.strength - size) * count for size, count in counts.items())

    def _possible_values(self) -> Array:
        """The columns' values that occur in a plan of strength 1. The others are excluded for good."""
        p, values = self.p, np.isin(self._variable_of, self.columns).nonzero()[0]
        self._slice()  # Loads the machine code if even propagation would be slow without it.
        if not entries.exclude_values(self.c, p, 0):
            return values[:0]
        values = values[p.array("truth")[self.encoding.value_literals[values]] != FAILS]
        open_values, strength = self._open_task(values)
        sizes = np.bincount(self._variable_of[open_values], minlength=p.variable_count)
        layout.reserve_plan(sizes, np.array([not uses for uses in self.network.constraints_of]), strength)
        # A row cannot be interrupted, and a large one would take the interpreter seconds.
        if p.first_learned + layout.tuple_count(sizes.tolist(), strength) > _MOST_TO_INTERPRET:
            jit.load(entries.grow)
        s = layout.tally(self.encoding, values, 1)
        if not self._add_row(s, []):
            return values[:0]
        self._grow(s)
        possible = sorted_distinct(layout.rows_of(s)[: s.rows, self.columns])
        impossible = np.setdiff1d(values, possible)
        self.c.array("order")[: len(impossible)] = impossible
        entries.exclude_values(self.c, p, len(impossible))
        return possible

    def _open_task(self, values: Array) -> tuple[Array, int]:
        """The values and the strength that are left without the columns of one value, which every row has."""
        variables = self._variable_of[values]
        is_open = np.bincount(variables)[variables] > 1
        if not is_open.any():
            return values[:1], 1
        return values[is_open], min(self.strength, len(set(variables[is_open].tolist())))

    def _grow(self, s: Tally) -> None:
        while s.missing_count or not s.swept:
            limits.report("adding rows", s.rows)
            _make_room(s)
            if not entries.grow(s, self.c, self.p, self._slice()):
                s.missing_count -= 1
                hard = s.array("missing").reshape(-1, s.strength)[s.missing_count]
                s.refuted += not self._add_hard_row(s, hard.tolist())

    def _add_row(self, s: Tally, values: Sequence[int]) -> bool:
        limits.check()
        _make_room(s)
        s.array("current")[: len(values)] = values
        outcome = entries.draft(s, self.c, self.p, len(values))
        if outcome == SATISFIED:
            entries.accept(s)
        return self._add_hard_row(s, values) if outcome == UNDECIDED else outcome == SATISFIED

    def _add_hard_row(self, s: Tally, values: Sequence[int]) -> bool:
        if self.c.allowance < _FULL_ALLOWANCE:
            self.c.allowance = _FULL_ALLOWANCE
            jit.load(entries.grow)
            return self._add_row(s, values)
        starts, variables = self.encoding.value_starts, self._variable_of[list(values)].tolist()
        codes = {v: np.array([value - starts[v]]) for v, value in zip(variables, values, strict=True)}
        with limits.within(threads=1):
            solution = auto.solve(self.network.restricted(codes), {}, seed=self.seed)
        if solution is not None:
            layout.rows_of(s)[s.rows] = solution[: s.variable_count] + starts[:-1]
            entries.accept(s)
        return solution is not None

    def _count_covered(self, s: Tally, h: Shrinker, with_losses: bool) -> int:
        layout.restart_sweep(s)
        while not s.swept:
            limits.report("counting tuples", s.covered)
            entries.count_covered(s, h, self.p, int(with_losses), self._slice())
        return s.covered

    def _most_combinations(self) -> int:
        """The tuples of the same columns need a row each. The sets of the largest columns are tried."""
        s, most = self.s, 0
        sizes = np.bincount(self._variable_of[s.array("values")])
        largest = (-sizes).argsort(kind="stable")[: s.column_count]
        sets = (
            [*others, largest[last]]
            for last in range(s.strength - 1, len(largest))
            for others in combinations(largest[:last], s.strength - 1)
        )
        for columns in islice(sets, _MOST_COLUMN_SETS):
            limits.check()
            if math.prod(sizes[columns].tolist()) > most:
                most = max(most, len(np.unique(layout.rows_of(s)[: s.rows, columns], axis=0)))
        return most

    def _record(self) -> None:
        self.rows = layout.rows_of(self.s)[: self.s.rows] - self.encoding.value_starts[:-1].astype(np.int32)
        self.is_final = len(self.rows) <= self.lower_bound

    def _slice(self) -> int:
        return self.work + slice_of_work(entries.grow, self.p)


def _make_room(s: Tally) -> None:
    if s.rows == s.capacity:
        layout.set_rows(s, layout.rows_of(s), s.rows + s.rows // 2)
