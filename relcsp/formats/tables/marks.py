"""The signs and words that people put in the cells of a matrix, and in a column that switches rows off."""

import enum
import re
from collections.abc import Collection

from relcsp.formats.tables.patterns import pattern
from relcsp.formats.tables.words import fold


class Mark(enum.IntEnum):
    NO = 0
    YES = 1  # Of an option: it may be chosen.
    STANDARD = 2


def _words(text: str) -> frozenset[str]:
    return frozenset(word.strip() for word in text.split(","))


CROSSES = _words("x, \xd7")
DASHES = _words("-, --, ---, \u2013, \u2014, \u2212")
# In the Wingdings font, \xfc shows as a tick and \xfb as a cross.
TICKS = _words("✓, ✔, ☑, ✅, √, 🗸, \xfc")
_BULLETS = _words("●, •, ■, ⚫, ◆")
YES_WORDS = _words("yes, y, true, 1, ok, ja, oui, si, sí, available, allowed, compatible, possible, with, +")
NO_WORDS = _words(
    "no, n, false, 0, nein, non, n/a, na, n.a., none, not available, unavailable, not allowed, incompatible, "
    "not compatible, not possible, without, ✗, ✘, ✕, ✖, ❌, ☐, \xfb, ., /"
)
OPTIONAL = _words("o, opt, opt., option, optional, ○, ◯, □, ⚪, ◦")
STANDARD = _words("s, std, std., standard, incl, incl., inc, included, serie, series")
_ALL = CROSSES | DASHES | TICKS | _BULLETS | YES_WORDS | NO_WORDS | OPTIONAL | STANDARD
_FOOTNOTE = pattern(r"(?<=[^\d\s])\s*(?:\*+|\(\w{1,2}\)|\d\)?)$")


def mark_text(text: str) -> str:
    return fold(text).replace("\ufe0f", "")


def is_mark(text: str) -> bool:
    return mark_text(text) in _ALL


def is_absence(text: str) -> bool:
    """Whether the value says that a part is not there."""
    return not text or mark_text(text) in NO_WORDS or mark_text(text) in DASHES


def without_footnote(text: str) -> str:
    return _FOOTNOTE.sub("", mark_text(text))


def usual_marks(texts: Collection[str]) -> dict[str, Mark]:
    """What those of the texts that are marks mean beside each other: x is a no where a tick is the yes."""
    words = {text: mark_text(text) for text in texts}
    present = set(words.values())
    yes, standard = set(TICKS | YES_WORDS | OPTIONAL), set(STANDARD)
    (standard if present & OPTIONAL else yes).update(_BULLETS)
    if not present & (TICKS | OPTIONAL | _BULLETS) and (present & NO_WORDS or not present & YES_WORDS):
        yes |= CROSSES
    return {
        text: Mark.STANDARD if word in standard else Mark.YES if word in yes else Mark.NO
        for text, word in words.items()
        if word in _ALL
    }


_ON = (
    YES_WORDS
    | TICKS
    | CROSSES
    | OPTIONAL
    | STANDARD
    | _words("valid, supported, on, active, enabled, live, approved, released, current, in use")
)
_OFF = (
    NO_WORDS
    | DASHES
    | _words(
        "discontinued, invalid, unsupported, not supported, off, inactive, disabled, draft, obsolete, "
        "retired, deprecated, "
        "withdrawn"
    )
)
_SWITCHES = _words(
    "active, enabled, enable, on, in use, use, apply, status, aktiv, actif, allowed, available, "
    "availability, "
    "compatible, compatibility, valid, possible, supported, fits, ok"
)
_INVERSE_SWITCHES = _words("inactive, disabled, off, ignore, ignored, skip, obsolete, retired, deleted")


def is_switch_name(name: str) -> bool:
    return _switch_word(name) in _SWITCHES or _switch_word(name) in _INVERSE_SWITCHES


def _switch_word(name: str) -> str:
    return re.sub(r"^is[ _]?|\s*\?$|\s*\(y(?:es)?/no?\)$", "", fold(name))


def switched_off(name: str, texts: Collection[str]) -> set[str] | None:
    """Which of a column's texts switch a row off, or None if one of them is no such word.

    An empty cell says the opposite of the others, if those agree, and else switches nothing off.
    """
    words = {text: mark_text(text) for text in texts if text}
    if not set(words.values()) <= _ON | _OFF:
        return None
    denied = {text for text, word in words.items() if word in _OFF}
    if _switch_word(name) in _INVERSE_SWITCHES:
        return set(words) - denied
    return denied or ({""} if words else set())
