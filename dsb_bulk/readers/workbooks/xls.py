"""Excel's xls of 1997 to 2003, by xlrd. A sheet has at most 65,536 rows."""

from __future__ import annotations

import io
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from typing import Any

import polars as pl
import xlrd

from ..tables.dates import EPOCH_1900, EPOCH_1904
from .sheet import CELLS, KIND, SPANS, DamagedWorkbook, Sheet, Workbook, classify_number_format, show_serial_date


def _list_cells(book: Any, sheet: Any) -> Iterator[tuple[int, int, str, str]]:
    kinds = [classify_number_format(book.format_map[style.format_key].format_str or "") for style in book.xf_list]
    for row, cells in enumerate(sheet.get_rows(), 1):
        for column, cell in enumerate(cells, 1):
            if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
                kind = "date" if cell.ctype == xlrd.XL_CELL_DATE else kinds[cell.xf_index]
                yield row, column, repr(cell.value), kind
            elif cell.ctype == xlrd.XL_CELL_ERROR:
                yield row, column, xlrd.error_text_from_code.get(cell.value, "#VALUE!"), "error"
            elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
                yield row, column, "true" if cell.value else "false", "text"
            elif cell.value:
                yield row, column, cell.value, "text"
            elif cell.ctype == xlrd.XL_CELL_TEXT and any(each.value != "" for each in cells):
                # xlrd gives empty text for a formula without a result, and cannot tell it from one that gave none.
                yield row, column, "=", "formula"


def _read_sheet(book: Any, sheet: Any, epoch: datetime) -> Sheet:
    cells = pl.DataFrame(list(_list_cells(book, sheet)), CELLS | {"kind": pl.String}, orient="row").cast({"kind": KIND})
    serial = pl.when(pl.col("kind") == "date").then("text").cast(pl.Float64)
    spans = [(top + 1, left + 1, bottom, right) for top, bottom, left, right in sheet.merged_cells]
    cells = cells.with_columns(text=show_serial_date(serial, epoch).fill_null(pl.col("text")))
    return Sheet(cells, pl.DataFrame(spans, SPANS, orient="row"))


def open_workbook(data: bytes) -> Workbook:
    try:
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
    except Exception as error:
        # xlrd lets out whatever a damaged file leads to.
        raise DamagedWorkbook(f"it is damaged, or has a password: {error}") from error
    epoch = EPOCH_1904 if book.datemode else EPOCH_1900
    return Workbook({sheet.name: partial(_read_sheet, book, sheet, epoch) for sheet in book.sheets()}, epoch)
