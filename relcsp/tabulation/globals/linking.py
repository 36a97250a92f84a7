"""Constraints whose variables point at places in a list: channel and circuit."""

from collections.abc import Mapping

import numpy as np

from relcsp.model.errors import InputError
from relcsp.tabulation.automata import Automaton, regular
from relcsp.tabulation.constraints import differ
from relcsp.tabulation.meaning import Meaning
from relcsp.tabulation.tabulator import Tabulator
from relcsp.tabulation.terms import Term, call, joined

# Variables by their index.
Indexed = Mapping[int, str]


def channel(tabulator: Tabulator, name: str, first: Indexed, second: Indexed) -> None:
    """Where `first[i]` is j, `second[j]` is i."""
    if len(first) > len(second):
        raise InputError("the first list of <channel> must not be longer than the second")

    def holds(meaning: Meaning) -> bool:
        partners = {i: second.get(meaning.value(variable)) for i, variable in first.items()}
        return all(partner is not None and meaning.value(partner) == i for i, partner in partners.items())

    tabulator.means(name, holds)
    tabulator.bounds.enforce("max_array", len(first) * len(second), "pairs of terms in one constraint")
    is_inverse = len(first) == len(second)
    _point_into(tabulator, name, first, second)
    if is_inverse:
        _point_into(tabulator, name, second, first)
    for i, x in first.items():
        for j, y in second.items():
            if first is not second or i < j:
                tabulator.require(
                    name, call("iff" if is_inverse else "imp", call("eq", x, j), call("eq", y, i))
                )
    differ(tabulator, name, list(first.values()))


def channel_value(tabulator: Tabulator, name: str, flags: Indexed, value: Term) -> None:
    """The flag at the index `value` is 1, and no other is."""
    tabulator.means(
        name, lambda m: [i for i, flag in flags.items() if m.value(flag) == 1] == [m.value(value)]
    )
    tabulator.require(name, call("in", value, call("set", *flags)))
    for index, flag in flags.items():
        tabulator.require(name, call("iff", call("eq", flag, 1), call("eq", value, index)))


def circuit(tabulator: Tabulator, name: str, successors: Indexed, size: Term | None) -> None:
    """The nodes that are not their own successors form one cycle."""
    count = len(successors)
    tabulator.bounds.enforce("max_array", count**2, "pairs of terms in one constraint")
    _point_into(tabulator, name, successors, successors)
    differ(tabulator, name, list(successors.values()))
    # Each node's place in the cycle, from 1 for the first node that is in it; 0 for the others.
    places = {
        node: tabulator.model.hide(tabulator.hidden_domain(np.arange(count + 1))) for node in successors
    }
    moves = [("before", 0, "before"), ("before", 1, "after")]
    moves += [("after", place, "after") for place in range(count + 1) if place != 1]
    regular(tabulator, name, list(places.values()), Automaton.of(moves, "before", ["after"]))
    for node, successor in successors.items():
        tabulator.require(name, call("iff", call("eq", successor, node), call("eq", places[node], 0)))
        for other in tabulator.values(successor).tolist():
            if other != node and other in places:
                follows = call(
                    "or",
                    call("eq", places[other], 1),
                    call("eq", places[other], call("add", places[node], 1)),
                )
                tabulator.require(
                    name, call("or", call("ne", successor, other), tabulator.variable_for(follows))
                )
    if size is not None:
        moving = [call("ne", successor, node) for node, successor in successors.items()]
        tabulator.require(name, call("eq", joined("add", moving), size))

    def holds(meaning: Meaning) -> bool:
        steps = {node: step for node, x in successors.items() if (step := meaning.value(x)) != node}
        if not steps or (size is not None and meaning.value(size) != len(steps)):
            return False
        start = node = next(iter(steps))
        while node in steps:
            node = steps.pop(node)
        return node == start and not steps

    tabulator.means(name, holds)


def _point_into(tabulator: Tabulator, name: str, pointers: Indexed, targets: Indexed) -> None:
    for variable in pointers.values():
        tabulator.require(name, call("in", variable, call("range", min(targets), max(targets))))
