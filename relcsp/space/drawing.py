"""Solutions drawn from a circuit many at a time: at random, or by their rank."""

import random
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from relcsp.joins.circuit import Circuit
from relcsp.model import limits
from relcsp.model.arrays import Array, code_type, run_starts, spans

_CELLS_PER_BATCH = 2**22
_THRESHOLD_BITS = 32


class Drawer:
    """`counts` has each node's number of solutions. Batches are codes of shape (variables, solutions)."""

    def __init__(self, circuit: Circuit, counts: Array) -> None:
        self.circuit, self.counts = circuit, counts
        self.total = int(counts[circuit.root])
        self.batch_rows = max(256, min(_CELLS_PER_BATCH // (len(circuit.sizes) + 1), 2**16))
        self._lengths = np.diff(circuit.starts)
        self._gate_of_edge = np.arange(len(self._lengths)).repeat(self._lengths)
        self._layer_of = np.arange(
            -1, len(circuit.layers), dtype=np.int16 if len(circuit.layers) < 2**15 else np.int32
        )
        self._layer_of = self._layer_of.repeat([circuit.inputs, *np.diff(circuit.layer_starts)])
        sizes = np.diff(circuit.offsets)
        self._variable_of = np.arange(len(sizes)).repeat(sizes)
        self._code_of = (np.arange(circuit.inputs) - circuit.offsets[self._variable_of]).astype(
            code_type(sizes.max())
        )

    def random(self, count: int, seed: int | None) -> Iterator[Array]:
        """Independent and exactly uniform."""
        generator, bits = np.random.default_rng(seed), _THRESHOLD_BITS
        gates, running = self._gate_of_edge, self._running.astype(object)
        totals = np.maximum(self.counts[self.circuit.inputs :], 1).astype(object)[gates]
        is_or = ~self.circuit.layer_is_and.repeat(np.diff(self.circuit.layer_starts))[gates]
        thresholds = gates << (bits + 1)
        thresholds[is_or] += ((running[is_or] << bits) // totals[is_or]).astype(np.int64)

        def choose(gates: Array, _: Array) -> tuple[Array, None]:
            draws = generator.integers(0, 2**bits, len(gates))
            keys = (gates << (bits + 1)) + draws
            edges = thresholds.searchsorted(keys)
            # A draw on a rounded threshold needs further digits to tell on which side it falls.
            for entry in (thresholds[edges] == keys).nonzero()[0].tolist():
                total = totals[edges[entry]]
                further = random.Random(int(generator.integers(2**63))).randrange(total)
                rank = (int(draws[entry]) * total + further) >> bits
                while running[edges[entry]] <= rank:
                    edges[entry] += 1
            return edges, None

        for start in range(0, count if self.total else 0, self.batch_rows):
            limits.report("sampling", start, count)
            yield self._descend(min(self.batch_rows, count - start), None, choose)

    def ranked(self, limit: int | None) -> Iterator[Array]:
        """Each solution once, or the first `limit`."""
        count = self.total if limit is None else min(limit, self.total)
        for start in range(0, count, self.batch_rows):
            limits.report("listing solutions", start, count)
            ranks = np.arange(start, min(start + self.batch_rows, count))
            yield self._descend(len(ranks), ranks, self._choose_by_rank)

    @cached_property
    def _running(self) -> Array:
        """For each edge, the solutions of its gate's children up to and including its own."""
        counts = self.counts[self.circuit.children]
        running = counts.cumsum()  # Where int64 wraps around, the differences are still right.
        return running - (running - counts)[self.circuit.starts[:-1]][self._gate_of_edge]

    @cached_property
    def _capped(self) -> tuple[Array, Array]:
        """Counts and running counts as int64. No rank that is ever reached tells the cap from the truth."""
        return tuple(np.minimum(exact, 2**62).astype(np.int64) for exact in (self.counts, self._running))  # type: ignore[return-value]

    @cached_property
    def _strides(self) -> Array:
        """For each edge of an AND, the product of the counts of the children before it."""
        starts, counts = self.circuit.starts, self._capped[0][self.circuit.children]
        is_and = self.circuit.layer_is_and.repeat(np.diff(self.circuit.layer_starts))
        strides, gates, position = np.ones(len(counts), np.int64), is_and.nonzero()[0], 1
        while len(gates := gates[self._lengths[gates] > position]):
            edges = starts[gates] + position
            stride, count = strides[edges - 1], np.maximum(counts[edges - 1], 1)
            strides[edges] = np.where(stride > 2**62 // count, 2**62, stride * count)
            position += 1
        return strides

    def _choose_by_rank(self, gates: Array, ranks: Array) -> tuple[Array, Array]:
        running = self._capped[1]
        first = self.circuit.starts[gates]
        low, high = first, first + self._lengths[gates] - 1
        for _ in range(int((high - low).max()).bit_length()):
            middle = (low + high) >> 1
            beyond = running[middle] <= ranks
            low, high = np.where(beyond, middle + 1, low), np.where(beyond, high, middle)
        return low, ranks - running[low - 1] * (low > first)

    def _descend(
        self, count: int, ranks: Array | None, choose: Callable[[Array, Array], tuple[Array, Array | None]]
    ) -> Array:
        """Walk `count` solutions down from the root together, a layer at a time."""
        circuit = self.circuit
        codes = np.zeros((len(circuit.sizes) + 1, count), self._code_of.dtype)
        waiting: dict[int, list[Array]] = defaultdict(list)

        def send(entries: Array) -> None:
            """The rows of `entries` are nodes, solutions and, if there are any, ranks."""
            layers = self._layer_of[entries[0]]
            order = layers.argsort(kind="stable")
            entries, layers = entries.take(order, axis=1), layers[order]
            bounds = [*run_starts(layers).tolist(), len(layers)]
            for start, stop in pairwise(bounds):
                group = entries[:, start:stop]
                if layers[start] < 0:
                    codes.ravel()[self._variable_of[group[0]] * count + group[1]] = self._code_of[group[0]]
                else:
                    waiting[int(layers[start])].append(group.copy())

        send(np.array([np.full(count, circuit.root), np.arange(count), *([] if ranks is None else [ranks])]))
        while waiting:
            limits.check()
            layer = max(waiting)
            entries = np.concatenate(waiting.pop(layer), axis=1)
            gates = entries[0] - circuit.inputs
            if circuit.layer_is_and[layer]:
                owners, edges = spans(circuit.starts[gates], self._lengths[gates])
                entries = entries.take(owners, axis=1)
                entries[0] = circuit.children[edges]
                if ranks is not None:
                    entries[2] = entries[2] // self._strides[edges] % self._capped[0][entries[0]]
            else:
                edges, rest = choose(gates, entries[-1])
                entries[0] = circuit.children[edges]
                if rest is not None:
                    entries[2] = rest
            send(entries)
        return codes[:-1]
