"""Codes as Arrow batches and Polars frames of the user's values."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from relcsp.engines.arrow import arrow_array
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.codebook import Codebook
from relcsp.model.lookups import Lookup
from relcsp.model.values import digits
from relcsp.space.extras import looked_up
from relcsp.space.lazy import pl


def reader(
    codebook: Codebook,
    numbers: Sequence[int],
    batches: Iterable[Mapping[int, Array] | Array],
    details: Mapping[str, Lookup] | None = None,
) -> pa.RecordBatchReader:
    """Each batch gives the codes of the variables' carriers, by variable. Details follow the variables."""
    values = [arrow_array(codebook.variables[number].values) for number in numbers]
    fields = [(codebook.variables[n].name, v.type) for n, v in zip(numbers, values, strict=True)]
    schema = pa.schema([*fields, *((name, pa.string()) for name in details or ())])

    def decoded() -> Iterator[pa.RecordBatch]:
        for codes in batches:
            limits.check()
            columns = [
                known.take(arrow_array(codes[number]))
                if codebook.variables[number].domain.kind == "text"
                else arrow_array(codebook.decode(number, codes))
                for number, known in zip(numbers, values, strict=True)
            ]
            columns += [pa.array(texts, pa.string()) for texts in looked_up(codebook, details or {}, codes)]
            if columns:
                yield pa.RecordBatch.from_arrays(columns, schema=schema)
            else:  # With no variables, a solution is a row all the same.
                yield pa.record_batch({"": pa.nulls(np.shape(codes)[1])}).select([])  # type: ignore[arg-type]

    return pa.RecordBatchReader.from_batches(schema, decoded())


def frame(table: pa.Table, *further: "pl.Series") -> "pl.DataFrame":
    """Column by column: from a whole table Polars would use its threads, which a forked child lacks."""
    columns = [
        *(pl.Series(*column) for column in zip(table.column_names, table.columns, strict=True)),
        *further,
    ]
    return pl.DataFrame(columns) if columns else pl.DataFrame(height=len(table))


def exact_series(name: str, units: Array, places: int = 0) -> "pl.Series":
    """Integers over 10 ** `places`, in the narrowest type that loses nothing: from 38 digits, text."""
    largest = int(np.abs(units).max(initial=0))
    if largest < 2**63 and not places:
        return pl.Series(name, units.astype(np.int64))
    numbers: list[Any] = [Decimal(f"{n}e-{places}") for n in units.tolist()] if places else units.tolist()
    if largest >= 10**38:
        return pl.Series(name, [f"{n:f}" if places else digits(n) for n in numbers], pl.String)
    return pl.Series(name, numbers, pl.Decimal(38, places) if places else pl.Int128)


def options_frame(
    counts: Mapping[str, tuple[Array, Array]],
    ranges: Mapping[str, tuple[Array, Array, Array]] | None = None,
    places: int = 0,
) -> "pl.DataFrame":
    """Values keep their type if all variables have the same, and are text otherwise."""
    values = [own for own, _ in counts.values()]
    names = np.array(list(counts), object).repeat([len(own) for own in values])
    if len(kinds := {own.dtype for own in values}) == 1 and np.dtype(object) not in kinds:
        column = pl.Series("value", np.concatenate(values))
    else:
        column = pl.Series("value", [text for own in values for text in _texts(own)], pl.String)
    columns = [pl.Series("variable", names.tolist(), pl.String), column]
    columns.append(exact_series("count", _joined(counts, 1)))
    if ranges is not None:
        columns.append(exact_series("lowest", _joined(ranges, 1), places))
        columns.append(exact_series("highest", _joined(ranges, 2), places))
    return pl.DataFrame(columns)


def _joined(by_variable: Mapping[str, Sequence[Array]], column: int) -> Array:
    return np.concatenate([np.zeros(0, np.int64), *(own[column] for own in by_variable.values())])


def _texts(values: Array) -> Iterable[str]:
    return map(as_text if values.dtype.kind == "f" else str, values.tolist())


def as_text(value: Any) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)
