"""Compact-Table (Demeulenaere and others): the valid rows are a sparse bit set. Cells may hold sets.

A constraint's cells are a header, the valid rows, and each column's domain as last seen. Its hints are the
words of rows, those not yet zero first, and for each value where its last support was found.

A column of few values keeps a full set of rows for each. A wider one lists only the words that are not zero,
so that the index never grows much larger than the table. Once few rows of a plain table are left, reading
them is quicker than seeking a row for each value; while many are, their words are narrowed in bulk.
"""

import numpy as np

from relcsp.kernels.jit import (
    LANES,
    Ints,
    bit,
    bit_count,
    kernel,
    lowest_bit,
    tail,
    unite_rows,
    without_lowest,
)
from relcsp.model import limits
from relcsp.model.arrays import Array, code_type, run_starts
from relcsp.model.table import Table
from relcsp.search.bitsets import full, member_count, offsets, packed, word_count
from relcsp.search.domains import fail, list_codes, remove, store
from relcsp.search.filters.interface import Prepared
from relcsp.search.state import BitTable, State

_LIVE, _STARTED, _ROWS = range(3)
_MOST_DENSE_VALUES = 64
_MOST_EXPLAINED_WORDS = 2048
_LEAST_BULKY_WORDS = 16
_ROWS_AT_ONCE = 2**16
_MANY_MEMBERS = 2**20


def prepare(table: Table) -> Prepared:
    width, values = word_count(len(table)), sum(table.sizes)
    is_dense = [
        size <= _MOST_DENSE_VALUES or width <= 2 or size * width <= _MOST_EXPLAINED_WORDS
        for size in table.sizes
    ]
    table = _grouped(table, [column for column, dense in enumerate(is_dense) if not dense])
    dense, counts, masks = list[Array](), list[Array](), list[Array]()
    words: list[Array] = [np.zeros(0, np.int32)]
    for column, size in enumerate(table.sizes):
        limits.check()
        limits.reserve(len(table) * 40, "indexing a table")
        if is_dense[column]:
            dense.append(_dense_column(table, column).ravel())
            counts.append(np.zeros(size, np.int64))
        else:
            for parts, part in zip((counts, words, masks), _sparse_column(table, column), strict=True):
                parts.append(part)
    lengths = np.multiply(table.sizes, is_dense) * width
    wilds = [_wildcard_rows(table, column) for column in range(table.arity)]
    first_dense = sum(len(part) for part in masks)
    wild_start = first_dense + lengths.sum() + offsets([len(rows) for rows in wilds])[:-1]
    has_rows = table.is_plain and max(table.sizes) <= 256
    index = BitTable(
        width=width,
        explains=all(is_dense) and values * width <= _MOST_EXPLAINED_WORDS,
        has_sets=[
            any(len(s) < size for s in sets) for size, sets in zip(table.sizes, table.sets, strict=True)
        ],
        wild_start=np.where([len(rows) for rows in wilds], wild_start, -1),
        is_bulky=table.is_plain and max(table.sizes) <= 64 and width >= _LEAST_BULKY_WORDS,
        has_rows=has_rows,
        rows=table.cells.T if has_rows else (),
        first_value=offsets(table.sizes),
        dense_start=np.where(is_dense, first_dense + offsets(lengths)[:-1], -1),
        first_entry=offsets(np.concatenate(counts)),
        entry_word=np.concatenate(words),
        masks=np.concatenate([*masks, *dense, *wilds, np.zeros(LANES, np.int64)]),
    )
    cells = [width, 0, *full(len(table)), *(word for size in table.sizes for word in full(size))]
    hints = np.concatenate([np.arange(width), np.zeros(values, np.int64)])
    stores = min(len(table), width * values) + width + values + 1
    return Prepared(
        index, np.array(cells), hints, stores, 2 * width + max(table.sizes) + 5 * table.arity + 2 * LANES
    )


def _grouped(table: Table, sparse: list[int]) -> Table:
    """With the rows that share a large set side by side, so that its members list few words."""
    members = {column: member_count(table, column) for column in sparse}
    heavy = sorted(
        (c for c in sparse if members[c] > max(_MANY_MEMBERS, 8 * len(table))), key=members.__getitem__
    )
    return table.take(np.lexsort(table.cells[heavy])) if heavy else table


def _wildcard_rows(table: Table, column: int) -> Array:
    """No words at all if there are none."""
    size = table.sizes[column]
    is_wild = [len(members) == size for members in table.sets[column]]
    if not any(is_wild):
        return np.zeros(0, np.int64)
    return packed(np.append(np.zeros(size, bool), is_wild).take(table.cells[column]))


