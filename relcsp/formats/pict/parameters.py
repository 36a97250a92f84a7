"""A PICT model's sections, and its parameters."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relcsp.model.errors import InputError, UnsupportedError
from relcsp.model.values import Listed, Value

# A negative value is one that the program under test must reject. It keeps its mark, as in PICT's output, and
# its parameter is in this constraint: that is how a plan knows of it, even from a saved space.
NEGATIVE_MARK, ONE_NEGATIVE = "~", "at most one negative value"

NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?")
_WEIGHT = re.compile(r"\(\s*[1-9][0-9]*(?:\.[0-9]*)?\s*\)$")
_ORDER = re.compile(r"@\s*[0-9]+$")
_CONSTRAINT = re.compile(r"(?:(?:IF|NOT)\b|[(\s])*+(?:\[|Is(?:Negative|Positive)\s*\(|$)", re.IGNORECASE)


class Sections(NamedTuple):
    """The lines that are neither blank nor comments, by number."""

    parameters: dict[int, str]
    submodels: dict[int, str]
    constraints: dict[int, str]


@dataclass
class Parameter:
    """`texts` has each value's first name, without its weight."""

    name: str
    texts: list[str] = field(default_factory=list)
    has_weights: bool = False
    has_order: bool = False
    has_repeats: bool = False

    @cached_property
    def is_numeric(self) -> bool:
        return all(NUMBER.fullmatch(text.removeprefix(NEGATIVE_MARK)) for text in self.texts)

    @cached_property
    def values(self) -> list[Value]:
        """Numbers only if they print as they were typed, so that 3.10 and 007 reach the tests unchanged."""
        if all(re.fullmatch("0|-?[1-9][0-9]{0,17}", text) for text in self.texts):
            return list(map(int, self.texts))
        if all(re.fullmatch(r"-?[0-9.]{1,15}", text) for text in self.texts) and self.is_numeric:
            numbers: list[Value] = list(map(float, self.texts))
            typed = all(repr(n) in (t, f"{t}.0") for n, t in zip(numbers, self.texts, strict=True))
            if typed and len(set(numbers)) == len(numbers):
                return numbers
        return list(self.texts)

    @cached_property
    def keys(self) -> list[Decimal] | list[str]:
        """What constraints compare: numbers, or text without regard to case."""
        bare = [text.removeprefix(NEGATIVE_MARK) for text in self.texts]
        return list(map(Decimal, bare)) if self.is_numeric else [text.upper() for text in bare]

    def negatives(self) -> list[bool]:
        return [text.startswith(NEGATIVE_MARK) for text in self.texts]

    def domain(self) -> Listed:
        return Listed(np.array(self.values, object if isinstance(self.values[0], str) else None))


def sections(text: str) -> Sections:
    found = Sections({}, {}, {})
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line.startswith("#"):
            continue
        if found.constraints or _CONSTRAINT.match(line):
            found.constraints[number] = line
        elif line.startswith("{") and "}" in line:
            found.submodels[number] = line
        else:
            found.parameters[number] = line
    return found


def is_pict(text: str) -> bool:
    """Lines of commas alone may be a table, so they count only if their lengths differ."""
    parameters, submodels, constraints = sections(text)
    lines = parameters.values()
    if not lines or not all(":" in line or "," in line for line in lines):
        return False
    if submodels or constraints or all(re.match(r"[^,]*:", line) for line in lines):
        return True
    return '"' not in "".join(lines) and len({line.count(",") for line in lines}) > 1


def parameter(line: str, earlier: Mapping[str, Parameter]) -> Parameter:
    """`earlier` is by name in capitals."""
    head, separator, rest = line.partition(":" if ":" in line else ",")
    name, orders = _ORDER.subn("", head.strip())
    result = Parameter(name.strip(), has_order=bool(orders))
    if not separator or not result.name or not rest.strip():
        raise InputError(f"expected a parameter and its values, such as 'Size: 1, 2', not {line[:40]!r}")
    if result.name.upper() in earlier:
        raise InputError(f"the parameter {result.name!r} is declared twice; PICT ignores letter case")
    if name.startswith("$"):
        raise UnsupportedError(f"the result parameter {result.name!r} is not supported: remove its $")
    texts = []
    for item in map(str.strip, rest.split(",")):
        if item[:1] + item[-1:] == "<>" and (source := earlier.get(item[1:-1].strip().upper())):
            texts += source.texts
            continue
        item, weights = _WEIGHT.subn("", item)
        result.has_weights |= bool(weights)
        texts.append(re.sub(r"^~\s+", NEGATIVE_MARK, item.partition("|")[0].strip()))
    result.texts = list(dict.fromkeys(texts))
    result.has_repeats = len(result.texts) < len(texts)
    if all(result.negatives()):
        raise InputError(f"the parameter {result.name!r} has only negative values")
    return result
