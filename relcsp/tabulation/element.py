"""The element constraint: the item that the indexes pick meets a condition."""

from collections.abc import Mapping, Sequence

import numpy as np

from relcsp.model.rows import Rows
from relcsp.tabulation.constraints import Condition, defined
from relcsp.tabulation.meaning import Meaning
from relcsp.tabulation.tabulator import Tabulator
from relcsp.tabulation.terms import Call, Term, call, joined, variables_of
from relcsp.tabulation.unions import post_union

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
        if rank == "any":
            return picked in items and meaning.holds(condition.on(items[picked]))
        meeting = [key for key, item in items.items() if meaning.holds(condition.on(item))]
        return picked in (meeting[:1] if rank == "first" else meeting[-1:])

    tabulator.means(name, holds)
    pickers = [tabulator.variable_for(defined(tabulator, name, index)) for index in indexes]
    tests = {key: _on_two_variables(tabulator, condition.on(item)) for key, item in items.items()}
    if not post_union(tabulator, name, list(tests.items()), pickers):
        _item_by_item(tabulator, name, tests, pickers)
    if rank != "any":
        for (place,), test in tests.items():
            tabulator.require(
                name, call("imp", test, call("le" if rank == "first" else "ge", pickers[0], place))
            )


def _on_two_variables(tabulator: Tabulator, test: Call) -> Term:
    if test.operator in ("eq", "ne") and Call not in map(type, test.arguments):
        return test
    core = defined(tabulator, "", test)
    if len(variables_of(core)) <= 2:
        return core
    assert isinstance(core, Call)
    if len(core.arguments) == 2:
        return Call(core.operator, tuple(map(tabulator.unary, core.arguments)))
    return tabulator.variable_for(core)


def _item_by_item(tabulator: Tabulator, name: str, tests: Items, pickers: list[str]) -> None:
    picked = {
        key: joined("and", [Call("eq", pair) for pair in zip(pickers, key, strict=True)]) for key in tests
    }
    tabulator.model.add(name, pickers, Rows.of(np.array(list(tests), np.int64)))
    for key, test in tests.items():
        tabulator.require(name, call("imp", picked[key], test))
