"""Budgets, long sums and rules on millimetres, as whole processes. Each count is checked by other means."""

import json
import random
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.harness import Report, Settings, relcsp, target, timed

SIDES = np.arange(300, 3001)
AREAS = {"roller": 4_000_000, "roman": 5_000_000, "venetian": 3_000_000}


def folder(settings: Settings, name: str, domains: list[str], *rules: str) -> Path:
    (path := settings.scratch / "rules" / name.replace(" ", "-")).mkdir(parents=True, exist_ok=True)
    (path / "domains.csv").write_text("\n".join(domains))
    (path / "rules.sql").write_text("\n".join(rules))
    return path


def totals_of(options: list[list[int]]) -> Counter[int]:
    totals = Counter([0])
    for amounts in options:
        before, totals = totals, Counter()
        for amount in amounts:
            totals.update({total + amount: count for total, count in before.items()})
    return totals


def counted_cases() -> dict[str, tuple[list[str], list[str], int]]:
    """Domains, rules and the count."""
    rng, (w, h) = random.Random(0), np.ix_(SIDES, SIDES)
    prices = [[rng.randint(20, 300) for _ in range(5)] for _ in range(12)]
    priced = [f"o{i},v{j},{price}" for i, own in enumerate(prices) for j, price in enumerate(own)]
    affordable = sum(count for total, count in totals_of(prices).items() if total <= 1500)
    blinds = ["variable,value", "w,300..3000", "h,300..3000", "model," + "|".join(AREAS)]
    area = "w * h <= CASE model " + " ".join(f"WHEN '{m}' THEN {most}" for m, most in AREAS.items()) + " END"
    more = ["h / w <= 2.5", "2 * (w + h) <= 8000", "IF w > 2500 THEN h <= 1500"]
    fits = (2 * h <= 5 * w) & (w + h <= 4000) & ((w <= 2500) | (h <= 1500))
    boxes = [*blinds[:3], "d,300..3000"]

    def depths(most: np.ndarray) -> int:
        return int(np.clip(most - 299, 0, len(SIDES)).sum())

    return {
        "twelve prices": (["variable,value,price", *priced], ["price <= 1500"], affordable),
        "area": (blinds, [area], sum(int((w * h <= most).sum()) for most in AREAS.values())),
        "area and 3 more": (
            blinds,
            [area, *more],
            sum(int((fits & (w * h <= m)).sum()) for m in AREAS.values()),
        ),
        "girth": (boxes, ["w + h + d <= 6000"], depths(6000 - w - h)),
        "volume": (boxes, ["w * h * d <= 2e9"], depths(2 * 10**9 // (w * h))),
    }


def run(settings: Settings) -> None:
    report, limit = Report("rules", "Rules", ["input", "command", "seconds"]), settings.time_limit
    least = folder(settings, "least", ["variable,value", "a,0|1"], "a = 1")
    start = min(relcsp("count", least, time_limit=limit).seconds for _ in range(3))
    report.add("one rule on one variable", "count", start)
    seconds = {}
    for name, (domains, rules, expected) in counted_cases().items():
        trial = relcsp("count", folder(settings, name, domains, *rules), time_limit=limit)
        if trial.answer is not None and int(trial.answer) != expected:
            raise SystemExit(f"WRONG ANSWER on {name}: {trial.answer}, not {expected}")
        report.add(name, "count", seconds.setdefault(name, trial.seconds))
    rng = random.Random(0)
    rows = [
        f"o{i},v{j},{rng.randint(100, 30000) / 100},{rng.randint(1, 100)}"
        for i in range(40)
        for j in range(4)
    ]
    forty = folder(settings, "forty", ["variable,value,price,merit", *rows], "price <= 3500")
    best = [sys.executable, "-m", "relcsp", "best", forty, "--cost", "merit", "--maximize", "--json"]
    trials = {
        "solve": relcsp("solve", forty, time_limit=limit),
        "best": timed(best, limit, lambda output: "found" if output.strip() and json.loads(output) else None),
    }
    for command, trial in trials.items():
        report.add("forty options in cents", command, trial.seconds)
    target("Seconds to count the area", seconds["area"], at_most=3)
    target("Seconds beyond start-up for twelve prices", seconds["twelve prices"] - start, at_most=1)
    target("Seconds for forty options", max(trial.seconds for trial in trials.values()), at_most=2)
