"""The sizes of pairwise test plans, beside PICT's and the smallest published."""

import csv
import json
import sys
from pathlib import Path

import relcsp
from benchmarks import harness
from benchmarks.harness import Report, Settings, Trial

# Their sub-models ask PICT for other tuples than the pairs.
_OTHER_TASKS = ("real012.txt", "real038.txt", "real039.txt")
_SECONDS_TO_SPARE = 60


def run(settings: Settings) -> None:
    if settings.corpus is None:
        print("\nThe benchmark of test plans needs a corpus.")
        return
    with open(settings.corpus / "known.tsv", newline="") as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if settings.only in row["file"]]
    known = {
        settings.corpus / row["file"]: int(row["best"]) for row in rows if row["file"].startswith("testing/")
    }
    if ratios := _compare(known, "pict", "PICT", None):
        harness.target("Largest ratio to PICT's rows", max(ratios), at_most=1)
        harness.target("Geometric mean of the ratios", harness.geometric_mean(ratios), at_most=0.9)
    for folder, seconds, most in ("casa", 10, 1.05), ("cnf", 60, 1.25):
        if ratios := _compare(known, folder, "smallest published", seconds if settings.full else None):
            harness.target("Geometric mean of the ratios", harness.geometric_mean(ratios), at_most=most)
    if settings.only in (name := "renault/Renault-big.xml.xz"):
        trial = _cover(settings.corpus / name, None)
        print(f"\nRenault-big: {trial.answer} rows, {trial}")
        harness.target("Seconds for Renault-big", trial.seconds, at_most=59.9)


def _compare(known: dict[Path, int], folder: str, peer: str, seconds: int | None) -> list[float]:
    paths = [path for path in known if path.parent.name == folder and path.name not in _OTHER_TASKS]
    if not paths:
        return []
    effort = f"given {seconds} s" if seconds else "by default"
    report = Report(
        f"covering-{folder}", f"Pairwise plans: {folder}, {effort}", ["model", "rows", peer, "time"]
    )
    ratios = []
    for path in paths:
        trial = _cover(path, seconds)
        report.add(path.name, trial.answer, known[path], trial)
        ratios.append(int(trial.answer) / known[path] if trial.answer else float("inf"))
    return ratios


def _cover(path: Path, seconds: int | None) -> Trial:
    """The answer is the number of rows. Some are held against the problem as it was stated."""
    command = [
        sys.executable,
        "-m",
        "relcsp",
        "cover",
        path,
        "--json",
        *(["--time-limit", seconds] if seconds else []),
    ]
    trial = harness.timed(
        command,
        (seconds or 0) + _SECONDS_TO_SPARE,
        lambda output: str(len(json.loads(output))) if output else None,
    )
    if trial.answer and any(map(relcsp.read(path).check, json.loads(trial.output)[:20])):
        raise SystemExit(f"WRONG ANSWER on {path.name}")
    return trial
