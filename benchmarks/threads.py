"""What a second thread gains, against what a second process gains on this machine."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

from benchmarks import generators
from benchmarks.harness import Report, Settings, cross_check, relcsp, target


def run(settings: Settings) -> None:
    join = generators.chain(settings.scratch, 6, 6 * 10**7 if settings.full else 2 * 10**7, fan_out=4)
    search = generators.random_tables(settings.scratch, (2, 45, 22, 420), 0.29)
    columns = [
        "work",
        "one thread",
        "two threads",
        "two processes, each",
        "speed-up",
        "two processes' speed-up",
    ]
    report, shares = Report("threads", "Threads", columns), {}
    for name, task, instance in (("large join", "count", join), ("hard UNSAT search", "solve", search)):
        on = partial(relcsp, task, instance.path, "--threads", time_limit=3 * settings.time_limit)
        one, two = on(1), on(2)
        with ThreadPoolExecutor(2) as pool:
            both = max(pool.map(on, [1, 1]), key=lambda trial: trial.seconds)
        cross_check(instance, [one, two, both])
        gain, possible = one.seconds / two.seconds, 2 * one.seconds / both.seconds
        report.add(name, one, two, both, gain, possible)
        shares[name] = gain / possible
    for name, share in shares.items():
        target(f"{name}: share of two processes' speed-up", share, at_least=0.8)
