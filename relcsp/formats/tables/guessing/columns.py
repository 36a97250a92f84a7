"""Which variable a column is, where its name does not say, and what its empty cells mean."""

import re
from collections import defaultdict

from relcsp.formats.tables.amounts import amount_of, without_unit
from relcsp.formats.tables.guessing.evidence import Evidence, singular
from relcsp.formats.tables.guessing.names import kind_of_name
from relcsp.formats.tables.guessing.roles import is_ragged
from relcsp.formats.tables.marks import is_absence
from relcsp.formats.tables.patterns import pattern
from relcsp.formats.tables.understanding import Choice
from relcsp.formats.tables.uses import Table, Use
from relcsp.formats.tables.words import fold, option
from relcsp.model.errors import some_of

_END = pattern(
    r"(?i)(min(?:imum)?|max(?:imum)?|from|to)\.?[\s_]+(.+)|(.+?)[\s_]+(min(?:imum)?|max(?:imum)?|from|to)\.?"
)
_QUALIFIED = pattern(r"(?i)(?:allowed|available|possible|valid|compatible|permitted|supported)[\s_]+(.+)")
_FEWEST_CATALOGUE_ROWS, _FEWEST_CATALOGUE_COLUMNS = 12, 4


def guess_unnamed(table: Table, evidence: Evidence) -> None:
    """Of the columns that the header does not name."""
    sheet, reading = table.sheet, table.reading
    for use in (table.columns[index] for index in sorted(sheet.unnamed)) if reading.header else ():
        if use.reading.given or (
            reading.layout not in (None, "rows")
            and use.title not in (reading.side or [use.title])[1:]
            and not use.index
        ):
            continue
        texts = use.cells.texts().tolist()
        first, filled = int(texts[:1] == ["1"]), [text for text in texts if text]
        if not use.index and texts == list(map(str, range(first, first + len(texts)))):
            text = f"{sheet.where}: the first column has no name and only numbers the rows, so it is left out"
            use.reading.conclude("role", "ignore", text)
        elif use.index > max(set(range(len(sheet.header))) - sheet.unnamed, default=0) and _are_remarks(
            filled, use
        ):
            text = f"{sheet.where}: {filled[0]!r} is in a column without a name, and is left out"
            use.reading.doubt(
                text, Choice("role", "ignore", "it is a remark"), Choice("name", "NAME", "it is a variable")
            )
        elif filled:
            owner = evidence.owner_of_most(filled[:100], table)
            row, top = sheet.numbers[texts.index(filled[0])], max(reading.header or [0])
            choices = [
                Choice("name", owner or "NAME", "it is this variable"),
                Choice("role", "ignore", "leave it out"),
            ]
            choices += [Choice("layout", "matrix", "the table is a matrix", reading)] * (not use.index)
            use.reading.ask(
                f"{sheet.where}, row {row}, {use.title}: {filled[0]!r} is in a column that the header, "
                f"row {top}, "
                f"does not name. Name it or clear it; if row {top} is not the header, delete that row",
                *choices,
            )


def guess_repeated(table: Table) -> None:
    for use in (table.columns[index] for index in sorted(table.sheet.repeated)):
        name = table.sheet.labels(use.index)[1]
        if use.reading.given or (table.reading.side is not None and use.title not in table.reading.side):
            continue
        if kind_of_name(name) in ("remarks", "link"):
            use.reading.role = "detail"
        else:
            use.reading.ask(
                f"{table.sheet.where}: two columns are called {name!r}; give each its own name",
                Choice("name", use.title, "they are two variables"),
                Choice("role", "ignore", "leave the later one out"),
            )


def _are_remarks(texts: list[str], use: Use) -> bool:
    """In a CSV file, one word too many is more likely a stray delimiter."""
    prose = any(len(text.split()) > 2 or text[-1] in "?!" for text in texts)
    return bool(texts) and (prose or not use.sheet.delimiter) and 2 * len(texts) <= len(use.sheet.numbers) + 1


