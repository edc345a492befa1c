"""Frames as xlsx. What a cell's number or date cannot hold whole is written as text."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from functools import cache
from math import isfinite
from typing import IO, TYPE_CHECKING, Any

import polars as pl

from ..errors import InputError
from ..readers.tables.number_formats import BOOLEAN, BUILT_IN_FORMATS, GENERAL
from ..readers.tables.typed_cells import CELL_FORMAT, CELL_NUMBER, CELL_TEXT, SHEET_CELL, to_text

if TYPE_CHECKING:
    from xlsxwriter.format import Format
    from xlsxwriter.workbook import Workbook
    from xlsxwriter.worksheet import Worksheet

SHEET_ROWS = 1_048_575
_SHEET_COLUMNS = 16_384
_CELL_CHARACTERS = 32_767
#: Excel counts each of these as two characters.
_BEYOND_16_BITS = r"[\x{10000}-\x{10ffff}]"
#: Excel keeps no more of a number that it shows or that is typed in.
_DIGITS = 15
#: Widths are in characters. The margin has room for the filter's button.
_MARGIN = 3
_WIDEST = 50
_STYLES = {pl.Date: "yyyy-mm-dd", pl.Datetime: "yyyy-mm-dd hh:mm:ss", pl.String: "@"}
#: Written by number, a format such as the short date follows the settings of the reader's machine, as it did before.
#: XlsxWriter takes the number of the general format, 0, for the format `0`.
_FORMAT_NUMBERS = {code: number for number, code in BUILT_IN_FORMATS.items() if code != GENERAL}
#: Gives the workbook's style for a number format.
StyleOf = Callable[[str], "Format"]


class _ExactFloat(float):
    """XlsxWriter formats a number with 16 digits, and some floats need 17 to read back the same."""

    def __format__(self, specification: str) -> str:
        return float.__repr__(self).removesuffix(".0")


def _to_cell_type(column: pl.Series) -> pl.Series:
    """Returns a column as it is if cells can hold its type whole, and otherwise as text."""
    dtype = column.dtype
    if dtype == SHEET_CELL:
        return column if column.alias("cells").struct.field(CELL_NUMBER).count() else to_text(column)
    if dtype == pl.Float32:
        return to_text(column).cast(pl.Float64)
    is_naive = isinstance(dtype, pl.Datetime) and not dtype.time_zone
    # Excel counts milliseconds.
    is_moment = is_naive and (column.alias("time").dt.nanosecond() % 1_000_000 == 0).all()
    return column if dtype.is_numeric() or dtype in (pl.Boolean, pl.Date) or is_moment else to_text(column)


def _write_text(sheet: Worksheet, row: int, column_index: int, text: str, style: Format | None) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take it for its own markup, and write it unescaped.
        sheet.write_rich_string(row, column_index, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column_index, text, style)


def _write_cell(sheet: Worksheet, row: int, column_index: int, value: object, style: Format | None) -> None:
    if isinstance(value, str):
        _write_text(sheet, row, column_index, value, style)
    elif isinstance(value, float) and isfinite(value):
        sheet.write_number(row, column_index, _ExactFloat(value))
    elif isinstance(value, float) or (isinstance(value, date) and value.year < 1900):
        sheet.write_string(row, column_index, str(value))
    elif isinstance(value, int | Decimal) and len(f"{Decimal(value):f}") > _DIGITS:
        digits = f"{Decimal(value):f}"
        significant = digits.rstrip("0") if "." in digits else digits
        fits = len(significant.replace(".", "").lstrip("-0")) <= _DIGITS
        sheet.write(row, column_index, value if fits else digits)
    else:
        sheet.write(row, column_index, value, style)


def _write_sheet_cell(sheet: Worksheet, row: int, column_index: int, cell: dict[str, Any], style_of: StyleOf) -> None:
    """Writes a cell that came from a workbook, as it was there."""
    number = cell[CELL_NUMBER]
    code = cell[CELL_FORMAT]
    if number is None or not isfinite(number):
        _write_text(sheet, row, column_index, cell[CELL_TEXT], style_of("@"))
    elif code == BOOLEAN:
        sheet.write_boolean(row, column_index, bool(number))
    else:
        sheet.write_number(row, column_index, _ExactFloat(number), style_of(code))


def _measure_width(column: pl.Series) -> int:
    longest = max(map(len, to_text(column).alias("text").drop_nulls()), default=0)
    if column.dtype == SHEET_CELL:
        # A format adds separators, signs and names of months, and a number that does not fit is shown as ####.
        codes = set(column.alias("cells").struct.field(CELL_FORMAT).drop_nulls()) - {GENERAL, BOOLEAN}
        longest += max((len(code.partition(";")[0]) for code in codes), default=0)
    return min(max(longest, len(column.name)) + _MARGIN, _WIDEST)


def _add_sheet(book: Workbook, name: str, frame: pl.DataFrame) -> Worksheet:
    """Adds a sheet with a header that stays in view and filters, and columns that fit the first rows."""
    count = len(book.worksheets())
    bold = book.add_format({"bold": True})
    sheet = book.add_worksheet(f"{name} ({count + 1})" if count else name)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, SHEET_ROWS, max(frame.width - 1, 0))
    for column_index, column in enumerate(frame.head(1_000)):
        _write_text(sheet, 0, column_index, column.name, bold)
        sheet.set_column(column_index, column_index, _measure_width(column))
    return sheet


def _find_long_text(text: pl.Series) -> int | None:
    """Returns the position of the first text that no cell can hold."""
    text = text.alias("text")
    if not (text.str.len_bytes() > _CELL_CHARACTERS).any():
        return None
    lengths = text.str.len_chars() + text.str.count_matches(_BEYOND_16_BITS)
    return (lengths > _CELL_CHARACTERS).arg_true().first()  # type: ignore[return-value]


def _locate_row(frame: pl.DataFrame, position: int, rows_before: int) -> str:
    """Names a row by its place in the input if the output tells it, and otherwise in the output."""
    if "file" in frame and "row" in frame:
        return f"{frame['file'][position]}, row {frame['row'][position]}"
    return f"row {rows_before + position + 1:,}"


def _refuse_what_would_be_cut(name: str, frame: pl.DataFrame, rows_before: int) -> None:
    """Refuses whatever Excel has no room for, which XlsxWriter would leave out without an error."""
    advice = "use another --format"
    if frame.width > _SHEET_COLUMNS:
        raise InputError(f"{name}: has {frame.width:,} columns, and an Excel sheet holds {_SHEET_COLUMNS:,}; {advice}")
    too_long = f"is longer than an Excel cell, which holds {_CELL_CHARACTERS:,} characters; {advice}"
    column_index = _find_long_text(pl.Series(frame.columns, dtype=pl.String))
    if column_index is not None:
        raise InputError(f"{name}: the header of column {column_index + 1:,} {too_long}")
    for column in frame:
        is_empty = column.null_count() == len(column)
        if is_empty or column.dtype.is_numeric() or column.dtype.is_temporal():
            continue
        position = _find_long_text(to_text(column))
        if position is not None:
            where = _locate_row(frame, position, rows_before)
            raise InputError(f"{name}: the value of {column.name} ({where}) {too_long}")


def _write_sheets(book: Workbook, name: str, frames: Iterator[pl.DataFrame]) -> None:
    """Writes all rows, and starts another sheet when one is full."""
    style_of: StyleOf = cache(lambda code: book.add_format({"num_format": _FORMAT_NUMBERS.get(code, code)}))
    styles_by_type = {dtype: style_of(code) for dtype, code in _STYLES.items()}
    sheet = None
    rows_in_sheet = 0
    rows_before = 0
    for frame in frames:
        _refuse_what_would_be_cut(name, frame, rows_before)
        rows_before += frame.height
        sheet = sheet or _add_sheet(book, name, frame)
        filled = {
            column_index: _to_cell_type(each)
            for column_index, each in enumerate(frame)
            if each.null_count() < len(each)
        }
        styles = [(column_index, styles_by_type.get(each.dtype.base_type())) for column_index, each in filled.items()]
        for row in zip(*(each.to_list() for each in filled.values()), strict=True):
            if rows_in_sheet == SHEET_ROWS:
                sheet = _add_sheet(book, name, frame)
                rows_in_sheet = 0
            rows_in_sheet += 1
            for (column_index, style), value in zip(styles, row, strict=True):
                if isinstance(value, dict):
                    _write_sheet_cell(sheet, rows_in_sheet, column_index, value, style_of)
                elif value is not None:
                    _write_cell(sheet, rows_in_sheet, column_index, value, style)


def write_xlsx(file: IO[bytes], name: str, frames: Iterator[pl.DataFrame]) -> None:
    """Writes one output table as a workbook, without holding its rows in memory."""
    import xlsxwriter

    options = {"constant_memory": True, "strings_to_formulas": False, "strings_to_urls": False, "use_zip64": True}
    # XlsxWriter keeps the rows in temporary files, and removes them only from a workbook that it has finished.
    with tempfile.TemporaryDirectory(prefix="dsb-bulk-", ignore_cleanup_errors=True) as folder:
        book = xlsxwriter.Workbook(file, options | {"tmpdir": folder})
        try:
            _write_sheets(book, name, frames)
            book.close()
        except xlsxwriter.exceptions.XlsxFileError as error:
            raise OSError(str(error)) from error
        finally:
            for sheet in book.worksheets():
                # Windows cannot remove a file that is open.
                sheet.row_data_fh.close()
