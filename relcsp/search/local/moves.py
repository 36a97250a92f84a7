"""Proposing moves and judging them: annealing, focused on violated constraints, whose weights grow."""

from relcsp.kernels.jit import bit, entry, kernel
from relcsp.search.chance import below
from relcsp.search.local.changes import (
    change,
    commit,
    cost_of,
    defined_code,
    follow,
    hold,
    mending_code,
    note_violation,
    recount,
    undo,
    violation_of,
    worsening,
)
from relcsp.search.local.state import GROUP, LINEAR, REPAIRED, REVERSAL, SIMPLE, Walk

THRESHOLDS = 4096
_TRIES = 12
_MOST_REPAIRS = 5
_COOLING = 0.01
_PRESSING = 0.0002
_MOST_PRESSURE = 1e6


@kernel
def _allows(w: Walk, x: int, code: int) -> bool:
    word = w.first_word[x] + (code >> 6)
    return code >= 0 and word < w.first_word[x + 1] and w.words[word] & bit(code) != 0


@kernel
def _is_free(w: Walk, x: int) -> bool:
    return w.definer[x] < 0 and w.size[x] > 1


@kernel
def _code_with(w: Walk, place: int, label: int) -> int:
    """The code that gives a free member of a group that label, or -1."""
    x = w.scopes[place]
    if label < 0 or not _is_free(w, x) or not 0 <= label - w.step[place] < w.numbers[w.factor[place]]:
        return -1
    code = w.numbers[w.factor[place] + 1 + label - w.step[place]]
    return code if _allows(w, x, code) else -1


@kernel
def _label(w: Walk, place: int) -> int:
    return w.numbers[w.start[place] + w.code[w.scopes[place]]]


@kernel
def _some_group(w: Walk, x: int) -> int:
    """The variable's place in one of its groups, or -1."""
    first, count = w.first_use[2 * x + 1], w.first_use[2 * x + 2] - w.first_use[2 * x + 1]
    groups = 0
    while groups < count and w.kind[w.constraint_at[w.uses[first + groups]]] == GROUP:
        groups += 1
    return w.uses[first + below(w.dice, groups)] if groups else -1


@kernel
def _other_code(w: Walk, x: int) -> int:
    """Any other value, or as often one near by."""
    if w.size[x] > 8 and below(w.dice, 2):
        distance = 1 + below(w.dice, max(w.size[x] >> 2 + below(w.dice, 4 if w.size[x] < 512 else 16), 1))
        code = w.code[x] + (distance if below(w.dice, 2) else -distance)
        if _allows(w, x, code):
            return code
    code = w.choices[w.first_choice[x] + 1 + below(w.dice, w.size[x] - 1)]
    return code if code != w.code[x] else w.choices[w.first_choice[x]]


@kernel
def _move(w: Walk, x: int, code: int) -> None:
    """If another member of a group has the new label, the two swap."""
    place = _some_group(w, x)
    label = w.numbers[w.start[place] + code] if place >= 0 else -1
    if label >= 0:
        counter = w.first_counter[w.constraint_at[place]] + 2 * label
        if w.counters[counter] == 1:
            holder = w.counters[counter + 1]
            theirs = _code_with(w, holder, _label(w, place))
            if theirs >= 0:
                change(w, w.scopes[holder], theirs)
    change(w, x, code)


@kernel
def _is_guilty(w: Walk, place: int) -> bool:
    """Whether changing the variable could lessen the violation, as far as is quick to see."""
    c, x = w.constraint_at[place], w.scopes[place]
    if w.kind[c] == GROUP:
        return _label(w, place) >= 0 and w.counters[w.first_counter[c] + 2 * _label(w, place)] > 1
    if w.kind[c] == LINEAR and w.step[place] and w.definer[x] != c:
        rising = mending_code(w, place) > w.code[x]
        return w.code[x] != w.choices[w.first_choice[x] + (w.size[x] - 1 if rising else 0)]
    return w.size[x] > 1


@kernel
def _mend(w: Walk, c: int, spared: int) -> int:
    """Move a variable that a violated constraint depends on, and return it; -1 if none was found."""
    first, arity = w.first_scope[c], w.first_scope[c + 1] - w.first_scope[c]
    for _ in range(_TRIES + (arity if arity > 4 else 0)):
        place = first + below(w.dice, arity)
        w.work += 8
        if not _is_guilty(w, place):
            continue
        x = w.scopes[place]
        while w.definer[x] >= 0:
            start, end = w.first_scope[w.definer[x]], w.first_scope[w.definer[x] + 1]
            source = start + below(w.dice, end - start - 1)
            x = w.scopes[source + (source >= w.output[w.definer[x]])]
            w.work += 8
        if x != spared and w.size[x] > 1:
            code = -1
            if x == w.scopes[place] and w.kind[c] == LINEAR and w.step[place] and below(w.dice, 4) == 0:
                code = mending_code(w, place)
            _move(w, x, code if _allows(w, x, code) else _other_code(w, x))
            return x
    return -1


@kernel
def _newly_violated(w: Walk) -> int:
    chosen, seen = -1, 0
    for position in range(w.touched_count):
        c = w.touched[position]
        if c != w.objective and violation_of(w, c) > w.violation[c]:
            seen += 1
            chosen = c if below(w.dice, seen) == 0 else chosen
    w.work += 5 * w.touched_count
    return chosen


