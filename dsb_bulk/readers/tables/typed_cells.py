"""Typed cells as text."""

from __future__ import annotations

import polars as pl


def as_text(column: pl.Series) -> pl.Series:
    dtype = column.dtype
    if isinstance(dtype, pl.Datetime):
        naive = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None) if dtype.time_zone else column
        return naive.dt.to_string("%Y-%m-%dT%H:%M:%S%.f")
    if isinstance(dtype, pl.List | pl.Array) and not dtype.inner.is_nested():
        return column.cast(pl.List(pl.String)).list.join("|")
    if dtype.is_nested() or dtype in (pl.Binary, pl.Duration):
        plain = column.bin.encode("hex") if dtype == pl.Binary else column
        encoded = plain.alias("v").to_frame().to_struct().struct.json_encode().str.slice(5).str.head(-1)
        return encoded.set(column.is_null(), None).alias(column.name)
    return (column.fill_nan(None) if dtype.is_float() else column).cast(pl.String)
