"""One UVL file as it is written: its imports, its tree of features, and the text of its constraints."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from relcsp.formats.infix import END, Tokens, located
from relcsp.model import limits
from relcsp.model.errors import Error, InputError, UnsupportedError, suggestion

Attribute = bool | Decimal | str | None  # None stands for a list, which no constraint can use.

_WORD = r"\w[\w#§%?\\';]*"
_QUOTED = r""""[^"\n]*"|(?<![\w'])'[^'\n]*'"""
NUMBER = re.compile(r"(?:[0-9]*\.)?[0-9]+(?:[eE][-+]?[0-9]{1,2})?")
TOKEN = re.compile(rf"{_QUOTED}|{NUMBER.pattern}(?!\w)|{_WORD}|<=>|=>|[=!<>]=|\.\.|\S")
_NAME = re.compile(rf'"[^"]+"|{_WORD}')
_COMMENT = re.compile(rf"({_QUOTED})|//.*|/\*(?s:.*?)(\*/|\Z)")
_BRACKET = re.compile(r"[(\[{]")
_SECTIONS = ("namespace", "include", "imports", "features", "constraints")
_GROUPS = {"mandatory": (None, None), "optional": (0, None), "or": (1, None), "alternative": (1, 1)}
_ENDLESS_TYPES = ("Integer", "Real", "String")


class Line(NamedTuple):
    number: int
    text: str


@dataclass
class Group:
    """`kind` is as written. A selected parent has from `least` to `most` of the members; None is all."""

    kind: str
    least: int | None
    most: int | None
    members: list["Feature"] = field(default_factory=list)


@dataclass
class Feature:
    name: str
    line: int
    attributes: dict[str, Attribute] = field(default_factory=dict)
    groups: list[Group] = field(default_factory=list)


@dataclass
class Document:
    # Each alias, with the parts of the imported model's dotted name and the line that imports it.
    imports: dict[str, tuple[list[str], int]] = field(default_factory=dict)
    # Parents come before their children, so the root is first.
    features: list[Feature] = field(default_factory=list)
    constraints: list[Line] = field(default_factory=list)


def reference(tokens: Tokens) -> list[str]:
    """The parts of a dotted name."""
    parts: list[str] = []
    while not parts or tokens.accept("."):
        if not _NAME.fullmatch(tokens.peek()):
            raise tokens.unexpected("a name")
        parts.append(tokens.take().strip('"'))
    return parts


def parse(text: str, where: object) -> Document:
    document, section = Document(), ""
    # The indentation of each line above this one in the tree, and what it declared.
    above: list[tuple[int, Feature | Group]] = []
    margin = None
    for indent, line in _lines(text, where):
        margin = indent if margin is None else margin
        try:
            if indent <= margin and (section != "constraints" or line.text in _SECTIONS):
                section = _section(line.text)
            elif section == "constraints":
                document.constraints.append(line)
            elif section == "features":
                _place(document, above, indent, line)
            elif section == "imports":
                _import(document, line)
            elif section != "include":
                raise InputError(f"expected 'features', not {line.text[:40]!r}")
        except Error as error:
            raise located(error, where, line.number) from None
    if not document.features:
        raise InputError(f"{where} has no features: they go on indented lines under the word 'features'")
    return document


def _lines(text: str, where: object) -> Iterator[tuple[int, Line]]:
    """The lines that say something, with their indentation. An open bracket continues a line."""

    def blanked(match: re.Match[str]) -> str:
        if match[2] == "":
            start = text.count("\n", 0, match.start()) + 1
            raise InputError(f"{where}, line {start}: this comment is never closed")
        return match[1] or "\n" * match[0].count("\n")

    pending: list[str] = []
    depth = 0
    for number, line in enumerate((_COMMENT.sub(blanked, text) if "/" in text else text).split("\n"), 1):
        if not number % 1024:
            limits.check()
        if depth or _BRACKET.search(line):
            bare = re.sub(_QUOTED, "", line) if '"' in line or "'" in line else line
            depth += sum(map(bare.count, "([{")) - sum(map(bare.count, ")]}"))
        pending.append(line)
        if depth <= 0:
            whole = " ".join(pending)
            if content := whole.strip():
                indent = len(whole[: whole.index(content[0])].expandtabs())
                yield indent, Line(number + 1 - len(pending), content)
            pending, depth = [], 0
    if pending:
        raise InputError(f"{where}, line {number + 1 - len(pending)}: a bracket is never closed")


def _section(text: str) -> str:
    word, *rest = text.split()
    if word not in _SECTIONS:
        hint = suggestion(word, _SECTIONS) or "; what belongs to a section is indented"
        raise InputError(f"{word[:40]!r} starts no section of a UVL model{hint}")
    if rest and word != "namespace":
        raise InputError(f"what follows {word!r} goes on the next line, indented")
    return word


