"""One constraint of an XCSP3 file: its element, with the arguments of its group or slide filled in."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree.ElementTree import Element

from relcsp.formats.xcsp.document import text_of
from relcsp.formats.xcsp.expressions import parse_term, parse_terms, require_numbers
from relcsp.formats.xcsp.tuples import split_tuples
from relcsp.formats.xcsp.values import INTEGER, integer, interval
from relcsp.formats.xcsp.variables import Variables
from relcsp.model import limits
from relcsp.model.errors import InputError, UnsupportedError, suggestion
from relcsp.tabulation.constraints import Condition
from relcsp.tabulation.tabulator import Tabulator
from relcsp.tabulation.terms import COLLECTIONS, COMPARISONS, MEMBERSHIPS, ORDERS, Call, Term, call, is_call

_REPEATED = re.compile(r"([-+]?\d+|\*)x(\d+)")
_CASES = {"increasing": "le", "strictlyIncreasing": "lt", "decreasing": "ge", "strictlyDecreasing": "gt"}
_PUNCTUATION = re.compile(r"[(){},]")
_FEW_TERMS = 256
_CONDITION = re.compile(r"\(\s*(\w+)\s*,(.*)\)", re.DOTALL)


@dataclass
class Statement:
    tabulator: Tabulator
    variables: Variables
    # The elements that have an id, for `as` to refer to.
    identified: dict[str, Element]
    element: Element
    name: str = ""
    arguments: Sequence[Term] = ()
    # The first argument that `%...` stands for.
    rest: int = 0

    def has(self, tag: str) -> bool:
        return self.element.find(tag) is not None

    def texts(self, tag: str) -> list[str]:
        return [self.content(child) for child in self.element.findall(tag)]

    def content(self, element: Element) -> str:
        if (original := element.get("as")) is None:
            return text_of(element)
        if original not in self.identified:
            raise InputError(f"as={original!r} names no element")
        return text_of(self.identified[original])

    def text(self, tag: str, bare: bool = False) -> str:
        """The text of the one child with this tag. If `bare`, it may stand directly in the element."""
        if bare and not len(self.element):
            return self.content(self.element)
        if len(found := self.texts(tag)) != 1:
            raise InputError(f"<{self.element.tag}> needs one <{tag}>, not {len(found)}")
        return found[0]

    def parse(self, text: str) -> list[Term]:
        """Terms, which may be sets and ranges."""
        if _PUNCTUATION.search(text):
            return parse_terms(text, self._resolve, self.tabulator.bounds)
        words, known = text.split(), self.variables.words
        if all(map(self.tabulator.model.domains.__contains__, words)):
            return list(words)
        terms: list[Term] = []
        for word in words:
            terms += known.get(word) or self._resolve(word)
            if len(terms) > _FEW_TERMS:
                limits.check()
                self.tabulator.bounds.enforce("max_array", len(terms), "terms in one list")
        return terms

    def numbers(self, text: str) -> list[Term]:
        """Terms, with sets and ranges written out."""
        if Call not in map(type, parsed := self.parse(text)):
            return parsed
        terms: list[Term] = []
        for term in parsed:
            match term:
                case Call("range", (int(low), int(high))):
                    self.tabulator.bounds.enforce("max_array", len(terms) + high - low, "terms in one list")
                    terms += range(low, high + 1)
                case Call("set", members):
                    terms += members
                case _:
                    terms.append(term)
        return terms

    def terms(self, tag: str, bare: bool = False) -> list[Term]:
        return self.numbers(self.text(tag, bare))

    def optional_terms(self, tag: str) -> list[Term] | None:
        return self.terms(tag) if self.has(tag) else None

    def term(self, tag: str, bare: bool = False) -> Term:
        term = parse_term(self.text(tag, bare), self._resolve, self.tabulator.bounds)
        require_numbers([term])
        return term

    def scope(self, bare: bool = False) -> list[str]:
        return self.only_variables(self.terms("list", bare))

    def only_variables(self, terms: list[Term]) -> list[str]:
        scope = [term for term in terms if isinstance(term, str)]
        if not scope or len(scope) < len(terms):
            raise InputError(f"the list of <{self.element.tag}> must hold variables, and only variables")
        return scope

    def places(self, text: str) -> list[Term | None]:
        """Terms, with None for each cell of an array that is no variable: it keeps its place in a list."""
        if not self.variables.has_holes:
            return list(self.numbers(text))
        places: list[Term | None] = []
        pending = ""
        for word in text.split():
            if not pending and (cells := self.variables.select(word)) is not None and cells.ndim:
                places += map(self.variables.variable_at, cells.ravel().tolist())
            elif sum(map((pending := f"{pending} {word}").count, "({")) <= sum(map(pending.count, ")}")):
                places, pending = [*places, *self.numbers(pending)], ""
        return places + self.numbers(pending)

    def without_holes(self, places: list[Term | None]) -> list[Term]:
        if None in places:
            raise UnsupportedError(f"<{self.element.tag}> is given a cell of an array that is no variable")
        return [term for term in places if term is not None]

    def indexed(self, which: int = 0) -> dict[int, Term]:
        """The terms of a list by their index."""
        lists = self.element.findall("list")
        if len(lists) > 1 and self.element.tag != "channel":
            raise InputError(f"<{self.element.tag}> needs one <list>, not {len(lists)}")
        text = self.content(lists[which]) if lists else self.text("list", bare=True)
        start = integer(lists[which].get("startIndex", "0")) if lists else 0
        return {i: term for i, term in enumerate(self.places(text), start) if term is not None}

    def weighted(self, tag: str, bare: bool = False) -> list[Term]:
        """The terms of the list, times those of the child `tag` if there is one."""
        if not self.has(tag):
            return self.terms("list", bare)
        lists = [self.places(self.text(child)) for child in ("list", tag)]
        if len(lists[0]) != len(lists[1]):
            lists = [[term for term in places if term is not None] for places in lists]
        if len(lists[0]) != len(lists[1]):
            raise InputError(f"there are {len(lists[1])} coefficients for {len(lists[0])} terms")
        pairs = [(factor, term) for term, factor in zip(*lists, strict=True) if term is not None]
        return [Call("mul", (*self.without_holes([factor]), term)) for factor, term in pairs]

    def option(self, tag: str | None, name: str, default: str) -> str:
        """An attribute of the child with this tag or, without one, of the constraint."""
        element = self.element if tag is None else self.element.find(tag)
        return default if element is None else element.get(name, default).strip()

    def flag(self, tag: str | None, name: str, default: bool = False) -> bool:
        if (text := self.option(tag, name, str(default)).lower()) not in ("true", "false", "1", "0"):
            raise InputError(f"{name} must be true or false, not {text[:40]!r}")
        return text in ("true", "1")

    def rank(self, tag: str | None) -> str:
        if (rank := self.option(tag, "rank", "any")) not in ("any", "first", "last"):
            raise UnsupportedError(f"the rank {rank[:40]!r} is not supported")
        return rank

    def order(self) -> str:
        relation = _CASES.get(self.element.get("case", "")) or self.text("operator").strip().lower()
        if relation not in ORDERS:
            known = ", ".join(ORDERS)
            raise InputError(
                f"the operator of <{self.element.tag}> must be one of {known}, not {relation[:40]!r}"
            )
        return relation

    def constants(self, text: str) -> list[int]:
        terms = self.numbers(text)
        values = [term for term in terms if isinstance(term, int)]
        if len(values) < len(terms):
            raise InputError(f"expected values, not {text.strip()[:40]!r}")
        return values

    def tuples(self, tag: str) -> list[list[Term]]:
        return [self.numbers(" ".join(cells)) for cells in split_tuples(self.text(tag))]

    def matrix(self) -> list[list[Term | None]]:
        """None stands for a cell of an array that is not a variable."""
        text = self.text("matrix").strip()
        if text.startswith("("):
            rows: list[list[Term | None]] = [list(row) for row in self.tuples("matrix")]
        elif (cells := self.variables.select(text)) is not None and cells.ndim == 2:
            rows = [list(map(self.variables.variable_at, row)) for row in cells]
        else:
            raise InputError(f"{text[:40]!r} is not a matrix: write it like x[][] or (a,b)(c,d)")
        if len(set(map(len, rows))) > 1:
            raise InputError("the rows of the matrix differ in length")
        return rows

    def condition(self) -> Condition:
        return self._condition(self.text("condition").strip())

    def conditions(self, text: str) -> list[Condition]:
        return [self._condition(part.strip()) for part in re.split(r"(?<=\))\s*(?=\()", text)]

    def _condition(self, text: str) -> Condition:
        match = _CONDITION.fullmatch(text)
        if match is None or (operator := match[1].lower()) not in (*COMPARISONS, *MEMBERSHIPS):
            raise InputError(f"cannot read the condition {text[:40]!r}: write it like (le,10) or (in,1..5)")
        operand = parse_term(match[2], self._resolve, self.tabulator.bounds)
        if operator not in MEMBERSHIPS:
            require_numbers([operand])
        elif not is_call(operand, *COLLECTIONS):
            operand = call("set", operand)
        return Condition(operator, operand)

    def _resolve(self, word: str) -> Sequence[Term]:
        if word == "%...":
            return self.arguments[self.rest :]
        if word[0] == "%":
            if not 0 <= (number := integer(word[1:])) < len(self.arguments):
                raise InputError(f"there is no argument for {word}")
            return [self.arguments[number]]
        terms = self.variables.words.get(word) or self._meant(word)
        if len(terms) <= _FEW_TERMS:
            self.variables.words[word] = terms
        return terms

    def _meant(self, word: str) -> Sequence[Term]:
        if (names := self.variables.expand(word)) is not None:
            return names
        if INTEGER.fullmatch(word):
            return [integer(word)]
        if word in self.variables.symbols:
            return [self.tabulator.symbol(word)]
        if word in ("true", "false"):
            return [int(word == "true")]
        if repeated := _REPEATED.fullmatch(word):
            self.tabulator.bounds.enforce("max_array", integer(repeated[2]), "terms in one list")
            return [integer(repeated[1])] * integer(repeated[2])
        if ".." in word and "[" not in word:
            return [call("range", interval(word).start, interval(word).stop - 1)]
        raise InputError(
            f"there is no variable {word[:40]!r}{suggestion(word[:40], self.variables.identifiers)}"
        )


class Form(NamedTuple):
    """How a constraint is read, and the children that it may have."""

    post: Callable[[Statement], None]
    children: tuple[str, ...]
