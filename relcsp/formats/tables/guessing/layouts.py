"""Whether a table is a matrix, a grid of options, or lies on its side."""

import re
from collections import Counter
from functools import cached_property

import numpy as np

from relcsp.formats.tables import marks
from relcsp.formats.tables.amounts import amount_of, is_cost_name, is_currency
from relcsp.formats.tables.guessing.axes import corner_names, guess_axes, is_groups_name
from relcsp.formats.tables.guessing.evidence import GENERIC, Evidence, singular, words_of
from relcsp.formats.tables.guessing.names import kind_of_name
from relcsp.formats.tables.marks import Mark, is_mark, mark_text, usual_marks, without_footnote
from relcsp.formats.tables.matrices import MATRIX_LAYOUTS, marks_of, side_and_top
from relcsp.formats.tables.pairs import relation_of
from relcsp.formats.tables.patterns import pattern
from relcsp.formats.tables.phrases import span_of
from relcsp.formats.tables.understanding import Choice
from relcsp.formats.tables.uses import Table, Use
from relcsp.formats.tables.words import fold, label_of
from relcsp.model.errors import some_of

_SERIES = pattern(
    r"[2-6]?x{0,3}[sl]|m|small|medium|large|one size|black|white|red|blue|green|yellow|gr[ae]y|silver|"
    r"gold|orange|"
    r"(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?"
)
_GRID_NAME = pattern(r"\b(?:matrix|matrices|grid|chart|compatib\w+|availab\w+)\b")
_ALLOWING = pattern(r"\b(?:compatib\w+|allowed|valid|possible|combin\w+|availab\w+|fits?)\b")
_PROPERTIES = pattern(
    r"(?:measure(?:ment)?|attribute|propert(?:y|ie)|spec(?:ification)?|parameter|dimension)s?"
)
_MOST_MARKS, _MOST_COLUMNS = 16, 20_000
_ROWS = Choice("layout", "rows", "each column is a variable")
_MATRIX = Choice("layout", "matrix", "the names across the top are one variable's values")
_OPTIONS = Choice("layout", "options", "they are options, each of which may be added where it is marked")
_OPTION_ROWS = Choice("layout", "option rows", "each row is an option that may be added where it is marked")
_TRANSPOSED = Choice("layout", "transposed", "each column is one combination, and each row a variable")
_SQUARE = Choice("layout", "square", "they are options, and a mark says which two go together")


def guess_layout(table: Table, evidence: Evidence) -> None:
    reading = table.reading
    if reading.layout in ("rows", "pairs") or (reading.layout is None and not table.sheet.typed_in):
        return
    guess = _Layout(table, evidence)
    if reading.layout is None and 2 < len(table.columns) <= _MOST_COLUMNS and len(table.sheet.numbers):
        guess.choose()
    if reading.layout in (*MATRIX_LAYOUTS, "square", "transposed"):
        table.require_rows()
        guess.complete()


def may_be_square(table: Table) -> bool:
    if table.reading.layout is not None or not table.sheet.typed_in:
        return table.reading.layout == "square"
    sides = [cells for cells in table.sheet.columns[:2] if len(cells.filled.values) < 2 * len(table.columns)]
    names = [lower for _, lower in table.sheet.levels] if table.sheet.levels else table.sheet.header
    return any(len(set(cells.distinct()).intersection(names)) > 1 for cells in sides)


def _is_marked(use: Use) -> bool:
    texts = use.cells.filled.values
    return len(texts) <= _MOST_MARKS and all(
        is_mark(t) or is_mark(without_footnote(t)) for t in use.cells.distinct()
    )


def _has_amounts(use: Use) -> bool:
    return all(amount_of(text) or is_mark(text) for text in use.cells.distinct())


def cells_kind(uses: list[Use]) -> str:
    """Marks, amounts or text. A few other words among many marks still make marks."""
    if all(map(_is_marked, uses)):
        return "marks"
    if all(map(_has_amounts, uses)):
        return "amounts"
    counts: Counter[str] = Counter()
    for use in uses:
        counts.update(
            dict(zip(use.cells.distinct(), np.bincount(use.cells.filled.cells).tolist(), strict=True))
        )
        if len(counts) > _MOST_MARKS:
            return "text"
    known = sum(count for text, count in counts.items() if is_mark(text) or relation_of(text))
    return "marks" if known >= 0.7 * counts.total() else "text"


