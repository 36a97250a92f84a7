"""Weighted passes up and down the tree: how many solutions there are, or what the cheapest costs."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from relcsp.joins.far.database import weight_type
from relcsp.joins.far.nodes import Nodes, NoSolutionError
from relcsp.joins.far.relations import Kept, Scope, columns, joined
from relcsp.model import limits
from relcsp.model.arrays import Array

# Bounds multiply up, so before they force a wider type they give way to the truth.
_MOST_TO_ASSUME = 2**30
# Up to so many codes DuckDB joins by position. Beyond, its hash table is ten times as slow as an array.
MOST_CODES_TO_JOIN = 2**20
_ROWS_PER_BATCH = 2**17


class Semiring(NamedTuple):
    """Its two operations in SQL and in NumPy. `zero` has the type that arrays use, exact below `most`."""

    times: str
    total: str
    product: Callable[[Iterable[Any]], Any]
    multiply: np.ufunc
    add: np.ufunc
    zero: float
    most: int


COUNTING = Semiring("*", "sum", math.prod, np.multiply, np.add, 0, 2**63)
PRICING = Semiring("+", "min", sum, np.add, np.minimum, math.inf, 2**53)


class Weighed(NamedTuple):
    """A FROM clause, and the expression for its rows' weights. The weight of factor i is `t{i + 1}.w`."""

    clause: str
    weight: str
    heaviest: int


class Weighing:
    """With prices it finds least totals. Without, it counts, and then the nodes must be distinct.

    Every tree hangs from its smallest node, since the root's rows are the ones that no choice narrows.
    """

    def __init__(self, nodes: Nodes, prices: Mapping[int, Array] | None = None) -> None:
        self.nodes, self.tree, self.database = nodes, nodes.tree, nodes.database
        self.semiring = COUNTING if prices is None else PRICING
        self.parents = self.tree.rooted(self.tree.rows.__getitem__)
        self.own: list[list[Kept]] = [[] for _ in self.parents]
        for variable, by_code in (prices or {}).items():
            listed = self.database.upload({variable: np.arange(len(by_code))}, {"w": by_code})
            self.own[self.tree.nodes_of[variable][0]].append(listed)
        self.up: dict[int, Kept] = {}
        for done, (node, parent) in enumerate(reversed(self.parents.items())):
            limits.report("weighing nodes", done, len(self.parents))
            self.up[node] = self._summed(node, self.below(node), self.tree.separator(node, parent))
            if not self.up[node].rows:
                raise NoSolutionError(node)
        roots = (node for node, parent in self.parents.items() if parent < 0)
        self.totals = {root: int(self.database.weights(self.up[root])[0][0]) for root in roots}
        self.total = self.semiring.product(self.totals.values())

    def children(self, node: int) -> list[int]:
        return [other for other in self.tree.neighbours[node] if other != self.parents[node]]

    def below(self, node: int, but: int = -1) -> list[Kept]:
        """The factors of a row's weight that come from its children, in their order, and from itself."""
        return [*(self.up[child] for child in self.children(node) if child != but), *self.own[node]]

    def weighed(self, node: int, factors: Sequence[Kept], keys: Sequence[Kept] = ()) -> Weighed:
        relation, semiring = self.nodes.relations[node], self.semiring
        heaviest = semiring.product(factor.heaviest for factor in factors)
        terms = [f"t{number}.w::{weight_type(heaviest)}" for number in range(1, len(factors) + 1)]
        clause = joined([(relation.sql(keys), relation.scope), *((f.name, f.scope) for f in factors)])
        return Weighed(clause, f"({semiring.times.join(terms) or f'{heaviest}::BIGINT'})", heaviest)

    def by_code(self) -> dict[int, tuple[Array, Array]]:
        """For each variable, the codes that some solution has, and the total over the solutions with each."""
        tree, result = self.tree, {}
        down: dict[int, list[Kept]] = {}
        elsewhere: dict[int, int] = {}
        for done, (node, parent) in enumerate(self.parents.items()):
            limits.report("weighing values", done, len(self.parents))
            if parent < 0:
                others = (total for root, total in self.totals.items() if root != node)
                down[node], elsewhere[node] = [], self.semiring.product(others)
            else:
                factors = [*down[parent], *self.below(parent, but=node)]
                down[node] = [self._summed(parent, factors, tree.separator(node, parent))]
                elsewhere[node] = elsewhere[parent]
            for variable in tree.bags[node]:
                if tree.nodes_of[variable][0] == node:
                    found = self._summed(node, [*down[node], *self.below(node)], (variable,))
                    codes, weights = self.database.weights(found)
                    if self.semiring.product([found.heaviest, abs(elsewhere[node])]) >= 2**63:
                        weights = weights.astype(object)
                    result[variable] = codes, self.semiring.product([weights, elsewhere[node]])
        return result

    def _summed(self, node: int, factors: Sequence[Kept], scope: Scope) -> Kept:
        clause, weight, heaviest = self.weighed(node, factors)
        sizes, bag = self.tree.sizes, self.tree.bags[node]
        if self.semiring is COUNTING:
            heaviest *= math.prod(sizes[variable] for variable in bag if variable not in scope)
        by_one = all(len(own) <= 1 for own in (scope, *(factor.scope for factor in factors)))
        is_long = any(factor.rows > MOST_CODES_TO_JOIN for factor in factors)
        if by_one and is_long and heaviest < self.semiring.most:
            return self._summed_in_arrays(node, factors, scope)
        total = f"{self.semiring.total}({weight})::{weight_type(heaviest)} AS w"
        grouping = "GROUP BY ALL" if scope else "HAVING count(*) > 0"
        query = f"SELECT {columns(scope, total)} FROM {clause} {grouping}"
        rows = self.nodes.relations[node].rows
        table = self.database.create(query, scope, True, [sizes[variable] for variable in scope], rows)
        if heaviest > _MOST_TO_ASSUME:
            largest = f"SELECT coalesce(max(abs(w)), 0)::VARCHAR FROM {table.name}"
            heaviest = self.database.fetch(largest, 1, 1)[0][0]
        return replace(table, heaviest=heaviest)

    def _summed_in_arrays(self, node: int, factors: Sequence[Kept], scope: Scope) -> Kept:
        """The node's rows stream past its factors, each of which is an array by the codes of one variable."""
        semiring, sizes, by_code = self.semiring, self.tree.sizes, []
        totals = np.full(sizes[scope[0]] if scope else 1, semiring.zero)
        limits.reserve(24 * sum(sizes[factor.scope[0]] for factor in factors), "the weights of the values")
        for factor in factors:
            codes, weights = self.database.weights(factor)
            by_code.append(np.full(sizes[factor.scope[0]], semiring.zero))
            by_code[-1][codes] = weights
        selected = columns([*(factor.scope[0] for factor in factors), *scope])
        query = f"SELECT {selected} FROM {self.nodes.relations[node].sql()}"
        for batch in self.database.stream(query, _ROWS_PER_BATCH):
            weights = reduce(semiring.multiply, map(np.take, by_code, batch))
            if scope:
                semiring.add.at(totals, batch[-1], weights)
            else:
                totals = semiring.add(totals, semiring.add.reduce(weights))
        found = np.flatnonzero(totals != semiring.zero)
        return self.database.upload(dict.fromkeys(scope, found), {"w": totals[found].astype(np.int64)})
