"""Values, and the ordered sets of them that make domains."""

import enum
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from functools import cached_property, lru_cache
from itertools import repeat
from numbers import Integral, Number
from typing import Any

import numpy as np

from relcsp.model.arrays import Array
from relcsp.model.errors import InputError

Value = bool | int | float | str

_KINDS = {"b": "Booleans", "i": "numbers", "f": "numbers", "O": "text"}


class Wildcard(enum.Enum):
    ANY = "*"

    def __repr__(self) -> str:
        return "ANY"


ANY = Wildcard.ANY


def kind_of(values: Array) -> str | None:
    """What the values are, in a word; None if there are none."""
    return _KINDS[values.dtype.kind] if len(values) else None


def plain_value(item: Any, where: str) -> Value:
    """`item` as a built-in value. Whole floats are integers, since frames often widen them."""
    if isinstance(item, bool | np.bool_):
        return bool(item)
    if isinstance(item, str):
        return plain_text(item, where)
    if isinstance(item, Integral) or (_is_finite(item) and item == int(item)):
        if not -(2**63) <= int(item) < 2**63:
            raise InputError(
                f"{where}: the integer {Decimal(int(item)):.6g} does not fit in 64 bits; give it as text"
            )
        return int(item)
    if _is_finite(item):
        return float(item)
    raise InputError(f"{where}: {item!r} is not a value: use numbers, text or Booleans")


def plain_text(text: str, where: str) -> str:
    """Half of a surrogate pair has no spelling in a frame or a file."""
    if not text.isascii() and re.search("[\ud800-\udfff]", text):
        raise InputError(f"{where}: {text!r} is not valid Unicode")
    return str.__str__(text)


def _is_finite(item: Any) -> bool:
    if isinstance(item, Decimal):
        return item.is_finite()
    return isinstance(item, Number) and not isinstance(item, complex) and math.isfinite(item)  # type: ignore[arg-type]


def value_array(items: Iterable[Any], where: str) -> Array:
    """Values of one kind as an array of bool, int64, float64 or (for text) object."""
    values = [plain_value(item, where) for item in items]
    examples = {type(value): value for value in values}
    if examples.keys() == {int, float}:
        return as_floats(values, where)
    if len(examples) > 1:
        first, second, *_ = examples.values()
        raise InputError(f"{where}: {first!r} and {second!r} are of different kinds; use one kind throughout")
    types: dict[type, Any] = {bool: np.bool_, int: np.int64, float: np.float64, str: object}
    return np.array(values, types[next(iter(examples), int)])


def as_floats(numbers: Any, where: str) -> Array:
    """Integers beside fractions. Very large ones would no longer be told apart."""
    floats = np.array(numbers, np.float64)
    if np.abs(floats).max() >= 2**53:
        raise InputError(
            f"{where}: fractions cannot go with integers of 16 digits or more; give them as text"
        )
    return floats


class Listed:
    """Distinct values, in the order given."""

    def __init__(self, values: Array) -> None:
        self.values = values
        self.size = len(values)
        self.kind = kind_of(values)

    def at(self, positions: Array) -> Array:
        return self.values[positions]

    def locate(self, values: Array) -> Array:
        """The position of each value, which must be of this set's kind, or -1."""
        if not self.size or not len(values):
            return np.full(len(values), -1)
        if self.kind == "text":
            if len(values) == self.size and (values == self.values).all():
                return np.arange(self.size)
            return np.fromiter(map(self._by_text.get, values.tolist(), repeat(-1)), np.int64, len(values))
        order, ordered = self._sorted
        found = np.minimum(ordered.searchsorted(values), self.size - 1)
        return np.where(ordered[found] == values, order[found], -1)

    @cached_property
    def _sorted(self) -> tuple[Array, Array]:
        order = np.argsort(self.values, kind="stable")
        return order, self.values[order]

    @cached_property
    def _by_text(self) -> dict[str, int]:
        return dict(zip(self.values.tolist(), range(self.size), strict=True))


class Ranges:
    """Integers as ascending, disjoint ranges, which are never written out."""

    def __init__(self, ranges: Iterable[range]) -> None:
        self.ranges = tuple(part for part in ranges if part)
        if any(max(abs(part.start), abs(part.stop), part.step) >= 2**62 for part in self.ranges):
            raise InputError("a range of values must lie within 62 bits")
        self.size = sum(map(len, self.ranges))
        self.kind = "numbers" if self.size else None
        self._start, self._step, self._length = (
            np.array([(part.start, part.step, len(part)) for part in self.ranges], np.int64).reshape(-1, 3).T
        )
        self._offset = np.cumsum(self._length) - self._length

    def at(self, positions: Array) -> Array:
        part = self._offset.searchsorted(positions, side="right") - 1
        return self._start[part] + (positions - self._offset[part]) * self._step[part]

    def locate(self, values: Array) -> Array:
        """The position of each number, or -1."""
        if not self.size:
            return np.full(len(values), -1)
        whole = np.clip(values, -(2**62), 2**62).astype(np.int64)
        part = np.maximum(self._start.searchsorted(whole, side="right") - 1, 0)
        index, remainder = np.divmod(whole - self._start[part], self._step[part])
        inside = (whole == values) & (remainder == 0) & (index >= 0) & (index < self._length[part])
        return np.where(inside, self._offset[part] + index, -1)


Domain = Listed | Ranges


def is_collection(item: Any) -> bool:
    return isinstance(item, Iterable) and not isinstance(item, str | bytes) and getattr(item, "ndim", 1) > 0


def domain_of(values: Any, where: str) -> Domain:
    """A user's collection of values as a domain."""
    if isinstance(values, Listed | Ranges):
        return values
    if isinstance(values, range):
        return Ranges([values if values.step > 0 else values[::-1]])
    if not is_collection(values):
        raise InputError(f"{where}: give the values as a list or a range, not {values!r}")
    array = value_array(values.to_pylist() if hasattr(values, "to_pylist") else values, where)
    distinct, first = np.unique(array, return_index=True)
    return Listed(distinct if isinstance(values, set | frozenset) else array[np.sort(first)])


def all_values(domain: Domain) -> Array:
    return domain.at(np.arange(domain.size))


def parsed(text: str) -> Value:
    """The number or Boolean that the text spells, or else the text."""
    for read in (int, float):
        with suppress(ValueError):
            return read(text)
    return {"true": True, "false": False}.get(text.strip().lower(), text)


def position_of(domain: Domain, item: Any) -> int:
    """Where a user's value is in the domain, or -1. As in Python, True is 1 and False is 0."""
    try:
        value = plain_value(item, "")
    except InputError:
        return -1
    if domain.kind == "Booleans" and value in (0, 1):
        value = bool(value)
    elif domain.kind == "numbers" and isinstance(value, bool):
        value = int(value)
    array = value_array([value], "")
    return int(domain.locate(array)[0]) if kind_of(array) == domain.kind else -1


def whole(number: Any, what: str) -> int:
    if not isinstance(number, Integral) or number < 0:
        raise InputError(f"{what} must be a whole number, 0 or more, not {number!r}")
    return int(number)


@lru_cache(maxsize=256)
def digits(number: int) -> str:
    """`str` refuses an integer of over 4,300 digits. Such counts are slow to spell, and tend to repeat."""
    return str(number) if number.bit_length() < 13_000 else f"{Decimal(number):f}"


def rounded(number: int) -> str:
    """A count for people to read."""
    return f"{number:,}" if number < 10**15 else f"{Decimal(number):.2e}"


def counted(number: int, noun: str) -> str:
    return f"{rounded(number)} {noun}{'s' * (number != 1)}"
