"""Rewritings that make a network quicker to search. They keep its variables and its solutions."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array, code_type
from relcsp.model.network import Constraint, Network, Objective, Sum
from relcsp.model.table import Table
from relcsp.search.bitsets import word_count
from relcsp.structure.bitsets import packed, unpacked

_MOST_TUPLES, _MOST_ROWS = 2**18, 2**12
_LARGE_TABLE = 10_000
# Recoding may give each constraint a table of its own, which costs about as much as this many cells.
_CELLS_PER_TABLE, _MOST_RECODED_CELLS = 10_000, 30_000_000


@dataclass(frozen=True)
class Presolved:
    """`kept` has, for each variable whose domain was cut down, the former code of each new one."""

    network: Network
    kept: dict[int, Array] = field(default_factory=dict)

    def former(self, codes: Array) -> Array:
        """For solutions along the last axis."""
        codes = codes[..., : len(self.network.sizes)].astype(np.int64)
        for x, kept in self.kept.items():
            codes[..., x] = kept[codes[..., x]]
        return codes

    def present(self, x: int, codes: Array) -> Array:
        return np.isin(self.kept[x], codes).nonzero()[0] if x in self.kept else codes


def presolved(network: Network) -> Presolved:
    network = _with_equal_tables_shared(network)
    kept = _mentioned_codes(network)
    if not kept or _recoded_cells(network, kept) > _MOST_RECODED_CELLS:
        return Presolved(_with_short_sums_tabulated(network))
    return Presolved(_with_short_sums_tabulated(_recoded(network, kept)), kept)


def _with_equal_tables_shared(network: Network) -> Network:
    alike: dict[object, list[Table]] = defaultdict(list)
    same = {}
    for table in dict.fromkeys(c.table for c in network.constraints):
        if table.cell_count > _LARGE_TABLE:
            limits.check()
            known = alike[table.sizes, len(table), table.cells[:, :: len(table) // 16 + 1].tobytes()]
            if twin := next((other for other in known[:4] if _are_equal(table, other)), None):
                same[table] = twin
            else:
                known.append(table)
    if not same:
        return network
    return replace(
        network, constraints=tuple(c._replace(table=same.get(c.table, c.table)) for c in network.constraints)
    )


def _are_equal(first: Table, second: Table) -> bool:
    sets = ([[members.tolist() for members in column] for column in t.sets] for t in (first, second))
    return np.array_equal(first.cells, second.cells) and next(sets) == next(sets)


def _mentioned_codes(network: Network) -> dict[int, Array]:
    """For wide variables of which tables allow few values, if that saves most of the domains' words."""

    @cache
    def mentioned(table: Table, column: int, forbidden: bool) -> int:
        limits.check()
        flags = np.zeros(table.sizes[column] + len(table.sets[column]), bool)
        flags[table.cells[column]] = True
        for cell in flags[table.sizes[column] :].nonzero()[0]:
            flags[table.sets[column][cell]] = True
        return packed(flags[: table.sizes[column]] != forbidden)

    listed = cache(lambda bits: unpacked(bits, bits.bit_length()).nonzero()[0])
    sizes, domains = network.sizes, dict[int, int]()
    for scope, table, forbidden, _ in network.constraints if max(sizes) > 128 else ():
        for column, x in enumerate(scope if len(scope) == 1 or not forbidden else ()):
            if sizes[x] > 128:
                domains[x] = domains.get(x, -1) & mentioned(table, column, forbidden)
    kept = {x: listed(bits) for x, bits in domains.items() if 0 < 3 * bits.bit_count() <= sizes[x]}
    saved = sum(word_count(sizes[x]) - word_count(len(codes)) for x, codes in kept.items())
    return kept if kept and 3 * saved > sum(map(word_count, sizes)) else {}


def _recoded_cells(network: Network, kept: dict[int, Array]) -> int:
    touched = (c for c in network.constraints if kept.keys() & c.scope)
    return sum(_CELLS_PER_TABLE + table.cell_count for table, _ in {_likeness(c, kept) for c in touched})


def _likeness(constraint: Constraint, kept: dict[int, Array]) -> tuple[Table, tuple[int, ...]]:
    """Constraints that are alike in this still share a table once they are recoded."""
    return constraint.table, tuple(id(kept.get(x)) for x in constraint.scope)


def _recoded(network: Network, kept: dict[int, Array]) -> Network:
    made: dict[object, Array] = {}
    tables: dict[object, Table] = {}

    def cut(scope: tuple[int, ...], arrays: tuple[Array, ...]) -> tuple[Array, ...]:
        pairs = zip(scope, arrays, strict=True)
        return tuple(made.setdefault((id(a), id(kept[x])), a[kept[x]]) if x in kept else a for x, a in pairs)

    def recoded(c: Constraint) -> Constraint:
        if (key := _likeness(c, kept)) not in tables:
            tables[key] = _recoded_table(c.table, {i: kept[x] for i, x in enumerate(c.scope) if x in kept})
        return c._replace(table=tables[key])

    costs = network.objective.costs if network.objective else {}
    return Network(
        tuple(len(kept[x]) if x in kept else size for x, size in enumerate(network.sizes)),
        tuple(map(recoded, network.constraints)),
        network.objective
        and Objective(dict(zip(costs, cut(tuple(costs), tuple(costs.values())), strict=True))),
        tuple(item._replace(weights=cut(item.scope, item.weights)) for item in network.sums),
        tuple(item._replace(labels=cut(item.scope, item.labels)) for item in network.distincts),
    )


def _recoded_table(table: Table, kept: dict[int, Array]) -> Table:
    for column, codes in kept.items():
        limits.check()
        new = np.full(table.sizes[column], -1)
        new[codes] = np.arange(len(codes))
        members = [new[old][new[old] >= 0] for old in table.sets[column]]
        is_left = np.array([len(part) > 0 for part in members], bool)
        new = np.concatenate([new, np.where(is_left, len(codes) + is_left.cumsum() - 1, -1)])
        rows = (new >= 0).take(table.cells[column]).nonzero()[0]
        cells = table.cells.take(rows, axis=1).astype(
            np.promote_types(table.cells.dtype, code_type(len(new)))
        )
        cells[column] = new[cells[column]]
        sizes, sets = list(table.sizes), list(table.sets)
        sizes[column], sets[column] = len(codes), tuple(filter(len, members))
        table = Table(cells, tuple(sizes), tuple(sets))
    return table


def _with_short_sums_tabulated(network: Network) -> Network:
    """An equation on two or three small domains, as a table, also sees the holes between the bounds."""
    tables: dict[object, Table] = {}
    kept, added = [], []
    for item in network.sums:
        sizes = sorted(map(len, item.weights)) if item.low == item.high and len(item.scope) <= 3 else None
        if sizes is None or math.prod(sizes) > _MOST_TUPLES or math.prod(sizes[:-1]) > _MOST_ROWS:
            kept.append(item)
            continue
        if (key := (item.low, *map(id, item.weights))) not in tables:
            tables[key] = _table_of(item)
        added.append(Constraint(item.scope, tables[key], False, item.name))
    return (
        replace(network, constraints=(*network.constraints, *added), sums=tuple(kept)) if added else network
    )


def _table_of(item: Sum) -> Table:
    limits.check()
    totals = np.asarray(sum(np.ix_(*item.weights)))
    return Table.plain(np.array((totals == item.low).nonzero()), totals.shape)
