"""Writes cells of any type as text."""

from __future__ import annotations

import polars as pl
from polars.datatypes import DataTypeClass

_TIMESTAMP = "%Y-%m-%dT%H:%M:%S%.f"
CELL_TEXT = "sheet_cell_text"
CELL_NUMBER = "sheet_cell_number"
CELL_FORMAT = "sheet_cell_format"
#: A cell of a workbook. A number or date also has its format and its number, with days counted from 1900.
SHEET_CELL = pl.Struct({CELL_TEXT: pl.String, CELL_NUMBER: pl.Float64, CELL_FORMAT: pl.String})


def _encode_json(column: pl.Series) -> pl.Series:
    """Writes each value as JSON."""
    # polars encodes only structs, so each value is wrapped in one and then cut out of it.
    wrapped = column.alias("v").to_frame().to_struct().struct.json_encode()
    text = wrapped.str.slice(len('{"v":')).str.head(-1)
    return text.set(column.is_null(), None)


def holds_binary(dtype: pl.DataType | DataTypeClass) -> bool:
    """Tells whether a type has bytes at any depth, which JSON cannot hold."""
    if isinstance(dtype, pl.Struct):
        return any(holds_binary(field.dtype) for field in dtype.fields)
    if isinstance(dtype, pl.List | pl.Array):
        return holds_binary(dtype.inner)
    return dtype == pl.Binary


def to_text(column: pl.Series) -> pl.Series:
    """Writes a column as text and loses nothing: a time keeps its zone, and a list or a record becomes JSON."""
    dtype = column.dtype
    values = column.alias("value")
    if dtype == pl.String:
        return column
    if dtype == SHEET_CELL:
        text = values.struct.field(CELL_TEXT)
    elif isinstance(dtype, pl.Datetime):
        text = values.dt.to_string(f"{_TIMESTAMP}%:z" if dtype.time_zone else _TIMESTAMP)
    elif dtype == pl.Duration:
        text = values.dt.to_string("iso")
    elif dtype == pl.Time:
        text = values.dt.to_string("%H:%M:%S%.f")
    elif dtype == pl.Binary:
        text = values.bin.encode("hex")
    elif dtype.is_nested() and not holds_binary(dtype):
        text = _encode_json(values)
    elif dtype.is_nested() or dtype == pl.Object:
        text = pl.Series([None if each is None else str(each) for each in values.to_list()], dtype=pl.String)
    else:
        text = (values.fill_nan(None) if dtype.is_float() else values).cast(pl.String)
    return text.alias(column.name)


def sheet_cells_to_text(frame: pl.DataFrame) -> pl.DataFrame:
    """Replaces each column of a workbook's cells with their text."""
    names = [name for name, dtype in frame.schema.items() if dtype == SHEET_CELL]
    return frame.with_columns(to_text(frame.get_column(name)) for name in names) if names else frame


def as_text(column: pl.Series) -> pl.Series:
    """Writes a column of a query's result for printing: times in UTC, and a plain list with bars between members."""
    dtype = column.dtype
    if isinstance(dtype, pl.Datetime) and dtype.time_zone:
        return to_text(column.dt.convert_time_zone("UTC").dt.replace_time_zone(None))
    if isinstance(dtype, pl.List | pl.Array) and not dtype.inner.is_nested():
        return column.cast(pl.List(pl.String)).list.join("|")
    return _encode_json(column) if dtype == pl.Duration else to_text(column)
