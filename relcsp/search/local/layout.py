"""Lays a network out as a `Walk`."""

import math
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.errors import TooLargeError
from relcsp.model.network import Distinct, Network, Sum
from relcsp.model.table import Table
from relcsp.search.bitsets import full_words, offsets, unpacked
from relcsp.search.filters.binary import allowed_flags
from relcsp.search.filters.distinct import inverse_of
from relcsp.search.local.definitions import MOST_LOOKUPS, Definition, function_of, step_of
from relcsp.search.local.state import ALLOWED, FORBIDDEN, GROUP, LINEAR, Walk
from relcsp.search.state import NEVER

_LOOKUPS_PER_ROW = 1024
_MOST_ROWS = 4096
_MOST_MISSES = 2**23
_NOTHING = np.zeros(0, np.int32)


class _Form(NamedTuple):
    """A constraint without its scope. `places` has the start, factor and step of each variable."""

    kind: int
    places: list[tuple[int, int, int]]
    low: int = 0
    high: int = 0
    lookup: int = -1
    unit: float = 1.0
    counters: Array = _NOTHING


class _Weights(NamedTuple):
    start: int
    step: int
    least: int
    span: int
    size: int


class _Shelf:
    """Arrays that will lie end to end."""

    def __init__(self) -> None:
        self.parts, self.length = [_NOTHING.astype(np.uint8)], 0

    def add(self, array: Array) -> int:
        self.parts.append(array.ravel())
        self.length += array.size
        limits.check()
        limits.reserve(64 * self.length, "local search")
        return self.length - array.size

    def joined(self) -> Array:
        return np.concatenate(self.parts)


class _Forms:
    def __init__(self, largest: int) -> None:
        self.numbers, self.lookups, self.misses = _Shelf(), _Shelf(), _Shelf()
        self._codes = self.numbers.add(np.arange(largest))
        self._weights: dict[int, _Weights] = {}
        self._labels: dict[int, tuple[tuple[int, int, int], int]] = {}
        self.of_table = cache(self._of_table)

    def weights(self, array: Array) -> _Weights:
        if (known := self._weights.get(id(array))) is None:
            step, least = step_of(array), int(array.min())
            known = _Weights(self.numbers.add(array), step, least, int(array.max()) - least, len(array))
            self._weights[id(array)] = known
        return known

    def of_sum(self, item: Sum) -> _Form:
        terms = [self.weights(array) for array in item.weights]
        least, span = sum(t.least for t in terms), sum(t.span for t in terms)
        # A violation is measured against what a modest move does to the total.
        moves = [t.span / math.sqrt(t.size - 1) for t in terms if t.span]
        low, high = (min(max(limit, least - 1), least + span + 1) for limit in (item.low, item.high))
        places = [(t.start, 1, t.step) for t in terms]
        return _Form(LINEAR, places, low, high, unit=len(moves) / sum(moves) if moves else 0.0)

    def of_group(self, item: Distinct) -> _Form:
        for labels in item.labels:
            if id(labels) not in self._labels:
                low, codes = inverse_of(labels)
                place = (
                    self.numbers.add(labels.astype(np.int64)),
                    self.numbers.add(np.append(len(codes), codes)),
                    low,
                )
                self._labels[id(labels)] = place, low + len(codes)
        places, ends = zip(*(self._labels[id(labels)] for labels in item.labels), strict=True)
        return _Form(GROUP, list(places), counters=np.zeros(2 * max(ends), np.int32))

    def _of_table(self, table: Table, forbidden: bool, output: int) -> _Form:
        if output >= 0:
            codes = function_of(table, forbidden, output)
            assert codes is not None
            form = self._looked_up(codes)
            form.places.insert(output, (self._codes, 0, 0))
            return form
        if (
            math.prod(table.sizes) <= min(MOST_LOOKUPS, _LOOKUPS_PER_ROW * (4 + len(table)))
            and table.arity < 32
        ):
            return self._looked_up(-_distances(allowed_flags(table, forbidden)))
        if len(table) > _MOST_ROWS or len(table) * sum(table.sizes) > _MOST_MISSES:
            raise TooLargeError("a table is too large for local search")
        places, counters = [], np.zeros(len(table), np.int32)
        for column, size in enumerate(table.sizes):
            misses = np.ones((size, len(table)), np.uint8)
            misses[table.pairs(column)[::-1]] = 0
            places.append((self.misses.add(misses), 0, 0))
            counters += misses[0]
        return _Form(FORBIDDEN if forbidden else ALLOWED, places, counters=counters)

    def _looked_up(self, entries: Array) -> _Form:
        strides = [math.prod(entries.shape[axis + 1 :]) for axis in range(entries.ndim)]
        return _Form(
            LINEAR, [(self._codes, stride, 0) for stride in strides], lookup=self.lookups.add(entries)
        )


