"""HD-DBT against JAS, with and without forward checking, on the families of Habbas, Amroun and Singer."""

import itertools
import math
import random
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from benchmarks.harness import Instance, Report, Settings, corpus, cross_check, geometric_mean, relcsp, target
from relcsp.formats.xcsp.writer import write_xcsp3
from relcsp.model.declarations import Model
from relcsp.model.rows import Rows
from relcsp.model.values import Ranges

Rule = tuple[Sequence[int], Callable[..., bool]]

AS_PUBLISHED = ["--method", "hd-dbt", "--no-restarts", "--root", "be", "--child-order", "given"]
METHODS = {
    "JAS": ["--method", "jas", "--engine", "memory", "--memory-limit", "2GB"],
    "HD-DBT": [*AS_PUBLISHED, "--no-forward-checking"],
    "HD-DBT, forward checking": AS_PUBLISHED,
    "default hd-dbt": ["--method", "hd-dbt"],
}


def tabulated(variables: int, values: int, rules: Iterable[Rule]) -> Model:
    model, domain = Model(), Ranges([range(values)])
    tables: dict[object, Rows] = {}
    for variable in range(variables):
        model.declare(f"x{variable}", domain)
    for number, (scope, holds) in enumerate(rules):
        if holds not in tables:
            rows = [row for row in itertools.product(range(values), repeat=len(scope)) if holds(*row)]
            tables[holds] = Rows.of(np.array(rows))
        model.add(f"c{number}", [f"x{variable}" for variable in scope], tables[holds])
    return model


def different(pairs: Iterable[Sequence[int]]) -> list[Rule]:
    return [(pair, int.__ne__) for pair in pairs]


def all_different(variables: Iterable[int]) -> list[Rule]:
    return different(itertools.combinations(variables, 2))


def series(size: int) -> Model:
    gaps = [((i, i + 1, size + i), lambda a, b, gap: abs(a - b) == gap) for i in range(size - 1)]
    distinct = [*all_different(range(size)), *all_different(range(size, 2 * size - 1))]
    return tabulated(2 * size - 1, size, [*gaps, *distinct])


def domino(length: int, values: int) -> Model:
    chain: list[Rule] = [((i, i + 1), int.__eq__) for i in range(length - 1)]
    return tabulated(length, values, [*chain, ((0, length - 1), lambda a, b: min(a + 1, values - 1) == b)])


def langford(size: int) -> Model:
    apart = [((2 * i, 2 * i + 1), lambda a, b, gap=i + 2: a + gap == b) for i in range(size)]
    return tabulated(2 * size, 2 * size, [*apart, *all_different(range(2 * size))])


def geometric(points: int, colours: int) -> Model:
    rng = random.Random(points)
    places = [(rng.random(), rng.random()) for _ in range(points)]
    pairs = sorted(itertools.combinations(range(points), 2), key=lambda p: math.dist(*(places[i] for i in p)))
    return tabulated(points, colours, different(pairs[: round(2.7 * points)]))


def generated(settings: Settings) -> Iterator[Instance]:
    models = {
        **{f"series-{size}": (series(size), "SAT") for size in (6, 7, 10)},
        **{f"domino-100-{values}": (domino(100, values), "SAT") for values in (100, 300)},
        **{
            f"langford-2-{size}": (langford(size), status)
            for size, status in ((4, "SAT"), (6, "UNSAT"), (11, "SAT"))
        },
        **{f"geometric-{n}-{k}": (geometric(n, k), "") for n, k in ((30, 4), (30, 7), (200, 12))},
        **{f"pigeons-{n}": (tabulated(n, n - 1, all_different(range(n))), "UNSAT") for n in (7, 9)},
    }
    for name, (model, status) in models.items():
        write_xcsp3(model, path := settings.scratch / f"{name}.xml")
        yield Instance(path, status)


def run(settings: Settings) -> None:
    limit = settings.time_limit if settings.full else min(settings.time_limit, 10)
    report = Report(
        "hd_dbt", f"HD-DBT against JAS: whole processes, {limit:g} s each", ["instance", *METHODS]
    )
    renault = corpus(settings, "renault")
    seconds = {}
    for instance in [*generated(settings), *renault]:
        trials = [relcsp("solve", instance.path, *flags, time_limit=limit) for flags in METHODS.values()]
        cross_check(instance, trials)
        report.add(instance.name, *trials)
        seconds[instance] = [trial.seconds if trial.answer else math.inf for trial in trials]
    print()
    for name, times in zip(METHODS, zip(*seconds.values(), strict=True), strict=True):
        mean = geometric_mean(min(time, limit) for time in times)
        print(
            f"{name}: {sum(map(math.isfinite, times))} of {len(times)} decided, geometric mean {mean:.2f} s"
        )
    if renault:
        target(
            "Most seconds of default hd-dbt on a Renault file",
            max(seconds[i][-1] for i in renault),
            at_most=20,
        )
