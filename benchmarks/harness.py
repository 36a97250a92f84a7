"""Timing whole processes, cross-checking their answers and printing the results."""

import csv
import json
import math
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

RESULTS = Path(__file__).parent / "results"


@dataclass(frozen=True)
class Settings:
    """`scratch` is a temporary folder for generated instances. `only` picks instances by part of a name."""

    scratch: Path
    corpus: Path | None
    time_limit: float
    full: bool
    only: str = ""


@dataclass(frozen=True)
class Instance:
    """`status` and `count` are the expected answers, or empty."""

    path: Path
    status: str = ""
    count: str = ""
    optimum: str = ""
    tables_only: bool = True

    @property
    def name(self) -> str:
        return self.path.name


@dataclass(frozen=True)
class Trial:
    """`answer` is a status or a count's digits; None, with the time limit as `seconds`, if there was none."""

    answer: str | None
    seconds: float
    peak_mb: float = 0.0
    output: str = field(default="", repr=False)

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.peak_mb:.0f} MB" if self.answer else "no answer"


def corpus(settings: Settings, folder: str) -> list[Instance]:
    """The corpus's problems in a folder; none without a corpus."""
    if settings.corpus is None:
        return []
    with open(settings.corpus / "expected.tsv", newline="") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    return [
        Instance(
            settings.corpus / row["file"],
            row["status"],
            row["count"],
            row["optimum"],
            row["tables_only"] == "yes",
        )
        for row in rows
        if row["file"].startswith(f"{folder}/") and settings.only in row["file"]
    ]


def timed(command: Sequence[Any], time_limit: float, answer_of: Callable[[str], str | None]) -> Trial:
    """Run a command in a scratch folder. `answer_of` finds the answer in its standard output."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as output:
        here, measured = Path(__file__).parent, Path(folder, "measured")
        process = subprocess.Popen(
            list(map(str, [sys.executable, "-SI", here / "launch.py", measured, *command])),
            stdout=output,
            stderr=subprocess.DEVNULL,
            cwd=folder,
            env=os.environ | {"TMPDIR": folder, "PYTHONPATH": str(here.parent)},
            start_new_session=True,
        )
        try:
            process.wait(time_limit)
        except subprocess.TimeoutExpired:
            return Trial(None, time_limit)
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()
        seconds, kilobytes = map(float, measured.read_text().split())
        output.seek(0)
        answer = answer_of(text := output.read())
    return Trial(answer, seconds if answer else time_limit, kilobytes / 1000, text)


def relcsp(command: str, path: Path, *flags: Any, time_limit: float) -> Trial:
    """`relcsp solve` or `relcsp count`, as a whole process."""

    def answer_of(output: str) -> str | None:
        found = json.loads(output) if output.strip() else {}
        answer = found.get("count", found.get("status"))
        return None if answer == "UNKNOWN" or "stopped" in found.get("stats", {}) else answer

    return timed([sys.executable, "-m", "relcsp", command, path, "--json", *flags], time_limit, answer_of)


def cross_check(instance: Instance, trials: Iterable[Trial]) -> None:
    """Stop the benchmark if answers contradict each other or what is expected."""
    trials = list(trials)
    answers = {instance.status, instance.count, *(trial.answer or "" for trial in trials)} - {""}
    solvable = {answer not in ("UNSAT", "0") for answer in answers}
    optima = {str(json.loads(t.output)["objective"]) for t in trials if t.answer == "OPTIMAL"} | {
        instance.optimum
    }
    if len(solvable) > 1 or len(optima - {""}) > 1 or sum(answer.isdigit() for answer in answers) > 1:
        raise SystemExit(f"WRONG ANSWER on {instance.name}: {sorted(answers)}")


def geometric_mean(numbers: Iterable[float]) -> float:
    logarithms = [math.log(number) for number in numbers]
    return math.exp(sum(logarithms) / len(logarithms)) if logarithms else math.nan


class Report:
    """A Markdown table printed a row at a time, and kept as `results/NAME.json` for the plots."""

    def __init__(self, name: str, title: str, columns: Sequence[str]) -> None:
        self.name, self.columns = name, list(columns)
        self.rows: list[Mapping[str, Any]] = []
        print(f"\n## {title}\n\n| {' | '.join(columns)} |\n|{' --- |' * len(columns)}", flush=True)

    def add(self, *cells: Any) -> None:
        print(
            "| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |",
            flush=True,
        )
        kept = [vars(cell) | {"output": ""} if isinstance(cell, Trial) else cell for cell in cells]
        self.rows.append(dict(zip(self.columns, kept, strict=True)))
        RESULTS.mkdir(exist_ok=True)
        (RESULTS / f"{self.name}.json").write_text(json.dumps(self.rows))


def target(
    what: str, measured: float, *, at_least: float | None = None, at_most: float | None = None
) -> None:
    met = (at_least is None or measured >= at_least) and (at_most is None or measured <= at_most)
    bound = f"at least {at_least:g}" if at_least is not None else f"at most {at_most:g}"
    print(f"\n{what}: {measured:.3g} (target: {bound}; {'met' if met else 'MISSED'})", flush=True)
