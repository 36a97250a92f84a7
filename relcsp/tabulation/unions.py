"""A choice among cases as one table with wildcards, which filters completely and hides no variable."""

from collections.abc import Sequence

import numpy as np

from relcsp.model import limits
from relcsp.model.rows import Rows
from relcsp.model.table import Table
from relcsp.tabulation.drafts import where
from relcsp.tabulation.terms import Term, variables_of
from relcsp.tabulation.workspace import Workspace

_MOST_CELLS = 2**22

# The values that the pickers take in a case, and the core condition that then holds.
Cases = Sequence[tuple[tuple[int, ...], Term]]


def post_union(workspace: Workspace, name: str, cases: Cases, pickers: Sequence[str] = ()) -> bool:
    """Require one of the cases. False, with nothing posted, if the table would be too large."""
    tests, scope = workspace.likeness(*(test for _, test in cases))
    key = ("union", tests, tuple(picks for picks, _ in cases), *map(workspace.domain, pickers))
    if (rows := workspace.once(key, lambda: _one_table(workspace, cases, pickers, scope))) is not None:
        workspace.model.add(name, [*pickers, *scope], rows)
    return rows is not None


def _one_table(
    workspace: Workspace, cases: Cases, pickers: Sequence[str], scope: Sequence[str]
) -> Rows | None:
    """For each case, the rows that meet its test, with wildcards for the other variables."""
    sizes = workspace.sizes([*pickers, *scope])
    columns = {variable: i for i, variable in enumerate(scope, len(pickers))}
    sets: list[dict[bytes, int]] = [{} for _ in pickers]
    sets += [{np.arange(size).tobytes(): size} for size in map(len, map(workspace.values, scope))]
    blocks, cells = [np.zeros((len(sizes), 0), np.int64)], 0
    for key, test in cases:
        limits.check()
        picks = [int(workspace.positions(v, np.array([i]))[0]) for v, i in zip(pickers, key, strict=True)]
        variables = variables_of(test)
        if min(picks, default=0) < 0 or not (variables or workspace.grid(test, ()).any()):
            continue
        part = _allowed(workspace, test) if variables else None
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
    return workspace.rows(table, list(map(workspace.domain, [*pickers, *scope])))


def _allowed(workspace: Workspace, core: Term) -> Table:
    """The positions of a condition's variables for which it holds, with sets where they help."""
    key, scope = workspace.likeness(core)
    return workspace.once(
        ("allowed", key), lambda: where(workspace.grid(core, scope), workspace.sizes(scope))
    )
