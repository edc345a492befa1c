"""Gives the outputs as Spark DataFrames. Only here do their rows become Spark's, and only when asked for."""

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
    """Encodes each of a batch's outputs as Parquet, so that it passes through Spark as one value."""
    packed = {}
    for name, frame in batch.outputs.items():
        file = io.BytesIO()
        frame.write_parquet(file, compression="lz4", statistics=False)
        packed[name] = file.getvalue()
    return packed


def _unpack_output(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Decodes one packed output into rows for Spark."""
    for batch in batches:
        for data in batch.column(0).to_pylist():
            for rows in pl.read_parquet(data).iter_slices(_ROWS_AT_ONCE):
                yield from as_arrow(rows).to_batches()


def to_frames(run: Backfill) -> dict[str, DataFrame]:
    """Returns a run's outputs by name. Nothing is worked out until one of them is used."""
    # Spark lacks some of the types that passthrough columns can have.
    run.layout.passthrough.update(dict.fromkeys(run.layout.passthrough, pl.String()))
    empty = run.layout.shape_outputs(pl.DataFrame(), pl.DataFrame())
    schema = pa.schema(dict.fromkeys(empty, pa.binary()))
    packed = run.finish(_pack_outputs, schema).persist(StorageLevel.DISK_ONLY)
    return {
        name: packed.select(name).mapInArrow(_unpack_output, to_spark_schema(as_arrow(frame).schema))
        for name, frame in empty.items()
    }
