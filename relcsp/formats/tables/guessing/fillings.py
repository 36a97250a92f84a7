"""Once a table is known to be a matrix: which columns are its side, and what its cells say."""

import re

from relcsp.formats.tables import marks
from relcsp.formats.tables.amounts import amount_of
from relcsp.formats.tables.guessing.axes import guess_axes
from relcsp.formats.tables.guessing.candidates import Candidate, cells_kind, is_marked
from relcsp.formats.tables.guessing.evidence import words_of
from relcsp.formats.tables.guessing.names import kind_of_name
from relcsp.formats.tables.marks import Mark, mark_text, usual_marks, without_footnote
from relcsp.formats.tables.matrices import marks_of, side_and_top
from relcsp.formats.tables.pairs import relation_of
from relcsp.formats.tables.patterns import pattern
from relcsp.formats.tables.understanding import Choice
from relcsp.formats.tables.uses import Use
from relcsp.formats.tables.words import fold

_ALLOWING = pattern(r"\b(?:compatib\w+|allowed|valid|possible|combin\w+|availab\w+|fits?)\b")


def complete(candidate: Candidate) -> None:
    """Everything else that the reader of this layout has to know."""
    reading, columns = candidate.reading, candidate.table.columns
    if reading.side is None:
        top = candidate.top or _likely_top(candidate)
        reading.side = [use.title for use in columns if use not in top and use.reading.role != "ignore"]
    side, top = side_and_top(candidate.table)
    for use in side[1:]:
        kind = kind_of_name(candidate.label(use))
        beyond = use.index > top[0].index and not candidate.evidence.is_variable(use.title, candidate.table)
        if use.reading.role is None and (kind or beyond) and not candidate.evidence.is_declared(use.title):
            use.reading.role = "cost" if kind == "cost" else "detail"
    if reading.layout != "transposed":
        _guess_cells(candidate, top)
    guess_axes(candidate.table, candidate.evidence, side, top)


def _likely_top(candidate: Candidate) -> list[Use]:
    """For a layout that the settings give."""
    free = candidate.free or candidate.table.columns[1:]
    if candidate.reading.layout == "transposed":
        return free
    known = [use for use in free if candidate.owners(use)]
    fitting = [use for use in free if use in known or cells_kind([use]) != "text"]
    keys = [use for use in fitting if candidate.evidence.is_declared(use.title) and not is_marked(use)]
    return [use for use in fitting if use not in keys] or free


def _guess_cells(candidate: Candidate, top: list[Use]) -> None:
    reading, kind = candidate.reading, cells_kind(top)
    if reading.cells is None:
        priced = kind == "amounts" and (candidate.is_priced(top) or reading.layout != "matrix")
        reading.cells = (
            "marks" if kind == "marks" or reading.layout == "square" else "costs" if priced else "values"
        )
        if kind == "amounts" and not priced and reading.header != [] and candidate.owners(top[0]):
            reading.doubt(
                f"{candidate.where}: nothing says what the numbers in the matrix are, so they are a third "
                "variable",
                Choice("cells", "values", "a variable, which cell_name can name"),
                Choice("cells", "costs", "a cost, called Price unless cell_name says otherwise"),
            )
    texts = {text for use in top for text in use.cells.distinct()}
    if reading.cells == "costs":
        weighs = re.search("weight|mass", fold(f"{candidate.table.name} {candidate.table.sheet.title}"))
        reading.cell_name = reading.cell_name or ("Weight" if weighs else "Price")
        reading.column(reading.cell_name).assume("role", "cost")
        texts = {text for text in texts if not amount_of(text)}
    if reading.cells == "values":
        reading.assume(
            "no", sorted(text for text in texts if mark_text(text) in marks.DASHES | {"n/a"}) or None
        )
    else:
        _guess_marks(candidate, top, texts)


def _guess_marks(candidate: Candidate, top: list[Use], texts: set[str]) -> None:
    reading = candidate.reading
    meanings = marks_of(candidate.table, texts)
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
        reading.conclude("role", "forbidden", f"{candidate.where} only marks what is not allowed")
    elif (
        reading.role == "forbidden"
        and any(mark_text(t) in marks.TICKS for t in signs)
        and len(set(map(meanings.get, signs))) > 1
    ):
        reading.doubt(
            f"{candidate.where} has both ticks and crosses, so a tick is taken to allow, whatever its "
            "name says",
            Choice("role", "allowed", "a tick allows"),
            Choice("role", "forbidden", "a tick forbids"),
        )
    elif (
        reading.layout == "square"
        and reading.role == "allowed"
        and set(map(mark_text, signs)) <= marks.CROSSES
    ):
        _guess_meaning_of_x(candidate, top)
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
        reading.doubt(f"{candidate.where}: some cells are no usual marks, and are read so: {taken}", *choices)
    for name, own in lists.items():
        reading.assume(name, own or getattr(reading, name))


def _guess_meaning_of_x(candidate: Candidate, top: list[Use]) -> None:
    if _ALLOWING.search(words_of(f"{candidate.table.name} {candidate.table.sheet.title}")) or not any(
        u.cells.distinct() for u in top
    ):
        return
    if any(relation_of(text) for use in top for text in use.cells.distinct()):
        return candidate.reading.assume("role", "forbidden")
    allowed, forbidden = (
        Choice("role", "allowed", "a cross says that the two go together"),
        Choice("role", "forbidden", "a cross says that they exclude each other"),
    )
    sparse = 4 * sum(len(use.cells.filled.cells) for use in top) < len(top) * len(
        candidate.table.sheet.numbers
    )
    text = f"{candidate.where}: nothing says what a cross means; it is read the first way below"
    return candidate.reading.doubt(text, *((forbidden, allowed) if sparse else (allowed, forbidden)))
