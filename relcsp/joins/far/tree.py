"""The join tree of a problem with large tables, and the relation that each of its nodes starts with."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relcsp.engines.layout import MOST_MASKED_VALUES
from relcsp.joins import planning
from relcsp.joins.far.database import MOST_ROWS_TO_FETCH, Database
from relcsp.joins.far.relations import CODE, Joined, Kept, Relation, Scope, projected
from relcsp.joins.simplify import separated
from relcsp.model.arrays import Array
from relcsp.model.far import FarTable
from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table

# Each node costs a few statements in every question, so a circuit is better where there are many more nodes
# than the large tables excuse.
_FEW_NODES, _CELLS_PER_NODE, _MOST_NODES = 60, 100_000, 800
_CONSTRAINTS_PER_NODE = 4
_MOST_VARIABLES_IN_A_BAG = 500
_FEW_LOG_ROWS = 22
# Estimates know of no keys, so they are far too high for a join of a large table with its lookup tables.
_LOG_SLACK = 12


@dataclass(frozen=True, eq=False)
class Tree:
    """A forest in which parents come first. `rows` has each node's size before any choice, or an estimate."""

    sizes: tuple[int, ...]
    parents: tuple[int, ...]
    bags: tuple[Scope, ...]
    rows: tuple[int, ...]

    @cached_property
    def neighbours(self) -> list[list[int]]:
        result: list[list[int]] = [[] for _ in self.bags]
        for node, parent in enumerate(self.parents):
            if parent >= 0:
                result[node].append(parent)
                result[parent].append(node)
        return result

    @cached_property
    def nodes_of(self) -> list[list[int]]:
        """For each variable, the nodes that have it, from the smallest."""
        result: list[list[int]] = [[] for _ in self.sizes]
        for node in sorted(range(len(self.bags)), key=self.rows.__getitem__):
            for variable in self.bags[node]:
                result[variable].append(node)
        return result

    def separator(self, node: int, other: int) -> Scope:
        return tuple(v for v in self.bags[node] if v in self.bags[other]) if other >= 0 else ()

    def rooted(self, rank: Callable[[int], float]) -> dict[int, int]:
        """Each node's parent, or -1, if every tree hangs from its node of least rank. Parents come first."""
        parents: dict[int, int] = {}
        for root in sorted(range(len(self.bags)), key=rank):
            waiting = [(root, -1)]
            while waiting:
                node, parent = waiting.pop()
                if node not in parents:
                    parents[node] = parent
                    waiting += [(other, node) for other in self.neighbours[node]]
        return parents


@dataclass(frozen=True, eq=False)
class Layout:
    """The solutions are those of the constraints within `domains`, which have the codes that remain."""

    tree: Tree
    constraints: tuple[Constraint, ...]
    domains: dict[int, Array]

    def relations(self, database: Database) -> list[Relation]:
        tree, result = self.tree, dict[int, Relation]()
        stated = [(c, database.relation(c.table, c.scope)) for c in self.constraints]
        own: list[list[tuple[Constraint, Relation]]] = [[] for _ in tree.bags]
        for constraint, relation in stated:
            holders = (
                n for n in tree.nodes_of[constraint.scope[0]] if set(constraint.scope) <= set(tree.bags[n])
            )
            own[next(holders)].append((constraint, relation))
        for node, bag in reversed(list(enumerate(tree.bags))):
            parts = [relation for constraint, relation in own[node] if not constraint.forbidden]
            without = tuple(relation for constraint, relation in own[node] if constraint.forbidden)
            is_spanned = any(len(part.scope) == len(bag) for part in parts)
            if not is_spanned:
                # What other tables say of the bag's variables keeps the join from being a product.
                near = (r for c, r in stated if not c.forbidden and r not in parts)
                parts += [projected(r, bag) for r in near if len(set(bag).intersection(r.scope)) > 1]
                for child in tree.neighbours[node]:
                    if child > node and _unbound(tree.separator(child, node), parts):
                        parts.append(projected(result[child], bag))
                parts += [_domain(variable, tree.sizes[variable]) for variable in _unbound(bag, parts)]
            relation = parts[0]
            if len(parts) > 1 or without:
                relation = Joined(_in_joining_order(parts), without, tree.rows[node])
                if not is_spanned and relation.rows <= MOST_ROWS_TO_FETCH:
                    relation = database.keys(relation, bag, tree.sizes)
            result[node] = relation
        return [result[node] for node in range(len(tree.bags))]


