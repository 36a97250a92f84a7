"""Sums between two limits, filtered on their bounds. The objective is one, whose upper limit falls.

A term is a place in `s.scopes`. Each sum has two sides: side 0 limits the total, and side 1 its negation. A
floor is the least that a term, or a total, can still be on one side.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from relcsp.kernels.jit import bit, kernel, lowest_bit, tail, without_lowest
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.network import Sum
from relcsp.search.bitsets import Pool
from relcsp.search.domains import fail, highest_bit, highest_code, lowest_code, make_due, remove
from relcsp.search.marks import mark
from relcsp.search.state import NEVER, State


def arrays(sums: Sequence[Sum], first: int, first_scope: Array, scopes: Array) -> dict[str, Any]:
    """The state's fields for the sums, which are the last constraints, from number `first` on."""
    pool = Pool([weights for item in sums for weights in item.weights])
    facts = np.array([_facts(weights) for weights in pool.arrays], np.int64).reshape(-1, 3)
    trend, least, most = facts[pool.numbers].T
    start = int(first_scope[first])
    owners = np.arange(first, first + len(sums)).repeat(np.diff(first_scope[first:]))
    # The widest terms come first, so that filtering can stop at the first that is too narrow to matter.
    order = np.lexsort((least - most, owners))
    scopes[start:] = scopes[start:][order]

    def by_term(values: Array) -> Array:
        return np.concatenate([np.zeros((start, *values.shape[1:]), np.int64), values[order]])

    floors = np.stack([least, -most], axis=1)
    sum_floor, sum_limit = np.zeros((2, first + len(sums), 2), np.int64)
    np.add.at(sum_floor, owners, floors)
    sum_limit[first:] = [(_clipped(item.high), _clipped(-item.low)) for item in sums]
    sum_limit[first:][sum_limit[first:] >= -sum_floor[first:, ::-1]] = NEVER
    return {
        "weights": pool.joined(np.int64),
        "term_weights": by_term(pool.starts[pool.numbers]),
        "term_trend": by_term(trend),
        "term_span": by_term(most - least),
        "term_floor": by_term(floors),
        "sum_floor": sum_floor,
        "sum_limit": sum_limit,
    }


def _clipped(limit: int) -> int:
    return max(min(limit, NEVER), -NEVER)


def _facts(weights: Array) -> tuple[int, int, int]:
    """1 if the weights rise with the code, -1 if they fall, and else 0; the least; and the greatest."""
    limits.check()
    if len(weights) <= 2:
        first, last = int(weights[0]), int(weights[-1])
        return (1, first, last) if first <= last else (-1, last, first)
    steps = weights[1:] - weights[:-1]
    return 1 if steps.min() >= 0 else -int(steps.max() <= 0), int(weights.min()), int(weights.max())


@kernel
def _floor(s: State, term: int, sign: int, by_marks: bool) -> int:
    """Over the domain, or over all values that conflict analysis has not marked."""
    x, weights, trend = s.scopes[term], tail(s.weights, s.term_weights[term]), sign * s.term_trend[term]
    first, words = s.first_word[x], s.first_word[x + 1] - s.first_word[x]
    least = NEVER
    for step in range(words):
        offset = words - 1 - step if trend < 0 else step
        word = first + offset
        left = s.root_words[word] & ~s.marks[word] if by_marks else s.words[word]
        if left and trend:
            s.work += 5 + step
            return sign * weights[64 * offset + (lowest_bit(left) if trend > 0 else highest_bit(left))]
        while left:
            least = min(least, sign * weights[64 * offset + lowest_bit(left)])
            left = without_lowest(left)
            s.work += 2
    return least


@kernel
def _above(s: State, term: int, word: int, values: int, sign: int, limit: int) -> int:
    """Those of some values of a word that weigh more than the limit."""
    if values == 0:
        return 0
    weights = tail(s.weights, s.term_weights[term] + 64 * (word - s.first_word[s.scopes[term]]))
    trend = sign * s.term_trend[term]
    if trend == 0:
        left = values
        while left:
            if sign * weights[lowest_bit(left)] <= limit:
                values ^= bit(lowest_bit(left))
            left = without_lowest(left)
            s.work += 2
        return values
    low, high = lowest_bit(values), highest_bit(values)
    starts_above = sign * weights[low] > limit
    s.work += 6
    if starts_above == (sign * weights[high] > limit):
        return values if starts_above else 0
    while high - low > 1:
        middle = (low + high) >> 1
        if (sign * weights[middle] > limit) == starts_above:
            low = middle
        else:
            high = middle
        s.work += 3
    return values & (~(-1 << high) if starts_above else -1 << high)


@kernel
def _set_floor(s: State, term: int, side: int, floor: int, waking: bool) -> None:
    change = floor - s.term_floor[2 * term + side]
    if change or s.level == 0:
        c = s.constraint_at[term]
        total = s.sum_floor[2 * c + side] + change
        s.term_floor[2 * term + side] = floor
        s.sum_floor[2 * c + side] = total
        if waking and total + s.term_span[s.first_scope[c]] > s.sum_limit[2 * c + side]:
            make_due(s, c)


