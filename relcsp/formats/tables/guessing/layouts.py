"""Whether a table is a matrix, a grid of options, or lies on its side."""

from collections.abc import Callable
from functools import partial

import numpy as np

from relcsp.formats.tables import marks
from relcsp.formats.tables.amounts import amount_of
from relcsp.formats.tables.guessing.axes import corner_names, is_groups_name
from relcsp.formats.tables.guessing.candidates import (
    MOST_MARKS,
    ROWS,
    Candidate,
    cells_kind,
    has_amounts,
    is_marked,
)
from relcsp.formats.tables.guessing.evidence import GENERIC, Evidence, singular, words_of
from relcsp.formats.tables.guessing.fillings import complete
from relcsp.formats.tables.guessing.names import kind_of_name
from relcsp.formats.tables.guessing.squares import guess_square
from relcsp.formats.tables.marks import Mark, is_absence, is_mark, is_switch_name, mark_text, usual_marks
from relcsp.formats.tables.matrices import MATRIX_LAYOUTS
from relcsp.formats.tables.patterns import pattern
from relcsp.formats.tables.phrases import span_of
from relcsp.formats.tables.understanding import Choice
from relcsp.formats.tables.uses import Table, Use
from relcsp.formats.tables.words import fold
from relcsp.model.errors import some_of

_SERIES = pattern(
    r"[2-6]?x{0,3}[sl]|m|small|medium|large|one size|black|white|red|blue|green|yellow|gr[ae]y|silver|"
    r"gold|orange|"
    r"(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?"
)
_GRID_NAME = pattern(r"\b(?:matrix|matrices|grid|chart|compatib\w+|availab\w+)\b")
_PROPERTIES = pattern(
    r"(?:measure(?:ment)?|attribute|propert(?:y|ie)|spec(?:ification)?|parameter|dimension)s?"
)
_MOST_COLUMNS = 20_000
_MATRIX = Choice("layout", "matrix", "the names across the top are one variable's values")
_OPTIONS = Choice("layout", "options", "they are options, each of which may be added where it is marked")
_OPTION_ROWS = Choice("layout", "option rows", "each row is an option that may be added where it is marked")
_TRANSPOSED = Choice("layout", "transposed", "each column is one combination, and each row a variable")


def guess_cost_row(table: Table, evidence: Evidence) -> None:
    """A row called Price, of numbers, in a grid of marks."""
    if not table.sheet.typed_in or table.reading.layout == "rows" or not 2 < len(table.columns) < 1000:
        return
    first, *others = table.columns
    if all(evidence.is_declared(use.title) for use in table.columns):
        return
    names = first.cells.distinct() if len(first.cells.filled.values) < 1000 else []
    for name in (name for name in names if len(name) < 20 and kind_of_name(name) == "cost"):
        table.require_rows()
        is_row, cells = first.cells.texts() == name, np.array([use.cells.texts() for use in others]).T
        marked = set(cells[~is_row].flat) - {""}
        if (
            marked
            and all(map(is_mark, marked))
            and any(map(amount_of, cells[is_row].flat))
            and is_row.sum() == 1
        ):
            table.reading.conclude(
                "cost_row", name, f"{table.sheet.where}: the row {name!r} prices the columns"
            )


def guess_layout(table: Table, evidence: Evidence) -> None:
    reading = table.reading
    if reading.layout in ("rows", "pairs") or (reading.layout is None and not table.sheet.typed_in):
        return
    guess = _Layout(table, evidence)
    if reading.layout is None and 1 < len(table.columns) <= _MOST_COLUMNS and len(table.sheet.numbers):
        guess.choose()
    if reading.layout in (*MATRIX_LAYOUTS, "square", "transposed"):
        table.require_rows()
        complete(guess)


