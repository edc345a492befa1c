"""Frames as Parquet, CSV, xlsx and JSON Lines."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Iterable
from itertools import chain
from typing import IO, Any, NamedTuple

import polars as pl

from ..readers.tables.typed_cells import holds_binary, to_text
from .parquet import encode_parquet, join_parquet
from .workbooks import write_xlsx

FORMATS = ("parquet", "csv", "xlsx", "jsonl")
_FORMULA = r"^('*[-=+@\t\r])"
#: It starts as a formula does, and has nothing in it that could be run.
_NEGATIVE_NUMBER = r"^-([0-9]+([.,][0-9]+)*\.?|[.,][0-9]+)([eE][-+]?[0-9]+)?%?$"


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
    return values.zip_with(values.str.contains(_NEGATIVE_NUMBER), marked).alias(text.name)


def _guard_header(name: str) -> str:
    return name if re.fullmatch(_NEGATIVE_NUMBER, name) else re.sub(_FORMULA, r"'\1", name)


def escape_formulas(frame: pl.DataFrame) -> pl.DataFrame:
    """Returns a frame for CSV, with an apostrophe before whatever a spreadsheet would run. Our reader drops it."""
    return pl.DataFrame([_guard_column(each).alias(_guard_header(each.name)) for each in frame])


def _encode_csv(name: str, frame: pl.DataFrame, *, header: bool = False) -> bytes:
    options: dict[str, Any] = {"include_header": header, "datetime_format": "%Y-%m-%dT%H:%M:%S%.f"}
    file = io.BytesIO()
    escape_formulas(frame).write_csv(file, **options)
    return file.getvalue()


def _encode_jsonl(name: str, frame: pl.DataFrame) -> bytes:
    columns = [to_text(each) if holds_binary(each.dtype) else each for each in frame]
    file = io.BytesIO()
    pl.DataFrame(columns).write_ndjson(file)
    return file.getvalue()


#: The formats whose parts can be encoded one by one, in any process.
ENCODERS: dict[str, Callable[[str, pl.DataFrame], bytes]] = {
    "parquet": encode_parquet,
    "csv": _encode_csv,
    "jsonl": _encode_jsonl,
}


class Part(NamedTuple):
    """Some rows of an output."""

    rows: pl.DataFrame
    #: The rows in the output's format, if that has been done already. Of `rows`, only the columns' names count then.
    encoded: bytes | None = None
    #: For an xlsx: the same rows, where columns that came from a workbook still have their numbers and formats.
    sheet_rows: pl.DataFrame | None = None


def write_parts(file: IO[bytes], format: str, name: str, parts: Iterable[Part]) -> None:
    """Writes one output table. There must be at least one part."""
    if format == "xlsx":
        write_xlsx(file, name, (part.rows if part.sheet_rows is None else part.sheet_rows for part in parts))
        return
    parts = iter(parts)
    first = next(parts)
    if format == "csv":
        file.write(_encode_csv(name, first.rows.clear(), header=True))
    encode = ENCODERS[format]
    pieces = (encode(name, part.rows) if part.encoded is None else part.encoded for part in chain([first], parts))
    if format == "parquet":
        join_parquet(file, pieces)
    else:
        file.writelines(pieces)


def write_lines(file: IO[bytes], lines: Iterable[pl.Series]) -> None:
    """Writes texts as they are, one to a line."""
    for part in lines:
        part.drop_nulls().to_frame().write_csv(file, include_header=False, quote_style="never")