@kernel
def _reverse(w: Walk, x: int) -> None:
    """Reverse the labels between the variable's place in a group and another."""
    place = _some_group(w, x)
    if place < 0:
        return
    c = w.constraint_at[place]
    other = w.first_scope[c] + below(w.dice, w.first_scope[c + 1] - w.first_scope[c])
    left, right = min(place, other), max(place, other)
    while left < right:
        ours, theirs = _code_with(w, left, _label(w, right)), _code_with(w, right, _label(w, left))
        if ours >= 0 and theirs >= 0:
            change(w, w.scopes[left], ours)
            change(w, w.scopes[right], theirs)
        left, right = left + 1, right - 1
        w.work += 10


@kernel
def _grow(w: Walk, c: int) -> None:
    growth = w.growth / (w.first_scope[c + 1] - w.first_scope[c])
    w.weight[c] += growth * w.unit[c]
    w.grown += growth
    if w.grown > w.memory:
        w.grown = 0.0
        for other in range(w.objective):
            w.weight[other] = 0.8 * w.weight[other] + 0.2 * w.unit[other]
        w.work += w.objective // 2


@kernel
def _try(w: Walk, kind: int) -> None:
    c = -1
    if w.violated_count and kind != REVERSAL and below(w.dice, 1024) < w.focus:
        c = w.violated[below(w.dice, w.violated_count)]
        x = _mend(w, c, -1)
    else:
        x = w.free[below(w.dice, w.free_count)]
        if kind == REVERSAL:
            _reverse(w, x)
        else:
            _move(w, x, _other_code(w, x))
    threshold = w.temperature * w.thresholds[below(w.dice, THRESHOLDS)]
    fits = follow(w)
    loss, repairs = worsening(w), 0
    while kind == REPAIRED and fits and loss > threshold and repairs < _MOST_REPAIRS and x >= 0:
        broken = _newly_violated(w)
        x = _mend(w, broken, x) if broken >= 0 else -1
        fits = follow(w)
        loss, repairs = worsening(w), repairs + 1
    if c >= 0 and w.growth > 0 and (loss >= 0 or x < 0):
        _grow(w, c)
    if fits and loss <= threshold:
        w.move_gains[kind] += loss < 0
        w.temperature *= 1 - _COOLING if loss > 0 else 1.0
        commit(w)
    else:
        w.temperature *= 1 + _COOLING * w.acceptance
        undo(w)


@kernel
def _record(w: Walk) -> None:
    w.fewest = min(w.fewest, w.violated_count)
    if w.violated_count == 0 and cost_of(w) <= w.bound:
        w.bound = cost_of(w) - 1
        w.found = 1
        for x in range(w.variable_count):
            w.best[x] = w.code[x]
        w.work += w.variable_count // 4


@entry
def walk(w: Walk) -> None:
    """Until the work limit, or until no cheaper solution is conceivable."""
    _record(w)
    while w.work < w.work_limit and w.bound >= w.high[w.objective]:
        roll, before = below(w.dice, 1024), w.work
        kind = SIMPLE if roll < w.odds[SIMPLE] else REPAIRED if roll < w.odds[REPAIRED] else REVERSAL
        _try(w, kind)
        w.moves += 1
        w.move_tries[kind] += 1
        w.work += 60
        w.move_work[kind] += w.work - before
        if w.thrift:
            # The pressure settles where the walk is among solutions for half of the time.
            pressure = w.pressure * (1 + _PRESSING if w.violated_count else 1 - _PRESSING)
            w.pressure = min(max(pressure, 1 / _MOST_PRESSURE), _MOST_PRESSURE)
        _record(w)


@entry
def begin(w: Walk) -> None:
    """Count everything for the code 0 of each variable, given each row's differences from that."""
    for x in range(w.variable_count):
        for use in range(w.first_use[2 * x], w.first_use[2 * x + 2]):
            place = w.uses[use]
            c = w.constraint_at[place]
            if w.kind[c] == LINEAR:
                w.total[c] += w.factor[place] * w.numbers[w.start[place]]
            elif w.kind[c] == GROUP:
                hold(w, place, 0, 1)
            else:
                recount(w, place, 0, 0)
    for c in range(w.objective + 1):
        note_violation(w, c)


@kernel
def _first_spare_code(w: Walk, x: int) -> int:
    """The lowest, but in a group the lowest that no other member holds."""
    place = _some_group(w, x)
    if place >= 0 and place != w.first_scope[w.constraint_at[place]]:
        for choice in range(w.first_choice[x], w.first_choice[x] + w.size[x]):
            label = w.numbers[w.start[place] + w.choices[choice]]
            if label < 0 or w.counters[w.first_counter[w.constraint_at[place]] + 2 * label] == 0:
                return w.choices[choice]
    return w.choices[w.first_choice[x]]


@entry
def jump(w: Walk) -> None:
    """Go to the codes in `w.best` where the domains have them, and elsewhere to low ones."""
    for x in range(w.variable_count):
        if w.definer[x] < 0:
            change(w, x, w.best[x] if _allows(w, x, w.best[x]) else _first_spare_code(w, x))
            commit(w)
    for position in range(w.order_count):
        y = w.order[position]
        change(w, y, defined_code(w, w.definer[y]))
        commit(w)
    follow(w)
    commit(w)
