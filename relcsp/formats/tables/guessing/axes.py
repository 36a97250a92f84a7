"""Which variables go down the side of a matrix, and which across its top."""

import re
from collections import Counter

import numpy as np

from relcsp.formats.tables.guessing.evidence import GENERIC, Evidence, singular
from relcsp.formats.tables.marks import Mark, is_absence, is_mark
from relcsp.formats.tables.matrices import filled_down, marks_of, side_and_top, top_labels
from relcsp.formats.tables.patterns import pattern
from relcsp.formats.tables.understanding import Choice
from relcsp.formats.tables.uses import Table, Use
from relcsp.formats.tables.words import fold, is_number, label_of
from relcsp.model.errors import some_of

_GROUPS = pattern(
    r"(?:option )?(?:categor(?:y|ie)|group|section|attribute|variable|feature|characteristic|type)s?"
)
Labels = list[tuple[str, str]]


def corner_names(text: str) -> tuple[str, str] | None:
    """The two names in a corner such as Model \\ Colour."""
    match = re.fullmatch(r"(\w[^\\/↓→]*?)\s*(?:\\|(?<= )/ |↓\s*[/\\]?)\s*(\w[^\\/↓→]*?)\s*→?", text)
    return (match[1], match[2]) if match else None


def is_groups_name(name: str) -> bool:
    return bool(_GROUPS.fullmatch(fold(name)))


def guess_axes(table: Table, evidence: Evidence, side: list[Use], top: list[Use]) -> None:
    reading, axes = table.reading, _Axes(table, evidence)
    keys = [use for use in side if use.role == "variable"] or side
    uppers = filled_down(keys[-2].cells.texts()) if keys[1:] else [""] * len(table.sheet.numbers)
    down, across = list(zip(uppers, keys[-1].cells.texts(), strict=True)), top_labels(table, side, top)
    if reading.layout == "square":
        if reading.down is None and not any(evidence.owners(label, table) for _, label in across):
            reading.assume("new_options", True)
        return
    if reading.layout == "transposed":
        named = keys[0].index not in table.sheet.unnamed and not re.match(
            "measure|attr|prop|spec|param|feat|dim", keys[0].key
        )
        owner = evidence.owner_of_most([label for _, label in across], table)
        return reading.assume("across", owner or (keys[0].title if named else table.name))
    corner = corner_names(keys[-1].title)
    reading.assume("down", axes.down(keys, down, corner))
    reading.assume(
        "across",
        axes.across(across, corner, reading.down if isinstance(reading.down, str) else keys[-1].name),
    )
    if reading.cells == "values" and reading.cell_name is None:
        names = {fold(name) for name in (*table.sheet.header, str(reading.down), str(reading.across))}
        name = evidence.spelling(table.name, table) or table.name
        reading.cell_name = name if fold(name) not in names else f"{table.name} value"
    for _, label in (
        across if reading.layout == "options" else down if reading.layout == "option rows" else ()
    ):
        axes.guess_answers(label)
    for use in keys[:-1]:
        if use.cells.empty is not None and not use.options.empty and not use.cells.empty[0]:
            use.reading.conclude("empty", "above", f"{use.where}: an empty cell repeats the value above it")
    return None


