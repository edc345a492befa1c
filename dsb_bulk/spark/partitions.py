"""The executors' first pass: checks the input with our own readers and pipeline. Nothing here needs pyspark.

Each staged batch goes back to Spark as one row. Spark converts a row field by field whenever it enters or leaves
Python, and for rows as wide as ours that costs many times what checking them does.
"""

from __future__ import annotations

import json
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import polars as pl
import pyarrow as pa

from .. import formats
from ..errors import InputError
from ..mapping.tables import apply_mapping
from ..pipeline.rows import CheckedBatch
from ..readers.cells import Batch, FirdsBatch
from ..readers.json import lines as json_lines
from ..readers.options import ReadOptions
from ..readers.sources import Input
from ..readers.tables.frames import frame_table
from ..readers.tables.reader import TableReader
from ..reference import Codesets
from ..staging.batches import BatchPlace
from ..staging.parts import StagingArea
from ..staging.passes import check_rows, stage_checked_batch
from ..version import code_version

DATA = "<data>"
#: `source` numbers the input, `block` is where a split of it starts, and `batch` counts within the split.
POSITION = pa.schema({"source": pa.int32(), "block": pa.int64(), "batch": pa.int32()})
#: The row of Spark's that holds one staged batch.
STAGED_ROW = pa.schema(
    [
        *POSITION,
        # For the driver: counts and names in JSON, and the passthrough columns without their rows.
        ("note", pa.string()),
        ("passthrough_types", pa.binary()),
        # The identifiers that its swaptions and FX swaps name as underliers.
        ("named", pa.list_(pa.string())),
        # The staged batch, or null if there was no row.
        ("data", pa.binary()),
    ]
)
_LINES_IN_A_PIECE = 1_200


@dataclass(frozen=True)
class TaskSettings:
    """What the driver sends to every task."""

    names: dict[str, str]
    codesets: Codesets
    read_options: ReadOptions
    rows: int
    code_version: str


def address(uri: str, *, quoted: bool = False) -> str:
    """Returns one spelling of a file's URI, of the several that Spark uses."""
    text = unquote(uri) if quoted else uri
    if text.startswith("file:"):
        return "/" + text.removeprefix("file:").lstrip("/")
    return text.replace(":///", ":/")


def as_arrow(frame: pl.DataFrame) -> pa.Table:
    """Converts a frame to Arrow, with the plain strings that Spark expects."""
    table = frame.to_arrow(compat_level=pl.CompatLevel.oldest())
    fields = [each.with_type(pa.string()) if each.type == pa.large_string() else each for each in table.schema]
    return table.cast(pa.schema(fields))


def _gather_rows(parts: Iterable[pa.Array], rows: int) -> Iterator[pa.ChunkedArray]:
    """Joins Spark's batches into about `rows` rows, as they are too small to be worth checking one by one."""
    waiting: list[pa.Array] = []
    for part in parts:
        waiting.append(part)
        if sum(map(len, waiting)) >= rows:
            yield pa.chunked_array(waiting)
            waiting = []
    if waiting:
        yield pa.chunked_array(waiting)


def _group_by_split(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[tuple[str, int], pa.Array]]:
    """Yields the content of consecutive rows of one split, with that split's URI and start."""
    for batch in batches:
        start = 0
        splits = pl.DataFrame(batch.select(["uri", "block"])).to_struct().rle().struct.unnest()
        for length, split in splits.iter_rows():
            yield (split["uri"], split["block"]), batch["content"].slice(start, length)
            start += length


def _cut_into_pieces(lines: pa.ChunkedArray) -> Iterator[bytes]:
    """Yields lines as pieces of bytes for the JSON reader."""
    for chunk in lines.cast(pa.large_binary()).chunks:
        _, offsets, data = chunk.buffers()
        ends = np.frombuffer(offsets, np.int64)[chunk.offset : chunk.offset + len(chunk) + 1]
        cuts = [*ends[:-1:_LINES_IN_A_PIECE].tolist(), int(ends[-1])]
        yield from (data[start:end].to_pybytes() for start, end in pairwise(cuts))


def _read(
    kind: str, name: str, parts: Iterable[pa.Array], settings: TaskSettings
) -> Iterator[tuple[Batch | FirdsBatch, int]]:
    """Yields each batch of a split, and by how much it moves on the numbers of the rows in later splits."""
    done = 0
    for content in _gather_rows(parts, settings.rows):
        if kind == "lines":
            yield json_lines.read_block(name, list(_cut_into_pieces(content)), done + 1), len(content)
        elif kind == "cells":
            table = frame_table(name, pl.Series(content).struct.unnest(), len(content), done + 1)
            table.partial = True
            reader = TableReader(*apply_mapping(table, settings.read_options))
            for read_batch in reader.batches():
                yield read_batch(), len(content)
        else:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / "input"
                path.write_bytes(content[0].as_buffer())
                for task in formats.read(Input(name, path), settings.read_options, settings.rows):
                    yield task(), 0
        done += len(content)


def _pack(checked: CheckedBatch, length: int) -> dict[str, Any]:
    """Stages a checked batch, and returns the fields of its `STAGED_ROW` but for the position."""
    # The driver gives the batch its position, once all tasks have counted their rows.
    staged = stage_checked_batch(checked, BatchPlace(), StagingArea(None, compression="zstd"))
    named = staged.parts["named"].read()
    no_rows = checked.passthrough.clear()
    inputs = pl.concat([checked.accepted["row", "input"], checked.findings["row", "input"]])
    note = {
        "length": length,
        "file": checked.file,
        "headers": checked.headers,
        "rows_read": checked.rows_read,
        "rows_skipped": checked.skipped,
        "named": len(named),
        # Tells whether a batch that had to be worked out again came from the same rows.
        "checksum": inputs.hash_rows().sum(),
    }
    return {
        "note": json.dumps(note),
        "passthrough_types": no_rows.write_ipc(None).getvalue() if no_rows.width else None,
        "named": as_arrow(named).column(0).combine_chunks(),
        "data": staged.to_bytes(),
    }


def _check_split(kind: str, name: str, parts: Iterable[pa.Array], settings: TaskSettings) -> Iterator[dict[str, Any]]:
    """Checks one split, and yields the fields of each batch. A refusal goes to the driver as a note."""
    try:
        if settings.code_version != code_version():
            raise InputError(f"An executor has dsb-bulk {code_version()}, and the driver {settings.code_version}")
        for batch, length in _read(kind, name, parts, settings):
            if isinstance(batch, Batch) and not len(batch.rows):
                yield {"note": json.dumps({"length": length})}
            else:
                checked = check_rows(batch, settings.codesets, "either", keep="all", in_order=False)
                yield _pack(checked, length)
    except InputError as error:
        yield {"note": json.dumps({"refusal": str(error)})}


def check(kind: str, batches: Iterable[pa.RecordBatch], settings: TaskSettings) -> Iterator[pa.RecordBatch]:
    """Checks a partition, and yields a `STAGED_ROW` for each batch. Rows are numbered from the start of their split."""
    source_numbers = {key: number for number, key in enumerate(settings.names)}
    for (uri, block), group in groupby(_group_by_split(batches), lambda pair: pair[0]):
        key = address(uri, quoted=True)
        contents = (content for _, content in group)
        for batch, fields in enumerate(_check_split(kind, settings.names[key], contents, settings)):
            position = {"source": source_numbers[key], "block": block, "batch": batch}
            yield pa.RecordBatch.from_pylist([position | fields], STAGED_ROW)
