"""From a model to a network: every value becomes a small integer, once."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array, code_type, sorted_distinct
from relcsp.model.bands import MOST_UNMENTIONED, RangeCoder, rest_of, spelled
from relcsp.model.codebook import Codebook, Rest, Variable
from relcsp.model.declarations import Listing, Model
from relcsp.model.deferred import StatedSum
from relcsp.model.errors import InputError, UnsupportedError
from relcsp.model.far import FarColumn, FarRows, far_table
from relcsp.model.garbage import uncollected
from relcsp.model.network import Constraint, Distinct, Network, Objective, Sum
from relcsp.model.rows import Column, Rows
from relcsp.model.runs import united, written_out
from relcsp.model.table import Table
from relcsp.model.values import Domain, Listed, Ranges, as_floats

MOST_IDS_TO_LIST = 2**17
_MOST_OBJECTIVE_VALUES = 2**24


def encode(model: Model) -> tuple[Network, Codebook]:
    """For a model that is all tables."""
    assert not model.deferred, "see tabulation.deferred"
    return encode_deferring(model)


@uncollected()
def encode_deferring(model: Model) -> tuple[Network, Codebook]:
    """The network may have sums and allDifferents, which only search takes."""
    return _Encoder(model).run()


def domains(model: Model) -> dict[str, Domain]:
    """Every variable's domain: the declared one, or the values that the tables give it."""
    return _domains(model, _columns_by_variable(model))


def _domains(model: Model, columns: dict[str, dict[Column, bool]]) -> dict[str, Domain]:
    """Variables that are given the same values share their domain."""
    found: dict[str, Domain] = {}
    shared: dict[object, Domain] = {}
    for name, domain in model.domains.items():
        if domain is None or not len(found) % 1024:
            limits.check()
        if domain is None:
            is_far = any(isinstance(column, FarColumn) for column in columns[name])
            key = (
                name
                if is_far
                else frozenset((c.likeness(), is_allowed) for c, is_allowed in columns[name].items())
            )
            if (domain := shared.get(key)) is None:
                domain = shared[key] = _domain(name, columns[name])
        found[name] = domain
    return found


def _columns_by_variable(model: Model) -> dict[str, dict[Column, bool]]:
    """For the variables whose codes depend on their columns: those, and whether some table allows each."""
    columns: dict[str, dict[Column, bool]] = {
        name: {} for name, domain in model.domains.items() if domain is None or domain.size > MOST_UNMENTIONED
    }
    for _, scope, rows, forbidden in model.listings if columns else ():
        if not columns.keys().isdisjoint(scope):
            limits.check()
            for name, column in zip(scope, rows.columns, strict=True):
                if (known := columns.get(name)) is not None:
                    known[column] = known.get(column) or not forbidden
    return columns


def _domain(name: str, columns: dict[Column, bool]) -> Domain:
    """Of a variable that is not declared."""
    if (span := _span(columns)) is not None:
        return span
    given = [column.values for column in columns if len(column.values)]
    if parts := [part for column in columns for members in column.ranges for part in members.ranges]:
        if all(values.dtype.kind == "i" and np.abs(values).max() < 2**61 for values in given):
            singles = (range(value, value + 1) for values in given for value in values.tolist())
            if (ranges := united([*parts, *singles])) is not None:
                return ranges
        given.append(written_out(set(parts), f"listing the values of {name!r}"))
    if given:
        values = sorted_distinct(np.concatenate(given) if len(given) > 1 else given[0])
        return Listed(as_floats(values, f"the variable {name!r}") if values.dtype.kind == "f" else values)
    if any(is_allowed and not len(column.cells) for column, is_allowed in columns.items()):
        return Ranges([])
    raise InputError(f"no table gives the variable {name!r} a value: declare its values")


def _span(columns: dict[Column, bool]) -> Domain | None:
    """For dense ids in a table too large to load: every integer from the least to the greatest.

    The table excludes those that it lacks, so the solutions are the same, and no id has to be listed.
    """
    far = [column for column in columns if isinstance(column, FarColumn) and column.bounds]
    near = [column.values for column in columns if column not in far and len(column.values)]
    if not far or any(values.dtype.kind != "i" for values in near):
        return None
    ends = [
        *(end for column in far for end in column.bounds or ()),
        *(int(f(v)) for v in near for f in (np.min, np.max)),
    ]
    size, most = max(ends) - min(ends) + 1, 8 * max(column.origin.length for column in far)
    fits = MOST_IDS_TO_LIST < size <= most and max(map(abs, ends)) < 2**61
    return Ranges([range(min(ends), max(ends) + 1)]) if fits and any(map(columns.get, far)) else None


