"""Sets of integers kept as ranges, so that their size costs nothing."""

import math
from collections.abc import Iterable

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.values import Ranges


def united(parts: Iterable[range]) -> Ranges | None:
    """The integers in any of the ascending ranges; None if ranges with different steps interleave."""
    merged: list[range] = []
    for part in sorted(filter(None, parts), key=lambda part: (part[0], -part[-1])):
        last = merged[-1] if merged else None
        step = part.step if len(part) > 1 else last.step if last else 1
        if last is None or part[0] > last[-1] + (last.step == step == 1):
            merged.append(range(part[0], part[-1] + 1, part.step if len(part) > 1 else 1))
        elif (part[0] - last[0]) % last.step or step % last.step:
            return None
        elif part[-1] > last[-1]:
            if step != last.step:
                return None
            merged[-1] = range(last[0], part[-1] + 1, step)
    return Ranges(merged)


def written_out(parts: Iterable[range], what: str) -> Array:
    """Every integer of each range in turn."""
    parts = list(parts)
    limits.reserve(100 * sum(map(len, parts)), what)
    return np.concatenate([np.zeros(0, np.int64), *(np.arange(p.start, p.stop, p.step) for p in parts)])


def positions_in(domain: Ranges, values: Ranges) -> list[range]:
    """Where the domain has those values, ascending."""
    found, index, offset = [], 0, 0
    for wanted in values.ranges:
        while index < len(domain.ranges) and (part := domain.ranges[index])[0] <= wanted[-1]:
            if shared := _indexes(part, wanted):
                found.append(range(offset + shared.start, offset + shared.stop, shared.step))
            if part[-1] > wanted[-1]:
                break
            index, offset = index + 1, offset + len(part)
    return found


def values_at(domain: Ranges, positions: Iterable[range]) -> Ranges:
    """The domain's values at ascending runs of positions."""
    found, index, offset = [], 0, 0
    for run in positions:
        while index < len(domain.ranges) and offset < run.stop:
            part = domain.ranges[index]
            found.append(part[max(run.start - offset, 0) : run.stop - offset])
            if offset + len(part) > run.stop:
                break
            index, offset = index + 1, offset + len(part)
    return Ranges(found)


def _indexes(part: range, wanted: range) -> range:
    """Where `part` has members of `wanted`."""
    divisor = math.gcd(part.step, wanted.step)
    shift, remainder = divmod(wanted[0] - part[0], divisor)
    if remainder:
        return range(0)
    period = wanted.step // divisor
    first = shift * pow(part.step // divisor, -1, period) % period
    low = max(-((part[0] - wanted[0]) // part.step), 0)
    high = min((wanted[-1] - part[0]) // part.step + 1, len(part))
    indexes = range(low + (first - low) % period, high, period)
    return indexes if len(indexes) != 1 else range(indexes[0], indexes[0] + 1)
