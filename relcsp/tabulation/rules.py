"""Rules: SQL expressions over the variables, turned into tables once the variables' values are known."""

import copy
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from relcsp.model import coding, limits
from relcsp.model.declarations import Listing, Model, Solution
from relcsp.model.errors import InputError, note, suggestion
from relcsp.model.values import Domain, Listed, all_values, position_of, value_array
from relcsp.tabulation.bounds import DEFAULT_LIMITS, InputLimits
from relcsp.tabulation.rules_clauses import NULL, TRUE, Condition, clause_table, clauses_of, core_and_guards
from relcsp.tabulation.rules_syntax import Node, children, name_of, parse, references, walk

_MOST_VALUES_TO_SUGGEST_FROM = 5000
# Quoted text is kept, and so is a comment that is never closed, for the parser to refuse.
_COMMENT = re.compile(r"""--.*|^[ \t]*#.*|/\*(?s:.*?)\*/|(?P<kept>'[^'\n]*'|"[^"\n]*"|/\*(?s:.*))""", re.M)


@dataclass(eq=False)
class Rule:
    name: str
    where: str
    tree: Node
    bounds: InputLimits
    # Text in the rule stands for the value that this makes equal to it, if there is just one.
    fold: Callable[[str], str] | None = None
    # The tables and meaning made last, and the domains that they were made for.
    made: tuple[object, list[Listing], Callable[[Solution], bool]] | None = field(default=None, repr=False)


def parse_rule(
    expression: str,
    name: str | None = None,
    *,
    place: str = "",
    bounds: InputLimits = DEFAULT_LIMITS,
    fold: Callable[[str], str] | None = None,
) -> Rule:
    """Refuse bad syntax, and anything unsafe or not deterministic. A rule's own text is its default name."""
    if not isinstance(expression, str) or not expression.strip():
        raise InputError(f"a rule must be a SQL expression such as \"kind = 'road'\", not {expression!r}")
    name = name or " ".join(expression.split())
    shown = name if len(name) <= 200 else f"{name[:200]}..."
    where = f'{place}{": " if place else ""}the rule "{shown}"'
    return Rule(name, where, parse(expression, where), bounds, fold)


def add_rule(model: Model, rule: Rule) -> None:
    """If the rule's variables already have values, refuse it now should it be too large or make no sense."""
    names = {name_of(reference) for reference in references(rule.tree)}
    if names <= model.domains.keys():
        near = [listing for listing in model.listings if not names.isdisjoint(listing.scope)]
        try:
            domains = coding.domains(Model({name: model.domains[name] for name in names}, listings=near))
        except InputError:
            pass  # A table that is yet to come may give the values.
        else:
            _split(rule, rule.tree, domains)
            _try_out(rule, domains)
    model.rules.append(rule)


def _try_out(rule: Rule, domains: Mapping[str, Domain]) -> None:
    if all(domain.size for domain in domains.values()):
        tree = copy.deepcopy(rule.tree)
        _match_constants(tree, domains, lambda text, _: text)
        lasts = {name: domain.at(np.array([domain.size - 1])).item() for name, domain in domains.items()}
        _holds(tree, rule.where, lasts)


def with_rules(model: Model) -> Model:
    """The model with a fresh table for each of its rules, since later tables may have widened a domain."""
    if not model.rules:
        return model
    names = {rule.name for rule in model.rules}
    listings = [listing for listing in model.listings if listing.name not in names]
    result = replace(model, listings=listings, meanings=dict(model.meanings))
    domains = {name: d for name, d in coding.domains(result).items() if name not in model.hidden}
    for done, rule in enumerate(model.rules):
        limits.report("tabulating rules", done, len(model.rules))
        tables, result.meanings[rule.name] = _tabulated(rule, domains)
        listings.extend(tables)
    return result


def _tabulated(rule: Rule, domains: Mapping[str, Domain]) -> tuple[list[Listing], Callable[[Solution], bool]]:
    tree = copy.deepcopy(rule.tree)
    scope = {}
    for reference in references(tree):
        name = _variable(name_of(reference), domains, rule.where)
        reference["column_names"], scope[name] = [name], domains[name]
    key = [(name, d.values.tolist() if isinstance(d, Listed) else d.ranges) for name, d in scope.items()]
    if rule.made is None or rule.made[0] != key:
        _match_constants(tree, scope, partial(_value_meant, rule, scope))
        # An empty domain leaves no combination to try, and no solution.
        tables = _tables(rule, tree, scope) if all(domain.size for domain in scope.values()) else []
        rule.made = key, tables, partial(_holds, tree, rule.where)
    return rule.made[1:]


