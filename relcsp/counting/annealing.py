"""Improves the order of branching by simulated annealing on an elimination tree.

In that tree a variable's *context* is those of its ancestors that border its subtree. The search comes to the
variable once for each state of its context, and reads the subtree each time: that product is its cost. A move
lifts a variable above its parent, which changes one cost only.
"""

from relcsp.kernels.jit import (
    Floats,
    Ints,
    Longs,
    Struct,
    bit,
    bit_count,
    entry,
    kernel,
    lowest_bit,
    without_lowest,
    wrapping_product,
)

NONE = -1
WORDS = 8  # of a set of movable nodes
TOLERANCES = 1024
STEPS_PER_BIT = 4


class Tree(Struct):
    """The movable nodes come first. Each of the others stands for a subtree that keeps its shape."""

    movable: int
    parents: Ints
    first_children: Ints
    siblings: Ints
    sizes: Floats  # of subtrees
    widths: Ints  # of contexts, in steps
    contexts: Longs
    neighbours: Longs
    heavy: Longs  # the nodes that are not Boolean
    extra_steps: Ints  # what they weigh beyond one bit
    states: Floats  # by width
    tolerances: Floats  # a sample of the factors by which a move may raise the cost
    trial: Longs
    random: int


@kernel
def _draw(t: Tree, count: int) -> int:
    t.random = (wrapping_product(t.random, 0x5851F42D4C957F2D) & (2**62 - 1)) + 1
    return (t.random >> 32 & (2**30 - 1)) * count >> 30


@kernel
def _borders(t: Tree, node: int, other: int) -> bool:
    return t.contexts[WORDS * node + (other >> 6)] & bit(other) != 0


@kernel
def _gather(t: Tree, parent: int, node: int, lowered: int) -> float:
    """Add to the trial context those of the parent's children, but for `node`, that border `lowered`."""
    size, child = 0.0, t.first_children[parent]
    while child != NONE:
        if child != node and _borders(t, child, lowered):
            size += t.sizes[child]
            for word in range(WORDS):
                t.trial[word] |= t.contexts[WORDS * child + word]
        child = t.siblings[child]
    return size


@kernel
def _width_of_trial(t: Tree) -> int:
    width = 0
    for word in range(WORDS):
        width += STEPS_PER_BIT * bit_count(t.trial[word])
        heavy = t.trial[word] & t.heavy[word]
        while heavy:
            width += t.extra_steps[64 * word + lowest_bit(heavy)]
            heavy = without_lowest(heavy)
    return width


@kernel
def _adopt(t: Tree, parent: int, child: int) -> None:
    t.parents[child] = parent
    if parent != NONE:
        t.siblings[child], t.first_children[parent] = t.first_children[parent], child


@kernel
def _disown(t: Tree, parent: int, child: int) -> None:
    if t.first_children[parent] == child:
        t.first_children[parent] = t.siblings[child]
        return
    before = t.first_children[parent]
    while t.siblings[before] != child:
        before = t.siblings[before]
    t.siblings[before] = t.siblings[child]


@kernel
def _lift(t: Tree, node: int, parent: int) -> None:
    if t.parents[parent] != NONE:
        _disown(t, t.parents[parent], parent)
    _disown(t, parent, node)
    child, t.first_children[node] = t.first_children[node], NONE
    while child != NONE:
        following = t.siblings[child]
        _adopt(t, parent if _borders(t, child, parent) else node, child)
        child = following
    _adopt(t, t.parents[parent], node)
    _adopt(t, node, parent)
    for word in range(WORDS):
        t.contexts[WORDS * node + word] = t.contexts[WORDS * parent + word]
        t.contexts[WORDS * parent + word] = t.trial[word]


@kernel
def _try(t: Tree, node: int, parent: int) -> None:
    for word in range(WORDS):
        t.trial[word] = t.neighbours[WORDS * parent + word] & t.contexts[WORDS * parent + word]
    size = 1 + _gather(t, parent, node, parent) + _gather(t, node, node, parent)
    t.trial[node >> 6] |= bit(node)
    t.trial[parent >> 6] &= ~bit(parent)
    width = _width_of_trial(t)
    top = t.states[t.widths[parent]] * t.sizes[parent]
    before = top + t.states[t.widths[node]] * t.sizes[node]
    if top + t.states[width] * size <= before * t.tolerances[_draw(t, TOLERANCES)]:
        _lift(t, node, parent)
        t.widths[node], t.widths[parent] = t.widths[parent], width
        t.sizes[node], t.sizes[parent] = t.sizes[parent], size


@entry
def link(t: Tree, nodes: int) -> None:
    """Fill in the children and widths, given the parents and contexts."""
    for node in range(nodes):
        _adopt(t, t.parents[node], node)
        for word in range(WORDS):
            t.trial[word] = t.contexts[WORDS * node + word]
        t.widths[node] = _width_of_trial(t)


@entry
def anneal(t: Tree, moves: int) -> None:
    for _ in range(moves):
        node = _draw(t, t.movable)
        if t.parents[node] != NONE:
            _try(t, node, t.parents[node])
