"""Reads Excel's xls of 1997 to 2003 with xlrd. A sheet has at most 65,536 rows."""

from __future__ import annotations

import io
from collections.abc import Iterator
from datetime import datetime
from functools import cache, partial

import polars as pl
import xlrd

from ..tables.dates import EPOCH_1900, EPOCH_1904
from ..tables.number_formats import BOOLEAN, GENERAL
from .sheet import (
    CELLS,
    IN_DAYS,
    KIND,
    NUMBERED_FORMATS,
    SPANS,
    UNKNOWN_FORMULA,
    DamagedWorkbook,
    Sheet,
    Workbook,
    classify_formats,
    count_from_1900,
    show_serial_date,
)
from .xls_formulas import find_doubtful_formulas

col = pl.col


def _list_formats(book: xlrd.Book) -> list[str]:
    """Returns the number format of each style."""
    codes = {key: each.format_str for key, each in book.format_map.items()}
    # xlrd fills in the formats that a file does not write out, in spellings of its own or not at all.
    written = {each.format_key for each in book.format_list}
    codes |= {key: code for key, code in NUMBERED_FORMATS.items() if key not in written}
    return [codes.get(style.format_key) or GENERAL for style in book.xf_list]


def _list_cells(
    data: bytes, book: xlrd.Book, sheet: xlrd.sheet.Sheet
) -> Iterator[tuple[int, int, str, str, float | None, str | None]]:
    """Yields each filled cell, with the fields of `CELLS`."""
    formats = _list_formats(book)
    list_formulas = cache(partial(find_doubtful_formulas, data, sheet.number))
    for row, cells in enumerate(sheet.get_rows(), 1):
        is_filled = any(cell.value != "" for cell in cells)
        for column, cell in enumerate(cells, 1):
            if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
                yield row, column, repr(cell.value), "number", cell.value, formats[cell.xf_index]
            elif cell.ctype == xlrd.XL_CELL_ERROR:
                yield row, column, xlrd.error_text_from_code.get(cell.value, "#VALUE!"), "error", None, None
            elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
                yield row, column, "true" if cell.value else "false", "text", float(cell.value), BOOLEAN
            elif cell.value:
                yield row, column, cell.value, "text", None, None
            elif cell.ctype == xlrd.XL_CELL_TEXT and is_filled and (row - 1, column - 1) in list_formulas():
                # A program that calculates nothing stores empty text as the result of each formula.
                yield row, column, UNKNOWN_FORMULA, "formula", None, None


def _read_sheet(data: bytes, book: xlrd.Book, sheet: xlrd.sheet.Sheet, epoch: datetime) -> Sheet:
    """Reads the cells and merges of one sheet."""
    cells = pl.DataFrame(list(_list_cells(data, book, sheet)), CELLS | {"kind": pl.String}, orient="row")
    style = pl.lit(classify_formats(cells["format"]))
    cells = cells.with_columns(number=count_from_1900(col("number"), style, epoch))
    kind = pl.when(style.is_in(IN_DAYS)).then(pl.lit("date")).when(style == "percentage").then(style).otherwise("kind")
    text = show_serial_date(col("number"), style).fill_null(col("text"))
    cells = cells.with_columns(text=text, kind=kind.cast(KIND))
    spans = [(top + 1, left + 1, bottom, right) for top, bottom, left, right in sheet.merged_cells]
    return Sheet(cells, pl.DataFrame(spans, SPANS, orient="row"))


def open_workbook(data: bytes) -> Workbook:
    """Opens an xls file."""
    try:
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
    except Exception as error:
        # xlrd lets out whatever a damaged file leads to.
        raise DamagedWorkbook(f"it is damaged, or has a password: {error}") from error
    epoch = EPOCH_1904 if book.datemode else EPOCH_1900
    return Workbook({sheet.name: partial(_read_sheet, data, book, sheet, epoch) for sheet in book.sheets()}, epoch)
