"""XCSP 2.0 and 2.1."""

import re
from typing import TypeVar
from xml.etree.ElementTree import Element

from relcsp.formats.xcsp import attributes
from relcsp.formats.xcsp.document import Document, attribute, text_of
from relcsp.formats.xcsp.expressions import parse_term, require_numbers
from relcsp.formats.xcsp.tuples import barred_rows
from relcsp.formats.xcsp.values import INTEGER, integer, integer_set
from relcsp.model.declarations import Model
from relcsp.model.errors import InputError, UnsupportedError
from relcsp.model.rows import Rows
from relcsp.model.values import Ranges
from relcsp.tabulation import constraints
from relcsp.tabulation.constraints import Condition
from relcsp.tabulation.element import Items
from relcsp.tabulation.element import element as element_constraint
from relcsp.tabulation.tabulator import Tabulator
from relcsp.tabulation.terms import Term, call, joined

T = TypeVar("T")

_WEIGHTED_SUM = re.compile(r"\[(.*)\]\s*+<?\b(eq|ne|lt|le|gt|ge)\b>?\s*+([^\s\[\]]++)", re.DOTALL)
_ELEMENT = re.compile(r"([^\s\[\]]++)\s*+\[(.*)\]\s*+([^\s\[\]]++)", re.DOTALL)
_SECTIONS = {
    "domains": "domain",
    "variables": "variable",
    "relations": "relation",
    "predicates": "predicate",
    "constraints": "constraint",
}


