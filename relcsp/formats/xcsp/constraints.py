"""The XCSP3 constraints that are read, and the children that each may have."""

import re

import numpy as np

from relcsp.formats.xcsp.hybrid import any_row
from relcsp.formats.xcsp.statement import Form, Statement
from relcsp.formats.xcsp.tuples import COMPLEMENT, RELATIONS, bracketed_rows, split_tuples
from relcsp.formats.xcsp.values import integer, integer_set
from relcsp.model.errors import InputError, UnsupportedError
from relcsp.model.rows import Rows
from relcsp.model.values import all_values
from relcsp.tabulation import constraints
from relcsp.tabulation.automata import Automaton, regular
from relcsp.tabulation.constraints import Condition
from relcsp.tabulation.element import element
from relcsp.tabulation.terms import Term, call, joined, parts_of

# A unary table of more values than this keeps its ranges.
_MOST_LISTED = 2**16
_SIGN = re.compile(f"[{''.join(RELATIONS)}{COMPLEMENT}]")


def _extension(s: Statement) -> None:
    scope = s.scope()
    if (forbidden := s.has("conflicts")) == s.has("supports"):
        raise InputError("<extension> needs either <supports> or <conflicts>")
    text = s.text("conflicts" if forbidden else "supports")
    symbolic = tuple(map(s.variables.is_symbolic, scope))
    if s.element.get("type") == "hybrid-2" or (any(symbolic) and _SIGN.search(text)):
        term = any_row(s, text if "(" in text else "".join(f"({word})" for word in text.split()), scope)
        constraints.intension(s.tabulator, s.name, call("not", term) if forbidden else term)
    elif len(scope) == 1 and "(" not in text:
        _unary_table(s, scope[0], text, forbidden)
    else:
        rows = s.tabulator.once((text, symbolic), lambda: bracketed_rows(text, symbolic))
        s.tabulator.model.add(s.name, scope, rows, forbidden)


def _unary_table(s: Statement, variable: str, text: str, forbidden: bool) -> None:
    def make() -> Rows:
        if "*" in (words := text.split()):
            return Rows.of(np.zeros((1, 1), np.int64), np.ones((1, 1), bool))
        if s.variables.is_symbolic(variable):
            return Rows.of(np.array(words, object)[:, None])
        if (listed := integer_set(words)).size <= _MOST_LISTED:
            return Rows.of(all_values(listed)[:, None])
        return Rows.from_cells([[listed.ranges]], [variable], "the values")

    rows = s.tabulator.once(("unary", text, s.variables.is_symbolic(variable)), make)
    s.tabulator.model.add(s.name, [variable], rows, forbidden)


def _intension(s: Statement) -> None:
    constraints.intension(s.tabulator, s.name, s.term("function", bare=True))


def _all_different(s: Statement) -> None:
    if len(lists := s.texts("list")) > 1:
        spared = s.tuples("except") if s.has("except") else []
        constraints.different_lists(s.tabulator, s.name, list(map(s.numbers, lists)), spared)
        return
    if s.has("matrix") and not lists:
        rows = s.matrix()
        groups = [[term for term in line if term is not None] for line in (*rows, *zip(*rows, strict=True))]
    elif s.has("matrix"):
        raise InputError("<allDifferent> needs either <list> or <matrix>")
    else:
        groups = [s.terms("list", bare=True)]
    constraints.all_different(
        s.tabulator, s.name, groups, s.constants(s.text("except")) if s.has("except") else ()
    )


def _all_equal(s: Statement) -> None:
    if len(s.texts("list")) > 1:
        raise UnsupportedError("<allEqual> on several lists is not supported")
    constraints.all_equal(s.tabulator, s.name, s.terms("list", bare=True), s.optional_terms("except") or ())


def _ordered(s: Statement) -> None:
    if len(s.texts("list")) > 1:
        raise UnsupportedError("<ordered> on several lists is not supported: <lex> orders lists")
    whole = constraints.in_order(s.terms("list", bare=True), s.order(), s.optional_terms("lengths"))
    constraints.conjunction(s.tabulator, s.name, parts_of("and", whole))


def _sum(s: Statement) -> None:
    constraints.intension(s.tabulator, s.name, s.condition().on(joined("add", s.weighted("coeffs"))))


