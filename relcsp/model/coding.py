"""From a model to a network: every value becomes a small integer, once."""

from collections import defaultdict

import numpy as np

from relcsp.model import limits
from relcsp.model.arrays import Array, code_type, sorted_distinct
from relcsp.model.bands import MOST_UNMENTIONED, RangeCoder, rest_of, spelled
from relcsp.model.codebook import Codebook, Variable
from relcsp.model.declarations import Listing, Model
from relcsp.model.deferred import StatedSum
from relcsp.model.errors import InputError, UnsupportedError
from relcsp.model.far import FarColumn, FarRows, FarTable, Recoding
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


def encode_deferring(model: Model) -> tuple[Network, Codebook]:
    """The network may have sums and allDifferents, which only search takes."""
    return _Encoder(model).run()


def domains(model: Model) -> dict[str, Domain]:
    """Every variable's domain: the declared one, or the values that the tables give it."""
    columns = _columns_by_variable(model)
    return {name: _domain(model, name, columns[name]) for name in model.domains}


def _columns_by_variable(model: Model) -> dict[str, list[Column]]:
    columns: dict[str, list[Column]] = defaultdict(list)
    for listing in model.listings:
        for name, column in zip(listing.scope, listing.rows.columns, strict=True):
            columns[name].append(column)
    return columns


def _domain(model: Model, name: str, columns: list[Column]) -> Domain:
    if (declared := model.domains[name]) is not None:
        return declared
    if (span := _span(model, name, columns)) is not None:
        return span
    distinct = dict.fromkeys(columns)
    given = [column.values for column in distinct if len(column.values)]
    if parts := [part for column in distinct for members in column.ranges for part in members.ranges]:
        if all(values.dtype.kind == "i" and np.abs(values).max() < 2**61 for values in given):
            singles = (range(value, value + 1) for values in given for value in values.tolist())
            if (ranges := united([*parts, *singles])) is not None:
                return ranges
        given.append(written_out(set(parts), f"listing the values of {name!r}"))
    if given:
        values = sorted_distinct(np.concatenate(given))
        return Listed(as_floats(values, f"the variable {name!r}") if values.dtype.kind == "f" else values)
    if any(name in t.scope and not t.forbidden and not t.rows.length for t in model.listings):
        return Ranges([])
    raise InputError(f"no table gives the variable {name!r} a value: declare its values")


def _span(model: Model, name: str, columns: list[Column]) -> Domain | None:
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
    allowed = (
        t.rows.columns[t.scope.index(name)] for t in model.listings if name in t.scope and not t.forbidden
    )
    size, most = max(ends) - min(ends) + 1, 8 * max(column.origin.length for column in far)
    fits = MOST_IDS_TO_LIST < size <= most and max(map(abs, ends)) < 2**61
    return Ranges([range(min(ends), max(ends) + 1)]) if fits and any(c in far for c in allowed) else None


