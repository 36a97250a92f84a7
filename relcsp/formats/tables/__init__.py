"""A folder, a workbook, a database or a single table file as a problem."""

import os
from collections import defaultdict
from dataclasses import fields as dataclass_fields
from pathlib import Path
from typing import Any

from relcsp.formats.tables.advice import advise
from relcsp.formats.tables.domains import DomainsTable
from relcsp.formats.tables.fields import Field, field_of
from relcsp.formats.tables.grid import Grid
from relcsp.formats.tables.large import NeedsLoadingError, StandIn, stand_in
from relcsp.formats.tables.matching import Spelled, matched_columns, matched_spellings
from relcsp.formats.tables.options import Options
from relcsp.formats.tables.rule_files import read_rules
from relcsp.formats.tables.sheet import Sheet
from relcsp.formats.tables.sources import Source, list_tables
from relcsp.formats.tables.words import Notation, evident_marks, name_word
from relcsp.model import limits
from relcsp.model.declarations import Model
from relcsp.model.errors import InputError, require_one_of
from relcsp.model.rows import Column, Rows
from relcsp.tabulation.rules import with_rules


def read_tables(path: str | os.PathLike[str], **choices: Any) -> Model:
    """`choices` are the fields of `Options`."""
    for name in choices:
        require_one_of("option", name, [field.name for field in dataclass_fields(Options)])
    options = Options(**choices)
    sources = list_tables(Path(path), options)
    # With nothing else to speak of, a table called "rules" is a table like any other.
    rule_sources = [s for s in sources if s.role == "rules" and (len(sources) > 1 or s.format == "sql")]
    rules = [rule for source in rule_sources for rule in read_rules(source, options)]
    tables = [source for source in sources if source not in rule_sources]
    if not tables:
        raise InputError(f"{path} holds no tables: relcsp reads CSV, TSV, Parquet, Arrow, xlsx and DuckDB")
    try:
        model = _Assembly({s: stand_in(s, len(tables)) or _loaded(s) for s in tables}, options).model()
    except NeedsLoadingError:
        model = _Assembly({source: _loaded(source) for source in tables}, options).model()
    taken = {listing.name for listing in model.listings}
    for rule in rules:
        name, copy = rule.name, 1
        while rule.name in taken:
            copy += 1
            rule.name = f"{name} ({copy})"
        taken.add(rule.name)
        model.rules.append(rule)
    return with_rules(model)


def _loaded(source: Source) -> Sheet:
    table = source.load()
    return table.table() if isinstance(table, Grid) else table


class _Assembly:
    def __init__(self, sheets: dict[Source, Sheet], options: Options) -> None:
        self.options = options
        self.notations = {
            delimiter: self._notation(delimiter, [s for s in sheets.values() if s.delimiter == delimiter])
            for delimiter in {sheet.delimiter for sheet in sheets.values()}
        }
        self.tables = {source: sheet for source, sheet in sheets.items() if source.role != "domains"}
        declaring = [sheet for source, sheet in sheets.items() if source.role == "domains"]
        if len(declaring) > 1:
            raise InputError(f"{declaring[0].where} and {declaring[1].where} both declare values: keep one")
        self.domains = None
        if declaring:
            self.domains = DomainsTable(declaring[0], self.notations[declaring[0].delimiter], options)

    def model(self) -> Model:
        model = Model()
        declared_names, scopes = self._names()
        declared = self.domains.rows_by_variable(declared_names) if self.domains else {}
        fields: dict[str, list[Field]] = defaultdict(list, {name: [] for name in declared})
        for done, (sheet, scope) in enumerate(zip(self.tables.values(), scopes, strict=True)):
            limits.report("reading tables", done, len(scopes))
            for index, name in enumerate(scope):
                fields[name].append(self._field(sheet, index))
        columns = {name: iter(self._variable(model, name, own, declared)) for name, own in fields.items()}
        for (source, sheet), scope in zip(self.tables.items(), scopes, strict=True):
            rows = Rows(tuple(next(columns[name]) for name in scope), len(sheet.numbers))
            rows = sheet.rows(rows.columns) if isinstance(sheet, StandIn) else rows
            model.add(source.name, scope, rows, source.role == "forbidden")
        places = {source.name: source.where for source in self.tables}
        advise(model, places, self.domains.sheet.where if self.domains else "")
        return model

    def _notation(self, delimiter: str, sheets: list[Sheet]) -> Notation:
        texts = (text for s in sheets if s.typed_in for cells in s.columns for text in cells.filled.values)
        return Notation(delimiter, self.options.literal, self.options.decimal, evident_marks(texts))

    def _field(self, sheet: Sheet, index: int) -> Field:
        return field_of(sheet, index, self.notations[sheet.delimiter], self.options)

    def _names(self) -> tuple[list[str], list[list[str]]]:
        """The names in the domains table, and each other table's scope."""
        groups = [self.domains.names() if self.domains else Spelled([], str)]
        groups += [self._header(sheet) for sheet in self.tables.values()]
        declared, *scopes = matched_spellings(groups, self.options)[0]
        for group, names in zip(groups, [declared, *scopes], strict=True):
            if "" in names:
                raise InputError(f"{group.place(names.index(''))}: a variable needs a name")
        for sheet, scope in zip(self.tables.values(), scopes, strict=True):
            if len(set(scope)) < len(scope):
                twice = next(name for index, name in enumerate(scope) if name in scope[:index])
                raise InputError(f"{sheet.where}: two columns are called {twice!r}; give each its own name")
        return declared, scopes

    def _header(self, sheet: Sheet) -> Spelled:
        words = [name_word(text, sheet.typed_in, self.options.literal) for text in sheet.header]
        return Spelled(words, lambda index: f"{sheet.where}, the header of column {index + 1}")

    def _variable(self, model: Model, name: str, fields: list[Field], declared: dict) -> list[Column]:
        """Declare the variable if the domains table does, and return its column in each table."""
        limits.check()
        if self.domains is None or (rows := declared.get(name)) is None:
            return matched_columns(name, fields, False, self.options)
        if ranges := self.domains.ranges(rows, fields):
            self.domains.declare_ranges(model, name, rows, ranges)
            return matched_columns(name, fields, False, self.options)
        own = self._field(self.domains.sheet.take(rows, self.domains.value_index), 0)
        column, *columns = matched_columns(name, [own, *fields], True, self.options)
        self.domains.declare(model, name, rows, column)
        return columns
