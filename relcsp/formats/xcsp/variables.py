"""The variables and arrays of an XCSP3 file, and the compact ways to list them."""

import math
import re
from collections.abc import Sequence
from itertools import groupby, islice
from operator import itemgetter
from xml.etree.ElementTree import Element

import numpy as np

from relcsp.formats.xcsp.document import Document, attribute, text_of
from relcsp.formats.xcsp.values import integer, integer_set, interval
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.declarations import Model
from relcsp.model.errors import InputError, UnsupportedError
from relcsp.model.values import Domain, Listed
from relcsp.tabulation.terms import Term

_INDEXES = re.compile(r"(?:\[[^\[\]]*\])+")
_MOST_DIMENSIONS = 32
_AT_ONCE = 2**14


class Variables:
    def __init__(self, document: Document, model: Model) -> None:
        self.document, self.model = document, model
        self.symbols: set[str] = set()
        self.identifiers: set[str] = set()
        # The names of an array's cells. A cell that is given no domain is not a variable.
        self._arrays: dict[str, Array] = {}
        self.has_holes = False
        # What the words that have been read stand for, since most recur.
        self.words: dict[str, Sequence[Term]] = {}
        self._cells = 0
        self._named_domains: dict[str, Domain] = {}
        self._domains: dict[object, Domain] = {}

    def declare(self, element: Element) -> None:
        if element.tag not in ("var", "array"):
            raise UnsupportedError(f"<{element.tag}> is not supported inside <variables>")
        if (kind := element.get("type", "integer")) not in ("integer", "symbolic"):
            raise UnsupportedError(f"variables of type {kind!r} are not supported")
        if element.get("startIndex", "0") != "0":
            raise UnsupportedError("arrays with a startIndex are not supported")
        name = attribute(element, "id")
        if name in self.identifiers:
            raise InputError(f"the variable {name!r} is declared twice")
        self.identifiers.add(name)
        if element.tag == "array":
            self._declare_array(name, element, kind)
        else:
            self._count(1)
            self.model.declare(name, self._domain(element, kind))

    def expand(self, word: str) -> list[str] | None:
        """The variables that a word such as `y`, `x[2]` or `x[][1..3]` names; None if it is no such word."""
        if word in self.model.domains:
            return [word]
        if (cells := self.select(word)) is None:
            return None
        names = cells.ravel().tolist()
        if self.has_holes:
            names = list(filter(self.variable_at, names))
        if not names and not cells.ndim:
            raise InputError(f"{word} has no domain, so it is not a variable")
        return names

    def select(self, word: str) -> Array | None:
        """The cells of an array that a word names, with one dimension for each range of indexes."""
        name, bracket, rest = word.partition("[")
        if name not in self._arrays or not _INDEXES.fullmatch(bracket + rest):
            return None
        array, indexes = self._arrays[name], rest[:-1].split("][")
        if indexes == [""]:
            return array
        if len(indexes) != array.ndim:
            raise InputError(f"{word} has {len(indexes)} indexes, but the array has {array.ndim} dimensions")
        picks: list[int | slice] = []
        for index, size in zip(indexes, array.shape, strict=True):
            span = interval(index) if index else range(size)
            if span.start < 0 or span.stop > size:
                raise InputError(f"{word} is outside the array, whose size is {list(array.shape)}")
            picks.append(slice(span.start, span.stop) if not index or ".." in index else span.start)
        return np.asarray(array[tuple(picks)], object)

    def variable_at(self, cell: str) -> str | None:
        return cell if cell in self.model.domains else None

    def is_symbolic(self, name: str) -> bool:
        return isinstance(self.model.domains[name], Listed)

    def _count(self, cells: int) -> None:
        self._cells += cells
        self.document.bounds.enforce("max_array", self._cells, "variables")

    def _declare_array(self, name: str, element: Element, kind: str) -> None:
        original = self._arrays.get(element.get("as", ""))
        shape = original.shape if original is not None and "size" not in element.attrib else _shape(element)
        self._count(math.prod(shape))
        names = [name] * all(shape)
        for size in shape if all(shape) else ():
            limits.check()
            indexes = [f"[{i}]" for i in range(size)]
            names = [start + index for start in names for index in indexes]
        self._arrays[name] = np.array(names, object).reshape(shape if all(shape) else (0,) * len(shape))
        domains: list[Domain | None]
        if original is not None:
            domains = [self.model.domains.get(cell) for cell in original.ravel()]
            if original.shape != shape and len(set(domains)) != 1:
                raise InputError(f"the array {name!r} has another size than the one it is declared as")
            domains = domains if original.shape == shape else domains[:1] * len(names)
        elif len(element):
            domains = self._cell_domains(name, names, element, kind)
        else:
            domains = [self._domain(element, kind)] * len(names)
        self.has_holes |= None in domains
        if not self.model.domains.keys().isdisjoint(names):
            raise InputError(f"a cell of the array {name!r} is declared twice")
        for domain, cells in groupby(zip(names, domains, strict=True), itemgetter(1)):
            while domain is not None and (some := [cell for cell, _ in islice(cells, _AT_ONCE)]):
                limits.check()
                self.model.declare_all(some, domain)

    def _cell_domains(self, name: str, names: list[str], element: Element, kind: str) -> list[Domain | None]:
        given: dict[str, Domain] = {}
        others = None
        for child in map(self.document.at, element):
            if child.tag != "domain":
                raise InputError(f"<{child.tag}> is not expected inside <array>")
            domain = self._domain(child, kind)
            if "id" in child.attrib:
                self._named_domains[child.attrib["id"]] = domain
            for word in attribute(child, "for").split():
                if word == "others":
                    others = domain
                elif word.partition("[")[0] != name or (cells := self.select(word)) is None:
                    raise InputError(f"{word!r} is not part of the array {name!r}")
                elif any(given.setdefault(cell, domain) is not domain for cell in cells.ravel()):
                    raise InputError(f"{word} is given two domains")
        return [given.get(cell, others) for cell in names]

    def _domain(self, element: Element, kind: str) -> Domain:
        if (original := element.get("as")) in self._named_domains:
            return self._named_domains[original]
        if original is not None:
            found = {
                self.model.domains[n] for n in self.expand(original) or self.expand(original + "[]") or ()
            }
            if len(found) != 1 or (domain := found.pop()) is None:
                raise InputError(f"as={original!r} names no earlier variable or domain")
            return domain
        words = text_of(element).split()
        if (key := (kind, *words)) not in self._domains:
            if kind == "symbolic":
                self.symbols.update(words)
                self._domains[key] = Listed(np.array(list(dict.fromkeys(words)), object))
            else:
                ranges = integer_set(words)
                self._domains[key] = self._domains.setdefault(ranges.ranges, ranges)
        return self._domains[key]


def _shape(element: Element) -> tuple[int, ...]:
    size = "".join(attribute(element, "size").split())
    shape = tuple(map(integer, size[1:-1].split("]["))) if _INDEXES.fullmatch(size) else ()
    if not shape or min(shape) < 0 or len(shape) > _MOST_DIMENSIONS:
        raise InputError(f"cannot read the size {size[:40]!r}: write it like [4][5]")
    return shape
