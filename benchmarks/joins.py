"""JAS and CJAS on both engines, and counting with default settings against ACE finding one solution."""

import re

from benchmarks import generators, peers
from benchmarks.harness import Report, Settings, corpus, cross_check, geometric_mean, relcsp, target

WAYS = [(method, engine) for method in ("cjas", "jas") for engine in ("duckdb", "memory")]
PAPER_SERIES = re.compile(r"(?i)aim-50|dubois|pret|hole6|ssa(?!6288)")


def run(settings: Settings) -> None:
    _count(settings)
    _decide(settings)


def _count(settings: Settings) -> None:
    instances = [instance for instance in corpus(settings, "renault") if instance.tables_only]
    instances = instances or [generators.product(settings.scratch, features) for features in (20, 60, 150)]
    with_ace = "ACE" in peers.installed()
    columns = ["instance", *(" ".join(way) for way in WAYS), "default", *["ACE, one solution"] * with_ace]
    report, rows = Report("joins", "Counting by joins", columns), []
    for instance in instances:
        flags = [*(["--method", method, "--engine", engine] for method, engine in WAYS), []]
        trials = [relcsp("count", instance.path, *given, time_limit=settings.time_limit) for given in flags]
        trials += [peers.ace(instance, settings)] if with_ace else []
        cross_check(instance, trials)
        report.add(instance.name, *trials)
        rows.append(trials)
    for method, ways, seconds, megabytes in (("cjas", slice(0, 2), 10, 1000), ("jas", slice(2, 4), 30, 4000)):
        target(f"{method}, most seconds", max(t.seconds for row in rows for t in row[ways]), at_most=seconds)
        target(f"{method}, most MB", max(t.peak_mb for row in rows for t in row[ways]), at_most=megabytes)
    if with_ace:
        target(
            "default over ACE", geometric_mean(row[-2].seconds / row[-1].seconds for row in rows), at_most=0.5
        )


def _decide(settings: Settings) -> None:
    if not (instances := [i for i in corpus(settings, "structured") if PAPER_SERIES.search(i.name)]):
        return
    ways = [way for way in WAYS if way != ("jas", "duckdb")]
    report = Report("joins_structured", "Deciding by joins", ["instance", *(" ".join(way) for way in ways)])
    slowest = 0.0
    for instance in instances:
        flags = (["--method", method, "--engine", engine] for method, engine in ways)
        limits = (settings.time_limit if method == "cjas" else settings.time_limit / 4 for method, _ in ways)
        trials = [
            relcsp("solve", instance.path, *f, time_limit=t) for f, t in zip(flags, limits, strict=True)
        ]
        cross_check(instance, trials)
        report.add(instance.name, *trials)
        slowest = max(slowest, *(trial.seconds for trial in trials[:2]))
    target("cjas on the paper's series, most seconds", slowest, at_most=59.9)
