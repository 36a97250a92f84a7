"""What the text of a cell says: a number, a Boolean, text, a set of them, or any value."""

import enum
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import repeat

from relcsp.model.errors import InputError

_PADDING = "".join(c for c in map(chr, range(0x3001)) if c.isspace()) + "\0\u200b\u200e\u200f\u2060\ufeff"
_ASCII_FORMS = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2212: ord("-")}
_QUOTED = r"'(?:[^']|'')*'"
_MEMBER = re.compile(rf"\s*({_QUOTED}(?=\s*(?:\||\Z))|[^|]*)\s*(\||\Z)")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|CALC!)")
_MORE_THAN_TEXT = re.compile(r"(?im)^(?:['#]|[^\w\n]*+(?:true|false|(?:[\de]|[^\w\n])*+)[^\w\n]*+$)")
_SPACING = re.compile("[" + _PADDING.replace("\n", "") + "]+")
_BOOLEANS = {"true": True, "false": False}
# The delimiters of files that are expected to have decimal points. Workbooks have none.
_WITH_POINTS = (",", "")
_GROUP_MARKS = "\xa0\u202f\u2009'\u2019"


def _number_pattern(point: str, groups: str) -> re.Pattern[str]:
    whole = rf"0|[1-9]\d{{0,40}}|[1-9]\d{{0,2}}(?:[{groups}]\d{{3}}){{1,6}}"
    fraction = rf"[{point}]\d{{1,40}}"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:{fraction})?|{fraction})(?:[eE][+-]?\d{{1,3}})?", re.A)


_NUMBERS = {".": _number_pattern(".", "," + _GROUP_MARKS), ",": _number_pattern(",", "." + _GROUP_MARKS)}
_PLAIN_NUMBER = _number_pattern(".", "\0")


class Origin(enum.Enum):
    TYPED = enum.auto()  # what it looks like: 1.0 is a number, and Red may be red
    STORED = enum.auto()  # text that a program wrote, which yields only to match other tables
    QUOTED = enum.auto()  # exactly this text


@dataclass(frozen=True, slots=True)
class Word:
    text: str
    origin: Origin
    # The number or Boolean that the text spells, if any.
    value: bool | int | float | None = None


def option(name: str, value: str) -> str:
    """An option as a message offers it, to users of the command line and of Python alike."""
    return f"--{name} {value} ({name}={value!r})"


def trimmed(text: str) -> str:
    return text.strip(_PADDING)


def all_trimmed(texts: Iterable[str]) -> Iterator[str]:
    return map(str.strip, texts, repeat(_PADDING))


def fold(text: str) -> str:
    """The same for texts that differ only in letter case, spacing or Unicode form."""
    if text.isascii() and text.isalnum():
        return text.lower()
    return " ".join(unicodedata.normalize("NFKC", trimmed(text)).casefold().split())


def all_plain(texts: Sequence[str]) -> bool:
    """A quick, cautious test that each text is one word, as it stands, and neither number nor Boolean."""
    lines = "\n".join(texts)
    tidy = lines.count("\n") == len(texts) - 1 and unicodedata.is_normalized("NFKC", lines)
    return tidy and "|" not in lines and not _MORE_THAN_TEXT.search(lines)


def all_unlike(texts: Collection[str]) -> bool:
    """A quick, cautious test that no two of these plain texts have the same `fold`."""
    keys = _SPACING.sub("", "\n".join(texts).casefold()).split("\n")
    return len(set(keys)) == len(texts)


def is_number(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in _NUMBERS.values())


def label_of(text: str) -> str:
    """The same for texts that surely name one value, however each was typed."""
    bare = fold(name_word(text, True, False).text if text.startswith("'") else text)
    return bare.rstrip("0").rstrip(".") if re.fullmatch(r"-?\d+\.\d+", bare) else bare


def name_word(text: str, typed_in: bool, literal: bool) -> Word:
    if not typed_in:
        return Word(text, Origin.STORED)
    if not literal and text.startswith("'") and re.fullmatch(_QUOTED, text):
        return Word(text[1:-1].replace("''", "'"), Origin.QUOTED)
    return Word(unicodedata.normalize("NFC", text), Origin.TYPED)


def stored_word(value: bool | int | float | str) -> Word:
    if not isinstance(value, str):
        value = int(value) if isinstance(value, float) and value.is_integer() else value
        return Word(str(value).lower(), Origin.TYPED, value)
    bare = trimmed(value)
    number = as_value(Decimal(bare)) if _PLAIN_NUMBER.fullmatch(bare) and "\0" not in bare else None
    return Word(value, Origin.STORED, _BOOLEANS.get(bare.lower(), number))


def quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def as_value(number: Decimal | None) -> int | float | None:
    """None for a number that would lose digits: it is most likely an identifier, and stays text."""
    if number is None or not -(2**63) <= number < 2**63:
        return None
    if number == int(number):
        return int(number)
    nearest = float(number)
    return nearest if len(number.normalize().as_tuple().digits) <= 17 and not nearest.is_integer() else None


def readings_of(text: str) -> dict[str, Decimal]:
    """The number that the text is with a decimal point, and with a decimal comma."""
    return {
        mark: Decimal(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
        for mark, pattern in _NUMBERS.items()
        if pattern.fullmatch(text)
    }


def evident_marks(columns: Iterable[list[str]]) -> str:
    """The decimal marks of the numbers that can be read in only one way."""
    marks: set[str] = set()
    for texts in columns:
        lines = "\n".join(texts)
        for mark in (mark for mark in ".," if mark in lines):
            own = (bare for text in texts if mark in text and (bare := text.strip("$€£ \xa0"))[-1:].isdigit())
            if mark not in marks and any(list(readings_of(text)) == [mark] for text in own):
                marks.add(mark)
    return "".join(sorted(marks))


@dataclass(frozen=True)
class Notation:
    """How to read the cells of typed-in files that share a delimiter. The caller places its errors."""

    delimiter: str
    literal: bool
    chosen_mark: str | None
    evident_marks: str

    def members(self, text: str) -> list[str] | None:
        """The texts that a cell lists, or None for any value."""
        if self.literal:
            return [text]
        if _SPREADSHEET_ERROR.fullmatch(text):
            raise InputError(
                f"the cell holds the error {text}: mend it, or write {quoted(text)} for the text"
            )
        parts = members_of(text) if "|" in text else [text]
        if not all(parts):
            raise InputError(
                f"the set {text!r} has an empty member: if it is one value, write {quoted(text)}, "
                "or read all cells as they stand with --literal (literal=True)"
            )
        return None if "*" in parts else parts

    def text(self, text: str) -> Word:
        return name_word(text, True, self.literal)

    def word(self, text: str) -> Word:
        word = self.text(text)
        if word.origin is Origin.QUOTED:
            return word
        value = _BOOLEANS.get(text.lower())
        return Word(word.text, word.origin, as_value(self.number(text)) if value is None else value)

    def number(self, text: str) -> Decimal | None:
        text = text if text.isascii() else text.translate(_ASCII_FORMS)
        if text[:1] not in "0123456789+-.," or not (readings := readings_of(text)):
            return None
        if "." not in text and "," not in text:
            return readings["."]
        mark = self.chosen_mark or self.evident_marks
        if len(readings) == 2:  # 1.234 or 1,234
            return readings[self._mark_in_doubt(text, readings)]
        ((needed, number),) = readings.items()
        if needed not in text:  # 1.234.567 could as well be a part number.
            return number if mark == needed else None
        if needed == "," and self.chosen_mark == ".":
            return None
        if needed == "," and self.delimiter in _WITH_POINTS and not self.chosen_mark:
            raise _unclear(text, f"the number {number} or text (a set is written {text.replace(',', '|')})")
        return number

    def _mark_in_doubt(self, text: str, readings: dict[str, Decimal]) -> str:
        marks = self.chosen_mark or self.evident_marks
        if "." in text and self.delimiter in _WITH_POINTS:
            return "."
        if marks == "." or (marks == "," and (self.chosen_mark or self.delimiter not in _WITH_POINTS)):
            return marks
        usual = "," if self.delimiter == ";" else "."
        if not marks and usual in text:
            return usual
        raise _unclear(text, f"{readings[',']} or {readings['.']}")


class UnclearNumberError(InputError):
    """The decimal mark is in doubt."""


def _unclear(text: str, meanings: str) -> InputError:
    choices = f"{option('decimal', ',')} or {option('decimal', '.')}"
    return UnclearNumberError(f"{text!r} could be {meanings}: say which with {choices}")


def members_of(text: str) -> list[str]:
    parts, position = [], 0
    while match := _MEMBER.match(text, position):
        parts.append(trimmed(match[1]))
        if not match[2]:
            break
        position = match.end()
    return parts
