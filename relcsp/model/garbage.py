"""Python's collector of cycles rescans what it has while many small objects are made, for nothing."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def uncollected() -> Iterator[None]:
    """For a step that builds a large structure and leaves few cycles behind."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():
            # This counts the new objects as old ones, or the next collection would scan them all.
            gc.freeze()
            gc.unfreeze()
        if was_enabled:
            gc.enable()
