"""XCSP 2.0 and 2.1."""

from typing import TypeVar
from xml.etree.ElementTree import Element

from relcsp.formats.xcsp.document import Document, attribute, text_of
from relcsp.formats.xcsp.tuples import barred_rows
from relcsp.formats.xcsp.values import integer_set
from relcsp.model.declarations import Model
from relcsp.model.errors import InputError, UnsupportedError
from relcsp.model.rows import Rows
from relcsp.model.values import Ranges

T = TypeVar("T")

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
        self.domains: dict[str, Ranges] = {}
        self.references: dict[str, Element] = {}
        self.distinct_domains: dict[tuple[range, ...], Ranges] = {}
        self.rows: dict[tuple[str, int], Rows] = {}

    def read(self) -> Model:
        with self.document.locating_errors():
            for section in self.document.root:
                self._check_section(self.document.at(section))
            steps = (self._domain, self._variable, self._reference, self._reference, self._constraint)
            for section_tag, step in zip(_SECTIONS, steps, strict=True):
                for element in self.document.root.iterfind(f"{section_tag}/*"):
                    step(self.document.at(element))
        return self.model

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
        if reference.startswith("global:"):
            raise UnsupportedError(f"the constraint {reference} is not supported")
        target = _look_up(self.references, reference, "relation or predicate")
        if target.tag == "relation":
            self._relation(name, scope, target)
        else:
            raise UnsupportedError("predicates are not supported")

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


def _define(known: dict[str, T], element: Element, meaning: T) -> None:
    if (name := attribute(element, "name")) in known:
        raise InputError(f"the name {name!r} is defined twice")
    known[name] = meaning


def _look_up(known: dict[str, T], name: str, what: str) -> T:
    if name not in known:
        raise InputError(f"there is no {what} {name!r}")
    return known[name]
