"""Drives Spark: one pass that checks the input into staged batches, and a second that finishes them."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Callable, Iterator
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl
import pyarrow as pa
from pyspark import StorageLevel
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as f
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from ..commands.options import Options, Settings
from ..errors import InputError
from ..reference import Codesets
from ..report import output_columns
from ..version import code_version
from . import finishing, inputs, partitions
from .finishing import RECORD, FinishedBatch, Layout
from .partitions import POSITION, STAGED_ROW, TaskSettings, as_arrow

#: What the batches of one Python worker are sized for, unless the user gives a limit. Each core has such a worker.
_WORKER_MEMORY = "1GB"
#: Up to this many named identifiers go to every executor, and no other record need pass through Spark.
_MOST_BROADCAST = 1_000_000


class KnownBatch(NamedTuple):
    """What the driver knows of a staged batch."""

    batch_id: int
    source: int
    number: int
    rows_before: int
    starts_table: bool
    first_note: str


_KNOWN_TYPES = (pa.int64(), pa.int32(), pa.int32(), pa.int64(), pa.bool_(), pa.string())
_KNOWN_BATCH = pa.schema(zip(KnownBatch._fields, _KNOWN_TYPES, strict=True))


def to_spark_schema(schema: pa.Schema) -> StructType:
    """Converts an Arrow schema to Spark's, with timestamps that have no zone."""
    return from_arrow_schema(schema, prefer_timestamp_ntz=True)


class Backfill:
    """One run on Spark. Making it reads and checks the input, and `finish` plans the second pass."""

    def __init__(self, spark: SparkSession, given: Any, out: Path | None, options: Options) -> None:
        memory = options.get("memory_limit") or _WORKER_MEMORY
        settings = Settings(options | {"threads": 1, "memory_limit": memory}, out)
        self._spark = spark
        of_files = not isinstance(given, DataFrame)
        spark_inputs = inputs.of_files(spark, given, settings.read_options, out) if of_files else inputs.of_frame(given)
        codesets = Codesets(options.get("codesets")).loaded()
        task_settings = TaskSettings(
            names=spark_inputs.names,
            codesets=codesets,
            read_options=settings.read_options,
            rows=settings.resources.size_for_threads().rows,
            code_version=code_version(),
        )
        # Spark pickles the functions below, so they must use this variable and not `self`.
        sent = spark.sparkContext.broadcast(task_settings)
        self._task_settings = sent
        schema = to_spark_schema(STAGED_ROW)
        passes = (
            frame.mapInArrow(lambda batches, kind=kind: partitions.check(kind, batches, sent.value), schema)
            for kind, frame in spark_inputs.frames.items()
        )
        staged = reduce(DataFrame.union, passes).withColumn("batch_id", f.monotonically_increasing_id())
        self._staged = staged.persist(StorageLevel.DISK_ONLY)

        #: For each input: its `file`, and how many rows were read.
        self.files: list[dict[str, Any]] = [{"file": name, "rows_read": 0} for name in spark_inputs.names.values()]
        #: Those that have rows, in the order of the input.
        self.batches: list[KnownBatch] = []
        self.layout = Layout(headers={}, passthrough={})
        self.rows_skipped = 0
        self._underliers_named = 0
        self._take_notes()
        # Spark passes over some files without a word, and no row may go uncounted.
        seen = {batch.source for batch in self.batches}
        for source, each in enumerate(self.files if of_files else ()):
            if source not in seen:
                raise InputError(f"{each['file']}: is empty, or has a name that Spark skips (starting with _ or .)")

    def _take_notes(self) -> None:
        """Reads each batch's note, to count the rows and to find how many lines of its file precede each split."""
        notes = self._staged.select(*POSITION.names, "batch_id", "note", "passthrough_types").collect()
        lines: Counter[int] = Counter()
        rows_before = 0
        for each in sorted(notes, key=lambda each: (each.source, each.block, each.batch_id)):
            note = json.loads(each.note)
            if "refusal" in note:
                raise InputError(note["refusal"])
            if each.batch == 0:
                rows_before = lines[each.source]
            lines[each.source] += note["length"]
            if "file" not in note:
                continue
            self.files[each.source]["rows_read"] += note["rows_read"]
            self.rows_skipped += note["rows_skipped"]
            self._underliers_named += note["named"]
            starts_table = bool(note["headers"]) and note["file"] not in self.layout.headers
            if starts_table:
                self.layout.headers[note["file"]] = tuple(note["headers"])
            if each.passthrough_types:
                output_columns.merge_passthrough_types(
                    self.layout.passthrough, pl.read_ipc(bytes(each.passthrough_types))
                )
            batch = KnownBatch(
                batch_id=each.batch_id,
                source=each.source,
                number=len(self.batches),
                rows_before=rows_before,
                starts_table=starts_table,
                first_note=each.note,
            )
            self.batches.append(batch)

    def _find_named_records(self, staged: DataFrame) -> DataFrame:
        """Returns each record that a swaption or an FX swap names, with the `batch_id` that asks for it."""
        schema = to_spark_schema(as_arrow(pl.DataFrame(schema=RECORD)).schema)
        named = staged.select("batch_id", f.explode("named").alias("identifier"))
        wanted = None
        if 0 < self._underliers_named <= _MOST_BROADCAST:
            table = named.toArrow()
            named = f.broadcast(self._spark.createDataFrame(table))
            wanted = table["identifier"].unique()
        sent = self._spark.sparkContext.broadcast(wanted)
        records = staged.select(*POSITION.names, "data").mapInArrow(
            lambda batches: finishing.list_records(batches, sent.value), schema
        )
        found = records.join(named, "identifier").select("batch_id", f.struct(*RECORD).alias("record"))
        return found if self._underliers_named else found.limit(0)

    def finish(self, use: Callable[[FinishedBatch], dict[str, Any]], schema: pa.Schema) -> DataFrame:
        """Plans the second pass, which gives a row for each batch: what `use` makes of it on an executor."""
        count = len(self.batches) or 1

        def partition_by_batch(frame: DataFrame) -> DataFrame:
            # Spark would make 200 partitions, whatever the size of the input.
            return frame.repartition(count, "batch_id")

        staged = self._staged.where(f.col("data").isNotNull())
        batches = [batch._asdict() for batch in self.batches]
        known = self._spark.createDataFrame(pa.Table.from_pylist(batches, _KNOWN_BATCH))
        records = partition_by_batch(self._find_named_records(staged)).groupBy("batch_id")
        joined = partition_by_batch(staged.select("batch_id", "note", "data"))
        joined = joined.join(records.agg(f.collect_list("record").alias("records")), "batch_id", "left")
        # A full join, so that a batch which has gone missing since the first pass is noticed.
        joined = joined.join(partition_by_batch(known), "batch_id", "full").coalesce(count)
        sent = self._task_settings
        layout = self._spark.sparkContext.broadcast(self.layout)

        def work(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for batch in finishing.finish(batches, sent.value.codesets, layout.value):
                yield pa.RecordBatch.from_pylist([use(batch)], schema)

        return joined.mapInArrow(work, to_spark_schema(schema))
