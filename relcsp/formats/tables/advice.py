"""Notes about the slips that remove solutions, or multiply them, without any error."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from relcsp.model import limits
from relcsp.model.declarations import Model
from relcsp.model.errors import note, suggestion
from relcsp.model.far import FarColumn
from relcsp.model.rows import Column
from relcsp.model.values import Domain, Listed, Value

_MOST_NOTES = 20
_MOST_SHOWN = 3
_MOST_COMPARED = 300
_MOST_NUMBERS = 10_000
_REMARKS = re.compile("(?i)(note|comment|remark|instruction|description)s?")


class _Use(NamedTuple):
    where: str
    column: Column
    forbidden: bool

    def values(self) -> set[Value]:
        return set(self.column.values.tolist())

    def lists_all(self) -> bool:
        """Whether every solution has one of its values."""
        return not self.forbidden and all(members is not None for members in self.column.sets)


def advise(model: Model, places: Mapping[str, str], domains_place: str) -> None:
    """`places` says where each table is, by its name. `domains_place` is empty if there is no such table."""
    uses: dict[str, list[_Use]] = defaultdict(list)
    for listing in model.listings:
        for name, column in zip(listing.scope, listing.rows.columns, strict=True):
            uses[name].append(_Use(places[listing.name], column, listing.forbidden))
    messages = [*_lone_names(model, uses, domains_place)]
    for name, own in uses.items():
        limits.check()
        if any(_holds_ids(use.column) for use in own):
            continue
        messages.extend(_unmatched_values(name, model.domains[name], own, domains_place))
        if model.domains[name] is None:
            messages.extend(_punctuated(name, own))
    messages.sort(key=lambda message: "did you mean" not in message)
    for message in messages[:_MOST_NOTES]:
        note(message)
    if len(messages) > _MOST_NOTES:
        note(f"there are {len(messages) - _MOST_NOTES} more notes about names or values that tables lack")


def _holds_ids(column: Column) -> bool:
    """Among very many numbers, one that another table lacks is no sign of a typo."""
    if isinstance(column, FarColumn) and column.bounds:
        return True
    return column.kind == "numbers" and len(column.values) > _MOST_NUMBERS


def _unmatched_values(name: str, domain: Domain | None, uses: list[_Use], place: str) -> Iterator[str]:
    if domain is not None:
        yield from _undeclared(name, domain, uses, place)
        if isinstance(domain, Listed):
            yield from _lacking(name, {place: set(domain.values.tolist())}, uses)
    elif all(use.forbidden for use in uses):
        yield f"{uses[0].where}: only forbidden rows give {name!r} its values; list them in a domains table"
    elif len(uses) > 1:
        yield from _lacking(name, {use.where: use.values() for use in uses}, uses)
        if not any(use.lists_all() for use in uses):
            allowed = set().union(*(use.values() for use in uses if not use.forbidden))
            for use in uses:
                if (unknown := sorted(use.values() - allowed)) and (hint := _hint(unknown, allowed)):
                    yield f"{use.where} forbids {_listing(name, unknown)}, which no other table has{hint}"


def _undeclared(name: str, domain: Domain, uses: list[_Use], place: str) -> Iterator[str]:
    for use in uses:
        if unknown := sorted(use.column.values[domain.locate(use.column.values) < 0].tolist()):
            known = set(domain.values.tolist()) if isinstance(domain, Listed) else set()
            hint = _hint(unknown, known - use.values()) or _hint(unknown, known)
            yield f"{use.where} has {_listing(name, unknown)}, which {place} lacks, so it is ignored{hint}"


def _lacking(name: str, sources: dict[str, set[Value]], uses: list[_Use]) -> Iterator[str]:
    """Values that one of the sources has and an allowed table lacks, each named once."""
    unnamed = set().union(*sources.values())
    for use in filter(_Use.lists_all, uses):
        own = use.values()
        for source, theirs in sources.items() if unnamed - own else ():
            if lacking := sorted((theirs & unnamed) - own):
                unnamed.difference_update(lacking)
                # What the domains table declares is no typo.
                hint = (_hint(lacking, own - theirs) or _hint(lacking, own)) if len(sources) > 1 else ""
                values = _listing(name, lacking)
                yield f"{source} has {values}, which {use.where} lacks, so no solution has it{hint}"


def _punctuated(name: str, uses: list[_Use]) -> Iterator[str]:
    for use in uses:
        if use.column.values.dtype == object and len(use.column.values) <= 10 * _MOST_COMPARED:
            texts = set(use.column.values.tolist())
            for text in sorted(texts):
                if text != (bare := text.rstrip(".,;")) and bare and bare in texts:
                    yield f"{use.where} has {name} = {text!r} as a value of its own; did you mean {bare!r}?"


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


def _lone_names(model: Model, uses: Mapping[str, list[_Use]], domains_place: str) -> Iterator[str]:
    """A misspelled header makes a new variable, and a page of remarks makes a table."""
    names = list(model.domains)[:_MOST_COMPARED]
    for listing in model.listings:
        lone = [name for name in listing.scope if len(uses[name]) == 1 and model.domains[name] is None]
        for name in (name for name in lone if name in names):
            limits.check()
            # Numbered names, such as x1 and x2, are meant to look alike.
            others = [n for n in names if n not in listing.scope and _letters(n) != _letters(name)]
            where = uses[name][0].where
            if close := difflib.get_close_matches(name, others, n=1, cutoff=0.8):
                yield f"{where}: no other table has the variable {name!r}; did you mean {close[0]!r}?"
            elif _REMARKS.fullmatch(name) and len(listing.scope) > 1:
                yield f"{where}: the column {name!r} is read as a variable; delete it if it holds remarks"
            elif lone == list(listing.scope) and name == lone[0] and (domains_place or _is_prose(name)):
                yield (
                    f"{where} shares no variable with another table, so it multiplies the solutions; "
                    "if it is no constraint, begin its name with _"
                )


def _is_prose(name: str) -> bool:
    return len(name.split()) > 3 or bool(_REMARKS.fullmatch(name))


def _letters(name: str) -> str:
    return re.sub(r"\d+|(?<=[\W_])\w$", "", name)