def _dense_column(table: Table, column: int) -> Array:
    size, sets, parts = table.sizes[column], table.sets[column], []
    holds = np.zeros((len(sets) + 1, size), bool)
    for flags, members in zip(holds[1:], sets, strict=True):
        flags[members] = True
    for start in range(0, len(table), _ROWS_AT_ONCE):
        limits.check()
        cells = table.cells[column, start : start + _ROWS_AT_ONCE]
        flags = cells == np.arange(size, dtype=cells.dtype)[:, None]
        if sets:
            flags |= holds.T.take(np.maximum(cells.astype(np.int64) - (size - 1), 0), axis=1)
        parts.append(packed(flags))
    return np.concatenate(parts, axis=1)


def _sparse_column(table: Table, column: int) -> tuple[Array, Array, Array]:
    """How many entries each value has, and the entries' words and masks."""
    rows = np.arange(len(table))
    cells, words, masks = _united(table.cells[column], rows >> 6, np.left_shift(1, rows & 63))
    if table.sets[column]:
        entries, codes = Table(cells[None], (table.sizes[column],), (table.sets[column],)).pairs(0)
        by_word = words[entries].argsort(kind="stable")
        cells, words, masks = _united(codes[by_word], words[entries[by_word]], masks[entries[by_word]])
    return np.bincount(cells, minlength=table.sizes[column]), words, masks


def _united(cells: Array, words: Array, masks: Array) -> tuple[Array, Array, Array]:
    """One entry for each cell and word, by cell. The words are given in ascending order."""
    limits.check()
    order = cells.astype(code_type(int(cells.max()) + 1)).argsort(kind="stable")
    cells, words = cells[order].astype(np.int64), words[order]
    starts = run_starts(cells * (words.max() + 1) + words)
    return cells[starts], words[starts], np.bitwise_or.reduceat(masks[order], starts)


@kernel
def _keep_rows(s: State, rows: int, order: Ints, position: int, mask: int, live: int) -> int:
    """Narrow one word of the valid rows, and return how many words are then not zero."""
    word = order[position]
    kept = s.cells[rows + word] & mask
    if kept != s.cells[rows + word]:
        store(s, rows + word, kept)
        if kept == 0:
            live -= 1
            order[position] = order[live]
            order[live] = word
    return live


@kernel
def _update_dense(table: BitTable, s: State, c: int, column: int, count: int, gone: bool, live: int) -> int:
    rows, order = s.first_cell[c] + _ROWS, tail(s.hints, s.first_hint[c])
    masks, listed = tail(table.masks, table.dense_start[column]), s.scratch
    for position in range(count):
        listed[position] *= table.width
    flip, first, wild = -1 if gone else 0, listed[0], table.wild_start[column]
    s.work += live * (4 + count)
    for position in range(live - 1, -1, -1):
        word = order[position]
        found = masks[first + word]
        for other in range(1, count):
            found |= masks[listed[other] + word]
        if gone and wild >= 0:
            found &= ~table.masks[wild + word]
        live = _keep_rows(s, rows, order, position, found ^ flip, live)
    return live


@kernel
def _update_sparse(table: BitTable, s: State, c: int, column: int, count: int, gone: bool, live: int) -> int:
    rows, order = s.first_cell[c] + _ROWS, tail(s.hints, s.first_hint[c])
    found = tail(s.scratch, count)
    for position in range(live):
        found[order[position]] = 0
    for position in range(count):
        value = table.first_value[column] + s.scratch[position]
        for entry in range(table.first_entry[value], table.first_entry[value + 1]):
            found[table.entry_word[entry]] |= table.masks[entry]
        s.work += 3 + table.first_entry[value + 1] - table.first_entry[value]
    s.work += 5 * live
    for position in range(live - 1, -1, -1):
        word = order[position]
        if gone and table.wild_start[column] >= 0:
            found[word] &= ~table.masks[table.wild_start[column] + word]
        live = _keep_rows(s, rows, order, position, ~found[word] if gone else found[word], live)
    return live


