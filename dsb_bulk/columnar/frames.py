"""Whole frames: their columns, their rows and their chunks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import cache

import polars as pl

from .arrays import Positions as Positions

_COLUMNS_AT_ONCE = 16


def any_not_null(*names: str) -> pl.Expr:
    """Tells whether any of these columns has a value."""
    return pl.any_horizontal(pl.col(name).is_not_null() for name in names)


def map_values(value: pl.Expr, table: Mapping[str, str]) -> pl.Expr:
    """`value.replace_strict(table, default=None)`, also for an empty table."""
    if not table:
        return pl.when(value.is_not_null()).then(pl.lit(None, pl.String))
    return value.replace_strict(table, default=None, return_dtype=pl.String)


def input_columns(expressions: Iterable[pl.Expr]) -> list[str]:
    """Lists the columns that these expressions read."""
    return list(dict.fromkeys(name for expression in expressions for name in expression.meta.root_names() if name))


def non_empty_columns(frame: pl.DataFrame, names: Iterable[str]) -> list[str]:
    """Lists those of the named columns that the frame has, with a value in some row."""
    have = set(frame.columns)
    height = frame.height
    return [name for name in names if name in have and frame.get_column(name).null_count() < height]


@cache
def _one_null(dtype: pl.DataType | type[pl.DataType]) -> pl.Series:
    return pl.Series([None], dtype=dtype)


def nulls(dtype: pl.DataType | type[pl.DataType], height: int) -> pl.Series:
    """`pl.repeat(None, height, dtype=dtype, eager=True)`."""
    return _one_null(dtype).new_from_index(0, height)


def mark_rows(rows: pl.Series, height: int) -> pl.Series:
    """Returns a boolean column that is true in these rows."""
    return pl.Series([False]).new_from_index(0, height).scatter(rows, True)


@cache
def _null_column(name: str, dtype: pl.DataType) -> pl.Expr:
    return pl.lit(None, dtype).alias(name)


def conform(frame: pl.DataFrame, schema: Mapping[str, pl.DataType]) -> pl.DataFrame:
    """Selects exactly these columns, each cast to its type. Absent ones are null, and take no memory."""
    have = dict(zip(frame.columns, frame.dtypes, strict=True))
    if not have:
        return pl.DataFrame(schema=schema)
    changes = [
        pl.col(name).cast(dtype) if name in have else _null_column(name, dtype)
        for name, dtype in schema.items()
        if have.get(name) != dtype
    ]
    return (frame.with_columns(changes) if changes else frame)[list(schema)]


def replace_rows(frame: pl.DataFrame, rows: pl.Series, values: pl.DataFrame) -> pl.DataFrame:
    """`frame[name].scatter(rows, values[name])` for each column of `values`, copying only those that change."""
    before = frame[values.columns][rows]
    changed = [column for column in values if not column.equals(before.get_column(column.name))]
    return frame.with_columns(frame.get_column(column.name).clone().scatter(rows, column) for column in changed)


def subset(frame: pl.DataFrame, where: pl.Expr | pl.Series) -> pl.DataFrame:
    """Filters a frame, and leaves it in one chunk. Rows that lie together are sliced out, without a copy."""
    is_kept = where if isinstance(where, pl.Series) else frame.select(where).to_series()
    rows = is_kept.arg_true()
    lie_together = len(rows) > 0 and rows[-1] - rows[0] == len(rows) - 1
    if lie_together:
        return frame.slice(rows[0], len(rows))
    return frame.filter(is_kept).rechunk()


def take_rows(frame: pl.DataFrame, rows: pl.Series) -> pl.DataFrame:
    """`frame[rows]`, which uses `frame` up. Each column is freed once it is copied, so there are never two frames."""
    if rows.equals(pl.int_range(frame.height, eager=True)):
        return frame
    taken = []
    while frame.width:
        names = frame.columns[-_COLUMNS_AT_ONCE:]
        taken.append(frame[names][rows])
        for name in names:
            frame.drop_in_place(name)
    return pl.concat(reversed(taken), how="horizontal")


def rebatch(frames: Iterable[pl.DataFrame], rows: int) -> Iterator[pl.DataFrame]:
    """Concatenates small frames up to at least `rows` rows, as most steps cost the same for few rows as for many."""
    waiting: list[pl.DataFrame] = []
    height = 0
    for frame in frames:
        waiting.append(frame)
        height += frame.height
        if height >= rows:
            yield pl.concat(waiting, how="diagonal_relaxed", rechunk=True)
            waiting = []
            height = 0
    if waiting:
        yield pl.concat(waiting, how="diagonal_relaxed", rechunk=True)
