"""One constraint of an XCSP3 file: its element, with the arguments of its group or slide filled in."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from relcsp.formats.xcsp.document import text_of
from relcsp.formats.xcsp.expressions import parse_term, parse_terms, require_numbers
from relcsp.formats.xcsp.tuples import split_tuples
from relcsp.formats.xcsp.values import INTEGER, integer, interval
from relcsp.formats.xcsp.variables import Variables
from relcsp.model.errors import InputError, suggestion
from relcsp.tabulation.constraints import Condition
from relcsp.tabulation.tabulator import Tabulator
from relcsp.tabulation.terms import COLLECTIONS, COMPARISONS, MEMBERSHIPS, Call, Term, call, is_call

_REPEATED = re.compile(r"([-+]?\d+|\*)x(\d+)")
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
        words = text.split()
        if all(map(self.tabulator.model.domains.__contains__, words)):
            return list(words)
        return parse_terms(text, self._resolve, self.tabulator.bounds)

    def numbers(self, text: str) -> list[Term]:
        """Terms, with sets and ranges written out."""
        terms: list[Term] = []
        for term in self.parse(text):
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
        terms = self.terms("list", bare)
        scope = [term for term in terms if isinstance(term, str)]
        if not scope or len(scope) < len(terms):
            raise InputError(f"the list of <{self.element.tag}> must hold variables, and only variables")
        return scope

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
            rows = [[name if name in self.tabulator.model.domains else None for name in row] for row in cells]
        else:
            raise InputError(f"{text[:40]!r} is not a matrix: write it like x[][] or (a,b)(c,d)")
        if len(set(map(len, rows))) > 1:
            raise InputError("the rows of the matrix differ in length")
        return rows

    def condition(self) -> Condition:
        text = self.text("condition").strip()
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
