"""The outputs as Spark DataFrames. Only here do their rows become Spark's, and only when they are asked for."""

from __future__ import annotations

import io
from collections.abc import Iterator

import polars as pl
import pyarrow as pa
from pyspark import StorageLevel
from pyspark.sql import DataFrame

from .backfill import Backfill, to_spark_schema
from .finishing import FinishedBatch
from .partitions import as_arrow

#: Spark takes each Arrow batch into the JVM's memory whole.
_ROWS_AT_ONCE = 10_000


def _pack_outputs(batch: FinishedBatch) -> dict[str, bytes]:
    packed = {}
    for name, frame in batch.outputs.items():
        frame.write_parquet(file := io.BytesIO(), compression="lz4", statistics=False)
        packed[name] = file.getvalue()
    return packed


def _unpack_output(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for data in batch.column(0).to_pylist():
            for rows in pl.read_parquet(data).iter_slices(_ROWS_AT_ONCE):
                yield from as_arrow(rows).to_batches()


def to_frames(run: Backfill) -> dict[str, DataFrame]:
    # Spark lacks some of the types that the user's own columns can have.
    run.layout.passthrough.update(dict.fromkeys(run.layout.passthrough, pl.String()))
    empty = run.layout.shape_outputs(pl.DataFrame(), pl.DataFrame())
    packed = run.finish(_pack_outputs, pa.schema(dict.fromkeys(empty, pa.binary()))).persist(StorageLevel.DISK_ONLY)
    return {
        name: packed.select(name).mapInArrow(_unpack_output, to_spark_schema(as_arrow(frame).schema))
        for name, frame in empty.items()
    }
