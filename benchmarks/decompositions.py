"""The widths that `relcsp decompose` finds by default, and how long it takes."""

import json
import sys

from benchmarks.harness import Report, Settings, Trial, corpus, target, timed

MOST_WIDTH = {
    "megane.xml.xz": 3,
    "Renault.xml.xz": 3,
    "normalized-renault-mod-0_ext.xml.bz2": 3,
    "Dubois-050.xml": 2,
    "normalized-ssa-0432-003_ext.xml": 16,
    "ssa-7552-160.xml": 4,
}
LARGEST = "ssa6288-047.cnf.xz"


def width_of(output: str) -> str | None:
    found = json.loads(output) if output.strip() else None
    if found and not all(found["conditions"][name] for name in ("edges", "connected", "covered")):
        raise SystemExit("INVALID DECOMPOSITION")
    return found and str(found["width"])


def grid(side: int) -> str:
    cells = [(x, y) for x in range(side) for y in range(side)]
    steps = [(x, y, u, v) for x, y in cells for u, v in ((x + 1, y), (x, y + 1)) if max(u, v) < side]
    return ",\n".join(f"e{number}(v{x}_{y},v{u}_{v})" for number, (x, y, u, v) in enumerate(steps)) + "."


def run(settings: Settings) -> None:
    graphs = [settings.scratch / f"grid-{side}.hg" for side in (10, 20)]
    for path, side in zip(graphs, (10, 20), strict=True):
        path.write_text(grid(side))
    if settings.corpus is not None:
        graphs += sorted(p for p in (settings.corpus / "hypergraphs").iterdir() if settings.only in p.name)
    problems = [*corpus(settings, "renault"), *corpus(settings, "structured")]
    columns = ["input", "width from the heuristics", "width", "process"]
    report = Report("decompositions", "Generalized hypertree decompositions", columns)
    trials: dict[str, Trial] = {}
    for path in [*graphs, *(p.path for p in problems if p.name in (*MOST_WIDTH, LARGEST))]:
        command = [sys.executable, "-m", "relcsp", "decompose", path, "--json"]
        first = timed([*command, "--improve", 0], settings.time_limit, width_of)
        trials[path.name] = trial = timed(command, settings.time_limit, width_of)
        report.add(path.name, first.answer, trial.answer, trial)
    target("Most seconds for a hypergraph", max(trials[path.name].seconds for path in graphs), at_most=10)
    if LARGEST in trials:
        target(
            f"Seconds for {LARGEST}",
            trials[LARGEST].seconds if trials[LARGEST].answer else float("inf"),
            at_most=60,
        )
    for name in sorted(MOST_WIDTH.keys() & trials):
        target(f"Width of {name}", float(trials[name].answer or "inf"), at_most=MOST_WIDTH[name])
