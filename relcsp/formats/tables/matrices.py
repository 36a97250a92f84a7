"""Tables in other layouts, as plain ones: matrices, grids of options, and tables that lie on their side."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relcsp.formats.tables.amounts import amount_of
from relcsp.formats.tables.marks import Mark, mark_text, switched_off, usual_marks
from relcsp.formats.tables.sheet import Cells, Sheet
from relcsp.formats.tables.understanding import Choice
from relcsp.formats.tables.uses import Table, Use
from relcsp.formats.tables.words import fold, label_of
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.errors import InputError, suggestion

MATRIX_LAYOUTS = ("matrix", "options", "option rows")


class _Group(NamedTuple):
    """Some rows or columns of a matrix, and the value that each gives the variables. An option has none."""

    names: list[str]
    positions: Array
    values: list[Array] | None


def plain_tables(table: Table) -> list[Table]:
    layout = table.reading.layout
    if layout in MATRIX_LAYOUTS:
        return list(_Matrix(table).tables())
    if table.sheet.column_costs and not table.reading.is_unsettled():
        layouts = (
            Choice("layout", "matrix", "they are one variable's values"),
            Choice("layout", "options", "they are options"),
        )
        table.reading.ask(f"{table.sheet.where} prices its columns, so they are no variables", *layouts)
    return [_transposed(table) if layout == "transposed" else table]


def named_column(table: Table, name: str) -> Use:
    for use in sorted(table.columns, key=lambda use: use.title != name):
        if fold(use.title) == fold(name):
            return use
    raise InputError(f"{table.sheet.where} has no column {name!r}{suggestion(name, table.sheet.header)}")


def switched_on(table: Table) -> Table:
    """Without the rows that its switch turns off, and without the switch."""
    if not isinstance(table.reading.switch, str):
        return table
    table.require_rows()
    switch = named_column(table, table.reading.switch)
    texts = switch.cells.texts()
    if (off := switched_off(switch.title, set(texts))) is None:
        raise InputError(f"{switch.where} switches rows on and off, so each of its cells must say yes or no")
    switch.reading.role = "ignore"
    return table.recast(_only_rows(table, np.flatnonzero([text not in off for text in texts])))


def without_cost_row(table: Table) -> Table:
    """The row's texts go to the sheet's `column_costs`."""
    if (name := table.reading.cost_row) is None:
        return table
    is_row = np.array([fold(text) == fold(name) for text in table.columns[0].cells.texts()], bool)
    if not is_row.any():
        raise InputError(f"{table.sheet.where} has no row {name!r}")
    table.reading.column(name).assume("role", "cost")
    costs = [use.cells.texts()[is_row.argmax()] for use in table.columns]
    return table.recast(replace(_only_rows(table, np.flatnonzero(~is_row)), column_costs=costs))


def _only_rows(table: Table, rows: Array) -> Sheet:
    kept = table.sheet.recast([(use.title, use.cells.texts()[rows]) for use in table.columns], rows)
    return replace(table.sheet, columns=kept.columns, numbers=kept.numbers, typed_in=True)


def filled_down(texts: Array) -> Array:
    return texts[np.maximum.accumulate(np.where(texts != "", np.arange(len(texts)), 0))]


def side_and_top(table: Table) -> tuple[list[Use], list[Use]]:
    """The columns down the side of a matrix, and those across its top."""
    side = [named_column(table, name) for name in table.reading.side or ()] or table.columns[:1]
    top = [
        use for use in table.columns if use not in side and table.reading.stated(use.title).role != "ignore"
    ]
    if not top:
        raise InputError(f"{table.sheet.where} cannot be a matrix, since it has no columns across the top")
    return side, top


def top_labels(table: Table, side: Sequence[Use], top: Sequence[Use]) -> list[tuple[str, str]]:
    """Each column's upper and lower label. A square grid without a header has those of its rows."""
    if table.reading.header == []:
        if len(top) != len(table.sheet.numbers):
            raise InputError(f"{table.sheet.where} has no header, so as a matrix it must be square")
        return [("", text) for text in side[0].cells.texts()]
    return [table.sheet.labels(use.index) for use in top]


