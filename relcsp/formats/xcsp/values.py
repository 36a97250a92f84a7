"""Integers, ranges and domains as XCSP writes them."""

import re
from functools import lru_cache

from relcsp.model.errors import InputError, UnsupportedError
from relcsp.model.runs import united
from relcsp.model.values import Ranges

INTEGER = re.compile(r"[-+]?[0-9]+")
_MOST_DIGITS = 18


def integer(word: str) -> int:
    if not INTEGER.fullmatch(word := word.strip()):
        if word.lstrip("+-") == "infinity":
            raise UnsupportedError("infinite ranges are not supported")
        raise InputError(f"expected an integer, not {word[:40]!r}")
    if len(word.lstrip("+-")) > _MOST_DIGITS:
        raise UnsupportedError(f"integers of over {_MOST_DIGITS} digits are not supported: {word[:40]}")
    return int(word)


@lru_cache(maxsize=4096)
def interval(word: str) -> range:
    """`3..5`, or a single integer."""
    low, dots, high = word.partition("..")
    return range(integer(low), integer(high if dots else low) + 1)


def integer_set(words: list[str]) -> Ranges:
    """Integers and intervals, in any order."""
    merged = united(map(interval, words))
    assert merged is not None, "intervals have one step"
    return merged
