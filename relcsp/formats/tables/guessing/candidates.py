"""A table that may be a matrix, and what its columns look like."""

from collections import Counter
from functools import cached_property

import numpy as np

from relcsp.formats.tables.amounts import amount_of, is_cost_name, is_currency
from relcsp.formats.tables.guessing.evidence import Evidence
from relcsp.formats.tables.guessing.names import kind_of_name
from relcsp.formats.tables.marks import is_mark, without_footnote
from relcsp.formats.tables.pairs import relation_of
from relcsp.formats.tables.understanding import Choice
from relcsp.formats.tables.uses import Table, Use
from relcsp.model.errors import some_of

MOST_MARKS = 16
ROWS = Choice("layout", "rows", "each column is a variable")


def is_marked(use: Use) -> bool:
    texts = use.cells.filled.values
    return len(texts) <= MOST_MARKS and all(
        is_mark(t) or is_mark(without_footnote(t)) for t in use.cells.distinct()
    )


def has_amounts(use: Use) -> bool:
    return all(amount_of(text) or is_mark(text) for text in use.cells.distinct())


def cells_kind(uses: list[Use]) -> str:
    """Marks, amounts or text. A few other words among many marks still make marks."""
    if all(map(is_marked, uses)):
        return "marks"
    if all(map(has_amounts, uses)):
        return "amounts"
    counts: Counter[str] = Counter()
    for use in uses:
        counts.update(
            dict(zip(use.cells.distinct(), np.bincount(use.cells.filled.cells).tolist(), strict=True))
        )
        if len(counts) > MOST_MARKS:
            return "text"
    known = sum(count for text, count in counts.items() if is_mark(text) or relation_of(text))
    return "marks" if known >= 0.7 * counts.total() else "text"


class Candidate:
    def __init__(self, table: Table, evidence: Evidence) -> None:
        self.table, self.evidence, self.reading = table, evidence, table.reading
        self.where, self.corner = table.sheet.where, table.columns[0]
        # The columns across the top, once a layout is found for them.
        self.top: list[Use] = []

    def label(self, use: Use) -> str:
        return self.table.sheet.labels(use.index)[1]

    @cached_property
    def free(self) -> list[Use]:
        """The columns that could be across the top."""
        named = (
            u
            for u in self.table.columns[1:]
            if u.index not in self.table.sheet.unnamed or self.reading.header == []
        )
        roles = (None, "variable") if "layout" in self.reading.given else (None,)
        return [use for use in named if use.reading.role in roles and kind_of_name(self.label(use)) is None]

    @cached_property
    def unused(self) -> list[Use]:
        """Those of them that nothing else takes for a variable, unless it is another matrix."""

        def is_used(use: Use) -> bool:
            others = self.evidence.elsewhere(use.title, self.table)
            twins = all(has_amounts(other) and not other.declares and not other.forbidden for other in others)
            return use.title in self.evidence.rules or bool(others and not (twins and self.owners(use)))

        return [use for use in self.free if not is_used(use)]

    def side_of(self, top: list[Use]) -> Use:
        """The last column down the side that holds names."""
        before = reversed(self.table.columns[1 : top[0].index])
        return next((use for use in before if use in self.free and not is_marked(use)), self.corner)

    def owners(self, use: Use) -> list[str]:
        return self.evidence.owners(self.label(use), self.table)

    def shown(self, uses: list[Use]) -> str:
        return some_of([self.label(use) for use in uses], 3)

    def conclude(self, layout: str, top: list[Use], text: str) -> bool:
        self.top = top
        self.reading.conclude("layout", layout, f"{self.where} {text}")
        return True

    def doubt(self, top: list[Use], text: str, *choices: Choice) -> bool:
        self.top = top
        gaps = not self.table.options.empty and any(use.cells.empty is not None for use in top)
        if choices[0] is ROWS and (gaps or self.table.sheet.column_costs):
            self.reading.ask(f"{self.where}: {text}", *choices[1:])
        else:
            taken = (
                "it is read with a variable for each column"
                if choices[0] is ROWS
                else "it is read the first way below"
            )
            self.reading.doubt(f"{self.where}: {text}; {taken}", *choices)
        return True

    def is_priced(self, top: list[Use]) -> bool:
        if (
            is_cost_name(self.table.name)
            or is_cost_name(self.table.sheet.title)
            or is_cost_name(self.corner.title)
        ):
            return True
        amounts = (amount_of(text) for use in top[:50] for text in use.cells.distinct()[:50])
        return any(is_currency(amount.unit) for amount in amounts if amount)
