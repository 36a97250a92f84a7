import argparse
from dataclasses import replace
from functools import cache
from typing import Any

from relcsp.cli import arguments
from relcsp.cli.printing import say, say_json, say_table
from relcsp.compression.compressors import COMPRESSORS
from relcsp.compression.report import Savings, other_sizes, savings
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
    parts = {name: _savings(network, name) for name in COMPRESSORS if args.compressor in (name, "all")}
    totals = {name: Savings.total(part) for name, part in parts.items()}
    best = min(totals, key=lambda name: totals[name].ctuples)
    compressors = [_record(name, total) for name, total in totals.items()]
    sizes = {"plain": _count(totals[best].cells), "ctuples": totals[best].values} | _other_sizes(network)
    names = of_problem(network, codebook).edges if args.tables else []
    tables = [
        {"table": table} | _record(name, parts[name][i]) for i, table in enumerate(names) for name in parts
    ]
    if args.json:
        more = {"sizes": sizes, "compressors": compressors} | ({"tables": tables} if args.tables else {})
        say_json(_record(best, totals[best]) | more)
        return
    for records in filter(None, (tables, compressors)):
        rows = [[float(f"{v:.3g}") if isinstance(v, float) else v for v in r.values()] for r in records]
        say_table(list(records[0]), rows)
        say("")
    say_table(
        ["form", "values stored"], [(form, "too many" if n is None else n) for form, n in sizes.items()]
    )


def _savings(network: Network, compressor: str) -> list[Savings]:
    """For each constraint. A shared table counts for every one, but is compressed and timed once."""
    known: dict[object, Savings] = {}
    parts = []
    for done, (_, table, forbidden, _) in enumerate(network.constraints):
        limits.report(f"compressing by {compressor}", done, len(network.constraints))
        parts.append(known.get((table, forbidden)) or savings(table, forbidden, compressor))
        known[table, forbidden] = replace(parts[-1], seconds=0.0)
    return parts


def _other_sizes(network: Network) -> dict[str, int | None]:
    sizes_of = cache(other_sizes)
    totals: dict[str, int | None] = dict.fromkeys(("patterns", "slices", "mdd"), 0)
    for done, (_, table, forbidden, _) in enumerate(network.constraints):
        limits.report("building patterns, slices and MDDs", done, len(network.constraints))
        for form, size in sizes_of(table, forbidden).items():
            total = totals[form]
            totals[form] = None if total is None or size is None else total + size
    return totals


def _record(compressor: str, part: Savings) -> dict[str, Any]:
    return {
        "compressor": compressor,
        "rows": part.rows,
        "tuples": _count(part.tuples),
        "ctuples": part.ctuples,
        "ratio": part.ratio,
        "gain": part.gain,
        "seconds": part.seconds,
    }


def _count(number: int) -> int | str:
    return number if number < _MOST_NUMBER else digits(number)
