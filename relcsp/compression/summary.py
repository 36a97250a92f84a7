"""How well a whole network's tables compress, as plain values."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from relcsp.compression.compressors import COMPRESSORS
from relcsp.compression.report import Savings, other_sizes, savings
from relcsp.model import limits
from relcsp.model.errors import require_one_of
from relcsp.model.network import Network
from relcsp.model.values import digits

# Past this a JSON number loses digits in most readers, so a count becomes text.
_MOST_NUMBER = 2**53


def summary(network: Network, compressor: str, table_names: Sequence[str] | None) -> dict[str, Any]:
    """The best compressor's record, with the others', and each table's if the tables are named."""
    require_one_of("compressor", compressor, (*COMPRESSORS, "all"))
    parts = {name: _savings(network, name) for name in COMPRESSORS if compressor in (name, "all")}
    totals = {name: Savings.total(part) for name, part in parts.items()}
    best = min(totals, key=lambda name: totals[name].ctuples)
    compressors = [_record(name, total) for name, total in totals.items()]
    sizes = {"plain": _count(totals[best].cells), "ctuples": totals[best].values} | _other_sizes(network)
    result = _record(best, totals[best]) | {"sizes": sizes, "compressors": compressors}
    if table_names is not None:
        result["tables"] = [
            {"table": table} | _record(name, parts[name][i])
            for i, table in enumerate(table_names)
            for name in parts
        ]
    return result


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
