"""Rules in SQL. Their tables are made once the variables' values are known, and again if those change."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from relcsp.model import coding, limits
from relcsp.model.declarations import Model
from relcsp.model.errors import InputError, note, suggestion
from relcsp.model.values import Domain, Listed, position_of
from relcsp.tabulation.bounds import DEFAULT_LIMITS, InputLimits
from relcsp.tabulation.rule_tables import RuleTables
from relcsp.tabulation.rule_text import Written
from relcsp.tabulation.rules_syntax import parse
from relcsp.tabulation.terms import (
    ORDERS,
    Call,
    Term,
    is_call,
    joined,
    literal_of,
    parts_of,
    renamed,
    variables_of,
)
from relcsp.tabulation.texts import spelled_number

# How the names of the rules' hidden variables start.
_PREFIX = "#rule"


class Budget(NamedTuple):
    """Bounds on the total of a cost. If `is_strict`, it has one end, which the total may not reach."""

    cost: str
    low: Fraction | None
    high: Fraction | None
    is_strict: bool


class _Made(NamedTuple):
    """`key` has all that `part` depends on but its domains. `notes` are those not yet given."""

    key: object
    part: Model
    notes: list[str]


@dataclass(eq=False)
class Rule:
    name: str
    # Where it stands in a file, if it does.
    place: str
    written: Written
    term: Term
    # The names that it uses, as they are written, and where each first stands in the text.
    names: dict[str, int]
    bounds: InputLimits
    # Text in the rule stands for the value that this makes equal to it, if there is just one.
    fold: Callable[[str], str] | None = None
    made: _Made | None = field(default=None, repr=False)

    @property
    def text(self) -> str:
        return " ".join(self.written.text.split())


def parse_rule(
    expression: str,
    name: str | None = None,
    *,
    place: str = "",
    line: int | None = None,
    bounds: InputLimits = DEFAULT_LIMITS,
    fold: Callable[[str], str] | None = None,
) -> Rule:
    """Refuse bad syntax, and anything unsafe or not deterministic. A rule's own text is its default name."""
    if not isinstance(expression, str) or not expression.strip():
        raise InputError(f"a rule must be a SQL expression such as \"kind = 'road'\", not {expression!r}")
    name = name or " ".join(expression.split())
    shown = name if len(name) <= 200 else f"{name[:200]}..."
    written = Written(expression, f'{place}{": " if place else ""}the rule "{shown}"', line)
    return Rule(name, place, written, *parse(written), bounds, fold)


def stated(rule: Rule, model: Model, prefix: str, tell: Callable[[str], None] = note) -> Model:
    """The rule alone, over the domains, costs and versions of `model`, whose variables are all declared.

    The result has the variables that the rule touches, and new hidden ones whose names start with `prefix`.
    A long sum is among its `deferred`.
    """
    names = _meant(rule, model)
    part = Model({variable: model.domains[variable] for variable in _scope(names.values(), model)})
    tables = RuleTables(model, rule.bounds, target=part, prefix=prefix, fold=rule.fold, tell=tell)
    tables.require(rule.name, renamed(rule.term, names), rule.written.where)
    return part


def split_budgets(rule: Rule, model: Model) -> tuple[list[Budget], Rule | None]:
    """The parts joined by AND that compare a cost with a number, and the rest as a rule of the same name."""
    costs = {name: meant for name, meant in _meant(rule, model).items() if not _is_variable(meant, model)}
    budgets, others = [], []
    for part in _conjuncts(rule.term):
        if (budget := _budget(part, costs)) is None:
            others.append(part)
        else:
            budgets.append(budget)
    names = {name: rule.names[name] for part in others for name in variables_of(part)}
    return budgets, replace(rule, term=joined("and", others), names=names, made=None) if others else None


def _conjuncts(term: Term) -> list[Term]:
    return [c for part in parts_of("and", term) for c in _conjuncts(part)] if is_call(term, "and") else [term]


def _budget(test: Term, costs: Mapping[str, str]) -> Budget | None:
    if not isinstance(test, Call) or test.operator not in ("eq", "between", *ORDERS):
        return None
    relation, (cost, *others) = test
    if relation != "between" and others[0] in costs:
        relation, cost, others = relation.translate(str.maketrans("lg", "gl")), others[0], [cost]
    typed = [literal_of(other) for other in others]
    ends = [Fraction(n) for t in typed if t and not t.is_text and (n := spelled_number(t)) is not None]
    if not isinstance(cost, str) or cost not in costs or len(ends) < len(others):
        return None
    low, high = None if relation in ("lt", "le") else ends[0], None if relation in ("gt", "ge") else ends[-1]
    return Budget(costs[cost], low, high, relation in ("lt", "gt"))


