"""numpy and Arrow helpers, for this package and the readers' tokenizers. No stage may import them."""

from __future__ import annotations

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Positions = NDArray[np.integer]


def to_indices(rows: Positions) -> pl.Series:
    """Returns row numbers as `series[indices]` takes them. That plans no query, as `gather` would."""
    return pl.Series(rows.astype(np.uint32, copy=False))


def not_null_mask(column: pl.Series) -> np.ndarray:
    """Tells, as an array, which rows have a value."""
    return column.is_not_null().to_numpy()


def ranges(starts: Positions, ends: Positions) -> Positions:
    """Returns all the numbers from each start up to its end."""
    sizes = ends - starts
    return np.arange(sizes.sum()) + np.repeat(ends - np.cumsum(sizes), sizes)


def slices(data: bytes | np.ndarray | pa.Buffer, cuts: Positions) -> pa.Array:
    """Returns the stretches between consecutive cuts as strings, without copying."""
    dtype = pa.string() if cuts.dtype == np.int32 else pa.large_string()
    return pa.Array.from_buffers(dtype, len(cuts) - 1, [None, pa.py_buffer(cuts), pa.py_buffer(data)])


def take_strings(strings: pa.Array, indices: Positions) -> pa.Array:
    """`strings.take`, on indices built from a buffer: `pa.array` would import pandas."""
    buffer = pa.py_buffer(np.ascontiguousarray(indices, np.int32))
    return pc.take(strings, pa.Array.from_buffers(pa.int32(), len(indices), [None, buffer]), boundscheck=False)
