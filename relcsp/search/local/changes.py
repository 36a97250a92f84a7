"""Changing variables on trial: what follows, what it costs, and keeping or undoing it."""

from relcsp.kernels.jit import kernel, tail
from relcsp.search.local.state import ALLOWED, GROUP, Walk


@kernel
def violation_of(w: Walk, c: int) -> int:
    total = w.total[c]
    if w.lookup[c] >= 0:
        return max(-w.lookups[w.lookup[c] + total], 0)
    return max(w.low[c] - total, total - w.high[c], 0)


@kernel
def _touch(w: Walk, c: int) -> None:
    if not w.is_touched[c]:
        w.is_touched[c] = 1
        w.touched[w.touched_count] = c
        w.touched_count += 1
        w.former_total[c] = w.total[c]


@kernel
def hold(w: Walk, place: int, code: int, change: int) -> None:
    """Count a member of a group in (1) or out (-1)."""
    c, label = w.constraint_at[place], w.numbers[w.start[place] + code]
    if label >= 0:
        counter = w.first_counter[c] + 2 * label
        w.total[c] += change if 2 * w.counters[counter] + change > 1 else 0
        w.counters[counter] += change
        w.counters[counter + 1] ^= place


@kernel
def recount(w: Walk, place: int, old: int, new: int) -> None:
    """Update a use that is not linear."""
    c = w.constraint_at[place]
    if w.kind[c] == GROUP:
        hold(w, place, old, -1)
        hold(w, place, new, 1)
        w.work += 6
        return
    rows, counters = w.first_counter[c + 1] - w.first_counter[c], tail(w.counters, w.first_counter[c])
    before, after = tail(w.misses, w.start[place] + old * rows), tail(w.misses, w.start[place] + new * rows)
    nearest, met = w.variable_count, 0
    for row in range(rows):
        count = counters[row] + after[row] - before[row]
        counters[row] = count
        nearest = min(nearest, count)
        met += count == 0
    w.total[c] = nearest if w.kind[c] == ALLOWED else met
    w.work += 12 + rows // 2


@kernel
def change(w: Walk, x: int, new: int) -> None:
    old = w.code[x]
    w.code[x] = new
    w.changes[2 * w.change_count] = x
    w.changes[2 * w.change_count + 1] = old
    w.change_count += 1
    for use in range(w.first_use[2 * x], w.first_use[2 * x + 1]):
        place = w.uses[use]
        c, weights = w.constraint_at[place], tail(w.numbers, w.start[place])
        _touch(w, c)
        w.total[c] += w.factor[place] * (weights[new] - weights[old])
        if w.output[c] >= 0 and w.output[c] != place and not w.is_pending[c]:
            w.is_pending[c] = 1
            w.pending[w.pending_tail & w.pending_mask] = c
            w.pending_tail += 1
    for use in range(w.first_use[2 * x + 1], w.first_use[2 * x + 2]):
        _touch(w, w.constraint_at[w.uses[use]])
        recount(w, w.uses[use], old, new)
    w.work += 10 + 7 * (w.first_use[2 * x + 2] - w.first_use[2 * x])


@kernel
def mending_code(w: Walk, place: int) -> int:
    """The code, maybe out of range, that would bring a sum with evenly stepped weights to its near limit."""
    c = w.constraint_at[place]
    gap = w.low[c] - w.total[c] if w.total[c] < w.low[c] else min(w.high[c] - w.total[c], 0)
    steps = (abs(gap) + abs(w.step[place]) - 1) // abs(w.step[place])
    return w.code[w.scopes[place]] + (steps if (gap > 0) == (w.step[place] > 0) else -steps)


@kernel
def defined_code(w: Walk, c: int) -> int:
    y = w.scopes[w.output[c]]
    if w.lookup[c] < 0:
        return min(max(mending_code(w, w.output[c]), 0), w.size[y] - 1)
    code = w.lookups[w.lookup[c] + w.total[c]]
    return code if code >= 0 else w.code[y]


@kernel
def follow(w: Walk) -> bool:
    """Apply the definitions. False if that takes too many changes, and the move must be undone."""
    while w.pending_head < w.pending_tail:
        c = w.pending[w.pending_head & w.pending_mask]
        w.pending_head += 1
        w.is_pending[c] = 0
        y, code = w.scopes[w.output[c]], defined_code(w, c)
        if code != w.code[y] and w.change_count < w.change_limit:
            change(w, y, code)
    return w.change_count < w.change_limit


@kernel
def worsening(w: Walk) -> float:
    penalty = 0.0
    for position in range(w.touched_count):
        c = w.touched[position]
        penalty += w.weight[c] * (violation_of(w, c) - w.violation[c])
    return w.pressure * penalty + w.thrift * (w.total[w.objective] - cost_of(w))


@kernel
def cost_of(w: Walk) -> int:
    """Before the move."""
    return w.high[w.objective] + w.violation[w.objective]


@kernel
def note_violation(w: Walk, c: int) -> None:
    before, after = w.violation[c], violation_of(w, c)
    w.violation[c] = after
    if c == w.objective or (before > 0) == (after > 0):
        return
    if after:
        w.violated[w.violated_count] = c
        w.violated_at[c] = w.violated_count
        w.violated_count += 1
    else:
        w.violated_count -= 1
        last = w.violated[w.violated_count]
        w.violated[w.violated_at[c]] = last
        w.violated_at[last] = w.violated_at[c]


@kernel
def commit(w: Walk) -> None:
    for position in range(w.touched_count):
        w.is_touched[w.touched[position]] = 0
        note_violation(w, w.touched[position])
    w.touched_count = w.change_count = 0


@kernel
def undo(w: Walk) -> None:
    for position in range(w.change_count - 1, -1, -1):
        x, old = w.changes[2 * position], w.changes[2 * position + 1]
        for use in range(w.first_use[2 * x + 1], w.first_use[2 * x + 2]):
            recount(w, w.uses[use], w.code[x], old)
        w.code[x] = old
    for position in range(w.touched_count):
        c = w.touched[position]
        w.is_touched[c] = 0
        w.total[c] = w.former_total[c]
    w.touched_count = w.change_count = 0
