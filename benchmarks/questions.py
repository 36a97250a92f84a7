"""A configurator at work: customers' choices one at a time, sampling, loading and streaming."""

import random
import sys
import time
from collections.abc import Callable
from importlib.util import find_spec
from statistics import median
from typing import Any

import relcsp
from benchmarks import generators
from benchmarks.harness import Instance, Report, Settings, corpus, target, timed

_CUSTOMERS = 100
_CLICKS_FOR_CP_SAT = 7
_SAMPLES = 100_000
_STREAMED = 10_000_000

Click = tuple[dict[str, Any], float]


def run(settings: Settings) -> None:
    named = {instance.name.split(".")[0]: instance for instance in corpus(settings, "renault")}
    products = [named[name] for name in ("Renault-medium", "Renault-big") if name in named]
    products = products or [generators.product(settings.scratch, 60)]
    columns = [
        "clicks",
        "given + valid, ms",
        "options, ms",
        "CP-SAT over valid",
        "100,000 samples, s",
        "load, s",
    ]
    report = Report("questions", "Questions", ["instance", *columns, "read + compile, s"])
    for instance in products:
        report.add(instance.name, *(row := _measure(instance, settings)))
    _, valid, options, speed_up, sampling, loading, compiling = row
    target("given + valid, median ms", valid, at_most=20)
    target("options, median ms", options, at_most=250)
    if speed_up:
        target("times as fast as CP-SAT", speed_up, at_least=100)
    target("100,000 samples, seconds", sampling, at_most=10)
    target("load over read + compile", loading / compiling, at_most=0.5)
    _stream(named.get("megane", products[-1]), settings)


def _seconds(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def _measure(instance: Instance, settings: Settings) -> tuple[Any, ...]:
    space, saved = relcsp.read(instance.path).compile(), settings.scratch / "space.duckdb"
    compiling = _seconds(lambda: relcsp.read(instance.path).compile())
    space.save(saved)
    loading = _seconds(lambda: relcsp.load(saved))
    clicks, rng = _replay(space), random.Random(0)
    options = median(
        _seconds(space.given(choices).options) for choices, _ in rng.sample(clicks, min(200, len(clicks)))
    )
    speed_up = _against_cp_sat(space, rng.sample(clicks, _CLICKS_FOR_CP_SAT)) if find_spec("ortools") else ""
    sampling = _seconds(lambda: space.sample(_SAMPLES, seed=1))
    valid = median(seconds for _, seconds in clicks)
    return len(clicks), 1000 * valid, 1000 * options, speed_up, sampling, loading, compiling


def _replay(space: relcsp.Space) -> list[Click]:
    """Each customer wants one sampled product, and clicks on variables that are still open, in any order."""
    rng, clicks, at_first = random.Random(0), list[Click](), space.valid()
    for wanted in space.sample(_CUSTOMERS, seed=0).to_dicts():
        current, valid, choices = space, at_first, {}
        while still_open := [name for name, values in valid.items() if len(values) > 1]:
            name = rng.choice(still_open)
            started = time.perf_counter()
            current = current.given({name: wanted[name]})
            valid = current.valid()
            choices = choices | {name: wanted[name]}
            clicks.append((choices, time.perf_counter() - started))
        if valid != {name: [value] for name, value in wanted.items()}:
            raise SystemExit("WRONG ANSWER: a customer did not end at the product that was sampled")
    return clicks


def _against_cp_sat(space: relcsp.Space, clicks: list[Click]) -> float:
    """The median ratio over some clicks. Building CP-SAT's model is not counted."""
    from benchmarks.cp_sat import modelled, valid_codes

    ratios, codebook = [], space._codebook
    for choices, seconds in clicks:
        chosen = space.given(choices)
        network = chosen._selection.network
        model, variables = modelled(network)
        started = time.perf_counter()
        codes = valid_codes(model, variables, network.sizes)
        ratios.append((time.perf_counter() - started) / seconds)
        theirs = {
            n: codebook.variables[v].values[sorted(codes[v])].tolist() for n, v in codebook.visible.items()
        }
        if theirs != chosen.valid():
            raise SystemExit("WRONG ANSWER: CP-SAT finds other valid values")
    return median(ratios)


def _stream(instance: Instance, settings: Settings) -> None:
    output = settings.scratch / "solutions.parquet"
    command = [sys.executable, "-m", "relcsp", "solutions", instance.path, "--limit", _STREAMED, "-o", output]
    trial = timed(command, 10 * settings.time_limit, lambda text: text if f"{_STREAMED:,}" in text else None)
    Report("streaming", "Ten million solutions to Parquet", ["instance", "run"]).add(instance.name, trial)
    target("streaming, peak MB", trial.peak_mb if trial.answer else float("inf"), at_most=1000)
