"""Reading time against size, for each kind of table file: ten times the rows, ten times as long."""

import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import duckdb
import numpy as np
import openpyxl
import polars as pl

from benchmarks.harness import Report, Settings, target

READ = """
import sys, time
import duckdb, openpyxl, pyarrow.compute, pyarrow.csv, pyarrow.parquet, relcsp.formats.tables
from relcsp import read
started = time.process_time()
read(sys.argv[1])
print(time.process_time() - started)
"""


def table(rows: int) -> pl.DataFrame:
    rng = np.random.default_rng(rows)
    numbers = {f"n{i}": rng.integers(0, 50, rows) for i in range(3)}
    texts = {f"t{i}": np.char.add("part ", rng.integers(0, 50, rows).astype(str)) for i in range(3)}
    return pl.DataFrame(numbers | texts)


def write_distinct(rows: int, path: Path) -> None:
    table(rows).with_columns(code=pl.format("part {}", pl.int_range(rows))).write_csv(path)


def write_workbook(rows: int, path: Path) -> None:
    frame, book = table(rows), openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("parts")
    for row in [frame.columns, *frame.iter_rows()]:
        sheet.append(row)
    book.save(path)


def write_database(rows: int, path: Path) -> None:
    with duckdb.connect(path) as connection:
        connection.from_arrow(table(rows).to_arrow()).create("parts")


def write_files(count: int, path: Path) -> None:
    path.mkdir()
    values = (f"x{i},{value},{i}.50\n" for i in range(count + 1) for value in "ab")
    (path / "domains.csv").write_text("variable,value,price\n" + "".join(values))
    for i in range(count):
        (path / f"link{i}.csv").write_text(f"x{i},x{i + 1}\na,*\nb,a|b\n")


def write_rules(count: int, path: Path) -> None:
    path.mkdir()
    (path / "domains.csv").write_text("variable,value\n" + "".join(f"x{i},1..9\n" for i in range(count + 1)))
    (path / "rules.sql").write_text("".join(f"x{i} < {i} OR x{i + 1} > -{i}\n" for i in range(count)))


# What is read, its file's name, the smaller size, and how to write it.
CASES: list[tuple[str, str, int, Callable[[int, Path], object]]] = [
    ("CSV rows", "t.csv", 100_000, lambda rows, path: table(rows).write_csv(path)),
    ("CSV rows with distinct text", "distinct.csv", 20_000, write_distinct),
    ("Parquet rows", "t.parquet", 100_000, lambda rows, path: table(rows).write_parquet(path)),
    ("Arrow rows", "t.arrow", 100_000, lambda rows, path: table(rows).write_ipc(path)),
    ("DuckDB rows", "t.duckdb", 100_000, write_database),
    ("xlsx rows", "t.xlsx", 2_000, write_workbook),
    ("CSV files in a folder", "files", 100, write_files),
    ("rules", "rules", 30, write_rules),
]


def seconds_to_read(path: Path) -> float:
    """In a new process, where nothing is cached."""
    program = [sys.executable, "-c", READ, path]
    return float(subprocess.run(program, check=True, capture_output=True, text=True).stdout)


def run(settings: Settings) -> None:
    columns = ["input", "size", "CPU seconds", "at ten times the size", "ratio"]
    report, ratios = Report("reading_tables", "Reading tables, imports aside", columns), []
    for title, name, size, write in CASES:
        size *= 5 if settings.full else 1
        small, large = settings.scratch / f"small-{name}", settings.scratch / f"large-{name}"
        write(size, small)
        write(10 * size, large)
        short, long = seconds_to_read(small), seconds_to_read(large)
        ratios.append(long / short)
        report.add(title, f"{size:,}", short, long, ratios[-1])
    target("The largest ratio", max(ratios), at_most=15)
