import pytest

from relcsp.model.errors import InputError, UnsupportedError
from tests.xcsp_text import assert_means, read, version2


def relation(rows, semantics="supports"):
    attributes = f'name="R" arity="2" nbTuples="99" semantics="{semantics}"'
    return f"<relations><relation {attributes}>{rows}</relation></relations>"


def predicate(expression):
    body = f"<parameters>int X0 int X1 int X2</parameters><expression>{expression}</expression>"
    return f'<predicates><predicate name="R">{body}</predicate></predicates>'


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        (version2("C A", relation("1 2| 3 -1 |\n2 2|")), lambda a, b, c: (c, a) in [(1, 2), (3, -1), (2, 2)]),
        (version2("A B", relation("1 2||2 1", "conflicts")), lambda a, b, c: {a, b} != {1, 2}),
        (version2("A B", relation("")), lambda a, b, c: False),
        (version2("A B", relation(" ", "conflicts")), lambda a, b, c: True),
        (
            version2("A B", predicate("<functional>eq(mod(X0,X2),X1)</functional>"), parameters="B A 2"),
            lambda a, b, c: (a == b and a in (-1, 1)) or (a, b) == (1, 3),
        ),
        (version2("A B C", reference="global:allDifferent"), lambda *v: len(set(v)) == 3),
        (
            version2("A B", reference="global:alldifferent", parameters="[A B 2]"),
            lambda a, b, c: len({a, b, 2}) == 3,
        ),
        (
            version2("A B C", reference="global:weightedSum", parameters="[{1 A} { -2 B}{3 C}] <ge/> 4"),
            lambda a, b, c: a - 2 * b + 3 * c >= 4,
        ),
        (
            version2("A B C", reference="global:element", parameters="A [B 3] C"),
            lambda a, b, c: (a, c) in [(1, b), (2, 3)],
        ),
    ],
)
def test_constraints(text, holds):
    assert {listing.name for listing in assert_means(text, holds).listings} == {"C0"}


@pytest.mark.parametrize(
    ("text", "error", "cause"),
    [
        (version2("A B", reference="global:cumulative"), UnsupportedError, "cumulative"),
        (version2("A B", relation("0:1 1", "soft")), UnsupportedError, "soft"),
        (version2("A B C", predicate("<math/>"), parameters="A B C"), UnsupportedError, "functional"),
        (version2("A B", relation("1 2|3")), InputError, "row 2: 1 cells for 2"),
        (version2("A B C", relation("1 2")), InputError, "3 variables for a relation of arity 2"),
        (version2("A Z", relation("1 2")), InputError, "no variable 'Z'"),
        (version2("A B"), InputError, "no relation or predicate 'R'"),
        (version2("A B", reference="global:element", parameters="A B"), InputError, "parameters of element"),
    ],
)
def test_refusals(text, error, cause):
    with pytest.raises(error, match=f"^test.xml, line .*{cause}"):
        read(text)
