"""Integers, ranges and domains as XCSP writes them."""

import re
from itertools import compress, pairwise

import numpy as np

from relcsp.model.errors import InputError, UnsupportedError
from relcsp.model.values import Ranges

INTEGER = re.compile(r"[-+]?[0-9]+")
_MOST_DIGITS = 18
_FEW = 1000


def integer(word: str) -> int:
    if not INTEGER.fullmatch(word := word.strip()):
        if word.lstrip("+-") == "infinity":
            raise UnsupportedError("infinite ranges are not supported")
        raise InputError(f"expected an integer, not {word[:40]!r}")
    if len(word.lstrip("+-")) > _MOST_DIGITS:
        raise UnsupportedError(f"integers of over {_MOST_DIGITS} digits are not supported: {word[:40]}")
    return int(word)


def interval(word: str) -> range:
    """`3..5`, or a single integer."""
    low, dots, high = word.partition("..")
    return range(integer(low), integer(high if dots else low) + 1)


def integer_set(words: list[str]) -> Ranges:
    """Integers and intervals, in any order."""
    merged: list[range] = []
    for part in sorted(filter(None, map(interval, words)), key=lambda part: part.start):
        if merged and part.start <= merged[-1].stop:
            merged[-1] = range(merged[-1].start, max(merged[-1].stop, part.stop))
        else:
            merged.append(part)
    return Ranges(merged)


def fewer_values(listed: Ranges, domain: Ranges) -> tuple[Ranges, bool]:
    """The domain's values that are listed; or, with True, the others if those are far fewer."""
    ends = sorted({end for part in (*listed.ranges, *domain.ranges) for end in (part.start, part.stop)})
    starts = np.array(ends[:-1], np.int64)
    pieces = [range(*pair) for pair in pairwise(ends)]
    possible, wanted = domain.locate(starts) >= 0, listed.locate(starts) >= 0
    inside, outside = (Ranges(compress(pieces, possible & (wanted == side))) for side in (True, False))
    return (outside, True) if inside.size > outside.size + _FEW else (inside, False)
