"""The XCSP3 mini tracks and the hard tables, against cosoco, ACE and CP-SAT: one core, 10 s each.

Each solver's outcomes are kept in `results/mini-SOLVER.json`. A peer runs only on the files that are missing
there, and relcsp on all that `--only` picks, so the suite can be run in parts. Delete a file to start afresh.
"""

import json
import math
import os
import re
import sys
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks import peers
from benchmarks.harness import RESULTS, Report, Settings, geometric_mean, target, timed
from relcsp.formats.source import read_text

_SECONDS = 10
_FOLDERS = ("mini/csp", "hard-tables", "mini/cop")
_RIVALS = ("cosoco", "ACE")
_HARD_SECONDS, _FAR_OFF = 2, 0.1


class Outcome(NamedTuple):
    """`status` is the first word of the `s` line, if that settles the problem."""

    status: str | None
    objective: int | None
    seconds: float

    def __str__(self) -> str:
        parts = [self.objective, self.status and f"{self.status.lower()}, {self.seconds:.2f} s"]
        return ", ".join(str(part) for part in parts if part is not None) or "no answer"


Row = dict[str, Outcome]


def run(settings: Settings) -> None:
    if settings.corpus is None:
        return
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    ours = [sys.executable, "-m", "relcsp", "solve", "{}", "--competition", "--threads", "1"]
    commands = {"relcsp": ours} | peers.competitors(_SECONDS)
    kept = {solver: _kept(solver) for solver in commands}
    paths = [path for folder in _FOLDERS for path in sorted((settings.corpus / folder).glob("*"))]
    for path in (path for path in paths if re.search(settings.only, str(path))):
        plain = settings.scratch / "plain.xml"
        plain.write_text(read_text(path))
        for solver, command in commands.items():
            if solver == "relcsp" or _name(path) not in kept[solver]:
                kept[solver][_name(path)] = _outcome([plain if word == "{}" else word for word in command])
                _file(solver).write_text(json.dumps(kept[solver]))
    _summarise(paths, kept)


def outcome_of(output: str, seconds: float) -> Outcome:
    output = re.sub(r"\x1b\[[\d;]*m", "", output)
    values = re.findall(r"^o\s+(-?\d+)", output, re.MULTILINE)
    found = re.search(r"^s (UNSAT|OPTIMUM)" if values else r"^s (UNSAT|SAT)", output, re.MULTILINE)
    return Outcome(found and found[1], int(values[-1]) if values else None, seconds)


def _outcome(command: list[Any]) -> Outcome:
    """As in the competition, a solver is told to stop by SIGTERM, and has a second to answer."""
    trial = timed(["timeout", "-k", 1, _SECONDS, *command], _SECONDS + 5, lambda _: "ended")
    return outcome_of(trial.output, trial.seconds)


def _name(path: Path) -> str:
    return path.name.partition(".xml")[0]


def _file(solver: str) -> Path:
    RESULTS.mkdir(exist_ok=True)
    return RESULTS / f"mini-{solver}.json"


def _kept(solver: str) -> Row:
    found = json.loads(_file(solver).read_text()) if _file(solver).exists() else {}
    return {name: Outcome(*fields) for name, fields in found.items()}


def _summarise(paths: list[Path], kept: dict[str, Row]) -> None:
    report = Report("mini", "The mini tracks", ["instance", *kept])
    decided, optimised = list[Row](), list[dict[str, float]]()
    for path in paths:
        if all(_name(path) in outcomes for outcomes in kept.values()):
            row = {solver: outcomes[_name(path)] for solver, outcomes in kept.items()}
            report.add(_name(path), *map(str, row.values()))
            if path.parent.name == "cop":
                optimised.append(_costs(path, row))
            elif {"SAT", "UNSAT"} <= {outcome.status for outcome in row.values()}:
                raise SystemExit(f"WRONG ANSWER on {path.name}")
            else:
                decided.append(row)
    if rivals := [solver for solver in _RIVALS if solver in kept]:
        _judge_deciding(decided, list(kept), rivals)
        _judge_optimising(optimised, list(kept), rivals)


def _costs(path: Path, row: Row) -> dict[str, float]:
    """Lower is better, and no solution is infinite."""
    sign = -1 if "<maximize" in read_text(path) else 1
    costs = {solver: math.inf if o.objective is None else sign * o.objective for solver, o in row.items()}
    if any(outcome.status and costs[solver] > min(costs.values()) for solver, outcome in row.items()):
        raise SystemExit(f"WRONG ANSWER on {path.name}")
    return costs


def _judge_deciding(rows: list[Row], solvers: list[str], rivals: list[str]) -> None:
    answered = {solver: sum(bool(row[solver].status) for row in rows) for solver in solvers}
    print(f"\nAnswered, of {len(rows)}: {answered}")
    target("over the better peer", answered["relcsp"] / max(1, *(answered[r] for r in rivals)), at_least=1.15)
    pairs = [
        (min(times), row["relcsp"].seconds)
        for row in rows
        if row["relcsp"].status and (times := [row[rival].seconds for rival in rivals if row[rival].status])
    ]
    hard = [theirs / ours for theirs, ours in pairs if theirs > _HARD_SECONDS]
    target(f"times as fast on the {len(hard)} that take the peers over 2 s", geometric_mean(hard), at_least=2)
    easy = [theirs / ours for theirs, ours in pairs if theirs <= _HARD_SECONDS]
    slower = sum(ratio < 1 for ratio in easy)
    print(f"\nOn the other {len(easy)}: {geometric_mean(easy):.2f} times as fast, and slower on {slower}")


def _judge_optimising(rows: list[dict[str, float]], solvers: list[str], rivals: list[str]) -> None:
    bests = [min(row[solver] for solver in ("relcsp", *rivals)) for row in rows]
    solved = [(row, best) for row, best in zip(rows, bests, strict=True) if best < math.inf]
    wins = {solver: sum(row[solver] <= best for row, best in solved) for solver in solvers}
    print(f"\nAs good as the best of relcsp, {' and '.join(rivals)}, of {len(rows)}: {wins}")
    target(
        "more often than either peer, by", wins["relcsp"] - max(wins[rival] for rival in rivals), at_least=1
    )
    far = sum(row["relcsp"] - best > _FAR_OFF * abs(best) for row, best in solved)
    target("part that is over 10% off", far / max(len(rows), 1), at_most=0.1)