@kernel
def _lost_dense(table: BitTable, s: State, c: int, column: int, offset: int, left: int, live: int) -> int:
    """Those of the given values, from one word of a column's domain, that no valid row holds."""
    rows, order = tail(s.cells, s.first_cell[c] + _ROWS), tail(s.hints, s.first_hint[c])
    residues = tail(order, table.width + table.first_value[column] + 64 * offset)
    s.work += 3 * bit_count(left)
    lost = 0
    while left:
        code = lowest_bit(left)
        left = without_lowest(left)
        masks = tail(table.masks, table.dense_start[column] + (64 * offset + code) * table.width)
        if rows[residues[code]] & masks[residues[code]] == 0:
            position = 0
            while position < live and rows[order[position]] & masks[order[position]] == 0:
                position += 1
            s.work += 8 + position
            if position < live:
                residues[code] = order[position]
            else:
                lost |= bit(code)
    return lost


@kernel
def _lost_sparse(table: BitTable, s: State, c: int, column: int, offset: int, left: int) -> int:
    rows = tail(s.cells, s.first_cell[c] + _ROWS)
    base = table.first_value[column] + 64 * offset
    residues = tail(s.hints, s.first_hint[c] + table.width + base)
    s.work += 3 * bit_count(left)
    lost = 0
    while left:
        code = lowest_bit(left)
        left = without_lowest(left)
        first, end = table.first_entry[base + code], table.first_entry[base + code + 1]
        entry = first + residues[code]
        if first == end or rows[table.entry_word[entry]] & table.masks[entry] == 0:
            entry = first
            while entry < end and rows[table.entry_word[entry]] & table.masks[entry] == 0:
                entry += 1
            s.work += 8 + entry - first
            if entry < end:
                residues[code] = entry - first
            else:
                lost |= bit(code)
    return lost


@kernel
def _has_wildcard(table: BitTable, s: State, c: int, column: int, live: int) -> bool:
    if table.wild_start[column] >= 0:
        rows, order = tail(s.cells, s.first_cell[c] + _ROWS), tail(s.hints, s.first_hint[c])
        for position in range(live):
            if rows[order[position]] & table.masks[table.wild_start[column] + order[position]]:
                s.work += 3 + position
                return True
        s.work += live
    return False


@kernel
def _are_few(s: State, c: int, live: int, columns: int, values: int) -> bool:
    """Whether reading that many columns of the valid rows beats seeking rows for that many values."""
    rows, order = tail(s.cells, s.first_cell[c] + _ROWS), tail(s.hints, s.first_hint[c])
    left = values * min(2 + (live >> 2), 24) // columns
    if live > left:
        return False
    for position in range(live):
        left -= bit_count(rows[order[position]])
    s.work += live
    return left >= 0


@kernel
def _read_rows(table: BitTable, s: State, c: int, skipped: int, live: int) -> bool:
    """If the valid rows are few, put in `s.scratch` four words for each open column: the values they hold."""
    scope, arity = tail(s.scopes, s.first_scope[c]), s.first_scope[c + 1] - s.first_scope[c]
    held, columns = s.scratch, tail(s.scratch, 4 * arity)
    count = values = 0
    for column in range(arity):
        if column != skipped and s.size[scope[column]] > 1:
            columns[count] = column
            count += 1
            values += s.size[scope[column]]
            held[4 * column] = held[4 * column + 1] = held[4 * column + 2] = held[4 * column + 3] = 0
    if count == 0 or not _are_few(s, c, live, count, values):
        return False
    rows, order = tail(s.cells, s.first_cell[c] + _ROWS), tail(s.hints, s.first_hint[c])
    read = 0
    for position in range(live):
        left = rows[order[position]]
        while left:
            cells = tail(table.rows, (64 * order[position] + lowest_bit(left)) * arity)
            left = without_lowest(left)
            for place in range(count):
                code = cells[columns[place]]
                held[4 * columns[place] + (code >> 6)] |= bit(code)
            read += 1
    s.work += read * (3 + count)
    return True


@kernel
def _filter_domains(table: BitTable, s: State, c: int, skipped: int, live: int) -> None:
    seen = s.first_cell[c] + _ROWS + table.width
    was_read = table.has_rows != 0 and _read_rows(table, s, c, skipped, live)
    for column in range(s.first_scope[c + 1] - s.first_scope[c]):
        x = s.scopes[s.first_scope[c] + column]
        first = s.first_word[x]
        is_open = column != skipped and s.size[x] > 1 and not _has_wildcard(table, s, c, column, live)
        for offset in range(s.first_word[x + 1] - first):
            values = s.words[first + offset]
            if is_open and values:
                if was_read:
                    lost = values & ~s.scratch[4 * column + offset]
                elif table.dense_start[column] >= 0:
                    lost = _lost_dense(table, s, c, column, offset, values, live)
                else:
                    lost = _lost_sparse(table, s, c, column, offset, values)
                if lost:
                    remove(s, first + offset, lost, c)
            if s.cells[seen] != s.words[first + offset]:
                store(s, seen, s.words[first + offset])
            seen += 1


