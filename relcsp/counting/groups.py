"""Groups of mutually exclusive literals, each of which can become one many-valued variable."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np

from relcsp.counting.clauses import Clause, Clauses
from relcsp.model import limits
from relcsp.model.arrays import Array, code_type, run_starts
from relcsp.model.network import Constraint
from relcsp.model.table import Table
from relcsp.structure.bitsets import members

Cube = tuple[int, ...]  # A bit mask of codes for each variable of a scope.

_LEAST_MEMBERS = 3
_LARGE_GROUP = 20
_DOMINANT_SHARE = 0.7


def exclusive_groups(clauses: Clauses, kept: Collection[int], hidden: Collection[int]) -> list[Clause]:
    """Each is all hidden or all shown. No variable is in two, or is kept.

    A group joins its members' neighbourhoods, so small ones pay only if their pairs are most clauses.
    """
    pairs = clauses.pairs() ^ 1
    is_kept, is_hidden = (np.isin(pairs >> 1, list(variables)) for variables in (kept, hidden))
    groups = _cliques(pairs[~is_kept.any(axis=1) & (is_hidden[:, 0] == is_hidden[:, 1])], clauses)
    if sum(math.comb(len(group), 2) for group in groups) >= _DOMINANT_SHARE * len(clauses.lengths):
        return groups
    return [group for group in groups if len(group) >= _LARGE_GROUP]


def _cliques(pairs: Array, clauses: Clauses) -> list[Clause]:
    """Found greedily among the pairs of literals that exclude each other."""
    order = pairs.ravel().argsort(kind="stable")
    literals, rivals = pairs.ravel()[order], pairs.ravel()[order ^ 1].tolist()
    excludes: dict[int, set[int]] = defaultdict(set)
    for start, end in pairwise([*run_starts(literals).tolist(), len(literals)]):
        limits.check()
        excludes[int(literals[start])] = set(rivals[start:end])
    groups: list[Clause] = []
    taken: set[int] = set()

    def take(group: Clause) -> None:
        groups.append(group)
        taken.update(group, (literal ^ 1 for literal in group))

    # A clause whose literals exclude each other is a choice that the modeller meant.
    for clause in sorted(clauses.tuples(clauses.lengths >= _LEAST_MEMBERS), key=len, reverse=True):
        limits.check()
        others = len(clause) - 1
        if taken.isdisjoint(clause) and all(len(excludes[a].intersection(clause)) == others for a in clause):
            take(clause)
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


def said_by(groups: Sequence[Clause], clauses: Clauses) -> Array:
    """Which clauses say that two members of a group exclude each other."""
    group_of = -1 - np.arange(len(clauses.leaders))
    for number, group in enumerate(groups):
        group_of[list(group)] = number
    first, second = group_of[clauses.pairs() ^ 1].T
    return np.pad(first == second, (0, len(clauses.lengths) - len(first)))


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
