"""Lists of tuples. Those of integers and stars, which can be huge, are parsed by array operations."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from relcsp.formats.xcsp.values import integer, integer_set, interval
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.errors import InputError
from relcsp.model.rows import Rows
from relcsp.model.values import ANY

# Small enough for the processor's cache.
_CHUNK = 2**17
_KINDS = bytes.maketrans(b"123456789+-*\t\n\r", b"0" * 12 + b" " * 3)
_DIGITS = bytes(code - 48 if 48 <= code <= 57 else 0 for code in range(256))
# How the cells of hybrid tables begin.
RELATIONS = {"=": "eq", "\u2260": "ne", "\u2264": "le", "\u2265": "ge", "\ufe64": "lt", "\ufe65": "gt"}
COMPLEMENT = "\u2201"
# Beyond every integer that a file may have.
_FAR = 2**60
_TUPLE = re.compile(r"\s*\(([^()]*)\)\s*")
_CELL = re.compile(r"(?:^|(?<=,))\s*+([^,{}]?\{[^{}]*+\}|[^,{}]*+)\s*+,")


def barred_rows(text: str, arity: int) -> Rows:
    """XCSP 2 tuples: `0 1|2 3`."""
    text = text.strip().strip("|")
    text += "|" if text else ""
    if (rows := _integer_rows(text, arity, "|", b"0" * arity + b"|")) is not None:
        return rows
    found = [list(map(integer, part.split())) for part in text.split("|") if part.strip()]
    return Rows.from_cells(found, [str(i + 1) for i in range(arity)], "the tuples")


def bracketed_rows(text: str, symbolic: tuple[bool, ...]) -> Rows:
    """XCSP3 tuples: `(0,*)({1,2},3)`. `symbolic` tells which columns hold symbols."""
    arity, text = len(symbolic), text.strip()
    if not any(symbolic):
        rows = _integer_rows(text, arity, ")", b"(" + b",".join([b"0"] * arity) + b")")
        if rows is not None:
            return rows
    known: dict[tuple[str, bool], Any] = {}
    found = []
    for number, words in enumerate(split_tuples(text), 1):
        if len(words) != arity:
            raise InputError(f"tuple {number} has {len(words)} values for {arity} variables")
        for key in zip(words, symbolic, strict=True):
            if key not in known:
                known[key] = _cell(*key)
        found.append([known[key] for key in zip(words, symbolic, strict=True)])
    return Rows.from_cells(found, [str(i + 1) for i in range(arity)], "the tuples")


def split_tuples(text: str) -> Iterator[list[str]]:
    """The cells of each bracketed tuple, as text."""
    position, text = 0, text.strip()
    while position < len(text):
        limits.check()
        if (match := _TUPLE.match(text, position)) is None:
            raise InputError(f"expected a tuple in brackets at {text[position : position + 30]!r}")
        position = match.end()
        if "{" not in match[1]:
            yield [cell.strip() for cell in match[1].split(",")]
        elif _CELL.sub("", match[1] + ","):
            raise InputError(f"cannot read the tuple {match[0].strip()[:40]!r}")
        else:
            yield [cell.strip() for cell in _CELL.findall(match[1] + ",")]


def _cell(word: str, symbolic: bool) -> Any:
    if word == "*":
        return ANY
    relation = "ne" if word[:1] == COMPLEMENT else RELATIONS.get(word[:1])
    word = word[1:].strip() if relation else word
    members = word[1:-1].replace(",", " ").split() if word.startswith("{") else [word]
    if symbolic:
        return frozenset(members)
    if relation in (None, "eq"):
        return tuple(map(interval, members))
    if relation == "ne":
        ends = [end for part in integer_set(members).ranges for end in (part.start, part.stop)]
        return tuple(map(range, [-_FAR, *ends[1::2]], [*ends[::2], _FAR]))
    edge = integer(word) + (relation in ("le", "gt"))
    return range(-_FAR, edge) if relation in ("le", "lt") else range(edge, _FAR)


def _integer_rows(text: str, arity: int, closer: str, shape: bytes) -> Rows | None:
    """None unless every tuple has the `shape`, in which 0 stands for an integer or a star."""
    values, stars, start = [np.zeros(0, np.int8)], [np.zeros(0, bool)], 0
    while start < len(text):
        limits.check()
        stop = text.find(closer, start + _CHUNK) + 1 or len(text)
        if (parsed := _scan(f" {text[start:stop]} ".encode(), shape)) is None:
            return None
        values.append(parsed[0])
        stars.append(parsed[1])
        start = stop
    wild = np.concatenate(stars).reshape(-1, arity) if "*" in text else None
    return Rows.of(np.concatenate(values).reshape(-1, arity), wild)


def _scan(data: bytes, shape: bytes) -> tuple[Array, Array] | None:
    """The numbers in text that starts and ends with a space, and which of them are stars."""
    kinds = np.frombuffer(data.translate(_KINDS), np.uint8)
    inside = kinds == ord("0")
    shown = kinds != ord(" ")
    shown[:-1] &= ~(inside[:-1] & inside[1:])
    outline = kinds.compress(shown).tobytes()
    if outline != shape * (len(outline) // len(shape)):
        return None
    edges = (inside[1:] != inside[:-1]).nonzero()[0]
    before, last = edges[::2], edges[1::2]
    lengths = last - before
    if (longest := int(lengths.max(initial=0))) > 18:
        return None
    digits = np.frombuffer(data.translate(_DIGITS), np.int8)
    values = digits.take(last).astype(np.min_scalar_type(-(10**longest)))
    for place in range(1, longest):
        longer = (lengths > place).nonzero()[0]
        values[longer] += digits.take(last[longer] - place).astype(values.dtype) * 10**place
    stars = np.zeros(len(values), bool)
    if marks := sum(map(data.count, (b"-", b"+", b"*"))):
        first = np.frombuffer(data, np.uint8).take(before + 1)
        stars = first == ord("*")
        if np.count_nonzero((first < ord("0")) & (stars == (lengths == 1))) != marks:
            return None
        np.negative(values, out=values, where=first == ord("-"))
    return values, stars
