"""Tables of ctuples: merging columns, removing overlaps and taking complements."""

from typing import NamedTuple

import numpy as np

from relcsp.engines.block import cells_of_sets, from_table, recoded, to_table
from relcsp.engines.grouping import lengths_of, numbered_sets
from relcsp.engines.memory import MemoryEngine
from relcsp.model import limits
from relcsp.model.arrays import Array, code_type, run_starts, spans
from relcsp.model.long_steps import long_step
from relcsp.model.table import Table

_WIDE = 64
_MOST_TUPLES_TO_COMPARE = 2**22


def _most_cells(table: Table) -> int:
    """Overlapping rows are split into many more."""
    return len(table) ** (1 if table.is_plain else 3) * sum(table.sizes)


@long_step(_most_cells)
def merge_columns(table: Table) -> Table:
    """Unite rows that differ in one column, widest domain first. Disjoint rows stay disjoint."""
    engine = MemoryEngine()
    block = engine.distinct(from_table(table))
    columns = sorted(block.layout.maskable, key=lambda column: -table.sizes[column])
    return to_table(engine.merge(recoded(block, frozenset(columns)), columns))


@long_step(_most_cells)
def disjoint(table: Table) -> Table:
    """The same tuples, each in one row."""
    if table.is_plain:
        return to_table(MemoryEngine().distinct(from_table(table)))
    if len(table) < 2 or _are_runs_apart(table):
        return table
    return _paths(layers_of(table), table.sizes, listed=True)


def _are_runs_apart(table: Table) -> bool:
    """A quick, cautious test that no rows overlap, for wide sets that the diagram would write out.

    Rows that share their values in all other columns must hold runs of the widest one that lie apart.
    """
    *others, widest = sorted(range(table.arity), key=table.sizes.__getitem__)
    if table.sizes[widest] <= _WIDE:
        return False
    tuples, members = (table.projected(columns).volumes().sum() for columns in (others, [widest]))
    if tuples > min(members, _MOST_TUPLES_TO_COMPARE):
        return False
    for column in others:
        table = table.written_out(column)
    (starts, codes), cells = table.members(widest), table.cells[widest]
    firsts, lasts = codes[starts[:-1]][cells], codes[starts[1:] - 1][cells]
    order = np.lexsort([firsts, *table.cells[others]])
    keys = table.cells[others][:, order]
    return not ((keys[:, 1:] == keys[:, :-1]).all(axis=0) & (firsts[order][1:] <= lasts[order][:-1])).any()


@long_step(_most_cells)
def complement(table: Table) -> Table:
    """The tuples that the table lacks, as disjoint ctuples. A clause of k literals gives k of them."""
    return _paths(layers_of(table), table.sizes, listed=False)


class _Layer(NamedTuple):
    """Ascending (state, code) pairs, and the state of the next layer that each leads to."""

    states: Array
    codes: Array
    targets: Array
    state_count: int


@long_step(_most_cells)
def layers_of(table: Table) -> list[_Layer]:
    """A deterministic diagram of the tuples, by subset construction: a state is a set of row endings."""
    endings, cells_by_level, following_by_level, open_by_level = np.zeros(len(table), np.int64), [], [], []
    is_open = np.ones(1, bool)
    for column in reversed(range(table.arity)):
        distinct, endings = np.unique(
            table.cells[column] * np.int64(len(is_open)) + endings, return_inverse=True
        )
        cells, following = np.divmod(distinct, max(len(is_open), 1))
        cells_by_level.append(cells)
        following_by_level.append(following)
        open_by_level.append(is_open)
        is_open = is_open[following] & (np.diff(table.members(column)[0])[cells] == table.sizes[column])

    layers = []
    endings, state_count = np.arange(len(is_open)), 1
    states = np.zeros_like(endings)
    for column, size in enumerate(table.sizes):
        limits.check()
        cells, following, is_open = cells_by_level.pop(), following_by_level.pop(), open_by_level.pop()
        starts, members = table.members(column)
        lengths = np.diff(starts)[cells[endings]]
        limits.reserve(100 * int(lengths.sum()), "separating a table's rows")
        entries, positions = spans(starts[cells[endings]], lengths)
        edges, edge_of = np.unique(states[entries] * size + members[positions], return_inverse=True)
        endings = following[endings[entries]]
        # An ending of wildcards alone takes in all the others.
        covered = np.zeros(len(edges), bool)
        covered[edge_of[is_open[endings]]] = True
        endings[covered[edge_of]] = is_open.argmax() if len(is_open) else 0
        pairs = np.sort(edge_of * len(is_open) + endings)
        edge_of, endings = np.divmod(pairs[run_starts(pairs)], max(len(is_open), 1))
        starts = run_starts(edge_of)
        firsts, targets = numbered_sets(endings, starts)
        layers.append(_Layer(*np.divmod(edges, size), targets, state_count))
        states, positions = spans(starts[firsts], lengths_of(starts, len(endings))[firsts])
        endings, state_count = endings[positions], len(firsts)
    return layers


def _paths(layers: list[_Layer], sizes: tuple[int, ...], listed: bool) -> Table:
    """The diagram's paths as ctuples, or those that leave it."""
    arcs = []
    # Backwards, so that only arcs on a wanted path are kept. The last state of a layer is "not listed".
    alive = np.append(np.full(int(layers[-1].targets.max(initial=-1)) + 1, listed), not listed)
    for layer, size in zip(reversed(layers), reversed(sizes), strict=True):
        states, codes, targets, count = layer
        if not listed:
            limits.reserve(60 * (count + 1) * size, "complementing a table")
            full = np.full((count + 1) * size, len(alive) - 1)
            full[states * size + codes] = targets
            (states, codes), targets = np.divmod(np.arange(len(full)), size), full
        kept = alive[targets]
        distinct, arc_of = np.unique((states * len(alive) + targets)[kept], return_inverse=True)
        sources, targets = np.divmod(distinct, len(alive))
        arcs.append((sources, targets, *_cells(arc_of, codes[kept], size)))
        alive = np.bincount(sources, minlength=count + 1) > 0

    arcs.reverse()
    kind = code_type(max(size + len(arc[3]) for size, arc in zip(sizes, arcs, strict=True)))
    states, steps = np.zeros(1, np.int64), []
    for sources, targets, cells, _ in arcs:
        limits.check()
        starts = sources.searchsorted(states)
        lengths = sources.searchsorted(states, side="right") - starts
        limits.reserve(int(lengths.sum()) * (32 + 12 * len(sizes)), "separating a table's rows")
        prefixes, chosen = spans(starts, lengths)
        steps.append((prefixes, cells[chosen]))
        states = targets[chosen]
    rows, result = np.arange(len(states)), np.empty((len(sizes), len(states)), kind)
    for column, (prefixes, cells) in reversed(list(enumerate(steps))):
        result[column], rows = cells[rows], prefixes[rows]
    return Table(result, sizes, tuple(arc[3] for arc in arcs))


def _cells(arc_of: Array, codes: Array, size: int) -> tuple[Array, tuple[Array, ...]]:
    """Each arc's set of codes as a cell code, with equal sets stored once."""
    order = arc_of.argsort(kind="stable")
    codes, starts = codes[order], run_starts(arc_of[order])
    firsts, set_of = numbered_sets(codes, starts)
    owners, positions = spans(starts[firsts], lengths_of(starts, len(codes))[firsts])
    cells, sets = cells_of_sets(owners, codes[positions], size)
    return cells[set_of], sets
