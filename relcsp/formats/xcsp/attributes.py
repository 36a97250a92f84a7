"""The attributes that are read or known to be harmless. Any other might change the meaning, so is refused."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element

from relcsp.formats.xcsp.document import Document
from relcsp.model.errors import UnsupportedError

_REMARKS = ("id", "class", "note", "comment")
# On these, `as` would copy more than a text.
_NO_COPIES = ("block", "group", "slide", "variables", "constraints", "objectives", "instance")

VERSION_3 = {
    "instance": ("format", "type"),
    "var": ("type",),
    "array": ("type", "size", "startIndex"),
    "domain": ("for",),
    "slide": ("circular",),
    "extension": ("type",),
    "ordered": ("case",),
    "lex": ("case",),
    "noOverlap": ("zeroIgnored",),
    "maximumArg": ("rank",),
    "minimumArg": ("rank",),
    "list": ("startIndex", "offset", "collect"),
    "matrix": ("startRowIndex", "startColIndex"),
    "index": ("rank",),
    "values": ("closed", "covered"),
    "conditions": ("startIndex",),
    # It tells how several objectives combine, and there may be only one.
    "objectives": ("combination",),
    "minimize": ("type",),
    "maximize": ("type",),
}
VERSION_2 = {
    "domains": ("nbDomains",),
    "domain": ("name", "nbValues", "optional"),
    "variables": ("nbVariables",),
    "variable": ("name", "domain"),
    "relations": ("nbRelations",),
    "relation": ("name", "arity", "nbTuples", "nbSupports", "nbConflicts", "semantics"),
    "predicates": ("nbPredicates",),
    "predicate": ("name",),
    "constraints": ("nbConstraints",),
    "constraint": ("name", "arity", "scope", "reference"),
}
_OF_ONE_PARENT = {"closed": "cardinality", "covered": "precedence", "offset": "slide", "collect": "slide"}


def refuse_unknown(document: Document, known: Mapping[str, tuple[str, ...]], remarks: str) -> None:
    """Outside the section `remarks`, which has no meaning."""
    allowed: dict[str, frozenset[str]] = {}

    def check(element: Element, parent: str) -> None:
        if (tag := element.tag) not in allowed:
            copies = ("as",) * (known is VERSION_3 and tag not in _NO_COPIES)
            allowed[tag] = frozenset((*_REMARKS, *copies, *known.get(tag, ())))
        for name, value in element.items():
            is_known = name in allowed[tag] and _OF_ONE_PARENT.get(name, parent) == parent
            if tag == "extension" and name == "type":
                is_known = value in ("hybrid-1", "hybrid-2")
            # A name in braces belongs to XML itself, as a schema's location does.
            if not is_known and not name.startswith("{http://www.w3.org/"):
                document.at(element)
                raise UnsupportedError(f'<{tag} {name}="{value[:40]}"> is not supported')

    check(document.root, "")
    pending = [document.root]
    while pending:
        parent = document.at(pending.pop())
        for element in parent:
            if element.tag != remarks:
                if element.keys():
                    check(element, parent.tag)
                if len(element):
                    pending.append(element)
    document.at(document.root)