def _count(s: Statement) -> None:
    count = constraints.count_of(s.terms("list"), s.terms("values"))
    constraints.intension(s.tabulator, s.name, s.condition().on(count))


def _element(s: Statement) -> None:
    if s.has("value") == s.has("condition") or s.has("list") == s.has("matrix"):
        raise InputError("<element> needs either <list> or <matrix>, and either <value> or <condition>")
    condition = Condition("eq", s.term("value")) if s.has("value") else s.condition()
    if s.has("list") and not s.has("index"):
        constraints.intension(s.tabulator, s.name, joined("or", map(condition.on, s.terms("list"))))
        return
    indexes, items = s.terms("index"), dict[tuple[int, ...], Term]()
    if s.has("list"):
        items = {(i,): item for i, item in s.indexed().items()}
    else:
        for i, row in enumerate(s.matrix(), integer(s.option("matrix", "startRowIndex", "0"))):
            cells = enumerate(row, integer(s.option("matrix", "startColIndex", "0")))
            items |= {(i, j): item for j, item in cells if item is not None}
    if len(indexes) != 1 + s.has("matrix"):
        raise InputError(
            f"<element> needs {'two indexes' if s.has('matrix') else 'one index'}, not {len(indexes)}"
        )
    if (rank := s.rank("index")) != "any" and s.has("matrix"):
        raise UnsupportedError(f"the rank {rank!r} is not supported here")
    element(s.tabulator, s.name, items, indexes, condition, rank)


def _automaton(s: Statement) -> None:
    """Both <regular> and <mdd>, whose start and end are implied."""
    texts = [s.text(child) for child in _FORMS[s.element.tag].children[1:]]

    def make() -> Automaton:
        transitions = []
        for cells in split_tuples(texts[0]):
            if len(cells) != 3:
                raise InputError(f"a transition has three parts, not {len(cells)}")
            transitions += [(cells[0], value, cells[2]) for value in s.constants(cells[1])]
        if s.element.tag == "mdd":
            return Automaton.of_diagram(transitions)
        if len(texts[1].split()) != 1:
            raise InputError("an automaton must have one start state")
        return Automaton.of(transitions, texts[1].strip(), texts[2].split())

    if "%" in "".join(texts):
        raise UnsupportedError("arguments such as %0 are only supported in the list of an automaton")
    regular(s.tabulator, s.name, s.scope(), s.tabulator.once(("automaton", *texts), make))


def _instantiation(s: Statement) -> None:
    scope, places, values = s.scope(), s.places(s.text("list")), list[Term | None]()
    for word in s.text("values").split():
        stars = re.fullmatch(r"\*(?:x(\d{1,7}))?", word)
        values += [None] * int(stars[1] or 1) if stars else s.numbers(word)
        if len(values) > len(places):
            break
    if len(values) == len(places):
        values = [value for value, place in zip(values, places, strict=True) if place is not None]
    if len(values) != len(scope):
        raise InputError(f"<instantiation> must have one value for each of its {len(scope)} variables")
    pairs = zip(scope, values, strict=True)
    constraints.conjunction(
        s.tabulator, s.name, [call("eq", v, value) for v, value in pairs if value is not None]
    )


def _clause(s: Statement) -> None:
    constraints.intension(s.tabulator, s.name, joined("or", s.terms("list", bare=True)))


_FORMS = {
    "extension": Form(_extension, ("list", "supports", "conflicts")),
    "intension": Form(_intension, ("function",)),
    "allDifferent": Form(_all_different, ("list", "matrix", "except")),
    "allEqual": Form(_all_equal, ("list", "except")),
    "ordered": Form(_ordered, ("list", "lengths", "operator")),
    "sum": Form(_sum, ("list", "coeffs", "condition")),
    "count": Form(_count, ("list", "values", "condition")),
    "element": Form(_element, ("list", "matrix", "index", "value", "condition")),
    "regular": Form(_automaton, ("list", "transitions", "start", "final")),
    "mdd": Form(_automaton, ("list", "transitions")),
    "instantiation": Form(_instantiation, ("list", "values")),
    "clause": Form(_clause, ("list",)),
}


def form_of(tag: str) -> Form:
    if tag in _FORMS:
        return _FORMS[tag]
    from relcsp.formats.xcsp.decomposed import FORMS

    if tag not in FORMS:
        raise UnsupportedError(f"the constraint <{tag}> is not supported")
    return FORMS[tag]
