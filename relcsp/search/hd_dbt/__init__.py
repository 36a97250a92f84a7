"""HD-DBT: dual backtracking over a hypertree decomposition, after Habbas, Amroun and Singer."""

import math
from typing import Any

from relcsp.model.arrays import Array
from relcsp.model.errors import require_one_of
from relcsp.model.network import Network
from relcsp.search.hd_dbt.backtracking import CHILD_ORDERS, Backtracker
from relcsp.search.hd_dbt.relations import relations_of
from relcsp.search.hd_dbt.roots import parse_root, ranked_roots
from relcsp.structure.decomposition import Decomposition, Hypergraph
from relcsp.structure.elimination import covered, tree_of
from relcsp.structure.orderings import elimination_order
from relcsp.structure.reshaping import COMPLETIONS, completed, rerooted


def solve(
    network: Network,
    stats: dict[str, Any],
    *,
    seed: int = 0,
    decomposition: Decomposition | None = None,
    forward_checking: bool = True,
    completion: str = "cover",
    root: str = "mcn",
    child_order: str = "dynamic",
    restarts: bool = True,
) -> Array | None:
    require_one_of("completion", completion, COMPLETIONS)
    require_one_of("child order", child_order, CHILD_ORDERS)
    criteria = parse_root(root)
    graph = Hypergraph.of(network)
    if (tree := decomposition) is None:
        weights = [math.log2(size) for size in network.sizes]
        order = elimination_order(graph, seed=seed or None, weights=weights)
        tree = covered(graph, *tree_of(graph, order or ()))
    stats["width"] = tree.width
    tree = completed(graph, tree, completion)
    stats |= {"tree_nodes": len(tree.bags), "completed_width": tree.width}
    stats |= {"assignments": 0, "failures": 0, "restarts": 0}
    relations = relations_of(network)
    if not all(relation.everything for relation in relations):
        return None
    tree = rerooted(tree, ranked_roots(network, relations, tree, criteria, seed))
    return Backtracker(network, relations, forward_checking, child_order, stats).run(tree, restarts)
