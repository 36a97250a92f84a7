"""Codes as Arrow batches and Polars frames of the user's values."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from relcsp.engines.arrow import arrow_array
from relcsp.model import limits
from relcsp.model.arrays import Array
from relcsp.model.codebook import Codebook
from relcsp.model.lookups import Lookup
from relcsp.model.values import Listed, digits
from relcsp.space.choices import as_text
from relcsp.space.extras import looked_up
from relcsp.space.lazy import pl
from relcsp.space.values import Columns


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


def exact_series(name: str, units: list[int], places: int = 0) -> "pl.Series":
    """Integers over 10 ** `places`, in the narrowest type that loses nothing: from 38 digits, text."""
    largest = max(map(abs, units), default=0)
    numbers: list[Any] = [Decimal(f"{n}e-{places}") for n in units] if places else units
    if largest >= 10**38:
        return pl.Series(name, [f"{n:f}" if places else digits(n) for n in numbers], pl.String)
    return pl.Series(
        name, numbers, pl.Decimal(38, places) if places else pl.Int64 if largest < 2**63 else pl.Int128
    )


def options_frame(
    codebook: Codebook, counts: Mapping[str, Columns], ranges: Mapping[str, Columns] | None, places: int
) -> "pl.DataFrame":
    """Values keep their type if all variables have the same, and are text otherwise."""

    def joined(by_variable: Mapping[str, Columns], column: int) -> list[Any]:
        return list(chain.from_iterable(own[column] for own in by_variable.values()))

    domains = {codebook.variables[number].domain for number in codebook.visible.values()}
    kinds = {
        domain.values.dtype if isinstance(domain, Listed) and domain.size else np.dtype(np.int64)
        for domain in domains
    }
    if len(kinds) == 1 and np.dtype(object) not in kinds:
        values = pl.Series("value", np.array(joined(counts, 0), kinds.pop()))
    else:
        values = pl.Series("value", list(map(as_text, joined(counts, 0))), pl.String)
    names = list(chain.from_iterable([name] * len(own[0]) for name, own in counts.items()))
    columns = [pl.Series("variable", names, pl.String), values, exact_series("count", joined(counts, 1))]
    if ranges is not None:
        columns += (
            exact_series("lowest", joined(ranges, 1), places),
            exact_series("highest", joined(ranges, 2), places),
        )
    return pl.DataFrame(columns)
