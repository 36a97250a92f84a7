"""A network as Boolean atoms and clauses on which unit propagation keeps its allowed tables arc consistent.

There is an atom for each value, each set of values that a cell holds and each allowed row; a variable of two
values has just one. A forbidden row is a clause. An allowed row implies its cells, and a value needs one of
its rows (Bacchus, "GAC via unit propagation"). Rows are never branched on, so they may overlap.
"""

import math
from array import array
from collections import defaultdict

import numpy as np

from relcsp.compression.ctuples import complement, merge_columns
from relcsp.counting.propagation import FALSE, TRUE
from relcsp.model import limits
from relcsp.model.arrays import Array, spans
from relcsp.model.errors import TooLargeError
from relcsp.model.long_steps import long_step
from relcsp.model.network import Constraint, Network
from relcsp.model.table import Table

_BYTES_PER_LITERAL = 120
_MOST_LITERALS = 10**8
_FEWEST_ROWS_TO_MERGE = 8
_MOST_TUPLES_TO_COMPLEMENT = 2**16


class Lists:
    """Lists of literals, gathered a batch at a time."""

    def __init__(self) -> None:
        self._lengths, self._literals = array("q"), array("i")

    def add(self, lengths: Array, literals: Array) -> None:
        self._lengths.frombytes(lengths.astype(np.int64).tobytes())
        self._literals.frombytes(literals.astype(np.int32).tobytes())

    def joined(self) -> tuple[Array, Array]:
        return np.array(self._lengths), np.array(self._literals)


def least_literals(network: Network) -> int:
    return sum(network.sizes) + sum(constraint.table.cell_count for constraint in network.constraints)


