"""What each table is for: allowed or forbidden rows, declared values, rules, or nothing."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from relcsp.formats.tables.amounts import amount_of
from relcsp.formats.tables.grid import Grid
from relcsp.formats.tables.guessing.evidence import Evidence, words_of
from relcsp.formats.tables.guessing.frames import doubt_struck_cells, row_list
from relcsp.formats.tables.guessing.names import is_remarks_name, kind_of_name
from relcsp.formats.tables.marks import CROSSES, is_mark, is_switch_name, mark_text, switched_off
from relcsp.formats.tables.pairs import labels_in, relation_of
from relcsp.formats.tables.patterns import pattern
from relcsp.formats.tables.phrases import span_of
from relcsp.formats.tables.rule_files import is_rules_heading
from relcsp.formats.tables.rule_sheets import RuleSheet, heading_row
from relcsp.formats.tables.sheet import Sheet
from relcsp.formats.tables.sources import Source
from relcsp.formats.tables.understanding import Choice, TableReading
from relcsp.formats.tables.uses import Table, Use
from relcsp.formats.tables.words import fold

_FORBIDDING = pattern(
    r"\b(?:exclusions?|exclude[ds]?|incompatib\w+|conflicts?|forbid\w*|prohibit\w+|disallow\w*|banned|"
    r"illegal|"
    r"invalid|impossible|unavailable|unsupported|not (?:allowed|available|possible|compatible|valid|offered)|"
    r"no ?gos?|blacklist|deny ?list|ausschl\w+|verboten|interdit\w*)\b"
)
_WITHOUT_TAX = pattern(
    r"\bexclude[ds]? (?:vat|gst|(?:sales )?tax|delivery|shipping)|(?:vat|gst|tax\w*) excluded"
)
_MAYBE_FORBIDDING = pattern(r"\b(?:restrictions?|exceptions?|blocked|discontinued|clash(?:es)?)\b")
_ACTIVE = pattern("activ|aktiv|actif|abled?|use|apply|status|off|ignor|skip|obsol|retir|delet|^on$")
_CROSS_DENIES = pattern(
    r"\bx ?(?:[=:]|means|marks) ?(?:not?\b|excl|incompat|forbid|conflict|impossible|unavail)"
)
_COPY = pattern(r"\b(?:copy of|copy|old|backup|bak|previous|draft|archived?)\b")
_RULES = pattern(r"\b(?:rules?|constraints?|logic|regeln|règles)\b")
EXPRESSION = pattern(
    r"""(?s)[\w)"'\u201d\u2019]\s*(?:[=<>]|!=)+\s*\S|\b(?:IN ?\(|BETWEEN |LIKE |NOT \w)|(?i:^if .+ then )"""
)
_ABOUT = pattern(
    r"(?:notes?|instructions?|cover(?: page| sheet)?|about|info(?:rmation)?|help|how to.*|legend|key|"
    r"contents|index|"
    r"intro(?:duction)?|change ?log|changes|(?:revision |version |change )?history|revisions?|to ?do|"
    r"glossary|read me.*)"
)
_LISTS = pattern(
    r"(?:(?:value|pick|option|drop ?down|validation) ?)?(?:lists?|values|lookups?|drop ?downs?|domains)"
)
_COLUMN_NAMES = {
    "names": r"(?:variable|attribute|feature|characteristic|parameter|property|field|category|"
    r"(?:option )?group)s?(?: name)?",
    "values": r"(?:allowed |possible |valid |available )?(?:value|option|choice)s?",
    "lowest": "min(?:imum)?|from|lowest",
    "highest": "max(?:imum)?|to|highest",
    "step": "step(?: size)?|increment",
}


def suggests_forbidding(name: str) -> bool:
    return bool(_FORBIDDING.search(words := words_of(name)) or _MAYBE_FORBIDDING.search(words))


def header_names(grid: Grid) -> set[str]:
    """The names in the first full row, before the header is known."""
    counts = np.count_nonzero(grid.codes[:100], axis=1)
    return set(map(fold, grid.row(int((counts >= min(2, counts.max())).argmax())))) if counts.any() else set()


def may_hold_no_values(source: Source, sheet: Sheet) -> bool:
    """Of a table that stays on disk: whether it may be rules or a page of remarks."""
    name = words_of(source.name)
    named = is_rules_heading(sheet.header[:50]) or _RULES.search(name) or _ABOUT.fullmatch(name)
    return sheet.typed_in and bool(named or len(sheet.header[0].split()) > 4)


