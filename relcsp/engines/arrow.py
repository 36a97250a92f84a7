"""NumPy arrays as Arrow arrays. `pyarrow.array` would import pandas, which takes longer than most solves."""

import numpy as np
import pyarrow as pa

from relcsp.model.arrays import Array


def arrow_array(values: Array) -> pa.Array:
    """Numbers share their buffer. An array of objects holds text."""
    if values.dtype == object:
        encoded = [text.encode("utf-8", "replace") for text in values.tolist()]
        offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
        buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
        text = pa.Array.from_buffers(pa.large_string(), len(values), buffers)
        return text.cast(pa.string()) if offsets[-1] < 2**20 else text
    data = np.packbits(values, bitorder="little") if values.dtype == bool else np.ascontiguousarray(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, pa.py_buffer(data)])
