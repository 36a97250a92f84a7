import argparse
from dataclasses import replace
from typing import Any

from relcsp.cli import arguments
from relcsp.cli.printing import say, say_json, say_table
from relcsp.compression.report import COMPRESSORS, Savings, savings
from relcsp.formats.hypergraphs import of_problem
from relcsp.model import limits
from relcsp.model.network import Network
from relcsp.model.values import digits

# Past this a JSON number loses digits in most readers, so a count becomes text.
_MOST_NUMBER = 2**53


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_input(parser)
    hint = f"{', '.join(COMPRESSORS)}, or all to compare them (default: merge)"
    parser.add_argument(
        "--compressor", choices=(*COMPRESSORS, "all"), default="merge", metavar="C", help=hint
    )
    parser.add_argument("--tables", action="store_true", help="also list each table")


def run(args: argparse.Namespace) -> None:
    network, codebook = arguments.problem_of(args)._coded()
    compressors = COMPRESSORS if args.compressor == "all" else [args.compressor]
    names = of_problem(network, codebook).edges
    totals, tables = [], []
    for compressor in compressors:
        parts = _savings(network, compressor)
        totals.append({"compressor": compressor} | _figures(Savings.total(parts)))
        tables += [
            {"table": n, "compressor": compressor} | _figures(p) for n, p in zip(names, parts, strict=True)
        ]
    if args.json:
        best = min(totals, key=lambda total: total["ctuples"])
        say_json(best | {"compressors": totals} | ({"tables": tables} if args.tables else {}))
        return
    if args.tables and tables:
        _say_records(tables)
        say("")
    _say_records(totals)


def _savings(network: Network, compressor: str) -> list[Savings]:
    """For each constraint. A shared table counts for every one, but is compressed and timed once."""
    known: dict[object, Savings] = {}
    parts = []
    for done, (_, table, forbidden, _) in enumerate(network.constraints):
        limits.report(f"compressing by {compressor}", done, len(network.constraints))
        parts.append(known.get((table, forbidden)) or savings(table, forbidden, compressor))
        known[table, forbidden] = replace(parts[-1], seconds=0.0)
    return parts


def _figures(part: Savings) -> dict[str, Any]:
    return {
        "rows": part.rows,
        "tuples": part.tuples if part.tuples < _MOST_NUMBER else digits(part.tuples),
        "ctuples": part.ctuples,
        "ratio": part.ratio,
        "gain": part.gain,
        "seconds": part.seconds,
    }


def _say_records(records: list[dict[str, Any]]) -> None:
    rows = [[float(f"{v:.3g}") if isinstance(v, float) else v for v in record.values()] for record in records]
    say_table(list(records[0]), rows)
