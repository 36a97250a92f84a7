"""Sets up `annealing` on the top of an elimination tree, where nearly all of a search's time goes."""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from relcsp.counting.annealing import NONE, STEPS_PER_BIT, TOLERANCES, WORDS, Tree, anneal, link
from relcsp.counting.pools import zeros
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.structure.decomposition import Hypergraph
from relcsp.structure.elimination import buckets

# Propagation rules out most states of a context: their number does not double with every bit.
_DOUBLINGS_PER_BIT = 0.65
_MOST_DOUBLINGS = 900
_HOTTEST, _COLDEST = 0.35, 0.05
_TEMPERATURES, _SWEEPS_PER_TEMPERATURE = 32, 160
_CLEAR_GAIN = 1.4


def reordered(
    graph: Hypergraph, weights: Sequence[float], order: list[int], low: Collection[int]
) -> list[int] | None:
    """An elimination order that is clearly cheaper, if one is found. The `low` vertices do not move."""
    position = {vertex: index for index, vertex in enumerate(order)}
    contexts = {vertex: frozenset(around) for vertex, around in buckets(graph, order)}
    parents = {v: min(around, key=position.__getitem__, default=NONE) for v, around in contexts.items()}
    sizes = Counter(order)
    for vertex in order:
        sizes[parents[vertex]] += sizes[vertex]
    barred = set(low)
    for vertex in reversed(order):
        if parents[vertex] in barred:
            barred.add(vertex)
    movable = sorted((v for v in order if v not in barred), key=lambda v: -sizes[v])[: 64 * WORDS]
    if not movable:
        return None
    numbers = {vertex: number for number, vertex in enumerate(movable)}
    # Subtrees with one context move together.
    hanging = Counter[tuple[int, frozenset[int]]]()
    for vertex in order:
        if vertex not in numbers and parents[vertex] in numbers:
            hanging[parents[vertex], contexts[vertex]] += sizes[vertex]
    neighbours = graph.neighbours()
    steps = np.rint(STEPS_PER_BIT * np.array(weights)[movable]).astype(int)
    doublings = np.arange(steps.sum() + 1) * (_DOUBLINGS_PER_BIT / STEPS_PER_BIT)
    tree = Tree(
        movable=len(movable),
        parents=[numbers.get(parents[v], NONE) for v in movable] + [numbers[v] for v, _ in hanging],
        first_children=np.full(len(movable), NONE),
        sizes=[sizes[vertex] for vertex in movable] + list(hanging.values()),
        contexts=_sets([*map(contexts.__getitem__, movable), *(around for _, around in hanging)], numbers),
        neighbours=_sets([neighbours[vertex] for vertex in movable], numbers),
        heavy=_sets([np.array(movable)[steps != STEPS_PER_BIT].tolist()], numbers),
        extra_steps=steps - STEPS_PER_BIT,
        states=2 ** np.minimum(doublings, _MOST_DOUBLINGS),
    )
    zeros(tree, len(tree.parents), "siblings", "widths")
    zeros(tree, WORDS, "trial")
    link(tree, len(tree.parents))
    if (best := _annealed_sizes(tree)) is None:
        return None
    return [v for v in order if v not in numbers] + [
        movable[number] for number in best.argsort(kind="stable")
    ]


def _sets(sets: Sequence[Collection[int]], numbers: dict[int, int]) -> Array:
    flags = np.zeros((len(sets), 64 * WORDS), bool)
    for row, members in zip(flags, sets, strict=True):
        limits.check()
        row[[numbers[vertex] for vertex in members if vertex in numbers]] = True
    return np.packbits(flags, axis=1, bitorder="little").view("<i8")


def _annealed_sizes(tree: Tree) -> Array | None:
    """The sizes of the movable nodes' subtrees in the cheapest tree that was met, if that is a clear gain."""
    sizes, widths = tree.array("sizes")[: tree.movable], tree.array("widths")[: tree.movable]
    least, best = tree.array("states")[widths] @ sizes / _CLEAR_GAIN, None
    chances = (np.arange(TOLERANCES) + 0.5) / TOLERANCES
    for done, temperature in enumerate(np.linspace(_HOTTEST, _COLDEST, _TEMPERATURES)):
        tree.bind(tolerances=chances**-temperature)
        for _ in range(_SWEEPS_PER_TEMPERATURE):
            limits.report("ordering", done, _TEMPERATURES)
            anneal(tree, tree.movable)
        if (cost := tree.array("states")[widths] @ sizes) < least:
            least, best = cost, sizes.copy()
    return best
