"""What the inspection views show of a problem whose large tables stay in DuckDB."""

import math

from relcsp.joins.far.database import Database
from relcsp.joins.far.nodes import NoSolutionError
from relcsp.joins.far.solutions import FarSolutions
from relcsp.joins.passes import Prepared
from relcsp.joins.planning import Plan
from relcsp.joins.reduction import Reduction
from relcsp.joins.simplify import Simplified, separated
from relcsp.model import limits
from relcsp.model.network import Network
from relcsp.model.table import Table
from relcsp.space.answers import Held


def far_reduction(solutions: FarSolutions, network: Network, held: Held, whole: bool) -> Reduction:
    """The network has the choices too. Unless `whole`, the nodes have rows only if those are at hand."""
    tree = solutions.layout.tree
    # The nodes of variables in no constraint come last, and are no node's parent.
    shown = [node for node, bag in enumerate(tree.bags) if network.constraints_of[bag[0]]]
    plan = Plan(
        tuple(tree.parents[node] for node in shown),
        tuple(frozenset(tree.bags[node]) for node in shown),
        tuple(math.log2(max(tree.rows[node], 1)) for node in shown),
    )
    result = Reduction(Prepared(Simplified.unchanged(separated(network)), plan))
    if solutions.stored and not held:
        tables: list[Table] = [next(iter(solutions.stored[node].values())) for node in shown]
    elif not whole:
        return result
    else:
        try:
            (state := solutions.state(held)).reduced()
        except NoSolutionError as error:
            result.stats["empty_node"] = shown.index(error.node) if error.node in shown else None
            return result
        nodes = state.distinct()
        tables = [nodes.database.exported(nodes.relations[node], tree.sizes) for node in shown]
    result.relations = {place: (tree.bags[node], tables[place]) for place, node in enumerate(shown)}
    return result


def distinct_rows(table: Table) -> int:
    """Of a plain table. A database keeps the blocks that it reads, so this has a small one of its own."""
    with limits.within(memory_limit=limits.memory() // 2):
        database = Database()
        return database.distinct(database.relation(table, tuple(range(table.arity))), table.sizes).rows
