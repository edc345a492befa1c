"""What runs on the executors: our own readers and pipeline, between Arrow batches. Nothing here needs pyspark."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby, pairwise
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import polars as pl
import pyarrow as pa

from .. import schemas
from ..columnar import conform
from ..derive import references
from ..errors import InputError
from ..jobs import handover
from ..jobs.deliveries import check_for_store
from ..pipeline.dependents import complete_dependents
from ..pipeline.findings import is_rejected
from ..pipeline.rows import ROW
from ..readers import formats
from ..readers.cells import Batch, FirdsBatch
from ..readers.json import lines as json_lines
from ..readers.options import Reading
from ..readers.sources import Input
from ..readers.tables.frames import frame_table
from ..readers.tables.reader import TableReader
from ..reference import Codesets
from ..report import shapes
from ..version import code_version

col = pl.col
DATA = "<data>"
#: A staged row, and the swap that it rests on.
CARRIED = handover.STAGED | {"rests_on": pl.String()}
_LINES_IN_A_PIECE = 1_200


@dataclass(frozen=True)
class Orders:
    """What is broadcast."""

    names: dict[str, str]
    codesets: Codesets
    reading: Reading
    rows: int
    code_version: str


def address(uri: str, *, quoted: bool = False) -> str:
    """One spelling of a file's URI, of the several that Spark uses."""
    text = unquote(uri) if quoted else uri
    return "/" + text.removeprefix("file:").lstrip("/") if text.startswith("file:") else text.replace(":///", ":/")


def as_arrow(frame: pl.DataFrame) -> pa.Table:
    """With the plain strings that Spark expects."""
    table = frame.to_arrow(compat_level=pl.CompatLevel.oldest())
    fields = [each.with_type(pa.string()) if each.type == pa.large_string() else each for each in table.schema]
    return table.cast(pa.schema(fields))


def _gathered(parts: Iterable[pa.Array], rows: int) -> Iterator[pa.ChunkedArray]:
    """Spark's batches are too small to be worth checking one by one."""
    waiting: list[pa.Array] = []
    for part in parts:
        waiting.append(part)
        if sum(map(len, waiting)) >= rows:
            yield pa.chunked_array(waiting)
            waiting = []
    if waiting:
        yield pa.chunked_array(waiting)


def _runs(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[tuple[str, int], pa.Array]]:
    for batch in batches:
        start = 0
        places = pl.DataFrame(batch.select(["uri", "block"])).to_struct().rle().struct.unnest()
        for length, place in places.iter_rows():
            yield (place["uri"], place["block"]), batch["content"].slice(start, length)
            start += length


def _pieces(lines: pa.ChunkedArray) -> Iterator[bytes]:
    for chunk in lines.cast(pa.large_binary()).chunks:
        _, offsets, data = chunk.buffers()
        ends = np.frombuffer(offsets, np.int64)[chunk.offset : chunk.offset + len(chunk) + 1]
        cuts = [*ends[:-1:_LINES_IN_A_PIECE].tolist(), int(ends[-1])]
        yield from (data[start:end].to_pybytes() for start, end in pairwise(cuts))


def _read(kind: str, name: str, parts: Iterable[pa.Array], orders: Orders) -> Iterator[tuple[Batch | FirdsBatch, int]]:
    """Each batch, and by how much it moves on the numbers of the rows in later splits."""
    done = 0
    for content in _gathered(parts, orders.rows):
        if kind == "lines":
            yield json_lines.read_block(name, list(_pieces(content)), done + 1), len(content)
        elif kind == "cells":
            table = frame_table(name, pl.Series(content).struct.unnest(), len(content), done + 1)
            table.partial = True
            yield from ((pending(), len(content)) for pending in TableReader(table, orders.reading).batches())
        else:
            with tempfile.TemporaryDirectory() as folder:
                (path := Path(folder) / "input").write_bytes(content[0].as_buffer())
                yield from ((pending(), 0) for pending in formats.read(Input(name, path), orders.reading, orders.rows))
        done += len(content)


def _staged(kind: str, name: str, parts: Iterable[pa.Array], orders: Orders) -> Iterator[list[pl.DataFrame]]:
    try:
        if orders.code_version != code_version():
            raise InputError(f"An executor has dsb-bulk {code_version()}, and the driver {orders.code_version}")
        for batch, length in _read(kind, name, parts, orders):
            if isinstance(batch, Batch) and not len(batch.rows):
                yield [handover.note(length=length)]
                continue
            checked = check_for_store(batch, orders.codesets, "either")
            note, rows, *others = handover.staged(checked, length=length)
            yield [note, rows.with_columns(rests_on=references.underlier()), *others]
    except InputError as error:
        yield [handover.note(refusal=str(error))]


def check(kind: str, batches: Iterable[pa.RecordBatch], orders: Orders) -> Iterator[pa.RecordBatch]:
    """The one pass over the input. Rows are numbered from the start of their split."""
    numbers = {key: number for number, key in enumerate(orders.names)}
    for (uri, block), runs in groupby(_runs(batches), lambda run: run[0]):
        key = address(uri, quoted=True)
        for batch, frames in enumerate(_staged(kind, orders.names[key], (part for _, part in runs), orders)):
            for frame in frames:
                placed = frame.with_columns(source=numbers[key], block=block, batch=batch)
                yield from as_arrow(conform(placed, CARRIED)).to_batches()


def complete(dependent: pa.Table, named: pa.Table, orders: Orders) -> pa.Table:
    """Dependent rows, finished with the records that they name. The refused ones come out as `refused`."""
    rows = conform(pl.DataFrame(dependent), handover.PLACE | ROW).rechunk()
    known = conform(pl.DataFrame(named), references.REFERENCED)
    rows, found = complete_dependents(rows, known, orders.codesets, searched=False)
    refused = is_rejected(found)
    rows = rows.with_columns(what=pl.when(refused).then(pl.lit("refused")).otherwise(pl.lit("row")))
    found = found.with_columns(rows[list(handover.PLACE)][found["row_index"]]).with_columns(what=pl.lit("finding"))
    return as_arrow(pl.concat(conform(part, CARRIED) for part in (rows, found)))


def accepted(rows: pl.DataFrame, own: Mapping[str, list[str]]) -> pl.DataFrame:
    frame = conform(rows, shapes.ACCEPTED | {"input": pl.String()})
    return schemas.enforce(schemas.Accepted, shapes.with_cells(frame, own, frame.columns).drop("input"))


def findings(rows: pl.DataFrame, headers: Mapping[str, list[str]]) -> pl.DataFrame:
    return schemas.enforce(schemas.Findings, shapes.findings(rows, headers))
