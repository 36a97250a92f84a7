"""What narrows a space besides its choices: a rule, coded for the space's network."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from relcsp.compression.ctuples import complement
from relcsp.model.arrays import Array
from relcsp.model.codebook import Codebook
from relcsp.model.network import Constraint, Sum
from relcsp.model.table import Table
from relcsp.space.choices import Choices, as_constraint


@dataclass(frozen=True, eq=False)
class Condition:
    """It adds variables of these `sizes`, numbered from the network's last, which the others determine.

    `narrowed` only switches inputs off, and `budgets` need no compiling either. `tables` do.
    """

    name: str = ""
    text: str = ""
    narrowed: Choices = field(default_factory=dict)
    sizes: tuple[int, ...] = ()
    tables: tuple[Constraint, ...] = ()
    budgets: tuple[Sum, ...] = ()
    # The names of the costs whose totals it bounds outright.
    costs: tuple[str, ...] = ()

    def shifted(self, first: int, by: int) -> "Condition":
        """With its own variables, from `first` on, moved to make room for those of others."""

        def moved(scope: tuple[int, ...]) -> tuple[int, ...]:
            return tuple(variable + by * (variable >= first) for variable in scope)

        tables = tuple(table._replace(scope=moved(table.scope)) for table in self.tables)
        return replace(
            self, tables=tables, budgets=tuple(b._replace(scope=moved(b.scope)) for b in self.budgets)
        )


def spelled(codebook: Codebook, positions: Mapping[int, Array]) -> Constraint:
    """Rows of positions in some variables' domains, as a table on the variables that carry them."""
    columns = [as_constraint(codebook, *column) for column in positions.items()]
    scope = tuple(variable for column in columns for variable in column.scope)
    cells = np.vstack([column.table.cells for column in columns])
    return Constraint(scope, Table.plain(cells, [codebook.variables[variable].size for variable in scope]))


def labelled(rows: Constraint, variable: int, labels: Array, size: int) -> Constraint:
    """The constraint that `variable` is the label of the plain row that holds, or 0 if none does."""
    others = complement(rows.table)
    cells = np.concatenate([rows.table.cells, others.cells], axis=1)
    cells = np.vstack([cells, np.append(labels, np.zeros(len(others), np.int64))])
    cells = cells.astype(np.min_scalar_type(max(cells.max(initial=0), size, *others.sizes)))
    return Constraint((*rows.scope, variable), Table(cells, (*others.sizes, size), (*others.sets, ())))
