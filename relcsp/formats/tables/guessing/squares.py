"""Grids with the same labels down the side and across the top."""

import re

from relcsp.formats.tables.guessing.candidates import Candidate, cells_kind, is_marked
from relcsp.formats.tables.guessing.evidence import GENERIC
from relcsp.formats.tables.marks import Mark, is_mark, usual_marks
from relcsp.formats.tables.matrices import filled_down
from relcsp.formats.tables.pairs import relation_of
from relcsp.formats.tables.understanding import Choice
from relcsp.formats.tables.uses import Table, Use
from relcsp.formats.tables.words import fold, label_of

_MOST_SIDE_COLUMNS = 3
_OPTIONS = Choice("layout", "square", "they are options, and a mark says which two go together")
_TWO_VARIABLES = Choice("layout", "matrix", "one variable goes down the side, and another across the top")


def may_be_square(table: Table) -> bool:
    if table.reading.layout is not None or not table.sheet.typed_in:
        return table.reading.layout == "square"
    sheet = table.sheet
    sides = [
        cells
        for cells in sheet.columns[:_MOST_SIDE_COLUMNS]
        if len(cells.filled.values) < 2 * len(sheet.header)
    ]
    names = [lower for _, lower in sheet.levels] if sheet.levels else sheet.header
    return any(len(set(cells.distinct()).intersection(names)) > 1 for cells in sides)


def guess_square(candidate: Candidate) -> bool:
    table, evidence = candidate.table, candidate.evidence
    if candidate.reading.header == []:
        is_square = len(candidate.free) == len(table.sheet.numbers) and cells_kind(candidate.free) != "text"
        return is_square and candidate.conclude("matrix", candidate.free, "is read as a square matrix")
    if (found := _side_and_top(candidate)) is None:
        return False
    table.require_rows()
    side, top = found
    kind = cells_kind(top)
    owners = {
        owner for use in top for owner in candidate.owners(use)[:1] if not GENERIC.fullmatch(fold(owner))
    }
    options = any(evidence.is_variable(use.title, table) and not candidate.owners(use) for use in top)
    relations = any(relation_of(text) and not is_mark(text) for use in top for text in use.cells.distinct())
    if kind == "marks" and (_guess_groups(candidate, side, top) or len(owners) > 1 or options or relations):
        return candidate.conclude("square", top, "is read as a grid of which two values go together")
    if kind != "marks" or owners or not _is_symmetric(candidate, side, top):
        return candidate.conclude(
            "matrix", top, "is read as a square matrix: one variable down, and another across"
        )
    named_so = GENERIC.fullmatch(side.key) and side.index not in table.sheet.unnamed
    likelier = named_so or re.search("option|exclu|conflict|incompat", fold(table.name))
    choices = (_OPTIONS, _TWO_VARIABLES) if likelier else (_TWO_VARIABLES, _OPTIONS)
    return candidate.doubt(top, "the same names go down and across", *choices)


def _side_and_top(candidate: Candidate) -> tuple[Use, list[Use]] | None:
    free = candidate.free
    for side in candidate.table.columns[:_MOST_SIDE_COLUMNS]:
        # Each label has one row. In a longer table, a column just happens to name others.
        size = len(side.cells.filled.values)
        if size > 2 * len(free) or len(side.sheet.numbers) > 1.5 * size:
            continue
        labels = set(map(label_of, side.cells.distinct()))
        top = {use for use in free if use is not side and label_of(candidate.label(use)) in labels}
        if len(top) < max(2, len(labels) / 2, len(free) / 2):
            continue
        if cells_kind(list(top)) != "text" or len(top) == len(labels) > 2:
            return side, [use for use in free if use in top or (use.index > side.index and is_marked(use))]
    return None


def _is_symmetric(candidate: Candidate, side: Use, top: list[Use]) -> bool:
    """Or else filled on one side of the diagonal only."""
    cells = _cells(candidate, side, top)
    return all(
        not text or cells.get((column, row), "") in ("", text) for (row, column), text in cells.items()
    )


def _cells(candidate: Candidate, side: Use, top: list[Use]) -> dict[tuple[str, str], str]:
    rows = list(map(label_of, side.cells.texts()))
    columns = ((label_of(candidate.label(use)), use.cells.texts()) for use in top)
    return {(row, column): text for column, texts in columns for row, text in zip(rows, texts, strict=True)}


def _guess_groups(candidate: Candidate, side: Use, top: list[Use]) -> bool:
    """Whether a further column or row names the labels' variables: then no two of one go together."""
    table, cells = candidate.table, _cells(candidate, side, top)
    marks = usual_marks(set(cells.values()))
    others = [use for use in table.columns[:_MOST_SIDE_COLUMNS] if use is not side and use not in top]
    namings = {
        use: list(zip(filled_down(use.cells.texts()), side.cells.texts(), strict=True)) for use in others
    }
    for column, labels in [*namings.items(), (None, [table.sheet.labels(use.index) for use in top])]:
        groups: dict[str, list[str]] = {}
        for name, label in labels:
            groups.setdefault(name, []).append(label)
        pairs = ((label_of(a), label_of(b)) for own in groups.values() for a in own for b in own if a != b)
        apart = all(marks.get(cells.get(pair, "")) in (None, Mark.NO) for pair in pairs)
        if (
            1 < len(groups) < len(labels)
            and "" not in groups
            and (apart or table.reading.role == "forbidden")
        ):
            table.reading.assume("down", groups)
            table.reading.assume("side", [use.title for use in (column, side) if use])
            for use in others:
                use.reading.role = use.reading.role or (None if use is column else "ignore")
            return True
    return False
