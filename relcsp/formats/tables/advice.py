"""Notes about the slips that remove solutions, or multiply them, without any error."""

import difflib
import re
from collections.abc import Container, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from relcsp.formats.tables.drafts import Draft, Drafts
from relcsp.formats.tables.patterns import pattern
from relcsp.formats.tables.sheet import spelled
from relcsp.formats.tables.understanding import Choice
from relcsp.formats.tables.uses import Use
from relcsp.model import limits
from relcsp.model.errors import suggestion
from relcsp.model.far import FarColumn
from relcsp.model.rows import Column
from relcsp.model.values import Domain, Listed, Value

_MOST_SHOWN = 3
_MOST_PINNED = 12
_MOST_COMPARED = 300
_MOST_NUMBERS = 10_000
_REMARKS = pattern("(?i)(note|comment|remark|instruction|description)s?")


class _Use(NamedTuple):
    use: Use
    column: Column

    @property
    def where(self) -> str:
        return self.use.sheet.where

    def values(self) -> set[Value]:
        return set(self.column.values.tolist())

    def lists_all(self) -> bool:
        """Whether every solution has one of its values, and gaps among them are no choice of its author."""
        plain = all(members is not None for members in self.column.sets) and not self.use.reading.ranges
        return plain and not self.use.forbidden and not self.use.reading.exceptions

    def unaccepted(self, values: set[Value]) -> list[Value]:
        """Those that the settings do not say are meant."""
        reading = self.use.reading
        accepted = reading.unmatched if "unmatched" in reading.given else None
        return [] if accepted is True else sorted(v for v in values if spelled(v) not in (accepted or ()))

    def doubt(self, text: str, values: list[Value], *others: Choice) -> None:
        reading = self.use.reading
        earlier = reading.unmatched or []
        many = earlier is True or len(earlier) + len(values) > _MOST_PINNED
        accepted = True if many or earlier is True else [*earlier, *map(spelled, values)]
        reading.doubt_anew(text, Choice("unmatched", accepted, "that is meant"), *others)


def advise(drafts: Drafts, variables: Mapping[str, Sequence[Use]], in_rules: Container[str]) -> None:
    """`in_rules` are the names that rules and pairs use."""
    by_table = {draft.table: draft for draft in drafts.tables}
    for draft in drafts.tables:
        _lone_names(draft, drafts, variables, in_rules)
    for name, uses in variables.items():
        first = uses[0]
        if len(uses) == 1 and (
            first.declares or (not first.forbidden and by_table[first.table].columns[name].kind != "text")
        ):
            continue
        limits.check()
        own = [_Use(use, by_table[use.table].columns[name]) for use in uses if not use.declares]
        if any(_holds_ids(use.column) for use in own) or (not first.declares and _are_same_ids(own)):
            continue
        declared = drafts.domains[name] if uses[0].declares else None
        _unmatched_values(name, declared, own, uses[0].sheet.where)
        for use in own if declared is None else ():
            _punctuated(name, use)


def _holds_ids(column: Column) -> bool:
    """Among very many numbers, one that another table lacks is no sign of a typo."""
    if isinstance(column, FarColumn) and column.bounds:
        return True
    return column.kind == "numbers" and len(column.values) > _MOST_NUMBERS


def _are_same_ids(uses: list[_Use]) -> bool:
    first = uses[0].column.values
    many = len(first) > _MOST_NUMBERS and not uses[0].use.forbidden
    return many and all(np.array_equal(first, use.column.values) for use in uses[1:])


def _unmatched_values(name: str, domain: Domain | None, uses: list[_Use], place: str) -> None:
    if domain is not None:
        _undeclared(name, domain, uses, place)
        if isinstance(domain, Listed):
            _lacking(name, {place: set(domain.values.tolist())}, uses)
    elif all(use.use.forbidden for use in uses):
        uses[0].use.reading.doubt(
            f"{uses[0].where}: only forbidden rows give {name!r} its values; list them in a domains table",
            Choice("unmatched", True, "it has no others"),
            Choice("role", "ignore", "the column is no variable"),
        )
    elif len(uses) > 1:
        _lacking(name, {use.where: use.values() for use in uses if not use.use.reading.ranges}, uses)
        if not any(use.lists_all() or use.use.reading.ranges for use in uses):
            allowed = set().union(*(use.values() for use in uses if not use.use.forbidden))
            for use in uses:
                if (unknown := use.unaccepted(use.values() - allowed)) and (hint := _hint(unknown, allowed)):
                    use.doubt(
                        f"{use.where} forbids {_listing(name, unknown)}, which no other table has{hint}",
                        unknown,
                    )