def guess_names(table: Table, evidence: Evidence) -> None:
    """Columns that name another table's variable with a unit, a plural, or as the two ends of a range."""
    if len(evidence.tables) == 1 and not evidence.rules.names:
        return
    own = {use.key for use in table.columns}
    ends: dict[str, list[tuple[Use, str]]] = defaultdict(list)
    for use in table.columns:
        if (
            use.reading.given
            or not table.sheet.typed_in
            or evidence.is_variable(use.title, table)
            or kind_of_name(use.title)
        ):
            continue
        bare = without_unit(use.title)
        if match := _END.fullmatch(bare):
            base = match[2] or match[3]
            if evidence.is_variable(base, table) and fold(base) not in own:
                ends[fold(base)].append(
                    (use, "lowest" if fold(match[1] or match[4])[:2] in ("mi", "fr") else "highest")
                )
                continue
        elif bare != use.title and fold(bare) not in own and evidence.is_variable(bare, table):
            use.reading.conclude("name", bare, f"{use.where} is read as the variable {bare!r}")
            continue
        plain = qualified[1] if (qualified := _QUALIFIED.fullmatch(bare)) else bare
        for other in evidence.elsewhere(plain, table) or evidence.elsewhere(singular(fold(plain)), table):
            if other.key not in own and use.reading.name is None and _fit(use, other, evidence):
                use.reading.conclude(
                    "name", other.name, f"{use.where} is read as the variable {other.name!r}"
                )
    for key, pair in ends.items():
        name = evidence.spelling(key, table) or key
        if all(amount_of(text) for use, _ in pair for text in use.cells.distinct()):
            for use, role in pair:
                use.reading.name = name
                use.reading.conclude("role", role, f"{use.where} is read as the {role} {name} of its row")


def _fit(use: Use, other: Use, evidence: Evidence) -> bool:
    """Whether most of its values are the other column's."""
    own = {label for label in evidence.labels(use) if not re.search(r"[,;\n*]|^(?:all|any|not .*)$", label)}
    known = own & evidence.labels(other)
    if other.declares:
        known |= {label for label in list(own)[:200] if other.name in evidence.owners(label, use.table)}
    return 2 * len(known) > len(own) or (other.declares and not own)


def guess_empty_cells(table: Table, evidence: Evidence) -> None:
    uses = [use for use in table.variables() if use.cells.empty is not None]
    for use in uses:
        if use.options.empty == "above" and use.cells.empty is not None and use.cells.empty[0]:
            use.reading.ask(
                f"{_first_empty(use)}: the cell is empty, and there is no value above it", *_meanings(use)[:2]
            )
    if not (uses := [use for use in uses if use.options.empty is None]):
        return
    names = some_of([use.title for use in uses], 4)
    if _is_catalogue(table, uses, evidence):
        return table.reading.doubt(
            f"{table.sheet.where}: an empty cell in {names} is read as a value of its own: the row has none",
            Choice("empty", "value", "as it is read now"),
            Choice("empty", "any", "an empty cell is any value"),
            *[Choice("empty", "above", "it repeats the value above")] * all(map(_may_repeat_above, uses)),
        )
    whole = [choice._replace(of=table.reading) for choice in _meanings(uses[0])]
    if len(table.columns) > 1 and not table.on_disk and table.reading.role == "allowed" and is_ragged(table):
        whole.append(Choice("role", "domains", "each column just lists one variable's values", table.reading))
    return uses[0].reading.ask(
        f"{_first_empty(uses[0])}: the cell is empty{f', as are others in {names}' if uses[1:] else ''}. "
        "Fill it in, or "
        f"say what empty cells mean: {option('empty', 'any')} for any value, {option('empty', 'value')} for "
        f"a value of its own, {option('empty', 'above')} for the value in the row above",
        *whole,
    )


def _first_empty(use: Use) -> str:
    return use.sheet.place(int((use.cells.codes() < 0).argmax()), use.index)


def _meanings(use: Use) -> list[Choice]:
    """The likeliest first."""
    choices = [
        Choice("empty", "any", "any value"),
        Choice("empty", "value", "a value of its own, such as none"),
    ]
    above = Choice("empty", "above", "the value in the row above")
    if _may_repeat_above(use) and not use.index:
        return [above, *choices]
    return [
        *(choices if use.forbidden or any(map(is_absence, use.cells.distinct())) else choices[::-1]),
        above,
    ]


def _may_repeat_above(use: Use) -> bool:
    """Whoever leaves a repeated value out does not type it twice in a row."""
    codes = use.cells.codes()
    return codes[0] >= 0 and not ((codes[1:] == codes[:-1]) & (codes[1:] >= 0)).any()


def _is_catalogue(table: Table, uses: list[Use], evidence: Evidence) -> bool:
    """A long list of things, in which an empty cell is a feature that the thing lacks."""
    large = (
        len(table.sheet.numbers) >= _FEWEST_CATALOGUE_ROWS and len(table.columns) >= _FEWEST_CATALOGUE_COLUMNS
    )
    if (
        not large
        or table.reading.role != "allowed"
        or any(evidence.elsewhere(use.name, table) for use in uses)
    ):
        return False
    table.require_rows()
    wild = any("*" in use.cells.distinct() for use in table.variables())
    return not wild and not (uses[0].index == 0 and _may_repeat_above(uses[0]))
