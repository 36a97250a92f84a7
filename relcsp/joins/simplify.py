"""Cheap rewriting before planning: arc consistency, fixed variables, and constraints on one scope."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from relcsp.compression.ctuples import complement, disjoint
from relcsp.engines.grouping import equal_rows
from relcsp.engines.layout import MOST_MASKED_VALUES
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.far import FarTable, streamed
from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table

# Larger tables are left to the joins, which filter them anyway.
_MOST_ROWS = 300_000
_MOST_TUPLES_TO_COMPLEMENT = 2**14
_FEW_COLUMNS, _MOST_CELLS_AT_ONCE = 32, 2**24

# One byte for each value: bytes are hashable, so like constraints in like states are revised once.
Domain = bytes


@dataclass(frozen=True)
class Simplified:
    """The solutions are those of `network` within `domains`, which are Boolean arrays.

    Its constraints hold their variables to the domains, so only a variable in no constraint needs them.
    """

    network: Network
    domains: tuple[Array, ...]

    @staticmethod
    def unchanged(network: Network) -> "Simplified":
        return Simplified(network, tuple(np.ones(size, bool) for size in network.sizes))

    @property
    def live_sizes(self) -> list[int]:
        return [int(np.count_nonzero(domain)) for domain in self.domains]

    @property
    def loose(self) -> list[int]:
        return [variable for variable, used in enumerate(self.network.constraints_of) if not used]

    def whole(self) -> Network:
        """One network with the same solutions."""
        narrowed = {v: self.domains[v].nonzero()[0] for v in self.loose if not self.domains[v].all()}
        return self.network.restricted(narrowed)


def simplify(network: Network, masks: bool = True) -> Simplified:
    """If a constraint is left without tuples, the result has that one alone.

    Without `masks`, the joins will write every set out.
    """
    return _Simplifier(_united(separated(network)), masks).run()


def separated(network: Network) -> Network:
    """Far tables with their sets written out, and each forbidden row without its wildcards' variables.

    Together, forbidden rows with wildcards can have a complement that grows exponentially.
    """
    pieces: dict[Table, list[tuple[list[int], Table]]] = {}
    constraints = []
    for constraint in network.constraints:
        if isinstance(constraint.table, FarTable):
            constraint = constraint._replace(table=streamed(constraint.table))
        scope, table, forbidden, name = constraint
        if not forbidden or table.is_plain or math.prod(table.sizes) <= _MOST_TUPLES_TO_COMPLEMENT:
            constraints.append(constraint)
            continue
        if table not in pieces:
            pieces[table] = list(_without_wildcards(table))
        constraints += [
            Constraint(tuple(scope[i] for i in columns), piece, True, name)
            for columns, piece in pieces[table]
        ]
    return replace(network, constraints=tuple(constraints))


def _without_wildcards(table: Table) -> Iterator[tuple[list[int], Table]]:
    """The rows that have their wildcards in the same places, and their other columns."""
    tame = np.array(
        [np.diff(table.members(i)[0])[table.cells[i]] < size for i, size in enumerate(table.sizes)]
    )
    if tame.all():
        yield list(range(table.arity)), table
        return
    order, starts = equal_rows(tame.view(np.uint8), [1] * table.arity)
    for rows in np.split(order, starts[1:]):
        limits.check()
        columns = tame[:, rows[0]].nonzero()[0].tolist() or [0]
        piece = table.take(rows).projected(columns)
        is_plain = (piece.cells.max(axis=1) < piece.sizes).all()
        yield columns, Table.plain(piece.cells, piece.sizes) if is_plain else piece


def _united(network: Network) -> Network:
    """Forbidden tables on one scope as one table."""
    groups: dict[object, list[Constraint]] = {}
    for index, constraint in enumerate(network.constraints):
        joinable = constraint.forbidden and constraint.table.is_plain and len(constraint.table) <= _MOST_ROWS
        groups.setdefault(frozenset(constraint.scope) if joinable else index, []).append(constraint)
    made: dict[object, Table] = {}
    constraints = []
    for first, *others in groups.values():
        if others:
            key = tuple((c.table, tuple(map(c.scope.index, first.scope))) for c in (first, *others))
            if key not in made:
                cells = np.concatenate([table.cells[list(columns)] for table, columns in key], axis=1)
                made[key] = Table.plain(cells, first.table.sizes)
            first = first._replace(table=made[key])
        constraints.append(first)
    return replace(network, constraints=tuple(constraints))


class _Simplifier:
    def __init__(self, network: Network, masks: bool) -> None:
        self.network, self.masks = network, masks
        self.domains: list[Domain] = [b"\1" * size for size in network.sizes]
        self.allowed_forms: dict[tuple[Table, bool], Table | None] = {}
        self.revisions: dict[tuple[Table, tuple[Domain, ...]], Sequence[Domain]] = {}
        self.rewrites: dict[tuple[Table, tuple[Domain, ...]], Table | None] = {}

    def run(self) -> Simplified:
        network = self.network
        tables = [self._allowed(constraint) for constraint in network.constraints]
        if (emptied := self._propagate(tables)) is not None:
            empty = emptied._replace(table=Table.of([], emptied.table.sizes), forbidden=False)
            return Simplified.unchanged(replace(network, constraints=(empty,)))
        constraints, unheld = [], set[int]()
        for constraint, table in zip(network.constraints, tables, strict=True):
            if table is None:
                constraints.append(constraint)
                unheld.update(constraint.scope)
            elif (rewritten := self._rewritten(constraint, table)) is not None:
                constraints.append(rewritten)
        domains = tuple(np.frombuffer(domain, bool) for domain in self.domains)
        narrowed = {v: domains[v].nonzero()[0] for v in sorted(unheld) if 0 in self.domains[v]}
        return Simplified(replace(network, constraints=tuple(constraints)).restricted(narrowed), domains)

    def _allowed(self, constraint: Constraint) -> Table | None:
        """The constraint as an allowed table, if it has a small one."""
        table, forbidden = key = constraint.table, constraint.forbidden
        if key not in self.allowed_forms:
            limits.check()
            small = len(table) <= 2 and sum(table.sizes) <= _MOST_TUPLES_TO_COMPLEMENT
            small = small and self.masks and max(table.sizes) <= MOST_MASKED_VALUES
            if not forbidden:
                self.allowed_forms[key] = table if len(table) <= _MOST_ROWS else None
            elif small or math.prod(table.sizes) <= _MOST_TUPLES_TO_COMPLEMENT:
                self.allowed_forms[key] = complement(table)
            else:
                self.allowed_forms[key] = None
        return self.allowed_forms[key]

    def _propagate(self, tables: list[Table | None]) -> Constraint | None:
        """Reach arc consistency, or return a constraint that has no tuple left."""
        constraints, domains = self.network.constraints, self.domains
        queue = deque(index for index, table in enumerate(tables) if table is not None)
        idle = [False] * len(tables)
        while queue:
            index = queue.popleft()
            scope, table = constraints[index].scope, tables[index]
            assert table is not None
            key = (table, tuple([domains[variable] for variable in scope]))
            if (supported := self.revisions.get(key)) is None:
                limits.check()
                supported = self.revisions[key] = _supported(*key)
            if not supported:
                return constraints[index]
            for variable, domain in zip(scope, supported, strict=True):
                if domain != domains[variable]:
                    domains[variable] = domain
                    for other in self.network.constraints_of[variable]:
                        if idle[other]:
                            idle[other] = False
                            queue.append(other)
            idle[index] = True
        return None

    def _rewritten(self, constraint: Constraint, table: Table) -> Constraint | None:
        """The constraint on its open variables, within their domains; None if it excludes nothing more."""
        domains = tuple([self.domains[variable] for variable in constraint.scope])
        columns = [column for column, domain in enumerate(domains) if domain.count(1) > 1]
        if len(columns) < 2:
            return None
        if (table, domains) not in self.rewrites:
            limits.check()
            is_whole = 0 not in b"".join(domains)
            narrowed = table if is_whole else table.within([np.frombuffer(own, bool) for own in domains])
            narrowed = narrowed.projected(columns)
            # No table has the tuples of more than 64 open variables.
            every = math.prod(domains[column].count(1) for column in columns[:64])
            self.rewrites[table, domains] = None if _holds_every_tuple(narrowed, every) else narrowed
        if (narrowed_table := self.rewrites[table, domains]) is None:
            return None
        return Constraint(tuple(constraint.scope[i] for i in columns), narrowed_table, False, constraint.name)


def _supported(table: Table, domains: tuple[Domain, ...]) -> list[Domain]:
    """What is left of each domain, or nothing if the table has no tuple within them."""
    if table.is_plain and table.arity > _FEW_COLUMNS and table.cell_count <= _MOST_CELLS_AT_ONCE:
        return _supported_at_once(table, domains)
    flags = [np.frombuffer(domain, bool) for domain in domains]
    if not len(met := table.meeting(flags)):
        return []
    left = []
    for column, (cells, size, sets) in enumerate(zip(met.cells, table.sizes, table.sets, strict=True)):
        used = np.zeros(size + len(sets), bool)
        used[cells] = True
        if sets:
            starts, codes = table.members(column)
            used[codes[used.repeat(np.diff(starts))]] = True
            used[:size] &= flags[column]
        left.append(used[:size].tobytes())
    return left


def _supported_at_once(table: Table, domains: tuple[Domain, ...]) -> list[Domain]:
    """For a wide, plain table, with all its columns' values numbered together."""
    flags, ends = np.frombuffer(b"".join(domains), bool), np.cumsum([0, *table.sizes])
    values, used = table.cells + ends[:-1, None], np.zeros(len(flags), bool)
    used[values[:, flags[values].all(axis=0)]] = True
    left = used.tobytes()
    return [left[start:end] for start, end in pairwise(ends.tolist())] if used.any() else []


def _holds_every_tuple(table: Table, every: int) -> bool:
    if every > 2**50 or (len(table) if table.is_plain else table.volumes().sum()) < every:
        return False
    small = len(table) < 64 and every <= _MOST_TUPLES_TO_COMPLEMENT
    return bool(table.volumes().max() == every or (small and disjoint(table).volumes().sum() == every))