@kernel
def _update_by_rows(table: BitTable, s: State, c: int, column: int, live: int) -> int:
    rows, order = s.first_cell[c] + _ROWS, tail(s.hints, s.first_hint[c])
    arity, domain = (
        s.first_scope[c + 1] - s.first_scope[c],
        tail(s.words, s.first_word[s.scopes[s.first_scope[c] + column]]),
    )
    s.work += 8 * live
    for position in range(live - 1, -1, -1):
        left, kept = s.cells[rows + order[position]], 0
        cells = tail(table.rows, 64 * order[position] * arity + column)
        while left:
            code = cells[lowest_bit(left) * arity]
            kept |= (domain[code >> 6] >> (code & 63) & 1) * bit(lowest_bit(left))
            left = without_lowest(left)
        live = _keep_rows(s, rows, order, position, kept, live)
    return live


@kernel
def _update(table: BitTable, s: State, c: int, column: int, seen: int, lost: int, live: int) -> int:
    """Drop the rows that a column's lost values invalidate, and return how many words are left."""
    x = s.scopes[s.first_scope[c] + column]
    # A row with a set outlives the loss of one of its values.
    gone = lost < s.size[x] and not table.has_sets[column]
    count = lost if gone else s.size[x]
    if table.has_rows and count > 2:
        rows, order = tail(s.cells, s.first_cell[c] + _ROWS), tail(s.hints, s.first_hint[c])
        if (
            bit_count(rows[order[0]]) + bit_count(rows[order[live >> 1]]) + bit_count(rows[order[live - 1]])
            < 2 * count
        ):
            return _update_by_rows(table, s, c, column, live)
    list_codes(s, x, seen, gone)
    if table.dense_start[column] >= 0:
        return _update_dense(table, s, c, column, count, gone, live)
    return _update_sparse(table, s, c, column, count, gone, live)


@kernel
def _update_in_bulk(table: BitTable, s: State, c: int, live: int) -> int:
    """As `_update` for all columns, while many words are live: several at a time, and one store for each."""
    rows, order = s.first_cell[c] + _ROWS, tail(s.hints, s.first_hint[c])
    found, kept, width = s.scratch, tail(s.scratch, LANES), table.width
    for word in range(width + LANES):
        kept[word] = -1
    for column in range(s.first_scope[c + 1] - s.first_scope[c]):
        left = s.words[s.first_word[s.scopes[s.first_scope[c] + column]]]
        lost = s.cells[rows + width + column] ^ left
        if lost:
            flip = -1 if bit_count(lost) < bit_count(left) else 0
            picks, masks = lost if flip else left, tail(table.masks, table.dense_start[column])
            for start in range(0, width, LANES):
                unite_rows(found, tail(masks, start), width, picks)
                for lane in range(LANES):
                    kept[start + lane] &= found[lane] ^ flip
            s.work += width * (2 + bit_count(picks)) // 4
    s.work += 5 * live
    for position in range(live - 1, -1, -1):
        live = _keep_rows(s, rows, order, position, kept[order[position]], live)
    return live


@kernel
def revise_compact(table: BitTable, s: State, c: int) -> None:
    header = s.first_cell[c]
    live, seen = s.cells[header + _LIVE], header + _ROWS + table.width
    changes, last_changed = 0, -1
    in_bulk = table.is_bulky != 0 and 8 * live > table.width
    for column in range(s.first_scope[c + 1] - s.first_scope[c]):
        x = s.scopes[s.first_scope[c] + column]
        words, lost = s.first_word[x + 1] - s.first_word[x], 0
        for offset in range(words):
            lost += bit_count(s.cells[seen + offset] ^ s.words[s.first_word[x] + offset])
        s.work += 6 + 2 * words
        if lost:
            if not in_bulk:
                live = _update(table, s, c, column, seen, lost, live)
            elif changes == 0:
                live = _update_in_bulk(table, s, c, live)
            if live == 0:
                fail(s, c)
                return
            changes += 1
            last_changed = column
        seen += words
    if s.cells[header + _STARTED] == 0:
        store(s, header + _STARTED, 1)
        changes = 2
    if live != s.cells[header + _LIVE]:
        store(s, header + _LIVE, live)
    if changes:
        _filter_domains(table, s, c, last_changed if changes == 1 else -1, live)
