"""A node that does not fit in memory is joined a slice at a time."""

import math
from collections import Counter

from relcsp.joins.algebra import Part
from relcsp.joins.forms import aligned
from relcsp.joins.inputs import Inputs
from relcsp.joins.node import Extension, Job, NodeJoin
from relcsp.model.errors import TooLargeError

Slice = dict[int, range]

_MOST_HALVINGS = 10


def join_in_slices(inputs: Inputs, job: Job, extensions: list[Extension] | None) -> Part:
    noted: list[Extension] | None = None if extensions is None else []
    try:
        result = NodeJoin(inputs, job, noted).run()
    except TooLargeError:
        # With an allowance, the caller would rather hear of it and try another method.
        if inputs.algebra.most_rows < math.inf or not (halves := _halves(job, {})):
            raise
    else:
        if extensions is not None:
            extensions += noted or ()
        return result
    noted = None
    result, slices = _by_slices(inputs, job, halves)
    if extensions is not None:
        extensions.append(lambda codes: _extend(inputs, job, slices, codes))
    return result


def _by_slices(inputs: Inputs, job: Job, halves: list[Slice]) -> tuple[Part, list[Slice]]:
    """The join, and the slices that have a share in it."""
    algebra = inputs.algebra
    waiting, slices, total = [(half, 1) for half in halves], [], None
    while waiting:
        ranges, halvings = waiting.pop()
        try:
            part = NodeJoin(inputs, _restricted(inputs, job, ranges)).run()
        except TooLargeError:
            if halvings == _MOST_HALVINGS or not (halves := _halves(job, ranges)):
                raise
            waiting += [(half, halvings + 1) for half in halves]
            continue
        if part.rows:
            slices.append(ranges)
        if part.rows and total is not None and total.rows:
            both = [algebra.recode(half, total.layout.masked | part.layout.masked) for half in (total, part)]
            total = algebra.join([algebra.union(both)], keep=job.keep)
        elif part.rows or total is None:
            total = part
    assert total is not None
    return total, slices


def _halves(job: Job, ranges: Slice) -> list[Slice]:
    """Split the variable that the most rows depend on."""
    rows: Counter[int] = Counter()
    for part in job.parts:
        rows.update(
            {v: part.rows for v, size in part.layout.sizes.items() if len(ranges.get(v, range(size))) > 1}
        )
    if not rows:
        return []
    variable = rows.most_common(1)[0][0]
    codes = ranges.get(variable, range(_size(job, variable)))
    return [ranges | {variable: half} for half in (codes[: len(codes) // 2], codes[len(codes) // 2 :])]


def _size(job: Job, variable: int) -> int:
    return next(p.layout.sizes[variable] for p in (*job.parts, *job.without) if variable in p.variables)


def _restricted(inputs: Inputs, job: Job, ranges: Slice) -> Job:
    domains = {v: inputs.domain(v, _size(job, v), codes) for v, codes in ranges.items()}
    parts = []
    for part in job.parts:
        for variable in part.variables & domains.keys():
            part = inputs.algebra.join(aligned(inputs.algebra, [part, domains[variable]], ()))
        parts.append(part)
    unheld = domains.keys() - {variable for part in parts for variable in part.variables}
    return Job([*parts, *(domains[variable] for variable in unheld)], job.without, job.keep, job.filters)


def _extend(inputs: Inputs, job: Job, slices: list[Slice], codes: dict[int, int]) -> None:
    chosen = {
        v: range(codes[v], codes[v] + 1)
        for part in (*job.parts, *job.without)
        for v in part.variables & job.keep
    }
    for ranges in slices:
        if all(codes[v] in ranges[v] for v in ranges.keys() & chosen.keys()):
            extensions: list[Extension] = []
            if NodeJoin(inputs, _restricted(inputs, job, ranges | chosen), extensions).run().rows:
                for extend in reversed(extensions):
                    extend(codes)
                return
