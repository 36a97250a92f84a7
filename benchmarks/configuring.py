"""What a configurator's page asks after each click, comparing versions, saving, and budgets."""

import random
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from decimal import Decimal
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import relcsp
from benchmarks import generators
from benchmarks.harness import Report, Settings, corpus, target
from relcsp.model.rows import Rows

_CUSTOMERS, _MOST_CLICKS = 30, 20
_FEATURE_MODELS = ("automotive2-2_1.dimacs.xz", "FreeBSD-8.0.0.dimacs.xz", "adderII.dimacs.xz")
_MOST_MS = {"alternatives": 10, "options(cost=)": 50, "closest": 50, "where + valid": 50, "explain": 200}


def run(settings: Settings) -> None:
    named = {instance.path.name: instance for instance in corpus(settings, "renault")}
    product = named.get("Renault-big.xml.xz") or generators.product(settings.scratch, 60)
    _clicks(product.path)
    versions = relcsp.read(product.path), _less_one_row(product.path)
    seconds, found = _timed(partial(relcsp.diff, *versions))
    if found.gained or not found.lost or len(found.changed_constraints) != 1:
        raise SystemExit("WRONG ANSWER: dropping a row that is in use loses solutions, through one table")
    target("diff after a one-row edit, compiling included, seconds", seconds, at_most=5)
    target("forty options under a budget, the dearest, seconds", _timed(_forty_options)[0], at_most=2)
    columns = ["instance", "read + compile, s", "save, s", "explain: median, s", "slowest, s"]
    report, rows = Report("saving", "Saving and explaining", columns), []
    features = [settings.corpus / "features" / name for name in _FEATURE_MODELS] if settings.corpus else []
    for path in (product.path, *(path for path in features if path.exists() and settings.only in path.name)):
        compiling, space = _timed(lambda path=path: relcsp.read(path).compile())
        saving = _timed(partial(space.save, settings.scratch / "space.duckdb"))[0]
        explaining = [_timed(partial(chosen.explain, greyed))[0] for chosen, greyed in _greyed_out(space)]
        rows.append((path.name, compiling, saving, median(explaining), max(explaining)))
        report.add(*rows[-1])
    for name, compiling, saving, explained, _ in rows:
        target(f"{name}: save beyond twice read + compile, seconds", saving - 2 * compiling, at_most=1)
        target(f"{name}: explain, median seconds", explained, at_most=2)


def _timed(work: Callable[..., Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def _choices(space: relcsp.Space) -> Iterator[dict[str, Any]]:
    rng = random.Random(0)
    for wanted in space.sample(_CUSTOMERS, seed=0).to_dicts():
        yield {name: wanted[name] for name in rng.sample(list(wanted), rng.randint(1, _MOST_CLICKS))}


def _greyed_out(space: relcsp.Space) -> Iterator[tuple[relcsp.Space, dict[str, Any]]]:
    rng, domains = random.Random(0), space.variables
    for choices in _choices(space):
        valid = (chosen := space.given(choices)).valid()
        greyed = [{n: v} for n in domains if n not in choices for v in domains[n] if v not in valid[n]]
        if greyed:
            yield chosen, rng.choice(greyed)


def _clicks(path: Path) -> None:
    """Every value has a price. Each call is on a new space, and each budget is a new rule."""
    problem, rng = relcsp.read(path), random.Random(0)
    domains = problem.compile(lazy=True).variables
    prices = {name: {v: Decimal(rng.randrange(100_000)) / 100 for v in own} for name, own in domains.items()}
    problem._model.costs["price"] = prices
    space = problem.compile()
    low, high = (space.best("price", maximize=dearest)["cost"][0] for dearest in (False, True))

    def wishes() -> dict[str, Any]:
        return {name: rng.choice(own) for name, own in domains.items()}

    def budget() -> str:
        return f"price <= {rng.randint(int(low), int(high))}"

    calls: dict[str, Callable[[relcsp.Space], Any]] = {
        "alternatives": relcsp.Space.alternatives,
        "options(cost=)": lambda chosen: chosen.options("price"),
        "closest": lambda chosen: chosen.closest(wishes()),
        "where + valid": lambda chosen: chosen.where(budget()).valid(),
    }
    times = {
        n: [_timed(partial(call, space.given(c)))[0] for c in _choices(space)] for n, call in calls.items()
    }
    times["explain"] = [_timed(partial(chosen.explain, greyed))[0] for chosen, greyed in _greyed_out(space)]
    report = Report("configuring", f"A click on {path.name}", ["call", "median, ms", "slowest, ms"])
    for name, seconds in times.items():
        report.add(name, 1000 * median(seconds), 1000 * max(seconds))
    for name, seconds in times.items():
        target(f"{name}, median ms", 1000 * median(seconds), at_most=_MOST_MS[name])


def _less_one_row(path: Path) -> relcsp.Problem:
    """Without a row of its largest table that some solution uses."""
    problem = relcsp.read(path)
    solution, listings = problem.solve().solution or {}, problem._model.listings
    place = max(range(len(listings)), key=lambda n: listings[n].rows.length * (not listings[n].forbidden))
    scope, columns = listings[place].scope, listings[place].rows.columns
    kept = ~np.all(
        [c.holding(solution[name])[c.cells] for name, c in zip(scope, columns, strict=True)], axis=0
    )
    rows = Rows(tuple(replace(column, cells=column.cells[kept]) for column in columns), int(kept.sum()))
    listings[place] = listings[place]._replace(rows=rows)
    problem._changed()
    return problem


def _forty_options() -> None:
    problem, rng = relcsp.Problem(), random.Random(0)
    prices = {f"option{number}": Decimal(rng.randrange(500, 500_000)) / 100 for number in range(40)}
    for name in prices:
        problem.variable(name, [False, True])
    problem._model.costs["price"] = {name: {True: price} for name, price in prices.items()}
    problem.require("price <= 40000")
    if problem.compile().best("price", maximize=True)["cost"][0] > 40_000:
        raise SystemExit("WRONG ANSWER: the dearest solution is over the budget")