class Reader2:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.model = Model(language="XCSP")
        self.tabulator = Tabulator(self.model, document.bounds)
        self.domains: dict[str, Ranges] = {}
        self.references: dict[str, Element] = {}
        self.distinct_domains: dict[tuple[range, ...], Ranges] = {}
        self.rows: dict[tuple[str, int], Rows] = {}

    def read(self) -> Model:
        with self.document.locating_errors():
            for section in self.document.root:
                self._check_section(self.document.at(section))
            attributes.refuse_unknown(self.document, attributes.VERSION_2, "presentation")
            steps = (self._domain, self._variable, self._reference, self._reference, self._constraint)
            for section_tag, step in zip(_SECTIONS, steps, strict=True):
                for element in self.document.root.iterfind(f"{section_tag}/*"):
                    step(self.document.at(element))
        return self.tabulator.finished()

    def _check_section(self, section: Element) -> None:
        if section.tag == "presentation":
            if (kind := section.get("type", "CSP")).upper() not in ("CSP", "?", ""):
                raise UnsupportedError(f"XCSP 2 problems of type {kind} are not supported, only CSP")
        elif section.tag not in _SECTIONS:
            raise UnsupportedError(f"<{section.tag}> is not supported")
        else:
            for element in section:
                if element.tag != _SECTIONS[section.tag]:
                    raise UnsupportedError(f"<{element.tag}> is not supported inside <{section.tag}>")

    def _domain(self, element: Element) -> None:
        domain = integer_set(text_of(element).split())
        _define(self.domains, element, self.distinct_domains.setdefault(domain.ranges, domain))

    def _variable(self, element: Element) -> None:
        self.document.bounds.enforce("max_array", len(self.model.domains) + 1, "variables")
        domain = _look_up(self.domains, attribute(element, "domain"), "domain")
        self.model.declare(attribute(element, "name"), domain)

    def _reference(self, element: Element) -> None:
        _define(self.references, element, element)

    def _constraint(self, element: Element) -> None:
        name = self.document.constraint_name(element.get("name"), "constraint")
        scope = attribute(element, "scope").split()
        for variable in scope:
            _look_up(self.model.domains, variable, "variable")
        reference = attribute(element, "reference")
        parameters = _parameters(element)
        if reference.startswith("global:"):
            self._global(name, reference.removeprefix("global:"), parameters or " ".join(scope))
            return
        target = _look_up(self.references, reference, "relation or predicate")
        if target.tag == "relation":
            self._relation(name, scope, target)
        else:
            self._predicate(name, target, self._terms(parameters or " ".join(scope)))

    def _predicate(self, name: str, predicate: Element, arguments: list[Term]) -> None:
        words = predicate.findtext("parameters", "").split()
        if len(words) != 2 * len(arguments):
            raise InputError(f"the constraint {name} has {len(arguments)} parameters, not {len(words) // 2}")
        self.document.at(predicate)
        if (text := predicate.findtext("expression/functional")) is None:
            raise UnsupportedError("a predicate is only supported with a <functional> expression")
        bound = dict(zip(words[1::2], arguments, strict=True))
        term = parse_term(
            text, lambda word: [bound[word] if word in bound else _constant(word)], self.document.bounds
        )
        require_numbers([term])
        constraints.intension(self.tabulator, name, term)

    def _global(self, name: str, kind: str, parameters: str) -> None:
        if kind.lower() == "alldifferent":
            constraints.all_different(self.tabulator, name, [self._terms(parameters)])
        elif kind.lower() == "weightedsum" and (parts := _WEIGHTED_SUM.fullmatch(parameters)):
            terms, operator = self._weighted(parts[1]), parts[2]
            (bound,) = self._terms(parts[3])
            constraints.intension(self.tabulator, name, call(operator, joined("add", terms), bound))
        elif kind.lower() == "element" and (parts := _ELEMENT.fullmatch(parameters)):
            items: Items = {(i,): item for i, item in enumerate(self._terms(parts[2]), 1)}
            index, value = self._terms(f"{parts[1]} {parts[3]}")
            element_constraint(self.tabulator, name, items, [index], Condition("eq", value))
        elif kind.lower() in ("weightedsum", "element"):
            raise InputError(f"cannot read the parameters of {kind}: {parameters[:60]!r}")
        else:
            raise UnsupportedError(f"the global constraint {kind!r} is not supported")

    def _weighted(self, text: str) -> list[Term]:
        """Pairs such as `{2 V0}`, or with their keys: `{/var V0 /coef 2}`."""
        terms: list[Term] = []
        for entry in filter(str.strip, text.split("}")):
            if len(pair := self._terms(re.sub(r"/(coef|var)\b|\{", " ", entry))) != 2:
                raise InputError(f"expected a coefficient and a variable, not {entry.strip()[:40]!r}")
            terms.append(call("mul", *pair))
        return terms

    def _terms(self, text: str) -> list[Term]:
        words = text.split()
        if not all(word in self.model.domains for word in words):
            words = re.findall(r"[^\s\[\]]+(?:\[\d+\])*", text)
        return [word if word in self.model.domains else _constant(word) for word in words]

    def _relation(self, name: str, scope: list[str], relation: Element) -> None:
        if (arity := relation.get("arity", str(len(scope))).strip()) != str(len(scope)):
            raise InputError(
                f"the constraint {name} has {len(scope)} variables for a relation of arity {arity}"
            )
        self.document.at(relation)
        if (semantics := attribute(relation, "semantics")) not in ("supports", "conflicts"):
            raise UnsupportedError(f"relations with the semantics {semantics!r} are not supported")
        key = (text_of(relation), len(scope))
        if key not in self.rows:
            if "*" in key[0]:
                raise InputError("XCSP 2 tuples cannot hold '*'")
            self.rows[key] = barred_rows(*key)
        self.model.add(name, scope, self.rows[key], semantics == "conflicts")


def _parameters(constraint: Element) -> str:
    """The text of <parameters>, with an operator such as <eq/> kept as `<eq>`."""
    if (element := constraint.find("parameters")) is None:
        return ""
    return " ".join([element.text or "", *(f"<{child.tag}> {child.tail or ''}" for child in element)]).strip()


def _constant(word: str) -> int:
    if word in ("true", "false"):
        return int(word == "true")
    if not INTEGER.fullmatch(word):
        raise InputError(f"there is no variable {word[:40]!r}")
    return integer(word)


def _define(known: dict[str, T], element: Element, meaning: T) -> None:
    if (name := attribute(element, "name")) in known:
        raise InputError(f"the name {name!r} is defined twice")
    known[name] = meaning


def _look_up(known: dict[str, T], name: str, what: str) -> T:
    if name not in known:
        raise InputError(f"there is no {what} {name!r}")
    return known[name]
