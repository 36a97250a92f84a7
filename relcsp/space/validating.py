"""Which orders, whole or partial, can be built."""

import difflib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from relcsp.engines.arrow import arrow_array
from relcsp.formats.columns import scalar, without_views
from relcsp.formats.orders import CELLS_PER_BATCH, OPEN, UNKNOWN, orders_of, positions_of
from relcsp.formats.streams import ahead, is_from
from relcsp.model import limits
from relcsp.model.errors import InputError, note, some_of
from relcsp.space.blaming import Judge, Orders
from relcsp.space.choices import no_variable
from relcsp.space.extras import unused
from relcsp.space.lazy import pl
from relcsp.space.output import frame
from relcsp.space.selection import Selection

_MOST_NAMES_TO_COMPARE = 300


def validated_frame(selection: Selection, orders: Any) -> "pl.DataFrame":
    found = validated(selection, orders).read_all()
    if not is_from(orders, "polars", "DataFrame"):
        return frame(found)
    # The user's own columns keep types that Arrow lacks.
    return pl.DataFrame([*orders.get_columns(), *frame(found.select(found.column_names[-2:])).get_columns()])


def validated(selection: Selection, orders: Any) -> pa.RecordBatchReader:
    stream, where = orders_of(orders)
    names = stream.schema.names
    columns = _variables_among(names, selection, where)
    added = [pa.field(unused("valid", names), pa.bool_()), pa.field(unused("reason", names), pa.string())]
    schema, judge = pa.schema([*stream.schema, *added]), Judge(selection)

    def batches() -> Iterator[pa.RecordBatch]:
        done = 0
        for batch in ahead(_evened(stream, max(CELLS_PER_BATCH // (len(names) + 64), 1))):
            limits.report("validating orders", done)
            done += len(batch)
            reasons = _reasons(judge, batch, columns, where)
            texts = list(dict.fromkeys(reasons.values()))
            picks = np.full(len(batch), len(texts))
            picks[list(reasons)] = list(map({text: n for n, text in enumerate(texts)}.get, reasons.values()))
            known = arrow_array(np.array(texts, object)).cast(pa.string())
            reason = pa.concat_arrays([known, pa.nulls(1, pa.string())]).take(arrow_array(picks))
            yield pa.record_batch([*batch.columns, arrow_array(picks == len(texts)), reason], schema=schema)

    return pa.RecordBatchReader.from_batches(schema, ahead(batches()))


def _evened(stream: pa.RecordBatchReader, rows: int) -> Iterator[pa.RecordBatch]:
    """Batches of at most so many rows, and mostly of over half as many."""
    waiting: list[pa.RecordBatch] = []
    count = 0
    for batch in stream:
        for start in range(0, len(batch), rows):
            piece = batch.slice(start, rows)
            if count + len(piece) > rows:
                yield waiting[0] if len(waiting) == 1 else pa.concat_batches(waiting)
                waiting, count = [], 0
            waiting.append(piece)
            count += len(piece)
    if waiting:
        yield waiting[0] if len(waiting) == 1 else pa.concat_batches(waiting)


def _variables_among(names: list[str], selection: Selection, where: str) -> dict[int, int]:
    """The column of each variable that has one. A misspelled name would let its cells pass unchecked."""
    visible, columns = selection.codebook.visible, dict[int, int]()
    for index, name in enumerate(names):
        if name in visible and columns.setdefault(visible[name], index) != index:
            raise InputError(f"{where}: two columns are called {name!r}; give each its own name")
    absent = {name.casefold(): name for name, number in visible.items() if number not in columns}
    near = list(absent)[:_MOST_NAMES_TO_COMPARE]
    for name in [name for name in names if name not in visible][:_MOST_NAMES_TO_COMPARE]:
        folded = name.strip().casefold()
        if name in (details := selection.base.extras.details):
            note(f"{where}: a column is not checked: {no_variable(name, details[name])}")
        elif close := [folded] * (folded in absent) or difflib.get_close_matches(folded, near, 1, 0.8):
            note(f"{where}: the column {name!r} is not checked; did you mean {absent[close[0]]!r}?")
    if not columns and names:
        raise InputError(f"{where}: no column is named after a variable, such as {some_of(list(visible), 3)}")
    return dict(sorted(columns.items()))


def _reasons(judge: Judge, batch: pa.RecordBatch, columns: dict[int, int], where: str) -> dict[int, str]:
    """Why each row that cannot be built cannot."""
    variables, reasons = judge.selection.codebook.variables, dict[int, str]()
    largest = max((variables[number].domain.size for number in columns), default=0)
    positions = np.empty((len(columns), len(batch)), np.min_scalar_type(-largest - 2))
    for row, (number, index) in enumerate(columns.items()):
        limits.check()
        name, array = variables[number].name, without_views(batch.column(index))
        found, picks = positions_of(array, variables[number].domain, f"{where}, column {name!r}")
        found.astype(positions.dtype).take(picks, out=positions[row], mode="clip")
        if len(unknown := (positions[row] == UNKNOWN).nonzero()[0]):
            for place, cell in zip(
                unknown.tolist(), array.take(arrow_array(unknown)).to_pylist(), strict=True
            ):
                reasons.setdefault(place, f"{name} has no value {_shown(scalar(cell))}")
            positions[row, unknown] = OPEN
    orders = Orders(tuple(columns), positions, np.arange(len(batch)))
    impossible = ~judge.possible(orders)
    impossible[list(reasons)] = False
    return reasons | judge.reasons(orders.take(impossible))


def _shown(cell: Any) -> str:
    return repr(cell) if isinstance(cell, str) else str(cell)
