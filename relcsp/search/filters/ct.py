"""Compact-Table (Demeulenaere and others): the valid rows are a sparse bit set. Cells may hold sets.

A constraint's cells are a header, the valid rows, and each column's domain as last seen. Its hints are the
words of rows, those not yet zero first, and for each value where its last support was found.

Once few rows of a plain table are left, reading them is quicker than seeking a row for each value; while
many are, their words are narrowed in bulk.
"""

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
from relcsp.search.domains import fail, list_codes, remove, store
from relcsp.search.state import BitTable, State

_LIVE, _STARTED, _ROWS = range(3)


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
def share_of_rows(table: BitTable, s: State, c: int, x: int, code: int) -> float:
    """The valid rows that hold a value, in a unit that is the same for all values."""
    rows, order = tail(s.cells, s.first_cell[c] + _ROWS), tail(s.hints, s.first_hint[c])
    live, column, count = s.cells[s.first_cell[c] + _LIVE], 0, 0
    while s.scopes[s.first_scope[c] + column] != x:
        column += 1
    if table.dense_start[column] >= 0:
        masks = tail(table.masks, table.dense_start[column] + code * table.width)
        for position in range(live):
            count += bit_count(rows[order[position]] & masks[order[position]])
        s.work += column + live
    else:
        value = table.first_value[column] + code
        for entry in range(table.first_entry[value], table.first_entry[value + 1]):
            count += bit_count(rows[table.entry_word[entry]] & table.masks[entry])
        s.work += column + table.first_entry[value + 1] - table.first_entry[value]
    return count / live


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