def layout_of(network: Network, far_cells: int) -> Layout | None:
    """None if the problem is better compiled to a circuit, its large tables' `far_cells` notwithstanding."""
    most_nodes = min(_FEW_NODES + far_cells // _CELLS_PER_NODE, _MOST_NODES)
    if (
        not network.sizes
        or max(len(network.constraints), len(network.sizes) // 4) > _CONSTRAINTS_PER_NODE * most_nodes
    ):
        return None
    constraints, flags = [], dict[int, Array]()
    for constraint in separated(network).constraints:
        scope, table, forbidden = constraint[:3]
        if len(scope) == 1 and not isinstance(table, FarTable):
            listed = np.bincount(table.pairs(0)[1], minlength=table.sizes[0]) > 0
            flags[scope[0]] = flags.get(scope[0], True) & (listed != forbidden)
        elif table.is_plain or (
            not isinstance(table, FarTable) and _tuples(table) <= 2**_FEW_LOG_ROWS + far_cells
        ):
            constraints.append(constraint)
        else:
            return None
    plan = planning.plan(Network(network.sizes, tuple(constraints)))
    for variable in sorted(set(range(len(network.sizes))).difference(*plan.bags)):
        bits = math.log2(network.sizes[variable])
        plan = planning.Plan((*plan.parents, -1), (*plan.bags, frozenset([variable])), (*plan.log_rows, bits))
    if len(plan.bags) > most_nodes or max(map(len, plan.bags)) > _MOST_VARIABLES_IN_A_BAG:
        return None
    most_log_rows, rows = max(math.log2(far_cells + 1), _FEW_LOG_ROWS), []
    far_scopes = [c.scope for c in constraints if isinstance(c.table, FarTable)]
    for bag, log_rows in zip(plan.bags, plan.log_rows, strict=True):
        spanning = [_tuples(c.table) for c in constraints if not c.forbidden and set(c.scope) == bag]
        # Only among small tables can a circuit gain by compressing.
        is_large = any(map(bag.issuperset, far_scopes)) or any(
            network.sizes[v] > MOST_MASKED_VALUES for v in bag
        )
        if not spanning and log_rows > most_log_rows + _LOG_SLACK * is_large:
            return None
        rows.append(min(spanning, default=math.ceil(2**log_rows)))
    tree = Tree(network.sizes, plan.parents, tuple(tuple(sorted(bag)) for bag in plan.bags), tuple(rows))
    return Layout(tree, tuple(constraints), {variable: kept.nonzero()[0] for variable, kept in flags.items()})


def _tuples(table: Table) -> int:
    return len(table) if table.is_plain else int(min(table.volumes().sum(), 1e30))


def _unbound(scope: Scope, parts: Sequence[Relation]) -> list[int]:
    return [variable for variable in scope if all(variable not in part.scope for part in parts)]


def _domain(variable: int, size: int) -> Kept:
    return Kept(f"(SELECT range::{CODE} AS v{variable} FROM range({size}))", (variable,), size)


def _in_joining_order(parts: list[Relation]) -> tuple[Relation, ...]:
    """The largest, and then always one that is tied to those before it and adds the fewest variables."""
    ordered = [max(parts, key=lambda part: (part.rows, len(part.scope)))]
    while rest := [part for part in parts if part not in ordered]:
        new = {part: len(_unbound(part.scope, ordered)) for part in rest}
        ordered.append(min(rest, key=lambda part: (new[part] == len(part.scope), new[part], part.rows)))
    return tuple(ordered)
