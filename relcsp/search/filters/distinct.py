"""allDifferent: once a variable is fixed, the others lose its label. `cliques` adds what counting shows.

A member is a place in `s.scopes`. The reason for a removal names the member that was fixed.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from relcsp.kernels.jit import bit, kernel
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.network import Distinct
from relcsp.search.bitsets import Pool, offsets
from relcsp.search.domains import lowest_code, remove
from relcsp.search.state import State


def arrays(distincts: Sequence[Distinct], start: int) -> dict[str, Any]:
    """The state's fields for the members, the first of which is at that place."""
    pool = Pool([labels for item in distincts for labels in item.labels])
    inverses = [inverse_of(labels) for labels in pool.arrays]
    lows = np.array([low for low, _ in inverses], np.int64)
    starts = offsets([len(codes) for _, codes in inverses])

    def by_member(values: Array) -> Array:
        return np.concatenate([np.zeros(start, np.int64), values[pool.numbers]])

    return {
        "labels": pool.joined(np.int32),
        "label_codes": np.concatenate([lows[:0], *(codes for _, codes in inverses)]),
        "member_labels": by_member(pool.starts),
        "member_codes": by_member(starts[:-1] - lows),
        "member_low": by_member(lows),
        "member_end": by_member(lows + np.diff(starts)),
    }


def inverse_of(labels: Array) -> tuple[int, Array]:
    """The lowest label, and from there to the highest each label's code, or -1."""
    limits.check()
    codes = (labels >= 0).nonzero()[0]
    if not len(codes):
        return 0, codes
    held = labels[codes].astype(np.int64)
    low = int(held.min())
    limits.reserve(12 * (int(held.max()) - low), "an allDifferent")
    inverse = np.full(int(held.max()) + 1 - low, -1, np.int32)
    inverse[held - low] = codes
    return low, inverse


@kernel
def take_label(s: State, x: int) -> None:
    """Take a fixed variable's label from the other members of its groups."""
    code = lowest_code(s, x)
    for use in range(s.first_member[x], s.first_member[x + 1]):
        member = s.members[use]
        c, label = s.constraint_at[member], s.labels[s.member_labels[member] + code]
        if label < 0:
            continue
        s.filter_calls += 1
        s.work += 3 * (s.first_scope[c + 1] - s.first_scope[c])
        for other in range(s.first_scope[c], s.first_scope[c + 1]):
            if s.member_low[other] <= label < s.member_end[other] and other != member:
                clash = s.label_codes[s.member_codes[other] + label]
                word = s.first_word[s.scopes[other]] + (clash >> 6)
                if clash >= 0 and s.words[word] & bit(clash):
                    remove(s, word, bit(clash), s.constraint_count + 1 + member)
                    if s.emptied >= 0:
                        return


@kernel
def taker(s: State, reason: int) -> int:
    """The fixed variable that a reason names."""
    return s.scopes[reason - s.constraint_count - 1]
