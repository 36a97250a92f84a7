"""Every command on every problem of the corpus under a limit of 2 s: which run for over a second longer."""

import sys

from benchmarks import generators
from benchmarks.harness import Report, Settings, target, timed

_LIMIT, _GRACE = 2, 1
_NOT_PROBLEMS = ("data", "hypergraphs")
COMMANDS = [
    *(
        ["solve"],
        ["count"],
        ["options"],
        ["sample"],
        ["solutions", "--limit", "1000000", "-o", "all.parquet"],
    ),
    *(["best"], ["closest"], ["explain"], ["lint"], ["sql", "FROM nodes"], ["cover"], ["describe"]),
    *(["compile", "-o", "space.duckdb"], ["report", "-o", "page.html"], ["convert", "-o", "problem.xml"]),
    *(["decompose"], ["compress"]),
]


def run(settings: Settings) -> None:
    paths = [generators.product(settings.scratch, 60).path]
    if (corpus := settings.corpus) is not None:
        folders = [
            folder for folder in corpus.iterdir() if folder.is_dir() and folder.name not in _NOT_PROBLEMS
        ]
        paths = sorted(p for f in folders for p in f.rglob("*") if p.is_file() and settings.only in str(p))
    report, longest = Report("overruns", "Overruns", ["instance", "command", "seconds"]), 0.0
    for path in paths:
        for name, *rest in COMMANDS:
            command = [sys.executable, "-m", "relcsp", name, path, *rest, "--time-limit", _LIMIT]
            seconds = timed(command, settings.time_limit, lambda _: "ended").seconds
            longest = max(longest, seconds)
            if seconds > _LIMIT + _GRACE:
                report.add(path.name, name, seconds)
    target("the longest overrun, seconds", longest - _LIMIT, at_most=_GRACE)
