"""Each request's answer, from the public calls of `Space`."""

import io
from collections.abc import Callable, Collection, Mapping, Sequence
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from typing import Any, TypeVar

from relcsp.model import limits
from relcsp.model.errors import InputError, LimitError, suggestion
from relcsp.model.values import Value, digits
from relcsp.serving.messages import (
    MOST_CELLS,
    MOST_ROWS,
    MOST_VALUES_LISTED,
    OptionsQuestion,
    Question,
    RowsQuestion,
    SampleQuestion,
    WishQuestion,
)
from relcsp.serving.source import Version
from relcsp.space.space import Space

Answer = dict[str, Any]
T = TypeVar("T")

# For the parts that an answer can do without.
_SECONDS_TO_COUNT, _SECONDS_TO_BLAME = 1.0, 4.0


def status(version: Version) -> Answer:
    return {"version": version.number, "error": version.error}


def model(version: Version, title: str) -> Answer:
    space = version.space
    facts = {"variables": list(space.variables), "costs": space.costs, "most_rows": _most_rows(space)}
    return status(version) | {"title": title} | facts


def options(version: Version, question: OptionsQuestion) -> Answer:
    """Each variable's values: which are still possible, in how many products, and at what cost."""
    space, cost = _asked(version.space, question), question.cost
    (domains, greyed), chosen = _listing(version.space), space.choices
    for name in set(question.variables or ()) - domains.keys():
        raise InputError(f"there is no variable {name!r}{suggestion(name, domains)}")
    narrowed = bool(question.where) or question.budget is not None
    seconds = _SECONDS_TO_COUNT if narrowed else None
    counts = _if_quick(space.counts, seconds)
    valid: Mapping[str, Collection[Value]] = counts or space.valid()
    instead = space.alternatives() if question.choices else {}
    ranges: Mapping[str, Mapping[Value, Any]] = {}
    if cost is not None and (counts or not narrowed):
        ranges = _if_quick(lambda: space.ranges(cost), seconds) or {}
    if cost is not None and not ranges and question.budget is not None:
        # A budget leaves each lowest cost as it is.
        loose = _asked(version.space, question.model_copy(update={"budget": None})).ranges(cost)
        ranges = {name: {value: (loose[name][value][0], None) for value in valid[name]} for name in valid}

    def variable(name: str) -> Answer:
        domain, states = domains[name], dict.fromkeys(valid[name], "possible")
        picked = _as_set(chosen[name]) if name in question.choices else set()
        if picked:
            states = dict.fromkeys(instead[name], "alternative") | dict.fromkeys(picked, "chosen")
        result: Answer = {"name": name, "size": str(len(domain))}
        if len(domain) <= MOST_VALUES_LISTED:
            listed = greyed[name].copy()
        else:
            # Too many to click are typed instead.
            ends = list(states)
            result["span"] = [_text(ends[0]), _text(ends[-1])] if ends else None
            some = ends if len(ends) <= MOST_VALUES_LISTED else sorted(picked)[:MOST_VALUES_LISTED]
            listed = _greyed(some, space.spellings.get(name))
        counted, costed = counts[name] if counts else {}, ranges.get(name, {})
        for value, state in states.items():
            if value in listed:
                listed[value] = option = listed[value] | {"state": state}
                if value in counted:
                    option["count"] = digits(counted[value])
                if value in costed:
                    option["lowest"], option["highest"] = map(_amount, costed[value])
        result["values"] = list(listed.values())
        return result

    first = next(iter(domains), "")
    total = sum(counts[first].values()) if counts else None if domains else space.count()
    return {
        "version": version.number,
        "possible": bool(valid[first] if domains else total),
        "count": None if total is None else digits(total),
        **_bounds(list(ranges.get(first, {}).values())),
        "variables": list(
            map(variable, dict.fromkeys(domains if question.variables is None else question.variables))
        ),
    }


def count(version: Version, question: Question) -> Answer:
    """The exact number of products."""
    return {
        "count": digits(_asked(version.space, question).count(ignore_projection=True, ignore_weights=True))
    }


def explain(version: Version, question: WishQuestion) -> Answer:
    """Why the wishes cannot be had, and the smallest repair. A wish replaces its variable's choice."""
    space = _asked(version.space, question.model_copy(update={"choices": question.choices | question.wishes}))
    if (conflict := space.explain(constraints=False)) is None:
        return {
            "possible": True,
            "choices": {},
            "where": [],
            "budget": False,
            "totals": [],
            "constraints": [],
            "repair": None,
        }
    repair = _repair(version.space, question)
    full = _if_quick(space.explain, min(_SECONDS_TO_BLAME, limits.seconds_left() / 2))
    blamed, details = (full or conflict).choices, (full or conflict).details
    reasons = None
    if full and full.is_minimal:
        reasons = [{"name": n, "detail": version.shortened(details.get(n, ""))} for n in full.constraints]
    return {
        "possible": False,
        "choices": {name: _listed(blamed[name]) for name in blamed if name not in space.rules},
        "where": [rule for rule in question.where if " ".join(rule.split()) in blamed],
        "budget": _budget_rule(question) in blamed,
        "totals": [details[rule] for rule in space.rules if rule in blamed and rule in details],
        "constraints": reasons,
        "repair": repair,
    }


