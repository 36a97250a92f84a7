"""Rewrites terms into a core of total operators, which is all that tabulation has to know.

The core is add, mul, div, mod, pow, abs, min, max and if; comparisons of two terms; memberships in constant
collections; and `and` and `or` of conditions.
"""

from itertools import combinations, pairwise

from relcsp.model import limits
from relcsp.tabulation.terms import (
    COMPARISONS,
    MEMBERSHIPS,
    Call,
    Term,
    call,
    is_call,
    joined,
    parts_of,
    variables_of,
)

_OPPOSITES = {"eq": "ne", "lt": "ge", "le": "gt", "in": "notin", "and": "or"}
_OPPOSITES |= {after: before for before, after in _OPPOSITES.items()}


def condition(term: Term) -> Term:
    """A core term that is 1 where `term` is defined and true, and otherwise 0."""
    guards: list[Term] = []
    core = number(term, guards)
    return joined("and", [*guards, core if is_call(core, *_OPPOSITES) else call("ne", core, 0)])


def negation(core: Term) -> Term:
    """The opposite of a core condition."""
    if not isinstance(core, Call):
        return call("eq", core, 0)
    if core.operator in ("and", "or"):
        limits.check()
        return Call(_OPPOSITES[core.operator], tuple(map(negation, core.arguments)))
    return Call(_OPPOSITES[core.operator], core.arguments)


def number(term: Term, guards: list[Term]) -> Term:
    """A core term that equals `term` wherever that is defined. The conditions for that join `guards`."""
    if not isinstance(term, Call):
        return term
    name, arguments = term
    if name in ("not", "and", "or", "imp", "iff", "xor"):
        return _logic(name, list(map(condition, arguments)))
    if name in COMPARISONS or name in MEMBERSHIPS:
        own: list[Term] = []
        core = _relation(name, [number(argument, own) for argument in arguments])
        return joined("and", [*own, core])
    if name == "if":
        return _choice(condition(arguments[0]), arguments[1:], guards)
    return _arithmetic(name, [number(argument, guards) for argument in arguments], guards)


def _logic(name: str, truths: list[Term]) -> Term:
    match name:
        case "not":
            return negation(truths[0])
        case "imp":
            return joined("or", [negation(truths[0]), truths[1]])
        case "iff":
            return _relation("eq", truths)
        case "xor":
            return call("eq", call("mod", joined("add", truths), 2), 1)
    return joined(name, truths)


def _relation(name: str, sides: list[Term]) -> Term:
    if name in COMPARISONS:
        pairs = combinations(sides, 2) if name == "ne" else pairwise(sides)
        return joined("and", [Call(name, pair) for pair in pairs])
    term, collection = sides
    members = parts_of("set", collection)
    if is_call(collection, "range") or (members and all(isinstance(member, int) for member in members)):
        return call(name, term, collection)
    found = joined("or", [call("eq", term, member) for member in members]) if members else call("ne", 0, 0)
    return found if name == "in" else negation(found)


def _choice(test: Term, branches: tuple[Term, ...], guards: list[Term]) -> Term:
    cores = []
    for branch, skipped in zip(branches, (negation(test), test), strict=True):
        own: list[Term] = []
        cores.append(number(branch, own))
        guards += [joined("or", [skipped, guard]) for guard in own]
    return call("if", test, *cores)


def _arithmetic(name: str, terms: list[Term], guards: list[Term]) -> Term:
    match name, terms:
        case "neg", [a]:
            return call("mul", -1, a)
        case "sqr", [a]:
            return call("pow", a, 2)
        case "sub", [a, b]:
            return difference(a, b)
        case "dist", [a, b]:
            return call("abs", difference(a, b))
        case (("div" | "mod"), [_, b]) if not isinstance(b, int) or b == 0:
            guards.append(call("ne", b, 0))
        case "pow", [a, b] if not isinstance(b, int) or b < 0:
            guards.append(call("or", call("ne", a, 0), call("ge", b, 0)))
        case (("add" | "mul" | "min" | "max"), _):
            return joined(name, terms)
    return Call(name, tuple(terms))


def difference(left: Term, right: Term) -> Term:
    return joined("add", [left, -right if isinstance(right, int) else call("mul", -1, right)])


def linear_form(core: Term) -> tuple[dict[Term, int], int]:
    """The coefficients of the terms that a core term adds up, and its constant."""
    coefficients: dict[Term, int] = {}
    constant, pending = 0, [(core, 1)]
    while pending:
        term, factor = pending.pop()
        unknowns = []
        for part in parts_of("mul", term):
            if isinstance(part, int):
                factor *= part
            else:
                unknowns.append(part)
        term = joined("mul", unknowns)
        if isinstance(term, int):
            constant += factor
        elif is_call(term, "add") or (len(unknowns) == 1 and is_call(term, "mul")):
            pending += [(part, factor) for part in reversed(parts_of("add", term))]
        else:
            coefficients[term] = coefficients.get(term, 0) + factor
    return {term: factor for term, factor in coefficients.items() if factor}, constant


def with_divisors(core: Call) -> Call:
    """In `product = constant`, a factor that is no divisor may as well be 0, which leaves few products."""
    match core:
        case Call("eq" | "ne", (Call("mul", factors), int(total)) | (int(total), Call("mul", factors))) if (
            total
        ):
            kept = (
                call("if", call("eq", call("mod", total, f), 0), f, 0) if len(variables_of(f)) == 1 else f
                for f in factors
            )
            return call(core.operator, joined("mul", kept), total)
    return core


def by_scope(operator: str, terms: tuple[Term, ...] | list[Term]) -> list[Term]:
    """The terms, with those on the same variables joined by the operator."""
    groups: dict[frozenset[str], list[Term]] = {}
    for term in terms:
        groups.setdefault(frozenset(variables_of(term)), []).append(term)
    return [joined(operator, group) for group in groups.values()]
