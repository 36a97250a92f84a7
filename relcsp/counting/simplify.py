"""Narrows a network by setting aside its fixed, equivalent and mutually exclusive Boolean variables."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relcsp.compression.ctuples import complement
from relcsp.counting.clauses import Clauses, Contradiction
from relcsp.counting.groups import constraints_over_groups, exclusive_groups, large, parted
from relcsp.counting.probing import Clause
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table

_MOST_CLAUSES_OF_A_TABLE = 64
_MOST_ROUNDS = 6
_MOST_CLAUSES_TO_PROBE = 30_000


class Follower(NamedTuple):
    """A variable whose code is `codes[the leader's code]`."""

    leader: int
    codes: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Simplified:
    """The solutions of `core` match the original's one for one.

    In `core`, a fixed or following variable keeps its number, has one code and is in no constraint. Each
    group of exclusive Booleans follows one appended variable. No leader is fixed or follows another.
    """

    original: Network
    core: Network
    fixed: dict[int, int]
    followers: dict[int, Follower]

    @staticmethod
    def unchanged(network: Network) -> "Simplified":
        return Simplified(network, network, {}, {})

    def original_codes(self, core_codes: Array) -> Array:
        codes = core_codes[: len(self.original.sizes)].copy()
        codes[list(self.fixed)] = list(self.fixed.values())
        for variable, follower in self.followers.items():
            codes[variable] = follower.codes[core_codes[follower.leader]]
        return codes

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        return self.original.sizes + self.core.sizes[len(self.original.sizes) :]

    @cached_property
    def network(self) -> Network:
        """The core with the others hung on it, so that every original variable has its own codes again."""
        units = [Table.plain(np.array([[code]]), [2]) for code in (0, 1)]
        hung = [Constraint((variable,), units[code]) for variable, code in self.fixed.items()]
        tables: dict[tuple[int, ...], Table] = {}
        for variable, (leader, codes) in self.followers.items():
            if codes not in tables:
                tables[codes] = Table.plain(np.array([range(len(codes)), codes]), [len(codes), 2])
            hung.append(Constraint((leader, variable), tables[codes]))
        return Network(self.sizes, (*self.core.constraints, *hung), self.original.objective)


def simplify(network: Network) -> Simplified:
    try:
        return _simplified(network)
    except Contradiction:
        nothing = Constraint((0,), Table.of([], network.sizes[:1]))
        return Simplified(network, Network(network.sizes, (nothing,)), {}, {})


def _simplified(network: Network) -> Simplified:
    clauses, others = _as_clauses(network)
    kept = {variable for constraint in others for variable in constraint.scope}
    # In a very large model most clauses are the pairs of a few groups, which probing can do without.
    early = large(exclusive_groups(clauses, kept)) if len(clauses) > _MOST_CLAUSES_TO_PROBE else []
    boolean = Clauses(parted(clauses, early)[1], kept, early)
    _tighten(boolean)
    true = boolean.true
    still_open = (tuple(m for m in group if m not in true and m ^ 1 not in true) for group in early)
    groups = [*filter(None, still_open), *exclusive_groups(boolean.clauses, boolean.kept)]
    exhaustive = set(boolean.clauses).intersection(groups)
    boolean.drop_implied(spared=exhaustive.union(parted(boolean.clauses, groups)[0]))

    sizes = list(network.sizes)
    followers: dict[int, Follower] = {}
    for group in groups:
        # The last code, unless some member must hold, is for none of them.
        size = len(group) + (group not in exhaustive)
        for code, literal in enumerate(group):
            codes = (literal & 1 ^ 1,) * code + (literal & 1,) + (literal & 1 ^ 1,) * (size - code - 1)
            followers[literal >> 1] = Follower(len(sizes), codes)
        sizes.append(size)
    fixed = {literal >> 1: literal & 1 for literal in true}
    _follow_replacements(boolean, fixed, followers)
    constraints = constraints_over_groups(parted(boolean.clauses, groups)[1], groups, sizes)
    constraints += _without_fixed(others, fixed)
    for variable in (*fixed, *followers):
        sizes[variable] = 1
    return Simplified(network, Network(tuple(sizes), tuple(constraints)), fixed, followers)


def _tighten(boolean: Clauses) -> None:
    for _ in range(_MOST_ROUNDS):
        if boolean.visits_left <= 0:
            return
        before = boolean.size()
        boolean.probe()
        if boolean.size() > 0.98 * before:
            boolean.shorten()
            if boolean.size() > 0.97 * before:
                return


def _follow_replacements(boolean: Clauses, fixed: dict[int, int], followers: dict[int, Follower]) -> None:
    for variable in sorted({literal >> 1 for literal in boolean.same}):
        leader, flip = divmod(boolean.leader(2 * variable), 2)
        if leader in fixed:
            fixed[variable] = fixed[leader] ^ flip
        else:
            leader, codes = followers.get(leader, Follower(leader, (0, 1)))
            followers[variable] = Follower(leader, tuple(code ^ flip for code in codes))


def _as_clauses(network: Network) -> tuple[list[Clause], list[Constraint]]:
    """The clauses of the small Boolean constraints, and the other constraints."""
    patterns: dict[tuple[Table, bool], list[list[tuple[int, int]]] | None] = {}
    clauses, others = [], []
    for done, constraint in enumerate(network.constraints):
        if done % 256 == 0:
            limits.report("simplifying", done, len(network.constraints))
        scope, key = constraint.scope, (constraint.table, constraint.forbidden)
        if key not in patterns:
            patterns[key] = _clause_patterns(*key)
        if (found := patterns[key]) is None:
            others.append(constraint)
        else:
            clauses += [tuple([2 * scope[column] + code for column, code in pattern]) for pattern in found]
    return clauses, others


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