class _Layout:
    def __init__(self, table: Table, evidence: Evidence) -> None:
        self.table, self.evidence, self.reading = table, evidence, table.reading
        self.where, self.corner = table.sheet.where, table.columns[0]
        # The columns across the top, once a layout is found for them.
        self.top: list[Use] = []

    def choose(self) -> None:
        if all(self.evidence.is_declared(use.title) for use in self.table.columns):
            self._graded_options()
            return
        for finder in (self._square, self._known_values, self._graded_options, self._grid, self._chart):
            if finder():
                return

    def label(self, use: Use) -> str:
        return self.table.sheet.levels[use.index][1] if self.table.sheet.levels else use.title

    @cached_property
    def free(self) -> list[Use]:
        """The columns that could be across the top."""
        named = (
            u
            for u in self.table.columns[1:]
            if u.index not in self.table.sheet.unnamed or self.reading.header == []
        )
        return [use for use in named if use.reading.role is None and kind_of_name(self.label(use)) is None]

    @cached_property
    def unused(self) -> list[Use]:
        """Those of them that nothing else takes for a variable, unless it is another matrix."""

        def is_used(use: Use) -> bool:
            others = self.evidence.elsewhere(use.title, self.table)
            twins = all(
                _has_amounts(other) and not other.declares and not other.forbidden for other in others
            )
            return use.title in self.evidence.rules or bool(others and not (twins and self._owners(use)))

        return [use for use in self.free if not is_used(use)]

    def _side_of(self, top: list[Use]) -> Use:
        """The last column down the side that holds names."""
        before = reversed(self.table.columns[1 : top[0].index])
        return next((use for use in before if use in self.free and not _is_marked(use)), self.corner)

    def _owners(self, use: Use) -> list[str]:
        return self.evidence.owners(self.label(use), self.table)

    def _shown(self, uses: list[Use]) -> str:
        return some_of([self.label(use) for use in uses], 3)

    def _conclude(self, layout: str, top: list[Use], text: str) -> bool:
        self.top = top
        self.reading.conclude("layout", layout, f"{self.where} {text}")
        return True

    def _doubt(self, top: list[Use], text: str, *choices: Choice) -> bool:
        self.top = top
        if (
            choices[0] is _ROWS
            and not self.table.options.empty
            and any(u.cells.empty is not None for u in top)
        ):
            self.reading.ask(f"{self.where}: {text}", *choices[1:])
        else:
            taken = (
                "it is read with a variable for each column"
                if choices[0] is _ROWS
                else "it is read the first way below"
            )
            self.reading.doubt(f"{self.where}: {text}; {taken}", *choices)
        return True

    def _square(self) -> bool:
        """The same labels go down the side and across the top."""
        if self.reading.header == []:
            is_square = len(self.free) == len(self.table.sheet.numbers)
            return is_square and self._conclude("matrix", self.free, "is read as a square matrix")
        for side in self.table.columns[:2]:
            labels = (
                set(map(label_of, side.cells.distinct()))
                if len(side.cells.filled.values) < 2 * len(self.free) + 2
                else set()
            )
            top = (
                [use for use in self.free if use is not side and label_of(self.label(use)) in labels]
                if labels
                else []
            )
            if (
                len(top) >= max(2, 0.5 * len(labels), 0.5 * len(self.free))
                and (kind := cells_kind(top)) != "text"
            ):
                break
        else:
            return False
        top = [use for use in self.free if use in top or (use.index > side.index and _is_marked(use))]
        owners = {
            owner for use in top for owner in self._owners(use)[:1] if not GENERIC.fullmatch(fold(owner))
        }
        options = [
            use for use in top if self.evidence.is_variable(use.title, self.table) and not self._owners(use)
        ]
        relations = any(
            relation_of(text) and not is_mark(text) for use in top for text in use.cells.distinct()
        )
        if kind == "marks" and (len(owners) > 1 or options or relations):
            return self._conclude("square", top, "is read as a grid of which two values go together")
        if kind == "amounts" or owners or not self._is_symmetric(side, top):
            return self._conclude(
                "matrix", top, "is read as a square matrix: one variable down, and another across"
            )
        two = Choice("layout", "matrix", "one variable goes down the side, and another across the top")
        as_options = GENERIC.fullmatch(side.key) and side.index not in self.table.sheet.unnamed
        as_options = as_options or re.search("option|exclu|conflict|incompat", fold(self.table.name))
        return self._doubt(
            top, "the same names go down and across", *((_SQUARE, two) if as_options else (two, _SQUARE))
        )

    def _is_symmetric(self, side: Use, top: list[Use]) -> bool:
        """Or else filled on one side of the diagonal only."""
        self.table.require_rows()
        rows = list(map(label_of, side.cells.texts()))
        cells = {
            (row, label_of(self.label(use))): t
            for use in top
            for row, t in zip(rows, use.cells.texts(), strict=True)
        }
        return all(
            not text or cells.get((column, row), "") in ("", text) for (row, column), text in cells.items()
        )

    def _known_values(self) -> bool:
        """The names across the top are values that other tables give a variable."""
        known = [use for use in self.unused if self._owners(use)]
        rest = [use for use in self.unused if known and use.index > known[0].index]
        if len(known) < 2 or 2 * len(known) <= len(rest):
            return False
        kind = cells_kind(known)
        alike = _is_marked if kind == "marks" else _has_amounts if kind == "amounts" else lambda _: True
        top = [
            use
            for use in self.free
            if use in known or (use.index > known[0].index and use in rest and alike(use))
        ]
        options = [use for use in self.free if use not in self.unused and _is_marked(use) and kind == "marks"]
        side = self._side_of(top)
        owners = list(dict.fromkeys(self._owners(use)[0] for use in known))
        what = f"{self._shown(known)} are values of {some_of(owners, 3)}"
        names = side.cells.distinct()
        variables = [name for name in names[:500] if self.evidence.is_variable(name, self.table)]
        side_known = self.evidence.elsewhere(side.title, self.table) and not GENERIC.fullmatch(side.key)
        if kind != "marks" and 2 * len(variables) >= len(names) and not self._is_priced(top):
            return self._conclude("transposed", top, f"lies on its side: {what}, and each row is a variable")
        if kind == "text":
            return self._doubt(
                top,
                what,
                _ROWS,
                _MATRIX._replace(meaning="a matrix: its cells are a third variable"),
                _TRANSPOSED,
            )
        if not side_known and (variables or self._is_graded(top)):
            unowned = [name for name in names if not self.evidence.owners(name, self.table)]
            if unowned:
                return self._conclude("option rows", top, f"is read as options down the side: {what}")
        if self._is_graded(top) and (options or len(top) > len(known)):
            return self._conclude(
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
            return self._doubt(top, f"{what}, but nothing says what goes down the side", *choices)
        return self._conclude("matrix", top, f"is read as a matrix: {what}")

    def _is_graded(self, top: list[Use]) -> bool:
        """Whether the cells tell standard from optional."""
        texts = {text for use in top for text in use.cells.distinct()}
        words = set(map(mark_text, texts))
        standard = Mark.STANDARD in usual_marks(texts).values()
        priced = any(amount_of(text) and not is_mark(text) for text in texts)
        spelled_out = (
            any(len(word) > 2 for word in words & (marks.OPTIONAL | marks.STANDARD)) and words & marks.DASHES
        )
        return bool(
            (standard and (words & marks.OPTIONAL or (priced and words - {"s"} & marks.STANDARD)))
            or spelled_out
        )

    def _graded_options(self) -> bool:
        top = [use for use in self.free if _is_marked(use)]
        if not self._is_graded(top):
            top = [
                use
                for use in self.free
                if any(map(is_mark, use.cells.distinct()[:_MOST_MARKS])) and _has_amounts(use)
            ]
        words = {mark_text(text) for use in top for text in use.cells.distinct()}
        if len(top) < 2 or not self._is_graded(top):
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
        side = self._side_of(top)
        names = side.cells.distinct()[:500]
        owned = self.evidence.owner_of_most(names, self.table)
        down = not owned and (
            GENERIC.fullmatch(side.key) or any(self.evidence.is_variable(n, self.table) for n in names)
        )
        layout, way = ("option rows", "down the side") if down else ("options", "across the top")
        return self._conclude(
            layout, top, f"is read as options {way}, each standard, optional or not available"
        )

    def _grid(self) -> bool:
        """Marks under names that nothing else mentions."""
        top = [use for use in self.unused if _is_marked(use)]
        words = {mark_text(text) for use in top for text in use.cells.distinct()}
        if len(top) < 2 or _is_marked(self.corner) or not words:
            return False
        if self._names_a_variable(top):
            return self._conclude(
                "matrix", top, f"is read as a matrix, with {self._shown(top)} across the top"
            )
        what = f"the marks under {self._shown(top)} can be read in more than one way"
        choices = [_MATRIX, _OPTION_ROWS if self._lists_options() else _OPTIONS]
        if self.corner.index in self.table.sheet.unnamed or self.table.sheet.levels:
            return self._doubt(top, what, *choices)
        plain = words <= {"yes", "no", "y", "n", "1", "0", "true", "false"} and all(
            u.cells.empty is None for u in top
        )
        if plain and (words <= {"true", "false"} or not self._hints_at_a_grid(top)):
            return False
        # Words such as none, and letters such as S, are values as often as marks.
        sure = words & (marks.CROSSES | marks.TICKS | {"yes", "y", "1", "true", "●", "•"})
        return bool(sure) and 2 * len(top) > len(self.free) and self._doubt(top, what, _ROWS, *choices)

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

    def _is_priced(self, top: list[Use]) -> bool:
        if (
            is_cost_name(self.table.name)
            or is_cost_name(self.table.sheet.title)
            or is_cost_name(self.corner.title)
        ):
            return True
        amounts = (amount_of(text) for use in top[:50] for text in use.cells.distinct()[:50])
        return any(is_currency(amount.unit) for amount in amounts if amount)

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
            return self._conclude("transposed", top, "lies on its side, since its rows name variables")
        blank = self.corner.index in self.table.sheet.unnamed
        properties = bool(_PROPERTIES.fullmatch(self.corner.key))
        hinted = properties or _GRID_NAME.search(words_of(self.table.name)) or self._is_series(top)
        if not (hinted or blank or self._names_a_variable(top) or self._is_priced(top)):
            return False
        what = f"{self._shown(top)} may be one variable's values rather than variables"
        if len(numeric := [use for use in top if _has_amounts(use)]) < max(2, len(top) - 1):
            return properties and self._doubt(top, what, _ROWS, _TRANSPOSED)
        named, priced = self._names_a_variable(numeric), self._is_priced(numeric)
        if (priced and (blank or named)) or (
            named and not self.table.sheet.levels and (blank or corner_names(self.corner.title))
        ):
            return self._conclude(
                "matrix", numeric, f"is read as a matrix, with {self._shown(numeric)} across the top"
            )
        if blank or (self.table.sheet.levels and not priced):
            return False
        choices = [_TRANSPOSED, _MATRIX] if properties else [_MATRIX, _OPTIONS if priced else _TRANSPOSED]
        return self._doubt(numeric, what, _ROWS, *choices)

    def complete(self) -> None:
        """Everything else that the reader of this layout has to know."""
        reading, columns = self.reading, self.table.columns
        if reading.side is None:
            top = self.top or self._likely_top()
            reading.side = [use.title for use in columns if use not in top and use.reading.role != "ignore"]
        side, top = side_and_top(self.table)
        for use in side[1:]:
            kind = kind_of_name(self.label(use))
            beyond = use.index > top[0].index and not self.evidence.is_variable(use.title, self.table)
            if use.reading.role is None and (kind or beyond) and not self.evidence.is_declared(use.title):
                use.reading.role = "cost" if kind == "cost" else "detail"
        if reading.layout != "transposed":
            self._guess_cells(top)
        guess_axes(self.table, self.evidence, side, top)

    def _likely_top(self) -> list[Use]:
        """For a layout that the settings give."""
        free = self.free or self.table.columns[1:]
        if self.reading.layout == "transposed":
            return free
        known = [use for use in free if self._owners(use)]
        fitting = [use for use in free if use in known or cells_kind([use]) != "text"]
        keys = [use for use in fitting if self.evidence.is_declared(use.title) and not _is_marked(use)]
        return [use for use in fitting if use not in keys] or free

    def _guess_cells(self, top: list[Use]) -> None:
        reading, kind = self.reading, cells_kind(top)
        if reading.cells is None:
            priced = kind == "amounts" and (self._is_priced(top) or reading.layout != "matrix")
            reading.cells = (
                "marks" if kind == "marks" or reading.layout == "square" else "costs" if priced else "values"
            )
            if kind == "amounts" and not priced and reading.header != [] and self._owners(top[0]):
                reading.doubt(
                    f"{self.where}: nothing says what the numbers in the matrix are, so they are a third "
                    "variable",
                    Choice("cells", "values", "a variable, which cell_name can name"),
                    Choice("cells", "costs", "a cost, called Price unless cell_name says otherwise"),
                )
        texts = {text for use in top for text in use.cells.distinct()}
        if reading.cells == "costs":
            weighs = re.search("weight|mass", fold(f"{self.table.name} {self.table.sheet.title}"))
            reading.cell_name = reading.cell_name or ("Weight" if weighs else "Price")
            reading.column(reading.cell_name).assume("role", "cost")
            texts = {text for text in texts if not amount_of(text)}
        if reading.cells == "values":
            reading.assume(
                "no", sorted(text for text in texts if mark_text(text) in marks.DASHES | {"n/a"}) or None
            )
        else:
            self._guess_marks(top, texts)

    def _guess_marks(self, top: list[Use], texts: set[str]) -> None:
        reading = self.reading
        meanings = marks_of(self.table, texts)
        del meanings[""]
        unknown = sorted(
            t for t in texts if t not in meanings and not (reading.layout == "square" and relation_of(t))
        )
        usual = usual_marks({*texts, *map(without_footnote, unknown)})
        meanings |= {t: usual.get(without_footnote(t), Mark(mark_text(t) == "same")) for t in unknown}
        unknown = [text for text in unknown if mark_text(text) != "same"]
        signs = {text for text in meanings if mark_text(text) not in marks.DASHES}
        gaps = any(use.cells.empty is not None for use in top)
        if (
            reading.cells == "marks"
            and signs
            and not any(meanings.values())
            and gaps
            and reading.layout in ("matrix", "square")
        ):
            meanings |= dict.fromkeys(signs, Mark.YES)
            reading.conclude("role", "forbidden", f"{self.where} only marks what is not allowed")
        elif (
            reading.layout == "square"
            and reading.role == "allowed"
            and set(map(mark_text, signs)) <= marks.CROSSES
        ):
            self._guess_meaning_of_x(top)
        lists = {
            name: sorted(t for t in meanings if meanings[t] == Mark[name.upper()])
            for name in ("yes", "no", "standard")
        }
        if unknown and not {"yes", "no"} & reading.given:
            taken = "; ".join(f"{text!r} as {'yes' if meanings[text] else 'no'}" for text in unknown[:5])
            choices = [
                Choice("no", lists["no"], "as they are read now"),
                Choice("yes", sorted({*lists["yes"], *unknown}), "they allow the combination"),
            ]
            choices += [Choice("cells", "values", "keep every cell's text, as a third variable")] * (
                reading.layout == "matrix"
            )
            reading.doubt(f"{self.where}: some cells are no usual marks, and are read so: {taken}", *choices)
        for name, own in lists.items():
            reading.assume(name, own or getattr(reading, name))

    def _guess_meaning_of_x(self, top: list[Use]) -> None:
        if _ALLOWING.search(words_of(f"{self.table.name} {self.table.sheet.title}")) or not any(
            u.cells.distinct() for u in top
        ):
            return
        if any(relation_of(text) for use in top for text in use.cells.distinct()):
            return self.reading.assume("role", "forbidden")
        allowed, forbidden = (
            Choice("role", "allowed", "a cross says that the two go together"),
            Choice("role", "forbidden", "a cross says that they exclude each other"),
        )
        sparse = 4 * sum(len(use.cells.filled.cells) for use in top) < len(top) * len(
            self.table.sheet.numbers
        )
        text = f"{self.where}: nothing says what a cross means; it is read the first way below"
        return self.reading.doubt(text, *((forbidden, allowed) if sparse else (allowed, forbidden)))
