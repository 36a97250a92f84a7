import pytest

from relcsp.engines import duck, grouping, memory, pairing
from relcsp.joins import forms, inputs, node


@pytest.fixture
def eager(monkeypatch):
    """Small relations take the paths that are meant for large ones."""
    for owner, name, value in [
        (memory.MemoryEngine, "fewest_rows_to_merge", 2),
        (memory.MemoryEngine, "mask_pairs_per_row", 0.2),
        (duck.DuckEngine, "fewest_rows_to_merge", 3),
        (duck.DuckEngine, "mask_pairs_per_row", 0.2),
        (duck, "_MOST_CELLS_INLINE", 4),
        (duck, "_ROWS_BETWEEN_DROPS", 20),
        (memory, "_ROWS_BEFORE_UNITING", 1),
        (grouping, "_FEW_CELLS", 8),
        (grouping, "_FEW_KEYS", 3),
        (pairing, "_CHUNK", 5),
        (pairing, "_FEW_COMPARISONS", 6),
        (forms, "_FEW_PAIRS", 10),
        (forms, "_FEW_ROWS", 4),
        (forms, "_MANY_MASKS", 30),
        (inputs, "_FEW_TUPLES", 8),
        (inputs, "_FEW_ROWS", 3),
        (node, "_ROWS_WORTH_FILTERING", 3),
    ]:
        monkeypatch.setattr(owner, name, value)