def closest(version: Version, question: WishQuestion) -> Answer:
    """The product that has the choices and misses the fewest wishes; among those, the cheapest."""
    space = _asked(version.space, question)
    if (solution := space.closest(question.wishes, cost=question.cost)) is None:
        return {"solution": None, "texts": {}, "total": None}
    spellings = space.spellings
    texts = {name: _text(solution[name], spellings.get(name)) for name in space.variables}
    return {"solution": solution, "texts": texts, "total": _total(version.space, solution, question.cost)}


def sample(version: Version, question: SampleQuestion) -> list[Answer]:
    """Products drawn uniformly at random."""
    space = _asked(version.space, question)
    return space.samples(min(question.limit, _most_rows(space)), question.seed).read_all().to_pylist()


def solutions_csv(version: Version, question: RowsQuestion) -> bytes:
    """The first products, as CSV."""
    from relcsp.formats.row_files import write_csv

    space, file = _asked(version.space, question), io.BytesIO()
    write_csv(space.solutions(limit=min(question.limit, _most_rows(space))), file)
    return file.getvalue()


@lru_cache(maxsize=1)
def _listing(space: Space) -> tuple[dict[str, Sequence[Value]], dict[str, dict[Value, Answer]]]:
    """The domains, and the part of `options` that is the same for every request."""
    domains, spellings = space.variables, space.spellings
    few = (name for name, domain in domains.items() if len(domain) <= MOST_VALUES_LISTED)
    return domains, {name: _greyed(domains[name], spellings.get(name)) for name in few}


def _greyed(values: Sequence[Value], spellings: Mapping[Value, str] | None) -> dict[Value, Answer]:
    return {
        value: {"value": value, "text": _text(value, spellings), "state": "impossible"} for value in values
    }


def _asked(space: Space, question: Question) -> Space:
    if question.cost is not None and question.cost not in space.costs:
        raise InputError(f"there is no cost {question.cost!r}{suggestion(question.cost, space.costs)}")
    space = space.given(question.choices)
    for rule in [*question.where, _budget_rule(question)]:
        space = space if rule is None else space.where(rule)
    return space


def _budget_rule(question: Question) -> str | None:
    if question.budget is None:
        return None
    if question.cost is None:
        raise InputError("a budget needs a cost to apply to")
    try:
        most = Decimal(str(question.budget))
    except InvalidOperation:
        most = Decimal("NaN")
    if not most.is_finite() or abs(most.adjusted()) > 18:
        raise InputError(f"the budget must be a number such as 1500 or 99.95, not {question.budget!r}")
    name = question.cost.replace('"', '""')
    return f'"{name}" <= {most:f}'


def _repair(whole: Space, question: WishQuestion) -> Answer | None:
    """Change the fewest choices. Only if that is not enough, raise the budget, and then drop the rules."""
    kept = {name: value for name, value in question.choices.items() if name not in question.wishes}
    spellings = whole.spellings
    loosened: Answer = {"choices": question.wishes}
    steps: list[Answer] = [{}, *[{"budget": None}] * (question.budget is not None)]
    for step in steps + [{"where": []}] * bool(question.where):
        looser = question.model_copy(update=(loosened := loosened | step))
        if (solution := _asked(whole, looser).closest(kept, cost=question.cost)) is None:
            continue
        product = whole.given({name: solution[name] for name in kept})
        same = {
            name for name in kept if whole.given({name: kept[name]}).choices[name] == product.choices[name]
        }
        choices = {
            name: kept[name] if name in same else _text(solution[name], spellings.get(name)) for name in kept
        }
        budget = question.budget
        if budget is not None and looser.budget is None:
            total = _total(whole, solution, question.cost)
            budget = total if Decimal(total or 0) > Decimal(str(budget)) else budget
        return {
            "choices": choices | question.wishes,
            "where": looser.where,
            "cost": question.cost,
            "budget": budget,
        }
    return None


def _total(space: Space, solution: Mapping[str, Any], cost: str | None) -> str | None:
    if cost is None or not space.variables:
        return None
    ranges = space.given({name: solution[name] for name in space.variables}).ranges(cost)
    return _bounds(list(next(iter(ranges.values())).values()))["lowest"]


def _if_quick(work: Callable[[], T], seconds: float | None) -> T | None:
    if seconds is None:
        return work()
    try:
        with limits.within(max(seconds, 0)):
            return work()
    except LimitError:
        limits.check()
        return None


def _bounds(ranges: Sequence[tuple[Any, Any]]) -> dict[str, str | None]:
    lowest = min((low for low, _ in ranges), default=None)
    highest = max((high for _, high in ranges if high is not None), default=None)
    return {"lowest": _amount(lowest), "highest": _amount(highest)}


def _amount(number: int | Decimal | None) -> str | None:
    return None if number is None else f"{number:f}" if isinstance(number, Decimal) else str(number)


def _most_rows(space: Space) -> int:
    return min(MOST_ROWS, MOST_CELLS // max(len(space.variables), 1))


def _text(value: Value, spellings: Mapping[Value, str] | None = None) -> str:
    """As a choice may spell it. JavaScript would round a large integer."""
    if spellings and value in spellings:
        return spellings[value]
    if (kind := type(value)) is float:
        return str(value).removesuffix(".0")
    return str(value).lower() if kind is bool else str(value)


def _as_set(choice: Any) -> set[Value]:
    return set(choice) if isinstance(choice, set | frozenset | list) else {choice}


def _listed(choice: Any) -> Any:
    return sorted(choice) if isinstance(choice, set | frozenset) else choice