def _distances(allowed: Array) -> Array:
    """For each tuple, in how many places the nearest allowed one differs."""
    distances = np.where(allowed, np.int8(0), np.int8(allowed.ndim))
    for axis in range(allowed.ndim):
        np.minimum(distances, distances.min(axis, keepdims=True) + 1, out=distances)
    return distances


def build(network: Network, words: Array, chosen: list[Definition]) -> Walk:
    """With the codes yet to be counted. `words` are the domains, as a `State` has them, and none is empty."""
    sizes = np.array(network.sizes)
    first_word = offsets((sizes + 63) >> 6)
    forms, costs = _Forms(max(network.sizes)), network.objective.costs if network.objective else {}
    least = sum(forms.weights(prices).least for prices in costs.values())
    sums = [*network.sums, Sum(tuple(costs), tuple(costs.values()), -NEVER, least)]
    # Groups come first, and so they do among each variable's uses.
    scopes = [item.scope for items in (network.distincts, network.constraints, sums) for item in items]
    columns = {len(network.distincts) + c: column for c, column, _ in chosen}
    made = [forms.of_group(item) for item in network.distincts]
    for _, table, forbidden, _ in network.constraints:
        made.append(forms.of_table(table, forbidden, columns.get(len(made), -1)))
    made += map(forms.of_sum, sums)

    w = Walk(variable_count=len(sizes), objective=len(made) - 1)
    w.bind(numbers=forms.numbers.joined(), lookups=forms.lookups.joined(), misses=forms.misses.joined())
    _add_constraints(w, scopes, made)
    output, definer = np.full(len(made), -1), np.full(len(sizes), -1)
    for c, column in columns.items():
        output[c], definer[scopes[c][column]] = w.first_scope[c] + column, c
    order = [definition.variable for definition in chosen]
    w.bind(output=output, definer=definer, order=order, order_count=len(order))
    _add_domains(w, sizes, np.where((definer >= 0).repeat(np.diff(first_word)), full_words(sizes), words))
    is_used = np.diff(w.array("first_use")[::2]) > 0
    free = (is_used & (w.array("size") > 1) & (definer < 0)).nonzero()[0]
    w.bind(free=free, free_count=len(free))
    _add_workspace(w)
    return w


def _add_constraints(w: Walk, scopes: list[tuple[int, ...]], made: list[_Form]) -> None:
    kinds, places, low, high, lookup, unit, counters = zip(*made, strict=True)
    arities = [len(scope) for scope in scopes]
    variables = np.fromiter(chain.from_iterable(scopes), np.int64)
    start, factor, step = (
        np.fromiter(chain.from_iterable(chain.from_iterable(places)), np.int64).reshape(-1, 3).T
    )
    w.bind(kind=kinds, low=low, high=high, lookup=lookup, unit=unit, start=start, factor=factor, step=step)
    w.bind(first_scope=offsets(arities), scopes=variables, constraint_at=np.arange(len(made)).repeat(arities))
    first_counter = offsets([len(part) for part in counters])
    limits.reserve(16 * int(first_counter[-1]), "local search")
    w.bind(first_counter=first_counter, counters=np.concatenate([_NOTHING, *filter(len, counters)]))
    lists = 2 * variables + (w.array("kind") != LINEAR).repeat(arities)
    w.bind(
        first_use=offsets(np.bincount(lists, minlength=2 * w.variable_count)),
        uses=lists.argsort(kind="stable"),
    )


def _add_domains(w: Walk, sizes: Array, words: Array) -> None:
    first_word, choices = offsets((sizes + 63) >> 6), _Shelf()
    size = np.add.reduceat(np.bitwise_count(words.view(np.uint64)).astype(int), first_word[:-1])
    first_choice = np.full(len(sizes), choices.add(np.arange(sizes.max())))
    for x in (size < sizes).nonzero()[0].tolist():
        codes = unpacked(words[first_word[x] : first_word[x + 1]], sizes[x]).nonzero()[0]
        first_choice[x] = codes[0] if codes[-1] - codes[0] < len(codes) else choices.add(codes)
    w.bind(first_word=first_word, words=words, size=size, first_choice=first_choice, choices=choices.joined())


def _add_workspace(w: Walk) -> None:
    constraints = w.objective + 1
    w.bind(change_limit=4 * w.variable_count, pending_mask=2 ** constraints.bit_length() - 1)
    lengths = {
        "code best": w.variable_count,
        "changes": 2 * (w.change_limit + 2),
        "pending": w.pending_mask + 1,
        "total violation violated violated_at touched is_touched former_total is_pending weight": constraints,
        "odds move_tries move_work move_gains": 3,
    }
    for names, length in lengths.items():
        w.bind(**{name: np.zeros(length, Walk.BUFFERS[name]) for name in names.split()})
