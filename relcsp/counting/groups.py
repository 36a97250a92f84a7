"""Groups of mutually exclusive literals, each of which can become one many-valued variable."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from relcsp.counting.clauses import Clause
from relcsp.model import limits
from relcsp.model.arrays import code_type
from relcsp.model.network import Constraint
from relcsp.model.table import Table
from relcsp.structure.bitsets import members

Cube = tuple[int, ...]  # A bit mask of codes for each variable of a scope.

_LEAST_MEMBERS = 3
_LARGE_GROUP = 20
_DOMINANT_SHARE = 0.7


def exclusive_groups(
    clauses: Sequence[Clause], kept: Collection[int], hidden: Collection[int]
) -> list[Clause]:
    """A group joins its members' neighbourhoods, so small ones pay only if their pairs are most clauses."""
    groups = _cliques(clauses, kept, hidden)
    if sum(math.comb(len(group), 2) for group in groups) >= _DOMINANT_SHARE * len(clauses):
        return groups
    return [group for group in groups if len(group) >= _LARGE_GROUP]


def _cliques(clauses: Sequence[Clause], kept: Collection[int], hidden: Collection[int]) -> list[Clause]:
    """Cliques of the binary clauses, each all hidden or all shown. No variable is in two, or is kept."""
    excludes: dict[int, set[int]] = defaultdict(set)
    for count, clause in enumerate(clauses):
        if count % 4096 == 0:
            limits.check()
        a, b = clause[0] >> 1, clause[-1] >> 1
        if len(clause) == 2 and a not in kept and b not in kept and (a in hidden) == (b in hidden):
            excludes[clause[0] ^ 1].add(clause[1] ^ 1)
            excludes[clause[1] ^ 1].add(clause[0] ^ 1)
    groups: list[Clause] = []
    taken: set[int] = set()

    def take(group: Clause) -> None:
        groups.append(group)
        taken.update(group, (literal ^ 1 for literal in group))

    # A clause whose literals exclude each other is a choice that the modeller meant.
    for clause in sorted((c for c in clauses if len(c) >= _LEAST_MEMBERS), key=len, reverse=True):
        limits.check()
        others = len(clause) - 1
        if taken.isdisjoint(clause) and all(len(excludes[a].intersection(clause)) == others for a in clause):
            take(tuple(sorted(clause)))
    for start in sorted(excludes, key=lambda literal: -len(excludes[literal])):
        if len(excludes[start]) + 1 < _LEAST_MEMBERS:
            break
        if start not in taken and len(group := _clique(start, excludes, taken)) >= _LEAST_MEMBERS:
            take(group)
    return groups


def _clique(start: int, excludes: dict[int, set[int]], taken: set[int]) -> Clause:
    limits.check()
    clique, candidates = [start], excludes[start] - taken
    for literal in sorted(candidates, key=lambda other: -len(excludes[other] & candidates)):
        if literal in candidates:
            clique.append(literal)
            candidates &= excludes[literal]
    return tuple(sorted(clique))


def parted(clauses: Sequence[Clause], groups: Sequence[Clause]) -> tuple[list[Clause], list[Clause]]:
    """The clauses that say that two members of a group exclude each other, and the rest."""
    group_of = {literal ^ 1: number for number, group in enumerate(groups) for literal in group}
    exclusions, rest = list[Clause](), list[Clause]()
    limits.check()
    for clause in clauses:
        within = len(clause) == 2 and group_of.get(clause[0], -1) == group_of.get(clause[1])
        (exclusions if within else rest).append(clause)
    return exclusions, rest


def constraints_over_groups(
    clauses: Sequence[Clause], groups: Sequence[Clause], sizes: Sequence[int]
) -> list[Constraint]:
    """One forbidden table a scope. The groups are the last variables, and code i is a group's member i."""
    falsified_by: dict[int, tuple[int, int]] = {}
    for variable, group in enumerate(groups, len(sizes) - len(groups)):
        for code, literal in enumerate(group):
            falsified_by[literal] = variable, (1 << sizes[variable]) - 1 - (1 << code)
            falsified_by[literal ^ 1] = variable, 1 << code
    cubes: dict[tuple[int, ...], list[Cube]] = defaultdict(list)
    for count, clause in enumerate(clauses):
        if count % 4096 == 0:
            limits.check()
        masks: dict[int, int] = {}
        for literal in clause:
            variable, mask = falsified_by.get(literal) or (literal >> 1, 2 >> (literal & 1))
            masks[variable] = masks.get(variable, mask) & mask
        if all(masks.values()):
            scope = tuple(sorted(masks))
            cubes[scope].append(tuple(masks[variable] for variable in scope))
    tables: dict[object, Table] = {}
    constraints = []
    for count, (scope, rows) in enumerate(cubes.items()):
        if count % 1024 == 0:
            limits.check()
        key = tuple(_merged(rows)), tuple(sizes[variable] for variable in scope)
        if key not in tables:
            limits.check()
            tables[key] = _table_of(*key)
        constraints.append(Constraint(scope, tables[key], forbidden=True))
    return constraints


def _merged(cubes: list[Cube]) -> list[Cube]:
    """Unite the cubes that differ in one variable."""
    for column in reversed(range(len(cubes[0]) if len(cubes) > 1 else 0)):
        unions: dict[Cube, int] = defaultdict(int)
        for cube in cubes:
            unions[cube[:column] + cube[column + 1 :]] |= cube[column]
        cubes = [(*rest[:column], mask, *rest[column:]) for rest, mask in unions.items()]
    return cubes


def _table_of(cubes: Sequence[Cube], sizes: tuple[int, ...]) -> Table:
    cells, sets = [], []
    for size, masks in zip(sizes, zip(*cubes, strict=True), strict=True):
        several = {mask: size + n for n, mask in enumerate(m for m in dict.fromkeys(masks) if m & m - 1)}
        cells.append([several.get(mask, mask.bit_length() - 1) for mask in masks])
        sets.append(tuple(np.array(sorted(members(mask))) for mask in several))
    return Table(np.array(cells, code_type(max(sizes) + len(cubes))), sizes, tuple(sets))
