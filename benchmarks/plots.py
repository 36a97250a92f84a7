"""Draws plots beside the results of the last run of each suite. The manual has copies of some."""

import json
from importlib.util import find_spec
from typing import Any

from benchmarks.harness import RESULTS, Settings

Rows = list[dict[str, Any]]


def run(settings: Settings) -> None:
    if not find_spec("matplotlib"):
        print("\nThe plots need matplotlib: install the `plots` extra.")
        return
    import matplotlib

    matplotlib.use("svg")
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "relcsp", "font.size": 9})
    from matplotlib import pyplot

    for name, panels in _FIGURES.items():
        if all((RESULTS / f"{suite}.json").exists() for suite, _ in panels):
            figure, axes = pyplot.subplots(
                1, len(panels), figsize=(4.6 * len(panels), 3.3), layout="constrained"
            )
            for plot, (suite, draw) in zip(axes, panels, strict=True):
                draw(plot, json.loads((RESULTS / f"{suite}.json").read_text()))
                plot.grid(alpha=0.25)
                plot.legend()
            figure.savefig(RESULTS / f"{name}.svg", metadata={"Date": None, "Creator": None})


def _seconds(cell: Any) -> float:
    return cell["seconds"] if isinstance(cell, dict) else cell


def _cactus(title: str) -> Any:
    def draw(plot: Any, rows: Rows) -> None:
        for solver in (column for column, cell in rows[0].items() if isinstance(cell, dict)):
            times = sorted(row[solver]["seconds"] for row in rows if row[solver]["answer"])
            plot.plot(range(1, len(times) + 1), times, label=f"{solver} ({len(times)})")
        plot.set(
            title=title, xlabel=f"instances answered, of {len(rows)}", ylabel="seconds each", yscale="log"
        )

    return draw


def _by_rows(title: str, *columns: str) -> Any:
    def draw(plot: Any, rows: Rows) -> None:
        for column in columns:
            times = [_seconds(row[column]) for row in rows]
            plot.loglog([row["rows"] for row in rows], times, "o-", label=column.removesuffix(", s"))
        plot.set(title=title, xlabel="rows in all", ylabel="seconds")

    return draw


def _cjas_against_jas(title: str) -> Any:
    def draw(plot: Any, rows: Rows) -> None:
        for engine, colour in (("duckdb", "C0"), ("memory", "C1")):
            pairs = [(row[f"jas {engine}"], row[f"cjas {engine}"]) for row in rows if f"jas {engine}" in row]
            if pairs:
                plot.loglog(
                    *zip(*(map(_seconds, pair) for pair in pairs), strict=True),
                    "o",
                    label=engine,
                    color=colour,
                    alpha=0.7,
                )
        plot.axline((1, 1), (10, 10), color="grey", linewidth=0.8)
        plot.set(title=title, xlabel="JAS, seconds (or its limit)", ylabel="CJAS, seconds")

    return draw


def _threads(plot: Any, rows: Rows) -> None:
    for shift, column, label in (
        (-0.2, "speed-up", "two threads"),
        (0.2, "two processes' speed-up", "two processes"),
    ):
        plot.bar(
            [place + shift for place in range(len(rows))], [row[column] for row in rows], 0.4, label=label
        )
    plot.set_xticks(range(len(rows)), [row["work"] for row in rows])
    plot.set(title="Growth with threads", ylabel="speed-up over one thread")
    plot.margins(y=0.3)


_FIGURES = {
    "cactus": [
        ("search", _cactus("Deciding table problems")),
        ("counting", _cactus("Counting wide problems")),
    ],
    "cjas": [
        ("joins", _cjas_against_jas("Counting Renault")),
        ("joins_structured", _cjas_against_jas("Deciding the paper's series")),
    ],
    "scale": [
        ("engines", _by_rows("The engines", "duckdb, s", "memory, s", "auto, s")),
        ("growth", _by_rows("Growth under a 2 GB limit", "solve", "count")),
        ("threads", _threads),
    ],
}
