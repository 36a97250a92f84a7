"""A table with all that says how to read it, and one of its columns likewise."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from relcsp.formats.tables.large import NeedsLoadingError, StandIn
from relcsp.formats.tables.options import Options
from relcsp.formats.tables.sheet import Cells, Sheet
from relcsp.formats.tables.understanding import ColumnReading, TableReading
from relcsp.formats.tables.words import Notation, fold
from relcsp.model.arrays import Array


@dataclass(eq=False)
class Table:
    name: str
    sheet: Sheet
    options: Options
    notation: Notation
    # Of a table that declares values: each variable's rows, as a column of their own.
    declared: "list[Use]" = field(default_factory=list)

    @property
    def reading(self) -> TableReading:
        return self.options.reading

    @property
    def on_disk(self) -> bool:
        return isinstance(self.sheet, StandIn)

    def require_rows(self) -> None:
        """A table that stays on disk shows only the distinct cells of each column."""
        if self.on_disk:
            raise NeedsLoadingError(self.sheet.where)

    def recast(self, sheet: Sheet, name: str | None = None) -> "Table":
        return Table(name or self.name, sheet, self.options, self.notation)

    @cached_property
    def columns(self) -> "list[Use]":
        return [Use(self, self.sheet, index, title) for index, title in enumerate(self.sheet.header)]

    def variables(self) -> "list[Use]":
        if self.reading.role == "domains":
            return self.declared
        return [use for use in self.columns if use.reading.role in (None, "variable")]


@dataclass(eq=False, slots=True)
class Use:
    table: Table
    sheet: Sheet
    index: int
    title: str
    # If it declares a variable's values: the rows of the table that do.
    rows: Array | None = None
    reading: ColumnReading = field(init=False)

    def __post_init__(self) -> None:
        self.reading = self.table.options.reading.column(self.title)

    @property
    def role(self) -> str:
        return "variable" if self.rows is not None else self.reading.role or "variable"

    @property
    def name(self) -> str:
        return self.reading.name or self.title

    @property
    def key(self) -> str:
        return fold(self.name)

    @property
    def declares(self) -> bool:
        return self.rows is not None

    @property
    def forbidden(self) -> bool:
        return self.table.reading.role == "forbidden"

    @property
    def cells(self) -> Cells:
        return self.sheet.columns[self.index]

    @property
    def where(self) -> str:
        return f"{self.sheet.where}, {'variable' if self.declares else 'column'} {self.title!r}"

    @property
    def options(self) -> Options:
        return self.table.options.of_column(self.reading)

    @property
    def notation(self) -> Notation:
        options, shared = self.options, self.table.notation
        if (options.literal, options.decimal) == (shared.literal, shared.chosen_mark):
            return shared
        return replace(shared, literal=options.literal, chosen_mark=options.decimal)

    def place(self, text: str) -> str:
        """The first cell with this text."""
        return self.sheet.place(int((self.cells.texts() == text).argmax()), self.index)


def row_keys(columns: list[Array], length: int) -> Array:
    """Numbers from 0 up, equal for rows whose codes, of -1 or more, are equal in all the columns."""
    keys = np.zeros(length, np.int64)
    for codes in columns:
        keys = np.unique(keys * (int(codes.max(initial=0)) + 2) + codes + 1, return_inverse=True)[1]
    return keys


def determine(keys: Array, codes: Array) -> bool:
    """Whether rows with one key have one code."""
    last = np.zeros(len(keys), codes.dtype)
    last[keys] = codes
    return bool((last[keys] == codes).all())
