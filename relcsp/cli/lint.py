import argparse
from collections.abc import Iterator, Sequence
from typing import Any

from relcsp.cli import arguments
from relcsp.cli.printing import cell, say, say_json
from relcsp.space.linting import Findings

_MOST_ROWS_SHOWN = 5
_MOST_VALUES_SHOWN = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_question(parser)


def run(args: argparse.Namespace) -> None:
    space = arguments.space_of(args)
    findings, solvable = space.lint(), space.explain(constraints=False) is None
    if args.json:
        say_json({"status": "SAT" if solvable else "UNSAT"} | vars(findings))
    elif not solvable:
        say("There is no solution, so no value can be chosen: `relcsp explain` says why.")
    else:
        say("\n".join(_lines(findings)) or "Nothing to report.")


def _lines(findings: Findings) -> Iterator[str]:
    sections = {
        "Values that can never be chosen": [f"{cell(n)}: {_some(v)}" for n, v in findings.impossible.items()],
        "Values that are forced": [
            f"{cell(name)} = {cell(value)}" for name, value in findings.forced.items()
        ],
        "Rows that no solution uses": [
            line for item in findings.unused_rows.items() for line in _rows(*item)
        ],
        "Rows with a value outside the declared domains": [
            f"{cell(n)}: {c:,}" for n, c in findings.dropped_rows.items()
        ],
        "Variables in no constraint": [_some(findings.free)] if findings.free else [],
    }
    for title, lines in sections.items():
        if lines:
            yield f"{title}:"
            yield from (f"  {line}" for line in lines)


def _some(values: Sequence[Any]) -> str:
    more = len(values) - _MOST_VALUES_SHOWN
    return ", ".join(map(cell, values[:_MOST_VALUES_SHOWN])) + f" and {more:,} more" * (more > 0)


def _rows(name: str, rows: list[dict[str, Any]]) -> Iterator[str]:
    for row in rows[:_MOST_ROWS_SHOWN]:
        yield f"{cell(name)}: " + ", ".join(
            f"{cell(variable)} = {cell(value)}" for variable, value in row.items()
        )
    if len(rows) > _MOST_ROWS_SHOWN:
        yield f"{cell(name)}: {len(rows) - _MOST_ROWS_SHOWN:,} more, which --json lists"