def add_rule(model: Model, rule: Rule) -> None:
    """If the rule's variables already have values, refuse it now should it be too large or make no sense."""
    if all(_is_variable(name, model) or name in model.costs for name in rule.names):
        scope = _scope(_meant(rule, model).values(), model)
        undeclared = {variable for variable in scope if model.domains[variable] is None}
        near = [t for t in model.listings if not undeclared.isdisjoint(t.scope)] if undeclared else []
        try:
            domains = coding.domains(Model({name: model.domains[name] for name in scope}, listings=near))
        except InputError:
            pass  # A table that is yet to come may give the values.
        else:
            _made(rule, replace(model, domains=model.domains | domains), len(model.rules))
    model.rules.append(rule)


def with_rules(model: Model) -> Model:
    """The model with fresh tables for each of its rules, since later tables may have widened a domain."""
    if not model.rules:
        return model
    result = _without_rules(model)
    declared = replace(result, domains=dict(coding.domains(result)), hidden=set(result.hidden))
    for number, rule in enumerate(model.rules):
        limits.report("tabulating rules", number, len(model.rules))
        _, part, notes = _made(rule, declared, number)
        while notes:
            note(notes.pop(0))
        result.domains |= {name: domain for name, domain in part.domains.items() if name in part.hidden}
        result.hidden |= part.hidden
        result.listings += part.listings
        result.deferred += part.deferred
        result.meanings |= part.meanings
    return result


def _without_rules(model: Model) -> Model:
    names = {rule.name for rule in model.rules}
    own = {name for name in model.hidden if name.startswith(_PREFIX)}
    return replace(
        model,
        domains={name: domain for name, domain in model.domains.items() if name not in own},
        hidden=model.hidden - own,
        listings=[t for t in model.listings if t.name not in names and own.isdisjoint(t.scope)],
        deferred=[t for t in model.deferred if t.name not in names and own.isdisjoint(t.scope)],
        meanings=dict(model.meanings),
    )


def _made(rule: Rule, model: Model, number: int) -> _Made:
    key = rule.name, number, _meant(rule, model)
    if rule.made is None or rule.made.key != key or not _is_current(rule.made.part, model):
        notes: list[str] = []
        rule.made = _Made(key, stated(rule, model, f"{_PREFIX}{number}.", notes.append), notes)
    return rule.made


def _is_current(part: Model, model: Model) -> bool:
    return all(
        name not in model.domains if name in part.hidden else _are_equal(domain, model.domains[name])
        for name, domain in part.domains.items()
    )


def _are_equal(first: Domain | None, second: Domain | None) -> bool:
    if first is second or first is None or second is None:
        return first is second
    if isinstance(first, Listed) or isinstance(second, Listed):
        is_listed = isinstance(first, Listed) and isinstance(second, Listed)
        return is_listed and first.kind == second.kind and np.array_equal(first.values, second.values)  # type: ignore[union-attr]
    return first.ranges == second.ranges


def _is_variable(name: str, model: Model) -> bool:
    return name in model.domains and name not in model.hidden


def _scope(names: Iterable[str], model: Model) -> list[str]:
    scopes = ([name] if _is_variable(name, model) else model.costs[name] for name in names)
    return list(dict.fromkeys(variable for scope in scopes for variable in scope))


def _meant(rule: Rule, model: Model) -> dict[str, str]:
    """The variable or cost for each name in the rule."""
    return {name: name if _is_variable(name, model) else _alike(rule, name, model) for name in rule.names}


def _alike(rule: Rule, name: str, model: Model) -> str:
    variables, start = model.visible(), rule.names[name]
    known: Collection[str]
    for known in (variables, model.costs):
        alike = [name] if name in known else [other for other in known if other.casefold() == name.casefold()]
        if len(alike) > 1:
            raise rule.written.error(f": {name!r} could be any of {alike}; write it in its own case", start)
        if alike:
            return alike[0]
    owners = (d for v in variables if (d := model.domains[v]) is not None and d.kind == "text")
    if any(position_of(domain, name) >= 0 for domain in owners):
        hint = f"; for the value, write '{name}' in single quotes"
    elif longer := [v for v in variables if not v.isidentifier() and rule.written.text.startswith(v, start)]:
        hint = f'; write "{longer[0]}" in double quotes'
    else:
        hint = suggestion(name, [*variables, *model.costs])
    raise rule.written.error(f": there is no variable {'or cost ' * bool(model.costs)}{name!r}{hint}", start)
