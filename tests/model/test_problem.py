import numpy as np
import pytest
from hypothesis import given

import relcsp
from relcsp import ANY
from relcsp.model import limits
from tests.problems import as_sorted, problems

pytestmark = pytest.mark.filterwarnings("ignore::relcsp.Note")

HUGE = 100_000_000
WAYS = [{}, {"method": "jas", "engine": "memory"}, {"method": "cjas", "engine": "duckdb"}]


def problem_with(allow=(), forbid=(), **domains):
    problem = relcsp.Problem()
    for name, values in domains.items():
        problem.variable(name, values)
    for add, tables in ((problem.allow, allow), (problem.forbid, forbid)):
        for scope, rows in tables:
            add(rows, list(scope))
    return problem


EDGE_CASES = {
    "repeated variable": (problem_with([("aa", [(0, 1), (1, 1), (2, 0)])]), 1),
    "repeated variable with sets": (problem_with([("aa", [({0, 1, 2}, {1, 2, 3}), (ANY, 3)])]), 3),
    "repeated wildcard": (problem_with([("aa", [(ANY, ANY)])], a=range(16_000)), 16_000),
    "empty allowed table": (problem_with([("a", [])]), 0),
    "empty forbidden table": (problem_with(forbid=[("a", [])], a=[1, 2]), 2),
    "forbidden wildcards": (
        problem_with(forbid=[("abc", [(0, ANY, 2), (ANY, 3, ANY)])], a=range(4), b=range(4), c=range(4)),
        45,
    ),
    "overlapping rows": (problem_with([("ab", [(0, 0), (0, 0), (0, ANY), ({0, 1}, 1)])]), 3),
    "value outside the domain": (problem_with([("ab", [(0, 0), (9, 1)])], a=[0, 1]), 1),
    "empty set cell": (problem_with([("ab", [(0, 0), (set(), 1)])]), 1),
    "free variable": (problem_with([("a", [(1,), (2,)])], z=["x", "y", "z"]), 6),
    "no variables": (problem_with(), 1),
    "empty domain": (problem_with(a=[]), 0),
    "huge domain": (problem_with([("ab", [(i * 999, i) for i in range(5)])], a=range(HUGE)), 5),
    "huge free domain": (problem_with(a=range(5, HUGE, 5)), HUGE // 5 - 1),
    "huge domain, forbidden rows": (
        problem_with(forbid=[("ab", [(i, i + 1) for i in range(5)])], a=range(HUGE), b=range(HUGE)),
        HUGE**2 - 5,
    ),
    "huge domain, wildcard": (problem_with([("ab", [(ANY, 0), (7, 1)])], a=range(HUGE)), HUGE + 1),
    "array": (problem_with([("ab", np.array([[0, 1], [1, 0]]))]), 2),
    "Booleans and the text None": (problem_with([("ab", [(True, "None"), (False, "None")])]), 2),
}


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("case", EDGE_CASES)
def test_edge_cases(case, way):
    problem, count = EDGE_CASES[case]
    assert problem.count(**way) == problem.compile(**way).count() == count
    result = problem.solve(**way)
    assert result.status == ("SAT" if count else "UNSAT")
    assert result.solution is None if not count else problem.check(result.solution) == []


@given(problems())
def test_solve_count_and_check_agree_with_brute_force(known):
    problem = known.problem()
    assert problem.count() == len(known.solutions)
    result = problem.solve()
    assert result.solution in known.solutions if known.solutions else result.status == "UNSAT"
    guess = {name: known.rng.choice(values) for name, values in known.domains.items()}
    broken = [name for name in known.tables if not known.problem([name]).compile().given(guess).count()]
    assert problem.check(guess) == broken
    assert (guess in known.solutions) == (not broken)


@pytest.mark.parametrize(("method", "options"), [("mac", {}), ("mac", {"heuristic": "lexico"}), ("tr", {})])
@given(known=problems(arity=2))
def test_search_lists_and_counts_every_solution(method, options, known):
    problem = known.problem()
    listed = problem.solutions(method=method, **options).read_all().to_pylist()
    assert as_sorted(listed) == as_sorted(known.solutions)
    assert len(problem.solutions(3, method=method, **options).read_all()) == min(3, len(listed))
    assert problem.count(method=method, **options) == len(known.solutions)


def test_values_that_share_a_code_are_still_told_apart():
    problem = problem_with([("ab", [(ANY, 0), (7, 1)])], [("a", [(0,), (2,)])], a=range(20_000))
    space = problem.compile()
    rows = as_sorted(space.solutions().read_all().to_pylist())
    assert rows == sorted([(a, 0) for a in range(20_000) if a not in (0, 2)] + [(7, 1)])
    assert space.count(["a"]) == len(space.valid()["a"]) == 19_998
    chosen = space.given({"a": {2, 7, 8, 19_999}})
    assert chosen.options().rows() == [("a", 7, 2), ("a", 8, 1), ("a", 19_999, 1), ("b", 0, 3), ("b", 1, 1)]
    assert space.best({"a": {12_345: -1}}).row(0) == (12_345, 0, -1)
    assert problem.explain({"a": 500, "b": 1}).constraints == ["table1"]


def test_free_variables_are_noted_and_can_be_left_out():
    problem = problem_with([("a", [(1,), (2,)])], z=range(5))
    with pytest.warns(relcsp.Note, match=r"\('z'\) multiply the count by 5"):
        assert problem.count() == 10
    assert problem.count(free=False) == problem.count(["a"]) == 2


def test_check_names_a_value_outside_its_domain():
    assert problem_with(forbid=[("a", [(1,)])], a=[1, 2]).check({"a": 3}) == ["domain of a"]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (
            lambda p: p.allow({"size": ["big"]}, name="words"),
            "numbers in the table 'sizes' but text in the table 'words'",
        ),
        (lambda p: p.allow({"x": [1]}, name="sizes"), "already a constraint named 'sizes'"),
        (lambda p: p.variable("x", [1, "one"]), "different kinds"),
        (lambda p: p.variable("x", [10**400]), "does not fit in 64 bits"),
        (lambda p: p.variable("x", [2**53 + 1, 2**53, 0.5]), "fractions cannot go with integers"),
        (lambda p: p.variable("x", ["\ud800"]), "not valid Unicode"),
        (lambda p: p.allow({"\ud800": [1]}), "not valid Unicode"),
        (lambda p: p.variable("x", np.array(1)), "as a list or a range"),
        (lambda p: p.variable("x", "abc"), "as a list or a range"),
        (lambda p: p.check({"sise": 1}), "did you mean 'size'"),
        (lambda p: p.check({}), "no value for 'size'"),
        (lambda p: p.solve(method="magic"), "unknown method 'magic'"),
        (lambda p: p.solve(method="mac", engine="disk"), "unknown engine 'disk'"),
        (lambda p: p.solve(method="cjas", compresor="merge"), "did you mean 'compressor'"),
        (lambda p: p.solve(time_limit=-1), "time limit"),
        (lambda p: p.count(memory_limit="lots"), "like 500MB"),
        (lambda p: p.count(threads=0), "threads"),
        (lambda p: p.solve(seed="x"), "seed"),
        (lambda p: p.solve(decomposition=3), "a path for the decomposition"),
        (lambda p: p.compile().save(None), "a path for the output"),
        (lambda p: relcsp.read("a\0"), "NUL"),
        (lambda p: relcsp.load("a\0"), "NUL"),
        (lambda p: p.compile().given({"size": 27}), "did you mean 26"),
    ],
)
def test_mistakes_are_named_and_change_nothing(mistake, message):
    problem = relcsp.Problem()
    problem.allow({"size": [26, 29]}, name="sizes")
    with pytest.raises(relcsp.InputError, match=message):
        mistake(problem)
    assert problem.count() == 2


