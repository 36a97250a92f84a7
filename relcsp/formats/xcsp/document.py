"""XML that is safe to walk, and errors that say where in it they arose."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

from relcsp.model import limits
from relcsp.model.errors import Error, InputError, TimeUpError
from relcsp.tabulation.bounds import InputLimits

_CHUNK = 2**20


class Document:
    def __init__(self, text: str, where: str, bounds: InputLimits) -> None:
        self.where, self.bounds = where, bounds
        self._text = text.lstrip()
        self._skipped_lines = text.count("\n", 0, len(text) - len(self._text))
        self._steps = -1
        self._names: set[str] = set()
        if "<!ENTITY" in text:
            declared = re.sub(r"(?s)<!--.*?(?:-->|\Z)", "", text).count("<!ENTITY")
            bounds.enforce("max_entities", declared, f"XML entities in {where}")
        self.root = self._parse()
        self._current = self.root
        level, depth = [self.root], 0
        while level:
            depth += 1
            bounds.enforce("max_nesting", depth, f"levels of XML elements in {where}")
            level = [child for element in level if len(element) for child in element]

    def at(self, element: Element) -> Element:
        """Say which element is being read."""
        self._steps += 1
        if not self._steps % 16:
            limits.check()
        self._current = element
        return element

    @contextmanager
    def locating_errors(self) -> Iterator[None]:
        """Begin the message of any error in the block with the place of the element being read."""
        try:
            yield
        except TimeUpError:
            raise
        except Error as error:
            raise type(error)(f"{self.where}, line {self._line()}: {error}") from None
        except RecursionError:
            raise InputError(f"{self.where}, line {self._line()}: the nesting is too deep to read") from None

    def constraint_name(self, given: str | None, kind: str) -> str:
        """The given name if there is one and it is free; otherwise one that ends with a serial number."""
        name = given
        while not name or name in self._names:
            name = f"{name or kind}#{len(self._names) + 1}"
        self._names.add(name)
        return name

    def _parse(self) -> Element:
        parser = ElementTree.XMLParser()
        try:
            for start in range(0, len(self._text), _CHUNK):
                limits.report("reading XML", start, len(self._text))
                parser.feed(self._text[start : start + _CHUNK])
            root: Element = parser.close()
        except ElementTree.ParseError as error:
            line = error.position[0] + self._skipped_lines
            cause = expat.ErrorString(error.code)
            raise InputError(f"{self.where}, line {line}: the XML is malformed: {cause}") from None
        except ValueError as error:
            raise InputError(f"{self.where}: the XML is malformed: {error}") from None
        if root.tag.startswith("{"):
            for element in root.iter():
                element.tag = element.tag.rpartition("}")[2]
        return root

    def _line(self) -> int:
        """Elements do not record their lines, so the text is parsed again."""
        lines: list[int] = []
        parser = expat.ParserCreate()
        parser.StartElementHandler = lambda *_: lines.append(parser.CurrentLineNumber)
        parser.Parse(self._text, True)
        return lines[list(self.root.iter()).index(self._current)] + self._skipped_lines


def attribute(element: Element, name: str) -> str:
    if not (value := element.get(name, "").strip()):
        raise InputError(f"<{element.tag}> lacks the attribute {name!r}")
    return value


def text_of(element: Element) -> str:
    """The text of an element that must have no children."""
    if len(element):
        raise InputError(f"<{element[0].tag}> is not expected inside <{element.tag}>")
    return element.text or ""
