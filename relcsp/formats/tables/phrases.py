"""Cells that say more than one value: ranges, comparisons, lists, exceptions and words for any value."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from relcsp.formats.tables.amounts import CURRENCY, UNIT, amount_of, unit_key
from relcsp.formats.tables.patterns import pattern
from relcsp.formats.tables.understanding import ColumnReading
from relcsp.formats.tables.words import Notation, Origin, Word, fold, label_of, trimmed
from relcsp.model.errors import InputError

# Thousands marks, decimals and versions are all digits with single marks between them.
_END = (
    rf"((?:(?:{CURRENCY}) ?)?[-+\u2212]?(?:0|[1-9]\d{{0,17}})(?:[.,'\xa0\u202f]\d{{1,17}}){{0,6}}"
    rf"(?: ?(?:{CURRENCY}|{UNIT})(?![^\W\d]))?)"
)
_STEP = rf"(?:[,;]? ?\(?(?:step|by|every|in steps of|in increments of):? ?{_END}\)?)?"
_TO = r" ?(?:\.\.\.?|\u2026|[-\u2013\u2014~]|to|through|thru|bis) ?"
_ABOVE = r"(>=|=>|≥|⩾|at least|from|min(?:\.|imum)?|>|over|above|more than|greater than) ?"
_BELOW = r"(<=|=<|≤|⩽|at most|up to|max(?:\.|imum)?|<|under|below|less than) ?"
_STRICT = {">", "over", "above", "more than", "greater than", "<", "under", "below", "less than"}
_BETWEEN = pattern(rf"(?i)(?:from )?{_END}{_TO}{_END}{_STEP}|between {_END} and {_END}")
_BRACKETS = pattern(rf"(?i)([\[(\]]) ?{_END} ?(?:\.\.|[,;]) ?{_END} ?([\])\[]){_STEP}")
_BOTH_SIDES = pattern(rf"(?i){_ABOVE}{_END} ?(?:[,;&]|and|to)? ?{_BELOW}{_END}")
_FROM = pattern(
    rf"(?i){_ABOVE}{_END}|{_END} ?(?:\+|\.\.|-|onwards?|(?:or|and|&) (?:more|over|above|up|later|newer))"
)
_UP_TO = pattern(rf"(?i){_BELOW}{_END}|\.\.{_END}|{_END} (?:or|and|&) (?:less|fewer|under|below|earlier)")
_EXCEPTION = pattern(
    r"(?is)(?:(<>|!=|≠|(?:all|any|anything|everything|\*)(?: \w+)?,? \(?(?:except(?: for)?|but|excluding|"
    r"other than)\b)"
    r"|not\b|except\b|excluding\b|other than\b|!):?\s*(.+)"
)


class Span(NamedTuple):
    """The numbers or versions between two ends, as typed. An end that is None is not there."""

    low: str | None
    high: str | None
    low_open: bool = False
    high_open: bool = False
    step: str | None = None

    def ends(self) -> list[str]:
        return [end for end in (self.low, self.high) if end is not None]


class Extent(NamedTuple):
    """What a cell says beside the values that it names."""

    spans: Sequence[Span]
    negated: bool


def span_of(text: str) -> Span | None:
    if len(text) > 120 or text.isdigit() or not any(map(str.isdigit, text)):
        return None
    text = re.sub(" +", " ", text)
    if match := _BETWEEN.fullmatch(text):
        return Span(match[1] or match[4], match[2] or match[5], step=match[3])
    if match := _BRACKETS.fullmatch(text):
        return Span(match[2], match[3], match[1] != "[", match[4] != "]", match[5])
    if match := _BOTH_SIDES.fullmatch(text):
        return Span(match[2], match[4], match[1].lower() in _STRICT, match[3].lower() in _STRICT)
    if match := _FROM.fullmatch(text):
        return Span(match[2] or match[3], None, low_open=(match[1] or "").lower() in _STRICT)
    if match := _UP_TO.fullmatch(text):
        return Span(None, match[2] or match[3] or match[4], high_open=(match[1] or "").lower() in _STRICT)
    return None


def excepted(text: str) -> tuple[str, bool] | None:
    """What the text would exclude, and whether its wording can mean nothing else."""
    if not (match := _EXCEPTION.fullmatch(text)):
        return None
    rest = match[2]
    if rest.endswith(")") and (rest.startswith("(") or "(" in (match[1] or "")):
        rest = trimmed(rest.removeprefix("(")[:-1])
    return (rest, bool(match[1])) if rest else None


def split(text: str, separators: Sequence[str]) -> list[str]:
    """Where some commas have a space after them, the others are decimal commas or thousands marks."""
    if not separators or (text.startswith("'") and text.count("'") == 2 and text.endswith("'")):
        return [text]
    marks = (r",\s" if mark == "," and ", " in text else re.escape(mark) for mark in separators)
    parts = [trimmed(part) for part in re.split("(?i)" + "|".join(marks), text)]
    # The last member of a list may have a word before it, and every member may have quotes.
    return [re.sub(r'(?s)^(?:(?:or|and) )?(?:"(.+)"$)?', r"\1", part) for part in parts if part] or [text]


@dataclass(frozen=True)
class Phrasing:
    """How the cells of one column are read. The caller places its errors."""

    notation: Notation
    reading: ColumnReading

    def cell(self, text: str) -> tuple[list[Word] | None, Extent | None]:
        """The cell's words, or None for any value, and whatever else it says."""
        reading = self.reading
        if self._labels and label_of(text) in self._labels:
            return [self.word(text)], None
        exception = excepted(text) if reading.exceptions else None
        members = self.notation.members(exception[0] if exception else text)
        parts = [part for member in members or () for part in self._parts(member)]
        if members is None or (self._any and any(fold(part) in self._any for part in parts)):
            return None, None
        spans = [span_of(part) if reading.ranges else None for part in parts]
        words = [self.word(part) for part, span in zip(parts, spans, strict=True) if span is None]
        if exception or len(words) < len(parts):
            return words, Extent([self._bare(span) for span in spans if span], bool(exception))
        return words, None

    def word(self, text: str) -> Word:
        kind = self.reading.type
        if kind in ("text", "versions"):
            return self.notation.text(text)
        word = self.notation.word(self._number(text))
        if kind == "numbers" and word.value is None and word.origin is not Origin.QUOTED:
            raise InputError(f"{text!r} is not a number, though the settings say that the column has numbers")
        return word

    def _parts(self, member: str) -> list[str]:
        if not self.reading.lists or (self.reading.ranges and span_of(member)):
            return [member]
        return split(member, self.reading.lists)

    def _number(self, text: str) -> str:
        """The text without the column's unit."""
        if not self.reading.unit:
            return text
        if (amount := amount_of(text)) is None:
            bare = trimmed(text.removesuffix(self.reading.unit))
            return bare if amount_of(bare) else text
        if amount.unit not in ("", unit_key(self.reading.unit)):
            raise InputError(f"{text!r} is not in {self.reading.unit}, the unit of the other numbers")
        return amount.number

    def _bare(self, span: Span) -> Span:
        low, high, step = (end and self._number(end) for end in (span.low, span.high, span.step))
        return span._replace(low=low, high=high, step=step)

    @cached_property
    def _any(self) -> set[str]:
        return set(map(fold, self.reading.any or ()))

    @cached_property
    def _labels(self) -> set[str]:
        return set(map(label_of, self.reading.labels or ()))
