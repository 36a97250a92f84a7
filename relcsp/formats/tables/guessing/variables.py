"""A variable as its columns write it, and whether it has versions or a unit."""

import re
from collections.abc import Sequence
from functools import cached_property

from relcsp.formats.tables.amounts import amount_of
from relcsp.formats.tables.guessing.evidence import RuleText, singular, words_of
from relcsp.formats.tables.guessing.names import kind_of_name
from relcsp.formats.tables.marks import DASHES, is_absence
from relcsp.formats.tables.patterns import pattern
from relcsp.formats.tables.phrases import Span, excepted, span_of, split
from relcsp.formats.tables.understanding import Choice
from relcsp.formats.tables.uses import Use
from relcsp.formats.tables.words import fold, is_number, label_of, members_of, readings_of
from relcsp.model import limits
from relcsp.model.versions import version_key

# Only a text that has one of these can be more than a plain word or number.
_NOTATION = pattern(
    r"(?i)[,;\n/<>=≤≥⩽⩾≠!\[\]()+&~\u2026\u2013\u2014$€£¥]|\.\.|\d ?-|^-+$|\.\d+[.0]|^[-+]?\d[\d.]* ?[^\d.]|"
    r"\b(?:or|and|not|except|excluding|other|all|alle|any|anything|every\w*|whatever|tous|don't|up|"
    r"under|over|"
    r"above|below|from|between|at|m(?:in|ax)(?:imum)?|less|more|greater)\b"
)
_ANY = pattern(
    r"[(<\[]?(?:(?:all|any|alle|tous|every)(?: (.+?))?|anything|everything|whatever|don't care)[)>\]]?"
)
SEPARATORS = (",", ";", "\n", " or ")
_VERSIONS_NAME = pattern(r"\b(?:versions?|ver|release|firmware)\b")
_VERSION = pattern(r"v?\d+(?:\.\d+)*(?:[.-]?[a-z]+\d*)?")
_MOST_TO_WEIGH = 20_000


def is_typed(use: Use) -> bool:
    return use.sheet.typed_in and use.cells.filled.values.dtype == object and not use.options.literal


def _ends(text: str) -> list[str]:
    return span.ends() if (span := span_of(text)) else [text]


class Variable:
    def __init__(self, uses: Sequence[Use], rules: RuleText, kind: "type[Written]") -> None:
        self.name = uses[0].name
        self.columns = [kind(use, self) for use in uses]
        self.declaration = self.columns[0] if uses[0].declares else None
        self.type = next((use.reading.type for use in uses if use.reading.type), None)
        self.rules, self.unit = rules, ""
        self.doubted: set[str] = set()

    @cached_property
    def is_ordered(self) -> bool:
        """Whether a setting or a rule takes it for a number or a version."""
        return self.type in ("numbers", "versions") or self.rules.orders(self.name)

    def guess_versions(self) -> None:
        if self.type or not any("." in text for column in self.columns for text in column.odd):
            return
        texts = {end for c in self.columns for part in c.parts for end in _ends(part)}
        dotted = {text for text in texts if re.fullmatch(r"v?\d+\.\d+", text)}
        if not all(_VERSION.fullmatch(text) or not re.search(r"\d", text) for text in texts):
            return
        short = {text.partition(".")[0] for text in dotted if text[-2] == "." and text[-1] != "0"}
        odd = sorted(
            text for text in dotted if re.search(r"\.[1-9]0$", text) and text.partition(".")[0] in short
        )
        longer = [text for text in texts if re.fullmatch(r"v?\d{1,3}\.\d{1,2}\.\d{1,2}(?:\D.*)?", text)]
        use = next((c.use for c in self.columns if odd and odd[0] in c.parts), self.columns[0].use)
        if longer and (odd or len(longer) > 1 or _VERSIONS_NAME.search(words_of(self.name))):
            use.reading.type = self.type = "versions"  # Such values were text all along.
        elif odd and _VERSIONS_NAME.search(words_of(self.name)):
            use.reading.conclude(
                "type", "versions", f"{use.where} is read as versions, so {odd[0]} comes after {odd[0][:-2]}9"
            )
            self.type = "versions"
        elif odd and odd[0][:-1] not in dotted and kind_of_name(self.name) != "cost":
            use.reading.doubt(
                f"{use.where}: {odd[0]} is read as the number {odd[0][:-1]}, but may be a version after "
                f"{odd[0][:-2]}9",
                Choice("type", "numbers", "they are numbers"),
                Choice("type", "versions", "they are versions"),
            )

    def guess_unit(self) -> None:
        """Numbers with a unit are text, as long as nothing needs them as numbers."""
        if self.type in ("text", "versions") or not any(
            re.search(r"\d", t) for c in self.columns for t in c.odd
        ):
            return
        units: dict[Written, set[str]] = {}
        for column in self.columns:
            units[column] = set()
            for part in column.parts:
                if None in (amounts := list(map(amount_of, _ends(part)))) and not (
                    is_absence(part) or self.is_any(part) or part == "*"
                ):
                    return
                units[column] |= {amount.unit for amount in amounts if amount}
        if len(found := set().union(*units.values()) - {""}) != 1:
            return
        # In shoe sizes, 10W is not 10.
        if any("" in own and len(own) > 1 and column.has_twins for column, own in units.items()):
            return
        bare = any(own == {""} for own in units.values())
        ranged = any(c.spans for c in self.columns) and any(not c.spans and own for c, own in units.items())
        spellings = {part for column in self.columns for part in column.parts}
        respelled = len({amount_of(part) or part for part in spellings}) < len(set(map(fold, spellings)))
        if (
            bare
            or ranged
            or respelled
            or (self.is_ordered and kind_of_name(self.name) != "cost")
            or self.type
        ):
            (self.unit,) = found
            for column in (column for column, own in units.items() if self.unit in own):
                text = f"{column.use.where} is read as numbers, in {self.unit}"
                column.use.reading.conclude("unit", self.unit, text)

    def is_any(self, text: str) -> bool:
        """As in all, and any colour."""
        if (match := _ANY.fullmatch(fold(text))) is None:
            return text in DASHES
        return match[1] is None or singular(match[1]) in (
            *words_of(self.name).split(),
            singular(words_of(self.name)),
            "value",
        )

    def label(self, text: str) -> str:
        amount = amount_of(text) if self.unit else None
        return label_of(amount.number if amount else text)


