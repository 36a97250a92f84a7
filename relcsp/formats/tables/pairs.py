"""Lists and square grids of values, of any variables, that exclude or require each other."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from relcsp.formats.tables.marks import Mark, is_absence, mark_text
from relcsp.formats.tables.matrices import filled_down, marks_of, side_and_top, top_labels
from relcsp.formats.tables.patterns import pattern
from relcsp.formats.tables.sheet import spelled
from relcsp.formats.tables.uses import Table, Use
from relcsp.formats.tables.words import fold, label_of, stored_word
from relcsp.model import coding, limits
from relcsp.model.declarations import Model, Place
from relcsp.model.errors import InputError, suggestion
from relcsp.model.rows import Rows
from relcsp.model.values import Domain, Value, all_values, domain_of

PAIR_LAYOUTS = ("pairs", "square")

_RELATIONS = {
    "excludes": r"excl(?:udes?|uded|usions?|\.)?(?: with| by)?|incompatib\w+(?: with)?|conflicts?(?: with)?|"
    r"(?:not|never)(?: (?:available|allowed|compatible|possible|combinable|together))?(?: with)|"
    r"not compatible|"
    r"(?:cannot|can't|can not|must not) (?:be (?:combined|used|ordered) with|have|go with)|forbids|prohibits|"
    r"mutually exclusive(?: with)?|rules out",
    "requires": r"req(?:uires?|uired|uirements?|\.)?|needs?|impl(?:y|ies)|depends on|prerequisites?|forces|"
    r"only(?: available)? with|must have|includes",
    "required by": r"(?:is )?(?:required|needed|implied|(?:a )?prerequisite) (?:by|for|of)",
}
_RELATION = pattern("|".join(f"({words})" for words in _RELATIONS.values()))
TARGET_ROLES = (*_RELATIONS, "then")
_LETTERS = {"e": "excludes", "r": "requires"}
_EITHER = pattern(r"(?i)\s+or\s+|\s*\|\s*|\s+/\s+")
_BOTH = pattern(r"(?i)\s+(?:and|\+|&)\s+")
_EACH = pattern(r"\s*[,;\n]\s*")
_MOST_VALUES = 10**5


def relation_of(text: str) -> str | None:
    """Whether the text says "excludes", "requires" or "required by"."""
    words = fold(text).replace("_", " ").rstrip(":")
    return (
        list(_RELATIONS)[(match.lastindex or 0) - 1]
        if (match := _RELATION.fullmatch(words))
        else _LETTERS.get(words)
    )


def labels_in(text: str) -> list[str]:
    return [
        part
        for each in _EACH.split(text)
        for either in _EITHER.split(each)
        for part in _BOTH.split(either)
        if part
    ]


class _Term(NamedTuple):
    """That the variable has one of the values."""

    name: str
    values: frozenset[Value]


# By a condition and a variable: the values that it may then have, and the first row that says so.
_Required = dict[tuple[tuple[_Term, ...], str], tuple[frozenset[Value], int]]


def _require(required: _Required, condition: tuple[_Term, ...], terms: list[_Term], row: int) -> None:
    """What a condition requires of one variable, in any rows, are alternatives."""
    values, first = required.get(key := (condition, terms[0].name), (frozenset(), row))
    required[key] = values.union(*(term.values for term in terms)), first


class Pairs:
    """Adds each pair as a forbidden row, to a model that has all its other tables."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.values: dict[str, list[Value]] = {}
        # The variables by their folded names, and by the labels of their values.
        self.names: dict[str, str] = {}
        self.owners: dict[str, dict[str, Value]] = defaultdict(dict)
        for name, domain in coding.domains(model).items():
            if name not in model.hidden and domain.size <= _MOST_VALUES:
                self._learn(name, domain)

    def add(self, table: Table) -> None:
        by_scope: dict[tuple[str, ...], dict[tuple, int]] = defaultdict(dict)
        for terms, row in self._square(table) if table.reading.layout == "square" else self._listed(table):
            limits.check()
            merged: dict[str, frozenset[Value]] = {}
            for name, values in sorted(terms, key=lambda term: term.name):
                merged[name] = merged.get(name, values) & values
            if all(merged.values()):
                by_scope[tuple(merged)].setdefault(tuple(merged.values()), int(table.sheet.numbers[row]))
        for scope, rows in by_scope.items():
            name = table.name if len(by_scope) == 1 else f"{table.name}: {', '.join(scope)}"
            self.model.add(name, scope, Rows.from_cells(list(rows), scope, table.sheet.where), forbidden=True)
            self.model.places[name] = Place(table.sheet.where, list(rows.values()))

    def _listed(self, table: Table) -> Iterator[tuple[list[_Term], int]]:
        roles = {use: use.role for use in table.columns}
        texts = {
            use: filled_down(t) if use.options.empty == "above" else t
            for use in roles
            for t in [use.cells.texts()]
        }
        relation = next((use for use in roles if roles[use] == "relation"), None)
        if "if" not in roles.values() or set(TARGET_ROLES).isdisjoint(roles.values()):
            raise InputError(
                f'{table.sheet.where} lists pairs, so it needs columns whose roles are "if" and "excludes"'
            )
        required: _Required = {}

        def terms(use: Use, row: int, joiner: re.Pattern[str]) -> list[list[_Term]]:
            before = table.columns[use.index - 1]
            name = texts[before][row] if use.index and before.role == "names" else use.name
            try:
                return self._cell(texts[use][row], name, joiner, table)
            except InputError as error:
                raise InputError(f"{table.sheet.place(row, use.index)}: {error}") from None

        for row in range(len(table.sheet.numbers)):
            limits.check()
            premises = [found for use in roles if roles[use] == "if" and (found := terms(use, row, _BOTH))]
            barred = [own for use in roles if roles[use] == "unless" for own in terms(use, row, _EITHER)]
            unless = [self._negated(term) for own in barred for term in own]
            conditions = [(*itertools.chain(*parts), *unless) for parts in itertools.product(*premises)]
            for use in (use for use in roles if roles[use] in TARGET_ROLES):
                role = relation_of(texts[relation][row]) if roles[use] == "then" and relation else roles[use]
                targets = terms(use, row, _EITHER if role == "requires" else _BOTH)
                if targets and role not in _RELATIONS:
                    raise InputError(
                        f"{table.sheet.place(row, (relation or use).index)}: say excludes or requires"
                    )
                if targets and not premises and "*" not in [texts[use][row] for use in roles]:
                    raise InputError(
                        f"{table.sheet.place(row, use.index)}: the other value of the pair is missing"
                    )
                for condition, target in itertools.product(conditions, targets):
                    if role == "excludes":
                        yield [*condition, *target], row
                    elif role == "required by":
                        for term in condition[: len(condition) - len(unless)]:
                            _require(required, (*target, *unless), [term], row)
                    elif len({term.name for term in target}) > 1:
                        yield [*condition, *map(self._negated, target)], row
                    else:
                        _require(required, condition, target, row)
        yield from self._unmet(required)

    def _square(self, table: Table) -> Iterator[tuple[list[_Term], int]]:
        top = side_and_top(table)[1]
        down, across = self._axes(table)
        cells = [use.cells.texts() for use in top]
        marks = marks_of(table, {text for use in top for text in use.cells.distinct()})
        # Whether each pair goes together, if any cell says, and the row that does.
        marked: dict[frozenset[_Term], tuple[bool | None, int]] = {}
        required: _Required = {}
        for (row, first), (column, second) in itertools.product(enumerate(down), enumerate(across)):
            limits.check()
            if first.name == second.name:
                continue
            text, pair = cells[column][row], frozenset((first, second))
            if (relation := None if text in marks else relation_of(text)) is None and text not in marks:
                raise InputError(f"{table.sheet.place(row, top[column].index)}: {text!r} is no mark")
            if relation == "requires":
                _require(required, (first,), [second], row)
            says = self._fits(table, text, marks) if relation is None else relation == "requires"
            earlier, at = marked.get(pair, (None, row))
            if None not in (says, earlier) and says != earlier:
                place = table.sheet.place(row, top[column].index)
                raise InputError(f"{place} contradicts the same pair in row {table.sheet.numbers[at]}")
            marked[pair] = (earlier, at) if says is None else (says, row)
        # An empty cell is a no only where all marks say yes: between two variables, or among all options.
        yes, no = (
            {_names(p) for p, (says, _) in marked.items() if says is wanted} for wanted in (True, False)
        )
        only_options = len(_names(down)) == len(down)
        blanks_deny = table.reading.role != "forbidden" and not required
        for pair, (says, row) in marked.items():
            denied = not no if only_options else _names(pair) in yes and _names(pair) not in no
            if says is False or (says is None and blanks_deny and denied):
                yield list(pair), row
        yield from self._unmet(required)

    def _axes(self, table: Table) -> tuple[list[_Term], list[_Term]]:
        """A square grid may bring variables of its own, each with its labels."""
        side, top = side_and_top(table)
        groups = table.reading.down if isinstance(table.reading.down, dict) else {}
        for name, labels in groups.items():
            if self._name(name) is None:
                numbers = [stored_word(label).value for label in labels]
                self._declare(name, labels if None in numbers else numbers)
        owners = {label: name for name, labels in groups.items() for label in labels}
        keys = [use for use in side if use.role == "variable"] or side
        uppers = filled_down(keys[-2].cells.texts()) if keys[1:] else [""] * len(table.sheet.numbers)
        axes = (zip(uppers, keys[-1].cells.texts(), strict=True), top_labels(table, side, top))
        try:
            down, across = (
                [self._term(own, upper or owners.get(own, ""), table) for upper, own in axis] for axis in axes
            )
        except InputError as error:
            raise InputError(f"{table.sheet.where}: {error}") from None
        return down, across

    def _unmet(self, required: _Required) -> Iterator[tuple[list[_Term], int]]:
        for (condition, name), (values, row) in required.items():
            yield [*condition, self._negated(_Term(name, values))], row

    def _declare(self, name: str, values: Sequence[Value | None]) -> None:
        self.model.declare(name, domain := domain_of(values, name))
        self._learn(name, domain)

    def _learn(self, name: str, domain: Domain) -> None:
        limits.check()
        self.values[name], self.names[fold(name)] = all_values(domain).tolist(), name
        for value in self.values[name]:
            self.owners[label_of(spelled(value))][name] = value

    @staticmethod
    def _fits(table: Table, text: str, marks: dict[str, Mark]) -> bool | None:
        """Whether a cell says that its two values go together."""
        if table.reading.role == "forbidden":
            return None if marks[text] == Mark.NO else False
        return marks[text] != Mark.NO if text else None

    def _cell(self, text: str, name: str, joiner: re.Pattern[str], table: Table) -> list[list[_Term]]:
        """The cell's members, each with the terms that the joiner puts together."""
        if text in ("", "*") or (
            is_absence(text) and not self._holders(text, name).keys() & {self._name(name)}
        ):
            return []
        with suppress(InputError):
            if not table.reading.new_options or labels_in(text) == [text]:
                return [[self._term(text, name, table)]]
        members = _EACH.split(text)
        if joiner is _EITHER and _EITHER.search(members[-1]) and not _BOTH.search(text):
            members = ["|".join(members)]  # a, b or c
        parts = (
            part
            for member in members
            for part in (_EITHER if joiner is _BOTH else _BOTH).split(member)
            if part
        )
        labels = ([re.sub("(?i)^(?:or|and) ", "", label) for label in joiner.split(part)] for part in parts)
        return [[self._term(label, name, table) for label in own] for own in labels]

    def _name(self, text: str) -> str | None:
        return text if text in self.values else self.names.get(fold(text))

    def _holders(self, label: str, name: str) -> dict[str, Value]:
        """The variables that have the value; only the one named, if that is among them."""
        owners, named = self.owners.get(label_of(label), {}), self._name(name)
        if named is not None and named not in owners and mark_text(label) in ("yes", "no"):
            owners = self.owners.get("true" if mark_text(label) == "yes" else "false", {})
        return {named: owners[named]} if named in owners else owners

    def _term(self, label: str, name: str, table: Table) -> _Term:
        """A value, or `variable = value`, or a variable that is there at all."""
        owners = self._holders(label, name)
        if len(owners) == 1:
            return _Term(next(iter(owners)), frozenset(owners.values()))
        if (variable := self._name(label)) is not None:
            present = (value for value in self.values[variable] if not is_absence(spelled(value)))
            return _Term(variable, frozenset(present))
        if len(owners) > 1:
            first, second, *_ = owners
            raise InputError(f"both {first} and {second} have the value {label!r}: write {first} = {label}")
        for sign in re.finditer(r"\s*[=:.]\s*|\s+", label):
            for owner, value in (
                (label[: sign.start()], label[sign.end() :]),
                (label[sign.end() :], label[: sign.start()]),
            ):
                if self._name(owner) in self._holders(value, owner):
                    return self._term(value, owner, table)
        if match := re.fullmatch(r"(?i)(?:not|no|without|<>) ?(.+)", label):
            with suppress(InputError):
                if not table.reading.new_options or self._name(match[1]):
                    return self._negated(self._term(match[1], name, table))
        if not table.reading.new_options or not label:
            hint = suggestion(label, [spelled(v) for values in self.values.values() for v in values[:300]])
            option = (
                f"; if it is an option that is chosen or not, set {table.reading.line('new_options', True)}"
            )
            raise InputError(f"no variable has the value {label!r}{hint or option}")
        self._declare(label, [False, True])
        return _Term(label, frozenset([True]))

    def _negated(self, term: _Term) -> _Term:
        return _Term(term.name, frozenset(self.values[term.name]) - term.values)


def _names(terms: Sequence[_Term] | frozenset[_Term]) -> frozenset[str]:
    return frozenset(term.name for term in terms)