def holds_rules(source: Source, grid: Grid, declared: Collection[str]) -> bool:
    """Of a table whose role no setting gives."""
    top, reading = heading_row(grid), source.options.reading
    if top is None and not _RULES.search(words_of(source.name)):
        return False
    if source.role != "rules" and all(name in declared for name in header_names(grid)):
        return False
    sheet = RuleSheet(source, grid)
    cells = [line for line in sheet.text().split("\n") if line][:1000]
    expressions = sum(bool(EXPRESSION.search(cell)) and not span_of(cell) for cell in cells)
    if source.role == "rules":
        # A sheet called Rules may as well list pairs, or combinations.
        if top is None and _has_header(grid) and any(map(relation_of, header_names(grid))):
            return False
        has_columns = np.count_nonzero(grid.codes, axis=1).max(initial=0) > 1
        plain = top is None or "then" in map(fold, grid.row(top)) or all(map(relation_of, cells))
        return bool(expressions or not has_columns or not plain or not cells)
    if not expressions or (top is None and _has_header(grid)):
        return False
    if 2 * expressions < len(cells) - (top is None) and not _RULES.search(words_of(source.name)):
        return False
    reading.conclude("role", "rules", f"{source.where} is read as rules")
    return True


def _has_header(grid: Grid) -> bool:
    """Of several columns. In a CSV file, the commas of a rule make columns too."""
    names = header_names(grid)
    return len(names) > 1 and not (grid.delimiter and any(EXPRESSION.search(name.upper()) for name in names))


def is_about(source: Source, grid: Grid, names: Collection[str]) -> bool:
    """Whether it is a page for people to read. `names` are those that other tables and rules use."""
    texts = [
        texts for row in np.flatnonzero(grid.codes[:200].any(axis=1)).tolist() if (texts := grid.row(row))
    ]
    if any(name in names and not is_remarks_name(name) for name in header_names(grid)):
        return False
    prose = sum(len(row) == 1 and len(row[0].split()) > 4 for row in texts) * 2 >= len(texts)
    if not prose and not _ABOUT.fullmatch(words_of(source.name)):
        return False
    tabular = len({len(row) for row in texts}) == 1 < len(texts[0]) and all(
        len(t.split()) < 3 for row in texts for t in row
    )
    if tabular and not re.search("log|history|revision|legend", fold(source.name)):
        source.options.reading.doubt(
            f"{source.where} shares no variable with another table, so it multiplies the solutions",
            Choice("role", "allowed", "it is a constraint"),
            Choice("role", "ignore", "leave it out"),
        )
        return False
    text = (
        f"{source.where} is left out: it reads as a page of remarks, and shares no variable with the tables"
    )
    source.options.reading.conclude("role", "ignore", text)
    return True


def guess_rule_switch(sheet: RuleSheet) -> None:
    reading = sheet.source.options.reading
    if sheet.grid:
        doubt_struck_cells(sheet.grid, reading)
    if sheet.grid and sheet.grid.struck:
        rows = row_list([row + 1 for row in sheet.grid.struck])
        reading.conclude("struck", "skip", f"{reading.where}: what is struck through is left out: {rows}")
    for name, texts in sheet.columns().items():
        if is_switch_name(name) and not is_rules_heading([name]) and sheet.body and reading.switch is None:
            _guess_switch(reading, name, texts, (sheet.body.rows + 1).tolist(), sure=True)


def guess_switch(table: Table, evidence: Evidence) -> None:
    for use in table.columns[1:] if table.sheet.typed_in and len(table.columns) < 100 else ():
        stated = table.reading.switch is not None or use.reading.role is not None
        if (
            stated
            or not is_switch_name(use.title)
            or evidence.is_declared(use.title)
            or use.title in evidence.rules
        ):
            continue
        if switched_off(use.title, use.cells.distinct()) is not None:
            table.require_rows()
            sure = table.reading.role != "allowed" or any(relation_of(u.title) for u in table.columns)
            sure = sure or bool(_RULES.search(words_of(table.name)))
            sure = sure and all(
                other.table.reading.role != "allowed" for other in evidence.elsewhere(use.title, table)
            )
            # In a list of what is forbidden, Allowed = no is more likely a repeat than a switch.
            if table.reading.role == "forbidden" and not _ACTIVE.search(use.key):
                continue
            _guess_switch(
                table.reading, use.title, use.cells.texts().tolist(), list(table.sheet.numbers), sure
            )


def _guess_switch(reading: TableReading, name: str, texts: list[str], numbers: list[int], sure: bool) -> None:
    switch, other = Choice("switch", name, "it switches rows off"), Choice("switch", False, "every row holds")
    if (off := switched_off(name, set(texts))) is None:
        return reading.doubt(
            f"{reading.where}: the column {name!r} has words besides yes and no, so it switches nothing off",
            other,
        )
    rows = [int(number) for number, text in zip(numbers, texts, strict=True) if text in off]
    if not rows:
        return reading.assume("switch", name) if sure else None
    if not sure:
        return reading.doubt(
            f"{reading.where}: {name!r} is read as a variable, but may switch off {row_list(rows)}",
            other,
            switch,
        )
    text = f"{reading.where}: the column {name!r} switches off {row_list(rows)}"
    return (
        reading.doubt(f"{text}, where it is empty", switch, other)
        if "" in off
        else reading.conclude("switch", name, text)
    )


