"""A user's frame as a stream of Arrow batches, with its nulls and types as they are."""

import contextvars
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from relcsp.model import limits
from relcsp.model.errors import Error, InputError

if TYPE_CHECKING:
    import pyarrow as pa

BATCH_ROWS = 2**17


def is_from(data: Any, library: str, *classes: str) -> bool:
    """A library that is not loaded cannot have made the data."""
    module = sys.modules.get(library)
    return module is not None and isinstance(data, tuple(getattr(module, name) for name in classes))


def batches_of(data: Any, where: str) -> "pa.RecordBatchReader":
    """From a Polars, pandas, Arrow or DuckDB frame, a dict of columns, or a list of dicts."""
    import pyarrow as pa

    with _fetching(where):
        schema, batches = _opened(data, where)

    def checked() -> Iterator[pa.RecordBatch]:
        with _fetching(where):
            for batch in batches:
                limits.check()
                yield batch

    return pa.RecordBatchReader.from_batches(schema, checked())


def ahead(batches: Iterator["pa.RecordBatch"]) -> Iterator["pa.RecordBatch"]:
    """The same batches, each made in another thread while the one before it is in use."""
    if limits.threads() == 1:
        yield from batches
        return
    from concurrent.futures import ThreadPoolExecutor

    stop = threading.Event()

    def following() -> "pa.RecordBatch | None":
        with limits.within(stop=stop):
            return next(batches, None)

    with ThreadPoolExecutor(1) as pool:
        try:
            coming = pool.submit(contextvars.copy_context().run, following)
            while (batch := coming.result()) is not None:
                coming = pool.submit(contextvars.copy_context().run, following)
                yield batch
        finally:
            stop.set()


def _opened(data: Any, where: str) -> tuple["pa.Schema", Iterable["pa.RecordBatch"]]:
    import pyarrow as pa

    if is_from(data, "polars", "LazyFrame"):
        frames = data.collect_batches(chunk_size=BATCH_ROWS)
        schema = _polars_table(data.collect_schema().to_frame()).schema
        return schema, (batch for frame in frames for batch in _polars_table(frame).to_batches())
    if is_from(data, "duckdb", "DuckDBPyRelation"):
        data = data.to_arrow_reader(BATCH_ROWS)
    elif is_from(data, "polars", "DataFrame"):
        data = _polars_table(data)
    elif is_from(data, "pandas", "DataFrame"):
        data = pa.Table.from_pandas(data, preserve_index=all(data.index.names))
    elif isinstance(data, Mapping):
        data = pa.table(dict(data))
    elif isinstance(data, list | tuple) and all(isinstance(row, Mapping) for row in data):
        names = dict.fromkeys(name for row in data for name in row)
        data = pa.table({name: [row.get(name) for row in data] for name in names})
    elif not hasattr(type(data), "__arrow_c_stream__"):
        raise InputError(
            f"{where}: give a frame, a dict of columns or a list of dicts, not {type(data).__name__}"
        )
    reader = pa.RecordBatchReader.from_stream(data)
    return reader.schema, reader


def _polars_table(frame: Any) -> "pa.Table":
    """Arrow has no integers of 128 bits, so they go as decimals."""
    import polars as pl
    import pyarrow as pa

    def portable(kind: Any) -> Any:
        if isinstance(kind, pl.List | pl.Array):
            return kind if (inner := portable(kind.inner)) == kind.inner else pl.List(inner)
        return pl.Decimal(38, 0) if kind in (pl.Int128, pl.UInt128) else kind

    # Column by column: for a whole frame Polars would use its threads, which a forked child lacks.
    series = (c if (kind := portable(c.dtype)) == c.dtype else c.cast(kind) for c in frame.get_columns())
    return pa.table([column.to_arrow() for column in series], names=frame.columns)


@contextmanager
def _fetching(where: str) -> Iterator[None]:
    try:
        yield
    except (MemoryError, Error):
        raise
    except Exception as error:  # The user's query runs now, and fails with its own library's errors.
        raise InputError(f"{where}: cannot fetch its rows: {error}") from error
