"""XCSP3: the structure of a file, its groups, blocks and slides, and its tables."""

import re
from xml.etree.ElementTree import Element

import numpy as np

from relcsp.formats.xcsp.document import Document, text_of
from relcsp.formats.xcsp.tuples import bracketed_rows
from relcsp.formats.xcsp.values import integer, integer_set
from relcsp.formats.xcsp.variables import Variables
from relcsp.model.declarations import Model
from relcsp.model.errors import InputError, UnsupportedError
from relcsp.model.rows import Rows
from relcsp.model.values import all_values


class Reader3:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.model = Model(language="XCSP")
        self.variables = Variables(document, self.model)
        self.rows: dict[object, Rows] = {}
        self.ids = {e.get("id"): e for e in document.root.iterfind(".//*[@id]")}

    def read(self) -> Model:
        with self.document.locating_errors():
            for section in map(self.document.at, self.document.root):
                if section.tag == "variables":
                    for element in section:
                        self.variables.declare(self.document.at(element))
                elif section.tag == "constraints":
                    self._block(section)
                elif section.tag != "annotations":
                    raise UnsupportedError(f"<{section.tag}> is not supported")
        return self.model

    def _block(self, block: Element) -> None:
        for element in map(self.document.at, block):
            if element.tag == "block":
                self._block(element)
            elif element.tag == "group":
                for args in element[1:]:
                    self._post(element[0], self._words(text_of(args)))
            elif element.tag == "slide":
                words = self._words(text_of(element[0]))
                width = len(set(re.findall(r"%\d+", "".join(element[1].itertext()))))
                circular = element.get("circular") == "true"
                for i in range(
                    0, len(words) - (0 if circular else width - 1), integer(element[0].get("offset", "1"))
                ):
                    self._post(element[1], (words + words)[i : i + width])
            else:
                self._post(element, [])

    def _words(self, text: str) -> list[str]:
        return [name for word in text.split() for name in self.variables.expand(word) or [word]]

    def _post(self, element: Element, args: list[str]) -> None:
        if element.tag != "extension":
            raise UnsupportedError(f"the constraint <{element.tag}> is not supported")
        text = text_of(element[0])
        rest = max(map(int, re.findall(r"%(\d+)", text)), default=-1) + 1
        scope = self._words(
            re.sub(r"%(\d+)", lambda m: args[int(m[1])], text).replace("%...", " ".join(args[rest:]))
        )
        if unknown := [name for name in scope if name not in self.model.domains]:
            raise InputError(f"there is no variable {unknown[0]!r}")
        text = text_of(self.ids.get(element[1].get("as"), element[1]))
        key = (text, tuple(map(self.variables.is_symbolic, scope)))
        if key not in self.rows:
            if len(scope) == 1 and "(" not in text:
                values = (
                    np.array(text.split(), object) if key[1][0] else all_values(integer_set(text.split()))
                )
                self.rows[key] = Rows.of(values[:, None])
            else:
                self.rows[key] = bracketed_rows(*key, self.document.bounds)
        name = self.document.constraint_name(element.get("id"), element.tag)
        self.model.add(name, scope, self.rows[key], element[1].tag == "conflicts")
