"""Which node the search starts from."""

import math
import random
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cached_property

from relcsp.model import limits
from relcsp.model.errors import require_one_of
from relcsp.model.network import Network
from relcsp.search.hd_dbt.relations import Relation
from relcsp.structure.decomposition import Decomposition
from relcsp.structure.reshaping import links_of

_SAMPLE = 32


class _Nodes:
    def __init__(self, network: Network, relations: list[Relation], tree: Decomposition, seed: int) -> None:
        self.tree, self.links = tree, links_of(tree)
        self._sizes, self._relations, self._random = network.sizes, relations, random.Random(seed)

    @cached_property
    def depths(self) -> list[int]:
        depths: list[int] = []
        for parent in self.tree.parents:
            depths.append(depths[parent] + 1 if parent >= 0 else 0)
        return depths

    @cached_property
    def solutions(self) -> list[float]:
        labels = zip(self.tree.bags, self.tree.covers, strict=True)
        return [
            log_solutions([self._relations[e] for e in cover], bag, self._random) for bag, cover in labels
        ]

    def largest_separator(self, node: int) -> int:
        return max(
            (len(self.tree.bags[node] & self.tree.bags[other]) for other in self.links[node]), default=0
        )

    def looseness(self, node: int) -> float:
        return self.solutions[node] - sum(
            math.log(self._sizes[variable]) for variable in self.tree.bags[node]
        )


# The node of least score comes first.
ROOTS: dict[str, Callable[[_Nodes, int], float]] = {
    "be": lambda nodes, n: nodes.depths[n],
    "lc": lambda nodes, n: -len(nodes.tree.covers[n]),
    "sc": lambda nodes, n: len(nodes.tree.covers[n]),
    "lns": lambda nodes, n: -len(nodes.links[n]),
    "ls": lambda nodes, n: -nodes.largest_separator(n),
    "mcn": lambda nodes, n: nodes.solutions[n],
    "lcn": lambda nodes, n: -nodes.solutions[n],
    "hn": lambda nodes, n: nodes.looseness(n),
}


def parse_root(root: str) -> list[str]:
    criteria = [name.strip() for name in str(root).lower().replace("&", "+").split("+")]
    for name in criteria:
        require_one_of("root choice", name, ROOTS)
    return criteria


def ranked_roots(
    network: Network, relations: list[Relation], tree: Decomposition, criteria: Sequence[str], seed: int
) -> list[int]:
    """The nodes by the sum of their ranks under the criteria."""
    nodes, totals = _Nodes(network, relations, tree, seed), [0] * len(tree.bags)
    for name in criteria:
        scores = [round(ROOTS[name](nodes, node), 9) for node in range(len(totals))]
        ordered = sorted(scores)
        totals = [total + bisect_left(ordered, score) for total, score in zip(totals, scores, strict=True)]
    return sorted(range(len(totals)), key=totals.__getitem__)


def log_solutions(cover: Sequence[Relation], bag: frozenset[int], rng: random.Random) -> float:
    """The log of how many assignments of the bag the cover allows.

    It is exact while they are few. Beyond that a sample of the partial assignments stands for them all.
    """
    sample, scale = [[relation.everything for relation in cover]], 0.0
    for variable in dict.fromkeys(v for relation in cover for v in relation.supports if v in bag):
        columns = [(i, r.supports[variable]) for i, r in enumerate(cover) if variable in r.supports]
        first, leading = columns[0]
        extensions: list[tuple[list[int], int]] = []
        for done, rows in enumerate(rng.sample(sample, len(sample))):
            limits.check()
            if len(extensions) > 4 * _SAMPLE:
                scale += math.log(len(sample) / done)
                break
            for value in leading.values_in(rows[first]):
                if all(rows[i] & supports[value] for i, supports in columns[1:]):
                    extensions.append((rows, value))
        if not extensions:
            return -math.inf
        if len(extensions) > _SAMPLE:
            scale += math.log(len(extensions) / _SAMPLE)
            extensions = rng.sample(extensions, _SAMPLE)
        sample = [list(rows) for rows, _ in extensions]
        for rows, (_, value) in zip(sample, extensions, strict=True):
            for i, supports in columns:
                rows[i] &= supports[value]
    return scale + math.log(len(sample))
