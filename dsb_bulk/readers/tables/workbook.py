"""Excel workbooks."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import fastexcel
import polars as pl

from ...catalog.columns import DECIMALS
from ...errors import InputError
from ..options import Reading
from ..sources import Source
from .table import Chunk, Table, header_row, without_blank_rows

_TITLE_ROWS = 50


def _load(book: Any, sheet: str, dtype: str, **options: Any) -> tuple[pl.DataFrame, Any]:
    loaded = book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=dtype, schema_sample_rows=None, **options)
    batch, errors = loaded.to_arrow_with_errors()
    return pl.DataFrame(batch), errors


def _table(name: str, book: Any, sheet: str, reading: Reading, rows: int) -> Table | None:
    cells, errors = _load(book, sheet, "string")
    top = header_row(cells.head(_TITLE_ROWS).rows(), reading)
    if top is None:
        return None
    headers = [text or "" for text in cells.row(top)]
    # A formula's error would otherwise pass for an empty cell, and so for an attribute that was left out.
    for error in errors.errors if errors else ():
        row, column = error.offset_position
        cells[row, column] = "#ERROR!"
    decimals = [cells.columns[place] for place, text in enumerate(headers) if reading.header(text).column in DECIMALS]
    if decimals:
        # As text, a number comes rounded to nine places.
        numbers = _load(book, sheet, "float")[0]
        cells = cells.with_columns(
            pl.when(pl.col(column).cast(pl.Float64, strict=False) != numbers[column])
            .then(numbers[column].cast(pl.String))
            .otherwise(column)
            .alias(column)
            for column in decimals
        )

    def chunks() -> Iterator[Chunk]:
        for start in range(top + 1, cells.height, rows):
            part = cells.slice(start, rows)
            yield without_blank_rows(pl.int_range(start + 1, start + 1 + part.height, eager=True), part)

    return Table(name, headers, chunks)


def open_tables(source: Source, reading: Reading, rows: int) -> list[Table]:
    try:
        book = fastexcel.read_excel(source.whole())
        sheets = book.sheet_names
        if reading.sheet is not None:
            by_number = sheets[int(reading.sheet) - 1 :][:1] if reading.sheet.isdigit() and int(reading.sheet) else []
            sheets = [name for name in sheets if name.lower() == reading.sheet.lower()] or by_number
            if not sheets:
                raise InputError(f"{source.name}: has no sheet {reading.sheet}; it has {', '.join(book.sheet_names)}")
        tables = {sheet: table for sheet in sheets if (table := _table(source.name, book, sheet, reading, rows))}
    except fastexcel.FastExcelError as error:
        raise InputError(f"{source.name}: cannot be read as a workbook ({str(error).splitlines()[0]})") from error
    if not tables:
        raise InputError(f"{source.name}: is empty, or has no header with a DSB attribute; name its columns with --map")
    if len(tables) > 1:
        # We continue a long result on sheets named "accepted (2)" and so on.
        if len({re.sub(r" \(\d+\)$", "", sheet) for sheet in tables}) > 1:
            raise InputError(f"{source.name}: the sheets {', '.join(tables)} all hold data; choose one with --sheet")
        for sheet, table in tables.items():
            table.file = f"{source.name}[{sheet}]"
    return list(tables.values())
