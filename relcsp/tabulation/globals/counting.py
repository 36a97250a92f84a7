"""Constraints on how often values occur, and on what the items in a bin weigh."""

from collections import Counter
from collections.abc import Mapping, Sequence

from relcsp.model import limits
from relcsp.tabulation.constraints import Condition, Terms, defined, require_same_length
from relcsp.tabulation.meaning import Meaning
from relcsp.tabulation.sum_tables import SumTables
from relcsp.tabulation.tabulator import Tabulator
from relcsp.tabulation.terms import Term, call, joined


def cardinality(
    tabulator: Tabulator, name: str, terms: Terms, values: Terms, occurs: Sequence[Condition], closed: bool
) -> None:
    """How often each value is taken meets its condition. If `closed`, no other value is taken."""
    require_same_length(values=values, occurs=occurs)
    _allow_terms(tabulator, len(terms) * len(values))

    def holds(meaning: Meaning) -> bool:
        counts, wanted = Counter(map(meaning.value, terms)), list(map(meaning.value, values))
        fits = all(meaning.holds(test.on(counts[v])) for v, test in zip(wanted, occurs, strict=True))
        return fits and not (closed and counts.keys() - wanted)

    tabulator.means(name, holds)
    items, counted = (_unary(tabulator, name, group) for group in (terms, values))
    for value, test in zip(counted, occurs, strict=True):
        tabulator.require(name, test.on(joined("add", [call("eq", item, value) for item in items])))
    for item in items if closed else ():
        tabulator.require(name, call("in", item, call("set", *counted)))


def distinct_values(tabulator: Tabulator, name: str, terms: Terms, excepted: Sequence[int] = ()) -> Term:
    """The number of values that the terms take."""
    takers = _takers(tabulator, _unary(tabulator, name, terms))
    kept = (found for value, found in takers.items() if value not in excepted)
    sums = SumTables(tabulator)
    return joined("add", [sums.define(call("ge", joined("add", found.values()), 1)) for found in kept])


def n_values(
    tabulator: Tabulator, name: str, terms: Terms, excepted: Sequence[int], condition: Condition
) -> None:
    tabulator.means(name, lambda m: m.holds(condition.on(len(set(map(m.value, terms)).difference(excepted)))))
    tabulator.require(name, condition.on(distinct_values(tabulator, name, terms, excepted)))


def bin_packing(
    tabulator: Tabulator, name: str, bins: Terms, sizes: Terms, loads: Condition | Mapping[int, Condition]
) -> None:
    """Each item is in one of `bins`. A single condition is on the load of every bin that has an item."""
    require_same_length(list=bins, sizes=sizes)

    def holds(meaning: Meaning) -> bool:
        found: Counter[int] = Counter()
        for place, size in zip(bins, sizes, strict=True):
            found[meaning.value(place)] += meaning.value(size)
        tests = dict.fromkeys(found, loads) if isinstance(loads, Condition) else loads
        return all(meaning.holds(test.on(found[place])) for place, test in tests.items())

    tabulator.means(name, holds)
    takers, weights = _takers(tabulator, _unary(tabulator, name, bins)), _unary(tabulator, name, sizes)
    for place, test in (dict.fromkeys(takers, loads) if isinstance(loads, Condition) else loads).items():
        inside = takers.get(place, {})
        fits: Term = test.on(
            joined("add", [call("mul", weights[item], is_in) for item, is_in in inside.items()])
        )
        if test is loads and not _admits_nothing(test):
            fits = call("imp", joined("or", inside.values()), fits)
        tabulator.require(name, fits)


def _admits_nothing(test: Condition) -> bool:
    """Whether an empty bin is sure to pass."""
    return isinstance(test.operand, int) and Meaning({}, {}).holds(test.on(0))


def _takers(tabulator: Tabulator, terms: Terms) -> dict[int, dict[int, Term]]:
    """For each value, the places of the terms that can take it, and the test that they do."""
    images = list(map(tabulator.image, terms))
    _allow_terms(tabulator, sum(map(len, images)))
    takers: dict[int, dict[int, Term]] = {}
    for place, (term, values) in enumerate(zip(terms, images, strict=True)):
        limits.check()
        for value in values.tolist():
            takers.setdefault(value, {})[place] = call("eq", term, value)
    return takers


def _unary(tabulator: Tabulator, name: str, terms: Terms) -> list[Term]:
    return [tabulator.unary(defined(tabulator, name, term)) for term in terms]


def _allow_terms(tabulator: Tabulator, count: int) -> None:
    tabulator.bounds.enforce("max_array", count, "terms in one constraint")
