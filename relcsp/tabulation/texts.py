"""Text variables in rules: as words, as numbers beside words such as n/a, and as versions."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from functools import cached_property

import numpy as np

from relcsp.model.arrays import Array
from relcsp.model.errors import suggestion
from relcsp.model.values import Domain, Value, all_values
from relcsp.tabulation.terms import Literal

# With a leading zero it is a code, such as 007.
_NUMBER = re.compile(r"[+-]?(?:(?:0|[1-9]\d{0,40})(?:\.\d{1,40})?|\.\d{1,40})(?:[eE][+-]?\d{1,2})?", re.A)
_GAP = re.compile(r"#?n[/.]?a\.?|none|null|tb[acd]|unknown|not (applicable|available)|\W*", re.I)
_FLAGS = {"yes": 1, "no": 0, "true": 1, "false": 0, "y": 1, "n": 0, "t": 1, "f": 0}
_MOST_VALUES_TO_SUGGEST_FROM = 5000


def spelled_number(text: str) -> Decimal | None:
    return Decimal(text.strip()) if _NUMBER.fullmatch(text.strip()) else None


def scaled(amounts: Sequence[Decimal | int]) -> tuple[Array, int]:
    """The amounts in units of the last decimal place that any has, and how many units make 1."""
    ratios = [amount.as_integer_ratio() for amount in amounts]
    least, scale = math.lcm(*{denominator for _, denominator in ratios}), 1
    while scale % least:
        scale *= 10
    return np.array([numerator * (scale // denominator) for numerator, denominator in ratios], object), scale


class Texts:
    """The values of a text variable. `prices` gives the amounts of values such as "$3,459"."""

    def __init__(self, name: str, domain: Domain, prices: Mapping[Value, int | Decimal] | None) -> None:
        self.name, self.domain, self.prices = name, domain, prices
        self.values = all_values(domain)

    @cached_property
    def numbers(self) -> list[int | Decimal | None]:
        """What each value spells. Yes and no alone count as 1 and 0."""
        if self.prices:
            return [self.prices.get(value) for value in self.values.tolist()]
        if self.are_flags:
            return [_FLAGS[value.lower()] for value in self.values.tolist()]
        return list(map(spelled_number, self.values.tolist()))

    @cached_property
    def are_flags(self) -> bool:
        return all(value.lower() in _FLAGS for value in self.values.tolist())

    @cached_property
    def words(self) -> list[str]:
        return [value for value, n in zip(self.values.tolist(), self.numbers, strict=True) if n is None]

    @cached_property
    def near_numbers(self) -> list[str]:
        """Words that hold a digit, such as 27,5 or 10A."""
        return [word for word in self.words if re.search(r"\d", word)]

    @property
    def has_only_gaps(self) -> bool:
        return all(map(_GAP.fullmatch, self.words))

    @property
    def has_numbers(self) -> bool:
        return len(self.words) < len(self.values)

    @cached_property
    def are_numbers(self) -> bool:
        """Whether, with nothing else to show it, the values are best taken as numbers and some words."""
        numbers = [number for number in self.numbers if number is not None]
        return len(self.near_numbers) < len(numbers) == len(set(numbers)) and not self.are_flags

    def positions(
        self, constants: Iterable[Literal], fold: Callable[[str], str] | None, note: Callable[[str], None]
    ) -> list[int]:
        """Of the values that the constants mean. A typo would go unseen, so it gets a note."""
        found = set[int]()
        for constant in constants:
            meant = self.domain.locate(np.array([constant.text], object)).tolist()
            found.update(meant if meant[0] >= 0 else self._alike(constant, fold, note))
        return sorted(found)

    def _alike(
        self, constant: Literal, fold: Callable[[str], str] | None, note: Callable[[str], None]
    ) -> list[int]:
        text, known = constant.text, self.values.tolist()
        if not constant.is_text and (self.are_flags or self.prices or (self.words and self.are_numbers)):
            number = _FLAGS.get(text, spelled_number(text))
            if equal := [i for i, own in enumerate(self.numbers) if own is not None and own == number]:
                return equal
        alike = [i for i, value in enumerate(known) if fold(value) == fold(text)] if fold else []
        if len(alike) == 1:
            note(f"{text!r} is read as {known[alike[0]]!r}")
            return alike
        hint = suggestion(text, known[:_MOST_VALUES_TO_SUGGEST_FROM])
        note(f"the variable {self.name!r} has no value {text!r}{hint}")
        return []
