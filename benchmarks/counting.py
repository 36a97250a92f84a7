"""Counting wide problems beside Ganak, and BTD on the Renault tables."""

import itertools
import random
import re
import sys
from importlib.util import find_spec

from benchmarks import harness
from benchmarks.harness import Instance, Report, Settings, Trial


def run(settings: Settings) -> None:
    everyday = harness.corpus(settings, "counting") if settings.corpus else _generated(settings)
    trials = _count(settings, "counting", "Counting wide problems", everyday)
    if known := [bool(ours.answer) for (ours, _), i in zip(trials, everyday, strict=True) if i.count]:
        harness.target("Percentage of the expected counts", 100 * sum(known) / len(known), at_least=80)
    trials = _count(settings, "counting-hard", "Large feature models, and a competition", _hard(settings))
    if trials and find_spec("pyganak"):
        lead = sum(bool(ours.answer) - bool(theirs.answer) for ours, theirs in trials)
        harness.target("Files counted beyond Ganak's number", lead, at_least=1)
    _btd(settings, harness.corpus(settings, "renault"))


def _hard(settings: Settings) -> list[Instance]:
    """Only DIMACS files, since Ganak reads no others."""
    if settings.corpus is None:
        return []
    patterns = "features/*.dimacs*", "mc2022/plain/*.cnf*", "mc2022/projected/*.cnf*"
    paths = [path for pattern in patterns for path in sorted(settings.corpus.glob(pattern))]
    return [Instance(path) for path in paths if settings.only in str(path.relative_to(settings.corpus))]


def _count(settings: Settings, name: str, title: str, instances: list[Instance]) -> list[tuple[Trial, Trial]]:
    if not instances:
        return []
    has_ganak = find_spec("pyganak") is not None
    report, trials = Report(name, title, ["instance", "relcsp", "Ganak"]), []
    for instance in instances:
        ours = harness.relcsp("count", instance.path, time_limit=settings.time_limit)
        theirs = _ganak(instance, settings.time_limit) if has_ganak else Trial(None, settings.time_limit)
        harness.cross_check(instance, [ours, theirs])
        report.add(instance.name, ours, theirs if has_ganak else "not installed")
        trials.append((ours, theirs))
    print(f"\nrelcsp counted {sum(bool(ours.answer) for ours, _ in trials)} of {len(trials)}.")
    if has_ganak:
        both = [theirs.seconds / ours.seconds for ours, theirs in trials if ours.answer and theirs.answer]
        print(f"Ganak counted {sum(bool(theirs.answer) for _, theirs in trials)}.")
        print(f"Geometric mean of Ganak's time over relcsp's: {harness.geometric_mean(both):.2f}")
    return trials


def _ganak(instance: Instance, time_limit: float) -> Trial:
    def answer_of(output: str) -> str | None:
        return found[1] if (found := re.search(r"^count (\d+)$", output, re.MULTILINE)) else None

    return harness.timed([sys.executable, "-m", "benchmarks.ganak", instance.path], time_limit, answer_of)


def _btd(settings: Settings, instances: list[Instance]) -> None:
    if not instances:
        return
    report, slowest = Report("btd", "BTD on the Renault tables", ["instance", "solve", "count"]), 0.0
    for instance in instances:
        solved, counted = (
            harness.relcsp(command, instance.path, "--method", "btd", time_limit=max(settings.time_limit, 21))
            for command in ("solve", "count")
        )
        harness.cross_check(instance, [solved, counted])
        report.add(instance.name, solved, counted)
        slowest = max(slowest, solved.seconds)
    harness.target("Seconds for the slowest decision", slowest, at_most=20)


def _generated(settings: Settings) -> list[Instance]:
    return [_feature_model(settings, features, features // 20) for features in (200, 1000, 4000)]


def _feature_model(settings: Settings, features: int, cross_tree: int) -> Instance:
    """A random tree of optional, mandatory and alternative features, some of which need or exclude others."""
    rng, clauses, count = random.Random(features), [[1]], 1
    while count < features:
        parent, kind = rng.randint(1, count), rng.choice(["optional", "optional", "mandatory", "alternative"])
        children = range(count + 1, count + 1 + (1 if kind == "mandatory" else rng.choice([2, 3, 4, 8, 25])))
        count = children[-1]
        clauses += [[-child, parent] for child in children]
        if kind != "optional":
            clauses += [[-parent, *children], *([-a, -b] for a, b in itertools.combinations(children, 2))]
    for _ in range(cross_tree):
        a, b = rng.sample(range(features // 10, count + 1), 2)
        clauses.append([-a, rng.choice([b, -b])])
    path = settings.scratch / f"features-{features}.cnf"
    lines = [f"p cnf {count} {len(clauses)}", *(" ".join(map(str, [*clause, 0])) for clause in clauses)]
    path.write_text("\n".join(lines) + "\n")
    return Instance(path)
