"""MAC against TR and TR^2 on the model B classes of Chmeiss, Jégou and Keddar.

The paper reports one subproblem's work, as if each had a processor: the easiest with a solution, or else the
hardest. That is "ideal" here. "Total" is the work of taking them in turn until the answer is known.
"""

import time
from collections.abc import Callable
from statistics import fmean
from typing import Any, NamedTuple

from benchmarks.harness import Report, Settings, geometric_mean
from benchmarks.model_b import model_b
from relcsp.model import limits
from relcsp.model.coding import encode
from relcsp.model.network import Network
from relcsp.search import mac, tr
from relcsp.search.portfolio import Search
from relcsp.structure.microstructure import subproblems

# Variables, values, forbidden pairs in a constraint, constraints.
CLASSES = [
    *((20, 5, 6, 106), (20, 5, 11, 47), (20, 10, 30, 130), (20, 10, 50, 60)),
    *((20, 20, 130, 150), (20, 20, 201, 85), (30, 5, 5, 190), (30, 5, 10, 80)),
    *((30, 10, 30, 190), (30, 10, 50, 90), (30, 15, 90, 155), (30, 15, 115, 110)),
    *((40, 5, 6, 210), (40, 5, 4, 341), (40, 10, 55, 105), (40, 10, 35, 205)),
]
HEURISTIC = "dom/ddeg"


class Work(NamedTuple):
    solvable: bool
    parts: int
    ideal_nodes: int
    total_nodes: int
    seconds: float


def measure(network: Network, level: int) -> Work:
    """Level 0 is MAC on the whole problem."""
    if level:
        solvable, seconds = timed(tr.solve, network, level=level)
    else:
        solvable, seconds = timed(mac.solve, network)
    outcomes = []
    with limits.within(threads=1):
        search = Search(network, {}, heuristic=HEURISTIC)
        for domains in subproblems(network, level) if level else [{}]:
            before = search.stats["nodes"]
            outcomes.append((search.solve(domains) is not None, search.stats["nodes"] - before))
    solved = [found for found, _ in outcomes]
    if any(solved) != solvable:
        raise SystemExit(f"WRONG ANSWER at level {level}")
    if solvable:
        ideal = min(nodes for found, nodes in outcomes if found)
    else:
        ideal = max((nodes for _, nodes in outcomes), default=0)
    searched = outcomes[: solved.index(True) + 1] if solvable else outcomes
    return Work(solvable, len(outcomes), ideal, sum(nodes for _, nodes in searched), seconds)


def timed(solve: Callable[..., Any], network: Network, **options: Any) -> tuple[bool, float]:
    started = time.perf_counter()
    return solve(network, {}, heuristic=HEURISTIC, **options) is not None, time.perf_counter() - started


def run(settings: Settings) -> None:
    count = 50 if settings.full else 8
    columns = ["N, D, T, C", "answer", "subproblems", "ideal nodes", "total nodes", "milliseconds"]
    report = Report("tr", f"MAC / TR / TR^2, means over {count} instances a class", columns)
    means = []
    for shape in CLASSES:
        networks = (encode(model_b(*shape, seed))[0] for seed in range(count))
        results = [[measure(network, level) for level in range(3)] for network in networks]
        if any(len({work.solvable for work in result}) > 1 for result in results):
            raise SystemExit(f"WRONG ANSWER in the class {shape}")
        for solvable in (True, False):
            if group := [result for result in results if result[0].solvable == solvable]:
                figures = [[fmean(r[level][i] for r in group) for level in range(3)] for i in range(1, 5)]
                figures[-1] = [1000 * seconds for seconds in figures[-1]]
                means.append(figures)
                cells = (" / ".join(f"{figure:,.0f}" for figure in triple) for triple in figures)
                report.add(str(shape)[1:-1], f"{len(group)} {'SAT' if solvable else 'UNSAT'}", *cells)
    print()
    for index, what in enumerate(columns[3:], 1):
        ratios = [geometric_mean(max(m[index][k], 1) / max(m[index][0], 1) for m in means) for k in (1, 2)]
        print(f"Relative to MAC, {what}: TR {ratios[0]:.2f}, TR^2 {ratios[1]:.2f} (geometric mean)")
