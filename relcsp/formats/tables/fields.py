"""A sheet's column with its sets, wildcards and empty cells worked out, but its values still as spelled."""

import re
from dataclasses import dataclass, replace

import numpy as np

from relcsp.formats.tables.options import Options, option
from relcsp.formats.tables.sheet import Sheet, recoded
from relcsp.formats.tables.words import Notation, Origin, Word, all_plain, stored_word
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.errors import InputError
from relcsp.model.rows import Column
from relcsp.model.values import kind_of

_INTEGERS = re.compile(r"(?:(?:0|-?[1-9][0-9]{0,17}),)*+")


@dataclass(frozen=True, eq=False)
class Field:
    """The column's values are numbers, Booleans, plain texts or `Word`s."""

    sheet: Sheet
    index: int
    column: Column

    @property
    def kind(self) -> str | None:
        """None if there are no values, and "words" if they have yet to be given a kind."""
        values = self.column.values
        return "words" if len(values) and isinstance(values[0], Word) else kind_of(values)

    def words(self) -> list[Word]:
        values = self.column.values.tolist()
        if self.kind == "text" and self.sheet.typed_in:
            return [Word(text, Origin.TYPED) for text in values]
        return values if self.kind == "words" else [stored_word(value) for value in values]

    def place(self, position: int) -> str:
        """The first cell that holds the value at this position."""
        column = self.column
        holds = [code == position for code in range(len(column.values))]
        holds += [members is not None and position in members for members in column.sets]
        return self.sheet.place(int(np.array(holds)[column.cells].argmax()), self.index)


def field_of(sheet: Sheet, index: int, notation: Notation, options: Options) -> Field:
    filled, empty = sheet.columns[index]
    if filled.values.dtype != object or all_plain(filled.values.tolist()):
        column = filled
    elif not sheet.typed_in:
        column = replace(filled, values=np.array([stored_word(text) for text in filled.values], object))
    elif _INTEGERS.fullmatch(joined := ",".join([*filled.values, ""])) and joined.count(",") == len(
        filled.values
    ):
        column = replace(filled, values=filled.values.astype(np.int64))
    else:
        column = _parsed(sheet, index, notation)
    field = Field(sheet, index, column)
    return field if empty is None else replace(field, column=_filled_in(field, empty, options))


def _parsed(sheet: Sheet, index: int, notation: Notation) -> Column:
    cells = sheet.columns[index]
    words: dict[Word, int] = {}
    groups: list = []
    for code, text in enumerate(cells.filled.values):
        if not code % 4096:
            limits.check()
        try:
            members = notation.cell(text)
        except InputError as error:
            raise InputError(
                f"{sheet.place(int((cells.codes() == code).argmax()), index)}: {error}"
            ) from None
        groups.append(members and [words.setdefault(word, len(words)) for word in members])
    return recoded(np.array(list(words), object), groups, cells.filled.cells)


def _filled_in(field: Field, empty: Array, options: Options) -> Column:
    column = field.column
    if options.empty is None or (options.empty == "above" and empty[0]):
        raise InputError(
            f"{field.sheet.place(int(empty.argmax()), field.index)}: the cell is empty. Fill it in, or say "
            f"what empty cells mean: {option('empty', 'any')} for any value, {option('empty', 'value')} for "
            f"a value of its own, {option('empty', 'above')} for the value in the row above"
        )
    if options.empty == "above":
        return replace(column, cells=column.cells[np.cumsum(~empty) - 1])
    count = len(column.values)
    groups: list = [*([position] for position in range(count)), *column.sets]
    cells = np.full(len(empty), len(groups))
    cells[~empty] = column.cells
    if options.empty == "any":
        return recoded(column.values, [*groups, None], cells)
    return recoded(np.array([*field.words(), Word("", Origin.QUOTED)], object), [*groups, [count]], cells)