def marks_of(table: Table, texts: set[str]) -> dict[str, Mark]:
    """What the settings say of each text, or else what it usually means. Unknown ones are left out."""
    reading = table.reading
    stated = {Mark.NO: reading.no, Mark.YES: reading.yes, Mark.STANDARD: reading.standard}
    known = {mark_text(text): mark for mark, own in stated.items() for text in own or ()}
    return (
        usual_marks(texts) | {t: known[mark_text(t)] for t in texts if mark_text(t) in known} | {"": Mark.NO}
    )


def _transposed(table: Table) -> Table:
    side, top = side_and_top(table)
    names, cells = side[0].cells.texts(), np.array([use.cells.texts() for use in top]).T
    first = table.reading.across if isinstance(table.reading.across, str) else side[0].name
    columns = [
        (first, [use.title for use in top]),
        *((n, row) for n, row in zip(names, cells, strict=True) if any(row)),
    ]
    sheet = table.sheet.recast(columns, np.zeros(0, np.int64))
    return table.recast(replace(sheet, numbers=np.array([use.index + 1 for use in top]), on_its_side=True))


def with_ranges(table: Table) -> Table:
    """A column of lowest values and one of highest become one column of ranges."""
    ends: dict[str, dict[str, Use]] = {}
    for use in table.columns:
        if use.role in ("lowest", "highest"):
            ends.setdefault(use.name, {})[use.role] = use
    if not ends:
        return table
    table.require_rows()
    kept = [use for use in table.columns if use.role not in ("lowest", "highest")]
    header, columns = [use.title for use in kept], [use.cells for use in kept]
    for name, pair in ends.items():
        blank = [""] * len(table.sheet.numbers)
        lows, highs = (pair[role].cells.texts() if role in pair else blank for role in ("lowest", "highest"))
        spans = (f"{low}..{high}" if low or high else "*" for low, high in zip(lows, highs, strict=True))
        header.append(name)
        columns.append(Cells.of_texts(list(spans)))
        table.reading.column(name).assume("ranges", True)
    return table.recast(replace(table.sheet, header=header, columns=columns, levels=None))


