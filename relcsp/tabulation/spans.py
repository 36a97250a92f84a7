"""What a term can come to while its variables stay within bounds, and which way it goes as they grow."""

from collections.abc import Mapping
from functools import reduce

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array, sorted_distinct
from relcsp.model.errors import UnsupportedError
from relcsp.model.values import Ranges
from relcsp.tabulation.rewriting import negation
from relcsp.tabulation.terms import ORDERS, Call, Term, variables_of
from relcsp.tabulation.vectors import Tabled, evaluate, require_fit

# The least and the greatest value in each of some boxes.
Span = tuple[Array, Array]

_MOST_RUNS = 2**12


def holding_runs(core: Term, domain: Ranges) -> Ranges | None:
    """The values for which a condition on one variable holds, found by halving; None unless in few runs."""
    (variable,), found = variables_of(core), []
    for part in domain.ranges:
        first, stop, holding = np.array([0]), np.array([len(part)]), list[tuple[int, int]]()
        while len(first):
            limits.check()
            ends = part.start + first * part.step, part.start + (stop - 1) * part.step
            try:
                surely, perhaps = (
                    np.broadcast_to(end != 0, len(first)) for end in span(core, {variable: ends})
                )
            except UnsupportedError:
                return None
            holding += zip(first[surely].tolist(), stop[surely].tolist(), strict=True)
            first, stop = first[perhaps & ~surely], stop[perhaps & ~surely]
            if len(first) > _MOST_RUNS:
                return None
            middle = (first + stop) // 2
            first, stop = np.append(first, middle), np.append(middle, stop)
        # Neighbouring runs share an end, and become one.
        edges = sorted({start for start, _ in holding} ^ {end for _, end in holding})
        found += [part[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True)]
    return Ranges(found)


def slopes(term: Term, spans: Mapping[str, Span], known: Mapping[str, set[int]]) -> set[int]:
    """Holds 1 if the term may rise along one variable, and -1 if it may fall. `known` has that for leaves."""
    if not isinstance(term, Call):
        return known.get(term, set()) if isinstance(term, str) else set()
    name, arguments = term
    own = [slopes(argument, spans, known) for argument in arguments]

    def signs(part: Term) -> set[int]:
        low, high = span(part, spans)
        return {sign for sign, occurs in ((-1, (low < 0).any()), (1, (high > 0).any())) if occurs}

    if name in ORDERS:
        factors = [{1}, {-1}] if name in ("gt", "ge") else [{-1}, {1}]
    elif name in ("add", "min", "max", "and", "or"):
        factors = [{1}] * len(own)
    elif name == "mul":
        factors = [signs(Call(name, (1, *arguments[:i], *arguments[i + 1 :]))) for i in range(len(own))]
    elif name in ("if", "div"):
        factors = [{-1, 1}, {1}, {1}] if name == "if" else [signs(arguments[1]), {-1, 1}]
    else:
        factors = [signs(arguments[0])] if name == "abs" else [{-1, 1}] * len(own)
    return {
        slope * sign for ways, factor in zip(own, factors, strict=True) for slope in ways for sign in factor
    }


def _applied(operator: str, *arrays: Array) -> Array:
    names = tuple(map(str, range(len(arrays))))
    return evaluate(Call(operator, names), dict(zip(names, arrays, strict=True))).astype(np.int64)


def _corners(operator: str, left: Span, right: Span) -> Span:
    results = [_applied(operator, a, b) for a in left for b in right]
    return reduce(np.minimum, results), reduce(np.maximum, results)


def span(term: Term, parts: Mapping[str, Span]) -> Span:
    """Exact for a box of one combination."""
    if not isinstance(term, Call):
        if isinstance(term, str):
            return parts[term]
        require_fit(abs(term))
        return np.array(term), np.array(term)
    name, arguments = term
    if name in ("ne", "notin", "gt", "ge"):
        low, high = span(negation(term), parts)
        return 1 - high, 1 - low
    if name == "in":
        return _membership(span(arguments[0], parts), arguments[1])
    spans = [span(argument, parts) for argument in arguments]
    lows, highs = zip(*spans, strict=True)
    if isinstance(name, Tabled):
        is_point = reduce(np.logical_and, map(np.equal, lows, highs))
        found = _applied(name, *lows)
        return np.where(is_point, found, name.results.min()), np.where(is_point, found, name.results.max())
    if name in ("add", "min", "max", "and", "or"):
        return _applied(name, *lows), _applied(name, *highs)
    if name == "mul":
        return reduce(lambda left, right: _corners("mul", left, right), spans)
    if name in ("lt", "le"):
        return _applied(name, highs[0], lows[1]), _applied(name, lows[0], highs[1])
    if name == "eq":
        meets = (lows[0] <= highs[1]) & (lows[1] <= highs[0])
        return (meets & (lows[0] == highs[0]) & (lows[1] == highs[1])) * 1, meets * 1
    if name == "if":
        never, always = (lows[0] == 0) & (highs[0] == 0), (lows[0] > 0) | (highs[0] < 0)
        low, high = (
            np.where(always, ends[1], np.where(never, ends[2], pick(ends[1], ends[2])))
            for ends, pick in ((lows, np.minimum), (highs, np.maximum))
        )
        return low, high
    return _piecewise(term, spans)


def _piecewise(term: Call, spans: list[Span]) -> Span:
    """Operators that are monotone only in places."""
    name, (low, high) = term.operator, spans[0]
    sizes = np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)
    if name == "abs":
        return sizes
    if name == "pow" and isinstance(exponent := term.arguments[1], int) and exponent >= 0:
        return _corners(name, spans[0] if exponent % 2 else sizes, spans[1])
    if name in ("div", "mod") and (spans[1][0] > 0).all():
        least, most = _corners("div", *spans)
        if name == "div":
            return least, most
        is_smooth, limit = (least == most) & (spans[1][0] == spans[1][1]), spans[1][1] - 1
        first, last = _corners(name, *spans)
        return np.where(is_smooth, first, -limit * (low < 0)), np.where(is_smooth, last, limit * (high > 0))
    raise UnsupportedError("no bounds are known")


def _membership(ends: Span, collection: Term) -> Span:
    assert isinstance(collection, Call)
    listed, (low, high) = sorted_distinct(np.array(collection.arguments, np.int64)), ends
    if collection.operator == "range":
        first, last = collection.arguments
        return ((first <= low) & (high <= last)) * 1, ((first <= high) & (low <= last)) * 1
    inside = listed.searchsorted(high, "right") - listed.searchsorted(low)
    return (inside > high - low) * 1, (inside > 0) * 1
