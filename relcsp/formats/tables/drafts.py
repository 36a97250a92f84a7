"""Tables whose cells have their values, on their way into the model."""

from dataclasses import dataclass, field

import numpy as np

from relcsp.formats.tables.uses import Table
from relcsp.model import coding
from relcsp.model.arrays import Array
from relcsp.model.declarations import Listing, Model
from relcsp.model.rows import Column, Rows
from relcsp.model.values import Domain


@dataclass(eq=False)
class Draft:
    table: Table
    columns: dict[str, Column] = field(default_factory=dict)
    # The row of the sheet that each row came from, or -1. None: they are the sheet's rows.
    origins: Array | None = None

    @property
    def length(self) -> int:
        return len(self.table.sheet.numbers if self.origins is None else self.origins)

    def rows(self) -> Rows:
        return Rows(tuple(self.columns.values()), self.length)

    def sheet_rows(self) -> Array:
        return np.arange(self.length) if self.origins is None else self.origins

    def per_row(self, items: Array, otherwise: object) -> Array:
        """For each row, the item of the sheet's row that it came from."""
        return (
            items
            if self.origins is None
            else np.append(items, np.array([otherwise], items.dtype))[self.origins]
        )


@dataclass
class Drafts:
    tables: list[Draft]
    # Every variable, in order. None: it is not declared.
    domains: dict[str, Domain | None]

    def having(self, name: str) -> list[Draft]:
        return [draft for draft in self.tables if name in draft.columns]

    def domain(self, name: str) -> Domain:
        columns = [draft.columns[name] for draft in self.having(name)]
        listings = [Listing("", (name,), Rows((column,), len(column.cells)), False) for column in columns]
        return coding.domains(Model({name: self.domains[name]}, listings=listings))[name]
