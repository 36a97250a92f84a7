"""Tabulates a condition on wide variables without trying every combination.

A box is a run of values for each variable. Bounds on the condition's parts settle most boxes whole, and only
those that its boundary crosses are halved. So a monotone rule on two variables of n values takes about n
rows, whose sets have n log n members in all.
"""

import math

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array, sorted_distinct
from relcsp.model.errors import UnsupportedError
from relcsp.model.table import Table
from relcsp.tabulation.drafts import grid_columns
from relcsp.tabulation.rewriting import by_scope
from relcsp.tabulation.spans import Span, slopes, span
from relcsp.tabulation.terms import ASSOCIATIVE, COLLECTIONS, Call, Term, is_call, variables_of
from relcsp.tabulation.vectors import evaluate, tabled
from relcsp.tabulation.workspace import Workspace

# A variable is wide if the condition tells more classes of its values apart than this.
_NARROW = 64
_MOST_WIDE = 2
_MOST_NARROW_CASES = 2**12
_MOST_BOXES = 2**22
_CHUNK = 2**15


class _Axis:
    """A variable's values, in classes that no part of the condition tells apart, and in a helpful order."""

    def __init__(self, parts: dict[str, Array]) -> None:
        keys = np.array(sorted(parts.values(), key=lambda values: len(sorted_distinct(values))))
        self.order = np.lexsort(keys)
        changes = np.diff(keys[:, self.order], axis=1).any(axis=0)
        self.starts = np.concatenate([[0], np.flatnonzero(changes) + 1, [len(self.order)]])
        self.count = len(self.starts) - 1
        self.classes = np.arange(self.count).repeat(np.diff(self.starts))[np.argsort(self.order)]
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


class Outline:
    """A condition on several variables, over the classes of their values."""

    def __init__(self, workspace: Workspace, core: Term) -> None:
        self.workspace, self.scope = workspace, variables_of(core)
        parts: dict[Term, str] = {}
        self.term = _outline(core, parts)
        by_variable: dict[str, dict[str, Array]] = {variable: {} for variable in self.scope}
        for part, name in parts.items():
            own = variables_of(part)
            by_variable[own[0]][name] = workspace.grid(part, own).astype(np.int64)
        self.axes = list(map(_Axis, by_variable.values()))
        self.whole = {name: (v.min(), v.max()) for axis in self.axes for name, v in axis.parts.items()}
        self.wide = sum(axis.count > _NARROW for axis in self.axes)

    def boxes(self) -> Table | None:
        """The disjoint rows where the condition holds, or None if bounds settle too little of it."""
        cases = math.prod(axis.count for axis in self.axes if axis.count <= _NARROW)
        if self.wide > _MOST_WIDE or cases > _MOST_NARROW_CASES:
            return None
        found = _settled(self.term, self.axes, min(_MOST_BOXES, self.workspace.bounds.max_rule))
        if found is None:
            return None
        cells, sets = zip(
            *(axis.column(*own) for axis, own in zip(self.axes, found, strict=True)), strict=True
        )
        return Table(np.array(cells), tuple(self.workspace.sizes(self.scope)), sets)

    def threshold(self) -> tuple[Term, list[str], Array] | None:
        """A rank of one variable, the others, and for their grid the limit that the rank must stay under.

        None unless the condition is monotone in some variable, and the others have few enough combinations.
        """
        for axis, variable in sorted(
            zip(self.axes, self.scope, strict=True), key=lambda pair: -pair[0].count
        ):
            others = [other for other in self.axes if other is not axis]
            if math.prod(len(other.order) for other in others) > self.workspace.bounds.max_rule:
                continue
            steps = {
                name: set(np.sign(np.diff(values)).tolist()) - {0} for name, values in axis.parts.items()
            }
            if len(ways := slopes(self.term, self.whole, steps)) < 2:
                ranks = np.arange(axis.count)[:: -1 if 1 in ways else 1]
                rank = tabled(ranks[axis.classes], [self.workspace.domain(variable)], [variable])
                return rank, [v for v in self.scope if v != variable], self._holding(axis, ranks, others)
        return None

    def largest_product(self, term: Term) -> int:
        """The most combinations of classes that any one product in a part of the outline has."""
        if not isinstance(term, Call):
            return 0
        names = variables_of(term) if term.operator == "mul" else ()
        is_plain = all(not isinstance(argument, Call) for argument in term.arguments)
        own = math.prod(
            axis.count for axis in self.axes if is_plain and not axis.parts.keys().isdisjoint(names)
        )
        return max([own, *map(self.largest_product, term.arguments)])

    def _holding(self, axis: _Axis, ranks: Array, others: list[_Axis]) -> Array:
        """For each combination of the others, how many classes of the axis hold, by bisection."""
        counts = [len(other.order) for other in others]
        self.workspace.allow_work(total := math.prod(counts))
        found, ranked = (
            np.zeros(total, np.int64),
            {name: values[ranks] for name, values in axis.parts.items()},
        )
        for start in range(0, total, _CHUNK):
            positions = grid_columns(np.arange(start, min(start + _CHUNK, total)), counts)
            columns = [other.classes[own] for other, own in zip(others, positions, strict=True)]
            values = {
                n: v[c] for other, c in zip(others, columns, strict=True) for n, v in other.parts.items()
            }
            held = found[start : start + _CHUNK]
            for level in reversed(range(axis.count.bit_length())):
                tried = held + ((1 << level) - 1)
                values |= {name: own.take(tried, mode="clip") for name, own in ranked.items()}
                held += ((evaluate(self.term, values) != 0) & (tried < axis.count)) * (1 << level)
        return found


def least_of(workspace: Workspace, term: Term) -> float:
    """A number that the term never falls below."""
    try:
        outline = Outline(workspace, term)
        return int(span(outline.term, outline.whole)[0])
    except UnsupportedError:
        return -math.inf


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
        surely, perhaps = (np.broadcast_to(end != 0, runs.shape[1]) for end in span(outline, spans))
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
