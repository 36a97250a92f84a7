"""Narrows a network by setting aside its fixed, equivalent and mutually exclusive Boolean variables."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from relcsp.compression.ctuples import complement
from relcsp.counting.clauses import Clauses, Contradiction
from relcsp.counting.groups import constraints_over_groups, exclusive_groups, said_by
from relcsp.counting.propagation import TRUE
from relcsp.counting.resolution import Resolver
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table

_MOST_CLAUSES_OF_A_TABLE = 64
_MOST_ROUNDS = 6
_QUICK_WORK, _THOROUGH_WORK = 2**27, 2**29
_WORK_PER_RESOLVING_STEP = 100


class Follower(NamedTuple):
    """A variable whose code is `codes[the leader's code]`."""

    leader: int
    codes: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Simplified:
    """The solutions of `core` match the original's one for one.

    In `core`, a fixed or following variable keeps its number, has one code and is in no constraint. Each
    group of exclusive Booleans follows one appended variable. No leader is fixed or follows another.

    If it was made only to be counted, no more holds than that the count is that of the combinations which the
    core's variables take, leaving out the `hidden` ones.
    """

    original: Network
    core: Network
    fixed: dict[int, int]
    followers: dict[int, Follower]
    hidden: frozenset[int] = frozenset()
    eliminated: int = 0

    @staticmethod
    def unchanged(network: Network) -> "Simplified":
        return Simplified(network, network, {}, {})

    def original_codes(self, core_codes: Array) -> Array:
        codes = core_codes[: len(self.original.sizes)].copy()
        codes[list(self.fixed)] = list(self.fixed.values())
        for variable, follower in self.followers.items():
            codes[variable] = follower.codes[core_codes[follower.leader]]
        return codes


def simplify(network: Network) -> Simplified:
    return Simplifier(network).simplified()


class Simplifier:
    """Given the variables that are `hidden` from a count, even none, it keeps only that count."""

    def __init__(self, network: Network, hidden: Collection[int] | None = None) -> None:
        self.network, self.only_counts = network, hidden is not None
        self.hidden = set(hidden or ())
        self.eliminated: list[int] = []
        self._lengths, self._literals, self.others = _as_clauses(network)
        self.kept = {variable for constraint in self.others for variable in constraint.scope}

    @cached_property
    def boolean(self) -> Clauses:
        return Clauses(self._lengths, self._literals, len(self.network.sizes), self.kept)

    def simplified(self, thorough: bool = False) -> Simplified:
        """Each call builds on the last. A thorough one searches where propagation proves nothing."""
        try:
            self.boolean.work_left = _THOROUGH_WORK if thorough else _QUICK_WORK
            for _ in range(_MOST_ROUNDS if self.boolean.size() else 0):
                before = self.boolean.size()
                self._tighten(thorough)
                if self.only_counts and (thorough or self.hidden):
                    self._eliminate()
                if not 0 < self.boolean.size() < 0.97 * before:
                    break
            return self._outcome(thorough)
        except Contradiction:
            sizes = self.network.sizes
            return Simplified(
                self.network, Network(sizes, (Constraint((0,), Table.of([], sizes[:1])),)), {}, {}
            )

    def _tighten(self, patient: bool) -> None:
        self.boolean.tighten(patient)
        if self.hidden:
            shown = np.delete(self.boolean.leaders[2::2], list(self.hidden))
            self.hidden.difference_update(((shown >> 1) - 1).tolist())

    def _eliminate(self) -> None:
        resolver = Resolver(self.boolean.tuples(), self.hidden, self.kept)
        most_steps = self.boolean.work_left // _WORK_PER_RESOLVING_STEP // 2
        resolver.eliminate(most_steps)
        resolver.reveal(resolver.steps + most_steps // 2)
        self.boolean.work_left -= resolver.steps * _WORK_PER_RESOLVING_STEP
        self.eliminated += resolver.eliminated
        self.boolean.replace(resolver.clauses)

    def _outcome(self, patient: bool) -> Simplified:
        boolean = copy(self.boolean)
        boolean.propagate()
        groups = exclusive_groups(boolean, self.kept, self.hidden)
        spared = said_by(groups, boolean)
        rest = boolean.tuples(~spared)
        exhaustive = set(groups).intersection(rest)
        spared[~spared] = [clause in exhaustive for clause in rest]
        boolean.drop_implied(spared, patient)

        sizes, hidden = list(self.network.sizes), set(self.hidden)
        followers: dict[int, Follower] = {}
        for group in groups:
            # The last code, unless some member must hold, is for none of them.
            size = len(group) + (group not in exhaustive)
            for code, literal in enumerate(group):
                codes = (literal & 1 ^ 1,) * code + (literal & 1,) + (literal & 1 ^ 1,) * (size - code - 1)
                followers[literal >> 1] = Follower(len(sizes), codes)
            if group[0] >> 1 in hidden:
                hidden.add(len(sizes))
            sizes.append(size)
        fixed = _follow_leaders(boolean.leaders[2::2], followers)
        constraints = constraints_over_groups(boolean.tuples(~said_by(groups, boolean)), groups, sizes)
        constraints += _without_fixed(self.others, fixed)
        for variable in (*fixed, *followers, *self.eliminated):
            sizes[variable] = 1
        core = Network(tuple(sizes), tuple(constraints))
        hidden = {variable for variable in hidden if sizes[variable] > 1}
        return Simplified(self.network, core, fixed, followers, frozenset(hidden), len(self.eliminated))


def _follow_leaders(leaders: Array, followers: dict[int, Follower]) -> dict[int, int]:
    """Add the variables that others have replaced, and return the fixed ones. `leaders` are of the code 0."""
    fixed = {}
    (replaced,) = (leaders != 2 * np.arange(1, len(leaders) + 1)).nonzero()
    for variable, literal in zip(replaced.tolist(), leaders[replaced].tolist(), strict=True):
        if literal <= TRUE:
            fixed[variable] = int(literal != TRUE)
        else:
            leader, flip = divmod(literal - 2, 2)
            leader, codes = followers.get(leader, Follower(leader, (0, 1)))
            followers[variable] = Follower(leader, tuple(code ^ 1 for code in codes) if flip else codes)
    return fixed


def _as_clauses(network: Network) -> tuple[Array, Array, list[Constraint]]:
    """The lengths and literals of the small Boolean constraints' clauses, and the other constraints."""
    scopes: dict[tuple[Table, bool], list[tuple[int, ...]]] = defaultdict(list)
    for done, (scope, table, forbidden, _) in enumerate(network.constraints):
        if done % 4096 == 0:
            limits.report("simplifying", done, len(network.constraints))
        scopes[table, forbidden].append(scope)
    lengths, literals = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    for key, shared in list(scopes.items()):
        limits.check()
        if (patterns := _clause_patterns(*key)) is not None:
            columns, codes = np.array([*chain.from_iterable(patterns)], np.int64).reshape(-1, 2).T
            lengths.append(np.tile(np.array([*map(len, patterns)], np.int64), len(shared)))
            literals.append((2 * np.array(shared)[:, columns] + codes).ravel())
            del scopes[key]
    others = [c for c in network.constraints if (c.table, c.forbidden) in scopes] if scopes else []
    return np.concatenate(lengths), np.concatenate(literals), others


