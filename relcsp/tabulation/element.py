"""The element constraint: the item that the indexes pick meets a condition."""

from collections.abc import Mapping, Sequence

import numpy as np

from relcsp.model import limits
from relcsp.model.rows import Rows
from relcsp.model.table import Table
from relcsp.tabulation.constraints import Condition, defined
from relcsp.tabulation.meaning import Meaning
from relcsp.tabulation.tabulator import Tabulator
from relcsp.tabulation.terms import Call, Term, call, joined, variables_of

# The most cells of the one table that filters completely. Beyond that, each item gets a table.
_MOST_CELLS = 2**22

Items = Mapping[tuple[int, ...], Term]


def element(
    tabulator: Tabulator,
    name: str,
    items: Items,
    indexes: Sequence[Term],
    condition: Condition,
    rank: str = "any",
) -> None:
    """With the rank "first" or "last", no earlier or no later item may meet the condition."""

    def holds(meaning: Meaning) -> bool:
        picked = tuple(map(meaning.value, indexes))
        meeting = [key for key, item in items.items() if meaning.holds(condition.on(item))]
        return picked in {"any": meeting, "first": meeting[:1], "last": meeting[-1:]}[rank]

    tabulator.means(name, holds)
    pickers = [tabulator.variable_for(defined(tabulator, name, index)) for index in indexes]
    tests = {key: _on_two_variables(tabulator, condition.on(item)) for key, item in items.items()}
    key, scope = tabulator.likeness(*tests.values())
    key = ("element", key, tuple(tests), *map(tabulator.domain, pickers))
    if (rows := tabulator.once(key, lambda: _one_table(tabulator, tests, pickers, scope))) is not None:
        tabulator.model.add(name, [*pickers, *scope], rows)
    else:
        _item_by_item(tabulator, name, tests, pickers)
    if rank != "any":
        for (place,), test in tests.items():
            tabulator.require(
                name, call("imp", test, call("le" if rank == "first" else "ge", pickers[0], place))
            )


def _on_two_variables(tabulator: Tabulator, test: Call) -> Term:
    core = defined(tabulator, "", test)
    if len(variables_of(core)) <= 2:
        return core
    assert isinstance(core, Call)
    if len(core.arguments) == 2:
        return Call(core.operator, tuple(map(tabulator.unary, core.arguments)))
    return tabulator.variable_for(core)


def _one_table(tabulator: Tabulator, tests: Items, pickers: list[str], scope: Sequence[str]) -> Rows | None:
    """For each item, the rows that meet the condition, with wildcards for the other items."""
    sizes = tabulator.sizes([*pickers, *scope])
    columns = {variable: i for i, variable in enumerate(scope, len(pickers))}
    sets: list[dict[bytes, int]] = [{} for _ in pickers]
    sets += [{np.arange(size).tobytes(): size} for size in map(len, map(tabulator.values, scope))]
    blocks, cells = [np.zeros((len(sizes), 0), np.int64)], 0
    for key, test in tests.items():
        limits.check()
        picks = [int(tabulator.positions(v, np.array([i]))[0]) for v, i in zip(pickers, key, strict=True)]
        variables = variables_of(test)
        if min(picks) < 0 or not (variables or tabulator.grid(test, ()).any()):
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


def _item_by_item(tabulator: Tabulator, name: str, tests: Items, pickers: list[str]) -> None:
    picked = {
        key: joined("and", [Call("eq", pair) for pair in zip(pickers, key, strict=True)]) for key in tests
    }
    tabulator.model.add(name, pickers, Rows.of(np.array(list(tests), np.int64)))
    for key, test in tests.items():
        tabulator.require(name, call("imp", picked[key], test))