class _Matrix:
    def __init__(self, table: Table) -> None:
        self.table, self.reading = table, table.reading
        side, self.top = side_and_top(table)
        self.labels = top_labels(table, side, self.top)
        self.keys = [use for use in side if use.role == "variable"]
        self.asides = [use for use in side if use.role in ("cost", "detail")]
        if not self.keys:
            raise InputError(f"{table.sheet.where} cannot be a matrix, since no variable goes down its side")
        limits.reserve(200 * len(self.top) * len(table.sheet.numbers), f"reading {table.sheet.where}")
        self.texts = np.array([use.cells.texts() for use in self.top], object).T
        self.marks = np.array([self._marks(use, marks) for marks in [self._meanings()] for use in self.top]).T

    def tables(self) -> Iterator[Table]:
        down, across = self._down(), self._across()
        for rows, columns in itertools.product(down, across):
            limits.check()
            if rows.values is None and columns.values is None:
                raise InputError(
                    f'{self.table.sheet.where} has options on both sides: its layout is "square"'
                )
            if rows.names != columns.names or len(down) == len(across) == 1:
                names = [*(rows.names if len(down) > 1 else ()), *(columns.names if len(across) > 1 else ())]
                name = f"{self.table.name}: {', '.join(names)}" if names else self.table.name
                yield self._part(name, rows, columns, columns is across[0], rows is down[0])

    def _meanings(self) -> dict[str, Mark]:
        texts = {text for use in self.top for text in use.cells.distinct()}
        if self.reading.cells == "values":
            absent = set(map(mark_text, self.reading.no or ()))
            return {text: Mark(mark_text(text) not in absent) for text in texts} | {"": Mark.NO}
        amounts = {text for text in texts if self.reading.cells == "costs" and amount_of(text)}
        return marks_of(self.table, texts - amounts) | dict.fromkeys(amounts, Mark.YES)

    def _marks(self, use: Use, meanings: Mapping[str, Mark]) -> Array:
        for text in use.cells.distinct():
            if text not in meanings:
                raise InputError(f"{use.place(text)}: {text!r} is no mark; list it in the setting yes or no")
        return np.array([meanings[text] for text in [*use.cells.distinct(), ""]], np.int8)[use.cells.codes()]

    def _down(self) -> list[_Group]:
        down, rows = self.reading.down, np.arange(len(self.texts))
        if self.reading.layout == "option rows" or isinstance(down, dict):
            uppers = filled_down(self.keys[-2].cells.texts()) if self.keys[1:] else [""] * len(rows)
            # A row with nothing in it is a heading.
            kept = rows[(self.texts != "").any(axis=1) | self._is_listed(down)]
            labels = list(zip(uppers, self.keys[-1].cells.texts(), strict=True))
            return self._grouped(labels, kept, down, self.reading.layout == "option rows")
        names = [use.title for use in self.keys[:-1]] + [down or self.keys[-1].title]
        texts = [use.cells.texts() for use in self.keys]
        values = [
            filled_down(t) if use.options.empty == "above" else t
            for use, t in zip(self.keys, texts, strict=True)
        ]
        return [_Group(names, rows, values)]

    def _is_listed(self, groups: object) -> Array:
        listed = (
            {label_of(label) for own in groups.values() for label in own}
            if isinstance(groups, dict)
            else set()
        )
        return np.array([label_of(text) in listed for text in self.keys[-1].cells.texts()], bool)

    def _across(self) -> list[_Group]:
        across, columns = self.reading.across, np.arange(len(self.top))
        if self.reading.layout == "options" or isinstance(across, dict):
            return self._grouped(self.labels, columns, across, self.reading.layout == "options")
        names = across if isinstance(across, list) else [across or self.table.name]
        return [_Group(names, columns, list(np.array(self.labels, object).T[-len(names) :]))]

    def _grouped(
        self, labels: list[tuple[str, str]], kept: Array, groups: object, options: bool
    ) -> list[_Group]:
        """Each label is a value of the variable that lists it, or else an option."""
        owners: dict[str, list[str]] = {}
        for name, own in groups.items() if isinstance(groups, dict) else ():
            for label in own:
                owners.setdefault(label_of(label), []).append(name)
        found: dict[tuple[str, bool], list[int]] = {}
        for position in kept.tolist():
            upper, label = labels[position]
            if names := owners.get(label_of(label)):
                name = next((name for name in names if fold(name) == fold(upper)), names[0])
                found.setdefault((name, False), []).append(position)
            elif options and label and (label, True) not in found:
                found[label, True] = [position]
            else:
                fault = "is there twice" if options else "is under no variable in the setting across or down"
                raise InputError(
                    f"{self.table.sheet.where}: {f'{label!r} {fault}' if label else 'a row has no name'}"
                )
        values = np.array([label for _, label in labels], object)
        return [
            _Group([name], np.array(own), None if option else [values])
            for (name, option), own in found.items()
        ]

    def _part(self, name: str, down: _Group, across: _Group, with_asides: bool, with_costs: bool) -> Table:
        marks = self.marks[np.ix_(down.positions, across.positions)]
        option = down.values is None or across.values is None
        # An option is either chosen or not: a cell may allow both.
        allowed = np.stack([marks != Mark.NO, (marks != Mark.STANDARD) & option], axis=2)
        rows, columns, lacking = allowed.nonzero()
        standard = marks[rows, columns] == Mark.STANDARD
        rows, columns, chosen = down.positions[rows], across.positions[columns], lacking == 0
        cells = [*self._values(down, rows, chosen), *self._values(across, columns, chosen)]
        if self.reading.cells in ("costs", "values"):
            texts = self.texts[rows, columns]
            if self.reading.cells == "costs":
                texts = np.where(
                    chosen & np.array([bool(amount_of(text)) for text in texts], bool), texts, ""
                )
            cells.append((self.reading.cell_name or "value", texts))
        if with_costs and (costs := self.table.sheet.column_costs):
            texts = np.array([costs[use.index] for use in self.top], object)[columns]
            cells.append((str(self.reading.cost_row), np.where(chosen & ~standard, texts, "")))
        for use in self.asides if with_asides else ():
            applies = chosen | (down.values is not None)
            # What a model has as standard costs nothing more.
            included = standard & (use.role == "cost" and across.values is not None)
            cells.append((use.title, np.where(applies & ~included, use.cells.texts()[rows], "")))
        return self.table.recast(self.table.sheet.recast(cells, rows), name)

    def _values(self, group: _Group, positions: Array, chosen: Array) -> list[tuple[str, Array]]:
        if group.values is not None:
            return [(name, values[positions]) for name, values in zip(group.names, group.values, strict=True)]
        answers = self.reading.column(group.names[0]).answers or ["false", "true"]
        return [(group.names[0], np.array(answers, object)[chosen.astype(int)])]
