"""`relcsp serve` under load, on loopback: customers click at once, and every answer is checked."""

import http.client
import json
import random
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from statistics import median, quantiles
from typing import Any

import relcsp
from benchmarks import generators
from benchmarks.harness import Report, Settings, corpus, target

_CLIENTS, _CLICKS = 16, 20


def run(settings: Settings) -> None:
    public = [instance for instance in corpus(settings, "renault") if "Renault-big" in instance.name]
    instance = public[0] if public else generators.product(settings.scratch, 60)
    space = relcsp.read(instance.path).compile()
    customers = [_clicks(product, seed) for seed, product in enumerate(space.sample(_CLIENTS, 1).to_dicts())]
    command = [sys.executable, "-m", "relcsp", "serve", str(instance.path), "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            port = next(int(at[1]) for line in server.stderr or () if (at := re.search(r":(\d+)/", line)))
            with ThreadPoolExecutor(_CLIENTS) as pool:
                visits = list(pool.map(lambda clicks: _visit(port, clicks, settings.time_limit), customers))
        finally:
            server.terminate()
    answers = [answer for visit in visits for answer in visit]
    wrong = sum(not _is_right(space.given(choices), body) for choices, body, _ in answers)
    times = [1000 * seconds for _, _, seconds in answers]
    slow = quantiles(times, n=20)[-1]
    columns = ["instance", "requests", "errors or wrong", "median, ms", "95th percentile, ms"]
    Report("serving", f"{_CLIENTS} clients", columns).add(
        instance.name, len(times), wrong, median(times), slow
    )
    target("errors and wrong answers", wrong, at_most=0)
    target("95th percentile, ms", slow, at_most=250)


def _clicks(product: dict[str, Any], seed: int) -> list[dict[str, Any]]:
    names = random.Random(seed).sample(list(product), min(_CLICKS, len(product)))
    return [{name: product[name] for name in names[: count + 1]} for count in range(len(names))]


def _visit(port: int, clicks: list[dict[str, Any]], seconds: float) -> list[tuple[Any, bytes, float]]:
    """Each click asks for all the options, as soon as the last has been answered."""
    connection, answers = http.client.HTTPConnection("127.0.0.1", port, timeout=seconds), []
    for choices in clicks:
        started = time.perf_counter()
        body = json.dumps({"choices": choices})
        connection.request("POST", "/api/options", body, {"Content-Type": "application/json"})
        answers.append((choices, connection.getresponse().read(), time.perf_counter() - started))
    return answers


def _is_right(space: relcsp.Space, body: bytes) -> bool:
    told = {
        (variable["name"], option["value"], int(option["count"]))
        for variable in json.loads(body).get("variables", ())
        for option in variable["values"]
        if "count" in option
    }
    return told == {
        (name, value, n) for name, counts in space.counts().items() for value, n in counts.items()
    }
