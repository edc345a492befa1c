"""Finds the distinct rows of a frame, so that work is done once for each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from .arrays import to_indices
from .frames import input_columns
from .sparse import SparseColumn


class Distinct(NamedTuple):
    """The groups of equal rows in a frame."""

    #: The first row of each group, ascending.
    first: pl.Series
    #: For every row, the number of its group.
    group: pl.Series


def find_distinct(columns: pl.DataFrame | Sequence[pl.Series]) -> Distinct:
    """Groups equal rows, and numbers the groups in the order of their first rows."""
    height = columns.height if isinstance(columns, pl.DataFrame) else len(columns[0])
    keys = pl.DataFrame([column for column in columns if column.null_count() < height])
    if keys.width:
        first_equal_row = keys.with_row_index("#").select(pl.col("#").min().over(keys.columns)).to_series().to_numpy()
    else:
        first_equal_row = np.zeros(height, np.uint32)
    is_first = first_equal_row == np.arange(height)
    group_of_first = np.cumsum(is_first) - 1
    return Distinct(to_indices(np.flatnonzero(is_first)), to_indices(group_of_first.take(first_equal_row)))


def select_once_per_value(
    frame: pl.DataFrame, expressions: Sequence[pl.Expr], where: pl.Series | None = None
) -> pl.DataFrame:
    """`frame.select(pl.when(where).then(each) for each in expressions)`, evaluated once for each distinct input."""
    inputs = frame[input_columns(expressions)]
    if where is None:
        first, group = find_distinct(inputs)
        return inputs[first].select(expressions)[group]
    rows = where.arg_true()
    inputs = inputs[rows]
    first, group = find_distinct(inputs)
    results = inputs[first].select(expressions)
    return pl.DataFrame([SparseColumn(rows, each, group).to_series(frame.height).alias(each.name) for each in results])
