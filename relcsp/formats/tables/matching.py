"""Deciding which spellings, across tables, are one variable or one value."""

import re
import unicodedata
from collections.abc import Callable, Collection, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from relcsp.formats.tables.fields import Field
from relcsp.formats.tables.marks import is_absence
from relcsp.formats.tables.options import Options
from relcsp.formats.tables.sheet import positions as sets_of
from relcsp.formats.tables.understanding import Choice, Reading
from relcsp.formats.tables.words import Origin, Word, all_unlike, fold, option
from relcsp.model import limits
from relcsp.model.arrays import code_type
from relcsp.model.errors import InputError
from relcsp.model.rows import Column
from relcsp.model.values import Value, value_array

_MOST_NOTES = 5


class Spelled(NamedTuple):
    """The words of one column or header, and where each of them is."""

    words: list[Word]
    place: Callable[[int], str]
    reading: Callable[[int], Reading]
    are_names: bool = False


def matched_columns(name: str, fields: Sequence[Field]) -> list[Column]:
    """A variable's columns with values of one kind. If it is declared, the first field does that."""
    kinds = {field.kind for field in fields} - {None}
    settled = kinds == {"text"} and all_unlike(_texts(fields))
    if settled or kinds <= {"numbers"} or kinds == {"Booleans"}:
        return [field.column for field in fields]
    groups = [_spelled(field) for field in fields]
    options = max((field.use.options for field in fields), key=lambda own: own.spellings or "")
    spellings, kept_apart = matched_spellings(groups, options)
    values: Sequence[Sequence[Value]] | None = None if kept_apart else _as_numbers(name, groups, fields)
    return [
        _with_values(field.column, given) for field, given in zip(fields, values or spellings, strict=True)
    ]


def _texts(fields: Sequence[Field]) -> Collection[str]:
    first, *others = (field.column.values for field in fields)
    others = [own for own in others if not np.array_equal(own, first)]
    return set(first.tolist()).union(*(own.tolist() for own in others)) if others else first.tolist()


def _spelled(field: Field) -> Spelled:
    return Spelled(field.words(), field.place, lambda _: field.use.reading)


def matched_spellings(groups: Sequence[Spelled], options: Options) -> tuple[list[list[str]], bool]:
    """The first spelling of each word, and whether some that look alike had to be kept apart."""
    lone = [word.text for word in groups[0].words if word.value is None] if len(groups) == 1 else None
    if lone and len(lone) == len(groups[0].words) and "".join(lone).isascii() and all_unlike(lone):
        return [lone], False
    keys = [[_key(word, options) for word in group.words] for group in groups]
    apart = {key for group, own in zip(groups, keys, strict=True) for key in _clashes(group, own, options)}
    first: dict[Hashable, tuple[Word, Spelled, int]] = {}
    noted: set[str] = set()
    result = []
    for group, own in zip(groups, keys, strict=True):
        limits.check()
        texts = []
        for position, (word, key) in enumerate(zip(group.words, own, strict=True)):
            model, source, index = first.setdefault(
                word.text if key in apart else key, (word, group, position)
            )
            texts.append(model.text)
            fresh = word.value is None and word.text not in noted and len(noted) < _MOST_NOTES
            if fresh and not _same_to_the_eye(word, model):
                noted.add(word.text)
                place = f"{group.place(position)}: {word.text!r}"
                text = f"{place} is read as {model.text!r}, as it is spelled in {source.place(index)}"
                group.reading(position).conclude(
                    *(("name", model.text) if group.are_names else ("spellings", "merge")), text
                )
        result.append(texts)
    return result, bool(apart)


def _key(word: Word, options: Options) -> Hashable:
    if word.value is not None:
        return isinstance(word.value, bool), word.value
    return word.text if word.origin is Origin.QUOTED or options.spellings == "keep" else (fold(word.text),)


def _same_to_the_eye(word: Word, other: Word) -> bool:
    """Whether two spellings of one key surely mean one thing. 1.1 and 1.10 may be versions."""
    if word.text == other.text or isinstance(word.value, bool):
        return True
    texts = [unicodedata.normalize("NFC", " ".join(each.text.split())) for each in (word, other)]
    return texts[0] == texts[1] or (
        isinstance(word.value, int) and not re.search(r"\d[eE]\d", "".join(texts))
    )


