"""mddc (Cheng and Yap): a depth-first walk of the table's decision diagram, which remembers dead nodes.

The hints are the nodes, and then their places. Dead nodes come first, and stay dead until backtracking;
those found alive during one call are moved to the end.
"""

import numpy as np

from relcsp.compression import mdd
from relcsp.kernels.jit import Ints, Struct, entry, kernel, tail
from relcsp.model.table import Table
from relcsp.search.domains import contains
from relcsp.search.filters.interface import Prepared
from relcsp.search.filters.tabular import (
    begin,
    finish,
    is_supported,
    open_columns,
    prepared,
    scope_of,
    support,
)
from relcsp.search.options import Options
from relcsp.search.state import State

TAKES_SETS = True


class Nodes(Struct):
    arity: int
    count: int
    starts: Ints
    codes: Ints
    targets: Ints


def prepare(table: Table, _options: Options) -> Prepared:
    diagram = mdd.compress(table)
    made = prepared(Nodes(arity=table.arity, count=diagram.node_count, **diagram._asdict()), table, 0)
    hints = np.tile(np.arange(diagram.node_count), 2)
    return made._replace(hints=hints, stores=made.stores + diagram.node_count, scratch=5 * table.arity + 1)


@kernel
def _move(nodes: Ints, places: Ints, node: int, place: int) -> None:
    other = nodes[place]
    nodes[places[node]], places[other] = other, places[node]
    nodes[place], places[node] = node, place


@entry
def revise(diagram: Nodes, s: State, c: int) -> None:
    arity, scope = diagram.arity, scope_of(s, c)
    begin(s, c, arity)
    nodes = tail(s.hints, s.first_hint[c])
    places = tail(nodes, diagram.count)
    dead, alive = s.cells[s.first_cell[c]], diagram.count - 1
    _move(nodes, places, 0, alive)
    # The walk's stack: for each depth, the node, its next edge, and whether an edge has led to the sink.
    path = open_columns(s, arity)
    edges, reaches = tail(path, arity), tail(path, 2 * arity)
    depth, settled = 0, arity
    path[0], edges[0], reaches[0] = diagram.count - 1, diagram.starts[diagram.count - 1], 0
    while depth >= 0:
        node, edge = path[depth], edges[depth]
        s.work += 6
        # From `settled` down every value has a support, so one way to the sink is enough.
        if edge == diagram.starts[node + 1] or (reaches[depth] and depth >= settled):
            alive -= reaches[depth]
            _move(nodes, places, node, alive if reaches[depth] else dead)
            dead += 1 - reaches[depth]
            depth -= 1
            continue
        target = diagram.targets[edge]
        if places[target] < dead or not contains(s, scope[depth], diagram.codes[edge]):
            edges[depth] += 1
        elif places[target] >= alive:
            edges[depth] += 1
            reaches[depth] = 1
            if support(s, scope[depth], diagram.codes[edge]):
                while settled and is_supported(s, scope[settled - 1]):
                    settled -= 1
        else:
            depth += 1
            path[depth], edges[depth], reaches[depth] = target, diagram.starts[target], 0
    finish(s, c, arity, dead)