def test_a_wrong_solution_is_never_returned(monkeypatch):
    monkeypatch.setattr("relcsp.solving.auto.solve", lambda network, stats: np.array([0]))
    with pytest.raises(AssertionError, match="breaks 'table1'"):
        problem_with(forbid=[("a", [(1,)])], a=[1, 2]).solve()


def test_reprs():
    problem = problem_with([("ab", [(0, "x")])])
    assert repr(problem) == "Problem(2 variables, 1 constraint, 1 row)"
    assert repr(problem.solve()) == "Result(SAT, solution={'a': 0, 'b': 'x'})"
    assert repr(problem.compile().given({"a": 0})) == "Space(2 variables, 1 solution, given {'a': 0})"


def test_a_users_variable_may_have_the_name_of_a_hidden_one():
    assert problem_with(**{"#v2": [7], "x": range(HUGE)}).solve().solution["#v2"] == 7


def test_large_integers_are_not_rounded_to_meet_another_tables_fractions():
    with pytest.raises(relcsp.InputError, match="'a': fractions cannot go with integers"):
        problem_with([("a", [(2**53,), (2**53 + 1,)])], [("a", [(0.5,)])]).count()


@pytest.mark.parametrize("stray", [[1], None, 10**400, "1"], ids=type)
def test_check_takes_anything_as_a_value(stray):
    assert problem_with([("a", [(1,)])]).check({"a": stray}) == ["table1", "domain of a"]


def test_unusual_seeds_and_limits_are_taken():
    problem = problem_with([("ab", [(0, 1), (1, 0)])])
    assert problem.solve("hd-dbt", seed=np.int64(3)).status == problem.solve(seed=None).status == "SAT"
    assert problem.count(method="cjas", memory_limit="99999999999TB") == 2
    with limits.within(threads=10**6):
        assert limits.threads() == 512


@pytest.mark.parametrize("way", [{}, {"method": "jas", "engine": "memory"}], ids=str)
def test_a_wide_forbidden_table_of_wildcard_rows(way):
    names = [f"x{i}" for i in range(60)]
    rows = [tuple(1 if column % 30 == row else ANY for column in range(60)) for row in range(30)]
    problem = problem_with(forbid=[(names, rows)], **dict.fromkeys(names, (0, 1)))
    assert problem.solve(**way).status == "SAT"
    assert problem.count(**way) == 3**30
    assert problem.count(["x0", "x30"], **way) == 3


def test_a_very_long_clause_beside_a_short_one():
    names = [f"x{i}" for i in range(300)]
    clauses = [(names, [(0,) * 300]), (["x0", "y"], [(1, 1)])]
    problem = problem_with(forbid=clauses, **dict.fromkeys([*names, "y"], (0, 1)))
    assert problem.count(method="cjas", engine="memory") == 2**299 + 2 * (2**299 - 1)
    assert problem.count(["x7", "y"]) == 4


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize(("values", "forbidden"), [(2000, 1), (900, 1), (900, 5000)])
def test_forbidden_rows_are_taken_from_an_allowed_table_of_large_domains(values, forbidden, way):
    rows = np.unique(np.random.default_rng(0).integers(0, values, (10_000, 4)), axis=0)
    problem = problem_with([("abcd", rows)], [("abcd", rows[:forbidden])])
    assert problem.count(memory_limit="100MB", **way) == len(rows) - forbidden
