"""Gathers the cells of a batch into columns, for all of its shapes at once."""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from ..columnar import SparseColumn, find_distinct
from ..columnar.arrays import Positions, ranges, to_indices
from .cells import RAW_MEMBERS, Batch, Cell

#: Stand for the position of a value that no cell holds.
_ABSENT = -1
_CONSTANT = -2


class Source(NamedTuple):
    """Where the rows of one shape have a column's value: in `members` cells from `cell` on, or in a constant."""

    cell: Cell | str
    members: int
    #: The caller's number for how the value is to be read. Equal values are told apart by it.
    value_check: int


class ShapeSources:
    """The sources of one shape by the number of their column, out of `width`."""

    def __init__(self, sources: Mapping[int, Source], width: int) -> None:
        self.constants = {number: each.cell for number, each in sources.items() if isinstance(each.cell, str)}
        #: Three rows, with a column for each of ours: the position, the count of members, and the value check.
        self.table = np.full((3, width), _ABSENT, np.int32)
        for number, (cell, members, value_check) in sources.items():
            position = cell.position if isinstance(cell, Cell) else _CONSTANT
            self.table[:, number] = (position, members, value_check)


class CellColumn(NamedTuple):
    """The values that a batch has for one of our columns."""

    name: str
    cells: SparseColumn
    #: The `Source.value_check` of each of the values in `cells`.
    readings: pl.Series


def _join_members(members: pl.Series, sizes: Positions) -> pl.Series:
    """Joins the members of each list into one string. `sizes` says how many each list has."""
    offsets = pa.py_buffer(np.concatenate(([0], np.cumsum(sizes, dtype=np.int64))))
    text = members.to_arrow(compat_level=pl.CompatLevel.oldest())
    lists = pa.Array.from_buffers(pa.large_list(text.type), len(sizes), [None, offsets], children=[text])
    return pl.Series(lists).list.join(RAW_MEMBERS)


def _gather_cells(batch: Batch, name: str, table: np.ndarray, *, distinct: bool) -> CellColumn:
    """Gathers one column from the cells that `table` gives for each shape. With `distinct`, each value once."""
    positions, members, readings = table
    everywhere = positions.min() >= 0
    rows = np.arange(len(batch.shape)) if everywhere else np.flatnonzero((positions >= 0).take(batch.shape))
    shape = batch.shape if everywhere else batch.shape.take(rows)
    starts = positions.take(shape)
    readings = readings.take(shape)
    values = batch.take(None if everywhere else rows, starts)
    if members.max() > 1:
        lists = np.flatnonzero(members.take(shape) > 1)
        sizes = members[shape[lists]]
        listed = batch.take(rows[np.repeat(lists, sizes)], ranges(starts[lists], starts[lists] + sizes))
        values = values.scatter(lists, _join_members(listed, sizes))
    if not distinct or not len(rows) or readings.max() < 0:
        return CellColumn(name, SparseColumn(to_indices(rows), values), pl.Series(readings))
    first, group = find_distinct([values])
    if readings.min() < readings.max():
        # One value under two checks counts as two. Both numbers fit into one 64-bit key.
        keys = group.to_numpy() + (readings.astype(np.int64) << 32)
        first, group = find_distinct([pl.Series(keys)])
    return CellColumn(name, SparseColumn(to_indices(rows), values[first], group), pl.Series(readings)[first])


def gather_columns(
    batch: Batch, sources: Sequence[ShapeSources], names: Sequence[str], seldom_repeating: Container[str]
) -> Iterator[CellColumn]:
    """Yields each column that any row has, as its distinct values: once for its cells, and once for its constants."""
    tables = np.stack([each.table for each in sources], axis=2)
    positions, _, readings = tables
    for number in np.flatnonzero(positions.max(axis=1) >= 0).tolist():
        yield _gather_cells(batch, names[number], tables[:, number], distinct=names[number] not in seldom_repeating)
    for number in np.flatnonzero((positions == _CONSTANT).any(axis=1)).tolist():
        is_constant = positions[number] == _CONSTANT
        values = pl.Series([sources[shape].constants[number] for shape in np.flatnonzero(is_constant).tolist()])
        rows = np.flatnonzero(is_constant.take(batch.shape))
        value_indexes = (np.cumsum(is_constant) - 1).take(batch.shape.take(rows))
        cells = SparseColumn(to_indices(rows), values, to_indices(value_indexes))
        yield CellColumn(names[number], cells, pl.Series(readings[number, is_constant]))
