"""XCSP3: the structure of a file, with its blocks, groups, slides and objective."""

import re
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

from relcsp.formats.xcsp import attributes
from relcsp.formats.xcsp.constraints import form_of
from relcsp.formats.xcsp.document import Document
from relcsp.formats.xcsp.groups import Template
from relcsp.formats.xcsp.statement import Statement
from relcsp.formats.xcsp.values import integer
from relcsp.formats.xcsp.variables import Variables
from relcsp.model.declarations import Model
from relcsp.model.errors import InputError, UnsupportedError
from relcsp.tabulation import constraints
from relcsp.tabulation.tabulator import Tabulator
from relcsp.tabulation.terms import Term, joined

_AGGREGATES = {"sum": "add", "product": "mul", "minimum": "min", "maximum": "max"}
_OF_LISTS = (*_AGGREGATES, "nValues", "lex")
# The place of a term in their lists matters.
_INDEXING = ("element", "channel", "circuit", "maximum", "minimum", "maximumArg", "minimumArg")


class Reader3:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.model = Model(language="XCSP")
        self.variables = Variables(document, self.model)
        self.tabulator = Tabulator(self.model, document.bounds)
        self.identified = {e.attrib["id"]: e for e in document.root.iter() if e.get("id")}

    def read(self) -> Model:
        root = self.document.root
        with self.document.locating_errors():
            if (kind := root.get("type", "CSP")) not in ("CSP", "COP"):
                raise UnsupportedError(f"problems of type {kind} are not supported, only CSP and COP")
            for section in map(self.document.at, root):
                if section.tag not in ("variables", "constraints", "objectives", "annotations"):
                    raise UnsupportedError(f"<{section.tag}> is not supported")
            # Whatever is unsupported is named before any time goes on tabulation.
            stated = [found for section in root.iterfind("constraints") for found in self._stated(section)]
            goals = list(map(self._checked_objective, root.iterfind("objectives/*")))
            attributes.refuse_unknown(self.document, attributes.VERSION_3, "annotations")
            if len(goals) > 1:
                raise UnsupportedError("several objectives are not supported")
            for element in root.iterfind("variables/*"):
                self.variables.declare(self.document.at(element))
            for element in stated:
                self._constraint(self.document.at(element))
            for element in goals:
                self._objective(self.document.at(element))
        return self.tabulator.finished()

    def _stated(self, block: Element) -> Iterator[Element]:
        """The constraints, groups and slides in a block and its blocks."""
        for element in map(self.document.at, block):
            if element.tag == "block":
                yield from self._stated(element)
                continue
            template = _template(element)
            _require_children(template, form_of(template.tag).children)
            yield element

    def _statement(self, element: Element) -> Statement:
        return Statement(self.tabulator, self.variables, self.identified, element)

    def _constraint(self, element: Element) -> None:
        stated, given = _template(element), element.get("id")
        statement, post = self._statement(stated), form_of(stated.tag).post
        if stated is element:
            statement.name = self.document.constraint_name(given, stated.tag)
            post(statement)
            return
        texts = [text for text in stated.itertext() if "%" in text]
        statement.rest = max(map(integer, re.findall(r"%(\d+)", " ".join(texts))), default=-1) + 1
        is_open = any("%..." in text for text in texts)
        template = self.tabulator.once(Template.key(stated), lambda: Template(statement, post))
        members = self._group(element) if element.tag == "group" else self._slide(element, statement.rest)
        for number, arguments in enumerate(members):
            if len(arguments) > statement.rest and not is_open:
                raise InputError(f"there are {len(arguments)} arguments for {statement.rest} parameters")
            template.state(
                self.document.constraint_name(given and f"{given}[{number}]", stated.tag), arguments
            )

    def _group(self, group: Element) -> Iterator[Sequence[Term]]:
        plain = self._statement(group)
        minds_holes = self.variables.has_holes and _template(group).tag in _INDEXING
        for element in group.findall("args"):
            text = plain.content(self.document.at(element))
            if minds_holes:
                plain.without_holes(plain.places(text))
            yield plain.parse(text)

    def _slide(self, slide: Element, parameters: int) -> Iterator[Sequence[Term]]:
        plain, elements = self._statement(slide), slide.findall("list")
        lists = list(map(plain.numbers, plain.texts("list")))
        offsets = [integer(element.get("offset", "1")) for element in elements]
        widths = [integer(e.get("collect", str(parameters if len(lists) == 1 else 1))) for e in elements]
        if not lists or not all(lists) or min(offsets + widths) < 1:
            raise InputError("<slide> needs lists of variables, with an offset and a collect of 1 or more")
        self.document.bounds.enforce("max_array", sum(widths), "terms in one list")
        circular = plain.flag(None, "circular")
        for step in range(-(-len(lists[0]) // offsets[0])):
            self.document.at(slide)
            windows = [
                (terms, range(step * offset, step * offset + width))
                for terms, offset, width in zip(lists, offsets, widths, strict=True)
            ]
            if circular or all(window.stop <= len(terms) for terms, window in windows):
                yield [terms[i % len(terms)] for terms, window in windows for i in window]

    def _checked_objective(self, element: Element) -> Element:
        if self.document.at(element).tag not in ("minimize", "maximize"):
            raise UnsupportedError(f"<{element.tag}> is not supported inside <objectives>")
        if (kind := element.get("type", "expression")) not in ("expression", *_OF_LISTS):
            raise UnsupportedError(f"objectives of type {kind!r} are not supported")
        _require_children(element, ("list", "coeffs") if kind in _OF_LISTS else ())
        return element

    def _objective(self, element: Element) -> None:
        statement, kind = self._statement(element), element.get("type")
        name, maximize = (
            self.document.constraint_name(element.get("id"), "objective"),
            element.tag == "maximize",
        )
        if kind not in _OF_LISTS:
            constraints.objective(self.tabulator, name, statement.term("list", bare=True), maximize)
        elif not (terms := statement.weighted("coeffs", bare=True)):
            raise InputError("the objective's list is empty")
        elif kind == "nValues":
            from relcsp.tabulation.globals.counting import distinct_values

            term = distinct_values(self.tabulator, name, terms)
            constraints.objective(
                self.tabulator, name, term, maximize, lambda m: len(set(map(m.value, terms)))
            )
        elif kind == "lex":
            from relcsp.tabulation.globals.ordering import in_dictionary_order

            constraints.objective(
                self.tabulator, name, in_dictionary_order(self.tabulator, name, terms), maximize
            )
        else:
            constraints.objective(self.tabulator, name, joined(_AGGREGATES[kind], terms), maximize)


def _template(element: Element) -> Element:
    """The constraint that a group or slide repeats; any other element is its own."""
    if element.tag not in ("group", "slide"):
        return element
    found = [child for child in element if child.tag != ("args" if element.tag == "group" else "list")]
    if len(found) != 1:
        raise InputError(f"<{element.tag}> must hold one constraint, not {len(found)}")
    return found[0]


def _require_children(element: Element, known: Sequence[str]) -> None:
    for child in element:
        if child.tag not in known:
            raise UnsupportedError(f"<{child.tag}> is not supported inside <{element.tag}>")
    if len(element) and (stray := "".join([element.text or "", *(c.tail or "" for c in element)]).strip()):
        raise InputError(f"the text {stray[:40]!r} is not expected beside the children of <{element.tag}>")
