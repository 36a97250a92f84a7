"""Tables that declare each variable's values, and what they cost."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relcsp.formats.tables.amounts import Cost, cost_of, costs_nothing, is_cost_name, is_currency
from relcsp.formats.tables.matching import Spelled, matched_spellings
from relcsp.formats.tables.phrases import span_of
from relcsp.formats.tables.sheet import Cells
from relcsp.formats.tables.understanding import Choice, Reading
from relcsp.formats.tables.uses import Table, Use
from relcsp.formats.tables.words import name_word, option
from relcsp.model.arrays import Array
from relcsp.model.declarations import Model
from relcsp.model.errors import InputError
from relcsp.model.rows import Column
from relcsp.model.values import Listed, Ranges, Value, all_values

_MOST_PRICED_IN_A_RANGE = 10**5


def declaring(table: Table) -> Table:
    """The table with one row for each value or range, and with its `declared` variables."""
    if table.reading.layout == "lists":
        return _from_lists(table)
    roles = {use.role: use for use in reversed(table.columns)}
    if "names" not in roles or not ("values" in roles or {"lowest", "highest"} <= roles.keys()):
        raise InputError(
            f"{table.sheet.where} must have the columns 'variable' and 'value', and no column twice, "
            f"but it has {table.sheet.header}. If it is a constraint, give it another name"
        )
    names, values = roles["names"], roles.get("values") or roles["lowest"]
    if names.cells.filled.sets or values.cells.filled.sets:
        raise InputError(f"{table.sheet.where} must have one value a row, not lists")
    sheet = table.sheet
    if roles.keys() & {"step", "lowest"}:
        columns = [*sheet.columns[: values.index], _with_ranges(roles), *sheet.columns[values.index + 1 :]]
        sheet = replace(sheet, columns=columns)
    codes = _name_codes(names)
    words = [name_word(text, sheet.typed_in, table.options.literal) for text in names.cells.distinct()]

    def place(code: int) -> str:
        return sheet.place(int((codes == code).argmax()), names.index)

    # With --spellings merge, a name's other spellings need no remark.
    group = Spelled(words, place, lambda _: Reading(), True)
    (titles,), _ = matched_spellings([group], table.options)
    typed = dict(zip(reversed(titles), reversed(names.cells.distinct()), strict=True))
    rows: dict[str, list[int]] = {}
    for row, code in enumerate(codes.tolist()):
        rows.setdefault(typed[titles[code]], []).append(row)
    for title, own in rows.items():
        table.declared.append(Use(table, sheet.take(np.array(own), values.index), 0, title, np.array(own)))
    return table


def _from_lists(table: Table) -> Table:
    """Each column lists one variable's values, so its empty cells say nothing."""
    for use in table.columns:
        if use.role == "variable" and len(rows := np.flatnonzero(use.cells.codes() >= 0)):
            table.declared.append(Use(table, table.sheet.take(rows, use.index), 0, use.title, rows))
    return table


def _with_ranges(roles: dict[str, Use]) -> Cells:
    """The values, with the ends and the step that other columns give them."""
    blank = np.full(len(roles["names"].sheet.numbers), "", object)
    parts = (
        roles[role].cells.texts() if role in roles else blank
        for role in ("values", "lowest", "highest", "step")
    )
    texts = []
    for value, low, high, step in zip(*parts, strict=True):
        text = value or (f"{low}..{high}" if low or high else "")
        texts.append(f"{text} step {step}" if step and (span := span_of(text)) and not span.step else text)
    return Cells.of_texts(texts)


def _name_codes(names: Use) -> Array:
    filled, empty = names.cells
    if empty is None:
        return filled.cells
    if names.options.empty != "above" or empty[0]:
        raise InputError(
            f"{names.sheet.place(int(empty.argmax()), names.index)}: the cell is empty. "
            f"Name the variable, or repeat the one in the row above with {option('empty', 'above')}"
        )
    return filled.cells[np.cumsum(~empty) - 1]


def listed_domain(use: Use, column: Column) -> Listed:
    """The values in the order of their rows."""
    listed: dict[int, None] = {}
    for row, code in enumerate(column.cells.tolist()):
        members = [code] if code < len(column.values) else column.sets[code - len(column.values)]
        if members is None:
            raise InputError(f"{use.sheet.place(row, 0)}: name a value, not any value")
        assert not isinstance(members, Ranges)
        listed |= dict.fromkeys(members)
    return Listed(column.values[list(listed)])


class ValueCosts:
    """The further columns of numbers in a domains table."""

    def __init__(self, table: Table) -> None:
        self.columns: list[tuple[Use, list[Cost | None]]] = []
        self.units: dict[Use, set[str]] = {}
        for use in table.columns if table.reading.layout != "lists" else ():
            if use.role in ("variable", "cost") and (costs := self._costs(use)) is not None:
                use.reading.assume("role", "cost")
                self.columns.append((use, costs))
            elif use.role == "variable":
                use.reading.assume("role", "ignore")

    def price(self, model: Model, name: str, declaration: Use, column: Column) -> None:
        assert declaration.rows is not None
        for use, costs in self.columns:
            title = name_word(use.name, use.sheet.typed_in, use.options.literal).text
            by_variable = model.costs.setdefault(title, {})
            for row, code in zip(declaration.rows.tolist(), column.cells.tolist(), strict=True):
                if (cost := costs[row]) is None:
                    continue
                place = use.sheet.place(row, use.index)
                for value in _members(column, code, place if cost else ""):
                    if (known := by_variable.setdefault(name, {}).setdefault(value, cost)) != cost:
                        raise InputError(f"{place}: {name} = {value!r} already has the {title} {known}")

    def _costs(self, use: Use) -> list[Cost | None] | None:
        """Each row's cost, or None if this is not a column of numbers."""
        items = use.cells.filled.values.tolist()
        if use.cells.filled.sets or use.cells.filled.values.dtype == bool:
            return None
        costs: list[Cost | None] = []
        units, fault = set(), ""
        for item in items:
            try:
                cost, unit = cost_of(item, use.notation)
            except InputError as error:
                cost, unit, fault = None, "", fault or f"{use.place(item)}: {error}"
            costs.append(cost)
            units.add(unit)
        numbers = sum(
            cost is not None and not costs_nothing(str(i)) for cost, i in zip(costs, items, strict=True)
        )
        words = bool(items) and not numbers and "--decimal" not in fault
        measures = not all(is_currency(unit) for unit in units if unit)
        if use.role != "cost" and not is_cost_name(use.name) and (words or measures):
            return None
        if not fault:
            self.units[use] = units
            return [costs[code] if code >= 0 else None for code in use.cells.codes().tolist()]
        if use.role == "cost" or (
            re.search(r"(?i)^(price|cost)s?\b", use.name) and any(re.search(r"\d", item) for item in items)
        ):
            raise InputError(fault)
        if 2 * numbers >= len(costs) or "--decimal" in fault:
            text = f"{fault}; so {use.name!r} cannot be used as a cost"
            use.reading.doubt(text, Choice("role", "ignore", "it is no cost"))
        return None


def _members(column: Column, code: int, place: str) -> Sequence[Value]:
    """The values of a cell. Without a `place` to complain of, none if they are too many."""
    if code < len(column.values):
        return column.values[code : code + 1].tolist()
    members = column.sets[code - len(column.values)]
    if not isinstance(members, Ranges):
        return column.values[members].tolist()
    if members.size > _MOST_PRICED_IN_A_RANGE and place:
        raise InputError(f"{place}: too many values to have a cost")
    return all_values(members).tolist() if place else []