class _Axes:
    def __init__(self, table: Table, evidence: Evidence) -> None:
        self.table, self.evidence, self.layout = table, evidence, table.reading.layout

    def down(
        self, keys: list[Use], labels: Labels, corner: tuple[str, str] | None
    ) -> str | dict[str, list[str]] | None:
        use, table = keys[-1], self.table
        grouped = len(keys) > 1 and (
            is_groups_name(keys[-2].title) or self.evidence.spelling(labels[0][0], table)
        )
        grouped = grouped and not (
            self.evidence.elsewhere(keys[-2].title, table) and not GENERIC.fullmatch(use.key)
        )
        if self.layout == "option rows":
            return self._groups_among_options(keys, labels) or None
        if corner:
            return corner[0]
        if grouped:
            return self._groups(labels, by_upper=True)
        if not GENERIC.fullmatch(use.key) and use.index not in table.sheet.unnamed:
            return None
        groups = self._groups([("", label) for _, label in labels], by_upper=False)
        if len(groups) > 1 and len(keys) == 1:
            return groups
        unnamed = use.index in table.sheet.unnamed and use.reading.name is None
        # Where the top has a name already, the sheet's is left for the side.
        across = self.evidence.owner_of_most(table.sheet.header[1:], table)
        name = table.name if across and fold(across) != singular(fold(table.name)) else f"{table.name} row"
        return self.evidence.owner_of_most([label for _, label in labels], table) or (
            name if unnamed else None
        )

    def across(
        self, labels: Labels, corner: tuple[str, str] | None, down: str
    ) -> str | list[str] | dict[str, list[str]] | None:
        table, uppers = self.table, list(dict.fromkeys(upper for upper, _ in labels))
        lowers = [label for _, label in labels]
        if self.layout == "options":
            return self._groups(labels, by_upper=False) or None
        owner = self.evidence.owner_of_most(lowers, table)
        if (
            len(uppers) > 1
            and all(uppers)
            and not any(self.evidence.spelling(upper, table) for upper in uppers)
        ):
            above = self.evidence.owner_of_most(uppers, table)
            if above or 2 * len(set(lowers)) <= len(lowers):
                return [above or f"{table.name} group", owner or (corner[1] if corner else table.name)]
        groups = self._groups(
            labels, by_upper=all(uppers) and not any(map(GENERIC.fullmatch, map(fold, uppers)))
        )
        # That some of its numbers are another variable's too is chance.
        by_chance = not any(uppers) and all(map(is_number, lowers))
        if len(groups) > 1 and not by_chance:
            return groups
        name = corner[1] if corner else owner or (None if by_chance else next(iter(groups), None))
        if name is None and self.table.reading.header == []:
            return f"{table.name} column"
        if name is None and set(map(label_of, lowers)) & self._side_labels():
            name = down
        name = name or self.evidence.spelling(table.name, table) or table.name
        if fold(name) == fold(table.reading.cell_name or ""):
            return f"{table.name} column"
        if fold(name) == fold(down):
            return f"{table.name} column" if down == f"{table.name} row" else f"other {down}"
        return name

    def _groups_among_options(self, keys: list[Use], labels: Labels) -> dict[str, list[str]]:
        """The rows of a category are alternatives if every model has just one of them as standard."""
        known, reading = self._groups(labels, by_upper=False), self.table.reading
        listed = {label for own in known.values() for label in own}
        rows: dict[str, list[int]] = {}
        for row, (upper, label) in enumerate(labels):
            if upper and label and label not in listed:
                rows.setdefault(upper, []).append(row)
        if not (rows := {upper: own for upper, own in rows.items() if len(own) > 1}):
            return known
        top = side_and_top(self.table)[1]
        marks = marks_of(self.table, {text for use in top for text in use.cells.distinct()})
        standard = np.array([[marks.get(text) == Mark.STANDARD for text in use.cells.texts()] for use in top])
        every = {upper: [labels[row][1] for row in own] for upper, own in rows.items()}
        likely = {
            upper: every[upper] for upper, own in rows.items() if (standard[:, own].sum(axis=1) == 1).all()
        }
        what = f"exactly one is chosen of {some_of(list(likely))}, and the others" if likely else "the rows"
        choices = [
            Choice("down", known | likely, "as they are read now"),
            Choice("down", known | every, f"exactly one of each {keys[-2].title} is chosen"),
            Choice("down", known, "all can be combined"),
        ]
        distinct = [choices[0], *(choice for choice in choices[1:] if choice.value != choices[0].value)]
        reading.doubt(f"{self.table.sheet.where}: {what} are read as options that can be combined", *distinct)
        return known | likely

    def _side_labels(self) -> frozenset[str]:
        return self.evidence.labels(self.table.columns[0])

    def _groups(self, labels: Labels, by_upper: bool) -> dict[str, list[str]]:
        """Each variable's labels. Unless there may be options, a stray label goes with its neighbours."""
        owners = [self.evidence.owners(label, self.table) for _, label in labels]
        owners = [
            [o for o in own if self.evidence.is_declared(o) or not GENERIC.fullmatch(fold(o))]
            for own in owners
        ]
        counts = Counter(owner for own in owners for owner in own)
        groups: dict[str, list[str]] = {}
        name = next((own[0] for own in owners if own), None)
        for (upper, label), own in zip(labels, owners, strict=True):
            stated = self.evidence.spelling(upper, self.table) if upper else None
            if stated or own or (by_upper and upper):
                everyone = [owner for owner in own if counts[owner] == len(labels)]
                known = next(
                    iter(everyone), name if name in own else max(own, key=counts.__getitem__, default=None)
                )
                name = stated or (upper if by_upper and upper and not own else known)
            elif self.layout != "matrix" or name is None or singular(fold(label)) in map(fold, counts):
                continue
            if label:
                groups.setdefault(str(name), []).append(label)
        return groups

    def guess_answers(self, option: str) -> None:
        """Other tables may say yes and no of an option, rather than true and false."""
        texts = {text for use in self.evidence.elsewhere(option, self.table) for text in use.cells.distinct()}
        words = sorted(word for text in texts for word in text.split("|") if is_mark(word))
        yes = next((word for word in words if not is_absence(word)), None)
        no = next((word for word in words if is_absence(word)), None)
        pairs = [("no", "yes"), ("n", "y"), ("without", "with"), ("-", "x")]
        for usual_no, usual_yes in pairs:
            if fold(yes or "") == usual_yes or (yes is None and fold(no or "") == usual_no):
                return self.table.reading.column(option).assume("answers", [no or usual_no, yes or usual_yes])
        return None
