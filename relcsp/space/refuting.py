"""A small search that says which constraints its refutation used, and starts in no time on any few of them.

Domains and sets of rows are Python integers, as bits.
"""

from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from operator import and_
from typing import NamedTuple

import numpy as np

from relcsp.model import limits
from relcsp.model.errors import TooLargeError
from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table
from relcsp.space.lazy import once

_MOST_BITS, _MOST_VALUES = 2**31, 2**14
_MOST_FAILURES = 3000


class Reason(NamedTuple):
    """Why a domain shrank: by a constraint (or -1) after these others, under the decisions at some levels."""

    levels: int
    constraint: int
    earlier: Sequence["Reason"]


_GIVEN = Reason(0, -1, ())


def bits(mask: int) -> Iterator[int]:
    while mask:
        yield (lowest := mask & -mask).bit_length() - 1
        mask ^= lowest


class Index:
    """A network's tables as the rows that hold each value, made as they are needed."""

    def __init__(self, network: Network) -> None:
        self.network, self.full = network, [(1 << size) - 1 for size in network.sizes]
        self._rows: dict[Table, list[list[int]]] = {}
        # The codes in each cell of the one-row tables that have been met.
        self.single_rows: dict[Table, list[int]] = {}

    @staticmethod
    def suits(network: Network) -> bool:
        tables = {constraint.table for constraint in network.constraints}
        small = max(network.sizes, default=0) <= _MOST_VALUES and all(type(t) is Table for t in tables)
        return small and sum(len(table) * sum(table.sizes) for table in tables) <= _MOST_BITS

    def rows(self, table: Table) -> list[list[int]]:
        if table not in self._rows:
            limits.check()
            columns = []
            for column, size in enumerate(table.sizes):
                rows, codes = table.pairs(column)
                packed = np.zeros((size, len(table) // 8 + 1), np.uint8)
                np.add.at(
                    packed.ravel(),
                    codes * np.int64(packed.shape[1]) + (rows >> 3),
                    1 << (rows & 7).astype(np.uint8),
                )
                columns.append([int.from_bytes(holding, "little") for holding in packed])
            if len(table) == 1:
                self.single_rows[table] = [
                    sum(row << code for code, row in enumerate(own)) for own in columns
                ]
            self._rows[table] = columns
        return self._rows[table]

    @once
    def pruning(self) -> list[int]:
        """The constraints that exclude a value before anything is chosen."""
        prunes, found = dict[tuple[Table, bool], bool](), []
        for index, (scope, table, forbidden, _) in enumerate(self.network.constraints):
            limits.check()
            if (table, forbidden) not in prunes:
                domains = [self.full[variable] for variable in scope]
                prunes[table, forbidden] = self.revised(table, forbidden, domains) != domains
            if prunes[table, forbidden]:
                found.append(index)
        return found

    def holds(self, constraint: Constraint, codes: Mapping[int, int]) -> bool:
        rows = -1
        for holding, variable in zip(self.rows(constraint.table), constraint.scope, strict=True):
            rows &= holding[codes[variable]]
        return bool(rows) != constraint.forbidden

    def revised(self, table: Table, forbidden: bool, domains: list[int]) -> list[int]:
        """Narrower domains with the same tuples; if there is none, one at least is empty."""
        columns, everything = self.rows(table), (1 << len(table)) - 1
        if not forbidden:
            live = everything
            for holding, domain in zip(columns, domains, strict=True):
                if domain.bit_count() < len(holding):
                    touching = 0
                    for code in bits(domain):
                        touching |= holding[code]
                    live &= touching
            return [
                sum(1 << c for c in bits(d) if h[c] & live) for h, d in zip(columns, domains, strict=True)
            ]
        # A row that takes in the whole of every domain but one excludes its values from that one.
        escaping, escaped, twice = [], 0, 0
        for holding, domain in zip(columns, domains, strict=True):
            covering = everything
            for code in bits(domain):
                covering &= holding[code]
            escaping.append(missed := everything ^ covering)
            twice |= escaped & missed
            if twice == everything:
                return domains
            escaped |= missed
        if escaped != everything:
            return [0] * len(domains)
        decisive = [missed & ~twice for missed in escaping]
        return [
            sum(1 << code for code in bits(domain) if not holding[code] & rows) if rows else domain
            for holding, domain, rows in zip(columns, domains, decisive, strict=True)
        ]


class Search:
    """Over some of the constraints, or all. It jumps back to the decisions that a failure rests on."""

    def __init__(self, index: Index, given: Mapping[int, int], active: Collection[int] | None = None) -> None:
        self.index, self.given, self.active = index, given, active
        self.constraints = index.network.constraints
        self.domains, self.reasons = index.full.copy(), dict[int, Reason]()
        self.trail: list[tuple[int, int, Reason]] = []
        self.failed: dict[int, None] = {}
        for variable, domain in given.items():
            self.domains[variable] = domain
        self.variables: Collection[int] = range(len(self.domains))
        self.watching: Mapping[int, list[int]] | list[list[int]] = index.network.constraints_of
        if active is not None:
            self.variables = self.watching = watching = {variable: list[int]() for variable in given}
            for constraint in active:
                for variable in self.constraints[constraint].scope:
                    watching.setdefault(variable, []).append(constraint)

    def start(self) -> Reason | None:
        """Propagate; what follows from the given domains first, as it makes the shortest story."""
        if not all(self.given.values()):
            return _GIVEN
        near = (constraint for variable in self.given for constraint in self.watching[variable])
        return self._propagate(near) or self._propagate(
            self.index.pruning if self.active is None else self.active
        )

    def core(self) -> list[int] | None:
        """The constraints that together leave no solution; or None, and then `domains` holds one."""
        failure, failures = self.start(), 0
        order, position = [] if failure else self._by_distance(), 0
        decisions: list[tuple[int, int, int, int]] = []
        while failure is None or failure.levels:
            if failure is None:
                while position < len(order) and self.domains[order[position]].bit_count() == 1:
                    position += 1
                if position == len(order):
                    return None
                variable = next(
                    (v for v in reversed(self.failed) if self.domains[v].bit_count() > 1), order[position]
                )
                domain, reason = (
                    self.domains[variable] & -self.domains[variable],
                    Reason(1 << len(decisions), -1, ()),
                )
                decisions.append((variable, domain, len(self.trail), position))
            elif (failures := failures + 1) > _MOST_FAILURES:
                raise TooLargeError("the refutation needs a search that learns")
            else:
                last = failure.levels.bit_length() - 1
                reason = Reason(failure.levels ^ (1 << last), -1, (failure,))
                variable, tried, *_ = decisions[last]
                *_, length, position = decisions[reason.levels.bit_length()]
                del decisions[reason.levels.bit_length() :]
                self._undo(length)
                domain, before = self.domains[variable] & ~tried, self.reasons.get(variable, _GIVEN)
                reason = Reason(reason.levels | before.levels, -1, (failure, before))
            self._narrow(variable, domain, reason)
            failure = self._propagate(self.watching[variable])
        return _constraints_behind(failure)

    def _by_distance(self) -> list[int]:
        """The variables in the active constraints, from the given ones outward."""
        order = list(seen := dict.fromkeys(self.given))
        for variable in order:
            limits.check()
            fresh = {
                v: None for c in self.watching[variable] for v in self.constraints[c].scope if v not in seen
            }
            order += fresh
            seen |= fresh
        return list(seen | dict.fromkeys(self.variables))

    def _propagate(self, constraints: Iterable[int]) -> Reason | None:
        queued = dict.fromkeys(constraints)
        queue, domains, steps = deque(queued), self.domains, 0
        single_rows = self.index.single_rows
        while queue:
            if (steps := steps + 1) % 256 == 1:
                limits.check()
            del queued[constraint := queue.popleft()]
            scope, table, forbidden, _ = self.constraints[constraint]
            before = [domains[variable] for variable in scope]
            if forbidden and (row := single_rows.get(table)) and not all(map(and_, before, row)):
                continue  # A clause that holds already, as most do.
            if (after := self.index.revised(table, forbidden, before)) == before:
                continue
            earlier, levels = [self.reasons[v] for v in scope if v in self.reasons], 0
            for reason in earlier:
                levels |= reason.levels
            reason = Reason(levels, constraint, earlier)
            if not all(after):
                for variable in scope:
                    self.failed.pop(variable, None)
                    self.failed[variable] = None
                return reason
            for variable, old, new in zip(scope, before, after, strict=True):
                if old != new:
                    self._narrow(variable, new, reason)
                    for other in self.watching[variable]:
                        if other not in queued and (forbidden or other != constraint):
                            queued[other] = None
                            queue.append(other)
        return None

    def _narrow(self, variable: int, domain: int, reason: Reason) -> None:
        self.trail.append((variable, self.domains[variable], self.reasons.get(variable, _GIVEN)))
        self.domains[variable], self.reasons[variable] = domain, reason

    def _undo(self, length: int) -> None:
        while len(self.trail) > length:
            variable, self.domains[variable], self.reasons[variable] = self.trail.pop()


def _constraints_behind(failure: Reason) -> list[int]:
    """From the failure back."""
    reasons, seen = [failure], {id(failure)}
    for reason in reasons:
        for earlier in reason.earlier:
            if id(earlier) not in seen:
                seen.add(id(earlier))
                reasons.append(earlier)
    return list(dict.fromkeys(reason.constraint for reason in reasons if reason.constraint >= 0))
