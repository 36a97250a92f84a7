"""The TOML file in which people say how their tables are to be read."""

import os
import re
import textwrap
import tomllib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from relcsp.formats.source import read_text
from relcsp.formats.tables.options import CHOICES, FLAGS
from relcsp.formats.tables.patterns import pattern
from relcsp.formats.tables.understanding import (
    Basis,
    ColumnReading,
    Reading,
    Remark,
    TableReading,
    Understanding,
    toml_value,
)
from relcsp.model.errors import InputError, suggestion
from relcsp.model.files import replacing, require_path

VERSION = 1
FILE_NAME = "relcsp.toml"
UNMATCHED = "unmatched = true"
TABLE_ROLES = ("allowed", "forbidden", "domains", "rules", "ignore")
LAYOUTS = ("rows", "transposed", "lists", "matrix", "options", "option rows", "pairs", "square")
COLUMN_ROLES = ("variable", "cost", "detail", "ignore", "lowest", "highest", "names", "values", "step")
PAIR_ROLES = ("if", "unless", "excludes", "requires", "required by", "relation", "then")
_STRING_OR_COMMENT = pattern(r""""(?:[^"\\]|\\.)*"|'[^']*'|(#.*)""")


class _Kind(NamedTuple):
    wanted: str
    fits: Callable[[Any], bool]


def _one_of(*choices: str) -> _Kind:
    return _Kind(f"one of {', '.join(map(toml_value, choices))}", lambda value: value in choices)


def _either(*kinds: _Kind) -> _Kind:
    return _Kind(", or ".join(kind.wanted for kind in kinds), lambda v: any(kind.fits(v) for kind in kinds))


_FLAG = _Kind("true or false", lambda value: isinstance(value, bool))
_TEXT = _Kind("text in double quotes", lambda value: isinstance(value, str) and bool(value))
_TEXTS = _Kind(
    'a list of texts, such as ["a", "b"]', lambda v: isinstance(v, list) and all(map(_TEXT.fits, v))
)
_ROW = _Kind("a row's number", lambda value: type(value) is int and 0 <= value < 2**31)
_ROWS = _Kind("a list of rows' numbers", lambda value: isinstance(value, list) and all(map(_ROW.fits, value)))
_GROUPS = _Kind(
    'each variable\'s labels, such as { colour = ["red", "blue"] }',
    lambda value: isinstance(value, dict) and all(value) and all(map(_TEXTS.fits, value.values())),
)
_FLAGS = {name: _one_of(*choices) for name, choices in CHOICES.items()} | {
    "literal": _FLAG,
    "encoding": _TEXT,
    "delimiter": _Kind("one character", lambda v: isinstance(v, str) and len(v) == 1 and v not in '"\n\r'),
}
_TABLE = _FLAGS | {
    "role": _one_of(*TABLE_ROLES),
    "split": _FLAG,
    "header": _either(_ROW, _Kind("two of them", lambda value: _ROWS.fits(value) and len(value) <= 2)),
    **dict.fromkeys(("units", "repeats", "totals", "captions", "struck"), _one_of("skip", "keep")),
    "switch": _either(_TEXT, _Kind("false", lambda value: value is False)),
    "skip": _ROWS,
    "formulas": _one_of("saved"),
    "layout": _one_of(*LAYOUTS),
    "side": _TEXTS,
    "down": _either(_TEXT, _GROUPS),
    "across": _either(_TEXT, _Kind("two such in a list", lambda v: _TEXTS.fits(v) and len(v) == 2), _GROUPS),
    "cells": _one_of("marks", "costs", "values"),
    "cell_name": _TEXT,
    **dict.fromkeys(("yes", "no", "standard"), _TEXTS),
    "new_options": _FLAG,
    "cost_row": _TEXT,
    "negated": _FLAG,
    "optional": _either(_TEXT, _FLAG),
}
_COLUMN = {name: _FLAGS[name] for name in FLAGS[:4]} | {
    "role": _one_of(*COLUMN_ROLES, *PAIR_ROLES),
    "name": _TEXT,
    "type": _one_of("numbers", "text", "versions"),
    "unit": _TEXT,
    "ranges": _FLAG,
    "step": _Kind("a number above 0", lambda value: type(value) in (int, float) and 1e-15 < value < 1e15),
    **dict.fromkeys(("lists", "any", "labels"), _TEXTS),
    "exceptions": _FLAG,
    "answers": _Kind(
        'two texts, such as ["no", "yes"]', lambda v: _TEXTS.fits(v) and len(set(v)) == 2 == len(v)
    ),
    "overlap": _one_of("first", "last"),
    "unmatched": _either(_TEXTS, _FLAG),
}


def settings_beside(source: Path) -> Path:
    return source / FILE_NAME if os.path.isdir(source) else Path(f"{source}.{FILE_NAME}")


def read_settings(source: Path, chosen: str | os.PathLike[str] | None, may_be_new: bool) -> Understanding:
    """What is understood before the input is opened."""
    if chosen is not None:
        require_path(chosen, "the settings")
    understanding = Understanding(source, settings_beside(source) if chosen is None else Path(chosen))
    if (chosen is None or may_be_new) and not os.path.lexists(understanding.file):
        return understanding
    file = understanding.file
    top = _parsed(file)
    if (version := top.pop("version", VERSION)) != VERSION:
        raise InputError(f"{file} has settings of version {version!r}, and this relcsp reads {VERSION}")
    for name, stated in _children(file, top, "tables"):
        table = TableReading(("tables", name), understanding.remarks)
        understanding.tables.unmet[name] = table
        for title, own in _children(file, stated, "columns"):
            table.columns.unmet[title] = ColumnReading((*table.key, "columns", title), table.remarks)
            _set(file, table.columns.unmet[title], own, _COLUMN)
        _set(file, table, stated, _TABLE)
        if table.header is not None:
            rows = table.header if isinstance(table.header, list) else [table.header]
            table.header = sorted(set(rows) - {0})
    _check(file, Reading(), top, _FLAGS | {"unmatched": _FLAG})
    understanding.unmatched = top.pop("unmatched", False)
    understanding.flags = top
    return understanding


