"""Constraints on the order of values: lex, precedence, and the greatest or least of a list."""

import operator
from collections.abc import Mapping, Sequence
from itertools import pairwise

from relcsp.model.errors import InputError
from relcsp.tabulation.automata import Automaton, regular
from relcsp.tabulation.constraints import Condition, Terms, defined
from relcsp.tabulation.meaning import Meaning
from relcsp.tabulation.tabulator import Tabulator
from relcsp.tabulation.terms import Term, call, joined

_STRICT = {"lt": "lt", "le": "lt", "gt": "gt", "ge": "gt"}


def lex(tabulator: Tabulator, name: str, chains: Sequence[Sequence[Terms]], relation: str) -> None:
    """In each chain, every list stands in the relation to the next, as words do in a dictionary."""
    pairs = [pair for lists in chains for pair in pairwise(lists)]
    if any(len(first) != len(second) or not first for first, second in pairs):
        raise InputError("the lists must all have the same length, of 1 or more")

    def holds(meaning: Meaning) -> bool:
        spelled = ([list(map(meaning.value, terms)) for terms in pair] for pair in pairs)
        return all(getattr(operator, relation)(*pair) for pair in spelled)

    tabulator.means(name, holds)
    for pair in pairs:
        first, second = (
            [tabulator.unary(defined(tabulator, name, term)) for term in terms] for terms in pair
        )
        test: Term = tabulator.vetted(call(relation, first[-1], second[-1]))
        for a, b in zip(first[-2::-1], second[-2::-1], strict=True):
            tie = call("and", call("eq", a, b), call("ne", tabulator.variable_for(test), 0))
            test = tabulator.vetted(call("or", call(_STRICT[relation], a, b), tie))
        tabulator.require_core(name, test)


def precedence(
    tabulator: Tabulator, name: str, scope: Sequence[str], values: Sequence[int] | None, covered: bool
) -> None:
    """No value is taken before the one that it follows has been. If `covered`, all of them are taken."""
    domains = {tabulator.domain(variable): variable for variable in scope}
    possible = sorted(
        {value for variable in domains.values() for value in tabulator.values(variable).tolist()}
    )
    ranks = {value: rank for rank, value in enumerate(possible if values is None else values)}
    if values is not None and len(ranks) < len(values):
        raise InputError("the values of <precedence> must all differ")
    most = min(len(ranks), len(scope))
    tabulator.allow_work((most + 1) * len(possible))
    # A state is the number of the values that have been seen.
    moves = (
        (str(seen), value, str(seen + (ranks.get(value) == seen)))
        for seen in range(most + 1)
        for value in possible
        if ranks.get(value, 0) <= seen
    )
    finals = [len(ranks)] if covered else range(most + 1)
    key = ("precedence", tuple(ranks), tuple(possible), most, covered)
    regular(tabulator, name, scope, tabulator.once(key, lambda: Automaton.of(moves, "0", map(str, finals))))


def extreme(
    tabulator: Tabulator,
    name: str,
    kind: str,
    items: Mapping[int, Term],
    condition: Condition | None,
    place: Condition | None = None,
    rank: str = "any",
) -> None:
    """The "max" or "min" of the items meets `condition`, and the index of one that has it meets `place`."""
    if not items:
        raise InputError("the list is empty")

    def holds(meaning: Meaning) -> bool:
        values = {index: meaning.value(item) for index, item in items.items()}
        best = (max if kind == "max" else min)(values.values())
        found = [index for index, value in values.items() if value == best]
        found = {"any": found, "first": found[:1], "last": found[-1:]}[rank]
        fits = condition is None or meaning.holds(condition.on(best))
        return fits and (place is None or any(meaning.holds(place.on(index)) for index in found))

    tabulator.means(name, holds)
    terms = {index: defined(tabulator, name, item) for index, item in items.items()}
    if condition is not None:
        _bound(tabulator, name, kind, list(terms.values()), condition)
    if place is None:
        return
    best = tabulator.variable_for(tabulator.vetted(joined(kind, terms.values())))
    cases, beaten = [], list[Term]()
    for index in reversed(terms) if rank == "last" else terms:
        cases.append(joined("and", [place.on(index), call("eq", terms[index], best), *beaten]))
        if rank != "any":
            beaten = [
                tabulator.variable_for(
                    joined("and", [call("ne", terms[index], best), *(call("ne", b, 0) for b in beaten)])
                )
            ]
    tabulator.require(name, joined("or", cases))


def _bound(tabulator: Tabulator, name: str, kind: str, terms: Terms, condition: Condition) -> None:
    """Most conditions on an extreme are conditions on all of the terms, or on one of them."""
    within, beyond = (("le", "lt"), ("ge", "gt"))[:: 1 if kind == "max" else -1]
    relation, operand = condition
    if relation not in ("eq", *within, *beyond):
        tabulator.require(name, condition.on(joined(kind, terms)))
        return
    if relation not in beyond:
        for term in terms:
            tabulator.require(name, call(within[0] if relation == "eq" else relation, term, operand))
    if relation not in within:
        reaches = beyond[0] if relation == "eq" else relation
        tabulator.require(name, joined("or", [call(reaches, term, operand) for term in terms]))


def in_dictionary_order(tabulator: Tabulator, name: str, terms: Terms) -> Term:
    """One number that ranks lists as a dictionary would: a term weighs more than the later ones vary."""
    parts, weight = [], 1
    for term in reversed(terms):
        values = tabulator.image(tabulator.unary(defined(tabulator, name, term)))
        parts.append(call("mul", weight, term))
        weight *= int(values[-1]) - int(values[0]) + 1
    return joined("add", reversed(parts))