class _Layout(Candidate):
    def choose(self) -> None:
        """The first finder that has something to say decides."""
        columns = self.table.columns
        finders: list[Callable[[], bool]]
        if len(columns) == 2 or all(self.evidence.is_declared(use.title) for use in columns):
            finders = [self._graded_options, self._crossed_options]
        else:
            finders = [partial(guess_square, self), self._known_values, self._graded_options]
            finders += [self._crossed_options, self._grid, self._chart]
        any(finder() for finder in finders)

    def _known_values(self) -> bool:
        """The names across the top are values that other tables give a variable."""
        known = [use for use in self.unused if self.owners(use)]
        rest = [use for use in self.unused if known and use.index > known[0].index]
        if len(known) < 2 or 2 * len(known) <= len(rest):
            return False
        kind = cells_kind(known)
        alike = is_marked if kind == "marks" else has_amounts if kind == "amounts" else lambda _: True
        top = [
            use
            for use in self.free
            if use in known or (use.index > known[0].index and use in rest and alike(use))
        ]
        options = [use for use in self.free if use not in self.unused and is_marked(use) and kind == "marks"]
        side = self.side_of(top)
        owners = list(dict.fromkeys(self.owners(use)[0] for use in known))
        what = f"{self.shown(known)} are values of {some_of(owners, 3)}"
        names = side.cells.distinct()
        variables = [name for name in names[:500] if self.evidence.is_variable(name, self.table)]
        side_known = self.evidence.elsewhere(side.title, self.table) and not GENERIC.fullmatch(side.key)
        if kind != "marks" and 2 * len(variables) >= len(names) and not self.is_priced(top):
            return self.conclude("transposed", top, f"lies on its side: {what}, and each row is a variable")
        if kind == "text":
            return self.doubt(
                top,
                what,
                ROWS,
                _MATRIX._replace(meaning="a matrix: its cells are a third variable"),
                _TRANSPOSED,
            )
        if not side_known and (variables or self._is_graded(top)):
            unowned = [name for name in names if not self.evidence.owners(name, self.table)]
            if unowned:
                return self.conclude("option rows", top, f"is read as options down the side: {what}")
        if self._is_graded(top) and (options or len(top) > len(known)):
            return self.conclude(
                "options",
                sorted(top + options, key=lambda use: use.index),
                f"is read as a grid of options: {what}",
            )
        generic = GENERIC.fullmatch(side.key) and not self.evidence.owner_of_most(names[:500], self.table)
        if generic and not any(self.evidence.owners(name, self.table) for name in names[:500]):
            one = Choice("layout", "matrix", "the names down the side are one variable's values")
            grouped = side is not self.corner and is_groups_name(self.corner.title)
            one = (
                one._replace(meaning=f"each {self.corner.title} is a variable, and its rows are its values")
                if grouped
                else one
            )
            choices = (
                (one, _OPTION_ROWS)
                if grouped or side.index in self.table.sheet.unnamed
                else (_OPTION_ROWS, one)
            )
            return self.doubt(top, f"{what}, but nothing says what goes down the side", *choices)
        return self.conclude("matrix", top, f"is read as a matrix: {what}")

    def _is_graded(self, top: list[Use]) -> bool:
        """Whether the cells say standard or optional. Alone, S and O could be a size and a mark."""
        texts = {text for use in top for text in use.cells.distinct()}
        words = set(map(mark_text, texts))
        grades = words & (marks.OPTIONAL | marks.STANDARD)
        if Mark.STANDARD in usual_marks(texts).values() and words & marks.OPTIONAL:
            return True
        if (grades or (words and words <= marks.DASHES)) and all(
            self.evidence.is_option(use.title, self.table) for use in top
        ):
            return True
        beside = any(is_absence(text) or (amount_of(text) and not is_mark(text)) for text in texts)
        return beside and (any(len(word) > 2 for word in grades) or ("s" in grades and len(top) > 1))

    def _graded_options(self) -> bool:
        top = [use for use in self.free if is_marked(use)]
        if not self._is_graded(top):
            top = [
                use
                for use in self.free
                if any(map(is_mark, use.cells.distinct()[:MOST_MARKS])) and has_amounts(use)
            ]
        words = {mark_text(text) for use in top for text in use.cells.distinct()}
        numeric = [use for use in self.free if use not in top and has_amounts(use)]
        if numeric and any(amount_of(word) and not is_mark(word) for word in words) and self._is_graded(top):
            both = [use for use in self.free if use in top or use in numeric]
            return self.doubt(both, f"{self.shown(both)} may be options with their prices", ROWS, _OPTIONS)
        if not self._is_graded(top) or (
            len(top) == 1
            and (
                is_switch_name(top[0].title)
                or (len(words) < 3 and not self.evidence.is_option(top[0].title, self.table))
            )
        ):
            return False
        for use in top:
            # A column whose words other tables use as values is a variable like any other.
            others = self.evidence.elsewhere(use.title, self.table)
            if any(
                self.evidence.labels(other) & words & (marks.OPTIONAL | marks.STANDARD)
                for other in others
                if other.declares
            ):
                return False
        side = self.side_of(top)
        names = side.cells.distinct()[:500]
        owned = self.evidence.owner_of_most(names, self.table)
        down = not owned and (
            GENERIC.fullmatch(side.key) or any(self.evidence.is_variable(n, self.table) for n in names)
        )
        layout, way = ("option rows", "down the side") if down else ("options", "across the top")
        return self.conclude(
            layout, top, f"is read as options {way}, each standard, optional or not available"
        )

    def _crossed_options(self) -> bool:
        """Crosses under the names of what is true or false elsewhere."""
        top = [use for use in self.free if is_marked(use) and self.evidence.is_option(use.title, self.table)]
        words = {mark_text(text) for use in top for text in use.cells.distinct()}
        if len(top) < 2 or not words & (marks.CROSSES | marks.TICKS):
            return False
        return self.conclude(
            "options", top, "is read as options across the top, which may be added where they are marked"
        )

    def _grid(self) -> bool:
        """Marks under names that nothing else mentions."""
        top = [use for use in self.unused if is_marked(use)]
        words = {mark_text(text) for use in top for text in use.cells.distinct()}
        if len(top) < 2 or is_marked(self.corner) or not words:
            return False
        if self._names_a_variable(top):
            return self.conclude("matrix", top, f"is read as a matrix, with {self.shown(top)} across the top")
        what = f"the marks under {self.shown(top)} can be read in more than one way"
        choices = [_MATRIX, _OPTION_ROWS if self._lists_options() else _OPTIONS]
        if self.corner.index in self.table.sheet.unnamed or self.table.sheet.levels:
            return self.doubt(top, what, *choices)
        plain = words <= {"yes", "no", "y", "n", "1", "0", "true", "false"} and all(
            u.cells.empty is None for u in top
        )
        if plain and (words <= {"true", "false"} or not self._hints_at_a_grid(top)):
            return False
        # Words such as none, and letters such as S, are values as often as marks.
        sure = words & (marks.CROSSES | marks.TICKS | {"yes", "y", "1", "true", "●", "•"})
        return bool(sure) and 2 * len(top) > len(self.free) and self.doubt(top, what, ROWS, *choices)

    def _lists_options(self) -> bool:
        return bool(GENERIC.fullmatch(self.corner.key)) and self.corner.index not in self.table.sheet.unnamed

    def _names_a_variable(self, top: list[Use]) -> bool:
        """Whether the sheet itself shows that the top has one variable's values, or several variables'."""
        levels = self.table.sheet.levels
        uppers = {fold(levels[use.index][0]) for use in top} if levels else {""}
        if "" not in uppers and not any(GENERIC.fullmatch(upper) for upper in uppers):
            return True
        labels = [self.label(use) for use in top]
        return bool(corner_names(self.corner.title)) or all(
            amount_of(text) or span_of(text) for text in labels
        )

    def _hints_at_a_grid(self, top: list[Use]) -> bool:
        """Columns of yes and no are mostly what they seem: what is true of each row."""
        if _GRID_NAME.search(words_of(self.table.name)) or self._is_series(top):
            return True
        own_name = singular(words_of(self.table.name)) in words_of(self.corner.title)
        keyed = len(self.corner.cells.filled.values) == len(self.table.sheet.numbers) and len(top) == len(
            self.free
        )
        return keyed and not own_name and bool(self.evidence.elsewhere(self.corner.title, self.table))

    def _is_series(self, top: list[Use]) -> bool:
        return 2 * sum(bool(_SERIES.fullmatch(fold(self.label(use)))) for use in top) > max(len(top), 2)

    def _chart(self) -> bool:
        """Numbers, or the variables' values, under names that nothing else mentions."""
        top = [use for use in self.unused if use.index > 0]
        if len(top) < 2:
            return False
        names = self.corner.cells.distinct()[:500]
        variables = [name for name in names if self.evidence.is_variable(name, self.table)]
        if 2 * len(variables) >= len(names) > 1 and not self.evidence.elsewhere(
            self.corner.title, self.table
        ):
            return self.conclude("transposed", top, "lies on its side, since its rows name variables")
        blank = self.corner.index in self.table.sheet.unnamed
        properties = bool(_PROPERTIES.fullmatch(self.corner.key))
        hinted = properties or _GRID_NAME.search(words_of(self.table.name)) or self._is_series(top)
        if not (hinted or blank or self._names_a_variable(top) or self.is_priced(top)):
            return False
        what = f"{self.shown(top)} may be one variable's values rather than variables"
        if len(numeric := [use for use in top if has_amounts(use)]) < max(2, len(top) - 1):
            return properties and self.doubt(top, what, ROWS, _TRANSPOSED)
        named, priced = self._names_a_variable(numeric), self.is_priced(numeric)
        if (priced and (blank or named)) or (
            named and not self.table.sheet.levels and (blank or corner_names(self.corner.title))
        ):
            return self.conclude(
                "matrix", numeric, f"is read as a matrix, with {self.shown(numeric)} across the top"
            )
        if blank or (self.table.sheet.levels and not priced):
            return False
        choices = [_TRANSPOSED, _MATRIX] if properties else [_MATRIX, _OPTIONS if priced else _TRANSPOSED]
        return self.doubt(numeric, what, ROWS, *choices)
