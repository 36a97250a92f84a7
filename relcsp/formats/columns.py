"""One column of Python, NumPy or Arrow data as a `Column`. The result shares no memory with the data."""

import datetime
import uuid
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from relcsp.model.arrays import Array, code_type
from relcsp.model.errors import InputError
from relcsp.model.rows import Column
from relcsp.model.values import ANY, plain_value, value_array

_COLLECTIONS = (set, frozenset, list, tuple, range, np.ndarray)
# Arrow sorts more of them sooner, though its functions take a while to import.
_MOST_TEXTS_TO_SORT = 50_000
_MANY_COLUMNS, _FEW_ROWS = 200, 1000


def from_python(cells: Sequence[Any], where: str) -> Column:
    try:
        return Column.from_cells(cells, where)
    except InputError:
        # The slow way converts dates, and knows the row of what it refuses.
        plain = [_plain_cell(cell, f"{where}, row {row}") for row, cell in enumerate(cells, 1)]
        return Column.from_cells(plain, where)


def from_numpy(values: Array, where: str) -> Column:
    if values.ndim != 1:
        raise InputError(f"{where}: a column must have one dimension, not {values.ndim}")
    kind = values.dtype.kind
    if np.ma.is_masked(values):
        raise _missing(where, np.ma.getmaskarray(values).argmax())
    values = np.asarray(values)
    if kind in "fM" and np.isnan(values).any():
        raise _missing(where, np.isnan(values).argmax())
    if kind in "bi" or (kind == "u" and values.max(initial=0) < 2**63):
        return Column.of(values)
    if kind not in "fMU":
        return from_python(values.tolist(), where)
    distinct, picks = np.unique(values, return_inverse=True)
    if kind == "f" and values.itemsize < 8:
        # Through its shortest digits a narrow 0.1 becomes the 0.1 that other tables hold.
        distinct = distinct.astype(str).astype(np.float64)
    if kind == "f" and np.abs(distinct).max(initial=0) < 2**53:
        whole = distinct.astype(np.int64)
        return Column(
            whole if (whole == distinct).all() else distinct, picks.astype(code_type(len(distinct)))
        )
    return _from_distinct((distinct.astype("M8[us]") if kind == "M" else distinct).tolist(), picks, where)


def from_arrow(array: Any, where: str) -> Column:
    """From an Arrow array, chunked or not. Lists are sets."""
    import pyarrow as pa

    if array.null_count:
        raise _missing(where, as_numpy(array.is_null()).argmax())
    if not len(array):
        return Column.of(np.zeros(0, np.int64))
    if pa.types.is_integer(array.type) or pa.types.is_floating(array.type) or pa.types.is_boolean(array.type):
        return from_numpy(as_numpy(array), where)
    if _is_list(array.type):
        return _from_lists(array, where)
    if is_text(array.type) and (column := _from_text(array)) is not None:
        return column
    return _from_distinct(*_distinct_cells(array, where), where)


def coded_together(columns: Sequence[Any]) -> dict[int, Column]:
    """Of very many short columns, those that hold small integers, by index. The others need a call each."""
    arrays = {}
    for index, cells in enumerate(columns if len(columns) > _MANY_COLUMNS else ()):
        if type(cells) is np.ndarray and cells.ndim == 1 and cells.dtype.kind == "i":
            arrays[index] = cells
        elif str(getattr(cells, "type", "")).startswith("int") and len(cells) and not cells.null_count:
            arrays[index] = as_numpy(cells)
    if len(lengths := set(map(len, arrays.values()))) != 1 or not 0 < min(lengths) <= _FEW_ROWS:
        return {}
    matrix = np.array(list(arrays.values()), np.int64)
    least = int(matrix.min())
    if (span := int(matrix.max()) - least + 1) > 256:
        return {}
    occurs, places = np.zeros((len(matrix), span), bool), (np.arange(len(matrix))[:, None], matrix - least)
    occurs[places] = True
    codes = (occurs.cumsum(axis=1, dtype=np.uint8) - np.uint8(1))[places]
    values = {key: np.frombuffer(key, bool).nonzero()[0] + least for key in set(map(bytes, occurs))}
    return dict(zip(arrays, map(Column, map(values.__getitem__, map(bytes, occurs)), codes), strict=True))


def is_text(kind: Any) -> bool:
    import pyarrow as pa

    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def _from_text(array: Any) -> Column | None:
    """With no Python code for each value, as ids have very many. None if there is something to refuse."""
    import pyarrow as pa

    array = without_views(array)
    coded = array if pa.types.is_dictionary(array.type) else array.dictionary_encode()
    coded = coded.combine_chunks() if isinstance(coded, pa.ChunkedArray) else coded
    if coded.dictionary.null_count:
        return None
    used, texts = Column.of(as_numpy(coded.indices)), coded.dictionary
    try:
        if len(texts) <= _MOST_TEXTS_TO_SORT:
            values = np.array(texts.to_pylist(), object)[used.values]
            values = values[order := values.argsort()]
        else:
            import pyarrow.compute as pc

            from relcsp.engines.arrow import arrow_array

            order = as_numpy(pc.sort_indices(texts := texts.take(arrow_array(used.values)))).astype(np.int64)
            values = np.fromiter(texts.take(arrow_array(order)).to_pylist(), object, len(order))
    except UnicodeError:
        return None
    # A dictionary may have a text twice.
    is_first, codes = np.append(True, values[1:] != values[:-1]), np.empty(len(order), code_type(len(order)))
    codes[order] = is_first.cumsum() - 1
    return Column(values if is_first.all() else values[is_first], codes[used.cells])


