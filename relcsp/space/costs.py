"""A user's costs as integers on the network's variables. Decimals are scaled, so money stays exact."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from relcsp.compression.ctuples import disjoint
from relcsp.model.arrays import Array
from relcsp.model.codebook import Codebook
from relcsp.model.errors import InputError, suggestion
from relcsp.model.network import Constraint
from relcsp.model.rows import Rows
from relcsp.model.table import Table
from relcsp.model.values import Ranges
from relcsp.space.answers import Prices
from relcsp.space.choices import located
from relcsp.space.conditions import Condition, labelled, spelled
from relcsp.space.selection import Selection

# The positions in a variable's domain that a solution may have.
Possible = Callable[[int], Array]

_MOST_DECIMAL_PLACES = 30


Amount = int | Decimal


class _PriceList(NamedTuple):
    """Row r has the values at `positions[variable][r]` and costs `amounts[which[r]]`."""

    positions: dict[int, Array]
    amounts: list[Amount]
    which: Array


@dataclass
class Costs:
    """A cost on rows is one on a further variable, of size `sizes[i]`, which `tables[i]` ties to the rows."""

    places: int = 0
    on_codes: dict[int, Array] = field(default_factory=dict)
    sizes: list[int] = field(default_factory=list)
    tables: list[Constraint] = field(default_factory=list)

    def amount(self, total: int) -> Amount:
        return Decimal(f"{total}e-{self.places}") if self.places else total

    @property
    def greatest_total(self) -> int:
        """No total is further from 0 than this."""
        return sum(max(map(abs, amounts.tolist())) for amounts in self.on_codes.values())

    def copy(self) -> "Costs":
        return Costs(self.places, dict(self.on_codes), list(self.sizes), list(self.tables))

    def add(
        self, codebook: Codebook, positions: dict[int, Array], units: Sequence[int], which: Array
    ) -> None:
        """Row r, with the values at `positions[variable][r]`, costs `units[which[r]]`."""
        prices, (number, *others) = np.array(units, object), positions
        if not others and not codebook.variables[number].rest:
            added = np.zeros(codebook.variables[number].size, object)
            added[positions[number]] = prices = prices[which]
            agree = added[positions[number]].tolist() == prices.tolist()
            self.on_codes[number] = self.on_codes[number] + added if number in self.on_codes else added
        else:
            prices, labels = np.unique(prices, return_inverse=True)
            # Label 0 is for the tuples that are not listed, which cost nothing.
            prices, labels = np.append(np.array([0], object), prices), labels[which] + 1
            rows, variable = spelled(codebook, positions), len(codebook.variables) + len(self.sizes)
            both = Table.plain(np.vstack([rows.table.cells, labels]), [*rows.table.sizes, len(prices)])
            agree = len(disjoint(rows.table)) == len(disjoint(both))
            self.tables.append(labelled(rows, variable, labels, len(prices)))
            self.sizes.append(len(prices))
            self.on_codes[variable] = prices
        if not agree:
            names = ", ".join(codebook.variables[number].name for number in positions)
            raise InputError(f"the costs on {names} give the same values two different costs")

    def on(self, selection: Selection) -> tuple[Selection, Prices]:
        """The selection with the variables that costs on rows need, and the prices of its variables."""
        first, by = (
            len(selection.codebook.variables),
            len(selection.sizes) - len(selection.codebook.variables),
        )
        prices = {variable + by * (variable >= first): amounts for variable, amounts in self.on_codes.items()}
        return selection.plus(Condition(sizes=tuple(self.sizes), tables=tuple(self.tables))), prices


def read_costs(given: Any, codebook: Codebook, named: Mapping[str, Any], possible: Possible) -> Costs:
    lists = list(_price_lists(given, codebook, named, possible))
    decimals = (amount for found in lists for amount in found.amounts if isinstance(amount, Decimal))
    places = max((-int(amount.as_tuple().exponent) for amount in decimals), default=0)
    if places > _MOST_DECIMAL_PLACES:
        raise InputError(f"a cost has {places} decimal places: round it to {_MOST_DECIMAL_PLACES} or fewer")
    costs = Costs(max(places, 0))
    unit = 10**costs.places
    for positions, amounts, which in lists:
        ratios = (amount.as_integer_ratio() for amount in amounts)
        costs.add(codebook, positions, [above * unit // below for above, below in ratios], which)
    return costs


def cost_named(name: str, codebook: Codebook, named: Mapping[str, Any]) -> str | None:
    """The price list that a name means, if it means one."""
    if name in named or name in codebook.visible:
        return name if name in named else None
    return next((known for known in named if known.casefold() == name.casefold()), None)


def _price_lists(
    given: Any, codebook: Codebook, named: Mapping[str, Any], possible: Possible
) -> Iterator[_PriceList]:
    if isinstance(given, str) and (name := cost_named(given, codebook, named)) is not None:
        # The costs of a table's rows are on a hidden variable.
        numbers = {variable.name: number for number, variable in enumerate(codebook.variables)}
        yield from (_from_dict(v, [numbers[v]], prices, codebook) for v, prices in named[name].items())
    elif isinstance(given, str):
        yield _own(given, codebook, named, possible)
    elif hasattr(given, "_stated"):
        yield from (_from_rows(t.scope, t.rows, codebook, possible) for t in given._stated().listings)
    elif isinstance(given, list | tuple):
        for item in given:
            yield from _price_lists(item, codebook, named, possible)
    elif isinstance(given, Mapping) and all(isinstance(prices, Mapping) for prices in given.values()):
        for scope, prices in given.items():
            names = scope if isinstance(scope, tuple) else (scope,)
            yield _from_dict(scope, list(map(codebook.number, names)), prices, codebook)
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
    values = variable.domain.at(positions)
    amounts = values.tolist() if values.dtype.kind == "i" else [_amount(v, name) for v in values.tolist()]
    return _PriceList({codebook.visible[name]: positions}, amounts, np.arange(len(positions)))


def _from_dict(scope: Any, numbers: list[int], prices: Mapping[Any, Any], codebook: Codebook) -> _PriceList:
    if not numbers or len(set(numbers)) < len(numbers):
        raise InputError(f"costs need one or more different variables, not {scope!r}")
    columns = [list(prices)]
    if isinstance(scope, tuple):
        for key in prices:
            if not isinstance(key, tuple) or len(key) != len(numbers):
                raise InputError(f"the costs on {scope!r} need {len(numbers)} values a row, not {key!r}")
        columns = [[key[column] for key in prices] for column in range(len(numbers))]
    positions = {n: located(codebook.variables[n], keys) for n, keys in zip(numbers, columns, strict=True)}
    amounts = [
        a if type(a) is int and abs(a) < 2**63 else _amount(a, f"{scope} = {k!r}") for k, a in prices.items()
    ]
    return _PriceList(positions, amounts, np.arange(len(amounts)))


def _from_rows(scope: tuple[str, ...], rows: Rows, codebook: Codebook, possible: Possible) -> _PriceList:
    columns = dict(zip(scope, rows.columns, strict=True))
    if (cost := columns.pop("cost", None)) is None or not columns or cost.sets:
        raise InputError("a table of costs needs a column 'cost' with one number a row, beside the variables")
    numbers = tuple(map(codebook.number, columns))
    picked, positions = np.arange(rows.length), list[Array]()
    for number, column in zip(numbers, columns.values(), strict=True):
        variable = codebook.variables[number]
        known, sets = located(variable, column.values.tolist()), []
        for members in column.sets:
            if members is None or isinstance(members, Ranges):
                more = possible(number)
                more = more if members is None else more[members.locate(variable.domain.at(more)) >= 0]
                members, known = np.arange(len(known), len(known) + len(more)), np.append(known, more)
            sets.append(members)
        cells = column.cells[picked].astype(np.int64)
        cells[cells >= len(column.values)] += len(known) - len(column.values)
        kept, found = Table(cells[None], (len(known),), (tuple(sets),)).pairs(0)
        picked, positions = (
            picked[kept],
            [*(earlier[kept] for earlier in positions), known[found.astype(np.int64)]],
        )
    amounts = [_amount(value, "a row") for value in cost.values.tolist()]
    return _PriceList(dict(zip(numbers, positions, strict=True)), amounts, cost.cells[picked])


def _amount(cost: Any, what: str) -> Amount:
    try:
        # A float stands for the decimal that it is written as.
        amount = Decimal(int(cost)) if isinstance(cost, Integral) else Decimal(str(cost))
    except InvalidOperation:
        amount = Decimal("NaN")
    if not amount.is_finite() or amount.adjusted() > 100:
        shown = f"{amount:.3e}" if amount.is_finite() else repr(cost)
        raise InputError(f"the cost of {what} must be a decimal number of at most 100 digits, not {shown}")
    return amount
