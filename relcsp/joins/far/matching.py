"""Which rows of a table are part of some solution. The nodes must be reduced."""

import numpy as np

from relcsp.engines.grouping import equal_rows
from relcsp.joins.far.nodes import Nodes
from relcsp.joins.far.relations import Kept, Scope, columns, filtered
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.far import FarTable
from relcsp.model.table import Table


def rows_in_use(nodes: Nodes, scope: Scope, table: Table) -> Array:
    """Rows that have their wildcards in the same places are looked up together, by their other columns."""
    used = np.zeros(len(table), bool)
    if not len(table):
        return used
    tame = np.array(
        [np.diff(table.members(i)[0])[table.cells[i]] < size for i, size in enumerate(table.sizes)]
    )
    order, starts = equal_rows(tame.view(np.uint8), [1] * table.arity)
    for done, rows in enumerate(np.split(order, starts[1:])):
        limits.report("looking up rows", done, len(starts))
        if given := tame[:, rows[0]].nonzero()[0].tolist():
            rows = rows[_found(nodes, tuple(scope[i] for i in given), table.take(rows).projected(given))]
        used[rows] = True
    return used


def _found(nodes: Nodes, scope: Scope, table: Table) -> Array:
    """The numbers of the rows that hold a tuple of the solutions' projection."""
    database, sizes = nodes.database, nodes.tree.sizes
    numbers = np.arange(len(table), dtype=np.uint32)
    *cells, numbers = (
        Table(np.vstack([table.cells, numbers]), (*table.sizes, len(table)), (*table.sets, ()))
        .expanded()
        .cells
    )
    asked = database.upload(dict(zip(scope, cells, strict=True)), {"id": numbers})
    present: list[Kept] = []
    for part in nodes.projection(scope):
        keys = database.keys(asked, part.scope, sizes)
        query = f"SELECT DISTINCT {columns(part.scope)} FROM {part.sql([keys])}"
        present.append(database.create(query, part.scope))
    return database.fetch(f"SELECT id FROM {filtered(asked.name, scope, present)}", asked.rows, 1)[0]


def unused_rows(nodes: Nodes, scope: Scope, table: Table) -> Table:
    """Those of a plain far table come in the order of their codes."""
    if not isinstance(table, FarTable) or not table.is_plain:
        return table.take(~rows_in_use(nodes, scope, table))
    database = nodes.database
    source = database.relation(table, scope).sql()
    [used] = nodes.projection(scope)
    unused = database.create(f"FROM {source} ANTI JOIN {used.sql()} USING ({columns(scope)})", scope)
    query = f"SELECT {columns(scope)} FROM {unused.name} ORDER BY ALL"
    return Table.plain(np.array(database.fetch(query, unused.rows, len(scope))), table.sizes)
