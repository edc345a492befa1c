"""Frame operations that several stages share."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, reduce

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars._typing import PolarsDataType

Positions = NDArray[np.integer]
#: If a frame has this column, `update` marks there the rows that it sets.
TOUCHED = "touched"


def present(column: pl.Series) -> np.ndarray:
    """Which rows have a value. Arrow has this as bits already, so polars need not plan a query."""
    if column.null_count() in (0, len(column)):
        return np.full(len(column), not column.null_count())
    array = column.to_arrow(compat_level=pl.CompatLevel.newest())
    bits = np.unpackbits(
        np.frombuffer(array.buffers()[0], np.uint8), count=array.offset + len(array), bitorder="little"
    )
    return bits[array.offset :].view(bool)


def having(columns: Iterable[pl.Series]) -> Positions:
    """The rows in which any of these columns has a value. There must be a column."""
    return np.flatnonzero(reduce(operator.or_, map(present, columns)))


def ranges(starts: Positions, ends: Positions) -> Positions:
    """All the numbers from each start up to its end."""
    sizes = ends - starts
    return np.arange(sizes.sum()) + np.repeat(ends - np.cumsum(sizes), sizes)


def roots(expressions: Iterable[pl.Expr]) -> list[str]:
    """The columns that these expressions read."""
    return list(dict.fromkeys(name for expression in expressions for name in expression.meta.root_names() if name))


def non_empty_columns(frame: pl.DataFrame, names: Iterable[str]) -> list[str]:
    """Those of the named columns that hold at least one value."""
    have, height = set(frame.columns), frame.height
    return [name for name in names if name in have and frame.get_column(name).null_count() < height]


@cache
def _null(name: str, dtype: pl.DataType) -> pl.Expr:
    return pl.lit(None, dtype).alias(name)


def conform(frame: pl.DataFrame, schema: Mapping[str, pl.DataType]) -> pl.DataFrame:
    """Exactly these columns, in this order; absent ones are null, and take no memory."""
    have = dict(zip(frame.columns, frame.dtypes, strict=True))
    changes = [
        pl.col(name).cast(dtype) if name in have else _null(name, dtype)
        for name, dtype in schema.items()
        if have.get(name) != dtype
    ]
    if not have:
        return pl.DataFrame(schema=schema)
    return (frame.with_columns(changes) if changes else frame)[list(schema)]


def map_values(value: pl.Expr, table: dict[str, str]) -> pl.Expr:
    """The table's entry for each value; null where it has none."""
    if not table:
        return pl.when(value.is_not_null()).then(pl.lit(None, pl.String))
    return value.replace_strict(table, default=None, return_dtype=pl.String)


def update(
    frame: pl.DataFrame, where: pl.Expr, values: dict[str, pl.Expr], among: Positions | None = None
) -> pl.DataFrame:
    """Sets columns on some rows. The values are computed for those rows only, all from the frame as it was.

    With `among`, no other row is looked at.
    """
    candidates = frame if among is None else rows_of(frame[roots([where])], among)
    rows = candidates.select(where.fill_null(False).arg_true()).to_series()
    rows = rows if among is None else _indices(among)[rows]
    if rows.is_empty():
        return frame
    if TOUCHED in frame:
        values = values | {TOUCHED: pl.lit(True)}
    changed = frame[["product_code", *(name for name in roots(values.values()) if name != "product_code")]][
        rows
    ].with_columns(**values)
    return frame.with_columns(
        frame.get_column(name).clone().scatter(rows, changed.get_column(name).cast(frame.schema[name]))
        for name in values
    )


def any_not_null(*names: str) -> pl.Expr:
    """Whether any of these columns has a value."""
    return pl.any_horizontal(pl.col(name).is_not_null() for name in names)


def replace_rows(frame: pl.DataFrame, rows: pl.Series, values: pl.DataFrame) -> pl.DataFrame:
    """The frame with these rows of these columns replaced."""
    before = frame[values.columns][rows]
    changed = [column for column in values if not column.equals(before.get_column(column.name))]
    return frame.with_columns(frame.get_column(column.name).clone().scatter(rows, column) for column in changed)


def _indices(rows: Positions) -> pl.Series:
    return pl.Series(rows.astype(np.uint32, copy=False))


def picked(values: pl.Series, rows: Positions) -> pl.Series:
    """`values.gather(rows)`, without the query that polars would plan for it."""
    return values[_indices(rows)]


def spread_out(values: pl.Series, rows: Positions, height: int, group: Positions | None = None) -> pl.Series:
    """A column of nulls with the values at these rows; with `group`, each row has the value of that number."""
    if len(rows) == height:
        return values if group is None else picked(values, group)
    if len(rows) < height // 3:
        return nulls(values.dtype, height).scatter(_indices(rows), values if group is None else picked(values, group))
    place = np.full(height, len(values), np.uint32)
    place[rows] = np.arange(len(rows)) if group is None else group
    return picked(with_null(values), place)


@cache
def _one_null(dtype: PolarsDataType) -> pl.Series:
    return pl.Series([None], dtype=dtype)


def nulls(dtype: PolarsDataType, height: int) -> pl.Series:
    return _one_null(dtype).new_from_index(0, height)


def with_null(values: pl.Series) -> pl.Series:
    """With a null after the last value, for rows that are to pick none."""
    return pl.concat([values, _one_null(values.dtype)], rechunk=True)


def rows_of(frame: pl.DataFrame, rows: Positions) -> pl.DataFrame:
    indices = _indices(rows)
    # polars hands a frame to its own threads, and waking them takes longer than gathering a few columns.
    return pl.DataFrame([column[indices] for column in frame]) if 0 < frame.width <= 8 else frame[indices]


def merged(first: pl.Series, second: pl.Series) -> pl.Series:
    """The first where it has a value, and else the second. Only the smaller share of values is moved."""
    counts = len(first) - first.null_count(), len(second) - second.null_count()
    if counts[0] == len(first) or not counts[1]:
        return first
    if not counts[0]:
        return second
    taken = present(first)
    gaps = present(second) & ~taken
    base, source, where = (first, second, gaps) if np.count_nonzero(gaps) < counts[0] else (second, first, taken)
    if len(rows := np.flatnonzero(where)) > len(first) // 8:
        return first.zip_with(pl.Series(taken), second)
    return base.clone().scatter(_indices(rows), picked(source, rows)) if len(rows) else base


def rebatch(frames: Iterable[pl.DataFrame], rows: int) -> Iterator[pl.DataFrame]:
    """Small frames joined up to at least `rows` rows, as most steps cost the same for few rows as for many."""
    waiting: list[pl.DataFrame] = []
    height = 0
    for frame in frames:
        waiting.append(frame)
        if (height := height + frame.height) >= rows:
            yield pl.concat(waiting, how="diagonal_relaxed", rechunk=True)
            waiting, height = [], 0
    if waiting:
        yield pl.concat(waiting, how="diagonal_relaxed", rechunk=True)


def subset(frame: pl.DataFrame, where: pl.Expr | pl.Series) -> pl.DataFrame:
    """`frame.filter`, in one piece, and without a copy if the rows that it keeps lie together."""
    rows = (where if isinstance(where, pl.Series) else frame.select(where).to_series()).arg_true()
    together = len(rows) and rows[-1] - rows[0] == len(rows) - 1
    return frame.slice(rows[0], len(rows)) if together else frame[rows]
