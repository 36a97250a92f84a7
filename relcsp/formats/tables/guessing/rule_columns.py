"""What the further columns of a sheet of rules say: when a rule applies, and whether it forbids."""

import re
from collections.abc import Collection

from relcsp.formats.tables.guessing.evidence import words_of
from relcsp.formats.tables.guessing.frames import row_list
from relcsp.formats.tables.guessing.names import kind_of_name
from relcsp.formats.tables.guessing.roles import EXPRESSION, suggests_forbidding
from relcsp.formats.tables.patterns import pattern
from relcsp.formats.tables.rule_sheets import FORBIDS, RuleSheet
from relcsp.formats.tables.understanding import Choice
from relcsp.formats.tables.words import fold

_CONDITION = pattern(
    "and|and if|if|when|(?:pre)?condition|premise|applies(?: to| when| if)?|only (?:if|when|for)"
)
_REQUIRES = pattern("(?:require|must|allow|mandatory|constraint)\\w*")
_SOFT = pattern(r"\b(?:warn\w*|soft|info|hint|recommend\w*|advi[cs]\w*|prefer\w*)\b")
_IGNORE = Choice("role", "ignore", "it says nothing about the rules")


def guess_rule_columns(sheet: RuleSheet, variables: Collection[str]) -> None:
    """`variables` are the folded names of the model's."""
    reading, columns, parts = sheet.source.options.reading, sheet.columns(), sheet.parts()
    for name, texts in columns.items():
        cells, column = [text for text in texts if text], reading.column(name)
        if name in parts.values() or fold(name) == fold(str(reading.switch)) or not cells or column.role:
            continue
        where, words = f"{reading.where}, column {name!r}", words_of(name)
        expressions = 2 * sum(bool(EXPRESSION.search(cell)) for cell in cells) > len(cells)
        if words in ("unless", "except", "except when"):
            column.conclude("role", "unless", f"{where} says when a rule does not apply")
        elif fold(name) in variables or (expressions and _CONDITION.fullmatch(words)):
            column.conclude("role", "if", f"{where} says when a rule applies")
        elif kind_of_name(name):
            continue
        elif expressions and fold(parts.get("rule", "")) == "condition" and "if" not in parts:
            reading.column(parts["rule"]).assume("role", "if")
            column.conclude("role", "then", f"{where} says what must hold where the condition does")
        elif expressions:
            column.doubt(
                f"{where} holds expressions, but is left out",
                _IGNORE,
                Choice("role", "if", "a rule applies only where it holds"),
            )
        elif any(FORBIDS.fullmatch(fold(cell)) for cell in cells):
            sure = all(FORBIDS.fullmatch(fold(cell)) or _REQUIRES.fullmatch(fold(cell)) for cell in cells)
            text, taken = (
                f"{where} says which rules describe what is forbidden",
                Choice("role", "relation", "it does"),
            )
            if sure and not _are_worded_as_requirements(sheet):
                column.conclude("role", "relation", text)
            else:
                column.doubt(
                    f"{where} is left out, but may say that some rules describe what is forbidden",
                    _IGNORE,
                    taken,
                )
        elif sheet.body and (
            soft := [
                row + 1
                for row, t in zip(sheet.body.rows.tolist(), texts, strict=True)
                if _SOFT.search(fold(t))
            ]
        ):
            text = f"{where}: what it calls a warning is a rule like any other: {row_list(soft)}"
            reading.doubt(text, Choice("skip", [], "they must hold"), Choice("skip", soft, "leave them out"))
    if suggests_forbidding(sheet.source.name) and "rule" in parts:
        choices = [
            Choice("negated", True, "each describes what may not occur"),
            Choice("negated", False, "each must hold"),
        ]
        text = f"{reading.where}: by its name, its rules may be forbidden ones; they are read the first way"
        reading.doubt(text, *(choices[::-1] if _are_worded_as_requirements(sheet) else choices))


def _are_worded_as_requirements(sheet: RuleSheet) -> bool:
    return "then" in sheet.parts() or bool(re.search(r"(?i)\b(?:not|then)\b|<>|!=|=>", sheet.text()))
