"""A network over some of the variables, whose solutions are the combinations that they take."""

from collections.abc import Sequence
from typing import Any

from relcsp.engines.block import to_table
from relcsp.joins import planning
from relcsp.joins.algebra import Part
from relcsp.joins.passes import Prepared, Settings, join_tree
from relcsp.joins.simplify import simplify
from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table


def projected(network: Network, chosen: Sequence[int], stats: dict[str, Any], settings: Settings) -> Network:
    """Variable i of the result is `chosen[i]`, of which there is at least one."""
    problem, kept = simplify(network), frozenset(chosen)
    plan = planning.plan(problem.network, problem.live_sizes, last=kept)
    numbers = {variable: number for number, variable in enumerate(chosen)}
    sizes = tuple(network.sizes[variable] for variable in chosen)
    found: list[list[Constraint]] = [[] for _ in plan.bags]

    def message(node: int, received: list[Part]) -> Part:
        separator, algebra = tree.separator(node), tree.inputs.algebra
        leaving = plan.bags[node] - separator
        if kept.isdisjoint(leaving):
            return tree.join(node, received, separator)
        if leaving <= kept:
            found[node].extend(problem.network.constraints[index] for index in tree.assigned[node])
        else:
            received = [tree.join(node, received, plan.bags[node] & kept)]
        found[node].extend(
            Constraint(tuple(p.variables), to_table(algebra.fetch(p))) for p in received if p.variables
        )
        return next((part for part in received if not part.rows), None) or tree.inputs.unit()

    with join_tree(Prepared(problem, plan), settings, stats) as tree:
        tree.upward(message)
        renumbered = tuple(c._replace(scope=tuple(numbers[v] for v in c.scope)) for own in found for c in own)
        domains = {numbers[v]: problem.domains[v].nonzero()[0] for v in kept.intersection(problem.loose)}
        return Network(sizes, renumbered).restricted(domains)
    return Network(sizes, (Constraint((0,), Table.of([], sizes[:1])),))
