"""Constraints on tasks or boxes that take up room: noOverlap and cumulative."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate, combinations
from typing import NamedTuple

from relcsp.model import limits
from relcsp.model.errors import InputError
from relcsp.tabulation.constraints import Condition, Terms, allow_pairs, defined, require_same_length
from relcsp.tabulation.meaning import Meaning
from relcsp.tabulation.tabulator import Tabulator
from relcsp.tabulation.terms import Term, call, joined

# A load is stated for every instant, which prunes best, while that takes at most this many terms in all, and
# this many for each pair of tasks.
_MOST_TIMED_TERMS, _TIMED_TERMS_A_PAIR = 20_000, 12


class _Span(NamedTuple):
    """A term of at most one variable, and the least and the most that it can be."""

    term: Term
    least: int
    most: int


class _Task(NamedTuple):
    start: _Span
    length: _Span
    height: _Span


def no_overlap(
    tabulator: Tabulator, name: str, origins: Sequence[Terms], lengths: Sequence[Terms], zero_ignored: bool
) -> None:
    """Any two boxes lie apart in some dimension. With `zero_ignored`, a box with a side of 0 is left out."""
    require_same_length(origins=origins, lengths=lengths)
    if len(set(map(len, [*origins, *lengths]))) > 1:
        raise InputError("the origins and lengths must all have the same number of dimensions")
    allow_pairs(tabulator, len(origins))
    boxes = [list(zip(*box, strict=True)) for box in zip(origins, lengths, strict=True)]

    def holds(meaning: Meaning) -> bool:
        placed = [[(meaning.value(start), meaning.value(length)) for start, length in box] for box in boxes]
        placed = [box for box in placed if not zero_ignored or all(length for _, length in box)]
        return all(
            any(a + of_a <= b or b + of_b <= a for (a, of_a), (b, of_b) in zip(*pair, strict=True))
            for pair in combinations(placed, 2)
        )

    tabulator.means(name, holds)
    spans = [
        [(_span(tabulator, name, start), _span(tabulator, name, side)) for start, side in box]
        for box in boxes
    ]
    for first, second in combinations(spans, 2):
        sides = (side for _, side in (*first, *second) if zero_ignored and side.least <= 0 <= side.most)
        ways: list[Term] = [call("eq", side.term, 0) for side in sides]
        for (a, of_a), (b, of_b) in zip(first, second, strict=True):
            ways += [
                call("le", call("add", a.term, of_a.term), b.term),
                call("le", call("add", b.term, of_b.term), a.term),
            ]
        tabulator.require(name, joined("or", ways))


def cumulative(
    tabulator: Tabulator,
    name: str,
    origins: Terms,
    lengths: Terms,
    heights: Terms,
    ends: Terms | None,
    condition: Condition,
) -> None:
    """At every instant, the heights of the tasks under way add up to a load that meets the condition."""
    require_same_length(
        origins=origins, lengths=lengths, heights=heights, ends=origins if ends is None else ends
    )
    stated = list(zip(origins, lengths, heights, strict=True))
    closings = [
        call("eq", call("add", *task[:2]), end) for task, end in zip(stated, ends or (), strict=False)
    ]

    def holds(meaning: Meaning) -> bool:
        changes: Counter[int] = Counter()
        for start, length, height in (map(meaning.value, task) for task in stated):
            changes[start] += height
            changes[start + max(length, 0)] -= height
        loads = {0, *accumulate(changes[instant] for instant in sorted(changes))}
        return all(map(meaning.holds, [*closings, *map(condition.on, loads)]))

    tabulator.means(name, holds)
    for test in (*closings, condition.on(0)):
        tabulator.require(name, test)
    tasks = [_Task(*(_span(tabulator, name, term) for term in task)) for task in stated]
    tasks = [task for task in tasks if task.length.most > 0 and (task.height.least or task.height.most)]
    timed = sum(task.start.most + task.length.most - task.start.least for task in tasks)
    if timed <= min(_MOST_TIMED_TERMS, _TIMED_TERMS_A_PAIR * len(tasks) ** 2):
        instants = sorted(
            {t for task in tasks for t in range(task.start.least, task.start.most + task.length.most)}
        )
        loads = (_load_at(tabulator, tasks, _Span(t, t, t)) for t in instants)
    else:
        allow_pairs(tabulator, len(tasks))
        only_rises = condition.operator in ("le", "lt") and all(task.height.least >= 0 for task in tasks)
        loads = (_load_at(tabulator, tasks, instant) for instant in _changes(tasks, only_rises))
    for load in loads:
        tabulator.require(name, condition.on(load))


def _changes(tasks: list[_Task], only_rises: bool) -> Iterator[_Span]:
    """The instants at which the load may change."""
    for start, length, _ in tasks:
        yield start
        if not only_rises:
            yield _Span(
                call("add", start.term, length.term), start.least + length.least, start.most + length.most
            )


def _load_at(tabulator: Tabulator, tasks: list[_Task], instant: _Span) -> Term:
    parts = []
    for start, length, height in tasks:
        limits.check()
        if instant.most < start.least or start.most + length.most <= instant.least:
            continue
        tests = [
            call("le", start.term, instant.term),
            call("lt", instant.term, call("add", start.term, length.term)),
        ]
        if instant is start:
            tests = [call("gt", length.term, 0)]
        elif instant.least == instant.most and length.least == length.most:
            tests = [call("in", start.term, call("range", instant.least - length.least + 1, instant.least))]
        under_way = tabulator.variable_for(joined("mul", map(tabulator.variable_for, tests)))
        parts.append(call("mul", height.term, under_way))
    return joined("add", parts)


def _span(tabulator: Tabulator, name: str, term: Term) -> _Span:
    values = tabulator.image(term := tabulator.vetted(tabulator.unary(defined(tabulator, name, term))))
    return _Span(term, int(values[0]), int(values[-1]))
