"""A choice among cases as one table with wildcards, which filters completely and hides no variable."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from relcsp.model import limits
from relcsp.model.rows import Rows
from relcsp.model.table import Table
from relcsp.tabulation.terms import Term, variables_of

if TYPE_CHECKING:
    from relcsp.tabulation.tabulator import Tabulator

_MOST_CELLS = 2**22

# The values that the pickers take in a case, and the core condition that then holds.
Cases = Sequence[tuple[tuple[int, ...], Term]]


def post_union(tabulator: "Tabulator", name: str, cases: Cases, pickers: Sequence[str] = ()) -> bool:
    """Require one of the cases. False, with nothing posted, if the table would be too large."""
    tests, scope = tabulator.likeness(*(test for _, test in cases))
    key = ("union", tests, tuple(picks for picks, _ in cases), *map(tabulator.domain, pickers))
    if (rows := tabulator.once(key, lambda: _one_table(tabulator, cases, pickers, scope))) is not None:
        tabulator.model.add(name, [*pickers, *scope], rows)
    return rows is not None


def _one_table(
    tabulator: "Tabulator", cases: Cases, pickers: Sequence[str], scope: Sequence[str]
) -> Rows | None:
    """For each case, the rows that meet its test, with wildcards for the other variables."""
    sizes = tabulator.sizes([*pickers, *scope])
    columns = {variable: i for i, variable in enumerate(scope, len(pickers))}
    sets: list[dict[bytes, int]] = [{} for _ in pickers]
    sets += [{np.arange(size).tobytes(): size} for size in map(len, map(tabulator.values, scope))]
    blocks, cells = [np.zeros((len(sizes), 0), np.int64)], 0
    for key, test in cases:
        limits.check()
        picks = [int(tabulator.positions(v, np.array([i]))[0]) for v, i in zip(pickers, key, strict=True)]
        variables = variables_of(test)
        if min(picks, default=0) < 0 or not (variables or tabulator.grid(test, ()).any()):
            continue
        part = tabulator.allowed(test) if variables else None
        if (cells := cells + len(sizes) * (1 if part is None else len(part))) > _MOST_CELLS:
            return None
        block = np.repeat([[*picks, *sizes[len(picks) :]]], 1 if part is None else len(part), axis=0).T
        for i, column in enumerate(map(columns.__getitem__, variables)):
            assert part is not None
            known, size = sets[column], sizes[column]
            codes = [known.setdefault(members.tobytes(), size + len(known)) for members in part.sets[i]]
            block[column] = np.append(np.arange(size), codes)[part.cells[i]]
        blocks.append(block)
    members = tuple(tuple(np.frombuffer(data, np.int64) for data in known) for known in sets)
    table = Table(np.hstack(blocks), tuple(sizes), members)
    return tabulator.rows(table, list(map(tabulator.domain, [*pickers, *scope])))
