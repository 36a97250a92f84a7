"""The filters on one search tree: dom/ddeg without restarts, as in Gharbi's thesis, up to some nodes."""

import random
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Report, Settings, corpus, geometric_mean
from benchmarks.model_b import model_b
from relcsp.formats.reading import read_model
from relcsp.kernels import jit
from relcsp.model import limits
from relcsp.model.coding import encode
from relcsp.model.errors import LimitError
from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table
from relcsp.search.filters import choice
from relcsp.search.options import FILTERS, Options
from relcsp.search.solver import Solver
from relcsp.search.state import NEVER
from relcsp.tabulation.deferred import without_deferred

# Arity, variables, values, constraints, rows.
RANDOM = [(3, 20, 20, 60, 2944), (5, 12, 12, 60, 120_000), (8, 20, 5, 18, 60_000), (10, 20, 3, 30, 25_000)]
SERIES = ("bdd", "Crossword", "Nonogram", "rand3", "TravellingSalesman", "tsp", "Kakuro-hard")


def random_tables(arity: int, variables: int, values: int, constraints: int, rows: int) -> Network:
    scopes, cells, shape = random.Random(0), np.random.default_rng(0), (values,) * arity

    def table() -> Table:
        picked = np.sort(cells.choice(values**arity, rows, replace=False))
        return Table.plain(np.array(np.unravel_index(picked, shape)), shape)

    made = [Constraint(tuple(scopes.sample(range(variables), arity)), table()) for _ in range(constraints)]
    return Network((values,) * variables, tuple(made))


def instances(settings: Settings) -> Iterator[tuple[str, Network]]:
    if not settings.only:
        yield "model B 30, 15, 90, 155", encode(model_b(30, 15, 90, 155))[0]
        for shape in RANDOM:
            yield "random " + "-".join(map(str, shape)), random_tables(*shape)
    for instance in corpus(settings, "tables"):
        if settings.full or settings.only or instance.name.startswith(SERIES):
            yield instance.name, encode(without_deferred(read_model(instance.path)))[0]


def measure(
    network: Network, name: str, nodes: int, time_limit: float
) -> tuple[tuple[int, ...], float, float]:
    """The tree's outcome, nodes and failures, or nothing at a limit; the seconds to index and search."""
    start = time.process_time()
    try:
        with limits.within(time_limit):
            solver = Solver(network, Options(filter=name, heuristic="dom/ddeg"))
            indexed = time.process_time()
            outcome = solver.advance(NEVER, nodes)
    except LimitError:
        return (), 0.0, time_limit
    return (
        (outcome, solver.state.nodes, solver.state.failures),
        indexed - start,
        time.process_time() - indexed,
    )


def run(settings: Settings) -> None:
    for name in FILTERS:
        if module := choice.module_of(Options(filter=name)):
            jit.load(module.revise)
    nodes = 20_000 if settings.full else 500
    title = f"Filters on the same tree, up to {nodes:,} nodes: milliseconds to search (and to index)"
    report = Report("filters", title, ["instance", "nodes", *FILTERS])
    ratios: dict[str, list[float]] = {name: [] for name in FILTERS}
    for label, network in instances(settings):
        results = {name: measure(network, name, nodes, settings.time_limit) for name in FILTERS}
        trees = {shape for shape, _, _ in results.values() if shape}
        if len(trees) > 1:
            raise SystemExit(f"WRONG ANSWER on {label}: the trees differ: {results}")
        cells = [
            f"{1e3 * s:,.1f} ({1e3 * i:,.0f})" if shape else "no answer" for shape, i, s in results.values()
        ]
        report.add(label, trees.pop()[1] if trees else "", *cells)
        for name, (_, _, seconds) in results.items():
            ratios[name].append(max(seconds, 1e-4) / max(results["auto"][2], 1e-4))
    means = ", ".join(f"{name} {geometric_mean(found):.2f}" for name, found in ratios.items())
    print(f"\nSearch time relative to the default, geometric mean: {means}")
