"""The columns that are no variables: costs on a table's rows, and details that travel with them."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from relcsp.formats.tables.amounts import Cost, cost_of, unit_in_name
from relcsp.formats.tables.drafts import Draft, Drafts
from relcsp.formats.tables.fields import DECIMAL_MARKS
from relcsp.formats.tables.sheet import spelled
from relcsp.formats.tables.understanding import Choice
from relcsp.formats.tables.uses import Use, determine, row_keys
from relcsp.formats.tables.words import Notation, UnclearNumberError, fold
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.coding import encode
from relcsp.model.declarations import Listing, Model
from relcsp.model.errors import InputError
from relcsp.model.lookups import Lookup
from relcsp.model.rows import Column, Rows
from relcsp.model.table import Table
from relcsp.model.values import Ranges, Value

_DETAIL = Choice("role", "detail", "it is no cost, and only shows in answers")


class RowCosts:
    """Adds the costs of tables' rows to those that the model has already."""

    def __init__(self, model: Model, drafts: Drafts, units: dict[Use, set[str]]) -> None:
        self.model, self.drafts, self.units = model, drafts, units

    def add(self, draft: Draft) -> dict[str, Column]:
        """Returns the hidden columns that the table needs. Its rows may be made disjoint first."""
        uses = [use for use in draft.table.columns if use.role == "cost"]
        if uses and draft.table.reading.role == "forbidden":
            raise InputError(f"{uses[0].where}: forbidden rows cannot have a cost")
        costs = [self._costs(use) for use in uses]
        for use, (_, labels) in zip(uses, costs, strict=True):
            self._separate(draft, use, labels)
        hidden = {}
        for use, (amounts, labels) in zip(uses, costs, strict=True):
            labels = draft.per_row(labels, 0)
            title = next((name for name in self.model.costs if fold(name) == use.key), use.name)
            priced = self.model.costs.setdefault(title, {})
            if (name := _deciding(draft, labels)) is not None:
                column, own = draft.columns[name], priced.setdefault(name, {})
                by_code = dict(zip(column.cells.tolist(), labels.tolist(), strict=True))
                for code, value in enumerate(column.values.tolist()):
                    own[value] = own.get(value, 0) + amounts[by_code[code]]
            else:
                name = self.model.hide(Ranges([range(len(amounts))]))
                hidden[name], priced[name] = Column.of(labels), dict(enumerate(amounts))
                self.model.derived[name] = Lookup(tuple(draft.columns), draft.rows(), labels)
        return hidden

    def require_one_unit(self) -> None:
        for use, units in self.units.items():
            if "%" in units and any(own - {"%"} for other, own in self.units.items() if other.key == use.key):
                text = f"{use.where} has percentages, which cannot be added to amounts; work them out"
                use.reading.ask(text, Choice("role", "ignore", "do without the column"))
        first: dict[str, tuple[str, Use]] = {}
        for use, units in self.units.items():
            for unit in sorted(units | {unit_in_name(use.title)} - {""}):
                known, other = first.setdefault(use.key, (unit, use)) if unit else (unit, use)
                if unit != known:
                    there = "it" if other is use else other.where
                    apart = Choice("name", f"{use.name} {unit}", "a cost of its own")
                    leave = Choice("role", "ignore", "do without the column")
                    text = f"{use.where} is in {unit}, but {there} has {known}, and the two cannot be added"
                    use.reading.ask(f"{text}; use one unit", *([leave] if other is use else [apart, leave]))

    def _costs(self, use: Use) -> tuple[list[Cost], Array]:
        """The distinct costs, of which the first is nothing, and which of them each row has."""
        if use.cells.filled.sets:
            raise InputError(f"{use.where}: a cost must be one number a row, not a list")
        amounts: dict[Cost, int] = {0: 0}
        labels, units = [], self.units.setdefault(use, set())
        for code, item in enumerate(use.cells.filled.values.tolist()):
            if not code % 4096:
                limits.check()
            try:
                free = isinstance(item, str) and item in (use.reading.labels or ())
                cost, unit = (0, "") if free else cost_of(item, use.notation)
            except InputError as error:
                words = [t for t in use.cells.distinct() if not any(map(str.isdigit, t))] or [spelled(item)]
                rows = [
                    int(n)
                    for n, text in zip(use.sheet.numbers, use.cells.texts(), strict=True)
                    if text in words
                ]
                skip = Choice("skip", rows[:100], "those rows are not on offer", use.table.reading)
                others = [Choice("labels", words, "these cost nothing"), skip, _DETAIL]
                choices = DECIMAL_MARKS if isinstance(error, UnclearNumberError) else others
                use.reading.ask(f"{use.place(spelled(item))}, which is a cost: {error}", *choices)
                return [0], np.zeros(len(use.sheet.numbers), np.int64)
            labels.append(amounts.setdefault(cost, len(amounts)))
            units.add(unit)
        codes = use.cells.codes()
        if use.reading.empty == "above":
            codes = codes[np.maximum.accumulate(np.where(codes >= 0, np.arange(len(codes)), 0))]
        return list(amounts), np.array([*labels, 0])[codes]

    def _separate(self, draft: Draft, use: Use, labels: Array) -> None:
        """See that no combination has two costs, since each would count as a solution."""
        own = draft.per_row(labels, 0)
        if _deciding(draft, own) is not None:
            return
        names = [*draft.columns, ""]
        domains = {name: self.drafts.domain(name) for name in draft.columns} | {"": None}
        rows = Rows((*draft.columns.values(), Column.of(np.arange(draft.length))), draft.length)
        network, codebook = encode(Model(domains, listings=[Listing("costs", tuple(names), rows, False)]))
        table = next(constraint.table for constraint in network.constraints if constraint.name == "costs")
        if (clash := _clash(table, own[table.cells[-1]])) is None:
            return
        if use.reading.overlap is None:
            first, second = sorted(draft.sheet_rows()[table.cells[-1][list(clash)]].tolist())
            texts = use.cells.texts()
            return use.reading.ask(
                f"{use.where}: rows {use.sheet.numbers[first]} and {use.sheet.numbers[second]} give one "
                f"combination two costs, {texts[first] or 0} and {texts[second] or 0}",
                Choice("overlap", "last", "the lower row holds"),
                Choice("overlap", "first", "the upper row holds"),
                _DETAIL,
            )
        for index in range(table.arity - 1):
            table = table.written_out(index)
        order = np.argsort(table.cells[-1], kind="stable")[:: 1 if use.reading.overlap == "first" else -1]
        keys = row_keys(list(table.cells[:-1]), len(table))
        table = table.take(np.sort(order[np.unique(keys[order], return_index=True)[1]]))
        draft.origins = draft.sheet_rows()[table.cells[-1]]
        draft.columns = {name: codebook.variables[i].column(table, i) for i, name in enumerate(names[:-1])}
        return None


