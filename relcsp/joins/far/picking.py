"""Whole solutions from the nodes: at random, the cheapest, or all of them."""

import random
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from relcsp.joins.far.database import weight_type
from relcsp.joins.far.nodes import Nodes
from relcsp.joins.far.relations import Kept, Scope, columns, joined
from relcsp.joins.far.weighing import Weighing
from relcsp.model import limits
from relcsp.model.arrays import Array

_CELLS_PER_BATCH = 2**22
MOST_ROWS_TO_RANK = 2**19


def _batch_rows(nodes: Nodes) -> int:
    return max(256, min(_CELLS_PER_BATCH // len(nodes.tree.sizes), 2**18))


def listed(nodes: Nodes, limit: int | None) -> Iterator[Array]:
    """The join of nodes that are reduced and distinct, as it streams."""
    relations = [nodes.relations[node] for node in nodes.from_the_largest()]
    clause = joined((relation.sql(), relation.scope) for relation in relations)
    ending = "" if limit is None or limit >= 2**62 else f" LIMIT {limit}"
    query = f"SELECT {columns(range(len(nodes.tree.sizes)))} FROM {clause}{ending}"
    yield from nodes.database.stream(query, min(_batch_rows(nodes), 2**16))


def sampled(counts: Weighing, count: int, seed: int | None) -> Iterator[Array]:
    """Each tree's solutions are numbered, and a number is drawn from each."""
    generator, step = np.random.default_rng(seed), _batch_rows(counts.nodes)
    for start in range(0, count, step):
        limits.report("sampling", start, count)
        rows, ranks = min(step, count - start), {}
        for root, total in counts.totals.items():
            if total < 2**63:
                ranks[root] = generator.integers(0, total, rows)
            else:
                exact = random.Random(int(generator.integers(2**63)))
                ranks[root] = np.array([exact.randrange(total) for _ in range(rows)], object)
        yield _with_ranks(counts, ranks, rows)


def _with_ranks(counts: Weighing, ranks: dict[int, Array], rows: int) -> Array:
    """A rank picks a node's row by the running weights. What is left is split among its children."""
    database, tree = counts.database, counts.tree
    codes = np.zeros((len(tree.sizes), rows), np.uint32)
    draws = {root: database.upload({}, {"id": np.arange(rows), "r": own}) for root, own in ranks.items()}
    for node in counts.parents:
        picked = draws.pop(node)
        fresh = [variable for variable in tree.bags[node] if variable not in picked.scope]
        # Any split of the variables into steps gives a rank the same row, since their order is fixed.
        fresh.sort(key=lambda v: (tree.sizes[v] > MOST_ROWS_TO_RANK, -tree.sizes[v]))
        candidates, groups, rest = counts.nodes.relations[node].rows, counts.up[node].rows, fresh
        while rest:
            keys = [database.keys(picked, picked.scope, tree.sizes)] if picked.scope else []
            # Too many rows to put in order are first narrowed by drawing a single variable.
            step = 1 if candidates * min(rows / groups, 1) > MOST_ROWS_TO_RANK else len(rest)
            picked = _picked(counts, node, picked, keys, tuple(rest[:step]))
            groups, rest = groups * tree.sizes[rest[0]], rest[step:]
        codes[fresh] = database.fetch(
            f"SELECT {columns(fresh)} FROM {picked.name} ORDER BY id", rows, len(fresh)
        )
        divided = "r"
        for number, child in enumerate(counts.children(node)):
            scope = counts.up[child].scope
            query = f"(SELECT {columns(scope, 'id', f'{divided} % w{number} AS r')} FROM {picked.name})"
            draws[child], divided = Kept(query, scope, rows, False, source=picked), f"{divided} // w{number}"
    return codes


def _picked(counts: Weighing, node: int, draws: Kept, keys: list[Kept], fresh: Scope) -> Kept:
    """The draws with values for more of the node's variables, and with the ranks that are left."""
    factors, scope = counts.below(node), (*draws.scope, *fresh)
    clause, weight, _ = counts.weighed(node, factors, keys)
    kind = weight_type(counts.up[node].heaviest)
    digits = [f"w{number}" for number in range(len(factors))]
    each = [f"any_value(t{number + 1}.w) AS {digit}" for number, digit in enumerate(digits)]
    groups = f"SELECT {columns(scope, f'sum({weight})::{kind} AS total', *each)} FROM {clause} GROUP BY ALL"
    within = f"PARTITION BY {columns(draws.scope)} " * bool(draws.scope)
    running = f"sum(total) OVER ({within}ORDER BY {columns(fresh)} ROWS UNBOUNDED PRECEDING)"
    starts = f"SELECT *, ({running} - total)::{kind} AS start FROM ({groups})"
    same = "".join(f"d.v{variable} = s.v{variable} AND " for variable in draws.scope)
    selected = ", ".join(
        [
            "id",
            "d.r - start AS r",
            *(f"s.v{variable}" for variable in scope),
            *(f"s.{digit}" for digit in digits),
        ]
    )
    query = f"SELECT {selected} FROM {draws.name} d ASOF JOIN ({starts}) s ON {same}d.r >= start"
    grouped_rows = 0 if keys else counts.nodes.relations[node].rows
    return counts.database.create(query, scope, False, [counts.tree.sizes[v] for v in scope], grouped_rows)


def cheapest(prices: Weighing, count: int) -> list[tuple[int, Array]]:
    """Node by node, keep the `count` beginnings whose best completions cost least.

    For more than one, the nodes must be distinct.
    """
    database, tree, count = prices.database, prices.tree, min(count, 2**62)
    # A beginning's weight is what it costs beyond the least total.
    kind = weight_type(2 * sum(prices.up[root].heaviest for root in prices.totals))
    begun = Kept(f"(SELECT 0::{kind} AS w)", (), 1)
    for node, parent in prices.parents.items():
        separator = tree.separator(node, parent)
        keys = [database.keys(begun, separator, tree.sizes)] if separator else []
        clause, weight, _ = prices.weighed(node, prices.below(node), keys)
        rows = f"SELECT {columns(tree.bags[node], f'{weight} AS w')} FROM {clause}"
        order = f"ORDER BY w, {columns(tree.bags[node])}"
        if not separator:
            rows = f"FROM ({rows}) {order} LIMIT {count}"
        elif begun.rows > 1:
            place = f"row_number() OVER (PARTITION BY {columns(separator)} {order})"
            rows = f"FROM ({rows}) QUALIFY {place} <= {count}"
        scope = tuple(sorted({*begun.scope, *tree.bags[node]}))
        clause = joined(
            [(f"({rows})", tree.bags[node]), (begun.name, begun.scope), (prices.up[node].name, separator)]
        )
        query = f"SELECT t0.w::{kind} - t2.w + t1.w AS w, {columns(scope)} FROM {clause}"
        begun = database.create(f"{query} ORDER BY ALL LIMIT {count}", scope)
    heaviest = 0 if kind == "BIGINT" else 2**63
    *codes, beyond = database.weights(replace(begun, heaviest=heaviest))
    found = sorted(zip(beyond.tolist(), *(column.tolist() for column in codes), strict=True))
    return [(prices.total + row[0], np.array(row[1:], np.int64)) for row in found]