def _distinct_cells(array: Any, where: str) -> tuple[list[Any], Array]:
    """The Python values that occur in an Arrow array, a null being None, and which of them each row has."""
    import pyarrow as pa

    try:
        if pa.types.is_dictionary(array.type):
            # A dictionary may hold nulls and values that no row has.
            array = without_views(array)
            array = array.cast(array.type.value_type)
        if pa.types.is_decimal(array.type) and array.type.bit_width < 128:
            array = array.cast(pa.decimal128(array.type.precision, array.type.scale))
        if isinstance(array.type, pa.BaseExtensionType) or pa.types.is_null(array.type):
            return array.to_pylist(), np.arange(len(array))
        coded = array.dictionary_encode(null_encoding="encode")
        coded = coded.combine_chunks() if isinstance(coded, pa.ChunkedArray) else coded
        return coded.dictionary.to_pylist(), as_numpy(coded.indices)
    except (pa.ArrowException, ValueError, OverflowError) as error:
        raise InputError(
            f"{where}: cannot use values of the type {array.type} ({error}): use numbers, text or Booleans"
        ) from None


def _is_list(kind: Any) -> bool:
    import pyarrow as pa

    lists = (pa.ListType, pa.LargeListType, pa.FixedSizeListType, pa.ListViewType, pa.LargeListViewType)
    return isinstance(kind, lists)


def as_numpy(array: Any) -> Array:
    """Numbers or Booleans with no nulls. Arrow's own `to_numpy` would import pandas."""
    import pyarrow as pa

    if pa.types.is_boolean(array.type):
        return as_numpy(array.cast(pa.uint8())).view(bool)
    if isinstance(array, pa.ChunkedArray):
        array = array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()
    return np.from_dlpack(array)


def scalar(item: Any) -> Any:
    """Dates and times become ISO 8601 text, which sorts as they do; midnight is just the date."""
    if isinstance(item, datetime.datetime) and item == item:
        plain_date = item.tzinfo is None and item.time() == datetime.time()
        return item.date().isoformat() if plain_date else item.isoformat(sep=" ")
    if isinstance(item, datetime.date | datetime.time) and item == item:
        return item.isoformat()
    return str(item) if isinstance(item, uuid.UUID) else item


def without_views(array: Any) -> Any:
    """Arrow cannot yet pick rows from the kind of text that Polars writes."""
    import pyarrow as pa

    kind = array.type
    if pa.types.is_dictionary(kind) and pa.types.is_string_view(kind.value_type):
        return array.cast(pa.dictionary(kind.index_type, pa.large_string()))
    if _is_list(kind) and pa.types.is_string_view(kind.value_type):
        return array.cast(pa.large_list(pa.large_string()))
    return array.cast(pa.large_string()) if pa.types.is_string_view(kind) else array


def _plain_cell(cell: Any, where: str) -> Any:
    if isinstance(cell, _COLLECTIONS):
        items = np.atleast_1d(cell) if isinstance(cell, np.ndarray) else cell
        return [item if item is ANY else plain_value(scalar(item), where) for item in items]
    if (
        cell is None
        or type(cell).__name__ in ("NAType", "NaTType")
        or (isinstance(cell, Real) and cell != cell)
    ):
        raise InputError(f"{where}: {_MISSING}")
    return cell if cell is ANY else plain_value(scalar(cell), where)


_MISSING = "the value is missing; fill it in, with relcsp.ANY if any value will do, or drop the row"


def _missing(where: str, position: Any) -> InputError:
    return InputError(f"{where}, row {position + 1}: {_MISSING}")


def _from_distinct(items: list[Any], picks: Array, where: str) -> Column:
    try:
        converted = value_array(map(scalar, items), where)
    except InputError:
        for code, item in enumerate(items):
            try:
                _plain_cell(item, "")
            except InputError:
                _plain_cell(item, f"{where}, row {(picks == code).argmax() + 1}")
        raise
    values, codes = np.unique(converted, return_inverse=True)
    if len(values) < len(set(items)):
        raise InputError(f"{where}: some values differ only in digits that a float drops; give them as text")
    return Column(values, codes.astype(code_type(len(values)))[picks])


def _from_lists(array: Any, where: str) -> Column:
    import pyarrow.compute as pc

    flat = pc.list_flatten(array)
    lengths = as_numpy(pc.list_value_length(array)).astype(np.int64)
    if flat.null_count:
        raise _missing(where, lengths.cumsum().searchsorted(as_numpy(flat.is_null()).argmax(), side="right"))
    if _is_list(flat.type):
        raise InputError(f"{where}: a cell may be a list of values, but not a list of lists")
    members = from_arrow(flat, f"{where}, among the items of its lists")
    starts = lengths.cumsum() - lengths
    cells = np.zeros(len(array), np.int64)
    sets: list[Array] = []
    for length in np.unique(lengths):
        rows = (lengths == length).nonzero()[0]
        matrix = np.sort(members.cells[starts[rows, None] + np.arange(length)], axis=1)
        if length == 1:
            cells[rows] = matrix[:, 0]
        else:
            distinct, picks = np.unique(matrix, axis=0, return_inverse=True)
            cells[rows] = len(members.values) + len(sets) + picks.ravel()
            sets.extend(np.unique(row).astype(np.int64) for row in distinct)
    return Column(members.values, cells.astype(code_type(len(members.values) + len(sets))), tuple(sets))
