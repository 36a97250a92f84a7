"""Large tables: the engines by input size, growth under a memory limit, and plain SQL on the same joins."""

import lzma
import shutil
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa

import relcsp as api
from benchmarks import generators
from benchmarks.harness import Instance, Report, Settings, Trial, cross_check, relcsp, target, timed
from relcsp.model import limits

_TABLES, _FAN_OUT = 6, 4
_SQL = "import duckdb, sys; print(duckdb.sql(sys.argv[1]).fetchone()[0])"


def run(settings: Settings) -> None:
    _engines(settings)
    _growth(settings)
    _against_one_join(settings)
    _cycles(settings)


def _engines(settings: Settings) -> None:
    columns = ["rows", "duckdb, s", "memory, s", "auto, s", "duckdb process", "memory process"]
    report = Report("engines", "Counting a chain of six Parquet tables, by engine", columns)
    for rows in (10**4, 10**5, 10**6, 3 * 10**6, 10**7, *[3 * 10**7] * settings.full):
        chain = generators.chain(settings.scratch, _TABLES, rows, _FAN_OUT)
        calls = [_best_of(2, partial(_count, chain.path, engine)) for engine in ("duckdb", "memory", "auto")]
        flags = (["--method", "cjas", "--engine", engine] for engine in ("duckdb", "memory"))
        trials = [relcsp("count", chain.path, *given, time_limit=settings.time_limit) for given in flags]
        cross_check(chain, [*calls, *trials])
        report.add(rows, *(call.seconds for call in calls), *trials)
        shutil.rmtree(chain.path)
        if rows == 10**7:
            speed_up = calls[1].seconds / calls[0].seconds
    target("DuckDB over in-memory at 10 million rows, times as fast", speed_up, at_least=2)


def _count(path: Path, engine: str) -> int:
    return api.read(path).count(method="cjas", engine=engine)


def _best_of(runs: int, count: Callable[[], int]) -> Trial:
    trials = []
    for _ in range(runs):
        started = time.perf_counter()
        with limits.within(120):
            trials.append(Trial(str(count()), time.perf_counter() - started))
    return min(trials, key=lambda trial: trial.seconds)


def _growth(settings: Settings) -> None:
    report, counts = Report("growth", "The same chain under a 2 GB limit", ["rows", "solve", "count"]), []
    for rows in (10**7, 3 * 10**7, 10**8) if settings.full else (10**6, 10**7):
        chain = generators.chain(settings.scratch, _TABLES, rows, _FAN_OUT)
        limit = 10 * settings.time_limit
        trials = [
            relcsp(task, chain.path, "--memory-limit", "2GB", time_limit=limit) for task in ("solve", "count")
        ]
        cross_check(chain, trials)
        report.add(rows, *trials)
        counts.append(trials)
        shutil.rmtree(chain.path)
    target("peak MB", max(t.peak_mb if t.answer else float("inf") for t in counts[-1]), at_most=3000)
    for task, small, large in zip(("solve", "count"), counts[0], counts[-1], strict=True):
        target(f"{task}: time for ten times the rows", large.seconds / small.seconds, at_most=15)


def _against_one_join(settings: Settings) -> None:
    """The join is stopped at 150 times our time, so the ratio may be only a lower bound."""
    chain = generators.chain(settings.scratch, _TABLES, 10**7 if settings.full else 10**5, fan_out=20)
    ours = relcsp("count", chain.path, time_limit=settings.time_limit)
    tables = [
        f"(SELECT DISTINCT * FROM '{chain.path}/t{table}.parquet') t{table}" for table in range(_TABLES)
    ]
    query = f"SELECT count(*) FROM {' NATURAL JOIN '.join(tables)}"
    theirs = timed([sys.executable, "-c", _SQL, query], 150 * ours.seconds, lambda text: text.strip() or None)
    cross_check(chain, [ours, theirs])
    report = Report("one_join", "A chain with many-to-many keys", ["count", "relcsp", "SELECT count(*)"])
    report.add(ours.answer, ours, theirs)
    target("times as fast as one join", theirs.seconds / ours.seconds, at_least=100)


def _cycles(settings: Settings) -> None:
    if settings.corpus is None:
        name, edges = "generated", generators.graph(7000, 100_000)
    else:
        with lzma.open(settings.corpus / "data" / "Wiki-Vote.txt.xz", "rt") as file:
            name, edges = "Wiki-Vote", np.loadtxt(file, np.int64).T
    report = Report("cycles", f"Closed walks in the {name} graph", ["length", "count", "relcsp, s", "SQL, s"])
    ratios = []
    for length in (3, 4):
        scopes = [(f"v{i}", f"v{(i + 1) % length}") for i in range(length)]
        trials = [_best_of(3, partial(count, edges, scopes)) for count in (_walks, _walks_in_sql)]
        cross_check(Instance(settings.scratch / name), trials)
        report.add(length, trials[0].answer, *(trial.seconds for trial in trials))
        ratios.append(trials[0].seconds / trials[1].seconds)
    target("relcsp over SQL, at worst", max(ratios), at_most=1.5)


def _walks(edges: np.ndarray, scopes: list[tuple[str, str]]) -> int:
    problem = api.Problem()
    for scope in scopes:
        problem.allow(dict(zip(scope, edges, strict=True)))
    return problem.count()


def _walks_in_sql(edges: np.ndarray, scopes: list[tuple[str, str]]) -> int:
    with duckdb.connect() as database:
        database.register("arrow", pa.table({"tail": edges[0], "head": edges[1]}))
        database.execute("CREATE TABLE edges AS FROM arrow")
        tables = " NATURAL JOIN ".join(f"edges e{a}({a}, {b})" for a, b in scopes)
        return database.execute(f"SELECT count(*) FROM {tables}").fetchall()[0][0]
