"""Frame operations that several stages share."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

Positions = NDArray[np.integer]


def groups(frame: pl.DataFrame) -> tuple[Positions, Positions]:
    """The first row of each distinct row, and for every row the number of its group."""
    varying = [column.name for column in frame if column.null_count() < frame.height]
    if not varying:
        return np.zeros(min(frame.height, 1), np.int64), np.zeros(frame.height, np.int64)
    first = frame[varying].with_row_index("#").select(pl.col("#").min().over(varying)).to_series().to_numpy()
    is_first = first == np.arange(frame.height)
    return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[first]


def roots(expressions: Iterable[pl.Expr]) -> list[str]:
    """The columns that these expressions read."""
    return list(dict.fromkeys(name for expression in expressions for name in expression.meta.root_names() if name))


def on_distinct(frame: pl.DataFrame, expressions: Sequence[pl.Expr]) -> pl.DataFrame:
    """`frame.select(expressions)`, evaluated once for each distinct input."""
    inputs = frame.select(roots(expressions))
    first, group = groups(inputs)
    return inputs[first].select(expressions)[group]


def filled(frame: pl.DataFrame, names: Iterable[str]) -> list[str]:
    """Those of the named columns that hold at least one value."""
    return [name for name in names if name in frame and frame.get_column(name).null_count() < frame.height]


def conform(frame: pl.DataFrame, schema: dict[str, pl.DataType]) -> pl.DataFrame:
    """Exactly these columns, in this order; absent ones are null."""
    have = frame.schema
    missing = [pl.lit(None, dtype).alias(name) for name, dtype in schema.items() if name not in have]
    differing = [pl.col(name).cast(dtype) for name, dtype in schema.items() if have.get(name, dtype) != dtype]
    return frame.with_columns(*missing, *differing)[list(schema)].head(frame.height)


def lookup(value: pl.Expr, table: dict[str, str]) -> pl.Expr:
    """The table's entry for each value; null where it has none."""
    if not table:
        return pl.when(value.is_not_null()).then(pl.lit(None, pl.String))
    return value.replace_strict(table, default=None, return_dtype=pl.String)


def json_escaped(text: pl.Series) -> pl.Series:
    """Text as it stands between the quotes of a JSON string."""
    if not text.str.contains(r'["\\\x00-\x1f]').any():
        return text
    table = {'"': '\\"', "\\": "\\\\"} | {chr(code): f"\\u{code:04x}" for code in range(32)}
    return text.str.replace_many(list(table), list(table.values()))


def update(frame: pl.DataFrame, where: pl.Expr, values: dict[str, pl.Expr]) -> pl.DataFrame:
    """Sets columns on some rows. The values are computed for those rows only, all from the frame as it was."""
    rows = frame.select(where.fill_null(False).arg_true()).to_series()
    if rows.is_empty():
        return frame
    changed = frame[["kind", *(name for name in roots(values.values()) if name != "kind")]][rows].with_columns(**values)
    return frame.with_columns(
        frame.get_column(name).clone().scatter(rows, changed.get_column(name).cast(frame.schema[name]))
        for name in values
    )


def given(*names: str) -> pl.Expr:
    """Whether any of these columns has a value."""
    return pl.any_horizontal(pl.col(name).is_not_null() for name in names)


def overlaid(frame: pl.DataFrame, rows: pl.Series, values: pl.DataFrame) -> pl.DataFrame:
    """The frame with these rows of these columns replaced."""
    before = frame[values.columns][rows]
    changed = [column for column in values if not column.equals(before.get_column(column.name))]
    return frame.with_columns(frame.get_column(column.name).clone().scatter(rows, column) for column in changed)
