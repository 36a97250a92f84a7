"""MAC against SAC, before or during search, and against parallel SAC: the comparison of Gharbi's thesis."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from benchmarks.harness import Instance, Report, Settings, Trial, corpus, cross_check, geometric_mean
from benchmarks.model_b import model_b
from relcsp.formats.reading import read_model
from relcsp.model import limits
from relcsp.model.coding import encode
from relcsp.model.errors import LimitError
from relcsp.model.network import Network
from relcsp.search import mac, parallel_sac
from relcsp.tabulation.deferred import without_deferred

# Each method with its threads. MAC keeps to one, so that only the workers' help is measured.
METHODS: dict[str, tuple[Callable[..., Any], int | None]] = {
    "MAC": (mac.solve, 1),
    "SAC first": (partial(mac.solve, sac=1), 1),
    "weak 2-SAC first": (partial(mac.solve, sac=2), 1),
    "SAC maintained": (partial(mac.solve, maintain_sac=True), 1),
    "parallel SAC": (parallel_sac.solve, None),
}
CLASSES = [(20, 20, 112, 190), (35, 17, 94, 262), (40, 8, 7, 753), (40, 40, 1040, 135)]
SERIES = ("bqwh", "composed-25-01-02", "ehi-85-297-00", "frb", "qcp-15", "rand3", "Rlfap", "tsp")


def instances(settings: Settings) -> Iterator[tuple[Instance, Network]]:
    for shape in [] if settings.only else CLASSES:
        yield Instance(settings.scratch / f"model B {str(shape)[1:-1]}"), encode(model_b(*shape))[0]
    for instance in corpus(settings, "tables"):
        if settings.full or settings.only or instance.name.startswith(SERIES):
            yield instance, encode(without_deferred(read_model(instance.path)))[0]


def measure(network: Network, method: str, heuristic: str, time_limit: float) -> tuple[Trial, int]:
    solve, threads = METHODS[method]
    stats: dict[str, Any] = {}
    start = time.perf_counter()
    try:
        with limits.within(time_limit, threads=threads):
            answer = "UNSAT" if solve(network, stats, heuristic=heuristic) is None else "SAT"
    except LimitError:
        return Trial(None, time_limit), stats.get("nodes", 0)
    return Trial(answer, time.perf_counter() - start), stats["nodes"]


def run(settings: Settings) -> None:
    time_limit = settings.time_limit if settings.full else min(settings.time_limit, 10)
    networks = list(instances(settings))
    for heuristic in ("dom/ddeg", "dom/wdeg"):
        title = f"Stronger consistencies under {heuristic}: seconds (nodes), limit {time_limit:g} s"
        report = Report(f"sac_{heuristic[4:]}", title, ["instance", *METHODS])
        ratios = []
        for instance, network in networks:
            results = [measure(network, method, heuristic, time_limit) for method in METHODS]
            cross_check(instance, [trial for trial, _ in results])
            report.add(
                instance.name, *(f"{t.seconds:.2f} ({n:,})" if t.answer else "no answer" for t, n in results)
            )
            ratios.append([trial.seconds / results[0][0].seconds for trial, _ in results])
        columns = zip(METHODS, zip(*ratios, strict=True), strict=False)
        means = ", ".join(f"{method} {geometric_mean(column):.2f}" for method, column in columns)
        print(f"\nTime relative to MAC, geometric mean: {means}")
