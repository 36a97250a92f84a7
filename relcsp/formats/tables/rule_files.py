"""`rules.sql`, and tables called `rules`."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relcsp.formats.tables.delimited import text_of
from relcsp.formats.tables.grid import Grid
from relcsp.formats.tables.options import Options
from relcsp.formats.tables.sheet import Sheet
from relcsp.formats.tables.sources import Source
from relcsp.formats.tables.words import fold, trimmed
from relcsp.model.errors import InputError, note
from relcsp.tabulation.rule_text import rule_lines, uncommented
from relcsp.tabulation.rules import Rule, parse_rule

# In order of preference, where a sheet has several.
_HEADINGS = (("rule", "rules", "expression", "condition"), ("constraint", "constraints", "formula"))
_PREMISES = ("if", "when", "condition")
_STRAIGHT_QUOTES = str.maketrans("\u2018\u2019\u201c\u201d\xa0", "''\"\" ")


class _Entry(NamedTuple):
    place: str
    text: str
    name: str = ""
    line: int | None = None


def read_rules(source: Source, options: Options) -> Iterator[Rule]:
    matching = None if options.spellings == "keep" else fold
    for place, text, name, line in _entries(source, options):
        text = unicodedata.normalize("NFC", trimmed(text))
        yield parse_rule(text, name, place=place, line=line, bounds=options.bounds, fold=matching)


def is_rules_heading(cells: Sequence[str]) -> bool:
    return bool(_layouts(cells))


def _layouts(cells: Sequence[str]) -> list[dict[str, int]]:
    """Where a heading may put the rules: in one column, or in parts, each under the keyword before it."""
    header = [fold(cell) for cell in cells]
    usual, rarer = ([{"": i} for i, cell in enumerate(header) if cell in words] for words in _HEADINGS)
    if "then" not in header or not (premises := [i for i, cell in enumerate(header) if cell in _PREMISES]):
        return usual + rarer
    parts = {"IF": premises[0]} | {w.upper(): header.index(w) for w in ("then", "else") if w in header}
    return [*(layout for layout in usual if layout[""] not in premises), parts, *rarer]


def rule_columns(heading: Sequence[str], rows: Sequence[Sequence[str]]) -> tuple[dict[str, int], int | None]:
    """The columns that hold the rules, as in `_layouts`, and the one that holds their names.

    A column called Rule that compares nothing, beside one that does, holds the names.
    """
    layouts, header = _layouts(heading), [fold(cell) for cell in heading]
    comparing = (
        layout
        for layout in layouts
        if "" not in layout or any(re.search(r"(?i)[=<>]|\bin\s*\(", cells[layout[""]]) for cells in rows)
    )
    layout = next(comparing, layouts[0])
    names = header.index("name") if "name" in header else layouts[0].get("") if layout != layouts[0] else None
    return layout, names


def _straightened(text: str) -> str:
    """Spreadsheets and word processors curl the quotes as one types."""
    return text if "'" in text else text.translate(_STRAIGHT_QUOTES)


def _entries(source: Source, options: Options) -> Iterator[_Entry]:
    if source.format in ("sql", "text"):
        text = text_of(source.path, options)
        heading = [cell.strip('" ') for cell in re.split("[,;\t]", text.strip().partition("\n")[0])]
        if source.format == "sql" or sum(map(bool, heading)) == 1 or not is_rules_heading(heading):
            # The commas of `size IN (26, 28)` separate no columns.
            lines = [trimmed(line) if not line.isascii() else line for line in text.split("\n")]
            lines = lines if source.format == "sql" else list(map(_unquoted, lines))
            for index, (number, rule) in enumerate(rule_lines("\n".join(map(_straightened, lines)))):
                if index or source.format == "sql" or not is_rules_heading([rule]):
                    yield _Entry(f"{source.where}, line {number}", rule, line=number)
            return
    for number, cells, name in _table_entries(source.load()):
        place = f"{source.where}, row {number}"
        parts = {word: text for word, cell in cells.items() if (text := _cell_text(cell, word))}
        if parts:
            yield _Entry(place, _sentence(parts, place), name)


def _cell_text(cell: str, keyword: str) -> str:
    """Without comments, a closing semicolon, or the keyword that its column stands for."""
    text = trimmed(uncommented(_straightened(cell))).removesuffix(";").rstrip()
    return re.sub(rf"(?i)^{keyword}\s+(?![=<>])", "", text) if keyword else text


def _sentence(parts: dict[str, str], place: str) -> str:
    if "" in parts:
        return parts[""]
    if "THEN" not in parts or ("ELSE" in parts and "IF" not in parts):
        raise InputError(f"{place}: the rule lacks its {'Then' if 'THEN' not in parts else 'If'}")
    if "IF" not in parts:
        note(f"{place}: the If is empty, so the Then must always hold")
        return parts["THEN"]
    # Otherwise an ELSE would go with an IF inside the branch before it.
    own = {word: f"({text})" if re.search(r"(?i)\bif\b", text) else text for word, text in parts.items()}
    return " ".join(f"{word} {text}" for word, text in own.items())


def _unquoted(line: str) -> str:
    line = line.strip().rstrip(",;")
    return next(csv.reader([line]))[0] if re.fullmatch(r'"(?:[^"]|""){0,100000}+"', line) else line


def _table_entries(table: Grid | Sheet) -> Iterator[tuple[int, dict[str, str], str]]:
    """Each rule's row, its cells by keyword, and its name."""
    if isinstance(table, Grid):
        rows = [
            (int(row) + 1, table.texts[table.codes[row]].tolist())
            for row in np.flatnonzero(table.codes.any(axis=1))
        ]
    else:
        if any(cells.filled.sets for cells in table.columns):
            raise InputError(f"{table.where} must hold its rules as text, not as lists")
        texts = [([*map(str, cells.filled.values), ""], cells.codes()) for cells in table.columns]
        rows = [(0, table.header if len(texts) > 1 else ["rule"])]
        rows += [(row + 1, [own[codes[row]] for own, codes in texts]) for row in range(len(table.numbers))]
    for top, (_, cells) in enumerate(rows):
        # A sheet's title may be "Rules" as well, with the heading below it.
        titled = top + 1 < len(rows) and is_rules_heading(rows[top + 1][1])
        if is_rules_heading(cells) and not titled:
            if above := [number for number, cells in rows[:top] if re.search("[=<>]", "".join(cells))]:
                raise InputError(f"{table.where}, row {above[0]}: put the rules below their heading")
            layout, names = rule_columns(cells, [own for _, own in rows[top + 1 :]])
            for number, own in rows[top + 1 :]:
                yield (
                    number,
                    {word: own[i] for word, i in layout.items()},
                    "" if names is None else own[names],
                )
            return
    for number, cells in rows:
        first, *others = filter(None, cells)
        if others:
            raise InputError(
                f"{table.where} has several columns: head the one that holds the rules 'rule', "
                "or two of them 'If' and 'Then'. If it is a table of values, give it another name"
            )
        yield number, {"": first}, ""
