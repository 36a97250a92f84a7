"""Gives each table a filter, and builds its index."""

from contextlib import suppress
from importlib import import_module
from typing import Any

from relcsp.model import limits
from relcsp.model.errors import TooLargeError
from relcsp.model.table import Table
from relcsp.search.filters import binary, ct_index, ternary
from relcsp.search.filters.interface import Prepared
from relcsp.search.options import FILTERS, Options
from relcsp.search.state import BINARY, CLAUSES, COMPACT, HOOKED, IMPOSSIBLE, TERNARY

_MOST_COMPLEMENT_WORK = 5 * 10**7
_MOST_COMPLEMENT_BYTES = 10**8
_MOST_EXPANDED_ROWS = 2**20


def module_of(options: Options) -> Any:
    """The module of a filter that is not part of the default machine code, or None."""
    if options.filter in ("auto", "ct"):
        return None
    return import_module(f"relcsp.search.filters.{FILTERS[options.filter]}")


def prepare(table: Table, forbidden: bool, options: Options) -> tuple[int, Prepared | None]:
    if not len(table) and not forbidden:
        return IMPOSSIBLE, None
    if table.arity == 1 or not len(table):
        return CLAUSES, None
    if (options.filter == "auto" or binary.is_dear_to_complement(table, forbidden)) and binary.fits(
        table, forbidden
    ):
        return BINARY, None
    if forbidden and len(table) == 1:
        return CLAUSES, None
    if options.filter == "auto" and ternary.fits(table, forbidden):
        return TERNARY, ternary.prepare(table, forbidden)
    if forbidden:
        allowed = _complement(table, options)
        if allowed is None:
            return CLAUSES, None
        if not len(allowed):
            return IMPOSSIBLE, None
        table = allowed
    module = module_of(options)
    if module and (module.TAKES_SETS or table.is_plain):
        return HOOKED, module.prepare(table, options)
    if module and table.volumes().sum() <= _MOST_EXPANDED_ROWS:
        return HOOKED, module.prepare(table.expanded(), options)
    return COMPACT, ct_index.prepare(table)


def _complement(table: Table, options: Options) -> Table | None:
    """None if the default had better leave the forbidden rows as clauses, which prune less."""
    from relcsp.compression.ctuples import complement

    if options.filter != "auto":
        return complement(table)
    if len(table) * sum(table.sizes) <= _MOST_COMPLEMENT_WORK:
        # Rows with sets can have a complement of exponential size: give up on it early.
        with (
            suppress(TooLargeError),
            limits.within(memory_limit=None if table.is_plain else _MOST_COMPLEMENT_BYTES),
        ):
            return complement(table)
    return None
