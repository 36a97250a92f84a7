"""From plain tables, whose reading is settled, to a model."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from relcsp.formats.tables import extents
from relcsp.formats.tables.amounts import is_cost_name
from relcsp.formats.tables.asides import RowCosts, add_details, own_costs
from relcsp.formats.tables.domains import ValueCosts, listed_domain
from relcsp.formats.tables.drafts import Draft, Drafts
from relcsp.formats.tables.fields import Field, fields_of
from relcsp.formats.tables.large import NeedsLoadingError, StandIn
from relcsp.formats.tables.matching import Spelled, matched_columns, matched_spellings
from relcsp.formats.tables.optional import add_absent_parts
from relcsp.formats.tables.options import Options
from relcsp.formats.tables.sheet import spelled
from relcsp.formats.tables.uses import Table, Use
from relcsp.formats.tables.words import fold, name_word
from relcsp.model import limits
from relcsp.model.declarations import Model, Place, Solution
from relcsp.model.errors import InputError
from relcsp.model.rows import Column, Rows
from relcsp.model.values import Domain, Listed, all_values


def variables_of(tables: Sequence[Table], options: Options) -> dict[str, list[Use]]:
    """Each variable's columns. If it is declared, the first of them does that."""
    ordered = sorted(tables, key=lambda table: table.reading.role != "domains")
    groups = [table.variables() for table in ordered]
    matched, _ = matched_spellings(list(map(_names, groups)), options)
    variables: dict[str, list[Use]] = defaultdict(list)
    for uses, names in zip(groups, matched, strict=True):
        for use, name in zip(uses, names, strict=True):
            if not name:
                raise InputError(f"{use.where}: a variable needs a name")
            if (earlier := variables[name]) and earlier[-1].table is use.table:
                raise InputError(
                    f"{use.sheet.where}: two columns are called {name!r}; give each its own name"
                )
            if earlier and use.declares:
                raise InputError(
                    f"{earlier[0].sheet.where} and {use.sheet.where} both declare {name!r}: keep one"
                )
            earlier.append(use)
    return variables


def _names(uses: list[Use]) -> Spelled:
    def place(index: int) -> str:
        use = uses[index]
        return use.where if use.declares else f"{use.sheet.where}, the header of column {use.index + 1}"

    return Spelled(
        [name_word(u.name, u.sheet.typed_in, u.table.options.literal) for u in uses],
        place,
        lambda index: uses[index].reading,
        True,
    )


