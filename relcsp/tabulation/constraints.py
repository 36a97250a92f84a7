"""Global constraints and objectives. Each function adds tables, and a meaning for the checker."""

from collections.abc import Callable, Sequence, Sized
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array, sorted_distinct
from relcsp.model.declarations import DEFINITION, Goal
from relcsp.model.deferred import StatedDistinct
from relcsp.model.errors import InputError
from relcsp.model.values import Listed
from relcsp.tabulation.meaning import Meaning
from relcsp.tabulation.rewriting import linear_form, number
from relcsp.tabulation.tabulator import Tabulator
from relcsp.tabulation.terms import Call, Term, call, joined, variables_of
from relcsp.tabulation.vectors import evaluate

Terms = Sequence[Term]


class Condition(NamedTuple):
    """A comparison or membership that lacks its left side."""

    operator: str
    operand: Term

    def on(self, term: Term) -> Call:
        return call(self.operator, term, self.operand)


def intension(tabulator: Tabulator, name: str, term: Term) -> None:
    tabulator.means(name, lambda meaning: meaning.holds(term))
    tabulator.require(name, term)


def count_of(terms: Terms, values: Terms) -> Term:
    return joined("add", [call("in", term, call("set", *values)) for term in terms])


def in_order(terms: Terms, relation: str, lengths: Terms | None) -> Term:
    if lengths is None:
        return joined("and", [Call(relation, pair) for pair in pairwise(terms)])
    if len(lengths) != len(terms) - 1:
        raise InputError(f"{len(terms)} terms need {len(terms) - 1} lengths, not {len(lengths)}")
    steps = zip(pairwise(terms), lengths, strict=True)
    return joined("and", [call(relation, call("add", a, length), b) for (a, b), length in steps])


def conjunction(tabulator: Tabulator, name: str, parts: Terms) -> None:
    """As `intension` on their `and`, but like parts are tabulated once."""
    tabulator.means(name, lambda meaning: all(map(meaning.holds, parts)))
    for part in parts:
        tabulator.require(name, part)


def all_equal(tabulator: Tabulator, name: str, terms: Terms, excepted: Terms = ()) -> None:
    if not excepted:
        conjunction(tabulator, name, [Call("eq", pair) for pair in pairwise(terms)])
        return
    allow_pairs(tabulator, len(terms))
    free = {term: call("in", term, call("set", *excepted)) for term in terms}
    conjunction(
        tabulator, name, [call("or", call("eq", a, b), free[a], free[b]) for a, b in combinations(terms, 2)]
    )


def all_different(
    tabulator: Tabulator, name: str, groups: Sequence[Terms], excepted: Sequence[int] = ()
) -> None:
    """Within each group, no value repeats unless it is excepted."""

    def holds(meaning: Meaning) -> bool:
        taken = [[v for v in map(meaning.value, group) if v not in excepted] for group in groups]
        return all(len(set(values)) == len(values) for values in taken)

    tabulator.means(name, holds)
    for group in groups:
        differ(tabulator, name, [tabulator.unary(defined(tabulator, name, term)) for term in group], excepted)


def differ(tabulator: Tabulator, name: str, terms: Terms, excepted: Sequence[int] = ()) -> None:
    """The terms have at most one variable each."""
    if len(terms) < 2:
        return
    ranges = [tabulator.image(term) for term in terms]
    values = sorted_distinct(np.concatenate(list({id(found): found for found in ranges}.values())))
    if not excepted and len(values) < len(terms):
        tabulator.post_false(name)
        return
    values = values[~np.isin(values, excepted)]
    known: dict[object, Array] = tabulator.once(("labels", values.tobytes()), dict)
    labelled: dict[str, Array] = {}
    for term, found in zip(terms, ranges, strict=True):
        limits.check()
        key, scope = tabulator.likeness(term)
        if not scope or scope[0] in labelled or len(found) < tabulator.domain(scope[0]).size:
            # Search wants a variable of its own for each term, and a label of its own for each value.
            key, scope = tabulator.likeness(term := _copy_of(tabulator, term, found))
        if key not in known:
            known[key] = Listed(values).locate(tabulator.grid(term, scope).astype(np.int64))
        labelled[scope[0]] = known[key]
    tabulator.model.deferred.append(StatedDistinct(name, tuple(labelled), tuple(labelled.values())))


def _copy_of(tabulator: Tabulator, term: Term, values: Array) -> str:
    """A new hidden variable that equals a term of at most one variable, which has these values."""
    variable = tabulator.model.hide(tabulator.hidden_domain(values))
    if len(values) > 1:
        tabulator.require_core(DEFINITION, call("eq", term, variable))
    return variable


def different_lists(
    tabulator: Tabulator, name: str, lists: Sequence[Terms], excepted: Sequence[Terms]
) -> None:
    if len(set(map(len, [*lists, *excepted]))) > 1:
        raise InputError("the lists and their exceptions must all have the same length")
    allow_pairs(tabulator, len(lists))

    def holds(meaning: Meaning) -> bool:
        spared = [tuple(map(meaning.value, row)) for row in excepted]
        taken = [row for terms in lists if (row := tuple(map(meaning.value, terms))) not in spared]
        return len(set(taken)) == len(taken)

    tabulator.means(name, holds)
    cores = [[defined(tabulator, name, term) for term in terms] for terms in lists]
    for first, second in combinations(cores, 2):
        spared = [joined("and", [Call("eq", p) for p in zip(first, row, strict=True)]) for row in excepted]
        differences = [Call("ne", pair) for pair in zip(first, second, strict=True)]
        tabulator.require(name, joined("or", [*differences, *spared]))


def objective(
    tabulator: Tabulator, name: str, term: Term, maximize: bool, value: Callable[[Meaning], int] | None = None
) -> None:
    """As a constraint, it only asks not to divide by zero. `value` serves if the term has hidden parts."""
    value = value or (lambda meaning: meaning.value(term))
    tabulator.means(name, lambda meaning: value(meaning) is not None)
    coefficients, offset = linear_form(tabulator.vetted(defined(tabulator, name, term)))
    terms = []
    for part, factor in coefficients.items():
        if variables_of(part):
            terms.append((tabulator.variable_for(part), factor))
        else:
            offset += factor * int(evaluate(part, {}))
    symbols = tabulator.symbols
    tabulator.model.goal = Goal(tuple(terms), offset, maximize, lambda s: value(Meaning(s, symbols)))


def defined(tabulator: Tabulator, name: str, term: Term) -> Term:
    """The term's core. The constraint is false wherever the term divides by zero."""
    guards: list[Term] = []
    core = number(term, guards)
    if isinstance(core, Call):
        tabulator.vetted(call("eq", core, *guards))
    if guards:
        tabulator.require_core(name, joined("and", guards))
    return core


def require_same_length(**lists: Sized) -> None:
    (first, wanted), *others = ((tag, len(items)) for tag, items in lists.items())
    for tag, found in others:
        if found != wanted:
            raise InputError(f"<{tag}> has {found} entries, but <{first}> has {wanted}")


def allow_pairs(tabulator: Tabulator, count: int) -> None:
    tabulator.bounds.enforce("max_array", count * (count - 1) // 2, "pairs of terms in one constraint")
