"""A user's costs as integers on the network's variables. Decimals are scaled, so money stays exact."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from relcsp.compression.ctuples import complement, disjoint
from relcsp.model.arrays import Array
from relcsp.model.codebook import Codebook
from relcsp.model.declarations import Listing
from relcsp.model.errors import InputError, suggestion
from relcsp.model.network import Constraint
from relcsp.model.rows import Rows
from relcsp.model.table import Table
from relcsp.space.choices import as_constraint

# The positions in a variable's domain that a solution may have.
Possible = Callable[[int], Array]

_MOST_DECIMAL_PLACES = 30


class _PriceList(NamedTuple):
    """Row r has the values at `positions[:, r]` and costs `amounts[which[r]]`."""

    numbers: tuple[int, ...]
    positions: Array
    amounts: list[Decimal]
    which: Array


@dataclass
class Costs:
    """A cost on rows is one on a further variable, of size `sizes[i]`, which `tables[i]` ties to the rows."""

    places: int = 0
    on_codes: dict[int, Array] = field(default_factory=dict)
    sizes: list[int] = field(default_factory=list)
    tables: list[Constraint] = field(default_factory=list)

    def amount(self, total: int) -> int | Decimal:
        return Decimal(f"{total}e-{self.places}") if self.places else total


def read_costs(given: Any, codebook: Codebook, named: Mapping[str, Any], possible: Possible) -> Costs:
    lists = list(_price_lists(given, codebook, named, possible))
    places = max((-int(amount.as_tuple().exponent) for found in lists for amount in found.amounts), default=0)
    if places > _MOST_DECIMAL_PLACES:
        raise InputError(f"a cost has {places} decimal places: round it to {_MOST_DECIMAL_PLACES} or fewer")
    costs = Costs(max(places, 0))
    for numbers, positions, amounts, which in lists:
        ratios = [amount.as_integer_ratio() for amount in amounts]
        scaled = [numerator * 10**costs.places // denominator for numerator, denominator in ratios]
        prices, labels = np.unique(np.array([0, *scaled], object), return_inverse=True)
        # Label 0 is for the tuples that are not listed, which cost nothing.
        prices, labels = np.append(np.array([0], object), prices), labels[1:][which] + 1
        spelled = [as_constraint(codebook, *pair) for pair in zip(numbers, positions, strict=True)]
        scope = tuple(variable for column in spelled for variable in column.scope)
        cells = np.vstack([column.table.cells for column in spelled])
        rows = Table.plain(cells, [codebook.variables[variable].size for variable in scope])
        if len(disjoint(rows)) < len(
            disjoint(Table.plain(np.vstack([cells, labels]), [*rows.sizes, len(prices)]))
        ):
            names = ", ".join(codebook.variables[number].name for number in numbers)
            raise InputError(f"the costs on {names} give the same values two different costs")
        if len(scope) == 1:
            added = np.zeros(rows.sizes[0], object)
            added[cells[0]] = prices[labels]
            costs.on_codes[scope[0]] = costs.on_codes.get(scope[0], 0) + added
        else:
            variable = len(codebook.variables) + len(costs.sizes)
            costs.tables.append(labelled(Constraint(scope, rows), variable, labels, len(prices)))
            costs.sizes.append(len(prices))
            costs.on_codes[variable] = prices
    return costs


def _price_lists(
    given: Any, codebook: Codebook, named: Mapping[str, Any], possible: Possible
) -> Iterator[_PriceList]:
    if isinstance(given, str):
        spellings = [name for name in named if name.casefold() == given.casefold()]
        if given in named or (spellings and given not in codebook.visible):
            yield from _price_lists(named[given if given in named else spellings[0]], codebook, {}, possible)
        else:
            yield _own(given, codebook, named, possible)
    elif isinstance(given, Listing):
        yield _from_rows(given.scope, given.rows, codebook, possible)
    elif isinstance(given, list | tuple):
        for item in given:
            yield from _price_lists(item, codebook, named, possible)
    elif isinstance(given, Mapping) and all(isinstance(prices, Mapping) for prices in given.values()):
        yield from (_from_dict(scope, prices, codebook) for scope, prices in given.items())
    elif isinstance(given, Mapping) and "cost" not in given:
        raise InputError("give each variable's costs as a dict, such as {'size': {28: 40, 29: 55}}")
    else:
        from relcsp.formats.frames import to_rows

        yield _from_rows(*to_rows(given, None, "the table of costs", exact="cost"), codebook, possible)


def _own(name: str, codebook: Codebook, named: Mapping[str, Any], possible: Possible) -> _PriceList:
    """A numeric variable costs its own value."""
    if name not in codebook.visible:
        hint = suggestion(name, [*named, *codebook.visible])
        raise InputError(f"there is no cost column or variable {name!r}{hint}")
    variable = codebook.variables[codebook.visible[name]]
    if variable.domain.kind not in ("numbers", None):
        raise InputError(f"the variable {name!r} cannot be a cost: its values are {variable.domain.kind}")
    positions = possible(codebook.visible[name])
    amounts = [_amount(value, name) for value in variable.domain.at(positions).tolist()]
    return _PriceList((codebook.visible[name],), positions[None], amounts, np.arange(len(positions)))


def _from_dict(scope: Any, prices: Mapping[Any, Any], codebook: Codebook) -> _PriceList:
    names = scope if isinstance(scope, tuple) else (scope,)
    numbers = tuple(map(codebook.number, names))
    if not numbers or len(set(numbers)) < len(numbers):
        raise InputError(f"costs need one or more different variables, not {scope!r}")
    positions = np.zeros((len(numbers), len(prices)), np.int64)
    for row, key in enumerate(prices):
        values = key if isinstance(scope, tuple) else (key,)
        if not isinstance(values, tuple) or len(values) != len(numbers):
            raise InputError(f"the costs on {scope!r} need {len(numbers)} values a row, not {key!r}")
        positions[:, row] = [codebook.variables[n].position(v) for n, v in zip(numbers, values, strict=True)]
    amounts = [_amount(amount, f"{scope} = {key!r}") for key, amount in prices.items()]
    return _PriceList(numbers, positions, amounts, np.arange(len(amounts)))


def _from_rows(scope: tuple[str, ...], rows: Rows, codebook: Codebook, possible: Possible) -> _PriceList:
    columns = dict(zip(scope, rows.columns, strict=True))
    if (cost := columns.pop("cost", None)) is None or not columns or cost.sets:
        raise InputError("a table of costs needs a column 'cost' with one number a row, beside the variables")
    numbers = tuple(map(codebook.number, columns))
    picked, positions = np.arange(rows.length), list[Array]()
    for number, column in zip(numbers, columns.values(), strict=True):
        variable = codebook.variables[number]
        known = np.array([variable.position(value) for value in column.values.tolist()], np.int64)
        if any(members is None for members in column.sets):
            known = np.append(known, possible(number))
        sets = tuple(np.arange(len(column.values), len(known)) if s is None else s for s in column.sets)
        cells = column.cells[picked].astype(np.int64)
        cells[cells >= len(column.values)] += len(known) - len(column.values)
        kept, found = Table(cells[None], (len(known),), (sets,)).pairs(0)
        picked, positions = (
            picked[kept],
            [*(earlier[kept] for earlier in positions), known[found.astype(np.int64)]],
        )
    amounts = [_amount(value, "a row") for value in cost.values.tolist()]
    return _PriceList(numbers, np.array(positions), amounts, cost.cells[picked])


def _amount(cost: Any, what: str) -> Decimal:
    try:
        # A float stands for the decimal that it is written as.
        amount = Decimal(int(cost)) if isinstance(cost, Integral) else Decimal(str(cost))
    except InvalidOperation:
        amount = Decimal("NaN")
    if not amount.is_finite() or amount.adjusted() > 100:
        shown = f"{amount:.3e}" if amount.is_finite() else repr(cost)
        raise InputError(f"the cost of {what} must be a decimal number of at most 100 digits, not {shown}")
    return amount


def labelled(rows: Constraint, variable: int, labels: Array, size: int) -> Constraint:
    """The constraint that `variable` is the label of the plain row that holds, or 0 if none does."""
    others = complement(rows.table)
    cells = np.concatenate([rows.table.cells, others.cells], axis=1)
    cells = np.vstack([cells, np.append(labels, np.zeros(len(others), np.int64))])
    cells = cells.astype(np.min_scalar_type(max(cells.max(initial=0), size, *others.sizes)))
    return Constraint((*rows.scope, variable), Table(cells, (*others.sizes, size), (*others.sets, ())))