def refuse_unmet(understanding: Understanding) -> None:
    """A setting for a table or column that the input lacks is a misspelling, or out of date."""
    file, tables = understanding.file, understanding.tables
    for name in tables.unmet:
        raise InputError(
            f"{file}: {understanding.source} has no table {name!r}{suggestion(name, tables.met)}"
        )
    for table in tables.met.values():
        for name in table.columns.unmet if table.role != "ignore" else ():
            raise InputError(
                f"{file}: {table.where} has no column {name!r}{suggestion(name, table.columns.met)}"
            )


def _parsed(file: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(file))
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        twice = re.match("Cannot (overwrite|declare)", str(error))
        hint = "; that setting is made further up, so keep one of the two lines" if twice else ""
        raise InputError(f"{file} is not valid TOML: {error}{hint}") from None


def _children(file: Path, parent: dict[str, Any], key: str) -> Iterator[tuple[str, dict[str, Any]]]:
    children = parent.pop(key, {})
    if not isinstance(children, dict) or not all(isinstance(child, dict) for child in children.values()):
        raise InputError(
            f'{file}: under {key}, a name comes before the setting, as in {key}.NAME.role = "ignore"'
        )
    return iter(children.items())


def _check(file: Path, reading: Reading, stated: Mapping[str, Any], kinds: Mapping[str, _Kind]) -> None:
    for name, value in stated.items():
        key = reading.line(name, 0).removesuffix(" = 0")
        if name == "tables":
            raise InputError(
                f"{file}: {key} is no setting; put lines that begin with tables above any [heading]"
            )
        if name not in kinds:
            hint = suggestion(name, kinds) or f"; the settings here are {', '.join(kinds)}"
            raise InputError(f"{file}: {key} is no setting{hint}")
        if not kinds[name].fits(value):
            raise InputError(f"{file}: {key} must be {kinds[name].wanted}, not {value!r}")


def _set(file: Path, reading: Reading, stated: Mapping[str, Any], kinds: Mapping[str, _Kind]) -> None:
    _check(file, reading, stated, kinds)
    reading.given = frozenset(stated)
    for name, value in stated.items():
        setattr(reading, name, value)


def write_settings(understanding: Understanding) -> None:
    """The settings that were there are all among the new ones, and their comments are kept at the end."""
    file, text = understanding.file, _settings_text(understanding)
    if os.path.exists(file):
        ours = set(text.split("\n"))
        text += "".join(f"{line}\n" for line in _own_comments(read_text(file)) if line not in ours)
    with replacing(file, understanding.source) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace")


def _own_comments(text: str) -> Iterator[str]:
    """Those that people wrote: ours begin with two signs. One beside a setting keeps that for company."""
    for line in text.split("\n"):
        bare = _STRING_OR_COMMENT.sub(lambda match: match[1] or "", line)
        if "#" in bare and not line.startswith("##"):
            yield line.strip() if line.lstrip().startswith("#") else f"# {line.strip()}"


def _settings_text(understanding: Understanding) -> str:
    """Settings that pin everything that was understood, each under its reason."""
    remarks: dict[tuple[Reading, str], list[Remark]] = defaultdict(list)
    for remark in understanding.remarks:
        remarks[remark.about, "" if remark.basis is Basis.QUESTION else remark.choices[0].name].append(remark)
    unsettled = {table for table in understanding.tables.met.values() if table.is_unsettled()}
    lines = [
        *_comment(f"How relcsp reads {understanding.source.resolve().name}. Every command obeys this file."),
        "## Change a line to read the input another way, or delete it to have relcsp work that out again.",
        f"## A table's role is {_one_of(*TABLE_ROLES).wanted}.",
        f"## A column's role is mostly {_one_of(*COLUMN_ROLES[:4]).wanted}.",
        f"version = {VERSION}",
        *(Reading().line(name, value) for name, value in understanding.flags.items()),
        *[UNMATCHED] * understanding.unmatched,
    ]
    for reading in understanding.readings():
        if isinstance(reading, TableReading):
            table = reading
            lines += ["", *_comment(f"--- {reading.key[-1]} ---")]
        # What was concluded while a question is open may not hold once it is answered.
        firm = {k: v for k, v in reading.settings().items() if k in reading.given or table not in unsettled}
        firm[""] = None  # Questions come last.
        for name, value in firm.items():
            for remark in remarks.get((reading, name), ()):
                lines += _reason(remark, table)
            usual = (name, value) in (("header", [1]), ("layout", "rows"))
            if name and (not usual or name in reading.given or (reading, name) in remarks):
                lines.append(reading.line(name, value[0] if name == "header" and len(value) == 1 else value))
    return "\n".join(lines) + "\n"


def _reason(remark: Remark, table: Reading) -> list[str]:
    text = remark.within(table)
    if remark.basis is Basis.EVIDENCE:
        return _comment(text)
    others = remark.lines()[remark.basis is Basis.DOUBT :]
    offer = "" if not others else " Otherwise:" if remark.basis is Basis.DOUBT else " Choose one:"
    text = f"{remark.basis.value.upper()}: {text}{'.' * (text[-1] != '?')}{offer}"
    return [*_comment(text), *(f"## {_printable(line)}" for line in others)]


def _comment(text: str) -> list[str]:
    return [f"## {line}" for line in textwrap.wrap(_printable(text), 108, break_long_words=False)]


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
