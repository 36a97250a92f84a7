"""The errors and notes that users see."""

import warnings
from collections.abc import Iterable, Sequence


class Error(Exception):
    """Any error that a user can cause."""


class InputError(Error):
    """The input is malformed, ambiguous or contradicts itself."""


class UnsupportedError(Error):
    """The input is valid but uses something that relcsp does not implement."""


class LimitError(Error):
    """A limit on time, memory or size was reached before an answer."""


class TimeUpError(LimitError):
    """The time limit passed, or the work was cancelled."""


class TooLargeError(LimitError):
    """A step would not fit its memory or work allowance; another method might."""


class Note(UserWarning):
    """Something about the input that a user should know, though there is an answer."""


def note(message: str) -> None:
    warnings.warn(message, Note, stacklevel=2)


def suggestion(wanted: object, known: Iterable[object]) -> str:
    """The end of an error message that offers the nearest of `known`, or nothing."""
    import difflib

    by_text = {str(item).casefold(): item for item in known}
    close = difflib.get_close_matches(str(wanted).casefold(), by_text, n=1, cutoff=0.5)
    return f"; did you mean {by_text[close[0]]!r}?" if close else ""


def some_of(names: Sequence[str], most: int = 5) -> str:
    shown = ", ".join(map(repr, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def require_one_of(what: str, wanted: object, known: Iterable[str]) -> None:
    names = list(known)
    if wanted not in names:
        raise InputError(f"unknown {what} {wanted!r}: choose from {', '.join(names)}")
