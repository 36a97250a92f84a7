"""A parts catalogue too large to load, against hand-written SQL; and a million orders to validate."""

import random
import shutil
import statistics
import sys
import time
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import polars as pl

import relcsp
from benchmarks import generators
from benchmarks.harness import Report, Settings, Trial, target, timed

CHOICES = ["--given", "make=make3", "year=2001"]
_COMMANDS = {
    "options, two choices": ["options", *CHOICES],
    "count": ["count"],
    "options": ["options"],
    "sample": ["sample"],
    "best": ["best", "--cost", "price"],
    "explain": ["explain"],
    "explain, a conflict": ["explain", "--given", "vehicle=5", "part=77"],
}
_BY_HAND = """
WITH fitting AS MATERIALIZED (
    SELECT DISTINCT * FROM (FROM '{0}/vehicles.parquet' WHERE make = 'make3' AND year = 2001)
    JOIN '{0}/fitment.parquet' USING (vehicle) JOIN '{0}/parts.parquet' USING (part)
)
SELECT variable, value, count(*)
FROM (UNPIVOT (SELECT COLUMNS(*)::VARCHAR FROM fitting) ON COLUMNS(*) INTO NAME variable VALUE value)
GROUP BY ALL
"""
_PRINT_ROWS = "import duckdb, sys; print('\\n'.join(map(str, duckdb.sql(sys.argv[1]).fetchall())))"
_CLICKED = ["year", "make", "model", "engine", "category", "brand"]


def run(settings: Settings) -> None:
    sizes = {2 * 10**7: "1GB", 2 * 10**8: "2GB"} if settings.full else {2 * 10**6: "1GB"}
    first, *others = (_commands(settings, rows, memory) for rows, memory in sizes.items())
    for large in others:
        growth = max(large[name].seconds / trial.seconds for name, trial in first.items())
        target("time for ten times the rows, at worst", growth, at_most=15)
    validate(settings, 10**6 if settings.full else 10**5)


def _commands(settings: Settings, rows: int, memory: str) -> dict[str, Trial]:
    folder, saved = catalogue(settings.scratch, rows), settings.scratch / "catalogue.duckdb"
    limit = settings.time_limit * max(rows // 10**7, 1)
    report = Report(f"catalogue_{rows}", f"{rows:,} rows of fitment, under {memory}", ["command", "process"])
    trials = {}
    for name, (command, *flags) in (_COMMANDS | {"compile": ["compile", "-o", str(saved)]}).items():
        trials[name] = process(command, folder, *flags, "--memory-limit", memory, time_limit=limit)
        report.add(name, trials[name])
    report.add("the first in SQL", sql := by_hand(folder, limit))
    chosen = trials["options, two choices"]
    if _total(chosen.output.splitlines()[2:]) != _total(sql.output.splitlines()):
        raise SystemExit("WRONG ANSWER: options disagrees with the SQL")
    target("options with choices, over SQL", chosen.seconds / sql.seconds, at_most=5)
    slowest = max(trials[name].seconds for name in ("options", "sample", "best", "explain"))
    target("the slowest question, over count", slowest / trials["count"].seconds, at_most=3)
    target("median click after load, ms", 1000 * statistics.median(clicks(relcsp.load(saved))), at_most=100)
    shutil.rmtree(folder)
    saved.unlink()
    return trials


def catalogue(scratch: Path, rows: int) -> Path:
    """For 20 million random pairs of a vehicle and a part, there are 300,000 vehicles and 500,000 parts."""
    (folder := scratch / f"catalogue-{rows}").mkdir()
    vehicles, parts = rows * 3 // 200, rows // 40

    def drawn(number: int, size: int) -> str:
        return f"(hash(8 * i + {number}) % {size})::BIGINT"

    queries = {
        "vehicles": f"1995 + {drawn(1, 30)} AS year, 'make' || {drawn(2, 50)} AS make, "
        f"'model' || {drawn(2, 2000)} AS model, 'engine' || {drawn(3, 200)} AS engine, i AS vehicle "
        f"FROM range({vehicles})",
        "fitment": f"{drawn(4, vehicles)} AS vehicle, {drawn(5, parts)} AS part FROM range({rows})",
        "parts": f"i AS part, 'category' || {drawn(6, 100)} AS category, "
        f"'brand' || {drawn(7, 200)} AS brand, 100 + {drawn(0, 90_000)} AS price FROM range({parts})",
    }
    duckdb.execute("SET enable_progress_bar = false")
    for name, query in queries.items():
        duckdb.sql(f"SELECT {query} t(i)").write_parquet(str(folder / f"{name}.parquet"))
    return folder


def process(*words: Any, time_limit: float) -> Trial:
    return timed([sys.executable, "-m", "relcsp", *words], time_limit, lambda text: "done" if text else None)


def by_hand(folder: Path, time_limit: float) -> Trial:
    command = [sys.executable, "-c", _PRINT_ROWS, _BY_HAND.format(folder)]
    return timed(command, time_limit, lambda text: "done" if text else None)


def _total(lines: list[str]) -> tuple[int, int]:
    """How many values there are, and the sum of their counts."""
    return len(lines), sum(int(line.split()[-1].rstrip(")")) for line in lines)


def clicks(space: relcsp.Space, customers: int = 20) -> list[float]:
    """The seconds for `given` and `valid`, from each customer's second choice on."""
    rng, seconds = random.Random(0), []
    for product in space.sample(customers, seed=0).to_dicts():
        chosen = space
        for number, name in enumerate(rng.sample(_CLICKED, 4)):
            started = time.perf_counter()
            (chosen := chosen.given({name: product[name]})).valid()
            seconds += [time.perf_counter() - started] * (number > 0)
    return seconds


def validate(settings: Settings, count: int) -> None:
    model = settings.corpus and settings.corpus / "renault" / "Renault-big.xml.xz"
    model = model or generators.product(settings.scratch, 100).path
    orders = _orders(relcsp.read(model).compile(), count)
    report = Report("validate", f"{count:,} orders for {model.name}", ["format", "invalid", "process"])
    for suffix, write in (("parquet", orders.write_parquet), ("csv", orders.write_csv)):
        write(source := settings.scratch / f"orders.{suffix}")
        output = settings.scratch / f"checked.{suffix}"
        trial = process("validate", model, source, "-o", output, time_limit=settings.time_limit)
        [(invalid,)] = duckdb.sql(f"SELECT count(reason) FROM '{output}'").fetchall()
        report.add(suffix, invalid, trial)
        if settings.full:
            target(f"{suffix}: seconds for a million orders", trial.seconds, at_most=20)


def _orders(space: relcsp.Space, count: int) -> pl.DataFrame:
    """Products, of which about one in eight has one value changed. Most of those can no longer be built."""
    orders, rng = space.sample(count, seed=0), np.random.default_rng(0)
    domains = {name: np.sort(values) for name, values in space.variables.items() if len(values) > 1}
    changed = rng.integers(0, int(len(domains) / 0.12), count)
    for number, (name, values) in enumerate(domains.items()):
        places = values.searchsorted(orders[name].to_numpy()) + (changed == number)
        orders = orders.with_columns(pl.Series(name, values[places % len(values)]))
    return orders