def _undeclared(name: str, domain: Domain, uses: list[_Use], place: str) -> None:
    for use in uses:
        if unknown := use.unaccepted(set(use.column.values[domain.locate(use.column.values) < 0].tolist())):
            known = set(domain.values.tolist()) if isinstance(domain, Listed) else set()
            hint = _hint(unknown, known - use.values()) or _hint(unknown, known)
            use.doubt(
                f"{use.where} has {_listing(name, unknown)}, which {place} lacks, so it is ignored{hint}",
                unknown,
            )


def _lacking(name: str, sources: dict[str, set[Value]], uses: list[_Use]) -> None:
    """Values that one of the sources has and an allowed table lacks, each named once."""
    unnamed = set().union(*sources.values())
    for use in filter(_Use.lists_all, uses):
        own = use.values()
        for source, theirs in sources.items() if unnamed - own else ():
            lacking = use.unaccepted((theirs & unnamed) - own)
            unnamed -= theirs - own
            if lacking:
                # What the domains table declares is no typo.
                hint = (_hint(lacking, own - theirs) or _hint(lacking, own)) if len(sources) > 1 else ""
                text = (
                    f"{source} has {_listing(name, lacking)}, which {use.where} lacks, so no solution has it"
                )
                use.doubt(text + hint, lacking, *_remedies(name, use, bool(own & theirs)))


def _remedies(name: str, use: _Use, overlap: bool) -> Iterator[Choice]:
    table = use.use.table
    if not overlap:
        yield Choice("role", "detail", "the column is this table's own, and joins no other")
    elif len(others := table.variables()) > 1 and not table.reading.optional:
        part = next(other.name for other in others if other is not use.use)
        meaning = f'the table applies only to each {name} that it lists; the others get "none" for {part}'
        yield Choice("optional", name, " ".join(meaning.split()), table.reading)
        if use.use is not others[0]:
            yield Choice("role", "detail", "the column is this table's own, and joins no other")


def _punctuated(name: str, use: _Use) -> None:
    if use.column.values.dtype == object and len(use.column.values) <= 10 * _MOST_COMPARED:
        texts = use.values()
        odd = {
            text
            for text in map(str, texts)
            if text[-1:] in ".,;" and text.rstrip(".,;") in texts - {"", text}
        }
        for text in map(str, use.unaccepted(set(odd))):
            bare = text.rstrip(".,;")
            use.doubt(
                f"{use.where} has {name} = {text!r} as a value of its own; did you mean {bare!r}?", [text]
            )


def _listing(name: str, values: list[Value]) -> str:
    more = f" and {len(values) - _MOST_SHOWN:,} more" if len(values) > _MOST_SHOWN else ""
    return f"{name} = {', '.join(map(repr, values[:_MOST_SHOWN]))}{more}"


def _hint(values: list[Value], known: set[Value]) -> str:
    if not isinstance(values[0], str) or len(known) > 10 * _MOST_COMPARED:
        return ""
    for value in values[:_MOST_SHOWN]:
        if hint := suggestion(str(value)[:100], sorted(str(other)[:100] for other in known)):
            return hint if len(values) == 1 else hint.replace("; did", f"; for {value!r}, did")
    return ""


def _lone_names(
    draft: Draft, drafts: Drafts, variables: Mapping[str, Sequence[Use]], in_rules: Container[str]
) -> None:
    """A misspelled header makes a new variable, and a page of remarks makes a table."""
    names = list(islice(variables, _MOST_COMPARED))
    lone = [name for name in names if name in draft.columns and len(variables[name]) == 1]
    for name in lone if len(drafts.tables) > 1 or len(draft.columns) < len(variables) else ():
        limits.check()
        # Numbered names, such as x1 and x2, are meant to look alike.
        others = [n for n in names if n not in draft.columns and _letters(n) != _letters(name)]
        (use,), where = variables[name], draft.table.sheet.where
        if close := difflib.get_close_matches(name, others, n=1, cutoff=0.8):
            use.reading.doubt(
                f"{where}: no other table has the variable {name!r}; did you mean {close[0]!r}?",
                Choice("name", use.name, "it is a variable of its own"),
                Choice("name", close[0], "the two are one"),
            )
        elif name == lone[0] and lone == list(draft.columns) and not any(n in in_rules for n in lone):
            declares = any(uses[0].declares for uses in variables.values())
            if _is_prose(name) or declares or (use.sheet.typed_in and ", table " in where):
                draft.table.reading.doubt(
                    f"{where} shares no variable with another table, so it multiplies the solutions; "
                    "if it is no constraint, begin its name with _",
                    Choice("role", draft.table.reading.role, "it is a constraint"),
                    Choice("role", "ignore", "leave it out"),
                )


def _is_prose(name: str) -> bool:
    return len(name.split()) > 3 or bool(_REMARKS.fullmatch(name))


def _letters(name: str) -> str:
    return re.sub(r"\d+|(?<=[\W_])\w$", "", name)
