"""Forcing tiny tables down the paths that large ones take."""

from contextlib import contextmanager

import pyarrow as pa
import pytest

from relcsp.engines import repeats
from relcsp.formats.far_sources import spilled
from relcsp.joins.far import database, nodes, picking, storing, tree, weighing
from relcsp.model.far import FarTable


def on_disk(table):
    rows = pa.table({f"c{i}": column for i, column in enumerate(table.cells)})
    return FarTable.of_codes(spilled(rows.to_batches(), rows.schema), table.sizes, table.sets, False)


@contextmanager
def thresholds(rng):
    """Each of the sizes at which a method changes is either as it ships, or so low that it is passed."""
    lowered = [
        [(repeats, "FEWEST_ROWS", 1), (repeats, "_MOST_REPEATED_SHARE", 0.5)],
        [(database, "_SHARE_TO_KEEP", 0)],
        [(database, "_MOST_ROWS_INLINE", 0)],
        [(database, "_MOST_VALUES_TO_LOOK_UP", -1)],
        [(module, "MOST_ROWS_TO_FETCH", 0) for module in (database, nodes, tree)],
        [(weighing, "MOST_CODES_TO_JOIN", 0)],
        [(storing, "FEWEST_ROWS_TO_SLICE", 3), (storing, "_BYTES_TO_SORT", 10**18)],
        [(picking, "MOST_ROWS_TO_RANK", 0)],
        [(storing, "MOST_ROWS_IN_ONE_ORDER", 0)],
    ]
    with pytest.MonkeyPatch.context() as patch:
        for settings in lowered:
            for setting in settings if rng.random() < 0.5 else ():
                patch.setattr(*setting)
        yield
