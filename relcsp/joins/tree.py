"""The pass from the leaves to the roots that deciding, counting and compiling all make."""

from collections.abc import Callable
from dataclasses import dataclass

from relcsp.engines.semirings import COUNTING
from relcsp.joins.algebra import CROSSOVER_ROWS, Part
from relcsp.joins.inputs import Inputs, is_dear_to_complement
from relcsp.joins.node import Extension, Job
from relcsp.joins.planning import Plan
from relcsp.joins.schedule import children_first
from relcsp.joins.slicing import join_in_slices
from relcsp.model import limits
from relcsp.model.errors import TooLargeError
from relcsp.model.network import Network

_LOG_ROWS_WORTH_A_THREAD = 21


class EmptyNodeError(Exception):
    """A node has no rows, so the problem has no solution."""

    def __init__(self, node: int) -> None:
        self.node = node


@dataclass
class JoinTree:
    network: Network
    plan: Plan
    inputs: Inputs

    def __post_init__(self) -> None:
        bags = self.plan.bags
        self.children: list[list[int]] = [[] for _ in bags]
        for node, parent in enumerate(self.plan.parents):
            if parent >= 0:
                self.children[parent].append(node)
        self.assigned = assigned_constraints(self.network, self.plan)

    def separator(self, node: int) -> frozenset[int]:
        parent = self.plan.parents[node]
        return self.plan.bags[node] & self.plan.bags[parent] if parent >= 0 else frozenset()

    def upward(self, message_of: Callable[[int, list[Part]], Part]) -> list[Part]:
        """Give each node its children's messages, children first, and return those of the roots."""
        messages: dict[int, Part] = {}

        def visit(node: int) -> None:
            messages[node] = self._message(message_of, node, [messages.pop(c) for c in self.children[node]])

        children_first(self.plan.parents, visit, self._threads(), "joining nodes")
        return [messages[root] for root in sorted(messages)]

    def _threads(self) -> int:
        """Nodes run side by side where their steps free the interpreter but cannot fill the cores alone."""
        algebra, tables = self.inputs.algebra, (constraint.table for constraint in self.network.constraints)
        if limits.current().memory or max(map(len, tables), default=0) >= CROSSOVER_ROWS:
            return 1
        if algebra.semiring not in (None, COUNTING):
            return 1
        heavy = sum(rows > _LOG_ROWS_WORTH_A_THREAD for rows in self.plan.log_rows) > 1
        return limits.threads() if heavy or (algebra.choice == "duckdb" and len(self.plan.bags) > 8) else 1

    def _message(
        self, message_of: Callable[[int, list[Part]], Part], node: int, received: list[Part]
    ) -> Part:
        self.inputs.algebra.working_on.node = node
        try:
            message = message_of(node, received)
        except TooLargeError as error:
            rows = 2 ** min(self.plan.log_rows[node], 1000)
            size = f"{len(self.plan.bags[node])} variables and an estimated {rows:.2g} rows"
            raise TooLargeError(f"node {node} of the join tree, with {size}, is too large: {error}") from None
        if not message.rows:
            raise EmptyNodeError(node)
        return message

    def join(
        self, node: int, received: list[Part], keep: frozenset[int], extensions: list[Extension] | None = None
    ) -> Part:
        """The join of the node's constraints and messages, projected onto `keep`."""
        constraints = [self.network.constraints[index] for index in self.assigned[node]]
        bound = set().union(
            *(p.variables for p in received), *(c.scope for c in constraints if not c.forbidden)
        )
        own = [self.inputs.of(constraint, bound) for constraint in constraints]
        parts = [*received, *(part for part, excludes in own if not excludes)]
        without = [part for part, excludes in own if excludes]
        if not parts and not without:
            parts = [self.inputs.unit()]
        return join_in_slices(self.inputs, Job(parts, without, keep, lambda: self._filters(node)), extensions)

    def _filters(self, node: int) -> list[Part]:
        """What the constraints of other nodes say about this node's bag."""
        bag, network, own = self.plan.bags[node], self.network, set(self.assigned[node])
        below = [self.plan.bags[child] for child in self.children[node]]
        found = []
        for index in sorted({index for variable in bag for index in network.constraints_of[variable]} - own):
            constraint = network.constraints[index]
            inside = bag.intersection(constraint.scope)
            if len(inside) < 2 or any(child.issuperset(constraint.scope) for child in below):
                continue
            if len(inside) == len(constraint.scope) and not is_dear_to_complement(constraint):
                part, excludes = self.inputs.of(constraint)
                found += [] if excludes else [part]
            elif (projection := self.inputs.projection(constraint, bag)) is not None:
                found.append(projection)
        return found


def assigned_constraints(network: Network, plan: Plan) -> list[list[int]]:
    """Each constraint goes to the highest node that holds it: the top node of one of its variables."""
    tops: dict[int, int] = {}
    for node, bag in enumerate(plan.bags):
        for variable in bag:
            tops.setdefault(variable, node)
    assigned: list[list[int]] = [[] for _ in plan.bags]
    for index, constraint in enumerate(network.constraints):
        assigned[max(tops[variable] for variable in constraint.scope)].append(index)
    return assigned
