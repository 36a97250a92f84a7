"""The `domains` table: each variable's values, and what they cost."""

import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from relcsp.formats.tables.fields import Field
from relcsp.formats.tables.matching import Spelled
from relcsp.formats.tables.options import Options, option
from relcsp.formats.tables.sheet import Cells, Sheet
from relcsp.formats.tables.words import Notation, fold, name_word
from relcsp.model.arrays import Array
from relcsp.model.declarations import Model
from relcsp.model.errors import InputError, note
from relcsp.model.rows import Column
from relcsp.model.values import Listed, Ranges, Value

Cost = int | Decimal

_RANGE = re.compile(r"(0|-?[1-9][0-9]{0,17})(?: ?\.\. ?(0|-?[1-9][0-9]{0,17}))?")
_CURRENCY = re.compile("[$€£¥₹]")
_MOST_PRICED_IN_A_RANGE = 10**5


class DomainsTable:
    def __init__(self, sheet: Sheet, notation: Notation, options: Options) -> None:
        self.sheet, self.options = sheet, options
        header = [fold(name) for name in sheet.header]
        if len(set(header)) < len(header) or not {"variable", "value"} <= set(header):
            raise InputError(
                f"{sheet.where} must have the columns 'variable' and 'value', and no column twice, "
                f"but it has {sheet.header}. If it is a constraint, give it another name"
            )
        self.name_index, self.value_index = header.index("variable"), header.index("value")
        if sheet.columns[self.name_index].filled.sets or sheet.columns[self.value_index].filled.sets:
            raise InputError(f"{sheet.where} must have one value a row, not lists")
        self.name_codes = self._name_codes()
        others = [index for index in range(len(header)) if index not in (self.name_index, self.value_index)]
        self.titles = [name_word(text, sheet.typed_in, options.literal).text for text in sheet.header]
        found = {self.titles[index]: self._costs(index, notation) for index in others}
        self.costs = {name: costs for name, costs in found.items() if costs is not None}

    def names(self) -> Spelled:
        """The variables' names, in the order of `name_codes`."""
        texts = self.sheet.columns[self.name_index].filled.values.tolist()
        words = [name_word(str(text), self.sheet.typed_in, self.options.literal) for text in texts]
        return Spelled(
            words, lambda code: self.sheet.place(int((self.name_codes == code).argmax()), self.name_index)
        )

    def rows_by_variable(self, names: list[str]) -> dict[str, Array]:
        rows: dict[str, list[int]] = {}
        for row, code in enumerate(self.name_codes.tolist()):
            rows.setdefault(names[code], []).append(row)
        return {name: np.array(own) for name, own in rows.items()}

    def ranges(self, rows: Array, fields: list[Field]) -> list[range] | None:
        """As ranges, if some are like `1..9`, the rest are integers, and no table has such text."""
        values = self.sheet.take(rows, self.value_index).columns[0]
        texts = [str(text) for text in values.filled.values.tolist()]
        if self.options.literal or values.empty is not None or not any(".." in text for text in texts):
            return None
        matches = [match for text in texts if (match := _RANGE.fullmatch(text))]
        if len(matches) < len(texts) or any(".." in word.text for f in fields for word in f.words()):
            return None
        ranges = [range(int(match[1]), int(match[2] or match[1]) + 1) for match in matches]
        ranges = [ranges[code] for code in values.filled.cells]
        for row, part in zip(rows, ranges, strict=True):
            if not part:
                raise InputError(f"{self.sheet.place(row, self.value_index)}: write the lower end first")
        return ranges

    def declare_ranges(self, model: Model, name: str, rows: Array, ranges: list[range]) -> None:
        merged: list[range] = []
        for part in sorted(ranges, key=lambda part: part.start):
            if merged and part.start <= merged[-1].stop:
                merged[-1] = range(merged[-1].start, max(merged[-1].stop, part.stop))
            else:
                merged.append(part)
        model.declare(name, Ranges(merged))
        for row, part in zip(rows.tolist(), ranges, strict=True):
            if len(part) <= _MOST_PRICED_IN_A_RANGE:
                self._price(model, name, row, part if any(c[row] for c in self.costs.values()) else ())
            elif any(costs[row] for costs in self.costs.values()):
                raise InputError(f"{self.sheet.place(row, self.value_index)}: too many values to have a cost")

    def declare(self, model: Model, name: str, rows: Array, column: Column) -> None:
        values = column.values.tolist()
        listed: dict[int, None] = {}
        for row, code in zip(rows.tolist(), column.cells.tolist(), strict=True):
            members = [code] if code < len(values) else column.sets[code - len(values)]
            if members is None:
                raise InputError(f"{self.sheet.place(row, self.value_index)}: name a value, not any value")
            listed |= dict.fromkeys(members)
            self._price(model, name, row, [values[position] for position in members])
        model.declare(name, Listed(column.values[list(listed)]))

    def _price(self, model: Model, name: str, row: int, values: Sequence[Value]) -> None:
        for title, costs in self.costs.items():
            by_variable = model.costs.setdefault(title, {})
            if (cost := costs[row]) is not None:
                for value in values:
                    if (known := by_variable.setdefault(name, {}).setdefault(value, cost)) != cost:
                        place = self.sheet.place(row, self.titles.index(title))
                        raise InputError(f"{place}: {name} = {value!r} already has the {title} {known}")

    def _name_codes(self) -> Array:
        cells = self.sheet.columns[self.name_index]
        if cells.empty is None:
            return cells.filled.cells
        if self.options.empty != "above" or cells.empty[0]:
            raise InputError(
                f"{self.sheet.place(int(cells.empty.argmax()), self.name_index)}: the cell is empty. "
                f"Name the variable, or repeat the one in the row above with {option('empty', 'above')}"
            )
        return cells.filled.cells[np.cumsum(~cells.empty) - 1]

    def _costs(self, index: int, notation: Notation) -> list[Cost | None] | None:
        """Each row's cost, or None if this is not a column of numbers."""
        cells: Cells = self.sheet.columns[index]
        title, items, codes = self.sheet.header[index], cells.filled.values.tolist(), cells.codes()
        if cells.filled.sets or cells.filled.values.dtype == bool:
            return None
        one_currency = len({sign for item in items for sign in _CURRENCY.findall(str(item))}) == 1
        costs: list[Cost | None] = []
        fault = ""
        for code, item in enumerate(items):
            try:
                costs.append(_cost(item, notation, one_currency))
            except InputError as error:
                costs.append(None)
                fault = fault or f"{self.sheet.place(int((codes == code).argmax()), index)}: {error}"
        if not fault:
            return [costs[code] if code >= 0 else None for code in codes.tolist()]
        if re.search(r"(?i)^(price|cost)s?\b", title) and any(re.search(r"\d", item) for item in items):
            raise InputError(fault)
        if 2 * costs.count(None) <= len(costs) or "--decimal" in fault:
            note(f"{fault}; so {title!r} cannot be used as a cost")
        return None


def _cost(item: Value, notation: Notation, one_currency: bool) -> Cost:
    if isinstance(item, str):
        bare = _CURRENCY.sub("", item).strip() if one_currency else item
        number = notation.number(bare.replace(" ", "\xa0"))
    else:
        number = Decimal(repr(item))
    if number is None:
        raise InputError(f"{item!r} is not a number")
    return int(number) if number == int(number) else number