@kernel
def _update_terms(s: State, x: int, waking: bool) -> None:
    low, high = lowest_code(s, x), highest_code(s, x)
    for use in range(s.first_term[x], s.first_term[x + 1]):
        term = s.terms[use]
        at_low, at_high = s.weights[s.term_weights[term] + low], s.weights[s.term_weights[term] + high]
        least, most = min(at_low, at_high), max(at_low, at_high)
        if s.term_trend[term] == 0 and s.size[x] > 2:
            least, most = _floor(s, term, 1, False), -_floor(s, term, -1, False)
        _set_floor(s, term, 0, least, waking)
        _set_floor(s, term, 1, -most, waking)
    s.work += 6 + 7 * (s.first_term[x + 1] - s.first_term[x]) + (s.first_word[x + 1] - s.first_word[x]) // 2


@kernel
def raise_floors(s: State, x: int) -> None:
    """Bring a changed variable's sums up to date, and make due those that may now remove values."""
    _update_terms(s, x, True)
    s.raised[s.raised_count] = x
    s.raised_at[s.raised_count] = s.event_count
    s.raised_count += 1


@kernel
def lower_floors(s: State, event_count: int) -> None:
    """After undoing events, bring up to date the sums that had seen more than that many."""
    while s.raised_count and s.raised_at[s.raised_count - 1] > event_count:
        s.raised_count -= 1
        _update_terms(s, s.raised[s.raised_count], False)


@kernel
def revise_sum(s: State, c: int) -> None:
    for side in range(2):
        if s.sum_limit[2 * c + side] == NEVER:
            continue
        slack = s.sum_limit[2 * c + side] - s.sum_floor[2 * c + side]
        if slack < 0:
            fail(s, c)
            return
        term, end = s.first_scope[c], s.first_scope[c + 1]
        while term < end and s.term_span[term] > slack:
            if -s.term_floor[2 * term] - s.term_floor[2 * term + 1] > slack:
                x, limit = s.scopes[term], s.term_floor[2 * term + side] + slack
                for word in range(s.first_word[x], s.first_word[x + 1]):
                    lost = _above(s, term, word, s.words[word], 1 - 2 * side, limit)
                    if lost:
                        remove(s, word, lost, c)
                s.work += s.first_word[x + 1] - s.first_word[x]
                if s.emptied >= 0:
                    return
            term += 1
        s.work += 10 + 2 * (term - s.first_scope[c])


@kernel
def cheapest_code(s: State, term: int) -> int:
    x = s.scopes[term]
    least = _floor(s, term, 1, False)
    for word in range(s.first_word[x], s.first_word[x + 1]):
        cheapest = s.words[word] ^ _above(s, term, word, s.words[word], 1, least)
        if cheapest:
            return 64 * (word - s.first_word[x]) + lowest_bit(cheapest)
    return -1


@kernel
def _explain_side(s: State, c: int, word: int, removed: int, side: int) -> bool:
    """False, with nothing marked, if this side did not remove the values."""
    x, first, sign = s.owner[word], s.first_scope[c], 1 - 2 * side
    own, others = first, 0
    for term in range(first, s.first_scope[c + 1]):
        if s.scopes[term] == x:
            own = term
        else:
            s.scratch[term - first] = _floor(s, term, sign, False)
            others += s.scratch[term - first]
    least, weights = NEVER, tail(s.weights, s.term_weights[own] + 64 * (word - s.first_word[x]))
    while removed:
        least = min(least, sign * weights[lowest_bit(removed)])
        removed = without_lowest(removed)
    if least + others <= s.sum_limit[2 * c + side]:
        return False
    for target in range(s.first_word[x], s.first_word[x + 1]):
        s.marks[target] ^= _above(s, own, target, s.marks[target], sign, least - 1)
    # What the total exceeds the limit by, beyond the 1 that is needed, excuses the narrowest terms.
    spare = least + others - s.sum_limit[2 * c + side] - 1
    for term in range(s.first_scope[c + 1] - 1, first - 1, -1):
        y, floor = s.scopes[term], s.scratch[term - first]
        if y != x and s.last_event[y] >= 0:
            excused = min(spare, s.term_span[term])
            for target in range(s.first_word[y], s.first_word[y + 1]):
                absent = s.root_words[target] & ~s.words[target] & ~s.marks[target]
                mark(s, target, _above(s, term, target, absent, -sign, excused - floor))
            if excused:
                spare -= floor - _floor(s, term, sign, True)
    return True


@kernel
def explain_sum(s: State, c: int, word: int, removed: int) -> None:
    """Mark enough of the values whose absence raised the other terms' floors."""
    if s.sum_limit[2 * c] == NEVER or not _explain_side(s, c, word, removed, 0):
        _explain_side(s, c, word, removed, 1)
