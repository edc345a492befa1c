"""numpy and Arrow helpers, for this package and the readers' tokenizers. No stage may import them."""

from __future__ import annotations

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Positions = NDArray[np.integer]


def to_indices(rows: Positions) -> pl.Series:
    """Positions as polars takes them in `series[indices]`, which plans no query, as `gather` would."""
    return pl.Series(rows.astype(np.uint32, copy=False))


def not_null_mask(column: pl.Series) -> np.ndarray:
    """`column.is_not_null().to_numpy()`, from the bits that Arrow has already."""
    if column.null_count() in (0, len(column)):
        return np.full(len(column), not column.null_count())
    array = column.to_arrow(compat_level=pl.CompatLevel.newest())
    bits = np.frombuffer(array.buffers()[0], np.uint8)
    return np.unpackbits(bits, count=array.offset + len(array), bitorder="little")[array.offset :].view(bool)


def ranges(starts: Positions, ends: Positions) -> Positions:
    """All the numbers from each start up to its end."""
    sizes = ends - starts
    return np.arange(sizes.sum()) + np.repeat(ends - np.cumsum(sizes), sizes)


def slices(data: bytes | np.ndarray | pa.Buffer, cuts: Positions) -> pa.Array:
    """The stretches between consecutive cuts as strings, without copying."""
    dtype = pa.string() if cuts.dtype == np.int32 else pa.large_string()
    return pa.Array.from_buffers(dtype, len(cuts) - 1, [None, pa.py_buffer(cuts), pa.py_buffer(data)])


def take_strings(strings: pa.Array, indices: Positions) -> pa.Array:
    """`strings.take`, on indices built from a buffer: `pa.array` would import pandas."""
    buffer = pa.py_buffer(np.ascontiguousarray(indices, np.int32))
    return pc.take(strings, pa.Array.from_buffers(pa.int32(), len(indices), [None, buffer]), boundscheck=False)
