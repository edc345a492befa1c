"""Finds the distinct rows of a frame, so that work is done once for each."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl
import pyarrow.compute as pc

from .frames import Positions, having, roots, rows_of


def _narrowed(columns: list[pl.Series]) -> list[pl.Series]:
    """Columns that tell the same rows apart. Those that are nearly empty are compared only where they are not."""
    height = len(columns[0])
    sparse = [column for column in columns if height - column.null_count() < height // 32]
    if len(sparse) < 3 or len(rows := having(sparse)) > height // 2:
        return columns
    number = np.zeros(height, np.uint32)
    number[rows] = groups(rows_of(pl.DataFrame(sparse), rows))[1] + 1
    names = {column.name for column in sparse}
    return [pl.Series(sparse[0].name, number), *(column for column in columns if column.name not in names)]


def numbered(column: pl.Series) -> tuple[Positions, Positions]:
    """`groups` for one column. Arrow needs no other thread for it, as polars would."""
    encoded = pc.dictionary_encode(column.to_arrow(compat_level=pl.CompatLevel.newest()), null_encoding="encode")
    group = np.frombuffer(encoded.indices.buffers()[1], np.int32, len(column))
    # Values are numbered as they come, so a new one is where the highest number so far goes up.
    return np.searchsorted(np.maximum.accumulate(group), np.arange(len(encoded.dictionary), dtype=np.int32)), group


def groups(frame: pl.DataFrame) -> tuple[Positions, Positions]:
    """The first row of each distinct row, and for every row the number of its group."""
    height = frame.height
    if not (varying := [column for column in frame if column.null_count() < height]):
        return np.zeros(min(height, 1), np.int64), np.zeros(height, np.int64)
    if len(varying) == 1:
        return numbered(varying[0])
    keys = pl.DataFrame(_narrowed(varying))
    first = keys.with_row_index("#").select(pl.col("#").min().over(keys.columns)).to_series().to_numpy()
    is_first = first == np.arange(height)
    return np.flatnonzero(is_first), (np.cumsum(is_first) - 1).take(first)


def select_once_per_value(frame: pl.DataFrame, expressions: Sequence[pl.Expr]) -> pl.DataFrame:
    """`frame.select(expressions)`, evaluated once for each distinct input."""
    inputs = frame[roots(expressions)]
    first, group = groups(inputs)
    return rows_of(rows_of(inputs, first).select(expressions), group)
