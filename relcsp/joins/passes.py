"""JAS and CJAS: deciding and counting by joins over a decomposition."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcsp.engines.semirings import COUNTING, Semiring
from relcsp.joins import planning
from relcsp.joins.algebra import Algebra, Step
from relcsp.joins.inputs import Inputs
from relcsp.joins.node import Extension
from relcsp.joins.simplify import Simplified, simplify
from relcsp.joins.tree import EmptyNodeError, JoinTree
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.network import Network
from relcsp.structure.decomposition import Decomposition


@dataclass(frozen=True)
class Prepared:
    """A problem and the tree to join it on."""

    problem: Simplified
    plan: planning.Plan


@dataclass(frozen=True)
class Settings:
    """No compressor means plain tuples: JAS. The allowances are those of `Algebra`."""

    engine: str = "auto"
    compressor: str | None = "merge"
    most_rows: float = math.inf
    most_work: float = math.inf


AUTOMATIC = Settings()


def prepare(
    network: Network,
    *,
    seed: int = 0,
    decomposition: Decomposition | None = None,
    most_log_rows: float = math.inf,
    masks: bool = True,
) -> Prepared:
    if decomposition is not None:
        given = planning.Estimator(network).of(decomposition.parents, decomposition.bags)
        return Prepared(Simplified.unchanged(network), given)
    problem = simplify(network, masks)
    return Prepared(
        problem, planning.plan(problem.network, problem.live_sizes, seed=seed, most_log_rows=most_log_rows)
    )


@contextmanager
def join_tree(
    prepared: Prepared,
    settings: Settings,
    stats: dict[str, Any],
    semiring: Semiring | None = None,
    steps: list[Step] | None = None,
) -> Iterator[JoinTree]:
    plan, started = prepared.plan, time.perf_counter()
    stats.update(tree_nodes=len(plan.bags), largest_bag=max(map(len, plan.bags), default=0))
    algebra = Algebra(settings.engine, semiring, settings.most_rows, steps, settings.most_work)
    try:
        yield JoinTree(prepared.problem.network, plan, Inputs(algebra, settings.compressor))
    except EmptyNodeError as empty:
        stats["empty_node"] = empty.node
    finally:
        algebra.close()
        stats.update(engine=settings.engine, peak_rows=algebra.peak_rows, steps=algebra.step_counts)
        stats["join_seconds"] = round(time.perf_counter() - started, 4)


def solve(prepared: Prepared, stats: dict[str, Any], settings: Settings = AUTOMATIC) -> Array | None:
    with join_tree(prepared, settings, stats) as tree:
        extensions: list[list[Extension]] = [[] for _ in prepared.plan.bags]
        tree.upward(lambda node, received: tree.join(node, received, tree.separator(node), extensions[node]))
        codes: dict[int, int] = {}
        for node, noted in enumerate(extensions):
            limits.report("choosing values", node, len(extensions))
            for extend in reversed(noted):
                extend(codes)
        domains = enumerate(prepared.problem.domains)
        return np.array([codes[v] if v in codes else domain.argmax() for v, domain in domains], np.int64)
    return None


def count(prepared: Prepared, stats: dict[str, Any], settings: Settings = AUTOMATIC) -> int:
    with join_tree(prepared, settings, stats, COUNTING) as tree:
        roots = tree.upward(lambda node, received: tree.join(node, received, tree.separator(node)))
        totals = [tree.inputs.algebra.fetch(root) for root in roots]
        factors = [total.rows if total.weights is None else sum(total.weights.tolist()) for total in totals]
        sizes = prepared.problem.live_sizes
        return math.prod([*factors, *(sizes[variable] for variable in prepared.problem.loose)])
    return 0
