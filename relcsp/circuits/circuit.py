"""All solutions as a circuit of AND and OR gates over literals: the join tree with its rows linked up.

The children of an AND have no variable in common. Those of an OR have the same variables and no solution in
common. So any semiring gives its exact answer in one pass.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array, sorted_distinct, spans


class Layer(NamedTuple):
    """Gates `first` to `stop` - 1, of one kind, whose children all come before `first`."""

    is_and: bool
    first: int
    stop: int
    children: Array
    starts: Array
    parents: Array


def literal_offsets(sizes: Sequence[int]) -> Array:
    """Literal (v, code) is node `offsets[v] + code`. Then come true, false, and from `offsets[-1]` gates."""
    return np.cumsum([0, *sizes, 2], dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Circuit:
    """Gate g is node `offsets[-1] + g`, with the children `children[starts[g] : starts[g + 1]]`."""

    sizes: tuple[int, ...]
    starts: Array
    children: Array
    layer_starts: Array
    layer_is_and: Array
    root: int

    @staticmethod
    def of(sizes: Sequence[int], is_and: Array, starts: Array, children: Array, root: int) -> "Circuit":
        """From gates in any order, numbered as above. Unused, lone and nested gates are removed."""
        return _tidied(tuple(sizes), np.asarray(is_and, bool), np.asarray(starts, np.int64), children, root)

    @cached_property
    def offsets(self) -> Array:
        return literal_offsets(self.sizes)

    @property
    def inputs(self) -> int:
        return int(self.offsets[-1])

    @property
    def nodes(self) -> int:
        return self.inputs + len(self.starts) - 1

    def literals(self, variable: int) -> slice:
        return slice(int(self.offsets[variable]), int(self.offsets[variable + 1]))

    def everything(self) -> Array:
        """The inputs that are on when nothing has been chosen."""
        return np.arange(self.inputs) < self.inputs - 1

    @cached_property
    def is_and(self) -> Array:
        return self.layer_is_and.repeat(np.diff(self.layer_starts))

    @cached_property
    def parents(self) -> Array:
        """Each edge's gate, as a node."""
        return np.arange(self.inputs, self.nodes).repeat(np.diff(self.starts))

    @cached_property
    def layers(self) -> list[Layer]:
        parents = self.parents
        bounds, layers = self.layer_starts.tolist(), []
        for is_and, first, stop in zip(self.layer_is_and.tolist(), bounds, bounds[1:], strict=False):
            edges = slice(self.starts[first], self.starts[stop])
            starts = self.starts[first:stop] - edges.start
            first, stop = first + self.inputs, stop + self.inputs
            layers.append(Layer(is_and, first, stop, self.children[edges], starts, parents[edges]))
        return layers

    def downward(self, edges: Array) -> Iterator[tuple[Layer, slice]]:
        """From the root: each layer that has some of these ascending edges, and where they are among them."""
        bounds = edges.searchsorted(self.starts[self.layer_starts]).tolist()
        for number in reversed(range(len(self.layers))):
            if number % 32 == 0:
                limits.check()
            if bounds[number] < bounds[number + 1]:
                yield self.layers[number], slice(bounds[number], bounds[number + 1])

    def deciding(self, alive: Array) -> Array:
        """The edges that nothing but their own child can block: an OR's, and an AND's with no other dead."""
        dead = ~alive.take(self.children)
        blocked = np.bincount(self.parents[dead], minlength=self.nodes)
        blocked[self.inputs :] *= self.is_and
        return np.flatnonzero(blocked.take(self.parents) <= dead)

    def live(self, alive: Array) -> Array:
        """The edges between nodes that have a solution."""
        return np.flatnonzero(alive.take(self.children) & alive.take(self.parents))

    def evaluate(self, plus: np.ufunc, times: np.ufunc, inputs: Array) -> Array:
        """Every node's value in a semiring. Further axes of `inputs` are evaluated side by side."""
        values = np.empty((self.nodes, *inputs.shape[1:]), inputs.dtype)
        values[: self.inputs] = inputs
        for number, (is_and, first, stop, children, starts, _) in enumerate(self.layers):
            if number % 32 == 0:
                limits.check()
            (times if is_and else plus).reduceat(
                values.take(children, axis=0), starts, out=values[first:stop]
            )
        return values


def _followed(links: Array) -> Array:
    """Where following the links from each node ends."""
    while not np.array_equal(further := links[links], links):
        links = further
    return links


def _tidied(sizes: tuple[int, ...], is_and: Array, starts: Array, children: Array, root: int) -> Circuit:
    inputs = int(literal_offsets(sizes)[-1])
    limits.reserve(80 * len(children), "the compiled space")
    lengths = np.concatenate([np.zeros(inputs, np.int64), np.diff(starts)])
    starts = np.concatenate([np.zeros(inputs, np.int64), starts[:-1]])
    is_and = np.concatenate([np.zeros(inputs, bool), is_and])

    same = np.arange(len(lengths))
    lone, empty = lengths == 1, (lengths == 0) & (same >= inputs)
    same[lone] = children[starts[lone]]
    same[empty] = np.where(is_and[empty], inputs - 2, inputs - 1)
    same = _followed(same)
    children, root = same[children], int(same[root])

    used, frontier = np.zeros(len(lengths), bool), np.array([root])
    while len(frontier):
        limits.check()
        used[frontier] = True
        reached = children[spans(starts[frontier], lengths[frontier])[1]]
        frontier = sorted_distinct(reached[~used[reached]])
    gates = used.nonzero()[0]
    owners, edges = spans(starts[gates], lengths[gates])
    parents, children = gates[owners], children[edges]

    nested = (np.bincount(children, minlength=len(used))[children] == 1) & (children >= inputs)
    nested &= is_and[parents] == is_and[children]
    host = np.arange(len(used))
    host[children[nested]] = parents[nested]
    parents, children = _followed(host)[parents[~nested]], children[~nested]
    order = parents.argsort(kind="stable")
    return _layered(sizes, is_and, np.bincount(parents, minlength=len(used)), children[order], root)


def _layered(sizes: tuple[int, ...], is_and: Array, lengths: Array, children: Array, root: int) -> Circuit:
    """Peel off, from the root, all the ANDs whose parents are gone, then all such ORs, and so on."""
    inputs = int(literal_offsets(sizes)[-1])
    starts = lengths.cumsum() - lengths
    parents_left = np.bincount(children, minlength=len(lengths))
    ready, layers = np.array([root] if root >= inputs else [], np.int64), []
    while len(ready):
        limits.check()
        chosen = is_and[ready] == is_and[ready[0]]
        layers.append(ready[chosen])
        edges = spans(starts[layers[-1]], lengths[layers[-1]])[1]
        reached, times = np.unique(children[edges], return_counts=True)
        parents_left[reached] -= times
        ready = np.concatenate([ready[~chosen], reached[(parents_left[reached] == 0) & (reached >= inputs)]])
    layers.reverse()
    gates = np.concatenate([np.zeros(0, np.int64), *layers])
    number = np.arange(len(lengths))
    number[gates] = inputs + np.arange(len(gates))
    return Circuit(
        sizes,
        np.concatenate([[0], lengths[gates].cumsum()]),
        number[children[spans(starts[gates], lengths[gates])[1]]],
        np.cumsum([0, *map(len, layers)]),
        is_and[[layer[0] for layer in layers]],
        int(number[root]),
    )
