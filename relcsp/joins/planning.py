"""Choosing a tree by the rows that its nodes should have."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from relcsp.engines.block import long_masks
from relcsp.engines.layout import WORD
from relcsp.model import limits
from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table
from relcsp.structure.decomposition import Hypergraph
from relcsp.structure.elimination import tree_of
from relcsp.structure.orderings import elimination_order

# Search takes no larger input gladly, while joins stream it, if they make about so many rows for each cell.
MOST_CELLS_TO_SEARCH = 2**22
ROWS_PER_INPUT_CELL = 16

_MOST_TRIES = 24
# In the time that planning spends on one member of a bag, the joins handle about this many rows.
_ROWS_PER_PLANNING_STEP = 400
_MOST_PLANNING_STEPS = 400_000
# Tables overlap in what they exclude, so together they never take all of a variable's freedom.
_MOST_PRUNED = 0.85
_FEW_VARIABLES = 12
_WIDE = 64


@dataclass(frozen=True)
class Plan:
    """A forest as in `Decomposition`, with the base-2 logarithm of each node's estimated plain rows."""

    parents: tuple[int, ...]
    bags: tuple[frozenset[int], ...]
    log_rows: tuple[float, ...]

    @property
    def log_cost(self) -> float:
        """The base-2 logarithm of all nodes' rows together."""
        most = max(self.log_rows, default=0.0)
        return most + math.log2(sum(2 ** (rows - most) for rows in self.log_rows) or 1)


def plan(
    network: Network,
    live_sizes: Sequence[int] | None = None,
    *,
    seed: int = 0,
    last: Collection[int] = (),
    most_log_rows: float = math.inf,
) -> Plan:
    """The cheapest of several trees. The variables in `last` are eliminated after all others.

    Planning stops once it has cost what the best tree would, or if that is far beyond `most_log_rows`.
    """
    graph, estimate = Hypergraph.of(network), Estimator(network, live_sizes)
    first = _private(network, frozenset(last))
    rest = (
        Hypergraph(graph.order, tuple(tuple(v for v in edge if v not in first) for edge in graph.edges))
        if first
        else graph
    )
    best, spent = None, 0
    for heuristic, weights, tie_seed in _attempts(estimate.bits, seed):
        order = elimination_order(rest, heuristic, seed=tie_seed, weights=weights, last=last)
        assert order is not None
        found = estimate.of(*tree_of(graph, [*first, *order]))
        if best is None or found.log_cost < best.log_cost:
            best = found
        spent += sum(len(bag) + len(bag) ** 2 // 16 for bag in found.bags) + len(graph.edges)
        if (
            spent > _MOST_PLANNING_STEPS
            or math.log2(1 + spent * _ROWS_PER_PLANNING_STEP) > best.log_cost
            or best.log_cost > 1.3 * most_log_rows
        ):
            break
    assert best is not None
    return best


def _private(network: Network, last: frozenset[int]) -> dict[int, None]:
    """The variables that only one very wide table has. Going first costs nothing, and ordering them much."""
    wide = (constraint.scope for constraint in network.constraints if len(constraint.scope) > _WIDE)
    return {v: None for scope in wide for v in scope if len(network.constraints_of[v]) == 1 and v not in last}


def _attempts(bits: list[float], seed: int) -> Iterator[tuple[str, list[float] | None, int | None]]:
    yield "min-fill", bits, None
    yield "min-degree", bits, None
    yield "mcs", bits, None
    for attempt in range(_MOST_TRIES - 3):
        yield "min-fill", bits if attempt % 2 else None, seed * _MOST_TRIES + attempt


def _written_rows(table: Table, forbidden: bool) -> float:
    """A long mask is never written out, though it costs several rows."""
    kept = [] if forbidden else long_masks(table)
    others = table.projected([column for column in range(table.arity) if column not in kept])
    words = max(sum(table.sizes[column] for column in kept) / WORD, 1)
    return min(float(others.volumes().sum()) * math.sqrt(words), 1e300)


class Estimator:
    """Takes the constraints to be independent of each other, up to a point."""

    def __init__(self, network: Network, live_sizes: Sequence[int] | None = None) -> None:
        self.network = network
        self.bits = [math.log2(max(size, 1)) for size in live_sizes or network.sizes]
        self._tuples: dict[Table, float] = {}
        self._log_tuples = [self._allowed(constraint) for constraint in network.constraints]
        self._known: dict[frozenset[int], float] = {}

    def of(self, parents: Sequence[int], bags: Sequence[frozenset[int]]) -> Plan:
        for bag in bags:
            if bag not in self._known:
                limits.check()
                self._known[bag] = self._log_rows(bag)
        return Plan(tuple(parents), tuple(bags), tuple(self._known[bag] for bag in bags))

    def _allowed(self, constraint: Constraint) -> float:
        table = constraint.table
        if table not in self._tuples:
            self._tuples[table] = len(table) if table.is_plain else _written_rows(table, constraint.forbidden)
        listed, every = math.log2(max(self._tuples[table], 1)), sum(self.bits[v] for v in constraint.scope)
        if not constraint.forbidden:
            return min(listed, every)
        return max(0.0, every + math.log2(max(1 - 2 ** min(listed - every, 0), 0.01)))

    def _log_rows(self, bag: frozenset[int]) -> float:
        constraints, bits = self.network.constraints, self.bits
        # A constraint that matters has two variables here, so the busiest one's list can be skipped.
        lists = sorted((self.network.constraints_of[variable] for variable in bag), key=len)
        pruned = dict.fromkeys(bag, 0.0)
        ceiling = whole = sum(bits[variable] for variable in bag)
        losses: dict[int, float] = defaultdict(float)
        for index in set().union(*lists[:-1]):
            inside = bag.intersection(constraints[index].scope)
            if len(inside) < 2:
                continue
            freedom = sum([bits[variable] for variable in inside])
            if (lost := freedom - self._log_tuples[index]) > 0:
                ceiling = min(ceiling, whole - lost)
                losses[len(inside)] += lost
                for variable in inside:
                    pruned[variable] += lost / freedom
        final = sum(bits[v] * (1 - min(share, _MOST_PRUNED)) for v, share in pruned.items())
        # The join peaks on the way, when a share of the variables is in and few constraints apply yet.
        shares = (0.2, 0.35, 0.5, 0.7) if len(bag) > _FEW_VARIABLES else ()
        on_the_way = (s * whole - sum(lost * s**arity for arity, lost in losses.items()) for s in shares)
        return min(ceiling, max([final, *on_the_way]))
