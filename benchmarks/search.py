"""`auto` against cosoco, ACE and CP-SAT, and against the best single method."""

from benchmarks import generators, peers
from benchmarks.harness import (
    Instance,
    Report,
    Settings,
    Trial,
    corpus,
    cross_check,
    geometric_mean,
    relcsp,
    target,
)

SINGLE_METHODS = {
    "mac": ["--method", "mac"],
    "cjas": ["--method", "cjas", "--engine", "auto", "--memory-limit", "4GB"],
    "btd": ["--method", "btd"],
    "hd-dbt": ["--method", "hd-dbt"],
}
_HARD_SECONDS = 5


def run(settings: Settings) -> None:
    shapes = [((2, 35, 17, 250), 0.32), ((3, 20, 20, 60), 0.6), ((5, 16, 6, 14), 0.85)]
    generated = [generators.random_tables(settings.scratch, *shape) for shape in shapes]
    tables = [instance for instance in corpus(settings, "tables") if instance.tables_only] or generated
    ours = _against_peers(tables, settings)
    for folder in ("structured", "models"):
        if instances := corpus(settings, folder):
            found = _alone(folder, instances, settings)
            ours |= found if folder == "structured" else {}
    _against_single_methods(ours, settings)


def _against_peers(instances: list[Instance], settings: Settings) -> dict[Instance, Trial]:
    others = peers.installed()
    report, rows = Report("search", "Deciding table problems", ["instance", "relcsp", *others]), {}
    for instance in instances:
        trials = {"relcsp": relcsp("solve", instance.path, time_limit=settings.time_limit)}
        trials |= {name: peer(instance, settings) for name, peer in others.items()}
        cross_check(instance, trials.values())
        report.add(instance.name, *trials.values())
        rows[instance] = trials
    for name in others:
        speed_ups = {instance: row[name].seconds / row["relcsp"].seconds for instance, row in rows.items()}
        target(f"times as fast as {name}", geometric_mean(speed_ups.values()), at_least=1.5)
        print(f"\n{name} is the faster on {sum(ratio < 1 for ratio in speed_ups.values())} of {len(rows)}")
        missed = sum(bool(row[name].answer) and not row["relcsp"].answer for row in rows.values())
        target(f"answered by {name} alone", missed, at_most=0)
        if name == "ACE" and (
            hard := [speed_ups[i] for i, row in rows.items() if row[name].seconds > _HARD_SECONDS]
        ):
            target(
                f"times as fast on the {len(hard)} that take ACE over 5 s", geometric_mean(hard), at_least=3
            )
    return {instance: row["relcsp"] for instance, row in rows.items()}


def _alone(folder: str, instances: list[Instance], settings: Settings) -> dict[Instance, Trial]:
    report, trials = Report(folder, f"Deciding {folder}/", ["instance", "relcsp"]), {}
    for instance in instances:
        trials[instance] = relcsp("solve", instance.path, time_limit=settings.time_limit)
        cross_check(instance, [trials[instance]])
        report.add(instance.name, trials[instance])
    answered = sum(bool(trial.answer) for trial in trials.values())
    target(
        "share answered", answered / len(trials), at_least=0.9 if folder == "models" else 1 - 1 / len(trials)
    )
    return trials


def _against_single_methods(ours: dict[Instance, Trial], settings: Settings) -> None:
    """A method is stopped once it is slower than the best so far: it can no longer be the best."""
    report, ratios = Report("auto", "auto against single methods", ["instance", "auto", "best", "method"]), []
    for instance, auto in ours.items():
        best, winner = Trial(None, min(settings.time_limit, 2 * auto.seconds)), "none"
        for name, flags in SINGLE_METHODS.items():
            trial = relcsp("solve", instance.path, *flags, time_limit=best.seconds)
            cross_check(instance, [auto, trial])
            if trial.answer:
                best, winner = trial, name
        report.add(instance.name, auto, best, winner)
        ratios.append(auto.seconds / best.seconds)
    target("auto over the best single method", geometric_mean(ratios), at_most=1.5)