def _import(document: Document, line: Line) -> None:
    tokens = Tokens(TOKEN.findall(line.text))
    parts = reference(tokens)
    alias = ".".join(reference(tokens) if tokens.accept("as") else parts)
    tokens.expect(END)
    if alias in document.imports:
        raise InputError(f"two imports are named {alias!r}")
    document.imports[alias] = parts, line.number


def _place(document: Document, above: list[tuple[int, Feature | Group]], indent: int, line: Line) -> None:
    sibling = indent
    while above and above[-1][0] >= indent:
        sibling = above.pop()[0]
    if sibling != indent:
        raise InputError("the indentation matches that of no line above")
    tokens, parent = Tokens(TOKEN.findall(line.text)), above[-1][1] if above else None
    node: Feature | Group
    if isinstance(parent, Feature):
        parent.groups.append(node := _group(tokens))
    else:
        node = _feature(tokens, line.number, document)
        if parent is not None:
            parent.members.append(node)
        elif document.features:
            raise InputError(f"{node.name!r} is a second root: a model has one")
        document.features.append(node)
    tokens.expect(END)
    above.append((indent, node))


def _group(tokens: Tokens) -> Group:
    if tokens.peek() == "[":
        least, most = _cardinality(tokens)
        return Group("".join(tokens.tokens), least, most)
    if tokens.peek() not in _GROUPS:
        raise tokens.unexpected("mandatory, optional, or, alternative or a range such as [1..2]")
    kind = tokens.take()
    return Group(kind, *_GROUPS[kind])


def _cardinality(tokens: Tokens) -> tuple[int, int | None]:
    def whole() -> int:
        if not re.fullmatch("[0-9]{1,18}", tokens.peek()):
            raise tokens.unexpected("a whole number")
        return int(tokens.take())

    tokens.expect("[")
    least = whole()
    most = least if not tokens.accept("..") else None if tokens.accept("*") else whole()
    tokens.expect("]")
    if most is not None and most < least:
        raise InputError(f"the range [{least}..{most}] is empty")
    return least, most


def _feature(tokens: Tokens, line: int, document: Document) -> Feature:
    if tokens.peek() in _GROUPS:
        raise InputError(f"expected a feature, not the group {tokens.peek()!r}: a group goes under a feature")
    is_typed = tokens.peek() in ("Boolean", *_ENDLESS_TYPES) and _NAME.fullmatch(tokens.tokens[1])
    kind = tokens.take() if is_typed else "Boolean"
    feature = Feature(".".join(reference(tokens)), line)
    if kind in _ENDLESS_TYPES:
        raise UnsupportedError(
            f"the {kind} feature {feature.name!r} has endlessly many values, and only Boolean features are "
            "supported: list its values as an alternative group"
        )
    if tokens.accept("cardinality") and _cardinality(tokens) != (1, 1):
        raise UnsupportedError(
            f"the feature cardinality of {feature.name!r} is not supported: write each copy as a feature"
        )
    if tokens.accept("{"):
        _attributes(tokens, feature, document)
    return feature


def _attributes(tokens: Tokens, feature: Feature, document: Document) -> None:
    """What follows an opening brace. A nested attribute gets a dotted name."""
    path: list[str] = []
    while True:
        if tokens.accept("}"):
            if not path:
                return
            path.pop()
        elif tokens.accept("constraint"):
            document.constraints.append(Line(feature.line, _item(tokens)))
        elif tokens.accept("constraints"):
            document.constraints += [Line(feature.line, text) for text in _list(tokens)]
        else:
            path.append(".".join(reference(tokens)))
            if tokens.accept("{"):
                continue
            if (key := ".".join(path)) in feature.attributes:
                raise InputError(f"{feature.name!r} has the attribute {key!r} twice")
            feature.attributes[key] = _value(tokens)
            path.pop()
        if tokens.peek() != "}":
            tokens.expect(",")


def _value(tokens: Tokens) -> Attribute:
    token = tokens.peek()
    if token in (",", "}"):
        return True
    if token == "[":
        _list(tokens)
        return None
    if token in ("true", "false"):
        return tokens.take() == "true"
    if len(token) > 1 and token[0] in "'\"":
        return tokens.take()[1:-1]
    sign = "-" * tokens.accept("-")
    if not NUMBER.fullmatch(tokens.peek()):
        raise tokens.unexpected("a number, 'text', true, false, a list or attributes")
    return Decimal(sign + tokens.take())


def _list(tokens: Tokens) -> list[str]:
    tokens.expect("[")
    items = []
    while not tokens.accept("]"):
        items.append(_item(tokens))
        if tokens.peek() != "]":
            tokens.expect(",")
    return items


def _item(tokens: Tokens) -> str:
    """The text up to the comma or bracket that ends it."""
    taken: list[str] = []
    depth = 0
    while (token := tokens.peek()) != END and (depth or token not in (",", "]", "}")):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        tight = token in (")", ".", ",") or not taken or taken[-1].strip() in ("(", "!", ".")
        taken.append(tokens.take() if tight else " " + tokens.take())
    return "".join(taken)