class _Encoder:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.columns = _columns_by_variable(model)
        self.numbers = {name: number for number, name in enumerate(model.domains)}
        self.variables: list[Variable] = []
        self.extras: list[int] = []
        self.priced = {name for name, _ in model.goal.terms} if model.goal else set()
        self.weighed = {name for stated in model.deferred for name in stated.scope}
        self.constraints: list[Constraint] = []
        self.tables: dict[object, Table] = {}

    def run(self) -> tuple[Network, Codebook]:
        self.variables = [self._variable(name) for name in self.model.domains]
        structural, self.constraints = self.constraints, []
        for done, listing in enumerate(self.model.listings):
            limits.report("coding tables", done, len(self.model.listings))
            self._add(listing)
        codebook = Codebook(tuple(self.variables)).extended(self.extras)
        sizes = tuple(variable.size for variable in codebook.variables)
        return Network(
            sizes, (*self.constraints, *structural), self._objective(), *self._deferred()
        ), codebook

    def _deferred(self) -> tuple[tuple[Sum, ...], tuple[Distinct, ...]]:
        """Their variables have a code for every value, so positions are codes."""
        sums, distincts = [], []
        for stated in self.model.deferred:
            limits.check()
            scope = tuple([self.numbers[name] for name in stated.scope])
            if isinstance(stated, StatedSum):
                sums.append(Sum(scope, stated.weights, stated.low, stated.high, stated.name))
            else:
                distincts.append(Distinct(scope, stated.labels, stated.name))
        return tuple(sums), tuple(distincts)

    def _variable(self, name: str) -> Variable:
        domain = _domain(self.model, name, self.columns[name])
        rest = None
        if not domain.size:
            self.constraints.append(Constraint((self.numbers[name],), Table.of([], [1])))
        elif domain.size > MOST_UNMENTIONED and not self._needs_every_value(name, domain):
            columns = list(dict.fromkeys(self.columns[name]))
            if (self.model.domains[name] or any(c.ranges for c in columns)) and (
                rest := rest_of(domain, columns)
            ):
                first = len(self.numbers) + len(self.extras)
                rest, sizes, constraints = spelled(rest, self.numbers[name], first)
                self.extras += sizes
                self.constraints += constraints
        return Variable(name, domain, name in self.model.hidden, rest)

    def _needs_every_value(self, name: str, domain: Domain) -> bool:
        """Whether the objective or a deferred constraint tells apart values that no table mentions."""
        if name in self.weighed:
            return True
        if name not in self.priced:
            return False
        for listing in self.model.listings:
            for variable, column in zip(listing.scope, listing.rows.columns, strict=True):
                if (
                    variable == name
                    and not listing.forbidden
                    and all(isinstance(s, np.ndarray) for s in column.sets)
                ):
                    return False
        if domain.size > _MOST_OBJECTIVE_VALUES:
            raise UnsupportedError(f"the objective's variable {name!r} has too many values: {domain.size:,}")
        return True

    def _extra(self, size: int) -> int:
        self.extras.append(size)
        return len(self.numbers) + len(self.extras) - 1

    def _add(self, listing: Listing) -> None:
        if not listing.scope:
            if bool(listing.rows.length) == listing.forbidden:
                self.constraints.append(Constraint((self._extra(1),), Table.of([], [1]), False, listing.name))
            return
        numbers = [self.numbers[name] for name in listing.scope]
        variables = [self.variables[number] for number in numbers]
        scope = tuple(dict.fromkeys(numbers))
        firsts = tuple(map(numbers.index, numbers)) if len(scope) < len(numbers) else ()
        key = (listing.rows, firsts, *(v if v.rest else v.domain for v in variables))
        if (table := self.tables.get(key)) is None:
            rows = listing.rows
            table = _code_far(rows, variables) if isinstance(rows, FarRows) else _code_rows(rows, variables)
            table = self.tables[key] = _diagonal(table, firsts) if firsts else table
        self.constraints.append(Constraint(scope, table, listing.forbidden, listing.name))

    def _objective(self) -> Objective | None:
        if (goal := self.model.goal) is None:
            return None
        coefficients: dict[int, int] = defaultdict(int)
        for name, coefficient in goal.terms:
            coefficients[self.numbers[name]] += -coefficient if goal.maximize else coefficient
        values = {number: self.variables[number].values for number in coefficients}
        if sum(abs(c) * max(int(np.abs(values[n]).max()), 1) for n, c in coefficients.items()) >= 2**62:
            raise UnsupportedError("the objective can exceed 62 bits")
        return Objective({n: values[n].astype(np.int64) * c for n, c in coefficients.items()})


def _code_rows(rows: Rows, variables: list[Variable]) -> Table:
    """Rows with a value outside its domain are dropped."""
    coded = [_code_cells(column, variable) for column, variable in zip(rows.columns, variables, strict=True)]
    sizes = tuple(variable.size for variable in variables)
    kind = code_type(max(size + len(sets) for size, (_, sets) in zip(sizes, coded, strict=True)))
    cells = np.empty((len(sizes), rows.length), kind)
    keep = None
    for target, column, (lookup, _) in zip(cells, rows.columns, coded, strict=True):
        lookup.astype(kind).take(column.cells, out=target, mode="clip")
        if lookup.min(initial=0) < 0:
            known = (lookup >= 0).take(column.cells)
            keep = known if keep is None else keep & known
    table = Table(cells, sizes, tuple(sets for _, sets in coded))
    return table if keep is None else table.take(keep)


def _code_far(rows: FarRows, variables: list[Variable]) -> Table:
    codings: dict[int, Recoding | int] = {}
    drops = False
    for column, variable in zip(rows.columns, variables, strict=True):
        ranges = variable.domain.ranges if isinstance(variable.domain, Ranges) and not variable.rest else ()
        if (
            column.bounds
            and len(ranges) == 1 == ranges[0].step
            and all(end in ranges[0] for end in column.bounds)
        ):
            codings[column.index] = ranges[0].start
        else:
            codes = _code_cells(column, variable)[0]
            codings[column.index], drops = column.recoding(codes), drops or bool(codes.min() < 0)
    return FarTable(rows.columns[0].origin, codings, tuple(variable.size for variable in variables), drops)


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