class Written:
    def __init__(self, use: Use, variable: Variable) -> None:
        self.use, self.variable, self.reading = use, variable, use.reading

    @cached_property
    def texts(self) -> list[str]:
        return self.use.cells.distinct()

    @cached_property
    def odd(self) -> list[str]:
        """The cells that may be in some notation."""
        found = filter(_NOTATION.search, self.texts) if is_typed(self.use) else ()
        return [text for text in found if not text.startswith("'")][:_MOST_TO_WEIGH]

    @cached_property
    def members(self) -> list[str]:
        """The cells, and the members of their sets."""
        if not is_typed(self.use):
            return self.texts
        return [member for text in self.texts for member in (members_of(text) if "|" in text else [text])]

    @cached_property
    def parts(self) -> set[str]:
        """The values and ranges that it would name if it used every notation."""
        odd = set(self.odd)
        found = {text for text in self.texts[:_MOST_TO_WEIGH] if text not in odd}
        for text in self.odd:
            limits.check()
            for member in members_of((excepted(text) or [text])[0]):
                whole = span_of(member) or amount_of(member)
                found.update([member] if whole else split(member, SEPARATORS))
        return found

    @cached_property
    def spans(self) -> list[str]:
        """The parts that could be ranges."""
        return (
            sorted(
                part for part in self.parts if _is_ascending(span_of(part), self.variable.type == "versions")
            )
            if self.odd
            else []
        )

    @cached_property
    def whole(self) -> set[str]:
        """The labels of its cells as they stand."""
        return set(map(self.variable.label, self.members))

    @property
    def named(self) -> set[str]:
        """The labels of its values, as far as its notation is known."""
        lists = [text for text in self.odd if self.reading.lists and text not in (self.reading.labels or ())]
        label = self.variable.label
        parts = {
            label(part)
            for text in lists
            for member in members_of(text)
            for part in split(member, self.reading.lists or ())
        }
        return (self.whole - set(map(label, lists))) | parts if lists else self.whole

    @cached_property
    def others(self) -> "list[Written]":
        return [column for column in self.variable.columns if column is not self]

    @cached_property
    def numbers(self) -> bool:
        """Whether it has a number that stands alone."""
        return any(map(self.is_number, self.members))

    @property
    def has_twins(self) -> bool:
        """Whether it has a number both alone and with something after it."""
        return any(
            match[0] != text and match[0] in self.parts
            for text in self.odd
            if (match := re.match(r"[\d.]+", text))
        )

    @cached_property
    def is_complete(self) -> bool:
        """Whether it names every value that a solution can have."""
        open_cells = any(self.variable.is_any(text) or excepted(text) for text in self.odd)
        return self.use.declares or not (
            self.use.forbidden or open_cells or "*" in self.members or self.use.cells.empty is not None
        )

    def is_number(self, text: str) -> bool:
        if self.variable.type == "versions":
            return bool(_VERSION.fullmatch(text))
        return is_number(text) or bool(self.variable.unit and amount_of(text))

    def is_lacking(self, text: str) -> bool:
        """Whether, as a value, it could be in no solution."""
        label = self.variable.label(text)
        complete = [column for column in self.others if column.is_complete]
        allowing = [column for column in self.others if not column.use.forbidden]
        if self.use.forbidden and allowing and not any(label in column.whole for column in allowing):
            return True
        return any(label not in column.whole for column in complete)

    def is_repeated(self, texts: Sequence[str]) -> bool:
        """Whether another table spells them the same way, as it would labels."""
        return any(all(self.variable.label(text) in column.whole for text in texts) for column in self.others)


def _is_ascending(span: Span | None, versions: bool) -> bool:
    """Codes such as 105-12 are no ranges."""
    if span is None or span.low is None or span.high is None:
        return span is not None
    if versions:
        return version_key(span.low) <= version_key(span.high)
    low, high = (readings_of(amount.number) if (amount := amount_of(end)) else {} for end in span.ends())
    return any(low[mark] <= high[mark] for mark in low if mark in high)
