"""Solutions drawn from a circuit many at a time: at random, or by their rank."""

import random
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from relcsp.circuits.circuit import Circuit
from relcsp.model import limits
from relcsp.model.arrays import Array, code_type, run_starts, spans

_CELLS_PER_BATCH = 2**22
_THRESHOLD_BITS = 32
_FEWEST_RANKS_TO_FACTOR = 32
# No rank that is ever reached tells a count above this from one at it.
_CAP = 2**62


class _Walker:
    """`counts` has each node's number of solutions. Batches are codes of shape (variables, solutions)."""

    def __init__(self, circuit: Circuit, counts: Array) -> None:
        self.circuit, self.counts, self.children = circuit, counts, circuit.children
        self.total = int(counts[circuit.root])
        self.batch_rows = max(256, min(_CELLS_PER_BATCH // (len(circuit.sizes) + 1), 2**16))
        self.lengths = np.diff(circuit.starts)
        self.gate_of_edge = np.arange(len(self.lengths)).repeat(self.lengths)
        layers = np.arange(
            -1, len(circuit.layers), dtype=np.int16 if len(circuit.layers) < 2**15 else np.int32
        )
        self.layer_of = layers.repeat([circuit.inputs, *np.diff(circuit.layer_starts)])
        sizes = np.diff(circuit.offsets)
        self.variable_of = np.arange(len(sizes)).repeat(sizes)
        self.code_of = (np.arange(circuit.inputs) - circuit.offsets[self.variable_of]).astype(
            code_type(sizes.max())
        )

    @cached_property
    def running(self) -> Array:
        """For each edge, the solutions of its gate's children up to and including its own."""
        counts = self.counts[self.children]
        running = counts.cumsum()  # Where int64 wraps around, the differences are still right.
        return running - (running - counts)[self.circuit.starts[:-1]][self.gate_of_edge]

    def descend(
        self,
        entries: Array,
        count: int,
        choose: Callable[[Array, Array], Array],
        share: Callable[[Array, Array], None] | None = None,
    ) -> Array:
        """Walk many solutions down together, a layer at a time.

        The rows of `entries` are nodes, solutions and perhaps ranks. `choose` picks an edge of each OR gate,
        and `share` deals with the edges of ANDs; both may change the ranks.
        """
        circuit = self.circuit
        codes = np.zeros((len(circuit.sizes) + 1, count), self.code_of.dtype)
        waiting: dict[int, list[Array]] = defaultdict(list)
        while True:
            layers = self.layer_of[entries[0]]
            order = layers.argsort(kind="stable")
            entries, layers = entries.take(order, axis=1), layers[order]
            for start, stop in pairwise([*run_starts(layers).tolist(), len(layers)]):
                group = entries[:, start:stop]
                if layers[start] < 0:
                    codes.ravel()[self.variable_of[group[0]] * count + group[1]] = self.code_of[group[0]]
                else:
                    waiting[int(layers[start])].append(group.copy())
            if not waiting:
                return codes[:-1]
            limits.check()
            entries = np.concatenate(waiting.pop(layer := max(waiting)), axis=1)
            gates = entries[0] - circuit.inputs
            if circuit.layer_is_and[layer]:
                owners, edges = spans(circuit.starts[gates], self.lengths[gates])
                entries = entries.take(owners, axis=1)
                if share:
                    share(edges, entries[-1])
            else:
                edges = choose(gates, entries[-1])
            entries[0] = self.children[edges]


class Sampler(_Walker):
    def batches(self, count: int, seed: int | None) -> Iterator[Array]:
        """Independent and exactly uniform."""
        choose = self.chooser(np.random.default_rng(seed))
        for start in range(0, count if self.total else 0, self.batch_rows):
            limits.report("sampling", start, count)
            rows = min(self.batch_rows, count - start)
            yield self.descend(np.array([np.full(rows, self.circuit.root), np.arange(rows)]), rows, choose)

    def chooser(self, generator: "np.random.Generator") -> Callable[[Array, Array], Array]:
        bits, circuit = _THRESHOLD_BITS, self.circuit
        running = self.running.astype(object)
        totals = np.maximum(self.counts[circuit.inputs :], 1).astype(object)[self.gate_of_edge]
        is_or = ~circuit.is_and[self.gate_of_edge]
        thresholds = self.gate_of_edge << (bits + 1)
        thresholds[is_or] += ((running[is_or] << bits) // totals[is_or]).astype(np.int64)

        def choose(gates: Array, _: Array) -> Array:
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
            return edges

        return choose


class Lister(_Walker):
    """A rank picks a child of an OR by the running counts, and is split among an AND's children as digits."""

    def __init__(self, circuit: Circuit, counts: Array) -> None:
        super().__init__(circuit, counts)
        self.capped = np.minimum(counts, _CAP).astype(np.int64)
        # Small children are the low digits, so that large ones change seldom within a batch.
        self.children = circuit.children[np.lexsort((self.capped[circuit.children], self.gate_of_edge))]
        self.ends = np.minimum(self.running, _CAP).astype(np.int64)
        self.radixes = np.maximum(self.capped[self.children], 1)
        self.strides = np.ones(len(self.children), np.int64)
        gates, position = circuit.is_and.nonzero()[0], 1
        while len(gates := gates[self.lengths[gates] > position]):
            edges = circuit.starts[gates] + position
            stride, radix = self.strides[edges - 1], self.radixes[edges - 1]
            self.strides[edges] = np.where(stride > _CAP // radix, _CAP, stride * radix)
            position += 1
        self._variables: dict[int, list[int]] = {}

    def batches(self, limit: int | None) -> Iterator[Array]:
        """Each solution once, or the first `limit`."""
        count = self.total if limit is None else min(limit, self.total)
        for start in range(0, count, self.batch_rows):
            limits.report("listing solutions", start, count)
            rows = min(self.batch_rows, count - start)
            factors = list(self._factors(start, rows))
            entries = [
                np.array([np.full(len(ranks), node), np.arange(len(ranks)), ranks])
                for node, ranks, _ in factors
            ]
            most = max(len(ranks) for _, ranks, _ in factors)
            found = self.unranked(np.concatenate(entries, axis=1), most)
            codes = found[:, :1].repeat(rows, axis=1)
            for node, ranks, picks in factors:
                if len(ranks) > 1:
                    variables = self._variables_of(node)
                    codes[variables] = found[variables, : len(ranks)].take(picks, axis=1)
            yield codes

    def unranked(self, entries: Array, count: int) -> Array:
        """The solutions that take these ranks in these nodes, with entries as for `descend`."""
        return self.descend(entries, count, self._choose, self._share)

    def _factors(self, start: int, rows: int) -> Iterator[tuple[int, Array, Array]]:
        """A batch as a product: nodes, the few ranks that each takes, and which of them each row has.

        Only these ranks are walked down, and the rest of the batch is copying.
        """
        circuit, stack = self.circuit, [(self.circuit.root, np.arange(start, start + rows), np.arange(rows))]
        while stack:
            node, ranks, picks = stack.pop()
            gate, first, last = node - circuit.inputs, int(ranks[0]), int(ranks[-1])
            if len(ranks) < _FEWEST_RANKS_TO_FACTOR or last - first != len(ranks) - 1:
                yield node, ranks, picks
            elif circuit.is_and[gate]:
                for edge in range(circuit.starts[gate], circuit.starts[gate + 1]):
                    stride, radix = int(self.strides[edge]), int(self.radixes[edge])
                    low, high = first // stride, last // stride
                    own = np.arange(radix) if high - low >= radix else np.arange(low, high + 1) % radix
                    offset = 0 if high - low >= radix else low
                    own_picks = ((ranks // stride - offset) % radix)[picks] if len(own) > 1 else picks
                    stack.append((int(self.children[edge]), own, own_picks))
            else:
                ends = np.array([first, last])
                edges = self._choose(np.full(2, gate), ends)
                if edges[0] == edges[1]:
                    stack.append((int(self.children[edges[0]]), ranks - first + ends[0], picks))
                else:
                    yield node, ranks, picks

    def _variables_of(self, node: int) -> list[int]:
        if node not in self._variables:
            circuit, literals, stack = self.circuit, [], [node]
            while stack:
                if (gate := stack.pop() - circuit.inputs) < 0:
                    literals.append(gate + circuit.inputs)
                else:
                    # All children of an OR have the same variables, but one without solutions need not.
                    children = self.children[circuit.starts[gate] : circuit.starts[gate + 1]].tolist()
                    stack += children if circuit.is_and[gate] else children[-1:]
            self._variables[node] = [v for v in self.variable_of[literals].tolist() if v < len(circuit.sizes)]
        return self._variables[node]

    def _choose(self, gates: Array, ranks: Array) -> Array:
        first = self.circuit.starts[gates]
        low, high = first, first + self.lengths[gates] - 1
        for _ in range(int((high - low).max()).bit_length()):
            middle = (low + high) >> 1
            beyond = self.ends[middle] <= ranks
            low, high = np.where(beyond, middle + 1, low), np.where(beyond, high, middle)
        ranks -= self.ends[low - 1] * (low > first)
        return low

    def _share(self, edges: Array, ranks: Array) -> None:
        ranks //= self.strides[edges]
        ranks %= self.radixes[edges]
