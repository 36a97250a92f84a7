"""A choice among cases as one table with wildcards, which filters completely and hides no variable."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array, code_type
from relcsp.model.rows import Column, Rows
from relcsp.model.table import Table
from relcsp.tabulation.drafts import to_rows, where
from relcsp.tabulation.terms import Term
from relcsp.tabulation.workspace import Workspace

_MOST_CELLS = 2**22

# The values that the pickers take in a case, and the core condition that then holds.
Cases = Sequence[tuple[tuple[int, ...], Term]]


def post_union(workspace: Workspace, name: str, cases: Cases, pickers: Sequence[str] = ()) -> bool:
    """Require one of the cases. False, with nothing posted, if the table would be too large."""
    tests, scope = workspace.likeness(*(test for _, test in cases))
    key = ("union", tests, tuple(picks for picks, _ in cases), *map(workspace.domain, pickers))
    if (rows := workspace.once(key, lambda: _one_table(workspace, cases, pickers, scope))) is not None:
        workspace.model.add(name, [*pickers, *scope], rows)
    return rows is not None


class _Part(NamedTuple):
    """The rows from `start` that one case gives a variable, as positions and as a column."""

    start: int
    table: Table
    column: Column


def _one_table(
    workspace: Workspace, cases: Cases, pickers: Sequence[str], scope: Sequence[str]
) -> Rows | None:
    """For each case, the rows that meet its test, with wildcards for the other variables."""
    keys = np.array([picks for picks, _ in cases], np.int64).reshape(len(cases), len(pickers)).T
    possible = np.ones(len(cases), bool)
    for picker, picks in zip(pickers, keys, strict=True):
        possible &= workspace.positions(picker, picks) >= 0
    parts: dict[str, list[_Part]] = {variable: [] for variable in scope}
    counts, length = np.zeros(len(cases), np.int64), 0
    for case in possible.nonzero()[0].tolist():
        limits.check()
        count, columns = _allowed(workspace, cases[case][1])
        for variable, (table, column) in columns:
            parts[variable].append(_Part(length, table, column))
        counts[case], length = count, length + count
        if length * (len(pickers) + len(scope)) > _MOST_CELLS:
            return None
    picked = (Column.of(picks.repeat(counts)) for picks in keys)
    return Rows((*picked, *(_column(workspace, v, parts[v], length) for v in scope)), length)


def _allowed(workspace: Workspace, core: Term) -> tuple[int, Iterable[tuple[str, tuple[Table, Column]]]]:
    """How many rows a condition has, and each variable's column of them, whose last set is a wildcard."""
    key, scope = workspace.likeness(core)

    def make() -> tuple[int, list[tuple[Table, Column]]]:
        if not scope:
            return int(workspace.grid(core, ()).any()), []
        table = where(workspace.grid(core, scope), workspace.sizes(scope))
        columns = to_rows(table, list(map(workspace.domain, scope))).columns
        opened = [replace(column, sets=(*column.sets, None)) for column in columns]
        return len(table), [(table.projected([i]), column) for i, column in enumerate(opened)]

    count, columns = workspace.once(("allowed", key), make)
    return count, zip(scope, columns, strict=True)


def _column(workspace: Workspace, variable: str, parts: list[_Part], length: int) -> Column:
    """Wildcards, but for the parts."""
    if len(parts) == 1 and len(parts[0].table) < length:
        start, table, column = parts[0]
        wild = len(column.values) + len(column.sets) - 1
        cells = np.full(length, wild, code_type(wild + 1))
        cells[start : start + len(table)] = column.cells
        return Column(column.values, cells, column.sets)
    domain = workspace.domain(variable)
    cells, sets = np.full(length, domain.size), {np.arange(domain.size).tobytes(): domain.size}
    recoded: dict[Table, Array] = {}
    for start, table, _ in parts:
        if table not in recoded:
            limits.check()
            codes = [sets.setdefault(members.tobytes(), domain.size + len(sets)) for members in table.sets[0]]
            recoded[table] = np.append(np.arange(domain.size), codes)[table.cells[0]]
        cells[start : start + len(table)] = recoded[table]
    members = tuple(np.frombuffer(data, np.int64) for data in sets)
    return to_rows(Table(cells[None], (domain.size,), (members,)), [domain]).columns[0]
