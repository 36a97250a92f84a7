"""Tables of rules, on their way to the reader of rules: without the rules that are switched off."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relcsp.formats.tables.body import Body
from relcsp.formats.tables.delimited import text_of
from relcsp.formats.tables.grid import Grid
from relcsp.formats.tables.marks import switched_off
from relcsp.formats.tables.patterns import pattern
from relcsp.formats.tables.phrases import split
from relcsp.formats.tables.rule_files import is_rules_heading, rule_columns
from relcsp.formats.tables.sheet import Sheet
from relcsp.formats.tables.sources import Source
from relcsp.formats.tables.words import fold, quoted
from relcsp.model.errors import InputError, suggestion
from relcsp.model.values import Domain, position_of

_MOST_TITLE_ROWS = 20
_PARTS = ("if", "when", "then", "else")
FORBIDS = pattern(r"(?:forbid|exclu|prohibit|den[yi]|disallow|incompat|invalid|not allowed)\w*")


def as_grid(table: Grid | Sheet) -> Grid:
    if isinstance(table, Grid):
        return table
    return Grid.of(
        [table.header, *zip(*(cells.texts() for cells in table.columns), strict=True)], table.where
    )


def heading_row(grid: Grid) -> int | None:
    """The row that heads the rules. A sheet's title may be "Rules" as well, with the heading below it."""
    rows = np.flatnonzero(grid.codes[: 10 * _MOST_TITLE_ROWS].any(axis=1))[:_MOST_TITLE_ROWS].tolist()
    headings = [row for row in rows if len(cells := grid.row(row)) < 50 and is_rules_heading(cells)]
    if not headings:
        return None
    return (
        headings[1]
        if headings[1:] and rows.index(headings[0]) + 1 == rows.index(headings[1])
        else headings[0]
    )


@dataclass
class RuleSheet:
    source: Source
    # None for a file with a rule a line.
    grid: Grid | None

    @cached_property
    def body(self) -> Body | None:
        """None if it has no heading."""
        top = heading_row(self.grid) if self.grid else None
        return Body(self.grid, [top]) if self.grid and top is not None else None

    def columns(self) -> dict[str, list[str]]:
        """Each named column's texts, in the rows of `body`."""
        if not (body := self.body):
            return {}
        texts, top = body.grid.texts, body.grid.codes[body.header[0]]
        return {
            texts[top[c]]: texts[body.grid.codes[body.rows, c]].tolist() for c in np.flatnonzero(top).tolist()
        }

    def parts(self) -> dict[str, str]:
        """The columns that the reader of rules takes: for "rule", or "if", "then" and "else"; and "name"."""
        if not (titles := list(columns := self.columns())):
            return {}
        layout, names = rule_columns(titles, list(zip(*columns.values(), strict=True)))
        found = {word.lower() or "rule": titles[index] for word, index in layout.items()}
        return found if names is None else found | {"name": titles[names]}

    def text(self) -> str:
        """All that may be a rule, as evidence of which names are variables."""
        if self.grid is None:
            return text_of(self.source.path, self.source.options)
        own = [
            texts
            for name, texts in self.columns().items()
            if is_rules_heading([name]) or fold(name) in _PARTS
        ]
        return "\n".join(text for texts in own or [self.grid.texts.tolist()] for text in texts)

    def switched_off(self, name: str) -> list[int]:
        """The rows that this column switches off."""
        columns = {fold(title): texts for title, texts in self.columns().items()}
        if self.body is None or (texts := columns.get(fold(name))) is None:
            raise InputError(f"{self.source.where} has no column {name!r}{suggestion(name, self.columns())}")
        if (off := switched_off(name, set(texts))) is None:
            raise InputError(
                f"{self.source.where}: the column {name!r} switches rules on and off, so each of its "
                "cells must "
                f"say yes or no; or else set {self.source.options.reading.line('switch', False)}"
            )
        return [row for row, text in zip(self.body.rows.tolist(), texts, strict=True) if text in off]

    def as_source(self, variables: Mapping[str, Domain]) -> Source:
        reading, grid = self.source.options.reading, self.grid
        if grid is None:
            return self.source
        off = self.switched_off(reading.switch) if isinstance(reading.switch, str) else []
        off += [row - 1 for row in reading.skip or () if 0 < row <= len(grid.codes)]
        off += grid.struck if reading.struck == "skip" else []
        roles = {
            name: role
            for name in self.columns()
            if (role := reading.stated(name).role) not in (None, "ignore")
        }
        if not (off or roles or reading.negated) and self.source.format not in ("workbook", "text"):
            return self.source
        codes = grid.codes.copy()
        codes[off] = 0
        if body := self.body:
            rows = [row for row in body.rows.tolist() if row not in off]
            named = np.flatnonzero(grid.codes[body.header[0]]).tolist()
            body.require_results(reading, rows, named, grid.row(body.header[0]))
        if body and (roles or reading.negated):
            rules = self._composed(roles, variables) | {body.header[0]: ["Name", "Rule"]}
            grid = Grid.of(
                ([] if row in off else rules.get(row, []) for row in range(len(codes))), grid.where
            )
            codes = grid.codes
        return replace(self.source, format="workbook", read=lambda _: replace(grid, codes=codes))

    def _composed(self, roles: Mapping[str, str], variables: Mapping[str, Domain]) -> dict[int, list[str]]:
        """By its row, each rule's name and its text, with all that its further columns say."""
        assert self.body is not None
        roles = {name: "then" if part == "rule" else part for part, name in self.parts().items()} | dict(
            roles
        )
        names, columns, rules = {fold(name): name for name in variables}, self.columns(), {}
        for index, row in enumerate(self.body.rows.tolist()):
            cells: dict[str, list[str]] = defaultdict(list)
            for title, texts in columns.items():
                name = names.get(fold(title))
                if text := _as_condition(name, texts[index], variables[name]) if name else texts[index]:
                    cells[roles.get(title, fold(title))].append(text)
            if not cells["then"]:
                continue
            rule = _all(cells["then"])
            if self.source.options.reading.negated or any(
                FORBIDS.fullmatch(fold(text)) for text in cells["relation"]
            ):
                rule = f"NOT ({rule})"
            if conditions := [*cells["if"], *(f"NOT ({text})" for text in cells["unless"])]:
                otherwise = "".join(f" ELSE ({text})" for text in cells["else"])
                rule = f"IF {_all(conditions)} THEN ({rule}){otherwise}"
            rules[row] = ["".join(cells["name"]), rule]
        return rules


def _all(conditions: list[str]) -> str:
    return " AND ".join(f"({text})" for text in conditions) if conditions[1:] else conditions[0]


def _as_condition(name: str, cell: str, domain: Domain) -> str:
    """That the variable has one of the cell's values. A blank, or a word for any value, says nothing."""
    if fold(cell) in ("", "*", "-", "all", "any") and position_of(domain, cell) < 0:
        return ""
    values = [cell] if position_of(domain, cell) >= 0 else split(cell, ",;|\n")
    spelled = (
        value if domain.kind != "text" and re.fullmatch(r"[-\w.]+", value) else quoted(value)
        for value in values
    )
    column = name.replace('"', '""')
    return f'"{column}" IN ({", ".join(spelled)})'