class _Encoder:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.columns = _columns_by_variable(model)
        self.numbers: dict[str, int] = {}
        self.variables: list[Variable] = []
        self.extras: list[int] = []
        self.priced = {name for name, _ in model.goal.terms} if model.goal else set()
        self.weighed = {name for stated in model.deferred for name in stated.scope}
        self.constraints: list[Constraint] = []
        self.tables: dict[object, Table] = {}
        self.lookups: dict[object, _Lookup] = {}
        self.rests: dict[object, Rest | None] = {}
        # Variables with the same entry here give the same codes to the same values.
        self.codings: list[object] = []

    def run(self) -> tuple[Network, Codebook]:
        for name, domain in _domains(self.model, self.columns).items():
            if not len(self.variables) % 1024:
                limits.check()
            self.numbers[name] = len(self.variables)
            self.variables.append(self._variable(name, domain))
        self.codings = [id(v.rest.mentioned) if v.rest else v.domain for v in self.variables]
        structural, self.constraints = self.constraints, []
        for done, listing in enumerate(self.model.listings):
            if not done % 1024:
                limits.report("coding tables", done, len(self.model.listings))
            self._add(listing)
        codebook = Codebook(tuple(self.variables)).extended(self.extras)
        sizes = tuple([variable.size for variable in codebook.variables])
        constraints = (*self.constraints, *structural)
        return Network(sizes, constraints, self._objective(), *self._deferred()), codebook

    def _deferred(self) -> tuple[tuple[Sum, ...], tuple[Distinct, ...]]:
        """Their variables have a code for every value, so positions are codes."""
        sums, distincts = [], []
        for stated in self.model.deferred:
            scope = tuple(map(self.numbers.__getitem__, stated.scope))
            if isinstance(stated, StatedSum):
                sums.append(Sum(scope, stated.weights, stated.low, stated.high, stated.name))
            else:
                distincts.append(Distinct(scope, stated.labels, stated.name))
        return tuple(sums), tuple(distincts)

    def _variable(self, name: str, domain: Domain) -> Variable:
        rest = None
        if not domain.size:
            self.constraints.append(Constraint((self.numbers[name],), Table.of([], [1])))
        elif domain.size > MOST_UNMENTIONED and not self._needs_every_value(name, domain):
            columns, declared = tuple(self.columns[name]), self.model.domains[name]
            if (key := (domain, frozenset(columns))) not in self.rests:
                self.rests[key] = (
                    rest_of(domain, columns) if declared or any(c.ranges for c in columns) else None
                )
            if rest := self.rests[key]:
                rest, sizes, constraints = spelled(
                    rest, self.numbers[name], len(self.model.domains) + len(self.extras)
                )
                self.extras += sizes
                self.constraints += constraints
        return Variable(name, domain, name in self.model.hidden, rest)

    def _needs_every_value(self, name: str, domain: Domain) -> bool:
        """Whether the objective or a deferred constraint tells apart values that no table mentions."""
        if name in self.weighed or name not in self.priced:
            return name in self.weighed
        allowed = (column for column, is_allowed in self.columns[name].items() if is_allowed)
        if any(all(isinstance(members, np.ndarray) for members in column.sets) for column in allowed):
            return False
        if domain.size > _MOST_OBJECTIVE_VALUES:
            raise UnsupportedError(f"the objective's variable {name!r} has too many values: {domain.size:,}")
        return True

    def _extra(self, size: int) -> int:
        self.extras.append(size)
        return len(self.model.domains) + len(self.extras) - 1

    def _add(self, listing: Listing) -> None:
        name, names, rows, forbidden = listing
        if not names:
            if bool(rows.length) == forbidden:
                self.constraints.append(Constraint((self._extra(1),), Table.of([], [1]), False, name))
            return
        scope = numbers = tuple(map(self.numbers.__getitem__, names))
        firsts: tuple[int, ...] = ()
        if len(set(numbers)) < len(numbers):
            places: dict[int, int] = {}
            firsts = tuple([places.setdefault(number, i) for i, number in enumerate(numbers)])
            scope = tuple(places)
        key = (rows, firsts, *map(self.codings.__getitem__, numbers))
        if (table := self.tables.get(key)) is None:
            table = self._code(rows, numbers)
            table = self.tables[key] = _diagonal(table, firsts) if firsts else table
        self.constraints.append(Constraint(scope, table, forbidden, name))

    def _code(self, rows: Rows, numbers: tuple[int, ...]) -> Table:
        """Rows with a value outside its domain are dropped."""
        variables = [self.variables[number] for number in numbers]
        if isinstance(rows, FarRows):
            return _code_far(rows, variables)
        lookups = list(map(self._lookup, rows.columns, numbers))
        sizes = tuple([variable.size for variable in variables])
        kind = code_type(max([size + len(lookup.sets) for size, lookup in zip(sizes, lookups, strict=True)]))
        cells = np.empty((len(sizes), rows.length), kind)
        keep = None
        for target, column, (codes, _, drops) in zip(cells, rows.columns, lookups, strict=True):
            limits.check()
            codes.astype(kind).take(column.cells, out=target, mode="clip")
            if drops:
                known = (codes >= 0).take(column.cells)
                keep = known if keep is None else keep & known
        table = Table(cells, sizes, tuple([lookup.sets for lookup in lookups]))
        return table if keep is None else table.take(keep)

    def _lookup(self, column: Column, number: int) -> "_Lookup":
        key = (column.likeness(), self.codings[number])
        if (found := self.lookups.get(key)) is None:
            limits.check()
            codes, sets = _code_cells(column, self.variables[number])
            found = self.lookups[key] = _Lookup(codes, sets, bool(codes.min(initial=0) < 0))
        return found

    def _objective(self) -> Objective | None:
        if (goal := self.model.goal) is None:
            return None
        coefficients: dict[int, int] = defaultdict(int)
        for name, coefficient in goal.terms:
            coefficients[self.numbers[name]] += -coefficient if goal.maximize else coefficient
        keys = {number: (self.codings[number], factor) for number, factor in coefficients.items()}
        values = {
            key: self.variables[number].values for key, number in {k: n for n, k in keys.items()}.items()
        }
        most = {key: abs(key[1]) * max(int(np.abs(found).max()), 1) for key, found in values.items()}
        if sum(map(most.__getitem__, keys.values())) >= 2**62:
            raise UnsupportedError("the objective can exceed 62 bits")
        costs = {key: found.astype(np.int64) * key[1] for key, found in values.items()}
        return Objective({number: costs[key] for number, key in keys.items()})