def _clause_patterns(table: Table, forbidden: bool) -> list[list[tuple[int, int]]] | None:
    """Each clause as (column, code) pairs, one of which must hold."""
    if set(table.sizes) != {2} or len(table) > _MOST_CLAUSES_OF_A_TABLE:
        return None
    if not forbidden:
        if len(table) > 1 and table.arity > 12:
            return None
        limits.check()
        table = complement(table)
        if len(table) > _MOST_CLAUSES_OF_A_TABLE:
            return None
    held = [[[0], [1], *(codes.tolist() for codes in sets)] for sets in table.sets]
    return [
        [
            (column, 1 - held[column][cell][0])
            for column, cell in enumerate(row)
            if len(held[column][cell]) == 1
        ]
        for row in table.cells.T.tolist()
    ]


def _without_fixed(constraints: Iterable[Constraint], fixed: dict[int, int]) -> list[Constraint]:
    result = []
    for constraint in constraints:
        scope, table = constraint.scope, constraint.table
        if not fixed.keys().isdisjoint(scope):
            limits.check()
            for column, variable in enumerate(scope):
                if variable in fixed:
                    table = table.take(table.touching(column, np.arange(2) == fixed[variable]))
            if columns := [column for column, variable in enumerate(scope) if variable not in fixed]:
                scope, table = tuple(scope[column] for column in columns), table.projected(columns)
            elif bool(len(table)) == constraint.forbidden:
                raise Contradiction
            else:
                continue
        result.append(constraint._replace(scope=scope, table=table))
    return result
