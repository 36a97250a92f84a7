"""The tables behind the inspection views: the problem, its reduced join tree and the steps that made it."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from relcsp.compression.ctuples import disjoint, merge_columns
from relcsp.engines.arrow import arrow_array
from relcsp.joins import passes, planning
from relcsp.joins.algebra import Step
from relcsp.joins.passes import Prepared, Settings
from relcsp.joins.reduction import Reduction, reduce, size_of
from relcsp.joins.simplify import Simplified
from relcsp.joins.tree import assigned_constraints
from relcsp.model import limits
from relcsp.model.codebook import Variable
from relcsp.model.errors import TooLargeError, note
from relcsp.model.far import FarTable
from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table
from relcsp.space.compiled import Compiled
from relcsp.space.output import as_text
from relcsp.space.views import SQL_TYPES, Flat, Inspection, distinct_names
from relcsp.structure.decomposition import Hypergraph
from relcsp.structure.elimination import covered

_CHEAP_LOG_ROWS = 20
_FEW_STEPS = 1000
_MOST_ROWS = 500_000
_MOST_ROWS_TO_COMPRESS = 100_000
_FEW_BYTES, _BYTES_PER_CELL = 2 * 10**8, 200
_MOST_VALUES_IN_SETS = 5_000_000
_TEXT, _TEXTS, _NUMBER = pa.string(), pa.list_(pa.string()), pa.int64()
_SPELLINGS: dict[str, Callable[[Any], str]] = {"b": lambda value: str(value).lower(), "f": as_text}


def inspect(compiled: Compiled, chosen: Sequence[Constraint], *, whole: bool = True) -> Inspection:
    """Unless `whole`, the join tree is left out where it is not at hand."""
    variables = compiled.codebook.variables
    named = (choice._replace(name=f"given {variables[choice.scope[0]].name}") for choice in chosen)
    network = compiled.network.plus(named)
    narrowed, held = compiled.holding(chosen)
    if (far := narrowed.far) is not None:
        from relcsp.space.far_inspection import distinct_rows, far_reduction

        reduction = far_reduction(far, network, held, whole)
        return _Tables(variables, network, reduction, distinct_rows).inspection()
    return _Tables(variables, network, _reduction(compiled, network) if whole else None).inspection()


def is_quick(compiled: Compiled) -> bool:
    """Whether the whole inspection takes about as long as compiling did."""
    if compiled.far:
        return False
    steps = len(compiled.network.sizes) + len(compiled.network.constraints)
    return compiled.method in ("jas", "cjas") or steps <= _FEW_STEPS


def _reduction(compiled: Compiled, network: Network) -> Reduction:
    """The tree of the problem as it was stated is the one to show, unless it costs much more."""
    options = {name: value for name, value in compiled.options.items() if value is not None}
    prepared = passes.prepare(
        network,
        seed=options.get("seed", 0),
        decomposition=options.get("decomposition"),
        masks=compiled.method != "jas",
    )
    if "decomposition" not in options:
        stated = planning.plan(network, most_log_rows=prepared.plan.log_cost)
        if stated.log_cost <= max(_CHEAP_LOG_ROWS, prepared.plan.log_cost + 2):
            prepared = Prepared(Simplified.unchanged(network), stated)
    if compiled.method in ("jas", "cjas"):
        compressor = None if compiled.method == "jas" else options.get("compressor", "merge")
        return reduce(prepared, Settings(options.get("engine", "duckdb"), compressor))
    most_rows = _MOST_ROWS + 4 * max((len(constraint.table) for constraint in network.constraints), default=0)
    try:
        with limits.within(memory_limit=_allowance(c.table for c in network.constraints)):
            return reduce(prepared, Settings(options.get("engine", "auto"), "merge", most_rows))
    except TooLargeError as error:
        note(f"the join tree is shown without its rows, since {error}")
        return Reduction(prepared)


def _allowance(tables: Iterable[Table]) -> int:
    """Bytes. Views are a by-product, so what would dwarf the input is left out of them."""
    return _FEW_BYTES + _BYTES_PER_CELL * sum(table.cell_count for table in set(tables))


def _form(table: Table) -> tuple[Table, tuple[int | None, int]]:
    """Disjoint ctuples and their size; or, where those are too many, the rows as they were given."""
    try:
        with limits.within(memory_limit=_allowance([table])):
            merged = merge_columns(disjoint(table))
    except TooLargeError:
        return table, (None, len(table))
    return merged, size_of(merged)


class _Tables:
    """With a way to count `distinct_rows`, large tables are shown as they are, without compressing."""

    def __init__(
        self,
        variables: Sequence[Variable],
        network: Network,
        reduction: Reduction | None,
        distinct_rows: Callable[[Table], int] | None = None,
    ) -> None:
        self.distinct_rows = distinct_rows
        self.flat: dict[Table, bool] = {}
        self.variables, self.network, self.reduction = variables, network, reduction
        self.relations: list[tuple[str, int, Sequence[int]]] = []
        self.stored: dict[Table, int] = {}
        nodes = [f"node_{node}" for node in range(len(reduction.prepared.plan.bags) if reduction else 0)]
        views = distinct_names([*nodes, *(_name(constraint) for constraint in network.constraints)])
        self.node_views, self.constraint_views = views[: len(nodes)], views[len(nodes) :]

    def inspection(self) -> Inspection:
        tables = {
            "variables": self._variables(),
            "labels": self._labels(),
            "constraints": self._constraints(),
            "nodes": self._nodes(),
            "steps": _steps(self.reduction.steps if self.reduction else []),
            "cells": self._cells(),
        }
        types = {"view": _TEXT, "storage": _NUMBER, "scope": pa.list_(_NUMBER)}
        flat = {self.stored[table]: Flat(table, is_distinct) for table, is_distinct in self.flat.items()}
        return Inspection(tables | {"relations": _table(types, self.relations)}, flat)

    def _is_large(self, table: Table) -> bool:
        is_many = table.is_plain and len(table) > _MOST_ROWS_TO_COMPRESS
        return self.distinct_rows is not None and (is_many or isinstance(table, FarTable))

    def _form(self, table: Table) -> tuple[Table, tuple[int | None, int]]:
        if self.distinct_rows is None or not self._is_large(table):
            return _form(table)
        rows = self.distinct_rows(table := table.expanded())
        self.flat[table] = rows == len(table)
        return table, (rows, rows)

    def _names(self, numbers: Iterable[int]) -> list[str]:
        return [self.variables[number].name for number in numbers]

    def _store(self, view: str, scope: Sequence[int], table: Table) -> str | None:
        if table not in self.stored and _values_in_sets(table) > _MOST_VALUES_IN_SETS:
            return None
        if self._is_large(table):
            self.flat.setdefault(table, True)
        self.relations.append((view, self.stored.setdefault(table, len(self.stored)), list(scope)))
        return view

    def _variables(self) -> pa.Table:
        types = {"id": _NUMBER, "name": _TEXT, "type": _TEXT, "size": _NUMBER}
        rows = [
            (number, v.name, SQL_TYPES[v.values.dtype.kind], v.domain.size, len(uses), v.hidden)
            for number, (v, uses) in enumerate(zip(self.variables, self.network.constraints_of, strict=True))
        ]
        return _table(types | {"constraints": _NUMBER, "hidden": pa.bool_()}, rows)

    def _labels(self) -> pa.Table:
        """The codes that the unmentioned values of a very large domain share have no label."""
        sizes, labels = [variable.size for variable in self.variables], list[str | None]()
        for variable in self.variables:
            spell = _SPELLINGS.get(variable.values.dtype.kind, str)
            labelled = variable.singles if variable.domain.size else 0
            labels += [*map(spell, variable.values[:labelled].tolist()), *[None] * (variable.size - labelled)]
        numbers = np.arange(len(sizes)).repeat(sizes)
        codes = np.arange(len(numbers)) - np.cumsum([0, *sizes])[numbers]
        return pa.table(
            {"variable": arrow_array(numbers), "code": arrow_array(codes), "value": pa.array(labels, _TEXT)}
        )

    def _constraints(self) -> pa.Table:
        forms: dict[Table, tuple[Table, tuple[int | None, int]]] = {}
        rows = []
        for number, (constraint, view) in enumerate(
            zip(self.network.constraints, self.constraint_views, strict=True)
        ):
            if constraint.table not in forms or number % 1024 == 0:
                limits.report("compressing tables", number, len(self.constraint_views))
            if constraint.table not in forms:
                forms[constraint.table] = self._form(constraint.table)
            merged, size = forms[constraint.table]
            scope, shown = self._names(constraint.scope), self._store(view, constraint.scope, merged)
            rows.append(
                (number, _name(constraint), scope, constraint.forbidden, len(constraint.table), *size, shown)
            )
        types = {"id": _NUMBER, "name": _TEXT, "scope": _TEXTS, "forbidden": pa.bool_(), "rows": _NUMBER}
        return _table(types | {"tuples": None, "ctuples": _NUMBER, "view": _TEXT}, rows)

    def _nodes(self) -> pa.Table:
        rows = self._node_rows(self.reduction) if self.reduction else []
        types = {"node": _NUMBER, "parent": _NUMBER, "bag": _TEXTS, "cover": _TEXTS, "constraints": _TEXTS}
        types |= {
            "rows_before": None,
            "ctuples_before": _NUMBER,
            "rows_after": None,
            "ctuples_after": _NUMBER,
        }
        return _table(types | {"estimated_rows": pa.float64(), "empty": pa.bool_(), "view": _TEXT}, rows)

    def _node_rows(self, reduction: Reduction) -> list[tuple[Any, ...]]:
        rows, unknown = [], (None, None)
        plan, network = reduction.prepared.plan, reduction.prepared.problem.network
        covers = covered(Hypergraph.of(network), plan.parents, plan.bags).covers
        for node, own in enumerate(assigned_constraints(network, plan)):
            scope, table = reduction.relations.get(node, ((), None))
            before, after = reduction.before.get(node, unknown), unknown if table is None else size_of(table)
            view = None
            if scope and table is not None:
                view = self._store(
                    self.node_views[node], sorted(scope), table.projected(np.argsort(scope).tolist())
                )
            cover, joined = (
                [_name(network.constraints[i]) for i in indexes] for indexes in (covers[node], own)
            )
            parent = plan.parents[node] if plan.parents[node] >= 0 else None
            place = (node, parent, self._names(sorted(plan.bags[node])), cover, joined)
            estimate = math.ceil(2 ** min(plan.log_rows[node], 1000)) * 1.0
            rows.append((*place, *before, *after, estimate, node == reduction.stats.get("empty_node"), view))
        return rows

    def _cells(self) -> pa.Table:
        pieces = [np.zeros((4, 0), np.int32)]
        for table, storage in self.stored.items():
            limits.check()
            for position in range(0 if table in self.flat else table.arity):
                ctuples, codes = table.pairs(position)
                pieces.append(np.array(np.broadcast_arrays(storage, position, ctuples, codes), np.int32))
        limits.reserve(3 * sum(piece.nbytes for piece in pieces), "the relations to inspect")
        columns = map(arrow_array, np.concatenate(pieces, axis=1))
        return pa.table(dict(zip(("storage", "position", "ctuple", "code"), columns, strict=True)))


def _values_in_sets(table: Table) -> int:
    """How many more entries than cells the table has in long form."""
    with_sets = (column for column, sets in enumerate(table.sets) if sets)
    return sum(int(np.diff(table.members(i)[0])[table.cells[i]].sum()) - len(table) for i in with_sets)


def _name(constraint: Constraint) -> str:
    # A name that comes from a file's need not be valid Unicode.
    name = constraint.name
    return (name if name.isascii() else name.encode(errors="replace").decode()) or "(definition)"


def _steps(steps: Sequence[Step]) -> pa.Table:
    types = {
        "step": _NUMBER,
        "node": _NUMBER,
        "operation": _TEXT,
        "engine": _TEXT,
        "result": _TEXT,
        "sql": _TEXT,
    }
    types |= {"rows_in": _NUMBER, "rows": _NUMBER, "seconds": pa.float64()}
    return _table(types, [(number, *step) for number, step in enumerate(steps, 1)])


def _table(types: dict[str, pa.DataType | None], rows: Sequence[Sequence[Any]]) -> pa.Table:
    """A column without a type holds counts: past 64 bits as decimals, and past 38 digits as NULL."""
    columns = {}
    for index, (name, kind) in enumerate(types.items()):
        values = [row[index] for row in rows]
        if kind is None:
            values = [None if value is None or value >= 10**38 else value for value in values]
            kind = _NUMBER if max(filter(None, values), default=0) < 2**63 else pa.decimal128(38)
        columns[name] = pa.array(values, kind)
    return pa.table(columns)