class Encoding:
    """`rules` are the constraints as the search for components reads them.

    A rule of width 0 is a clause. Any other is an allowed table: each row's literal, then its cells'.
    """

    @long_step(lambda _, network: least_literals(network))
    def __init__(self, network: Network) -> None:
        self.sizes = sizes = np.array(network.sizes, np.int64)
        self.clauses, self.rules = Lists(), Lists()
        self.widths = [np.zeros(0, np.int64)]
        self.atoms = 1
        self._owners = array("q", [len(sizes)])
        self._sets: dict[tuple[int, bytes], int] = {}
        self.literal_count = 0
        self.value_starts = np.append(0, sizes.cumsum())
        self.value_literals = self._values()
        scopes: dict[tuple[Table, bool], list[tuple[int, ...]]] = defaultdict(list)
        for constraint in network.constraints:
            scopes[constraint.table, constraint.forbidden].append(constraint.scope)
        for done, ((table, forbidden), shared) in enumerate(scopes.items()):
            self._grow(len(shared) * table.cells.size)
            # A batch at a time, so that the limits are heard.
            step = max(2**18 // max(table.cells.size, 1), 1)
            for start in range(0, len(shared), step):
                limits.report("encoding", done, len(scopes))
                (self._forbid if forbidden else self._allow)(table, np.array(shared[start : start + step]))

    def owners(self) -> Array:
        return np.array(self._owners)

    def _grow(self, literals: int) -> None:
        self.literal_count += literals
        limits.reserve(self.literal_count * _BYTES_PER_LITERAL, "encoding the tables for cached search")
        if self.literal_count > _MOST_LITERALS:
            raise TooLargeError("the tables are too large for cached search")

    def _new_literals(self, owners: Array) -> Array:
        self._owners.frombytes(owners.astype(np.int64).tobytes())
        self.atoms += len(owners)
        return 2 * np.arange(self.atoms - len(owners), self.atoms) + 1

    def _values(self) -> Array:
        sizes, starts = self.sizes, self.value_starts
        self._grow(2 * int(starts[-1]))
        literals = np.full(starts[-1], TRUE)
        (booleans,) = (sizes == 2).nonzero()
        literals[starts[booleans] + 1] = self._new_literals(booleans)
        literals[starts[booleans]] = literals[starts[booleans] + 1] ^ 1
        (many,) = (sizes > 2).nonzero()
        which, positions = spans(starts[many], sizes[many])
        literals[positions] = self._new_literals(many[which])
        self.clauses.add(sizes[many], literals[positions])
        return literals

    def _cell_literals(self, table: Table, scopes: Array) -> Array:
        """Of shape (constraints, rows, arity)."""
        result = np.empty((len(scopes), len(table), table.arity), np.int32)
        for column, (cells, size, sets) in enumerate(zip(table.cells, table.sizes, table.sets, strict=True)):
            variables = scopes[:, column]
            plain = np.minimum(cells, size - 1) if sets else cells
            result[:, :, column] = self.value_literals[self.value_starts[variables][:, None] + plain]
            if sets:
                (rows,) = (cells >= size).nonzero()
                used, picks = np.unique(cells[rows], return_inverse=True)
                for target, variable in zip(result, variables.tolist(), strict=True):
                    limits.check()
                    literals = [self._set_literal(variable, sets[cell - size]) for cell in used.tolist()]
                    target[rows, column] = np.array(literals, np.int32)[picks]
        return result

    def _set_literal(self, variable: int, codes: Array) -> int:
        values = self.value_literals[self.value_starts[variable] : self.value_starts[variable + 1]]
        if len(codes) == len(values):
            return TRUE
        if len(codes) == 1:
            return int(values[codes[0]])
        inside = np.zeros(len(values), bool)
        inside[codes] = True
        if len(codes) == len(values) - 1:
            return int(values[inside.argmin()]) ^ 1
        negated = int(inside[0])  # A set and its complement share an atom.
        inside ^= inside[0]
        if (key := (variable, inside.tobytes())) not in self._sets:
            limits.check()
            self._grow(3 * len(values))
            self._sets[key] = literal = int(self._new_literals(np.array([variable]))[0])
            self.clauses.add(np.full(len(values), 2), np.stack([values ^ 1, literal ^ ~inside], axis=1))
            for head, members in (literal ^ 1, values[inside]), (literal, values[~inside]):
                self.clauses.add(np.array([len(members) + 1]), np.append(head, members))
        return self._sets[key] ^ negated

    def _forbid(self, table: Table, scopes: Array) -> None:
        literals = self._cell_literals(table, scopes).reshape(-1, table.arity) ^ 1
        matters = literals != FALSE
        lengths, literals = matters.sum(axis=1), literals[matters]
        self.clauses.add(lengths, literals)
        self.rules.add(lengths, literals)
        self.widths.append(np.zeros(len(lengths), np.int64))

    def _allow(self, table: Table, scopes: Array) -> None:
        cells = self._cell_literals(table, scopes)
        count, length, arity = cells.shape
        rows = self._new_literals(np.full(count * length, len(self.sizes))).reshape(count, length)
        self.rules.add(
            np.full(count, length * (arity + 1)), np.concatenate([rows[:, :, None], cells], axis=2)
        )
        self.widths.append(np.full(count, arity + 1))
        matters = cells != TRUE
        pairs = np.stack(
            [np.broadcast_to(rows[:, :, None] ^ 1, cells.shape)[matters], cells[matters]], axis=1
        )
        self.clauses.add(np.full(len(pairs), 2), pairs)
        for column, size in enumerate(table.sizes):
            limits.check()
            holders, codes = table.pairs(column)
            self._grow(count * (len(codes) + size))
            denials = self.value_literals[self.value_starts[scopes[:, column]][:, None] + np.arange(size)] ^ 1
            codes = np.append(np.arange(size), codes)
            supports = np.concatenate([denials, rows[:, holders]], axis=1)[:, codes.argsort(kind="stable")]
            self.clauses.add(np.tile(np.bincount(codes), count), supports)


def compacted(network: Network) -> Network:
    forms: dict[tuple[Table, bool], tuple[Table, bool]] = {}
    constraints = []
    for scope, table, forbidden, name in network.constraints:
        if (table, forbidden) not in forms:
            forms[table, forbidden] = _compact_form(table, forbidden)
        constraints.append(Constraint(scope, *forms[table, forbidden], name))
    return Network(network.sizes, tuple(constraints))


def _compact_form(table: Table, forbidden: bool) -> tuple[Table, bool]:
    """Fewer rows make each step cheaper, and only an allowed table is kept arc consistent."""
    if len(table) < _FEWEST_ROWS_TO_MERGE or not table.is_plain:
        return table, forbidden
    limits.check()
    if forbidden and math.prod(table.sizes) <= min(_MOST_TUPLES_TO_COMPLEMENT, 16 * len(table)):
        return complement(table), False
    merged = merge_columns(table)
    return merged if 2 * len(merged) <= len(table) else table, forbidden
