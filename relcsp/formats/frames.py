"""Tables as programs hold them: rows, dicts, NumPy arrays, and Polars, Arrow, pandas or DuckDB frames."""

import itertools
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from decimal import Decimal
from typing import Any

import numpy as np

from relcsp.formats.columns import coded_together, from_arrow, from_numpy, from_python
from relcsp.formats.streams import batches_of, is_from
from relcsp.model import far, limits
from relcsp.model.errors import InputError
from relcsp.model.rows import Column, Rows

Named = list[tuple[Any, Any]]

_ROW_TYPES = (list, tuple, np.ndarray, Mapping)


def to_rows(
    data: Any, scope: Sequence[str] | None, where: str, exact: str | None = None
) -> tuple[tuple[str, ...], Rows]:
    """The variables and rows of a table. `where` begins error messages, as in "the table 'frames'".

    Decimals in the column named `exact` become text, where elsewhere they become floats.
    """
    names = None if scope is None else _checked_scope(scope, where)
    if _is_query(data):
        data, rest = _beginning(data, where, whole=exact is not None)
        if rest is not None:
            return _kept_on_disk(data, rest, names, where)
    columns = _frame_columns(data, names, where)
    if columns is None:
        if names == () and isinstance(data, list | tuple) and all(row in ((), []) for row in data):
            return (), Rows((), len(data))
        columns = _row_columns(data, names, where)
    chosen = _chosen(columns, names, where)
    chosen = [(name, _exact(cells) if name == exact else _unwrapped(cells)) for name, cells in chosen]
    coded, known = [], coded_together([cells for _, cells in chosen])
    for index, (name, cells) in enumerate(chosen):
        limits.check()
        coded.append(known.get(index) or _column(cells, f"{where}, column {name!r}"))
        if len(coded[-1].cells) != len(coded[0].cells):
            raise InputError(
                f"{where}: the column {name!r} has {len(coded[-1].cells)} rows, "
                f"but {chosen[0][0]!r} has {len(coded[0].cells)}"
            )
    return tuple(name for name, _ in chosen), Rows(tuple(coded), len(coded[0].cells))


def _exact(cells: Any) -> Any:
    cells = _unwrapped(cells)
    listed = cells.to_pylist() if hasattr(cells, "to_pylist") else list(cells)
    if not any(isinstance(cell, Decimal) for cell in listed):
        return cells
    return [cell if cell is None else str(cell) for cell in listed]


def _checked_scope(scope: Any, where: str) -> tuple[str, ...]:
    ordered = isinstance(scope, Iterable) and not isinstance(scope, set | frozenset)
    names = (scope,) if isinstance(scope, str) or not ordered else tuple(scope)
    if not all(isinstance(name, str) and name for name in names):
        raise InputError(f"{where}: the scope must be a list of variable names, not {scope!r}")
    return tuple(map(str, names))


def _frame_columns(data: Any, scope: tuple[str, ...] | None, where: str) -> Named | None:
    """The data's columns, named None where they have no name; None if it is not kept by columns."""
    if isinstance(data, Mapping):
        data = {name: _listed(cells) for name, cells in data.items()}
        length = next((len(cells) for cells in data.values() if _is_column(cells)), 1)
        return [(name, cells if _is_column(cells) else [cells] * length) for name, cells in data.items()]
    if isinstance(data, np.ndarray) and data.dtype.names:
        return [(name, np.atleast_1d(data[name])) for name in data.dtype.names]
    if isinstance(data, np.ndarray) and data.ndim == 2:
        return [(None, cells) for cells in (np.asarray(data) if isinstance(data, np.matrix) else data).T]
    if is_from(data, "pandas", "DataFrame"):
        if all(data.index.names) and (scope is None or len(scope) != data.shape[1]):
            data = data.reset_index([name for name in data.index.names if name not in data.columns])
        return list(data.items())
    if is_from(data, "pandas", "Series") or is_from(data, "polars", "Series"):
        return [(data.name or None, data)]
    if is_from(data, "pyarrow", "Array", "ChunkedArray"):
        return [(None, data)]
    if is_from(data, "polars", "DataFrame"):
        return [(series.name, series) for series in data.get_columns()]
    if hasattr(type(data), "__arrow_c_stream__"):
        table = batches_of(data, where).read_all()
        return list(zip(table.column_names, table.columns, strict=True))
    return None


def _is_query(data: Any) -> bool:
    """Whether the rows have yet to be made, so that there may be more than would fit."""
    kinds = {"polars": "LazyFrame", "duckdb": "DuckDBPyRelation", "pyarrow": "RecordBatchReader"}
    return any(is_from(data, *kind) for kind in kinds.items())


