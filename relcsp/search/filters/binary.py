"""Binary tables as bit matrices: for each value of one side, its supports on the other.

An arc narrows a neighbour when a variable changes. Tight arcs between one-word domains are also copied into
the variable's block, one row a value, so that one pass of unions serves all its neighbours.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from relcsp.kernels.jit import LANES, bit, bit_count, kernel, lowest_bit, tail, unite_rows, without_lowest
from relcsp.model import limits
from relcsp.model.arrays import Array, run_starts, spans
from relcsp.model.network import Constraint
from relcsp.model.table import Table
from relcsp.search.bitsets import full, member_count, offsets, packed, row_masks, word_count
from relcsp.search.domains import lowest_code, remove
from relcsp.search.state import State

_MOST_BLOCK_WORDS = _WORDS_AT_ONCE = 2**22
_FEW_PAIRS, _MOST_COMPLEMENTED_PAIRS = 2**14, 2**20


def fits(table: Table, forbidden: bool) -> bool:
    """Whether the matrix is small, or smaller than the other forms: an index of rows, or a clause a row."""
    bits_per_row = max(sum(table.sizes) if forbidden else 0, 32)
    return table.arity == 2 and table.sizes[0] * table.sizes[1] <= max(2**24, bits_per_row * len(table))


def is_dear_to_complement(table: Table, forbidden: bool) -> bool:
    return forbidden and math.prod(table.sizes) > _MOST_COMPLEMENTED_PAIRS


def matrices_of(table: Table, forbidden: bool) -> Iterator[Array]:
    """For each side in turn, a row of words for each of its values."""
    if _is_cheaper_by_words(table):
        yield from (_united_rows(table, forbidden, side) for side in (0, 1))
    else:
        flags = allowed_flags(table, forbidden)
        yield from map(packed, (flags, flags.T))


def _is_cheaper_by_words(table: Table) -> bool:
    if (pairs := table.sizes[0] * table.sizes[1]) <= _FEW_PAIRS:
        return False
    words = sum(member_count(table, side) * word_count(table.sizes[1 - side]) for side in (0, 1))
    return words < pairs + 4 * table.volumes().sum()


def _united_rows(table: Table, forbidden: bool, side: int) -> Array:
    masks = row_masks(table, 1 - side)
    rows, codes = table.pairs(side)
    order, step = codes.argsort(), max(_WORDS_AT_ONCE // masks.shape[1], 1)
    matrix = np.zeros((table.sizes[side], masks.shape[1]), np.int64)
    for start in range(0, len(order), step):
        limits.check()
        part = order[start : start + step]
        starts = run_starts(codes[part])
        matrix[codes[part[starts]]] |= np.bitwise_or.reduceat(masks[rows[part]], starts)
    return matrix ^ np.array(full(table.sizes[1 - side])) if forbidden else matrix


def allowed_flags(table: Table, forbidden: bool) -> Array:
    """Whether each tuple is allowed, with an axis for each column."""
    flags = np.full(table.sizes, forbidden)
    step = len(table) if table.is_plain else max(int(2**22 // table.volumes().max(initial=1)), 1)
    for start in range(0, len(table), step or 1):
        part = Table(table.cells[:, start : start + step], table.sizes, table.sets)
        flags[tuple(part.expanded().cells)] = not forbidden
    return flags


def arrays(constraints: dict[int, Constraint], count: int, sizes: Array, first_word: Array) -> dict[str, Any]:
    """The state's fields for the binary constraints, which are given by number among `count`."""
    numbers: dict[tuple[Table, bool], int] = {}
    relations = [numbers.setdefault((c.table, c.forbidden), len(numbers)) for c in constraints.values()]
    parts, slacks = [np.zeros(0, np.int64)], []
    limits.reserve(sum(table.sizes[0] * table.sizes[1] for table, _ in numbers) / 2, "the binary tables")
    for table, forbidden in numbers:
        limits.check()
        first, second = matrices_of(table, forbidden)
        for ours, theirs in ((first, second), (second, first)):
            parts.append(ours.ravel())
            slacks.append(len(ours) - int(np.bitwise_count(theirs.view(np.uint64)).sum(axis=1).min()))
    matrices = np.concatenate(parts)

    def both_sides(items: Any) -> Array:
        return (2 * np.array(items, np.int64)[:, None] + np.arange(2)).ravel()

    sides, matrix = both_sides(list(constraints)), both_sides(relations)
    scopes = np.array([c.scope for c in constraints.values()], np.int64).reshape(-1, 2)
    sources, targets = scopes.ravel(), scopes[:, ::-1].ravel()
    slack = np.array(slacks, np.int64)[matrix]
    matrix_start = np.zeros(2 * count, np.int64)
    matrix_start[sides] = offsets([len(part) for part in parts[1:]])[matrix]

    in_block = (slack > 1) & (sizes[sources] <= 64) & (sizes[targets] <= 64)
    in_block &= np.cumsum(sizes[sources] * in_block) <= min(_MOST_BLOCK_WORDS, limits.memory() // 400)
    group = 2 * sources + ~in_block
    order = np.lexsort((-slack, group))
    order = order[slack[order] > 0]
    first_arc = offsets(np.bincount(group[order], minlength=2 * len(sizes)))
    widths = np.diff(first_arc)[::2]
    block_start = offsets(widths * sizes)
    variables, places = spans(np.zeros_like(widths), widths * sizes)
    codes, columns = np.divmod(places, widths[variables])
    blocks = matrices[matrix_start[sides[order]][first_arc[2 * variables] + columns] + codes]
    return {
        "matrices": matrices,
        "matrix_start": matrix_start,
        "first_arc": first_arc,
        "arc_side": sides[order],
        "arc_word": first_word[targets[order]],
        "arc_slack": slack[order],
        "block_start": block_start,
        "blocks": np.append(blocks, np.zeros(LANES, np.int64)),
    }


@kernel
def other_variable(s: State, c: int, x: int) -> int:
    return s.scopes[s.first_scope[c]] + s.scopes[s.first_scope[c] + 1] - x


@kernel
def supports(s: State, c: int, word: int, values: int, target: int) -> int:
    """The values of the target word that go with any of the given values of a word on the other side."""
    x, y = s.owner[word], s.owner[target]
    width = s.first_word[y + 1] - s.first_word[y]
    start = s.matrix_start[2 * c + (s.scopes[s.first_scope[c]] != x)]
    start += 64 * (word - s.first_word[x]) * width + target - s.first_word[y]
    found = 0
    while values:
        found |= s.matrices[start + lowest_bit(values) * width]
        values = without_lowest(values)
        s.work += 2
    return found


@kernel
def _revise_block(s: State, x: int) -> None:
    first = s.first_arc[2 * x]
    width = s.first_arc[2 * x + 1] - first
    count = width
    while count and s.arc_slack[first + count - 1] < s.size[x]:
        count -= 1
    block, found, neighbours = tail(s.blocks, s.block_start[x]), s.scratch, tail(s.arc_word, first)
    for column in range(0, count, LANES):
        unite_rows(tail(found, column), tail(block, column), width, s.words[s.first_word[x]])
    s.work += count * (2 + (s.size[x] >> 3))
    s.filter_calls += count
    # Listing the neighbours that lose values first spares a branch, which could not be predicted, on each.
    losers, losing = tail(found, count + LANES), 0
    for column in range(count):
        losers[losing] = column
        losing += s.words[neighbours[column]] & ~found[column] != 0
    for position in range(losing):
        column = losers[position]
        removed = s.words[neighbours[column]] & ~found[column]
        if removed:
            remove(s, neighbours[column], removed, s.arc_side[first + column] >> 1)
            if s.emptied >= 0:
                return


@kernel
def _without_support(s: State, x: int, side: int, target: int, doubtful: int) -> int:
    """Those of the given values of the target word that no value of x supports."""
    y = s.owner[target]
    first, words = s.first_word[x], s.first_word[x + 1] - s.first_word[x]
    offset, width = target - s.first_word[y], s.first_word[y + 1] - s.first_word[y]
    if bit_count(doubtful) * words < s.size[x]:
        left = doubtful
        while left:
            position = lowest_bit(left)
            left = without_lowest(left)
            row = s.matrix_start[side ^ 1] + (64 * offset + position) * words
            for word in range(words):
                if s.matrices[row + word] & s.words[first + word]:
                    doubtful ^= bit(position)
                    break
            s.work += 3 + words
        return doubtful
    for word in range(words):
        left = s.words[first + word]
        row = s.matrix_start[side] + 64 * word * width + offset
        while left and doubtful:
            doubtful &= ~s.matrices[row + lowest_bit(left) * width]
            left = without_lowest(left)
            s.work += 2
    return doubtful


@kernel
def _revise_others(s: State, x: int) -> None:
    lowest = lowest_code(s, x)
    for arc in range(s.first_arc[2 * x + 1], s.first_arc[2 * x + 2]):
        if s.arc_slack[arc] < s.size[x]:
            return
        side, first = s.arc_side[arc], s.arc_word[arc]
        width = s.first_word[s.owner[first] + 1] - first
        row = s.matrix_start[side] + lowest * width
        s.filter_calls += 1
        s.work += 4 + width
        for offset in range(width):
            removed = s.words[first + offset] & ~s.matrices[row + offset]
            if removed and s.size[x] > 1:
                removed = _without_support(s, x, side, first + offset, removed)
            if removed:
                remove(s, first + offset, removed, side >> 1)
                if s.emptied >= 0:
                    return


@kernel
def revise_arcs(s: State, x: int) -> None:
    if s.first_arc[2 * x] < s.first_arc[2 * x + 1]:
        _revise_block(s, x)
    if s.first_arc[2 * x + 1] < s.first_arc[2 * x + 2] and s.emptied < 0:
        _revise_others(s, x)
