"""Reads the XCSP3 constraints that `tabulation.globals` decomposes."""

from relcsp.formats.xcsp.statement import Form, Statement
from relcsp.formats.xcsp.values import integer
from relcsp.model.errors import InputError, UnsupportedError
from relcsp.tabulation import constraints
from relcsp.tabulation.constraints import Condition
from relcsp.tabulation.globals import counting, linking, ordering, scheduling
from relcsp.tabulation.terms import COLLECTIONS, Term, is_call, joined


def lex(s: Statement) -> None:
    if s.has("matrix") == s.has("list"):
        raise InputError("<lex> needs either lists or a <matrix>")
    if s.has("list"):
        chains = [list(map(s.numbers, s.texts("list")))]
    else:
        rows = [s.without_holes(row) for row in s.matrix()]
        chains = [rows, list(map(list, zip(*rows, strict=True)))]
    ordering.lex(s.tabulator, s.name, chains, s.order())


def precedence(s: Statement) -> None:
    values = s.constants(s.text("values")) if s.has("values") else None
    if values is None and any(map(s.variables.is_symbolic, s.scope(bare=True))):
        raise InputError("<precedence> needs <values> to tell the order of symbols")
    ordering.precedence(s.tabulator, s.name, s.scope(bare=True), values, s.flag("values", "covered"))


def n_values(s: Statement) -> None:
    excepted = s.constants(s.text("except")) if s.has("except") else ()
    counting.n_values(s.tabulator, s.name, s.terms("list"), excepted, s.condition())


def cardinality(s: Statement) -> None:
    occurs = [Condition("in" if is_call(n, *COLLECTIONS) else "eq", n) for n in s.parse(s.text("occurs"))]
    closed = s.flag("values", "closed")
    counting.cardinality(s.tabulator, s.name, s.terms("list"), s.terms("values"), occurs, closed)


def extreme(s: Statement) -> None:
    """<maximum> and <minimum>, and <maximumArg> and <minimumArg>, whose condition is on the index."""
    place: Condition | None
    if s.element.tag.endswith("Arg"):
        condition, place, rank = None, s.condition(), s.rank(None)
    else:
        place = Condition("eq", s.term("index")) if s.has("index") else None
        condition, rank = s.condition() if s.has("condition") or not place else None, s.rank("index")
    ordering.extreme(s.tabulator, s.name, s.element.tag[:3], s.indexed(), condition, place, rank)


def channel(s: Statement) -> None:
    lists = [_indexed_scope(s, which) for which in range(max(len(s.texts("list")), 1))]
    if len(lists) + s.has("value") > 2:
        raise InputError("<channel> needs one list, two lists, or a list and a value")
    if s.has("value"):
        linking.channel_value(s.tabulator, s.name, lists[0], s.term("value"))
    else:
        linking.channel(s.tabulator, s.name, lists[0], lists[-1])


def circuit(s: Statement) -> None:
    linking.circuit(s.tabulator, s.name, _indexed_scope(s, 0), s.term("size") if s.has("size") else None)


def _indexed_scope(s: Statement, which: int) -> dict[int, str]:
    items = s.indexed(which)
    scope = s.only_variables(list(items.values()))
    if max(items) - min(items) >= len(items):
        raise UnsupportedError(f"the list of <{s.element.tag}> has a cell of an array that is no variable")
    return dict(zip(items, scope, strict=True))


def no_overlap(s: Statement) -> None:
    def boxes(tag: str) -> list[list[Term]]:
        return s.tuples(tag) if s.text(tag).lstrip().startswith("(") else [[term] for term in s.terms(tag)]

    ignored = s.flag(None, "zeroIgnored", default=True)
    scheduling.no_overlap(s.tabulator, s.name, boxes("origins"), boxes("lengths"), ignored)


def cumulative(s: Statement) -> None:
    origins, lengths, heights = map(s.terms, ("origins", "lengths", "heights"))
    scheduling.cumulative(
        s.tabulator, s.name, origins, lengths, heights, s.optional_terms("ends"), s.condition()
    )


def bin_packing(s: Statement) -> None:
    if len(given := list(filter(s.has, ("condition", "conditions", "limits", "loads")))) != 1:
        raise InputError("<binPacking> needs one of <condition>, <conditions>, <limits> and <loads>")
    loads: Condition | dict[int, Condition]
    if (tag := given[0]) == "condition":
        loads = s.condition()
    elif tag == "conditions":
        loads = dict(enumerate(s.conditions(s.text(tag)), integer(s.option(tag, "startIndex", "0"))))
    else:
        loads = {i: Condition("le" if tag == "limits" else "eq", n) for i, n in enumerate(s.terms(tag))}
    counting.bin_packing(s.tabulator, s.name, s.terms("list"), s.terms("sizes"), loads)


def knapsack(s: Statement) -> None:
    tests = [Condition("le", s.term("limit"))] if s.has("limit") else []
    tests += [test for text in s.texts("condition") for test in s.conditions(text)]
    if len(tests) != 2:
        raise InputError("<knapsack> needs one condition on its weights and one on its profits")
    if not s.has("weights") or not s.has("profits"):
        raise InputError("<knapsack> needs <weights> and <profits>")
    totals = (joined("add", s.weighted(tag)) for tag in ("weights", "profits"))
    constraints.conjunction(s.tabulator, s.name, list(map(Condition.on, tests, totals)))


FORMS = {
    "lex": Form(lex, ("list", "matrix", "operator")),
    "precedence": Form(precedence, ("list", "values")),
    "nValues": Form(n_values, ("list", "except", "condition")),
    "cardinality": Form(cardinality, ("list", "values", "occurs")),
    **dict.fromkeys(("maximum", "minimum"), Form(extreme, ("list", "index", "condition"))),
    **dict.fromkeys(("maximumArg", "minimumArg"), Form(extreme, ("list", "condition"))),
    "channel": Form(channel, ("list", "value")),
    "circuit": Form(circuit, ("list", "size")),
    "noOverlap": Form(no_overlap, ("origins", "lengths")),
    "cumulative": Form(cumulative, ("origins", "lengths", "ends", "heights", "condition")),
    "binPacking": Form(bin_packing, ("list", "sizes", "condition", "conditions", "limits", "loads")),
    "knapsack": Form(knapsack, ("list", "weights", "profits", "limit", "condition")),
}
