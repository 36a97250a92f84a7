"""Lists of terms in functional notation, such as `x add(y[2],1) 5`."""

import math
import re
from collections.abc import Callable, Sequence

from relcsp.model import limits
from relcsp.model.errors import InputError, UnsupportedError
from relcsp.tabulation.bounds import InputLimits
from relcsp.tabulation.terms import ARITIES, ASSOCIATIVE, COLLECTIONS, MEMBERSHIPS, Call, Term, is_call

# Gives the terms that a word stands for.
Resolver = Callable[[str], Sequence[Term]]

_TOKEN = re.compile(r"([^\s(){},]++)(\s*+\()?|[(){},]")


def parse_terms(text: str, resolve: Resolver, bounds: InputLimits) -> list[Term]:
    terms: list[Term] = []
    # For each open bracket: the operator, the list that it will join, and how deep it is.
    pending: list[tuple[str, list[Term], int]] = []
    previous, count = ",", 0
    for match in _TOKEN.finditer(text):
        token = match[0]
        if (token == "," and (previous == "," or not pending)) or (token in ")}" and previous == ","):
            raise InputError(f"a comma or bracket is misplaced in {_shown(text)}")
        if match[2] or token == "{":
            name = match[1] or "set"
            # Sums and disjunctions written two terms at a time are flattened, so they are not deep.
            continues = bool(pending) and name in ASSOCIATIVE and name == pending[-1][0]
            pending.append((name, terms, (pending[-1][2] if pending else 0) + (not continues)))
            bounds.enforce("max_nesting", pending[-1][2], "levels of nesting in an expression")
            terms = terms if continues else []
        elif token in ")}" and pending:
            name, outer, _ = pending.pop()
            if name == "ne":
                bounds.enforce("max_array", math.comb(len(terms), 2), "pairs of terms in one constraint")
            if outer is not terms:
                outer.append(_call(name, terms))
            terms = outer
        elif match[1]:
            found = resolve(token)
            terms += found
            if (count := count + len(found)) > 256:
                limits.check()
                bounds.enforce("max_array", count, "terms in one list")
        elif token != ",":
            raise InputError(f"the brackets do not match in {_shown(text)}")
        previous = token
    if pending:
        raise InputError(f"the brackets do not match in {_shown(text)}")
    return terms


def parse_term(text: str, resolve: Resolver, bounds: InputLimits) -> Term:
    terms = parse_terms(text, resolve, bounds)
    if len(terms) != 1:
        raise InputError(f"expected one expression, not {_shown(text)}")
    return terms[0]


def require_numbers(terms: Sequence[Term]) -> None:
    if any(is_call(term, *COLLECTIONS) for term in terms):
        raise InputError("a set or range may only follow 'in' or 'notin'")


def _call(name: str, arguments: list[Term]) -> Call:
    if name not in ARITIES:
        raise UnsupportedError(f"the operator {name[:40]!r} is not supported")
    fewest, most = ARITIES[name]
    if not fewest <= len(arguments) <= most:
        wanted = f"at least {fewest}" if most == math.inf else fewest
        raise InputError(f"the operator {name!r} takes {wanted} arguments, not {len(arguments)}")
    if name in MEMBERSHIPS and not is_call(arguments[1], *COLLECTIONS):
        raise InputError(f"the second argument of {name!r} must be a set")
    require_numbers(arguments[:1] if name in MEMBERSHIPS else arguments)
    return Call(name, tuple(arguments))


def _shown(text: str) -> str:
    return repr(" ".join(text[:200].split())[:60])
