"""Removing repeated rows from a large relation that has few.

`SELECT DISTINCT` builds a hash table of all the rows. Sorting one integer for each row takes a fraction of
that time, and shows which few rows need it.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from relcsp.engines.arrow import arrow_array
from relcsp.engines.connection import Cursor, create_from
from relcsp.model import limits
from relcsp.model.arrays import Array, sorted_distinct

FEWEST_ROWS = 2**17
_MOST_REPEATED_SHARE = 0.02
_SHARE_OF_MEMORY = 0.45
_KEYS_AT_ONCE = 2**24


class Repeats(NamedTuple):
    """The table `name` has, once each, the `rows` rows whose `key` occurs more than once in the relation."""

    name: str
    key: str
    rows: int
    distinct_rows: int

    def removed(self, source: str, repeated: str) -> str:
        """`source` and `repeated` are the relation and the table, or the same selection from both."""
        keys = f"(SELECT {self.key} AS repeated FROM {self.name})"
        return f"(FROM {source} ANTI JOIN {keys} ON {self.key} = repeated UNION ALL BY NAME FROM {repeated})"


def find_repeats(
    cursor: Cursor, name: str, source: str, sizes: Mapping[str, int], rows: int
) -> Repeats | None:
    """`sizes` bounds the codes in each column, and `rows` the rows. None if they repeat too much to gain."""
    shifts, bits = {}, 0
    for column in sorted(sizes, key=sizes.__getitem__, reverse=True):
        if bits + (width := (sizes[column] - 1).bit_length()) <= 63:
            shifts[column], bits = bits, bits + width
    key = "(" + " | ".join(f"({column}::BIGINT * {1 << shift})" for column, shift in shifts.items()) + ")"
    if (found := _repeated_keys(cursor, source, key, rows)) is None:
        return None
    keys, singles = found
    if len(shifts) == len(sizes) or not len(keys):
        masks = {column: (1 << (sizes[column] - 1).bit_length()) - 1 for column in sizes}
        columns = {c: arrow_array(keys >> shifts.get(c, 0) & masks[c]) for c in sizes}
        create_from(cursor, f"{name}_rows", pa.table(columns))
        query = f"FROM {source} LIMIT 0"
        cursor.execute(f"CREATE TABLE {name} AS {query}; INSERT INTO {name} BY NAME FROM {name}_rows")
        count = len(keys)
    else:
        create_from(cursor, f"{name}_rows", pa.table({"repeated": arrow_array(keys)}))
        query = f"SELECT DISTINCT * FROM {source} SEMI JOIN {name}_rows ON {key} = repeated"
        [(count,)] = cursor.execute(f"CREATE TABLE {name} AS {query}").fetchall()
    cursor.execute(f"DROP TABLE {name}_rows")
    return Repeats(name, key, count, singles + count)


def _repeated_keys(cursor: Cursor, source: str, key: str, rows: int) -> tuple[Array, int] | None:
    """The keys that several rows have, and how many rows have a key of their own."""
    slices = -(-8 * rows // int(limits.memory() * _SHARE_OF_MEMORY))
    room = np.empty(rows if slices == 1 else int(1.02 * rows / slices), np.int64)
    repeated, singles = [], 0
    for number in range(slices):
        test = f" WHERE hash({key}) % {slices} = {number}" * (slices > 1)
        filled = 0
        for batch in cursor.sql(f"SELECT {key} FROM {source}{test}").to_arrow_reader(2**17):
            if filled + len(batch) > len(room):
                return None
            room[filled : filled + len(batch)] = np.from_dlpack(batch.column(0))
            filled += len(batch)
        keys = room[:filled]
        _sort(keys)
        surplus = [np.zeros(0, np.int64)]
        for start in range(0, filled, _KEYS_AT_ONCE):
            piece = keys[start : start + _KEYS_AT_ONCE + 1]
            surplus.append(piece[1:][piece[1:] == piece[:-1]])
            if sum(map(len, surplus)) > _MOST_REPEATED_SHARE * filled:
                return None
        repeated.append(sorted_distinct(np.concatenate(surplus)))
        singles += filled - sum(map(len, surplus)) - len(repeated[-1])
    return np.concatenate(repeated), singles


def _sort(keys: Array) -> None:
    """In pieces, between which the time limit is checked."""
    waiting = [keys]
    while waiting:
        limits.check()
        if len(piece := waiting.pop()) <= _KEYS_AT_ONCE:
            piece.sort()
        else:
            piece.partition(middle := len(piece) // 2)
            waiting += [piece[:middle], piece[middle:]]
