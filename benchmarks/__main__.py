"""Runs benchmark suites. Each is a module here with `run(settings)`."""

import argparse
import importlib
import os
import tempfile
import warnings
from pathlib import Path

import relcsp
from benchmarks.harness import Settings

SUITES = [
    "joins",
    "search",
    "mini",
    "questions",
    "covering",
    "feature_models",
    "rules",
    "configuring",
    "catalogue",
    "serving",
    "overruns",
    "scale",
    "threads",
    "decompositions",
    "filters",
    "sac",
    "counting",
    "hd_dbt",
    "tr",
    "reading",
    "reading_tables",
    "plots",
]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"(default: all) {', '.join(SUITES)}")
    parser.add_argument(
        "--corpus", type=Path, default=os.environ.get("RELCSP_CORPUS") or None, metavar="FOLDER"
    )
    parser.add_argument("--time-limit", type=float, default=60, metavar="SECONDS", help="for each trial")
    parser.add_argument(
        "--full", action="store_true", help="the largest sizes too: slow, and gigabytes of disk"
    )
    parser.add_argument(
        "--only", default="", metavar="TEXT", help="only corpus files with this in their name"
    )
    args = parser.parse_args()
    warnings.simplefilter("ignore", relcsp.Note)
    for unknown in set(args.suites) - set(SUITES):
        parser.error(f"no suite {unknown!r}")
    # Every trial finds the compiled code in the cache.
    relcsp.warm()
    for suite in args.suites or SUITES:
        with tempfile.TemporaryDirectory(prefix="relcsp-bench-") as scratch:
            corpus = args.corpus and args.corpus.resolve()
            settings = Settings(Path(scratch), corpus, args.time_limit, args.full, args.only)
            importlib.import_module(f"benchmarks.{suite}").run(settings)


main()
