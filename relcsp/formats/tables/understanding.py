"""What was concluded about an input: the one value between the guesses and the readers.

Settings fill it first and `guessing` fills in the rest. The readers carry it out, and `describe` prints it.
A field that is None has not come up.
"""

import enum
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from relcsp.formats.tables.words import fold
from relcsp.model.errors import InputError, note

_MOST_NOTES = 20


class Basis(enum.Enum):
    EVIDENCE = "concluded"
    DOUBT = "doubtful"  # Another reading is plausible.
    QUESTION = "unsettled"  # No reading is safe to assume.


class Choice(NamedTuple):
    """A value for a setting, and the reading that it stands for."""

    name: str
    value: Any
    meaning: str = ""
    # The table or column that has the setting, if it is not the one that the remark is about.
    of: "Reading | None" = None


class Remark(NamedTuple):
    """Unless it is a question, the first choice was taken."""

    basis: Basis
    about: "Reading"
    text: str
    choices: Sequence[Choice]

    def lines(self) -> list[str]:
        return [f"{(c.of or self.about).line(c.name, c.value)}  # {c.meaning}" for c in self.choices]

    def within(self, table: "Reading") -> str:
        """The text, for a reader who knows which table it is about."""
        return self.text.removeprefix(table.where).lstrip(",: ").removeprefix("is ")

    def message(self, file: Path) -> str:
        advice = f"To settle it, add {'one of these lines' if self.choices[1:] else 'this line'} to {file}:"
        text = self.text if self.text.endswith("?") else f"{self.text}."
        return "\n  ".join([f"{text} {advice}", *self.lines()])


@dataclass(eq=False)
class Reading:
    """A subclass's own fields are its settings."""

    key: tuple[str, ...] = ()
    remarks: list[Remark] = field(default_factory=list, repr=False)
    # The settings that the user made.
    given: frozenset[str] = frozenset()
    where: str = ""

    def assume(self, name: str, value: Any) -> None:
        if name not in self.given:
            setattr(self, name, value)

    def conclude(self, name: str, value: Any, text: str) -> None:
        self._remark(Basis.EVIDENCE, text, [Choice(name, value)])

    def doubt(self, text: str, *choices: Choice) -> None:
        self._remark(Basis.DOUBT, text, choices)

    def doubt_anew(self, text: str, *choices: Choice) -> None:
        """Even if the setting is made, since it does not go far enough."""
        setattr(self, choices[0].name, choices[0].value)
        self.remarks.append(Remark(Basis.DOUBT, self, text, choices))

    def ask(self, text: str, *choices: Choice) -> None:
        self.remarks.append(Remark(Basis.QUESTION, self, text, choices))

    def settings(self) -> dict[str, Any]:
        own = list(vars(self).items())[len(fields(Reading)) :]
        return {name: value for name, value in own if value is not None and name != "columns"}

    def line(self, name: str, value: Any) -> str:
        """As a dotted key, which means the same wherever it is put in the file."""
        return f"{'.'.join(map(_toml_key, [*self.key, name]))} = {toml_value(value)}"

    def _remark(self, basis: Basis, text: str, choices: Sequence[Choice]) -> None:
        if choices[0].name not in self.given:
            if choices[0].name == "role" and getattr(self, "role", None) not in (None, choices[0].value):
                self.remarks[:] = (
                    r for r in self.remarks if r.about is not self or r.choices[0].name != "role"
                )
            setattr(self, choices[0].name, choices[0].value)
            self.remarks.append(Remark(basis, self, text, choices))


@dataclass(eq=False)
class ColumnReading(Reading):
    """In a domains table, each variable counts as a column too."""

    role: str | None = None
    name: str | None = None
    type: str | None = None
    unit: str | None = None
    ranges: bool | None = None
    step: int | float | None = None
    lists: list[str] | None = None
    exceptions: bool | None = None
    any: list[str] | None = None
    labels: list[str] | None = None
    answers: list[str] | None = None
    overlap: str | None = None
    unmatched: list[str] | bool | None = None
    empty: str | None = None
    literal: bool | None = None
    spellings: str | None = None
    decimal: str | None = None


