"""Frames as xlsx. What a cell's number or date cannot hold whole is written as text."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from math import isfinite
from typing import IO, Any

import polars as pl

from ..errors import InputError
from ..readers.tables.typed_cells import to_text

SHEET_ROWS = 1_048_575
_CELL_CHARACTERS = 32_767
#: Excel keeps no more of a number that it shows or that is typed in.
_DIGITS = 15
#: In characters. The margin has room for the filter's button.
_MARGIN, _WIDEST = 3, 50
_STYLES = {pl.Date: "yyyy-mm-dd", pl.Datetime: "yyyy-mm-dd hh:mm:ss", pl.String: "@"}


class _ExactFloat(float):
    """XlsxWriter formats a number with 16 digits, and some floats need 17 to read back the same."""

    def __format__(self, specification: str) -> str:
        return float.__repr__(self)


def _to_cell_type(column: pl.Series) -> pl.Series:
    dtype = column.dtype
    if dtype == pl.Float32:
        return to_text(column).cast(pl.Float64)
    is_naive = isinstance(dtype, pl.Datetime) and not dtype.time_zone
    # Excel counts milliseconds.
    is_moment = is_naive and (column.alias("time").dt.nanosecond() % 1_000_000 == 0).all()
    return column if dtype.is_numeric() or dtype in (pl.Boolean, pl.Date) or is_moment else to_text(column)


def _write_text(sheet: Any, row: int, place: int, text: str, style: Any) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take it for its own markup, and write it unescaped.
        sheet.write_rich_string(row, place, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, place, text, style)


def _write_cell(sheet: Any, row: int, place: int, value: Any, style: Any) -> None:
    if isinstance(value, str):
        _write_text(sheet, row, place, value, style)
    elif isinstance(value, float) and isfinite(value):
        sheet.write_number(row, place, _ExactFloat(value))
    elif isinstance(value, float) or (isinstance(value, date) and value.year < 1900):
        sheet.write_string(row, place, str(value))
    elif isinstance(value, int | Decimal) and len(digits := f"{Decimal(value):f}") > _DIGITS:
        significant = digits.rstrip("0") if "." in digits else digits
        fits = len(significant.replace(".", "").lstrip("-0")) <= _DIGITS
        sheet.write(row, place, value if fits else digits)
    else:
        sheet.write(row, place, value, style)


def _add_sheet(book: Any, name: str, frame: pl.DataFrame) -> Any:
    """With a header that stays in view and filters, and columns that fit the first rows."""
    count, bold = len(book.worksheets()), book.add_format({"bold": True})
    sheet = book.add_worksheet(f"{name} ({count + 1})" if count else name)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, SHEET_ROWS, max(frame.width - 1, 0))
    for place, column in enumerate(frame.head(1_000)):
        _write_text(sheet, 0, place, column.name, bold)
        longest = max(map(len, [column.name, *to_text(column).alias("text").drop_nulls()]))
        sheet.set_column(place, place, min(longest + _MARGIN, _WIDEST))
    return sheet


def write_xlsx(file: IO[bytes], name: str, frames: Iterator[pl.DataFrame]) -> None:
    import xlsxwriter

    options = {"constant_memory": True, "strings_to_formulas": False, "strings_to_urls": False, "use_zip64": True}
    book = xlsxwriter.Workbook(file, options)
    formats = {dtype: book.add_format({"num_format": style}) for dtype, style in _STYLES.items()}
    sheet, used = None, 0

    try:
        for frame in frames:
            sheet = sheet or _add_sheet(book, name, frame)
            filled = {place: _to_cell_type(each) for place, each in enumerate(frame) if each.null_count() < len(each)}
            for each in filled.values():
                if each.dtype == pl.String and (each.alias("text").str.len_chars() > _CELL_CHARACTERS).any():
                    raise InputError(
                        f"{name}: a value of {each.name} is longer than an Excel cell; use another --format"
                    )
            styles = [(place, formats.get(each.dtype.base_type())) for place, each in filled.items()]
            for row in zip(*(each.to_list() for each in filled.values()), strict=True):
                if used == SHEET_ROWS:
                    sheet, used = _add_sheet(book, name, frame), 0
                used += 1
                for (place, style), value in zip(styles, row, strict=True):
                    if value is not None:
                        _write_cell(sheet, used, place, value, style)
        book.close()
    except xlsxwriter.exceptions.XlsxFileError as error:
        raise OSError(str(error)) from error