def _deciding(draft: Draft, labels: Array) -> str | None:
    """A variable whose value alone says what a row costs."""
    plain = ((name, column) for name, column in draft.columns.items() if not column.sets)
    return next((name for name, column in plain if determine(column.cells, labels)), None)


def _clash(table: Table, labels: Array) -> tuple[int, int] | None:
    """Two rows with different labels that have a combination in common. The last column does not count."""
    columns = range(table.arity - 1)
    keys = row_keys([table.cells[index] for index in columns], len(table))
    first = np.unique(keys, return_index=True)[1][keys]
    if (differs := labels != labels[first]).any():
        return int(first[differs.argmax()]), int(differs.argmax())
    has_sets = np.any([table.cells[index] >= table.sizes[index] for index in columns], axis=0)
    members = [table.members(index) for index in columns]
    for row in np.flatnonzero(has_sets).tolist():
        limits.check()
        others = np.flatnonzero(labels != labels[row])
        for index, (starts, codes) in enumerate(members):
            cell, held = int(table.cells[index, row]), np.zeros(table.sizes[index], bool)
            held[codes[starts[cell] : starts[cell + 1]]] = True
            others = others[np.logical_or.reduceat(held[codes], starts[:-1])[table.cells[index, others]]]
        if len(others):
            return row, int(others[0])
    return None


def own_costs(values: Array, notation: Notation) -> dict[Value, Cost] | None:
    """What the texts of a variable such as a price say, if they are all amounts in one unit."""
    with suppress(InputError):
        found = {text: cost_of(text, notation) if text != "none" else (0, "") for text in values.tolist()}
        if len({unit for _, unit in found.values()} - {""}) <= 1:
            return {text: cost for text, (cost, _) in found.items()}
    return None


def add_details(model: Model, drafts: Sequence[Draft]) -> None:
    """A detail goes by its column's name, and by its table's too where that name is taken."""
    shown = [(d, use) for d in drafts if d.columns for use in d.table.columns if use.role == "detail"]
    shown = [(draft, use) for draft, use in shown if not use.forbidden and not draft.table.on_disk]
    counts = Counter([*map(fold, model.domains), *(use.key for _, use in shown)] if shown else ())
    for draft, use in shown:
        name = use.name if counts[use.key] == 1 else f"{draft.table.name}.{use.name}"
        while name in model.domains or name in model.details:
            name += "_"
        texts = draft.per_row(use.cells.texts(), "")
        rows = np.flatnonzero(texts != "")
        # Where rows overlap, the one with the fewest sets and wildcards speaks.
        breadth = np.sum(
            [column.cells[rows] >= len(column.values) for column in draft.columns.values()], axis=0
        )
        rows = rows[np.argsort(breadth, kind="stable")]
        columns = tuple(Column(c.values, c.cells[rows], c.sets) for c in draft.columns.values())
        results = _joined(row_keys([column.cells for column in columns], len(rows)), texts[rows])
        model.details[name] = Lookup(tuple(draft.columns), Rows(columns, len(rows)), results)


def _joined(keys: Array, texts: Array) -> Array:
    """Rows with the same cells show all their texts."""
    repeated = np.flatnonzero(np.bincount(keys)[keys] > 1) if len(keys) else keys
    groups: dict[int, dict[str, None]] = {}
    for key, text in zip(keys[repeated].tolist(), texts[repeated].tolist(), strict=True):
        groups.setdefault(key, {})[text] = None
    joined = {key: "; ".join(group) for key, group in groups.items()}
    texts[repeated] = [joined[key] for key in keys[repeated].tolist()]
    return texts
