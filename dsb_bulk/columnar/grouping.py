"""Finds the distinct rows of a frame, so that work is done once for each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow.compute as pc

from .arrays import to_indices
from .frames import input_columns
from .sparse import SparseColumn


class Distinct(NamedTuple):
    #: The first row of each group of equal rows, ascending.
    first: pl.Series
    #: For every row, the number of its group.
    group: pl.Series


def _find_distinct_values(column: pl.Series) -> Distinct:
    """Arrow needs no other thread for one column, as polars would."""
    encoded = pc.dictionary_encode(column.to_arrow(compat_level=pl.CompatLevel.newest()), null_encoding="encode")
    group = np.frombuffer(encoded.indices.buffers()[1], np.uint32, len(column))
    # Values are numbered as they come, so a new one is where the highest number so far goes up.
    first = np.searchsorted(np.maximum.accumulate(group), np.arange(len(encoded.dictionary), dtype=np.uint32))
    return Distinct(to_indices(first), to_indices(group))


def find_distinct(columns: pl.DataFrame | Sequence[pl.Series]) -> Distinct:
    """With `lowest` the least row index `over` all columns: `lowest.unique().sort()`, `lowest.rank("dense") - 1`."""
    height = columns.height if isinstance(columns, pl.DataFrame) else len(columns[0])
    if not (varying := [column for column in columns if column.null_count() < height]):
        return Distinct(to_indices(np.zeros(min(height, 1), np.uint32)), to_indices(np.zeros(height, np.uint32)))
    if len(varying) == 1:
        return _find_distinct_values(varying[0])
    keys = pl.DataFrame(varying)
    lowest = keys.with_row_index("#").select(pl.col("#").min().over(keys.columns)).to_series().to_numpy()
    is_first = lowest == np.arange(height)
    return Distinct(to_indices(np.flatnonzero(is_first)), to_indices(np.cumsum(is_first) - 1)[to_indices(lowest)])


def select_once_per_value(
    frame: pl.DataFrame, expressions: Sequence[pl.Expr], where: pl.Series | None = None
) -> pl.DataFrame:
    """`frame.select(pl.when(where).then(each) for each in expressions)`, evaluated once for each distinct input."""
    inputs = frame[input_columns(expressions)]
    if where is None:
        first, group = find_distinct(inputs)
        return inputs[first].select(expressions)[group]
    inputs = inputs[rows := where.arg_true()]
    first, group = find_distinct(inputs)
    results = inputs[first].select(expressions)
    return pl.DataFrame([SparseColumn(rows, each, group).to_series(frame.height).alias(each.name) for each in results])
