"""Work on few rows of many. Most columns of a wide frame have a value in few rows, and most updates touch fewer."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import polars as pl

from .frames import input_columns, nulls


class SparseColumn(NamedTuple):
    """A column that has `values[indexes]` in `rows`, which ascend, and null elsewhere."""

    rows: pl.Series
    values: pl.Series
    #: None if each of the rows has a value of its own.
    indexes: pl.Series | None = None

    def to_series(self, height: int) -> pl.Series:
        """`nulls(dtype, height).scatter(rows, values.gather(indexes))`."""
        values = self.values if self.indexes is None else self.values[self.indexes]
        return values if len(self.rows) == height else nulls(values.dtype, height).scatter(self.rows, values)

    def find_values(self, is_wanted: pl.Series) -> tuple[pl.Series, pl.Series]:
        """Returns the rows whose value `is_wanted` marks, and the index of that value for each."""
        if self.indexes is None:
            hits = is_wanted.arg_true()
            return self.rows[hits], hits
        hits = is_wanted[self.indexes].arg_true()
        return self.rows[hits], self.indexes[hits]


def find_rows(frame: pl.DataFrame, where: pl.Expr, among: pl.Expr | None = None) -> pl.Series:
    """`(among & where).arg_true()`. `where` is evaluated only on the rows for which `among` holds."""
    inputs = frame[input_columns([where])]
    if among is None:
        return inputs.select(where.arg_true()).to_series()
    rows = find_rows(frame, among)
    return rows[inputs[rows].select(where.arg_true()).to_series()] if len(rows) else rows


class RowUpdate(NamedTuple):
    """New `values` for some columns, on the rows for which `among` and `where` hold. Build it once, for all frames."""

    values: Mapping[str, pl.Expr]
    where: pl.Expr
    #: A cheap condition that leaves few rows for a costly `where`.
    among: pl.Expr | None = None

    def apply(self, frame: pl.DataFrame) -> pl.DataFrame:
        """`with_columns(name=pl.when(among & where).then(value).otherwise(name))`, computed for those rows only."""
        rows = find_rows(frame, self.where, self.among)
        if rows.is_empty():
            return frame
        # One more column gives the frame its height, should every value be a literal.
        inputs = frame[input_columns([pl.col(frame.columns[0]), *self.values.values()])]
        changed = inputs[rows].with_columns(**self.values)
        columns = [frame.get_column(name).clone() for name in self.values]
        return frame.with_columns(column.scatter(rows, changed[column.name].cast(column.dtype)) for column in columns)


def update_rows(
    frame: pl.DataFrame, values: Mapping[str, pl.Expr], *, where: pl.Expr, among: pl.Expr | None = None
) -> pl.DataFrame:
    """Applies a `RowUpdate` that is needed once."""
    return RowUpdate(values, where, among).apply(frame)


def swapped_columns(pairs: Iterable[tuple[str, str]]) -> dict[str, pl.Expr]:
    """Returns the values of an update in which the two columns of each pair trade indexes."""
    values = {}
    for first, second in pairs:
        values[first] = pl.col(second)
        values[second] = pl.col(first)
    return values


def swap_columns(
    frame: pl.DataFrame, pairs: Iterable[tuple[str, str]], *, where: pl.Expr, among: pl.Expr | None = None
) -> pl.DataFrame:
    """Applies `update_rows` with `swapped_columns`."""
    return update_rows(frame, swapped_columns(pairs), where=where, among=among)


def coalesce_columns(first: pl.Series, second: pl.Series) -> pl.Series:
    """`pl.coalesce(first, second)`, under either name. If one of the two has all the values, nothing is copied."""
    if not first.has_nulls() or second.null_count() == len(second):
        return first
    if first.null_count() == len(first):
        return second
    return first.zip_with(first.is_not_null(), second)
