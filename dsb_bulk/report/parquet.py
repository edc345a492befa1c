"""A Parquet file from parts that are Parquet files themselves, so that any process can encode one."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable
from itertools import chain, islice
from typing import IO

import polars as pl
import pyarrow as pa

from ..errors import InputError
from ..readers.tables.typed_cells import sheet_cells_to_text
from .parquet_footer import shift_offsets

#: polars holds text as Arrow's string views, which need no copy. The plain types suit every reader.
_VIEWS = pl.CompatLevel.newest()
_PLAIN = pl.CompatLevel.oldest()
#: Values of these seldom repeat, so a dictionary of them would be given up half made.
_VARIED = ("row", "identifier", "isin", "last_update_date_time", "product_key", "short_name", "full_name", "input")
_MAGIC = b"PAR1"
_OPTIONS = {
    "store_schema": False,
    "write_statistics": False,
    "write_page_index": False,
    "write_batch_size": 4_096,
    "dictionary_pagesize_limit": 1 << 18,
}


def _as_arrow(frame: pl.DataFrame) -> pa.Table:
    """Converts a frame: text as it lies in memory, and anything else in the plain form that Arrow can write."""
    columns = [each.to_arrow(compat_level=_VIEWS if each.dtype == pl.String else _PLAIN) for each in frame]
    return pa.Table.from_arrays(columns, frame.columns)


def encode_parquet(name: str, frame: pl.DataFrame, compression: str = "snappy") -> bytes:
    """Returns a frame as a Parquet file. It uses Arrow, which writes a nearly empty column faster than polars does."""
    from pyarrow.parquet import ParquetWriter

    frame = sheet_cells_to_text(frame)
    # Arrow has no integers of this size.
    frame = frame.cast({pl.Int128: pl.String, pl.UInt128: pl.String})
    objects = [column for column, dtype in frame.schema.items() if dtype == pl.Object]
    if objects:
        raise InputError(f"{name}: the column {objects[0]} holds Python objects, which Parquet cannot")

    table = _as_arrow(frame)
    repeating = [column for column in frame.columns if column not in _VARIED]
    options = _OPTIONS | {"use_dictionary": repeating, "compression": compression}
    file = io.BytesIO()
    with ParquetWriter(file, table.schema, **options) as writer:
        # Readers are told of plain strings, as not all of them know views.
        plain = frame.clear().to_arrow(compat_level=_PLAIN).schema
        writer.add_key_value_metadata({"ARROW:schema": base64.b64encode(plain.serialize())})
        writer.write_table(table)
    return file.getvalue()


def join_parquet(file: IO[bytes], parts: Iterable[bytes]) -> None:
    """Writes the row groups of one or more files of one schema, as they are, under one footer."""
    from pyarrow.parquet import read_metadata

    waiting = iter(parts)
    first = list(islice(waiting, 2))
    if len(first) == 1:
        file.write(first[0])
        return

    whole = None
    written = 0
    file.write(_MAGIC)
    for part in chain(first, waiting):
        # A file is: the magic word, the row groups, the footer, the footer's length, the magic word.
        start = len(part) - 8 - int.from_bytes(part[-8:-4], "little")
        footer = shift_offsets(part[start:-8], by=written)
        written += file.write(memoryview(part)[len(_MAGIC) : start])
        metadata = read_metadata(pa.BufferReader(_MAGIC + footer + len(footer).to_bytes(4, "little") + _MAGIC))
        if whole is None:
            whole = metadata
        else:
            whole.append_row_groups(metadata)

    assert whole is not None
    ending = io.BytesIO()
    whole.write_metadata_file(ending)
    file.write(ending.getvalue()[len(_MAGIC) :])
