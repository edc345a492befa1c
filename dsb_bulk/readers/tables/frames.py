"""Opens Parquet files, and polars, pandas and Arrow data, as tables."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa
from polars.datatypes import DataTypeClass

from ...errors import InputError
from ..options import ReadOptions
from ..sources import Source
from .column_roles import attribute_vocabulary
from .pandas_frames import convert_extension, convert_pandas
from .table import Chunk, Table, Vocabulary

_DSB_ATTRIBUTES = attribute_vocabulary(ReadOptions())


def _has_known_field(path: str, dtype: pl.DataType | DataTypeClass, vocabulary: Vocabulary) -> bool:
    """Tells whether a nested column has a field, at any depth, that the vocabulary knows."""
    return isinstance(dtype, pl.Struct) and any(
        vocabulary.recognise(f"{path}.{name}") or _has_known_field(f"{path}.{name}", inner, vocabulary)
        for name, inner in dtype
    )


def _flatten(columns: list[pl.Series], vocabulary: Vocabulary) -> list[pl.Series]:
    """Turns each nested record with known fields into columns with dotted paths. Any other stays one cell."""
    flat = []
    for column in columns:
        if _has_known_field(column.name, column.dtype, vocabulary):
            fields = column.struct.unnest()
            flat += _flatten([field.alias(f"{column.name}.{field.name}") for field in fields], vocabulary)
        else:
            flat.append(convert_extension(column))
    return flat


def _convert_arrow(values: pa.Array | pa.ChunkedArray) -> pl.Series:
    """Converts an Arrow column to polars, as text where polars has no such type."""
    if pa.types.is_decimal256(values.type) or pa.types.is_interval(values.type):
        return pl.Series([None if each is None else str(each) for each in values.to_pylist()], dtype=pl.String)
    return pl.DataFrame(pa.table({"values": values})).to_series()


def _list_columns(data: Any, vocabulary: Vocabulary) -> list[pl.Series]:
    """Returns the columns of any kind of frame. They are a list, as their names may repeat."""
    if isinstance(data, pl.LazyFrame):
        return data.collect().get_columns()
    if isinstance(data, pl.DataFrame):
        return data.get_columns()
    # Whoever passes a pandas frame has imported pandas, so we need not.
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(data, pandas.DataFrame):
        return convert_pandas(data, vocabulary)
    if isinstance(data, pa.Table | pa.RecordBatch):
        return [
            _convert_arrow(values).alias(name) for values, name in zip(data.columns, data.column_names, strict=True)
        ]
    if hasattr(data, "__arrow_c_stream__") or hasattr(data, "__arrow_c_array__"):
        return pl.DataFrame(data).get_columns()
    raise InputError(f"Cannot read a {type(data).__name__}: give paths, or polars, pandas or Arrow data")


def _to_cells(columns: list[pl.Series]) -> pl.DataFrame:
    """Puts columns into a frame, each named by its index."""
    return pl.DataFrame([column.alias(str(column_index)) for column_index, column in enumerate(columns)])


def _to_chunk(cells: pl.DataFrame, first_row: int) -> Chunk:
    """Numbers the rows from `first_row` on."""
    return Chunk(pl.int_range(first_row, first_row + cells.height, eager=True), cells.rechunk())


def frame_table(name: str, data: Any, rows: int, first_row: int = 1, vocabulary: Vocabulary = _DSB_ATTRIBUTES) -> Table:
    """Opens a polars, pandas or Arrow frame as a table, in chunks of `rows` rows."""
    try:
        columns = _flatten(_list_columns(data, vocabulary), vocabulary)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, pa.ArrowException) as error:
        raise InputError(f"{name}: cannot be read as a table ({str(error).splitlines()[0]})") from error
    cells = _to_cells(columns)

    def read_chunks() -> Iterator[Chunk]:
        for start in range(0, cells.height, rows):
            yield _to_chunk(cells.slice(start, rows), start + first_row)

    return Table(name, [column.name for column in columns], read_chunks)


@contextmanager
def _explain_damage(name: str) -> Iterator[None]:
    """Turns a failure to read Parquet into an error that names the file."""
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{name}: is a truncated or damaged Parquet file ({str(error).splitlines()[0]})") from error


def _read_columns(
    name: str, path_or_bytes: Path | bytes, vocabulary: Vocabulary, start: int, length: int
) -> list[pl.Series]:
    """Reads `length` rows of a Parquet file, from `start` on."""
    with _explain_damage(name):
        frame = pl.scan_parquet(path_or_bytes, glob=False).slice(start, length).collect()
    return _flatten(frame.get_columns(), vocabulary)


def _read_chunk(read_columns: Callable[[int, int], list[pl.Series]], start: int, length: int) -> Chunk:
    """Reads one chunk of a Parquet file. A worker can do this."""
    return _to_chunk(_to_cells(read_columns(start, length)), start + 1)


def open_parquet(source: Source, vocabulary: Vocabulary, rows: int) -> Table:
    """Opens a Parquet file as a table, in chunks of `rows` rows."""
    path_or_bytes = source.path or source.whole()
    read_columns = partial(_read_columns, source.name, path_or_bytes, vocabulary)
    headers = [column.name for column in read_columns(0, 0)]

    def list_chunk_tasks() -> Iterator[Callable[[], Chunk]]:
        with _explain_damage(source.name):
            height = pl.scan_parquet(path_or_bytes, glob=False).select(pl.len()).collect().item() if headers else 0
        return (partial(_read_chunk, read_columns, start, rows) for start in range(0, height, rows))

    def read_chunks() -> Iterator[Chunk]:
        return (read() for read in list_chunk_tasks())

    # A worker reads its own rows of a file, but is not sent the whole of one that was unpacked into memory.
    return Table(source.name, headers, read_chunks, chunk_tasks=list_chunk_tasks if source.path else None)