def _clashes(group: Spelled, keys: list[Hashable], options: Options) -> set[Hashable]:
    """The keys that have two spellings in one column, and whose spellings stay distinct."""
    first: dict[Hashable, int] = {}
    apart = set()
    for position, key in enumerate(keys):
        earlier = first.setdefault(key, position)
        word, other = group.words[position], group.words[earlier]
        if word.text == other.text or options.spellings == "merge":
            continue
        if options.spellings == "keep" or word.origin is Origin.STORED:
            apart.add(key)
        elif not _same_to_the_eye(word, other):
            if not apart:
                _ask_about_spellings(group, position, earlier, word.value is not None)
            apart.add(key)
    return apart


def _ask_about_spellings(group: Spelled, position: int, earlier: int, numbers: bool) -> None:
    text = (
        f"{group.place(position)}: {group.words[position].text!r} is also spelled "
        f"{group.words[earlier].text!r}, in {group.place(earlier)}. Use one spelling, or choose "
        f"{option('spellings', 'merge')} if they are the same, {option('spellings', 'keep')} if they differ"
    )
    if group.are_names:
        raise InputError(text)
    choices = [Choice("spellings", "merge", "they are the same"), Choice("spellings", "keep", "they differ")]
    group.reading(position).ask(text, *choices, *[Choice("type", "versions", "they are versions")] * numbers)


def _as_numbers(name: str, groups: Sequence[Spelled], fields: Sequence[Field]) -> list[list[Value]] | None:
    """Each word as a number, or each as a Boolean, unless the variable's values are text."""
    words, declared = [word for group in groups for word in group.words], fields[0].use.declares
    values = [word.value for word in words if word.value is not None]
    if len(values) < len(words):
        if not declared:
            _doubt_stray_text(name, groups, fields)
        return None
    # A stored list of all variables' values has to be text, so it says nothing about their kind.
    stored = any(word.origin is Origin.STORED for group in groups[declared:] for word in group.words)
    if stored and all(word.origin is Origin.STORED for word in words):
        return None
    if any(isinstance(value, bool) for value in values):
        if not set(values) <= {0, 1}:
            return None
        return [[bool(word.value) for word in group.words] for group in groups]
    if any(isinstance(value, float) for value in values) and max(map(abs, values)) > 2**53:
        return None
    return [[word.value for word in group.words if word.value is not None] for group in groups]


def _doubt_stray_text(name: str, groups: Sequence[Spelled], fields: Sequence[Field]) -> None:
    """One word among numbers is often a unit, a total or a slip."""
    typed = [
        (word, field, position)
        for group, field in zip(groups, fields, strict=True)
        for position, word in enumerate(group.words)
        if word.origin is Origin.TYPED
    ]
    strays = {word.text: (field, position) for word, field, position in typed if word.value is None}
    if len(strays) == 1 and len(typed) > 2 and any(word.value is not None for word, _, _ in typed):
        ((text, (field, position)),) = strays.items()
        if not is_absence(text) and field.use.reading.ranges is None:
            field.use.reading.doubt(
                f"{field.place(position)}: {text!r} is not a number, so all the values of {name!r} are text",
                Choice("labels", [text], "it is a value like the others"),
                Choice("type", "numbers", "drop a unit from each number, and refuse anything else"),
            )


def _with_values(column: Column, given: Sequence[Value]) -> Column:
    """The column with new values in the place of its own, some of which may now be equal."""
    distinct: dict[Value, int] = {}
    positions = np.array([distinct.setdefault(value, len(distinct)) for value in given], np.int64)
    values = value_array(distinct, "")
    if len(values) == len(given):
        return Column(values, column.cells, column.sets)
    codes = np.concatenate([positions, len(values) + np.arange(len(column.sets))])
    sets = tuple(None if members is None else np.unique(positions[members]) for members in sets_of(column))
    return Column(values, codes.astype(code_type(len(values) + len(sets)))[column.cells], sets)
