"""Counting UVL feature models, beside the DIMACS files of the same models."""

import csv

from benchmarks import harness
from benchmarks.harness import Report, Settings


def run(settings: Settings) -> None:
    if settings.corpus is None:
        print("\nThe benchmark of feature models needs a corpus.")
        return
    with open(settings.corpus / "known.tsv", newline="") as file:
        digits = {
            settings.corpus / row["file"]: row["digits"] for row in csv.DictReader(file, delimiter="\t")
        }
    report, ratios = Report("feature_models", "Counting UVL", ["model", "digits", "UVL", "DIMACS"]), []
    for path in sorted((settings.corpus / "features").iterdir()):
        twin = path.with_name(path.name.replace(".uvl", ".dimacs"))
        if ".uvl" not in path.name or settings.only not in path.name:
            continue
        if not (digits.get(path) or twin.exists()):
            continue
        ours = harness.relcsp("count", path, time_limit=settings.time_limit)
        theirs = harness.relcsp("count", twin, time_limit=settings.time_limit) if twin.exists() else None
        harness.cross_check(harness.Instance(path), filter(None, [ours, theirs]))
        if ours.answer and digits.get(path) not in (None, "", str(len(ours.answer))):
            raise SystemExit(f"WRONG ANSWER on {path.name}: {len(ours.answer)} digits, not {digits[path]}")
        report.add(path.name, len(ours.answer or "") or "", ours, theirs or "")
        if theirs and theirs.answer:
            ratios.append(ours.seconds / theirs.seconds)
        elif theirs:
            solved = harness.relcsp("solve", path, time_limit=settings.time_limit)
            report.add(f"{path.name}, solved", solved.answer, solved, "")
    if ratios:
        harness.target("Largest ratio of UVL's time to DIMACS's", max(ratios), at_most=2)