@dataclass(eq=False)
class TableReading(Reading):
    role: str | None = None
    split: bool | None = None
    header: list[int] | None = None
    units: str | None = None
    repeats: str | None = None
    totals: str | None = None
    captions: str | None = None
    struck: str | None = None
    switch: str | bool | None = None
    skip: list[int] | None = None
    formulas: str | None = None
    layout: str | None = None
    side: list[str] | None = None
    down: str | dict[str, list[str]] | None = None
    across: str | list[str] | dict[str, list[str]] | None = None
    cells: str | None = None
    cell_name: str | None = None
    yes: list[str] | None = None
    no: list[str] | None = None
    standard: list[str] | None = None
    new_options: bool | None = None
    cost_row: str | None = None
    negated: bool | None = None
    optional: str | bool | None = None
    encoding: str | None = None
    delimiter: str | None = None
    empty: str | None = None
    literal: bool | None = None
    spellings: str | None = None
    decimal: str | None = None
    columns: "Readings[ColumnReading]" = field(default_factory=lambda: Readings())

    def column(self, name: str) -> ColumnReading:
        found = self.columns.find(name)
        return found or self.columns.add(name, ColumnReading((*self.key, "columns", name), self.remarks))

    def is_unsettled(self) -> bool:
        return any(r.basis is Basis.QUESTION and r.about.key[:2] == self.key for r in self.remarks)

    def stated(self, name: str) -> ColumnReading:
        """What is known of a column that may turn out to be no column, such as one of a matrix."""
        return self.columns.find(name) or ColumnReading()


Kind = TypeVar("Kind", bound=Reading)


class Readings(Generic[Kind]):
    """By name. The names in settings may differ from the input's in letter case."""

    def __init__(self) -> None:
        self.met: dict[str, Kind] = {}
        self.unmet: dict[str, Kind] = {}

    def find(self, name: str) -> Kind | None:
        if name not in self.met and self.unmet:
            alike = (stated for stated in self.unmet if fold(stated) == fold(name))
            if (stated := name if name in self.unmet else next(alike, None)) is not None:
                self.met[name] = self.unmet.pop(stated)
        return self.met.get(name)

    def add(self, name: str, reading: Kind) -> Kind:
        self.met[name] = reading
        return reading


class Shape(NamedTuple):
    """A table as it was read: each column's variable, if it is one, and the rows of each of its parts."""

    columns: dict[str, str | None]
    rows: list[int]


@dataclass(eq=False)
class Understanding:
    source: Path
    # Where the settings are, or would be.
    file: Path
    # The reading flags that hold for every table.
    flags: dict[str, Any] = field(default_factory=dict)
    # Whether it is meant, everywhere, that a table lacks values that others have.
    unmatched: bool = False
    tables: Readings[TableReading] = field(default_factory=Readings)
    remarks: list[Remark] = field(default_factory=list)
    shapes: dict[TableReading, Shape] = field(default_factory=dict)

    def table(self, name: str, where: str) -> TableReading:
        reading = self.tables.find(name) or self.tables.add(
            name, TableReading(("tables", name), self.remarks)
        )
        reading.where = where
        return reading

    def conclusions(self) -> dict[TableReading, list[Remark]]:
        tables = {table.key: table for table in self.tables.met.values()}
        found: dict[TableReading, dict[str, Remark]] = {table: {} for table in tables.values()}
        for remark in self.remarks:
            if remark.basis is Basis.EVIDENCE:
                found[tables[remark.about.key[:2]]][remark.text] = remark
        return {table: list(own.values()) for table, own in found.items() if own}

    def messages(self, basis: Basis) -> list[str]:
        """One for each doubt or question, and one for all that was concluded about a table."""
        if basis is Basis.EVIDENCE:
            messages = [
                "\n  - ".join([f"{table.where}:", *_capped([r.within(table) for r in own])])
                if own[1:]
                else own[0].text
                for table, own in self.conclusions().items()
            ]
            hint = "`relcsp describe --write` saves these conclusions as settings, which ends the notes"
            return _capped(messages) + [hint] * (len(messages) > 2)
        messages = list(dict.fromkeys(r.message(self.file) for r in self.remarks if r.basis is basis))
        return _capped(sorted(messages, key=lambda message: "did you mean" not in message))

    def error(self, basis: Basis) -> InputError | None:
        return InputError("\n".join(messages)) if (messages := self.messages(basis)) else None

    def refuse(self, basis: Basis) -> None:
        if error := self.error(basis):
            raise error

    def tell(self, basis: Basis) -> None:
        for message in self.messages(basis):
            note(message)

    def readings(self) -> Iterator[Reading]:
        for table in self.tables.met.values():
            yield table
            yield from table.columns.met.values()


def _capped(texts: list[str]) -> list[str]:
    more = len(texts) - _MOST_NOTES
    return (
        [*texts[:_MOST_NOTES], f"there are {more:,} more, which `relcsp describe` lists"]
        if more > 0
        else texts
    )


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return (
            "{ " + ", ".join(f"{_toml_key(key)} = {toml_value(item)}" for key, item in value.items()) + " }"
        )
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _toml_key(name: str) -> str:
    return name if re.fullmatch("[A-Za-z0-9_-]+", name) else toml_value(name)
