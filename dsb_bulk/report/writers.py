"""Frames as Parquet, CSV, xlsx and JSON Lines."""

from __future__ import annotations

import base64
import itertools
import re
from collections.abc import Iterable, Iterator
from datetime import date
from typing import IO, Any

import polars as pl
import pyarrow as pa

from ..catalog.columns import DECIMALS
from ..errors import InputError

FORMATS = ("parquet", "csv", "xlsx", "jsonl")
SHEET_ROWS = 1_048_575
_CELL_CHARACTERS = 32_767
_VIEWS, _PLAIN = pl.CompatLevel.newest(), pl.CompatLevel.oldest()
#: Values of these seldom repeat, so a dictionary of them would be given up half made.
_VARIED = ("row", "identifier", "isin", "last_update_date_time", "product_key", "short_name", "full_name", "input")
_FORMULA = r"^('*[-=+@\t\r])"


def guarded(frame: pl.DataFrame) -> pl.DataFrame:
    """With an apostrophe before whatever a spreadsheet would run. Our CSV reader takes it off again."""
    texts = [
        each
        for each in frame
        if each.dtype == pl.String and each.name not in DECIMALS and each.null_count() < len(each)
    ]
    frame = frame.with_columns(each.str.replace(_FORMULA, "'$1") for each in texts if each.str.contains(_FORMULA).any())
    return frame.rename(lambda name: re.sub(_FORMULA, r"'\1", name))


def _as_arrow(frame: pl.DataFrame) -> pa.Table:
    """Text goes as it lies in memory; anything else in the plainest form, which every type has a writer for."""
    columns = [each.to_arrow(compat_level=_VIEWS if each.dtype == pl.String else _PLAIN) for each in frame]
    return pa.Table.from_arrays(columns, frame.columns)


def _parquet(file: IO[bytes], name: str, frames: Iterator[pl.DataFrame]) -> None:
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
        guarded(frame).write_csv(file, include_header=number == 0, datetime_format="%Y-%m-%dT%H:%M:%S%.f")


def _jsonl(file: IO[bytes], name: str, frames: Iterator[pl.DataFrame]) -> None:
    for frame in frames:
        frame.write_ndjson(file)


def _xlsx(file: IO[bytes], name: str, frames: Iterator[pl.DataFrame]) -> None:
    import xlsxwriter

    options = {
        "constant_memory": True,
        "strings_to_formulas": False,
        "strings_to_urls": False,
        "nan_inf_to_errors": True,
    }
    book = xlsxwriter.Workbook(file, options | {"remove_timezone": True, "use_zip64": True})
    styles = {pl.Date: "yyyy-mm-dd", pl.Datetime: "yyyy-mm-dd hh:mm:ss", pl.String: "@"}
    formats = {dtype: book.add_format({"num_format": style}) for dtype, style in styles.items()}
    bold, sheet, used = book.add_format({"bold": True}), None, 0

    def new_sheet(columns: list[str]) -> Any:
        count = len(book.worksheets())
        added = book.add_worksheet(f"{name} ({count + 1})" if count else name)
        added.freeze_panes(1, 0)
        for place, column in enumerate(columns):
            added.write_string(0, place, column, bold)
        return added

    try:
        for frame in frames:
            sheet = sheet or new_sheet(frame.columns)
            filled = [(place, each) for place, each in enumerate(frame) if each.null_count() < len(each)]
            for _, each in filled:
                if each.dtype == pl.String and (each.str.len_chars() > _CELL_CHARACTERS).any():
                    raise InputError(
                        f"{name}: a value of {each.name} is longer than an Excel cell; use another --format"
                    )
            cells = [(place, formats.get(each.dtype.base_type())) for place, each in filled]
            for row in zip(*(each.to_list() for _, each in filled), strict=True):
                if used == SHEET_ROWS:
                    sheet, used = new_sheet(frame.columns), 0
                used += 1
                for (place, style), value in zip(cells, row, strict=True):
                    # Excel has no dates before 1900.
                    if isinstance(value, str) or (isinstance(value, date) and value.year < 1900):
                        sheet.write_string(used, place, str(value), style)
                    elif value is not None:
                        sheet.write(used, place, value, style)
        book.close()
    except xlsxwriter.exceptions.XlsxFileError as error:
        raise OSError(str(error)) from error


WRITERS = {"parquet": _parquet, "csv": write_csv, "xlsx": _xlsx, "jsonl": _jsonl}


def write_lines(file: IO[bytes], lines: Iterable[pl.Series]) -> None:
    for part in lines:
        part.drop_nulls().to_frame().write_csv(file, include_header=False, quote_style="never")
