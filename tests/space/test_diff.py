import dataclasses
import itertools

import pytest
from hypothesis import given, settings

import relcsp
from relcsp.space import diffing
from tests.problems import problems

pytestmark = pytest.mark.filterwarnings("ignore::relcsp.Note")


def edited(known):
    """Another version, with some of: rows, tables, values and a variable dropped, and the order changed."""
    rng, domains = known.rng, dict(known.domains)
    if rng.random() < 0.3:
        del domains[rng.choice(list(domains))]
    for name in domains:
        if rng.random() < 0.2:
            domains[name] = rng.sample(domains[name], rng.randint(1, len(domains[name])))
    tables = {
        name: (scope, rng.sample(rows, max(len(rows) - (rng.random() < 0.3), 0)), forbidden)
        for name, (scope, rows, forbidden) in known.tables.items()
        if set(scope) <= domains.keys() and rng.random() < 0.85
    }
    other = dataclasses.replace(known, domains=domains, tables=tables)
    every = (dict(zip(domains, row, strict=True)) for row in itertools.product(*domains.values()))
    problem = other.problem()
    return dataclasses.replace(
        other, solutions=[solution for solution in every if not problem.check(solution)]
    )


@settings(max_examples=settings.default.max_examples * 2 // 3)
@given(problems(variables=4, constraints=3))
def test_diff(known):
    old, new = edited(known), edited(known)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(diffing, "_TRIES", 1)
        found = relcsp.diff(old.problem(), new.problem().compile())
    shared = [name for name in new.domains if name in old.domains]
    before, after = ({tuple(s[name] for name in shared) for s in side.solutions} for side in (old, new))
    assert (found.gained, found.lost, found.kept) == (
        len(after - before),
        len(before - after),
        len(before & after),
    )
    assert found.added_variables == [name for name in new.domains if name not in shared]
    assert found.removed_variables == [name for name in old.domains if name not in shared]
    for side, other, rows, others, values, example, reasons in (
        (new, old, after, before, found.became_possible, found.gained_example, found.gained_reasons),
        (old, new, before, after, found.became_impossible, found.lost_example, found.lost_reasons),
    ):
        wanted = {n: {row[i] for row in rows} - {row[i] for row in others} for i, n in enumerate(shared)}
        assert {name: set(own) for name, own in values.items()} == {
            n: own for n, own in wanted.items() if own
        }
        assert (example is None) == (rows <= others)
        if example is not None:
            assert example in side.solutions and tuple(example[name] for name in shared) not in others
            outside = {f"domain of {name}" for name in shared if example[name] not in other.domains[name]}
            if not outside and not any(reason.startswith("domain of") for reason in reasons):
                assert other.problem(reasons).compile().given({n: example[n] for n in shared}).count() == 0
    same = {
        name for name in old.tables if old.tables[name] == new.tables.get(name) and old.domains == new.domains
    }
    assert same.isdisjoint([*found.added_constraints, *found.removed_constraints, *found.changed_constraints])


def frames(rows, rule=None):
    problem = relcsp.Problem()
    problem.allow(rows, ["model", "size"], name="frames")
    problem.allow([("road", "red"), ("road", "blue"), ("city", "red")], ["model", "colour"], name="paint")
    if rule:
        problem.require(rule)
    return problem


def test_a_diff_in_words():
    old, new = (
        frames([("road", 52), ("road", 56), ("city", 52)]),
        frames([("road", 52), ("road", 56), ("city", 48)]),
    )
    assert str(relcsp.diff(old, new)).split("\n") == [
        "1 configuration gained, 1 lost, 4 kept.",
        "Became possible: size = 48",
        "Constraints changed: frames",
        "Gained, for example: model = city, size = 48, colour = red",
        "  which was excluded by: frames",
        "Lost, for example: model = city, size = 52, colour = red",
        "  which is now excluded by: frames",
    ]
    assert not relcsp.diff(old, frames([("city", 52), ("road", 56), ("road", 52)]))


def test_numbers_match_their_text_when_a_word_joins_them():
    found = relcsp.diff(frames([("road", 52), ("city", 56)]), frames([("road", "52"), ("city", "XL")]))
    assert (found.gained, found.lost, found.kept, found.became_possible) == (1, 1, 2, {"size": ["XL"]})


def test_choices_rules_and_very_large_domains_are_compared_too():
    def serials(count):
        problem = frames([("road", 52), ("city", 56)], "colour <> 'blue'")
        problem.variable("serial", range(count))
        return problem.compile()

    found = relcsp.diff(serials(10**6), serials(10**6 + 2).where("size < 55"))
    assert (found.gained, found.lost, found.kept) == (2, 10**6, 10**6)
    assert found.became_possible == {"serial": [10**6, 10**6 + 1]}
    assert (found.gained_reasons, found.lost_reasons) == (["domain of serial"], ["where size < 55"])


def test_long_budgets_are_compared():
    def shop(budget):
        problem = relcsp.Problem()
        for option in range(30):
            problem.variable(f"o{option}", [0, 1])
        problem.require(
            " + ".join(f"{1001 + 37 * i * i} * o{i}" for i in range(30)) + f" <= {budget}", "budget"
        )
        return problem

    old, new = shop(90_000), shop(90_100)
    found = relcsp.diff(old, new)
    assert (found.gained, found.lost) == (new.count() - old.count(), 0)
    assert found.changed_constraints == found.gained_reasons == old.check(found.gained_example) == ["budget"]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([True, False], ["TRUE", "FALSE", "n/a"]),
        ([2.5, 5], ["2.50", "5.0", "none"]),
        ([False, True], [0, 1, 2]),
    ],
)
def test_values_match_however_they_are_spelled(before, after):
    old, new = (frames([("city", size) for size in sizes]) for sizes in (before, after))
    forward, backward = relcsp.diff(old, new), relcsp.diff(new, old)
    assert (forward.gained, forward.lost, forward.kept) == (backward.lost, backward.gained, 2) == (1, 0, 2)
    assert new.compile().given({"size": before[0]}).valid()["size"] == after[:1]
