"""From files to a model. At each stage a guess fills in the readings, and then a reader carries them out."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from relcsp.formats.tables.advice import advise
from relcsp.formats.tables.assembly import Assembly, variables_of
from relcsp.formats.tables.blocks import blocks_of, title_of
from relcsp.formats.tables.domains import declaring
from relcsp.formats.tables.grid import Area, Grid, cell_name
from relcsp.formats.tables.guessing import (
    asides,
    cells,
    columns,
    frames,
    layouts,
    pairings,
    roles,
    rule_columns,
    squares,
)
from relcsp.formats.tables.guessing.evidence import Evidence, RuleText
from relcsp.formats.tables.guessing.names import kind_of_name
from relcsp.formats.tables.large import stand_in
from relcsp.formats.tables.matrices import plain_tables, switched_on, with_ranges, without_cost_row
from relcsp.formats.tables.options import FLAGS, Options
from relcsp.formats.tables.pairs import PAIR_LAYOUTS, Pairs
from relcsp.formats.tables.rule_files import read_rules
from relcsp.formats.tables.rule_sheets import RuleSheet, as_grid
from relcsp.formats.tables.settings import refuse_unmet
from relcsp.formats.tables.sheet import Sheet
from relcsp.formats.tables.sources import Source, list_tables, role_of
from relcsp.formats.tables.understanding import Basis, Choice, Shape, Understanding
from relcsp.formats.tables.uses import Table, Use
from relcsp.formats.tables.words import Notation, evident_marks, fold
from relcsp.model import coding, limits
from relcsp.model.declarations import Model
from relcsp.model.errors import InputError, note
from relcsp.tabulation.rules import with_rules

Loaded = dict[Source, Grid | Sheet]


class Stages:
    def __init__(self, understanding: Understanding, options: Options, must_load: Collection[str]) -> None:
        self.understanding, self.options, self.must_load = understanding, options, must_load
        self.rule_sheets: list[RuleSheet] = []

    def run(self) -> Model:
        loaded = self._without_rules(self._split(self._load()))
        rules = RuleText("\n".join(sheet.text() for sheet in self.rule_sheets))
        loaded = self._without_remarks(loaded, rules)
        tables = self._tables(loaded)
        roles.doubt_copies(tables)
        tables = self._declarations(tables, rules)
        tables, pairs = self._layouts(tables, rules)
        evidence = Evidence(tables, rules)
        asides.guess_roles(evidence)
        for table in tables:
            if not table.reading.is_unsettled():
                columns.guess_empty_cells(table, evidence)
        for source, grid in loaded.items():
            if source.options.reading.role != "ignore":
                _doubt_hidden(source, grid)
        variables = variables_of(tables, self.options)
        for uses in variables.values():
            cells.guess_notation(uses, rules)
        self._take_stock([*tables, *pairs], variables)
        assembly = Assembly(tables, variables)
        model = assembly.run()
        self.understanding.refuse(Basis.QUESTION)
        paired = len(model.listings)
        if pairs:
            reader = Pairs(model)
            for table in pairs:
                reader.add(table)
        rules.names |= {fold(name) for listing in model.listings[paired:] for name in listing.scope}
        if not self.understanding.unmatched:
            advise(assembly.drafts, variables, rules)
        for table in (table for table in tables if table.reading.optional and "'none'" not in rules.text):
            for name in (use.name for use in table.variables()[1:] if rules.orders(use.name)):
                note(
                    f"a rule that compares {name} with a number is not true where there is none: add OR "
                    f"{name} = 'none'"
                )
        model.understanding = self.understanding
        return self._with_rules(model)

    def _load(self) -> Loaded:
        sources = [
            source for source in list_tables(self.understanding, self.options) if source.role != "ignore"
        ]
        loaded: Loaded = {}
        for source in sources:
            if source.format == "sql":
                self._add_rules(source, None)
            elif source.role == "rules" and source.format == "text" and len(sources) > 1:
                try:
                    loaded[source] = source.load()
                except InputError:  # A rule a line need not be CSV.
                    self._add_rules(source, None)
            else:
                plain = source.role in ("allowed", "forbidden") and source.where not in self.must_load
                plain = plain and source.options.reading.given <= {"role", "layout", *FLAGS}
                sheet = stand_in(source, len(sources), source.options) if plain else None
                if (
                    sheet is None
                    or frames.may_have_other_rows(sheet)
                    or roles.may_hold_no_values(source, sheet)
                ):
                    loaded[source] = source.load()
                else:
                    loaded[source] = sheet
        return loaded

    def _add_rules(self, source: Source, grid: Grid | None) -> None:
        source.options.reading.role = "rules"
        sheet = RuleSheet(source, grid)
        # The commas of `size IN (26, 28)` separate no columns, unless a heading has several.
        if (
            source.format == "text"
            and len(sheet.columns()) < 2
            and not roles.suggests_forbidding(source.name)
        ):
            sheet = RuleSheet(source, None)
        roles.guess_rule_switch(sheet)
        _doubt_hidden(source, grid)
        self.rule_sheets.append(sheet)

    def _split(self, loaded: Loaded) -> Loaded:
        """A sheet with several tables gives way to them."""
        grids = [grid for grid in loaded.values() if isinstance(grid, Grid)]
        names = {name for grid in grids for name in roles.header_names(grid)} if len(grids) > 1 else set()
        taken = {fold(source.name) for source in loaded}
        result: Loaded = {}
        for source, grid in loaded.items():
            reading = source.options.reading
            whole = (
                reading.split is False
                or source.role == "rules"
                or (reading.header is not None and not reading.split)
            )
            if whole or not isinstance(grid, Grid):
                result[source] = grid
                continue
            areas = blocks_of(grid, names)
            if len(areas) > 1:
                places = ", ".join(cell_name(area.rows.start, area.columns.start) for area in areas[:9])
                reading.conclude("split", True, f"{source.where} is read as {len(areas)} tables, at {places}")
                result |= self._blocks(source, grid, areas, taken)
            elif areas and (grid.codes[areas[0][:2]] != 0).sum() < (grid.codes != 0).sum():
                reading.conclude("split", True, f"{source.where}: what is around the table is left out")
                result[source] = grid.within(areas[0], source.where)
            else:
                result[source] = grid
        return result

    def _blocks(
        self, source: Source, grid: Grid, areas: list[Area], taken: set[str]
    ) -> Iterator[tuple[Source, Grid]]:
        for number, area in enumerate(areas, 1):
            name = title_of(grid, area)
            if (
                not name
                or len(name) > 40
                or fold(name) in taken
                or re.fullmatch(r"(?i)tab\w{2,5} ?\d+", name)
            ):
                name = f"{source.name} {number}"
            while fold(name) in taken:
                name += "+"
            taken.add(fold(name))
            where = f"{source.where}, table {name!r}"
            reading = self.understanding.table(name, where)
            if reading.role is None and role_of(name) == "allowed" and source.role != "allowed":
                reading.role = source.role
            if reading.role != "ignore":
                block = replace(
                    source,
                    name=name,
                    where=where,
                    format="workbook",
                    options=source.options.of_table(reading),
                )
                yield block, grid.within(area, where)

    def _without_rules(self, loaded: Loaded) -> Loaded:
        kept: Loaded = {}
        # With nothing else to speak of, a table called "rules" is a table like any other.
        alone, declared = len(loaded) == 1 and not self.rule_sheets, _declared(loaded)
        for source, table in loaded.items():
            stated = "role" in source.options.reading.given
            if isinstance(table, Grid) and not stated:
                holds_rules = (
                    not alone and source.role != "domains" and roles.holds_rules(source, table, declared)
                )
            else:
                holds_rules = source.role == "rules" and (stated or not alone)
            if holds_rules:
                self._add_rules(source, as_grid(table))
            else:
                kept[source] = table
        return kept

    def _without_remarks(self, loaded: Loaded, rules: RuleText) -> Loaded:
        if len(loaded) == 1:
            return loaded
        headers = {
            s: roles.header_names(t) if isinstance(t, Grid) else set(map(fold, t.header))
            for s, t in loaded.items()
        }
        counts = Counter(name for names in headers.values() for name in names)
        shared = rules.names | _declared(loaded) | {name for name, count in counts.items() if count > 1}
        kept: Loaded = {}
        for source, table in loaded.items():
            open_role = source.role == "allowed" and source.options.reading.role is None
            if not (open_role and isinstance(table, Grid) and roles.is_about(source, table, shared)):
                kept[source] = table
        if not kept:
            path = self.understanding.source
            raise InputError(
                f"{path} holds no tables: relcsp reads CSV, TSV, Parquet, Arrow, workbooks and DuckDB"
            )
        return kept

    def _tables(self, loaded: Loaded) -> list[Table]:
        bodies = {}
        for source, table in loaded.items():
            reading = source.options.reading
            reading.role = "allowed" if source.role == "rules" else source.role
            if isinstance(table, Grid):
                bodies[reading] = frames.guess_frame(table, reading)
        frames.doubt_named_totals(bodies)
        sheets = {
            source: bodies[source.options.reading].sheet(source.options.reading)
            if isinstance(table, Grid)
            else table
            for source, table in loaded.items()
        }
        marks = {}
        for delimiter in {sheet.delimiter for sheet in sheets.values()}:
            typed = [s for s in sheets.values() if s.typed_in and s.delimiter == delimiter]
            texts = (
                [own.filled.values for own in s.columns if own.filled.values.dtype == object] for s in typed
            )
            marks[delimiter] = evident_marks(np.concatenate(own).tolist() for own in texts if own)
        return [
            Table(
                s.name,
                sheet,
                s.options,
                Notation(sheet.delimiter, s.options.literal, s.options.decimal, marks[sheet.delimiter]),
            )
            for s, sheet in sheets.items()
        ]

    def _declarations(self, tables: list[Table], rules: RuleText) -> list[Table]:
        """Those that surely declare come first, as evidence for the others."""
        for surely in (True, False):
            evidence = Evidence(tables, rules)
            for index, table in enumerate(tables):
                if (table.reading.role == "domains") == surely:
                    roles.guess_declarations(table, evidence)
                    if table.reading.role == "domains":
                        roles.guess_switch(table, evidence)
                        tables[index] = declaring(switched_on(table))
        return [table for table in tables if table.reading.role != "ignore"]

    def _layouts(self, tables: list[Table], rules: RuleText) -> tuple[list[Table], list[Table]]:
        """The plain tables, and those of pairs. Matrices come first: pairs may speak of their values."""
        declarations = [table for table in tables if table.reading.role == "domains"]
        evidence, others = Evidence(tables, rules), []
        for table in (table for table in tables if table.reading.role != "domains"):
            roles.guess_polarity(table, evidence)
            roles.guess_switch(table, evidence)
            table = switched_on(table)
            layouts.guess_cost_row(table, evidence)
            others.append(without_cost_row(table))
        later = {
            table
            for table in others
            if pairings.may_be_pairs(table, evidence) or squares.may_be_square(table)
        }
        # Their cells may name anything, so they are no evidence of which variable has a value.
        evidence = (
            Evidence([*declarations, *(table for table in others if table not in later)], rules)
            if later
            else evidence
        )
        parts = {table: [table] if table in later else self._reshaped(table, evidence) for table in others}
        if any(table.reading.layout for table in others):
            evidence = Evidence(
                [*declarations, *(t for t in chain(*parts.values()) if t not in later)], rules
            )
        for table in others:
            pairings.guess_pairs(table, evidence)
        for table in others:
            if table in later or table.reading.layout == "pairs":
                parts[table] = self._reshaped(table, evidence)
        evidence = Evidence([*declarations, *chain(*parts.values())], rules) if later else evidence
        plain = []
        for table in chain(*parts.values()):
            table.reading.layout = table.reading.layout or "rows"
            columns.guess_names(table, evidence)
            plain.append(with_ranges(table))
        return [*declarations, *plain], [table for table in others if table.reading.layout in PAIR_LAYOUTS]

    def _reshaped(self, table: Table, evidence: Evidence) -> list[Table]:
        limits.check()
        layouts.guess_layout(table, evidence)
        if table.reading.layout in PAIR_LAYOUTS:
            return []
        if not table.reading.is_unsettled():
            columns.guess_unnamed(table, evidence)
            columns.guess_repeated(table)
        return plain_tables(table)

    def _take_stock(self, tables: list[Table], variables: dict[str, list[Use]]) -> None:
        """Record each table's columns. A lone price is not pinned as a variable: others may follow."""
        names = {use: name for name, uses in variables.items() for use in uses}
        for table in tables:
            shape = self.understanding.shapes.setdefault(table.reading, Shape({}, []))
            shape.rows.append(len(table.sheet.numbers))
            plain = table.reading.layout == "rows"
            for use in (*table.columns, *table.declared):
                shape.columns[use.title] = names.get(use)
                if use in names and use.rows is None and plain and not kind_of_name(use.title):
                    use.reading.role = "variable"

    def _with_rules(self, model: Model) -> Model:
        further = any(len(sheet.columns()) > 1 for sheet in self.rule_sheets)
        domains = (
            {name: own for name, own in coding.domains(model).items() if name not in model.hidden}
            if further
            else {}
        )
        for sheet in self.rule_sheets:
            rule_columns.guess_rule_columns(sheet, set(map(fold, domains)))
        sources = [sheet.as_source(domains) for sheet in self.rule_sheets]
        self.understanding.refuse(Basis.QUESTION)
        refuse_unmet(self.understanding)
        taken = {listing.name for listing in model.listings}
        for source in sources:
            rules = list(read_rules(source, source.options))
            self.understanding.shapes.setdefault(source.options.reading, Shape({}, [])).rows.append(
                len(rules)
            )
            for rule in rules:
                name, copy = rule.name, 1
                while rule.name in taken:
                    copy += 1
                    rule.name = f"{name} ({copy})"
                taken.add(rule.name)
                model.rules.append(rule)
        return with_rules(model)


def _declared(loaded: Loaded) -> set[str]:
    """Every text of the domains tables, before it is known which of them are names."""
    grids = (as_grid(table) for source, table in loaded.items() if source.role == "domains")
    return {fold(text) for grid in grids for text in grid.texts.tolist()} - {""}


def _doubt_hidden(source: Source, table: Grid | Sheet | None) -> None:
    if isinstance(table, Grid) and table.hidden and "role" not in source.options.reading.given:
        source.options.reading.doubt(
            f"{source.where} is hidden, and is read all the same; begin its name with _ to leave it out",
            Choice("role", source.options.reading.role, "it counts like the others"),
            Choice("role", "ignore", "leave it out"),
        )
