"""Codes as Arrow batches and Polars frames of the user's values."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from relcsp.engines.arrow import arrow_array
from relcsp.model.arrays import Array
from relcsp.model.codebook import Codebook
from relcsp.model.values import digits

if TYPE_CHECKING:
    import polars as pl


def reader(
    codebook: Codebook, numbers: Sequence[int], batches: Iterable[Mapping[int, Array] | Array]
) -> pa.RecordBatchReader:
    """Each batch gives the codes of the variables' carriers, by variable."""
    values = [arrow_array(codebook.variables[number].values) for number in numbers]
    schema = pa.schema([(codebook.variables[n].name, v.type) for n, v in zip(numbers, values, strict=True)])

    def decoded() -> Iterator[pa.RecordBatch]:
        for codes in batches:
            columns = [
                known.take(arrow_array(codes[number]))
                if codebook.variables[number].domain.kind == "text"
                else arrow_array(codebook.decode(number, codes))
                for number, known in zip(numbers, values, strict=True)
            ]
            if columns:
                yield pa.RecordBatch.from_arrays(columns, schema=schema)
            else:  # With no variables, a solution is a row all the same.
                yield pa.record_batch({"": pa.nulls(np.shape(codes)[1])}).select([])  # type: ignore[arg-type]

    return pa.RecordBatchReader.from_batches(schema, decoded())


def frame(table: pa.Table) -> "pl.DataFrame":
    import polars as pl

    return pl.DataFrame(table)


def exact_series(name: str, numbers: Sequence[int | Decimal], places: int = 0) -> "pl.Series":
    """In the narrowest type that loses nothing: Int64, Int128 or Decimal, and from 38 digits text."""
    import polars as pl

    largest = max((abs(int(number)) for number in numbers), default=0)
    if largest >= 10 ** (38 - places):
        return pl.Series(
            name, [f"{n:f}" if isinstance(n, Decimal) else digits(n) for n in numbers], pl.String
        )
    return pl.Series(
        name, numbers, pl.Decimal(38, places) if places else pl.Int64 if largest < 2**63 else pl.Int128
    )


def options_frame(options: Mapping[str, tuple[Array, Array]]) -> "pl.DataFrame":
    """Values keep their type if all variables have the same, and are text otherwise."""
    import polars as pl

    kinds = {values.dtype for values, _ in options.values()}
    names = [name for name, (values, _) in options.items() for _ in range(len(values))]
    listed: list[Any] = [value for values, _ in options.values() for value in values.tolist()]
    if len(kinds) == 1 and np.dtype(object) not in kinds:
        column = pl.Series("value", np.array(listed, kinds.pop()))
    else:
        column = pl.Series("value", [as_text(value) for value in listed], pl.String)
    counts = [count for _, found in options.values() for count in found.tolist()]
    return pl.DataFrame([pl.Series("variable", names, pl.String), column, exact_series("count", counts)])


def as_text(value: Any) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)