def _holds(tree: Node, where: str, solution: Solution) -> bool:
    """The whole rule, not split, on one solution."""
    condition = Condition.any_of([(tree, False)])
    values = {name: Listed(value_array([solution[name]], where)) for name in condition.scope}
    return bool(condition.truths(values, where)[0] == TRUE)


def _variable(name: str, domains: Mapping[str, Domain], where: str) -> str:
    if name in domains:
        return name
    alike = [known for known in domains if known.casefold() == name.casefold()]
    if len(alike) > 1:
        raise InputError(f"{where}: {name!r} could be any of {alike}; write it in the variable's own case")
    if not alike:
        hint = suggestion(name, domains) or "; text goes in single quotes"
        raise InputError(f"{where}: there is no variable {name!r}{hint}")
    return alike[0]


def _match_constants(tree: Node, domains: Mapping[str, Domain], meant: Callable[[str, str], str]) -> None:
    """Look at each constant that a text variable is said to equal, where a typo would go unseen."""
    for node in walk(tree):
        if node["type"] not in ("COMPARE_EQUAL", "COMPARE_NOTEQUAL", "COMPARE_IN"):
            continue
        sides = children(node)
        names = [name_of(side) for side in sides if side["class"] == "COLUMN_REF"]
        if len(names) != 1 or domains[names[0]].kind != "text":
            continue
        for literal in (side["literal"] for side in sides if side["class"] == "CONSTANT"):
            if literal["kind"] in ("STRING", "INTEGER", "NUMERIC", "BOOLEAN"):
                # Among the sizes 26, 28 and XL, the number 26 means the text.
                literal.update(kind="STRING", text=meant(literal["text"], names[0]))


def _value_meant(rule: Rule, domains: Mapping[str, Domain], text: str, name: str) -> str:
    if position_of(domains[name], text) >= 0:
        return text
    known = all_values(domains[name]).tolist()
    alike = [value for value in known if rule.fold(value) == rule.fold(text)] if rule.fold else []
    if len(alike) == 1:
        note(f"{rule.where}: {text!r} is read as {alike[0]!r}")
        return alike[0]
    hint = suggestion(text, known[:_MOST_VALUES_TO_SUGGEST_FROM])
    note(f"{rule.where}: the variable {name!r} has no value {text!r}{hint}")
    return text


def _split(rule: Rule, tree: Node, domains: Mapping[str, Domain]) -> list[list[Condition]]:
    """Each clause as its core and then its guards, none of them over the limit."""
    clauses = [[core, *guards] for core, guards in map(core_and_guards, clauses_of(tree))]
    for condition in (condition for clause in clauses for condition in clause):
        size = math.prod(domains[name].size for name in condition.scope)
        rule.bounds.enforce("max_rule", size, f"combinations of values in {rule.where}")
    return clauses


def _tables(rule: Rule, tree: Node, domains: Mapping[str, Domain]) -> list[Listing]:
    tables, undecided = [], None
    for clause in _split(rule, tree, domains):
        truths = [condition.truths(domains, rule.where) for condition in clause]
        scope = tuple(name for condition in clause for name in condition.scope)
        core, *guards = (truth == TRUE for truth in truths)
        rows, forbidden = clause_table([domains[name] for name in scope], core, guards)
        tables.append(Listing(rule.name, scope, rows, forbidden))
        if all((truth != TRUE).any() for truth in truths) and any((t == NULL).any() for t in truths):
            undecided = undecided or _undecided_example(clause, truths, domains)
    if undecided is not None:
        note(f"{rule.where} is NULL rather than true or false, which excludes a combination{undecided}")
    return tables


def _undecided_example(clause: list[Condition], truths: list, domains: Mapping[str, Domain]) -> str:
    values = []
    for condition, truth in zip(clause, truths, strict=True):
        shape = [domains[name].size for name in condition.scope]
        positions = np.unravel_index(np.where(truth == TRUE, 0, truth + 1).argmax(), shape) if shape else ()
        for name, position in zip(condition.scope, positions, strict=True):
            values.append(f"{name} = {domains[name].at(np.array([position])).item()!r}")
    return f": for one, {', '.join(values)}" if values else ""


def rule_lines(text: str) -> list[tuple[int, str]]:
    """The numbered lines of a file of rules, without comments and closing semicolons."""

    def uncommented(match: re.Match[str]) -> str:
        return match["kept"] or " " + "\n" * match[0].count("\n")

    bare = _COMMENT.sub(uncommented, text)
    lines = (line.strip().removesuffix(";").rstrip() for line in bare.split("\n"))
    return [(number, line) for number, line in enumerate(lines, 1) if line]