class Assembly:
    def __init__(self, tables: Sequence[Table], variables: dict[str, list[Use]]) -> None:
        self.model, self.variables = Model(), variables
        self.value_costs = {table: ValueCosts(table) for table in tables if table.reading.role == "domains"}
        self.drafts = Drafts([Draft(table) for table in tables if table not in self.value_costs], {})
        self.columns: dict[Use, tuple[str, Column]] = {}

    def run(self) -> Model:
        model, drafts = self.model, self.drafts
        for done, (name, uses) in enumerate(self.variables.items()):
            if not done % 16 or len(uses[0].sheet.numbers) > 1000:
                limits.report("reading tables", done, len(self.variables))
            drafts.domains[name] = self._variable(name, uses)
        for draft in drafts.tables:
            draft.columns = dict(self.columns[use] for use in draft.table.variables())
            if draft.table.reading.optional:
                draft.table.require_rows()
        add_absent_parts(drafts)
        for name, domain in drafts.domains.items():
            model.domains[name] = None
            if domain is not None:
                model.declare(name, domain)
                self._respell_costs(name, domain)
        units = {use: own for costs in self.value_costs.values() for use, own in costs.units.items()}
        costs = RowCosts(model, drafts, units)
        for draft in drafts.tables:
            if draft.columns:
                self._add(draft, costs.add(draft))
        costs.require_one_unit()
        self._price_texts()
        add_details(model, drafts.tables)
        return model

    def _variable(self, name: str, uses: list[Use]) -> Domain | None:
        """Give each of its columns their values, and return its domain if that is declared."""
        fields = fields_of(uses)
        if len(uses) == 1 and _is_settled(fields[0]):
            self.columns[uses[0]] = name, fields[0].column
            return None
        types = {use.reading.type for use in uses}
        if versions := "versions" in types:
            self.model.versions.add(name)
        if versions or "text" in types:
            fields = [field.as_text() for field in fields]
        columns = matched_columns(name, fields)
        self._keep_spellings(name, fields, columns)
        domain: Domain | None = None
        text = any(column.kind == "text" for column in columns)
        if declaration := fields[0] if uses[0].declares else None:
            domain = listed_domain(uses[0], columns[0])
            domain = (
                extents.implied_domain(fields[:1], columns[:1], versions, text)
                if declaration.extents
                else domain
            )
        if any(field.extents for field in fields):
            for use in uses if domain is None else ():
                use.table.require_rows()
            within = domain or extents.implied_domain(fields, columns, versions, text)
            columns = [
                extents.resolved(*pair, within, versions) for pair in zip(fields, columns, strict=True)
            ]
        if declaration:
            self.value_costs[uses[0].table].price(self.model, name, uses[0], columns[0])
        self.columns |= {use: (name, column) for use, column in zip(uses, columns, strict=True)}
        return domain

    def _keep_spellings(self, name: str, fields: list[Field], columns: list[Column]) -> None:
        if any(column.values.dtype.kind == "f" for column in columns):
            for word in (word for field in fields if field.kind == "words" for word in field.words()):
                if isinstance(word.value, float) and re.fullmatch(r"-?\d+\.\d+0", word.text):
                    self.model.spellings.setdefault(name, {}).setdefault(word.value, word.text)

    def _respell_costs(self, name: str, domain: Domain) -> None:
        """An optional part's numbers have become text, beside its "none"."""
        for priced in self.model.costs.values() if domain.kind == "text" else ():
            if name in priced:
                priced[name] = {spelled(value): cost for value, cost in priced[name].items()}

    def _add(self, draft: Draft, hidden: dict[str, Column]) -> None:
        table, scope, rows = draft.table, list(draft.columns), draft.rows()
        if isinstance(table.sheet, StandIn):
            sheet, kept = table.sheet, [use.index for use in table.variables()]
            sheet = replace(
                sheet, indexes=[sheet.indexes[i] for i in kept], contents=[sheet.contents[i] for i in kept]
            )
            try:
                rows = sheet.rows(rows.columns)
            except NeedsLoadingError:
                table.require_rows()
        if hidden:
            self.model.meanings[table.name] = partial(_is_listed, scope, rows)
            rows = Rows((*rows.columns, *hidden.values()), rows.length)
        self.model.add(table.name, [*scope, *hidden], rows, table.reading.role == "forbidden")
        numbers = table.sheet.numbers
        if draft.origins is not None:
            numbers = draft.per_row(np.asarray(numbers), max(table.reading.header or [0]))
        self.model.places[table.name] = Place(table.sheet.where, () if table.sheet.on_its_side else numbers)

    def _price_texts(self) -> None:
        """A variable of prices with a currency is a cost as well, like one of bare numbers."""
        taken = set(map(fold, self.model.costs))
        for name, uses in self.variables.items():
            if (
                self.columns[uses[0]][1].values.dtype == object
                and is_cost_name(name)
                and fold(name) not in taken
            ):
                domain = self.drafts.domain(name)
                if isinstance(domain, Listed) and (costs := own_costs(all_values(domain), uses[0].notation)):
                    self.model.costs[name] = {name: costs}


def _is_settled(field: Field) -> bool:
    """Whether the only column of a variable is as it will stay."""
    return field.column.values.dtype != object and not (
        field.extents or field.use.declares or field.use.reading.type
    )


def _is_listed(scope: list[str], rows: Rows, solution: Solution) -> bool:
    return rows.contains([solution[name] for name in scope])
