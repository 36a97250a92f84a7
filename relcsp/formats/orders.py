"""Files and frames of configurations, read in batches, and their cells as positions in a domain."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcsp.formats.columns import as_numpy, scalar
from relcsp.formats.row_files import TYPED_IN
from relcsp.formats.source import plain_name
from relcsp.formats.streams import batches_of
from relcsp.model.arrays import Array
from relcsp.model.errors import InputError
from relcsp.model.files import require_path
from relcsp.model.values import Domain, parsed, position_of

OPEN, UNKNOWN = -1, -2
CELLS_PER_BATCH = 2**24
_BYTES_PER_BLOCK = 2**22


def orders_of(orders: Any, what: str = "the orders") -> tuple[pa.RecordBatchReader, str]:
    """The rows, and what to call them in a message."""
    if not isinstance(orders, str | os.PathLike):
        return batches_of(orders, what), what
    require_path(orders, what)
    path = Path(orders)
    readers = {
        **dict.fromkeys((".csv", ".tsv", ".tab", ".txt"), _delimited),
        **dict.fromkeys((".parquet", ".pq"), _parquet),
        **dict.fromkeys((".arrow", ".feather", ".ipc"), _arrow),
        **dict.fromkeys((".jsonl", ".ndjson"), _json_lines),
        ".json": _json,
    }
    if (read := readers.get(plain_name(path).suffix.lower())) is None:
        raise InputError(f"cannot read {what} from {path}: save them as CSV, Parquet, Arrow or JSON")
    with _reading(path):
        stream = read(path)

    def batches() -> Iterator[pa.RecordBatch]:
        with _reading(path):
            yield from stream

    return pa.RecordBatchReader.from_batches(stream.schema, batches()), str(path)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, ValueError) as error:
        cause = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else str(error)[:300]
        hint = "; save it as UTF-8" * ("utf8" in cause.lower().replace("-", ""))
        raise InputError(f"cannot read {path}: {cause}{hint}") from None


def _delimited(path: Path) -> pa.RecordBatchReader:
    """Every cell stays text, so that the other columns pass through as they were written."""
    from pyarrow import csv as arrow_csv

    with pa.input_stream(str(path)) as file:
        line = file.read(_BYTES_PER_BLOCK).lstrip().splitlines()[:1]
    delimiter = max(",;\t", key=lambda mark: b"".join(line).count(mark.encode()))
    parsing = arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=True)
    names = arrow_csv.read_csv(pa.BufferReader(b"".join(line) + b"\n"), parse_options=parsing).column_names
    reading = arrow_csv.ReadOptions(block_size=max(_BYTES_PER_BLOCK, 2**10 * len(names)))
    converting = arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()))
    stream = arrow_csv.open_csv(str(path), reading, parsing, converting)
    schema = pa.schema([field.with_metadata(TYPED_IN) for field in stream.schema])
    return pa.RecordBatchReader.from_batches(
        schema, (pa.record_batch(b.columns, schema=schema) for b in stream)
    )


def _parquet(path: Path) -> pa.RecordBatchReader:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.OSFile(str(path)))
    rows = max(CELLS_PER_BATCH // (len(file.schema_arrow) + 64), 1)
    return pa.RecordBatchReader.from_batches(file.schema_arrow, file.iter_batches(rows))


def _arrow(path: Path) -> pa.RecordBatchReader:
    with suppress(pa.ArrowInvalid):
        file = pa.ipc.open_file(pa.OSFile(str(path)))
        batches = map(file.get_batch, range(file.num_record_batches))
        return pa.RecordBatchReader.from_batches(file.schema, batches)
    return pa.ipc.open_stream(pa.OSFile(str(path)))


def _json_lines(path: Path) -> pa.RecordBatchReader:
    from pyarrow.json import ReadOptions, open_json

    return open_json(str(path), ReadOptions(block_size=_BYTES_PER_BLOCK))


def _json(path: Path) -> pa.RecordBatchReader:
    with pa.input_stream(str(path)) as file:
        return batches_of(json.loads(file.read()), str(path))


def positions_of(array: pa.Array, domain: Domain, where: str) -> tuple[Array, Array]:
    """The positions of some distinct cells, or OPEN or UNKNOWN, and which of them each row has."""
    if domain.kind == "numbers" and len(array) and not array.null_count:
        with suppress(pa.ArrowInvalid):
            array = array.cast(pa.int64()) if pa.types.is_string(array.type) else array
        if pa.types.is_signed_integer(array.type):
            picks = as_numpy(array)
            least, most = int(picks.min()), int(picks.max())
            if most - least < len(picks):
                values, picks = least + np.arange(most - least + 1), np.subtract(picks, least, dtype=np.int64)
            else:
                values, picks = np.unique(picks, return_inverse=True)
            return np.where((found := domain.locate(values)) < 0, UNKNOWN, found), picks
    if pa.types.is_nested(array.type):
        raise InputError(f"{where}: an order's cell is one value or empty, not a {array.type}")
    try:
        coded = array if pa.types.is_dictionary(array.type) else array.dictionary_encode()
        cells, picks = coded.dictionary.to_pylist(), coded.indices.cast(pa.int32())
    except pa.ArrowNotImplementedError:
        cells, picks = array.to_pylist(), pa.array(np.arange(len(array)))
    if picks.null_count:
        picks = pc.fill_null(picks, len(cells))
    return np.append(_located(cells, domain), OPEN), as_numpy(picks)


def _located(cells: list[Any], domain: Domain) -> Array:
    """Most cells are found together, as they stand. The rest are looked at one by one."""
    found = np.full(len(cells), -1)
    with suppress(ValueError, TypeError, OverflowError):
        if domain.kind == "text":
            found = domain.locate(np.array(cells, object))
        elif domain.kind == "numbers" and all(type(cell) in (int, str) for cell in cells):
            found = domain.locate(np.array(cells, np.int64))
    for index in (found < 0).nonzero()[0].tolist():
        found[index] = _position(scalar(cells[index]), domain)
    return found


def _position(cell: Any, domain: Domain) -> int:
    if isinstance(cell, str):
        cell = cell.strip()
    if cell is None or cell != cell:
        return OPEN
    if domain.kind != "text":
        value = parsed(cell) if isinstance(cell, str) else cell
    elif isinstance(cell, float) and cell.is_integer():
        value = str(int(cell))
    else:
        value = str(cell).lower() if isinstance(cell, bool) else str(cell)
    position = position_of(domain, value)
    if position < 0 and isinstance(cell, str) and re.match(r"'[=+\-@]", cell):
        return _position(cell[1:], domain)  # As our CSV files guard it from spreadsheets.
    return position if position >= 0 else OPEN if cell == "" else UNKNOWN
