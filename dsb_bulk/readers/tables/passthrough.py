"""Reads passthrough columns: the user's own, which come back as they went in.

Those of a workbook travel as structs of the type `SHEET_CELL`. An xlsx output takes their numbers and formats, and
every other output takes their text.
"""

from __future__ import annotations

import polars as pl

from ...columnar import conform
from .number_formats import classify_number_format, show_duration, show_numbers, write_out_digits
from .table import Chunk, Table
from .text_cells import read_as_typed
from .typed_cells import CELL_FORMAT, CELL_NUMBER, CELL_TEXT, SHEET_CELL

TEXT = pl.col(CELL_TEXT)
NUMBER = pl.col(CELL_NUMBER)


def pack_cells(fields: pl.DataFrame) -> pl.Series:
    """Makes a column of `SHEET_CELL` from those of its fields that are given. A cell without text is null."""
    fields = conform(fields, {field.name: field.dtype for field in SHEET_CELL.fields})  # type: ignore[misc]
    return fields.select(pl.when(TEXT.is_not_null()).then(pl.struct(pl.all()))).to_series()


def _show_cells(cells: pl.DataFrame, code: str) -> pl.DataFrame:
    """Gives cells of one format the text that the sheet shows. Dates and truth values have theirs already."""
    kind = classify_number_format(code)
    if kind == "duration":
        # Excel shows a negative duration only in a workbook that counts from 1904, and ours do not.
        return cells.with_columns(
            show_duration(NUMBER).fill_null(TEXT).alias(CELL_TEXT), pl.when(NUMBER >= 0).then(NUMBER)
        )
    held = cells[CELL_TEXT].cast(pl.Float64, strict=False)
    digits = write_out_digits(held)
    # A program may have written a whole number with more digits than a float has. It stays whole, as text.
    is_too_long = cells[CELL_TEXT].str.contains(r"^-?[1-9]\d{15,}$") & (cells[CELL_TEXT] != digits)
    digits = cells[CELL_TEXT].zip_with(is_too_long, digits)
    return cells.with_columns(
        show_numbers(digits, code).fill_null(cells[CELL_TEXT]).alias(CELL_TEXT),
        cells[CELL_NUMBER].set(is_too_long, None),
    )


def read_sheet_cells(chunk: Chunk, column_index: int) -> pl.Series:
    """Returns one column of a workbook, with the text that the sheet shows."""
    stored = chunk.sheet_cells[column_index]
    cells = stored.struct.unnest().with_row_index("position")
    by_format = cells.filter(NUMBER.is_not_null()).partition_by(CELL_FORMAT)
    if not by_format:
        return stored
    shown = [_show_cells(alike, alike[CELL_FORMAT][0]) for alike in by_format]
    return pack_cells(pl.concat([cells.filter(NUMBER.is_null()), *shown]).sort("position"))


def read_passthrough_column(table: Table, chunk: Chunk, column_index: int) -> pl.Series:
    """Returns one passthrough column, in the type that it came in."""
    if column_index in chunk.sheet_cells:
        return read_sheet_cells(chunk, column_index)
    cells = chunk.cells.to_series(column_index)
    return read_as_typed(table, chunk, column_index) if cells.dtype in (pl.String, pl.Object) else cells