def guess_declarations(table: Table, evidence: Evidence) -> None:
    """Whether the table declares values under another name than domains, and how."""
    reading, where = table.reading, table.sheet.where
    if (
        reading.role == "allowed"
        and "role" not in reading.given
        and reading.layout is None
        and table.sheet.typed_in
    ):
        if _LISTS.fullmatch(words_of(table.name)) and _are_lists(table, evidence):
            if any(use.cells.empty is not None for use in table.columns):
                reading.conclude(
                    "role", "domains", f"{where}: each column is read as a list of one variable's values"
                )
            elif "lookup" not in fold(table.name):
                reading.doubt(
                    f"{where} is read as a table of combinations, but each column may be a list of its own",
                    Choice("role", "allowed", "the values in a row go together"),
                    Choice("role", "domains", "each column lists one variable's values"),
                )
        elif (sure := _lists_variables(table, evidence)) is not None:
            if sure:
                reading.conclude(
                    "role", "domains", f"{where} is read as a domains table, since it names the variables"
                )
            elif len(table.columns) > 1 and is_remarks_name(table.columns[1].title):
                reading.conclude("role", "ignore", f"{where} is left out: it only describes the variables")
            else:
                reading.doubt(
                    f"{where} is read as a table of combinations, but may list variables and their values",
                    Choice("role", "allowed", "its columns are variables"),
                    Choice("role", "domains", "each row gives a variable a value"),
                )
    if reading.role == "domains":
        table.require_rows()
        _guess_declaring_columns(table, evidence)


def _column_role(use: Use) -> str | None:
    return next(
        (role for role, name in _COLUMN_NAMES.items() if re.fullmatch(name, words_of(use.title))), None
    )


def is_ragged(table: Table) -> bool:
    """Whether each column is a list without gaps or repeats, however long."""
    codes = (use.cells.codes() for use in table.columns)
    return all(
        (own[: (n := len(use.cells.filled.values))] >= 0).all() and (own[n:] < 0).all()
        for use, own in zip(table.columns, codes, strict=True)
    )


def _are_lists(table: Table, evidence: Evidence) -> bool:
    if (
        {"names", "values"} <= set(map(_column_role, table.columns))
        or len(table.columns) < 2
        or not is_ragged(table)
    ):
        return False
    if any(evidence.is_declared(use.title) for use in table.columns):
        return False
    known = sum(evidence.is_variable(use.title, table) for use in table.columns)
    return 2 * known >= len(table.columns) or any(use.cells.empty is not None for use in table.columns)


def _lists_variables(table: Table, evidence: Evidence) -> bool | None:
    """Whether its first column surely names variables, and the next their values. None: hardly."""
    if len(table.columns) < 2 or len(table.columns[0].cells.filled.values) > 5000:
        return None
    first, second, *others = table.columns
    if evidence.is_declared(first.title):
        return None
    named = _column_role(first) == "names" or (first.key == "name" and _column_role(second) == "values")
    headed = named and _column_role(second) in ("values", "lowest")
    if evidence.elsewhere(first.title, table) and not headed:
        return None
    marked = sum(
        all(map(is_mark, use.cells.distinct())) and not is_switch_name(use.title)
        for use in table.columns[1:20]
    )
    if marked > 1 or any(
        relation_of(use.title) or _column_role(use) == "names" for use in [second, *others[:20]]
    ):
        return None
    names = first.cells.distinct()
    known = [name for name in names if evidence.is_variable(name, table)]
    if headed:
        values = list(evidence.labels(second))[:200]
        used = any(evidence.is_variable(value, table) or evidence.owners(value, table) for value in values)
        return (bool(known) or (used and not evidence.elsewhere(first.title, table))) if names else None
    # The names across the top of a matrix are values, and no variables.
    worded = (
        use
        for name in known
        for use in evidence.elsewhere(name, table)
        for text in use.cells.distinct()[:9]
        if not (is_mark(text) or amount_of(text))
    )
    if (
        len(known) < 2
        or 2 * len(known) < len(names)
        or not (any(worded) or _column_role(second) or any(map(span_of, second.cells.distinct())))
    ):
        return None
    if suggests_forbidding(table.name) or any(set(names) & set(use.cells.distinct()) for use in others[:20]):
        return None
    theirs = {
        label for name in known for use in evidence.elsewhere(name, table) for label in evidence.labels(use)
    }
    if theirs & evidence.labels(second) or _column_role(second) == "values":
        return True if not others or len(names) < len(table.sheet.numbers) or _column_role(second) else None
    return False if is_remarks_name(second.title) else None


