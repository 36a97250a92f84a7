"""The choices that settle what a table leaves open."""

import os
from dataclasses import dataclass

from relcsp.model.errors import InputError, require_one_of
from relcsp.tabulation.bounds import DEFAULT_LIMITS, InputLimits

CHOICES = {"empty": ("any", "value", "above"), "spellings": ("merge", "keep"), "decimal": (".", ",")}


@dataclass(frozen=True)
class Options:
    bounds: InputLimits = DEFAULT_LIMITS
    encoding: str | None = None
    literal: bool = False
    empty: str | None = None
    spellings: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    settings: str | os.PathLike[str] | None = None
    strict: bool = False

    def __post_init__(self) -> None:
        for option, choices in CHOICES.items():
            if (chosen := getattr(self, option)) is not None:
                require_one_of(f"choice for {option}", chosen, choices)
        mark = self.delimiter
        if mark is not None and (not isinstance(mark, str) or len(mark) != 1 or mark in '"\n\r'):
            raise InputError(f"the delimiter must be one character, and not a quote, but it is {mark!r}")


def option(name: str, value: str) -> str:
    """An option as a message offers it, to users of the command line and of Python alike."""
    return f"--{name} {value} ({name}={value!r})"
