"""Splitting a rule into small tables, and evaluating them in DuckDB."""

import copy
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array, code_type
from relcsp.model.errors import InputError
from relcsp.model.rows import Column, Rows
from relcsp.model.values import Domain
from relcsp.tabulation.rules_syntax import Node, name_of, query, references, render

# What `truths` gives for each combination.
FALSE, TRUE, NULL = range(3)

_CHUNK = 2**19
_MOST_REMEMBERED = 256
_MOST_CLAUSES = 64
_MOST_DECIMALS = 6

# An expression, and whether it is negated.
Literal = tuple[Node, bool]


@dataclass(frozen=True)
class Condition:
    """SQL in which the variables of the scope are called v0, v1 and so on."""

    sql: str
    scope: tuple[str, ...]

    @staticmethod
    def any_of(literals: list[Literal]) -> "Condition":
        numbers: dict[str, int] = {}
        parts = []
        for node, negated in literals:
            tree = copy.deepcopy(node)
            for reference in references(tree):
                # DuckDB ignores case in names, even quoted ones, and `a` and `A` may both be variables.
                reference["column_names"] = [f"v{numbers.setdefault(name_of(reference), len(numbers))}"]
            parts.append(f"(NOT ({render(tree)}))" if negated else f"({render(tree)})")
        return Condition(" OR ".join(parts) or "false", tuple(numbers))

    def truths(self, domains: Mapping[str, Domain], where: str) -> Array:
        """FALSE, TRUE or NULL for every combination of values, the last variable changing fastest."""
        total = math.prod(domains[name].size for name in self.scope)
        limits.reserve(16 * total, where)
        if self.sql == "false":
            return np.array([FALSE], np.uint8)
        chunks = []
        for start in range(0, total, _CHUNK):
            limits.report("tabulating rules", start, total)
            chunks.append(self._chunk(domains, total, start, min(start + _CHUNK, total), where))
        return np.concatenate(chunks)

    def _chunk(self, domains: Mapping[str, Domain], stride: int, start: int, stop: int, where: str) -> Array:
        import duckdb

        columns, parameters = ["i"], []
        for number, name in enumerate(self.scope):
            size = domains[name].size
            stride //= size
            first, last = start // stride, (stop - 1) // stride
            values = domains[name].at(np.arange(first, min(last + 1, first + size)) % size)
            parameters.append(json.dumps(values.tolist()))
            listed = f"${number + 1}::JSON::{_sql_type(values)}[]"
            columns.append(f"({listed})[(i // {stride} - {first}) % {size} + 1] AS v{number}")
        statement = (
            f"SELECT coalesce(holds::BOOLEAN::UTINYINT, {NULL}) AS truth, "
            f"typeof(holds) = 'BOOLEAN' OR holds IS NULL OR holds::VARCHAR IN ('0', '1') AS logical "
            f"FROM (SELECT {self.sql} AS holds "
            f"FROM (SELECT {', '.join(columns)} FROM range({start}, {stop}) AS combinations(i)))"
        )
        try:
            result = (_remembered if stop - start <= _MOST_REMEMBERED else _fetched)(statement, *parameters)
        except duckdb.Error as error:
            raise InputError(f"{where} cannot be evaluated: {str(error).splitlines()[0]}") from None
        if not result["logical"].all():
            raise InputError(
                f"{where} must be true or false, but gives other values: compare it to something"
            )
        return np.asarray(result["truth"], np.uint8)


def _fetched(statement: str, *parameters: str) -> dict[str, Array]:
    return query(statement, list(parameters)).fetchnumpy()


_remembered = lru_cache(maxsize=4096)(_fetched)


def _sql_type(values: Array) -> str:
    if values.dtype.kind != "f":
        return {"b": "BOOLEAN", "i": "BIGINT", "O": "VARCHAR"}[values.dtype.kind]
    # As decimals, 0.1 + 0.2 equals 0.3.
    places = max(-int(Decimal(repr(value)).as_tuple().exponent) for value in values.tolist())
    return f"DECIMAL(38, {places})" if places <= _MOST_DECIMALS and np.abs(values).max() < 1e9 else "DOUBLE"


def clauses_of(tree: Node, negated: bool = False) -> list[list[Literal]]:
    """Disjunctions that are all true just when the expression is. The laws used hold for NULL too."""
    if tree["type"] == "OPERATOR_NOT":
        return clauses_of(tree["children"][0], not negated)
    if tree["class"] != "CONJUNCTION":
        return [[(tree, negated)]]
    parts = [clauses_of(child, negated) for child in tree["children"]]
    if (tree["type"] == "CONJUNCTION_AND") != negated:
        return [clause for part in parts for clause in part]
    # `a OR (b AND c)` is two clauses. With more than one conjunction they would multiply, for little gain.
    widest = max(range(len(parts)), key=lambda i: len(parts[i]))
    spread = parts[widest] if len(parts[widest]) <= _MOST_CLAUSES else [[(tree["children"][widest], negated)]]
    others = [
        literal
        for i, (child, part) in enumerate(zip(tree["children"], parts, strict=True))
        if i != widest
        for literal in (part[0] if len(part) == 1 else [(child, negated)])
    ]
    return [others + clause for clause in spread]


def core_and_guards(clause: list[Literal]) -> tuple[Condition, list[Condition]]:
    """A guard is all that the clause says about one variable, if it never relates it to another."""
    scopes = [{name_of(reference) for reference in references(node)} for node, _ in clause]
    related = {name for scope in scopes if len(scope) > 1 for name in scope}
    groups: dict[str | None, list[Literal]] = {}
    for literal, scope in zip(clause, scopes, strict=True):
        groups.setdefault(None if scope <= related else min(scope), []).append(literal)
    core = groups.pop(None, [])
    return Condition.any_of(core), [Condition.any_of(literals) for literals in groups.values()]


def clause_table(domains: list[Domain], core: Array, guards: list[Array]) -> tuple[Rows, bool]:
    """Disjoint rows, and whether they are forbidden, from where the core and each guard are true.

    The guards' variables come last. A tuple is excluded when the core and every guard fail, so each guard
    takes one set cell, and a disjunction of any number of them is one forbidden row.
    """
    inner = len(domains) - len(guards)
    if any(guard.all() for guard in guards):
        core = np.ones_like(core)
    forbidden = np.count_nonzero(~core) <= np.count_nonzero(core) + len(guards)
    combinations = (core != forbidden).nonzero()[0]
    # An allowed table also needs, for each guard, the tuples in which it is the first one to hold.
    extra = 0 if forbidden else len(guards)
    columns, stride = [], len(core)
    for domain in domains[:inner]:
        stride //= domain.size
        column = Column.of(combinations // stride % domain.size)
        wild = np.full(extra, len(column.values), code_type(len(column.values) + 1))
        sets = (None,) if extra else ()
        columns.append(Column(domain.at(column.values), np.concatenate([column.cells, wild]), sets))
    for number, (domain, guard) in enumerate(zip(domains[inner:], guards, strict=True)):
        fails, holds, anything = range(domain.size, domain.size + 3)
        cells = np.full(len(combinations) + extra, fails, code_type(anything + 1))
        if extra:
            cells[len(combinations) :][: number + 1] = [anything] * number + [holds]
        outcomes = ((~guard).nonzero()[0], guard.nonzero()[0], None)
        columns.append(Column(domain.at(np.arange(domain.size)), cells, outcomes))
    return Rows(tuple(columns), len(combinations) + extra), bool(forbidden)
