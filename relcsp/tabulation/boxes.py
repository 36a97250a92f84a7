"""Tabulates a condition on wide variables without trying every combination.

A box is a run of values for each variable. Bounds on the condition's parts settle most boxes whole, and only
those that its boundary crosses are halved. So a monotone rule on two variables of n values takes about n
rows, whose sets have n log n members in all.
"""

import math
from collections.abc import Mapping
from functools import reduce

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array, sorted_distinct
from relcsp.model.errors import UnsupportedError
from relcsp.model.table import Table
from relcsp.tabulation.rewriting import by_scope, negation
from relcsp.tabulation.terms import ASSOCIATIVE, COLLECTIONS, Call, Term, is_call, variables_of
from relcsp.tabulation.vectors import evaluate
from relcsp.tabulation.workspace import Workspace

# The least and the greatest value in each box.
Span = tuple[Array, Array]

# A variable is wide if the condition tells more classes of its values apart than this.
_NARROW = 64
_MOST_WIDE = 2
_MOST_NARROW_CASES = 2**12
_MOST_BOXES = 2**22


class _Axis:
    """A variable's values, in classes that no part of the condition tells apart, and in a helpful order."""

    def __init__(self, parts: dict[str, Array]) -> None:
        keys = np.array(sorted(parts.values(), key=lambda values: len(sorted_distinct(values))))
        self.order = np.lexsort(keys)
        changes = np.diff(keys[:, self.order], axis=1).any(axis=0)
        self.starts = np.concatenate([[0], changes.nonzero()[0] + 1, [len(self.order)]])
        self.count = len(self.starts) - 1
        self.parts = {name: values[self.order[self.starts[:-1]]] for name, values in parts.items()}
        # The runs in the boxes have 2 ** level classes.
        self.level = (self.count - 1).bit_length()

    def spans(self, runs: Array) -> dict[str, Span]:
        firsts = np.arange(0, self.count, 1 << self.level)
        return {
            name: (np.minimum.reduceat(values, firsts)[runs], np.maximum.reduceat(values, firsts)[runs])
            for name, values in self.parts.items()
        }

    def column(self, levels: Array, runs: Array) -> tuple[Array, tuple[Array, ...]]:
        """The cells and sets of these runs."""
        size = len(self.order)
        first, stop = (self.starts[np.minimum(run << levels, self.count)] for run in (runs, runs + 1))
        keys, is_set = first * (size + 1) + stop, stop - first > 1
        distinct = sorted_distinct(keys[is_set])
        sets = tuple(np.sort(self.order[slice(*divmod(key, size + 1))]) for key in distinct.tolist())
        return np.where(is_set, size + distinct.searchsorted(keys), self.order[first]), sets


def boxes(workspace: Workspace, core: Term) -> Table | None:
    """The disjoint rows where the condition holds, or None if bounds settle too little of it."""
    scope = variables_of(core)
    parts: dict[Term, str] = {}
    outline = _outline(core, parts)
    try:
        by_variable: dict[str, dict[str, Array]] = {variable: {} for variable in scope}
        for part, name in parts.items():
            by_variable[variables_of(part)[0]][name] = workspace.grid(part, variables_of(part)).astype(
                np.int64
            )
        axes = list(map(_Axis, by_variable.values()))
        narrow = [axis.count for axis in axes if axis.count <= _NARROW]
        if len(axes) - len(narrow) > _MOST_WIDE or math.prod(narrow) > _MOST_NARROW_CASES:
            return None
        found = _settled(outline, axes, min(_MOST_BOXES, workspace.bounds.max_rule))
    except UnsupportedError:
        return None
    if found is None:
        return None
    cells, sets = zip(*(axis.column(*own) for axis, own in zip(axes, found, strict=True)), strict=True)
    return Table(np.array(cells), tuple(workspace.sizes(scope)), sets)


def _outline(term: Term, parts: dict[Term, str]) -> Term:
    """The term with a name for each largest part that has one variable."""
    if is_call(term, *COLLECTIONS):
        return term
    if (count := len(variables_of(term))) < 2:
        return parts.setdefault(term, str(len(parts))) if count else int(evaluate(term, {}))
    assert isinstance(term, Call)
    groups = by_scope(term.operator, term.arguments) if term.operator in ASSOCIATIVE else []
    return Call(term.operator, tuple(_outline(a, parts) for a in (groups if groups[1:] else term.arguments)))


def _settled(outline: Term, axes: list[_Axis], budget: int) -> Array | None:
    """The level and the run of each box that holds, in the shape (axes, 2, boxes)."""
    runs, found = np.zeros((len(axes), 1), np.int64), []
    while True:
        spans = {name: s for axis, own in zip(axes, runs, strict=True) for name, s in axis.spans(own).items()}
        surely, perhaps = (np.broadcast_to(end != 0, runs.shape[1]) for end in _span(outline, spans))
        levels = np.array([[axis.level] for axis in axes])
        found.append(np.stack(np.broadcast_arrays(levels, runs[:, surely]), axis=1))
        if not (runs := runs[:, perhaps & ~surely]).size:
            return np.concatenate(found, axis=2)
        if (budget := budget - 2 * runs.shape[1]) < 0:
            return None
        limits.reserve(runs.size * 64 + runs.shape[1] * 32 * len(spans), "tabulating a constraint")
        # Narrow variables first, since they often choose between the relations on the wide ones.
        i = max(range(len(axes)), key=lambda i: (axes[i].level and axes[i].count <= _NARROW, axes[i].level))
        axes[i].level -= 1
        runs = runs.repeat(2, axis=1)
        runs[i] = 2 * runs[i] + np.arange(runs.shape[1]) % 2
        runs = runs[:, runs[i] << axes[i].level < axes[i].count]


def _applied(operator: str, *arrays: Array) -> Array:
    names = tuple(map(str, range(len(arrays))))
    return evaluate(Call(operator, names), dict(zip(names, arrays, strict=True))).astype(np.int64)


def _corners(operator: str, left: Span, right: Span) -> Span:
    results = [_applied(operator, a, b) for a in left for b in right]
    return reduce(np.minimum, results), reduce(np.maximum, results)


def _span(term: Term, parts: Mapping[str, Span]) -> Span:
    """Exact for a box of one combination."""
    if not isinstance(term, Call):
        return parts[term] if isinstance(term, str) else (np.array(term), np.array(term))
    name, arguments = term
    if name in ("ne", "notin", "gt", "ge"):
        low, high = _span(negation(term), parts)
        return 1 - high, 1 - low
    if name == "in":
        return _membership(_span(arguments[0], parts), arguments[1])
    spans = [_span(argument, parts) for argument in arguments]
    lows, highs = zip(*spans, strict=True)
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


def _membership(span: Span, collection: Term) -> Span:
    assert isinstance(collection, Call)
    listed, (low, high) = sorted_distinct(np.array(collection.arguments, np.int64)), span
    if collection.operator == "range":
        first, last = collection.arguments
        return ((first <= low) & (high <= last)) * 1, ((first <= high) & (low <= last)) * 1
    inside = listed.searchsorted(high, "right") - listed.searchsorted(low)
    return (inside > high - low) * 1, (inside > 0) * 1
