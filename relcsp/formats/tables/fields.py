"""A sheet's column with its sets, wildcards and empty cells worked out, but its values still as spelled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from relcsp.formats.tables.patterns import pattern
from relcsp.formats.tables.phrases import Extent, Phrasing
from relcsp.formats.tables.sheet import positions, recoded
from relcsp.formats.tables.understanding import Choice
from relcsp.formats.tables.uses import Use
from relcsp.formats.tables.words import Origin, UnclearNumberError, Word, all_plain, stored_word
from relcsp.model import limits
from relcsp.model.arrays import Array, code_type
from relcsp.model.errors import InputError
from relcsp.model.rows import Column
from relcsp.model.values import kind_of

DECIMAL_MARKS = Choice("decimal", ",", "the decimal mark is a comma"), Choice("decimal", ".", "it is a point")
_INTEGERS = pattern(r"(?:(?:0|-?[1-9][0-9]{0,17}),)*+")


@dataclass(eq=False, slots=True)
class Field:
    """The column's values are numbers, Booleans, plain texts or `Word`s.

    A cell with a range or an exception is a set of the values that it names. `extents` says the rest, by
    the set's place among the column's sets.
    """

    use: Use
    column: Column
    extents: Mapping[int, Extent]

    @property
    def kind(self) -> str | None:
        """None if there are no values, and "words" if they have yet to be given a kind."""
        values = self.column.values
        return "words" if len(values) and isinstance(values[0], Word) else kind_of(values)

    def words(self) -> list[Word]:
        values = self.column.values.tolist()
        if self.kind == "text" and self.use.sheet.typed_in:
            return [Word(text, Origin.TYPED) for text in values]
        return values if self.kind == "words" else [stored_word(value) for value in values]

    def as_text(self) -> "Field":
        words = np.array([replace(word, value=None) for word in self.words()], object)
        return replace(self, column=replace(self.column, values=words))

    def place(self, position: int) -> str:
        """The first cell that holds the value at this position."""
        holds = [code == position for code in range(len(self.column.values))]
        holds += [members is not None and position in members for members in positions(self.column)]
        return self.use.sheet.place(int(np.array(holds)[self.column.cells].argmax()), self.use.index)

    def place_of_set(self, index: int) -> str:
        row = int((self.column.cells == len(self.column.values) + index).argmax())
        return self.use.sheet.place(row, self.use.index)


def fields_of(uses: Sequence[Use]) -> list[Field]:
    """Of one variable. Tables that are joined on many ids mostly have the same: those are tested once."""
    fields: list[Field] = []
    for use in uses:
        plain = [field.column.values for field in fields[:2] if field.kind == "text"]
        fields.append(_field_of(use, any(np.array_equal(own, use.cells.filled.values) for own in plain)))
    return fields


def _field_of(use: Use, is_plain: bool) -> Field:
    (filled, empty), reading = use.cells, use.reading
    phrased = reading.ranges or reading.lists or reading.exceptions or reading.any or reading.unit
    if filled.values.dtype != object:
        field = Field(use, filled, {})
    elif not filled.sets and (phrased or reading.type == "numbers"):
        field = _parsed(use)
    elif use.sheet.typed_in and (integers := _integers(filled.values)) is not None:
        field = Field(use, Column(integers, filled.cells, filled.sets), {})
    elif is_plain or all_plain(filled.values.tolist()):
        field = Field(use, filled, {})
    elif not use.sheet.typed_in:
        field = Field(
            use, replace(filled, values=np.array(list(map(stored_word, filled.values)), object)), {}
        )
    else:
        field = _parsed(use)
    return field if empty is None else replace(field, column=_filled_in(field, empty))


def _integers(texts: Array) -> Array | None:
    joined = ",".join([*texts.tolist(), ""])
    are_integers = _INTEGERS.fullmatch(joined) and joined.count(",") == len(texts)
    return texts.astype(np.int64) if are_integers else None


def _parsed(use: Use) -> Field:
    phrasing = Phrasing(use.notation, use.reading)
    words: dict[Word, int] = {}
    groups: list = []
    extents: dict[int, Extent] = {}
    sets, faulty = 0, False
    for code, text in enumerate(use.cells.filled.values):
        if not code % 4096:
            limits.check()
        try:
            members, extent = phrasing.cell(text)
        except InputError as error:
            if not faulty:
                _ask(use, text, error)
            members, extent, faulty = [Word(text, Origin.QUOTED)], None, True
        group = None if members is None else [words.setdefault(word, len(words)) for word in members]
        if extent is not None and group is not None:
            # Twice over, so that even one value stays a set.
            extents[sets], group = extent, group * 2
        sets += group is None or len(group) != 1
        groups.append(group)
    return Field(use, recoded(np.array(list(words), object), groups, use.cells.filled.cells), extents)


def _ask(use: Use, text: str, error: InputError) -> None:
    """Reading goes on, so that one message has all that needs settling."""
    if isinstance(error, UnclearNumberError):
        choices = [*DECIMAL_MARKS, *[Choice("lists", [","], "commas separate values")] * ("," in text)]
    elif use.reading.type == "numbers" or use.reading.unit:
        choices = [Choice("type", "text", "the values are text")]
    else:
        choices = [Choice("literal", True, "the column's cells are text as they stand")]
    use.reading.ask(f"{use.place(text)}: {error}", *choices)


def _filled_in(field: Field, empty: Array) -> Column:
    """The sets keep their places."""
    column, meaning = field.column, field.use.options.empty
    if meaning == "above" and not empty[0]:
        field.use.table.require_rows()
        return replace(column, cells=column.cells[np.cumsum(~empty) - 1])
    count = len(column.values)
    cells = np.full(len(empty), count, code_type(count + len(column.sets) + 1))
    if meaning == "any":
        cells[empty], cells[~empty] = count + len(column.sets), column.cells
        return Column(column.values, cells, (*column.sets, None))
    cells[~empty] = column.cells.astype(cells.dtype) + (column.cells >= count)
    return Column(np.array([*field.words(), Word("", Origin.QUOTED)], object), cells, column.sets)
