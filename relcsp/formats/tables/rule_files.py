"""`rules.sql`, and tables called `rules`."""

import csv
import re
import unicodedata
from collections.abc import Iterator

import numpy as np

from relcsp.formats.tables.delimited import text_of
from relcsp.formats.tables.grid import Grid
from relcsp.formats.tables.options import Options
from relcsp.formats.tables.sheet import Sheet
from relcsp.formats.tables.sources import Source
from relcsp.formats.tables.words import fold, trimmed
from relcsp.model.errors import InputError
from relcsp.tabulation.rules import Rule, parse_rule, rule_lines

_HEADINGS = ("rule", "rules", "expression", "condition")
_STRAIGHT_QUOTES = str.maketrans("\u2018\u2019\u201c\u201d\xa0", "''\"\" ")


def read_rules(source: Source, options: Options) -> Iterator[Rule]:
    for place, text, name in _entries(source, options):
        # Spreadsheets and word processors curl the quotes as one types.
        text = text if "'" in text else text.translate(_STRAIGHT_QUOTES)
        text = unicodedata.normalize("NFC", trimmed(text))
        matching = None if options.spellings == "keep" else fold
        yield parse_rule(text, name, place=place, bounds=options.bounds, fold=matching)


def _entries(source: Source, options: Options) -> Iterator[tuple[str, str, str]]:
    """Each rule's place, text and name."""
    if source.format in ("sql", "text"):
        text = text_of(source.path, options)
        heading = [fold(cell.strip('" ')) for cell in re.split("[,;\t]", text.strip().partition("\n")[0])]
        if source.format == "sql" or sum(map(bool, heading)) == 1 or not set(heading) & set(_HEADINGS):
            # The commas of `size IN (26, 28)` separate no columns.
            bare = text if source.format == "sql" else "\n".join(map(_unquoted, text.split("\n")))
            for index, (number, line) in enumerate(rule_lines(bare)):
                if index or source.format == "sql" or fold(line) not in _HEADINGS:
                    yield f"{source.where}, line {number}", line, ""
            return
    for number, text, name in _table_entries(source.load()):
        if lines := rule_lines(text):
            yield f"{source.where}, row {number}", " ".join(line for _, line in lines), name


def _unquoted(line: str) -> str:
    line = line.strip().rstrip(",;")
    return next(csv.reader([line]))[0] if re.fullmatch(r'"(?:[^"]|""){0,100000}+"', line) else line


def _table_entries(table: Grid | Sheet) -> Iterator[tuple[int, str, str]]:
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
        header = [fold(cell) for cell in cells]
        # A sheet's title may be "Rules" as well, with the heading below it.
        titled = top + 1 < len(rows) and any(fold(cell) in _HEADINGS for cell in rows[top + 1][1])
        if (found := [i for i, cell in enumerate(header) if cell in _HEADINGS]) and not titled:
            if above := [number for number, cells in rows[:top] if re.search("[=<>]", "".join(cells))]:
                raise InputError(f"{table.where}, row {above[0]}: put the rules below their heading")
            for number, cells in rows[top + 1 :]:
                yield number, cells[found[0]], cells[header.index("name")] if "name" in header else ""
            return
    for number, cells in rows:
        first, *others = filter(None, cells)
        if others:
            raise InputError(
                f"{table.where} has several columns: head the one that holds the rules 'rule'. "
                "If it is a table of values, give it another name"
            )
        yield number, first, ""