def _beginning(query: Any, where: str, whole: bool) -> tuple[Any, Any]:
    """An Arrow table of the first rows, and a stream of the others if there are too many to load."""
    import pyarrow as pa

    stream, batches, rows = batches_of(query, where), [], 0
    for batch in stream:
        batches.append(batch)
        rows += len(batch)
        if not whole and (rows > far.MOST_ROWS_TO_LOAD or not far.fits_memory(rows * batch.num_columns)):
            from relcsp.formats.far_sources import stays_exact

            if all(map(stays_exact, stream.schema.types)):
                return pa.Table.from_batches(batches, stream.schema), stream
            limits.reserve(2 * rows * batch.nbytes // max(len(batch), 1), f"loading {where}")
    return pa.Table.from_batches(batches, stream.schema), None


def _kept_on_disk(
    first: Any, rest: Any, scope: tuple[str, ...] | None, where: str
) -> tuple[tuple[str, ...], Rows]:
    """A copy, so that later changes to the query's sources do not change the problem."""
    from relcsp.formats.far_sources import far_rows

    names, indexes = zip(
        *_chosen([(n, i) for i, n in enumerate(first.column_names)], scope, where), strict=True
    )
    batches = (batch.select(indexes) for batch in itertools.chain(first.to_batches(), rest))
    return names, far_rows(batches, first.select(indexes).rename_columns(list(names)).schema, where)


def _listed(item: Any) -> Any:
    if isinstance(item, np.ndarray) and not item.ndim:
        return item.item()
    return list(item) if isinstance(item, Iterator) else item


def _is_column(cells: Any) -> bool:
    return isinstance(cells, Sized) and not isinstance(cells, str | bytes | set | frozenset | Mapping)


def _row_columns(data: Any, scope: tuple[str, ...] | None, where: str) -> Named:
    if isinstance(data, str | bytes | os.PathLike):
        raise InputError(f"{where}: give rows or a frame, not {data!r}; relcsp.read(path) reads files")
    if not isinstance(data, Iterable) or (isinstance(data, np.ndarray) and data.ndim != 1):
        raise InputError(f"{where}: give rows, a two-dimensional array or a frame, not {type(data).__name__}")
    rows = list(map(_listed, data))
    if rows and isinstance(rows[0], Mapping):
        return _record_columns(rows, where)
    if scope is None:
        if not rows or not hasattr(rows[0], "_fields"):
            raise _no_scope(where)
        scope = rows[0]._fields
    if rows and not isinstance(rows[0], _ROW_TYPES):
        if len(scope) == 1:
            return [(None, rows)]
        if isinstance(data, set | frozenset):
            raise InputError(f"{where}: a set has no order, so it cannot be a row; give a tuple")
        rows = [rows]
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list | tuple | np.ndarray):
            raise InputError(f"{where}, row {number}: {row!r} is not a list or a tuple of cells")
        if len(row) != len(scope):
            raise InputError(f"{where}, row {number}: {len(row)} cells for {len(scope)} variables")
    return [(name, [row[i] for row in rows]) for i, name in enumerate(scope)]


def _record_columns(records: list[Any], where: str) -> Named:
    keys = records[0].keys()
    for number, record in enumerate(records, 1):
        if not isinstance(record, Mapping) or record.keys() != keys:
            raise InputError(f"{where}, row {number}: every row must be a dict with the keys {list(keys)}")
    return [(key, [record[key] for record in records]) for key in keys]


def _no_scope(where: str) -> InputError:
    return InputError(f"{where}: its columns have no names: name the variables with scope=[...]")


def _chosen(columns: Named, scope: tuple[str, ...] | None, where: str) -> Named:
    """A scope names all the columns in order, or picks some of them by name."""
    names = [name for name, _ in columns]
    if not columns:
        raise InputError(f"{where} has no columns")
    if scope is None:
        if not all(isinstance(name, str) and name for name in names):
            raise _no_scope(where)
        return columns
    if len(scope) == len(columns):
        if set(scope) == set(names) and list(scope) != names:
            raise InputError(
                f"{where}: the scope {list(scope)} is the columns {names} in another order. To go by their "
                "names, leave the scope out; to go by their order, rename the columns"
            )
        return [(name, cells) for name, (_, cells) in zip(scope, columns, strict=True)]
    times, by_name = Counter(names), dict(columns)
    if not scope or any(times[name] != 1 for name in scope):
        raise InputError(f"{where} has {len(columns)} columns for {len(scope)} variables")
    return [(name, by_name[name]) for name in scope]


def _unwrapped(cells: Any) -> Any:
    """A Polars column as Arrow, or as a list if Arrow lacks its type."""
    if not is_from(cells, "polars", "Series"):
        return cells
    return cells.to_list() if "Int128" in (kind := str(cells.dtype)) or "Object" in kind else cells.to_arrow()


def _column(cells: Any, where: str) -> Column:
    if isinstance(cells, np.ndarray):
        return from_numpy(cells, where)
    if is_from(cells, "pyarrow", "Array", "ChunkedArray"):
        return from_arrow(cells, where)
    if is_from(cells, "pandas", "Series", "Index"):
        return _pandas_column(cells, where)
    return from_python(cells if isinstance(cells, list) else list(cells), where)


def _pandas_column(series: Any, where: str) -> Column:
    import pandas as pd
    import pyarrow as pa

    # Arrow would take a mixture of True and 1, or of 1 and 1.5, for one kind.
    if series.dtype != object or pd.api.types.infer_dtype(series) in ("string", "integer", "boolean"):
        try:
            return from_arrow(pa.array(series), where)
        except (pa.ArrowException, OverflowError, TypeError):
            pass
    return from_python(series.tolist(), where)
