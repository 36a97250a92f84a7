"""The choices that settle what a table leaves open."""

import os
from dataclasses import dataclass, field, replace
from typing import Any

from relcsp.formats.tables.understanding import ColumnReading, TableReading
from relcsp.model.errors import InputError, require_one_of
from relcsp.tabulation.bounds import DEFAULT_LIMITS, InputLimits

# The options that settings can make, for all tables or for one. A column can have the first four.
FLAGS = ("empty", "literal", "spellings", "decimal", "encoding", "delimiter")
CHOICES = {"empty": ("any", "value", "above"), "spellings": ("merge", "keep"), "decimal": (".", ",")}


@dataclass(frozen=True)
class Options:
    bounds: InputLimits = DEFAULT_LIMITS
    encoding: str | None = None
    literal: bool = False
    empty: str | None = None
    spellings: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    settings: str | os.PathLike[str] | None = None
    strict: bool = False
    # The table that they are for, which takes the remarks about its file.
    reading: TableReading = field(default_factory=TableReading, compare=False, repr=False)

    def __post_init__(self) -> None:
        for option, choices in CHOICES.items():
            if (chosen := getattr(self, option)) is not None:
                require_one_of(f"choice for {option}", chosen, choices)
        mark = self.delimiter
        if mark is not None and (not isinstance(mark, str) or len(mark) != 1 or mark in '"\n\r'):
            raise InputError(f"the delimiter must be one character, and not a quote, but it is {mark!r}")

    def of_table(self, reading: TableReading) -> "Options":
        own = {name: value for name in FLAGS if (value := getattr(reading, name)) is not None}
        return replace(self, reading=reading, **own)

    def of_column(self, reading: ColumnReading) -> "Options":
        if reading.empty is None and not reading.given:
            return self
        return replace(
            self, **{name: value for name in FLAGS[:4] if (value := getattr(reading, name)) is not None}
        )

    def flags(self) -> dict[str, Any]:
        """Those that were given."""
        return {name: value for name in FLAGS if (value := getattr(self, name))}
