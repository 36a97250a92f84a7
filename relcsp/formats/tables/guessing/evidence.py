"""What the rest of an input says about a name or a value."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

from relcsp.formats.tables.amounts import is_cost_name
from relcsp.formats.tables.patterns import pattern
from relcsp.formats.tables.phrases import span_of, split
from relcsp.formats.tables.uses import Table, Use
from relcsp.formats.tables.words import fold, label_of, members_of
from relcsp.model import limits

_MOST_LABELS = 5000
# Names for columns that may hold the values of any variables.
GENERIC = pattern(
    r"(?:(?:if|then|first|second|other|with|source|target) )?"
    r"(?:option|feature|item|value|part|choice|equipment|extra|accessor(?:y|ie)|component|column|)s?"
    r"(?:[ _]?(?:[ab]|\d+|name))?"
)
_TOKEN = pattern(
    r"""--.*|'(?:[^'\n]|'')*'|\u2018[^\u2019\n]*\u2019|["\u201c]([^"\u201d\n]+)["\u201d]|([^\W\d]\w*)"""
)
_ORDER = r"(?:<(?!>)|(?<![<=])>|[-+*/]|between\b)"


def words_of(name: str) -> str:
    """A table's or column's name as plain words: part no for Part_No. and PartNo."""
    return " ".join(re.findall(r"[^\W_]+|#", fold(re.sub("(?<=[a-z])(?=[A-Z])", " ", name))))


def singular(name: str) -> str:
    return (
        re.sub(r"(?<=[^aeiou])ies$", "y", name)
        if name.endswith("ies")
        else re.sub(r"(?<=[sx])es$|(?<!s)s$", "", name)
    )


def _number(text: str) -> float | None:
    return float(text) if re.fullmatch(r"-?[0-9]{1,18}(?:\.[0-9]+)?", text) else None


class RuleText:
    def __init__(self, text: str) -> None:
        self.text = fold(text)
        self.names = {fold(quoted or bare) for quoted, bare in _TOKEN.findall(text) if quoted or bare}

    def __contains__(self, name: object) -> bool:
        return bool(self.names) and fold(str(name)) in self.names

    def orders(self, name: str) -> bool:
        """Whether a rule compares the variable with a bare number by size, or calculates with it."""
        word = rf'"?(?<!\w){re.escape(fold(name))}(?!\w)"?'
        return name in self and bool(
            re.search(rf"{word} ?{_ORDER}=? ?(?!')[\w(\"]|[\w)\"] ?{_ORDER}=? ?{word}", self.text)
        )


class Evidence:
    def __init__(self, tables: Sequence[Table], rules: RuleText) -> None:
        self.tables, self.rules = tables, rules
        self._labels: dict[Use, frozenset[str]] = {}
        self._declared = {use.key for table in tables for use in table.declared}

    @cached_property
    def _uses(self) -> dict[str, list[Use]]:
        uses = defaultdict(list)
        for table in self.tables:
            limits.check()
            for use in table.variables():
                uses[use.key].append(use)
        return uses

    def _is_alone(self, table: Table) -> bool:
        return len(self.tables) == 1 and self.tables[0].reading is table.reading

    def elsewhere(self, name: str, table: Table) -> list[Use]:
        """The other tables' columns of this name."""
        uses = () if self._is_alone(table) else self._uses.get(fold(name), ())
        return [use for use in uses if use.table.reading is not table.reading]

    def is_declared(self, name: str) -> bool:
        return bool(self._declared) and fold(name) in self._declared

    def is_variable(self, name: str, table: Table) -> bool:
        return bool(self.elsewhere(name, table)) or name in self.rules

    def spelling(self, name: str, table: Table) -> str | None:
        """The variable of other tables that has this name, or its singular."""
        uses = self.elsewhere(name, table) or self.elsewhere(singular(fold(name)), table)
        return uses[0].name if uses else None

    def labels(self, use: Use) -> frozenset[str]:
        """The values that a column names, in whatever notation."""
        if use not in self._labels:
            limits.check()
            texts = use.cells.distinct()
            if use.sheet.typed_in and not use.options.literal:
                texts = [member for text in texts for member in (members_of(text) if "|" in text else [text])]
                texts += [part for text in texts for part in split(text, ",;\n") if part != text]
            self._labels[use] = frozenset(map(label_of, texts))
        return self._labels[use]

    def owners(self, label: str, table: Table) -> list[str]:
        """The variables that have this value in other tables. A declaration outweighs those."""
        if self._is_alone(table):
            return []
        uses = [
            use for use in self._by_label.get(label_of(label), ()) if use.table.reading is not table.reading
        ]
        span = span_of(label)
        if (number := _number(span.ends()[0] if span else label)) is not None:
            uses += [use for use, low, high in self._declared_ranges if low <= number <= high]
        ranks = [(not use.declares, bool(GENERIC.fullmatch(use.key)), use.forbidden) for use in uses]
        best = min(ranks, default=None)
        return list(
            {use.key: use.name for use, rank in zip(uses, ranks, strict=True) if rank == best}.values()
        )

    def is_option(self, name: str, table: Table) -> bool:
        """Whether other tables say true or false of it, and nothing else."""
        labels = {
            word
            for use in self.elsewhere(name, table)
            for own in self.labels(use)
            for word in re.findall(r"\w+", own)
        }
        return bool(labels) and labels <= {"true", "false"}

    def owner_of_most(self, labels: Iterable[str], table: Table) -> str | None:
        """The variable that has at least half of the values."""
        labels = list(labels)
        counts = Counter(owner for label in labels for owner in self.owners(label, table))
        return next((owner for owner, count in counts.most_common(1) if 2 * count >= len(labels)), None)

    @cached_property
    def _declared_ranges(self) -> list[tuple[Use, float, float]]:
        spans = (
            (use, span_of(text))
            for table in self.tables
            for use in table.declared
            for text in self.labels(use)
        )
        ends = ((use, _number(span.low or ""), _number(span.high or "")) for use, span in spans if span)
        return [(use, low, high) for use, low, high in ends if low is not None and high is not None]

    @cached_property
    def _by_label(self) -> dict[str, list[Use]]:
        found: dict[str, list[Use]] = defaultdict(list)
        for uses in self._uses.values():
            for use in uses:
                priced = not use.declares and is_cost_name(use.name)
                if (
                    len(use.cells.filled.values) <= _MOST_LABELS
                    and not priced
                    and use.index not in use.sheet.unnamed
                ):
                    for label in self.labels(use):
                        found[label].append(use)
        return found
