"""Reading time against size, for each kind of table file: ten times the rows, ten times as long."""

import resource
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
import duckdb, python_calamine, pyarrow.compute, pyarrow.csv, pyarrow.parquet, relcsp.formats.tables
from relcsp import read
started = time.process_time()
read(sys.argv[1])
print(time.process_time() - started)
"""
LIBRARY = """
import sys, time, python_calamine
started = time.process_time()
python_calamine.CalamineWorkbook.from_path(sys.argv[1]).get_sheet_by_index(0).to_python()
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


def write_columns(count: int, path: Path) -> None:
    rows = np.random.default_rng(count).integers(0, 4, (100, count)).tolist()
    lines = [",".join(f"x{i}" for i in range(count)), *(",".join(map(str, row)) for row in rows)]
    path.write_text("\n".join(lines))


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
    ("CSV columns of 100 rows", "wide.csv", 5_000, write_columns),
    ("Parquet rows", "t.parquet", 100_000, lambda rows, path: table(rows).write_parquet(path)),
    ("Arrow rows", "t.arrow", 100_000, lambda rows, path: table(rows).write_ipc(path)),
    ("DuckDB rows", "t.duckdb", 100_000, write_database),
    ("xlsx rows", "t.xlsx", 2_000, write_workbook),
    ("CSV files in a folder", "files", 100, write_files),
    ("rules", "rules", 30, write_rules),
]


def seconds_to_read(path: Path, script: str = READ) -> float:
    """In a new process, where nothing is cached."""
    program = [sys.executable, "-c", script, path]
    return float(subprocess.run(program, check=True, capture_output=True, text=True).stdout)


def seconds_to_count(path: Path) -> float:
    """CPU time of the whole command, start-up included."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-m", "relcsp", "count", path], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def against_the_library(settings: Settings) -> None:
    path = settings.scratch / "rows.xlsx"
    write_workbook(200_000, path)
    pairs = [(seconds_to_read(path, LIBRARY), seconds_to_count(path)) for _ in range(3)]
    library, count = map(min, zip(*pairs, strict=True))
    columns = ["python-calamine reads", "relcsp count", "ratio"]
    Report("reading_workbooks", "200,000 xlsx rows, CPU seconds", columns).add(
        library, count, count / library
    )
    target("Counting over the library's reading", count / library, at_most=3)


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
    against_the_library(settings)