def _guess_declaring_columns(table: Table, evidence: Evidence) -> None:
    if table.reading.layout is None and _are_lists(table, evidence):
        table.reading.layout = "lists"
    if table.reading.layout == "lists":
        return
    for use in table.columns:
        use.reading.role = None if use.reading.role == "variable" else use.reading.role
    exact = {"variable": "names", "value": "values"}
    taken = {use.reading.role for use in table.columns}
    for use in sorted(table.columns, key=lambda use: fold(use.title) not in exact):
        role = exact.get(fold(use.title)) or _column_role(use)
        if role and role not in taken and use.reading.role is None and _suits(use, role, table, taken):
            use.reading.role = role
            taken.add(role)
            if role == "step":
                use.reading.conclude("role", role, f"{use.where} gives the step of each range")
    if fold(table.name.rpartition(".")[2]) != "domains" or "role" in table.reading.given:
        for role in ("names", "values") if "lowest" not in taken else ("names",):
            if role not in taken and (spare := [use for use in table.columns if use.reading.role is None]):
                spare[0].reading.role = role
    for use in table.columns:
        if (
            use.role == "names"
            and use.cells.empty is not None
            and use.options.empty != "above"
            and not use.cells.empty[0]
        ):
            use.reading.conclude("empty", "above", f"{use.where}: an empty cell repeats the name above it")


def _suits(use: Use, role: str, table: Table, taken: set[str | None]) -> bool:
    """A step belongs to a range, and ends to a row without a value. Elsewhere such a column is a cost."""
    values = next((other for other in table.columns if other.reading.role == "values"), None)
    if role in ("names", "values") or values is None or "lowest" in taken:
        return True
    beside = values.cells.texts()[use.cells.codes() >= 0].tolist()
    return any(map(span_of, beside)) if role == "step" else not any(beside)


def guess_polarity(table: Table, evidence: Evidence) -> None:
    """Whether a table forbids its rows though its name does not begin with forbidden."""
    reading, name, where = table.reading, words_of(table.name), table.sheet.where
    if reading.role != "allowed" or "role" in reading.given or name.startswith("allowed"):
        return
    allowed, forbidden = (
        Choice("role", "allowed", "only its rows may occur"),
        Choice("role", "forbidden", "its rows may not occur"),
    )
    title = _WITHOUT_TAX.sub("", words_of(table.sheet.title))
    why = "name" if _FORBIDDING.search(name) else "title" if _FORBIDDING.search(title) else ""
    if why and (why == "name" or len(title.split()) < 5) and _only_repeats_values(table, evidence):
        reading.conclude("role", "forbidden", f"{where} forbids its rows, as its {why} says")
    elif _CROSS_DENIES.search(fold(f"{table.sheet.title} {table.sheet.captions}")) and _only_crosses(table):
        reading.doubt(f"{where} forbids what it marks, as its legend seems to say", forbidden, allowed)
    elif why or _MAYBE_FORBIDDING.search(name):
        text = f"{where} is read as allowed rows, but its {why or 'name'} may mean forbidden ones"
        reading.doubt(text, allowed, forbidden)


def _only_repeats_values(table: Table, evidence: Evidence) -> bool:
    """Forbidden rows are about variables that other tables have."""

    def is_known(use: Use) -> bool:
        names = [use.title, *(label for text in use.cells.distinct()[:20] for label in labels_in(text))]
        names = [part for name in names for part in re.split(r"\s*[=:]\s*", name)]
        return any(evidence.is_variable(name, table) or evidence.owners(name, table) for name in names)

    own = [
        use for use in table.columns[:100] if not kind_of_name(use.title) and not is_switch_name(use.title)
    ]
    return sum(map(is_known, own)) >= min(2, len(own))


def _only_crosses(table: Table) -> bool:
    return {mark_text(text) for use in table.columns[1:200] for text in use.cells.distinct()[:9]} <= CROSSES


def doubt_copies(tables: Sequence[Table]) -> None:
    """An old copy of a sheet still narrows the solutions."""
    by_name = {words_of(table.name): table for table in tables}
    for table in tables:
        other = by_name.get(
            " ".join(_COPY.sub("", words_of(re.sub(r"\(\d\)$", "", table.name))).split()), table
        )
        if other is not table and other.sheet.header == table.sheet.header and table.sheet.typed_in:
            table.reading.doubt(
                f"{table.sheet.where} looks like a copy of {other.name!r}, and is read as well",
                Choice("role", table.reading.role, "both must hold"),
                Choice("role", "ignore", "leave it out"),
            )
