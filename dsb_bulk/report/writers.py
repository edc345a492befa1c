"""Frames as Parquet, CSV, xlsx and JSON Lines."""

from __future__ import annotations

import base64
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import IO

import polars as pl
import pyarrow as pa

from ..catalog.columns import DECIMALS
from ..errors import InputError
from ..readers.tables.typed_cells import holds_binary, to_text
from .workbooks import write_xlsx

FORMATS = ("parquet", "csv", "xlsx", "jsonl")
_VIEWS, _PLAIN = pl.CompatLevel.newest(), pl.CompatLevel.oldest()
#: Values of these seldom repeat, so a dictionary of them would be given up half made.
_VARIED = ("row", "identifier", "isin", "last_update_date_time", "product_key", "short_name", "full_name", "input")
_FORMULA = r"^('*[-=+@\t\r])"
_NUMBER = r"^-[0-9.]+$"


def _guard_column(column: pl.Series) -> pl.Series:
    dtype = column.dtype
    is_naive = isinstance(dtype, pl.Datetime) and not dtype.time_zone
    if dtype.is_numeric() or dtype in (pl.Boolean, pl.Date, pl.Null) or is_naive:
        return column
    text = to_text(column)
    if text.null_count() == len(text) or not text.alias("value").str.contains(_FORMULA).any():
        return text
    values = text.alias("value")
    marked = values.str.replace(_FORMULA, "'$1")
    # Our decimals are text, and a negative one is still a number.
    return (values.zip_with(values.str.contains(_NUMBER), marked) if text.name in DECIMALS else marked).alias(text.name)


def escape_formulas(frame: pl.DataFrame) -> pl.DataFrame:
    """In types that CSV has, with an apostrophe before whatever a spreadsheet would run. We read it back without."""
    return pl.DataFrame([_guard_column(each).alias(re.sub(_FORMULA, r"'\1", each.name)) for each in frame])


def _as_arrow(frame: pl.DataFrame) -> pa.Table:
    """Text goes as it lies in memory; anything else in the plainest form, which every type has a writer for."""
    columns = [each.to_arrow(compat_level=_VIEWS if each.dtype == pl.String else _PLAIN) for each in frame]
    return pa.Table.from_arrays(columns, frame.columns)


def _write_parquet(file: IO[bytes], name: str, frames: Iterator[pl.DataFrame]) -> None:
    """By Arrow, which writes a nearly empty column faster than polars does."""
    from pyarrow.parquet import ParquetWriter

    # Arrow has no integers of this size.
    frames = (frame.cast({pl.Int128: pl.String, pl.UInt128: pl.String}) for frame in frames)
    first = next(frames)
    if objects := [column for column, dtype in first.schema.items() if dtype == pl.Object]:
        raise InputError(f"{name}: the column {objects[0]} holds Python objects, which Parquet cannot")
    options = {"write_statistics": False, "write_batch_size": 16_384, "dictionary_pagesize_limit": 1 << 18}
    repeating = [column for column in first.columns if column not in _VARIED]
    with ParquetWriter(
        file, _as_arrow(first.clear()).schema, store_schema=False, use_dictionary=repeating, **options
    ) as writer:
        # Readers are told of plain strings, as not all of them know views.
        plain = first.clear().to_arrow(compat_level=_PLAIN).schema
        writer.add_key_value_metadata({"ARROW:schema": base64.b64encode(plain.serialize())})
        for frame in itertools.chain([first], frames):
            writer.write_table(_as_arrow(frame))


def write_csv(file: IO[bytes], name: str, frames: Iterator[pl.DataFrame]) -> None:
    for number, frame in enumerate(frames):
        escape_formulas(frame).write_csv(file, include_header=number == 0, datetime_format="%Y-%m-%dT%H:%M:%S%.f")


def _write_jsonl(file: IO[bytes], name: str, frames: Iterator[pl.DataFrame]) -> None:
    for frame in frames:
        pl.DataFrame([to_text(each) if holds_binary(each.dtype) else each for each in frame]).write_ndjson(file)


WRITERS = {"parquet": _write_parquet, "csv": write_csv, "xlsx": write_xlsx, "jsonl": _write_jsonl}


def write_lines(file: IO[bytes], lines: Iterable[pl.Series]) -> None:
    for part in lines:
        part.drop_nulls().to_frame().write_csv(file, include_header=False, quote_style="never")