class _Lookup(NamedTuple):
    """What `_code_cells` gives, and whether some cell has no code."""

    codes: Array
    sets: tuple[Array, ...]
    drops: bool


def _code_far(rows: FarRows, variables: list[Variable]) -> Table:
    coded: list[int | tuple[Array, tuple[Array, ...]]] = []
    for column, variable in zip(rows.columns, variables, strict=True):
        ranges = variable.domain.ranges if isinstance(variable.domain, Ranges) and not variable.rest else ()
        is_run = len(ranges) == 1 == ranges[0].step
        fits = is_run and column.bounds and all(end in ranges[0] for end in column.bounds)
        coded.append(ranges[0].start if fits else _code_cells(column, variable))
    return far_table(rows, coded, [variable.size for variable in variables])


def _code_cells(column: Column, variable: Variable) -> tuple[Array, tuple[Array, ...]]:
    """The new code of each of the column's cell codes, -1 for none, and the sets that they refer to."""
    codes = variable.codes(variable.domain.locate(column.values))
    if not column.sets:
        return codes, ()
    sets: list[Array] = []
    set_codes, coder = [], RangeCoder(variable)
    for positions in column.sets:
        if positions is None:
            members = np.arange(variable.size)
        elif isinstance(positions, Ranges):
            members = coder.codes(positions)
        else:
            members = np.sort(codes[positions])
            members = members[members >= 0]
        if len(members) > 1:
            sets.append(members)
        set_codes.append(variable.size + len(sets) - 1 if len(members) > 1 else members.max(initial=-1))
    return np.concatenate([codes, set_codes]), tuple(sets)


def _diagonal(table: Table, firsts: tuple[int, ...]) -> Table:
    """The tuples whose every column i equals its column `firsts[i]`, without the repeats."""
    for column, first in enumerate(firsts):
        if column != first:
            table = table.written_out(first)
            table = table.take(_holds(table, column, table.cells[first]))
    return table.projected(sorted(set(firsts)))


def _holds(table: Table, column: int, codes: Array) -> Array:
    """Which rows hold their entry of `codes` in the column."""
    if not table.sets[column]:
        return table.cells[column] == codes
    (starts, members), size = table.members(column), np.int64(table.sizes[column])
    held = np.arange(len(starts) - 1).repeat(np.diff(starts)) * size + members
    return np.isin(table.cells[column] * size + codes, held)
