"""Cutting a problem into subproblems such that each solution is in exactly one."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from relcsp.joins import passes
from relcsp.joins.planning import MOST_CELLS_TO_SEARCH
from relcsp.model.arrays import Array
from relcsp.model.network import Network

Domains = dict[int, Array]

_MOST_LOG_ROWS_TO_JOIN = 30


def subproblems(
    network: Network, method: str, task: str, count: int, options: Mapping[str, Any]
) -> Iterable[Domains]:
    """About `count` of them: slices for joins and counts, and branches for search. TR has its own."""
    seed = options.get("seed") or 0
    if method == "tr":
        from relcsp.structure import microstructure

        return microstructure.subproblems(network, options.get("level") or 1, disjoint=task == "count")
    if method in ("auto", "jas", "cjas") or task == "count":
        prepared = passes.prepare(network, seed=seed, most_log_rows=_MOST_LOG_ROWS_TO_JOIN)
        large = sum(c.table.cell_count for c in network.constraints) > MOST_CELLS_TO_SEARCH
        if method != "auto" or task == "count" or large or prepared.plan.log_cost <= _MOST_LOG_ROWS_TO_JOIN:
            return _slices(prepared, count)
    from relcsp.search.splitting import split

    return split(network, count, seed=seed)


def _slices(prepared: passes.Prepared, count: int) -> list[Domains]:
    """Cut the domains of the variables on which most rows of the joins depend."""
    plan, rows = prepared.plan, Counter[int]()
    most = max(plan.log_rows, default=0)
    for bag, log_rows in zip(plan.bags, plan.log_rows, strict=True):
        rows.update(dict.fromkeys(bag, 2 ** (log_rows - most)))
    slices: list[Domains] = [{}]
    for variable, _ in rows.most_common():
        if len(slices) >= count:
            break
        codes = prepared.problem.domains[variable].nonzero()[0]
        pieces = np.array_split(codes, min(len(codes), math.ceil(count / len(slices))))
        slices = [domains | {variable: piece} for domains in slices for piece in pieces]
    return slices


def narrowed(network: Network, domains: Domains) -> Network:
    """The subproblem, without the rows that it cannot use."""
    kept = {
        variable: np.bincount(codes, minlength=network.sizes[variable]) > 0
        for variable, codes in domains.items()
    }
    constraints = list(network.constraints)
    for index in {index for variable in kept for index in network.constraints_of[variable]}:
        scope, table = constraints[index][:2]
        if len(table) > 1000:
            within = [kept.get(variable, np.ones(1, bool)) for variable in scope]
            constraints[index] = constraints[index]._replace(table=table.within(within))
    return replace(network, constraints=tuple(constraints)).restricted(domains)
