"""Which variables local search computes from others, instead of moving them."""

import heapq
import math
from collections import Counter, defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.network import Network
from relcsp.model.table import Table
from relcsp.search.filters.binary import allowed_flags

MOST_LOOKUPS = 2**21
_LEAST_COVERAGE = 0.4


class Output(NamedTuple):
    """A column that the others determine. `coverage` is the part of their tuples that give it a value."""

    column: int
    coverage: float


class Definition(NamedTuple):
    constraint: int
    column: int
    variable: int


def definitions_of(network: Network, is_open: list[bool]) -> list[Definition]:
    """Of open variables, each after those of its inputs. Tables are numbered first, then sums."""
    table_outputs, known = cache(_table_outputs), dict[int, tuple[int, int]]()
    found = [(c.scope, table_outputs(c.table, c.forbidden)) for c in network.constraints]
    for scope, weights, low, high, _ in network.sums:
        terms = weights if low == high else ()
        known |= {
            id(array): (step_of(array), int(np.ptp(array))) for array in terms if id(array) not in known
        }
        found.append((scope, _equation_outputs([known[id(array)] for array in terms])))
    candidates = {
        c: (scope, usable)
        for c, (scope, outputs) in enumerate(found)
        if outputs and (usable := [output for output in outputs if is_open[scope[output.column]]])
    }
    return _without_cycles(candidates, {x for group in network.distincts for x in group.scope})


def step_of(weights: Array) -> int:
    """From each weight to the next, or 0 if that varies."""
    limits.check()
    steps = np.diff(weights)
    return int(steps[0]) if len(steps) and (steps == steps[0]).all() else 0


def function_of(table: Table, forbidden: bool, column: int) -> Array | None:
    """For each combination of the other columns, this one's code or -1; None if some have several."""
    others = [i for i in range(table.arity) if i != column]
    shape = [table.sizes[i] for i in others]
    if not others or math.prod(table.sizes if forbidden else shape) > MOST_LOOKUPS:
        return None
    count = math.prod(table.sizes) - table.volumes().sum() if forbidden else table.volumes().sum()
    if not _LEAST_COVERAGE <= count / math.prod(shape) <= 1:
        return None
    cells = np.array(allowed_flags(table, True).nonzero()) if forbidden else table.expanded().cells
    codes, inputs = np.full(shape, -1, np.int32), tuple(cells[others])
    codes[inputs] = cells[column]
    return codes if (codes[inputs] == cells[column]).all() else None


def _table_outputs(table: Table, forbidden: bool) -> list[Output]:
    limits.check()
    functions = (function_of(table, forbidden, column) for column in range(min(table.arity, 32)))
    return [Output(i, float((codes >= 0).mean())) for i, codes in enumerate(functions) if codes is not None]


def _equation_outputs(terms: list[tuple[int, int]]) -> list[Output]:
    """For terms with those steps and spans."""
    steps = [step for step, _ in terms]
    outputs, whole, rising = [], sum(span for _, span in terms), sum(step > 0 for step in steps)
    finest = min((abs(step) or 1 for step in steps), default=1)
    for column, (step, span) in enumerate(terms):
        coverage = (span // abs(step) + 1) * finest / (whole - span + finest) if step else 0
        if coverage >= _LEAST_COVERAGE and len(steps) > 1:
            # Of a total and its parts, the total is meant to follow.
            stands_alone = rising == (1 if step > 0 else len(steps) - 1)
            outputs.append(Output(column, min(coverage, 1) + 0.1 * stands_alone))
    return outputs


def _without_cycles(
    candidates: dict[int, tuple[tuple[int, ...], list[Output]]], kept: set[int]
) -> list[Definition]:
    """From constraints' scopes and outputs, definitions without a cycle, each after those of its inputs.

    A variable that only one candidate is left to mention can be defined last. Those in `kept` are, of equals.
    """
    mentions = Counter(x for scope, _ in candidates.values() for x in scope)
    offers: dict[int, list[tuple[float, bool, int, int, int]]] = defaultdict(list)
    for c, (scope, outputs) in candidates.items():
        for column, coverage in outputs:
            offers[scope[column]].append((-coverage, scope[column] in kept, -scope[column], c, column))
    ready = sorted(offer for x, found in offers.items() if mentions[x] == 1 for offer in found)
    left, chosen = dict(candidates), []
    weakest_last = sorted(left, key=lambda c: -max(output.coverage for output in left[c][1]))
    while left:
        limits.check()
        *_, c, column = heapq.heappop(ready) if ready else (weakest_last.pop(), -1)
        if c not in left:
            continue
        if column >= 0:
            chosen.append(Definition(c, column, left[c][0][column]))
        for x in left.pop(c)[0]:
            mentions[x] -= 1
            for offer in offers[x] if mentions[x] == 1 else ():
                heapq.heappush(ready, offer)
    return chosen[::-1]
