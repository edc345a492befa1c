"""Parquet files, and polars, pandas and Arrow data."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from typing import Any

import polars as pl
import pyarrow as pa

from ...errors import InputError
from ..sources import Source
from .table import Chunk, Table


def _flat(frame: pl.DataFrame) -> pl.DataFrame:
    """Nested records become columns with dotted paths."""
    while nested := [name for name, dtype in frame.schema.items() if isinstance(dtype, pl.Struct)]:
        frame = frame.unnest(nested, separator=".")
    return frame


def _from_pandas(data: Any) -> pl.DataFrame:
    if any(data.index.names):
        data = data.reset_index(allow_duplicates=True)
    columns = []
    for place, name in enumerate(data.columns):
        column = data.iloc[:, place]
        try:
            values = pa.array(column, from_pandas=True)
        except pa.ArrowException:
            # A column of mixed types, as read from a spreadsheet.
            values = pa.array(column.astype("string"), from_pandas=True)
        columns.append(pl.Series(str(name), values))
    return pl.DataFrame(columns)


def _as_polars(data: Any) -> pl.DataFrame:
    if isinstance(data, pl.DataFrame | pl.LazyFrame):
        return data.collect() if isinstance(data, pl.LazyFrame) else data
    if (pandas := sys.modules.get("pandas")) and isinstance(data, pandas.DataFrame):
        return _from_pandas(data)
    if hasattr(data, "__arrow_c_stream__") or hasattr(data, "__arrow_c_array__"):
        return pl.DataFrame(data)
    raise InputError(f"Cannot read a {type(data).__name__}: give paths, or polars, pandas or Arrow data")


def frame_table(name: str, data: Any, rows: int, first_row: int = 1) -> Table:
    try:
        frame = _flat(_as_polars(data))
    except (pl.exceptions.PolarsError, pa.ArrowException) as error:
        raise InputError(f"{name}: cannot be read as a table ({str(error).splitlines()[0]})") from error

    def chunks() -> Iterator[Chunk]:
        for start in range(0, frame.height, rows):
            part = frame.slice(start, rows)
            yield Chunk(pl.int_range(start + first_row, start + first_row + part.height, eager=True), part.rechunk())

    return Table(name, frame.columns, chunks)


def parquet_table(source: Source, rows: int) -> Table:
    place = source.path or source.whole()

    def read(start: int, length: int) -> pl.DataFrame:
        try:
            return _flat(pl.scan_parquet(place, glob=False).slice(start, length).collect())
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            raise InputError(
                f"{source.name}: is a truncated or damaged Parquet file ({str(error).splitlines()[0]})"
            ) from error

    def chunks() -> Iterator[Chunk]:
        start = 0
        while (part := read(start, rows)).height:
            yield Chunk(pl.int_range(start + 1, start + 1 + part.height, eager=True), part.rechunk())
            start += part.height

    return Table(source.name, read(0, 0).columns, chunks)
