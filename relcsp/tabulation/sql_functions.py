"""What the terms lack, such as `LIKE` and `sqrt`, DuckDB works out for every combination of values."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from relcsp.model.arrays import Array
from relcsp.model.errors import InputError
from relcsp.tabulation.exact import Number, Truth
from relcsp.tabulation.terms import Literal, Term, variables_of
from relcsp.tabulation.vectors import evaluate_exactly

_INFIX = {"eq": "=", "ne": "<>", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_INFIX |= {"add": "+", "sub": "-", "mul": "*", "mod": "%", "/": "/"}
_FORMS = {"neg": "(- {})", "div": "trunc({} / {})", "is_null": "({} IS NULL)", "try": "TRY({})"}
_FORMS |= {"bit_xor": "xor({}, {})", "array_extract": "({})[{}]"}
_SPELLINGS = {"min": "least", "max": "greatest"}


class Indexed(NamedTuple):
    """A variable whose values the terms cannot hold: text, or numbers that are not short decimals."""

    variable: str
    values: Array


class Sql(NamedTuple):
    """An operator, or a `Literal`, for DuckDB."""

    operator: str
    arguments: tuple["Operand", ...] = ()


Operand = Number | Truth | Indexed | Sql


def connection() -> Any:
    """One that can reach no file, network or extension."""
    return _database().cursor()


@cache
def _database() -> Any:
    import duckdb

    settings: dict[str, Any] = {
        "enable_external_access": False,
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
        "error_on_division_by_zero": False,
        "ieee_floating_point_ops": False,
        "threads": 1,
        "lock_configuration": True,
    }
    return duckdb.connect(config=settings)


class Query:
    """The SQL of an operand. The parts that the terms can work out are its columns."""

    def __init__(self, operand: Operand, simplified: Callable[[Term], Term] = lambda term: term) -> None:
        self._simplified = simplified
        self._columns: dict[Term, str] = {}
        self._indexed: dict[str, tuple[str, Array]] = {}
        self.sql = self._rendered(operand)

    @property
    def scope(self) -> list[str]:
        return list(dict.fromkeys([*self._indexed, *(v for t in self._columns for v in variables_of(t))]))

    @property
    def type(self) -> str:
        types = [f"NULL::BIGINT AS {name}" for name in self._columns.values()]
        for name, values in self._indexed.values():
            types.append(f"NULL::{'VARCHAR' if values.dtype == object else 'DOUBLE'} AS {name}")
        return _type_of(f"SELECT {self.sql} FROM (SELECT {', '.join(['1', *types])})")

    @property
    def places(self) -> int | None:
        """The decimal places of the results, if they are exact numbers."""
        match = re.fullmatch(r"U?(?:TINY|SMALL|BIG|HUGE)?INT(?:EGER)?|DECIMAL\(\d+,(\d+)\)", self.type)
        return int(match[1] or 0) if match else None

    def results(
        self, chunks: Iterator[tuple[int, Mapping[str, Array]]], lenient: bool
    ) -> tuple[Array, Array]:
        """Each result in units of its last place, and whether it is not NULL. A `lenient` fault is NULL."""
        import duckdb
        import pyarrow as pa

        from relcsp.engines.arrow import arrow_array

        scaled = f"(({self.sql}) * {10**self.places})" if self.places else f"({self.sql})"
        value = f"TRY({scaled}::BIGINT)" if lenient else f"{scaled}::BIGINT"
        statement = (
            f"SELECT coalesce(v, 0) AS v, v IS NOT NULL AS known FROM (SELECT {value} AS v FROM tried)"
        )
        indexed = {
            variable: (name, arrow_array(values)) for variable, (name, values) in self._indexed.items()
        }
        parts = []
        for count, values in chunks:
            columns = {name: _fitted(term, values, count) for term, name in self._columns.items()}
            arrays = {name: arrow_array(column) for name, column in columns.items()}
            arrays |= {name: own.take(arrow_array(values[v])) for v, (name, own) in indexed.items()}
            with connection() as cursor:
                cursor.register("tried", pa.table(arrays or {"nothing": arrow_array(np.zeros(count))}))
                try:
                    parts.append(cursor.execute(statement).fetchnumpy())
                except duckdb.Error as error:
                    raise _fault(error) from None
        return np.concatenate([part["v"] for part in parts]), np.concatenate(
            [part["known"] for part in parts]
        )

    def _column(self, term: Term) -> str:
        if isinstance(term, int):
            return f"({term})"
        return self._columns.setdefault(self._simplified(term), f"c{len(self._columns)}")

    def _rendered(self, operand: Operand) -> str:
        if isinstance(operand, Sql):
            arguments = list(map(self._rendered, operand.arguments))
            return _sql(operand.operator, arguments)
        if isinstance(operand, Indexed):
            return self._indexed.setdefault(operand.variable, (f"v{len(self._indexed)}", operand.values))[0]
        if isinstance(operand, Truth):
            present, value = operand.known, f"({self._column(operand.yes)} <> 0)"
        else:
            present, value = operand.present, self._number(operand)
        if isinstance(present, int):
            return value if present else "NULL"
        return f"CASE WHEN {self._column(present)} <> 0 THEN {value} END"

    def _number(self, number: Number) -> str:
        top = self._column(number.top)
        if number.denominator == 1:
            return top
        places = next((k for k in range(19) if not 10**k % number.scale), None)
        if places is None or number.bottom != 1:
            return f"({top}::DOUBLE / {self._column(number.denominator)})"
        return f"({top}::DECIMAL(38, 0) * {Decimal(10**places // number.scale).scaleb(-places):f})"


def _sql(operator: str, arguments: Sequence[str]) -> str:
    if isinstance(operator, Literal):
        return f"({operator})"
    if operator in _INFIX:
        return f"({f' {_INFIX[operator]} '.join(arguments)})"
    if operator in _FORMS:
        return _FORMS[operator].format(*arguments)
    if operator == "if":
        branches = (f"WHEN {a} THEN {b}" for a, b in zip(arguments[:-1:2], arguments[1::2], strict=True))
        return f"CASE {' '.join(branches)} ELSE {arguments[-1]} END"
    if "::" in operator:
        tried, _, target = operator.partition("::")
        return f"{'TRY_' * bool(tried)}CAST({arguments[0]} AS {target})"
    name = _SPELLINGS.get(operator, operator if operator == "coalesce" else f'"{operator}"')
    return f"{name}({', '.join(arguments)})"


def _fitted(term: Term, values: Mapping[str, Array], count: int) -> Array:
    try:
        return np.broadcast_to(evaluate_exactly(term, values), count).astype(np.int64)
    except OverflowError:
        raise InputError("a function is given a number of more than 64 bits") from None


def _fault(error: Exception) -> InputError:
    first = str(error).splitlines()[0]
    return InputError(re.sub(r"^[\w ]+ Error: |(\.| -) (You might need|an explicit cast).*", "", first))


@lru_cache(maxsize=4096)
def _type_of(select: str) -> str:
    import duckdb

    with connection() as cursor:
        try:
            return str(cursor.execute(f"{select} LIMIT 0").description[0][1])
        except duckdb.Error as error:
            raise _fault(error) from None
