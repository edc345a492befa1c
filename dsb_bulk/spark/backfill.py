"""What runs on the driver: one pass over the input, and the plan that finishes the batches which it has left."""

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

from ..commands.options import Options, Settings
from ..errors import InputError
from ..reference import Codesets
from ..report import output_columns
from ..version import code_version
from . import finishing, inputs, partitions
from .finishing import RECORD, FinishedBatch, Layout
from .partitions import PARCEL, PLACE, Orders, as_arrow

#: What the batches of one Python worker are sized for, unless the user gives a limit. Each core has such a worker.
_WORKER_MEMORY = "1GB"
#: Up to this many named identifiers go to every executor, and no other record need pass through Spark.
_MOST_BROADCAST = 1_000_000


class KnownBatch(NamedTuple):
    """What the driver knows of a parcel."""

    parcel: int
    source: int
    number: int
    rows_before: int
    starts_table: bool
    first_note: str


_KNOWN_TYPES = (pa.int64(), pa.int32(), pa.int32(), pa.int64(), pa.bool_(), pa.string())
_KNOWN_BATCH = pa.schema(zip(KnownBatch._fields, _KNOWN_TYPES, strict=True))


def to_spark_schema(schema: pa.Schema) -> Any:
    return from_arrow_schema(schema, prefer_timestamp_ntz=True)


class Backfill:
    def __init__(self, spark: SparkSession, given: Any, out: Path | None, options: Options) -> None:
        memory = options.get("memory_limit") or _WORKER_MEMORY
        settings = Settings(options | {"threads": 1, "memory_limit": memory}, out)
        self._spark, of_files = spark, not isinstance(given, DataFrame)
        plan = inputs.of_files(spark, given, settings.read_options, out) if of_files else inputs.of_frame(given)
        codesets = Codesets(options.get("codesets")).loaded()
        orders = Orders(
            plan.names, codesets, settings.read_options, settings.resources.size_for_threads().rows, code_version()
        )
        self._orders = sent = spark.sparkContext.broadcast(orders)
        schema = to_spark_schema(PARCEL)
        passes = (
            frame.mapInArrow(lambda batches, kind=kind: partitions.check(kind, batches, sent.value), schema)
            for kind, frame in plan.frames.items()
        )
        parcels = reduce(DataFrame.union, passes).withColumn("parcel", f.monotonically_increasing_id())
        self._parcels = parcels.persist(StorageLevel.DISK_ONLY)

        #: For each input: its `file`, and how many rows were read.
        self.files: list[dict[str, Any]] = [{"file": name, "rows_read": 0} for name in plan.names.values()]
        #: Those that have rows, in the order of the input.
        self.batches: list[KnownBatch] = []
        self.layout = Layout(headers={}, passthrough={})
        self.rows_skipped = self._named = 0
        self._take_notes()
        # Spark passes over some files without a word, and no row may go uncounted.
        seen = {batch.source for batch in self.batches}
        for source, each in enumerate(self.files if of_files else ()):
            if source not in seen:
                raise InputError(f"{each['file']}: is empty, or has a name that Spark skips (starting with _ or .)")

    def _take_notes(self) -> None:
        """Counts the rows, and for each split how many lines of its file come before it."""
        notes = self._parcels.select(*PLACE.names, "parcel", "note", "passthrough_types").collect()
        lines: Counter[int] = Counter()
        rows_before = 0
        for each in sorted(notes, key=lambda each: (each.source, each.block, each.parcel)):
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
            self._named += note["named"]
            if starts_table := bool(note["headers"]) and note["file"] not in self.layout.headers:
                self.layout.headers[note["file"]] = tuple(note["headers"])
            if each.passthrough_types:
                output_columns.merge_passthrough_types(
                    self.layout.passthrough, pl.read_ipc(bytes(each.passthrough_types))
                )
            batch = KnownBatch(
                parcel=each.parcel,
                source=each.source,
                number=len(self.batches),
                rows_before=rows_before,
                starts_table=starts_table,
                first_note=each.note,
            )
            self.batches.append(batch)

    def _find_named_records(self, parcels: DataFrame) -> DataFrame:
        """Each record that a swaption or an FX swap names, with the `parcel` that asks for it."""
        schema = to_spark_schema(as_arrow(pl.DataFrame(schema=RECORD)).schema)
        named, wanted = parcels.select("parcel", f.explode("named").alias("identifier")), None
        if 0 < self._named <= _MOST_BROADCAST:
            table = named.toArrow()
            named, wanted = f.broadcast(self._spark.createDataFrame(table)), table["identifier"].unique()
        sent = self._spark.sparkContext.broadcast(wanted)
        records = parcels.select(*PLACE.names, "data").mapInArrow(
            lambda batches: finishing.list_records(batches, sent.value), schema
        )
        found = records.join(named, "identifier").select("parcel", f.struct(*RECORD).alias("record"))
        return found if self._named else found.limit(0)

    def finish(self, use: Callable[[FinishedBatch], dict[str, Any]], schema: pa.Schema) -> DataFrame:
        """A row for each batch: what `use` makes of it on an executor."""
        count = len(self.batches) or 1

        def spread(frame: DataFrame) -> DataFrame:
            # Spark would make 200 partitions, whatever the size of the input.
            return frame.repartition(count, "parcel")

        parcels = self._parcels.where(f.col("data").isNotNull())
        batches = [batch._asdict() for batch in self.batches]
        known = self._spark.createDataFrame(pa.Table.from_pylist(batches, _KNOWN_BATCH))
        records = spread(self._find_named_records(parcels)).groupBy("parcel")
        joined = spread(parcels.select("parcel", "note", "data"))
        joined = joined.join(records.agg(f.collect_list("record").alias("records")), "parcel", "left")
        # A full join, so that a batch which has gone missing since the first pass is noticed.
        joined = joined.join(spread(known), "parcel", "full").coalesce(count)
        sent, layout = self._orders, self._spark.sparkContext.broadcast(self.layout)

        def work(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for batch in finishing.finish(batches, sent.value.codesets, layout.value):
                yield pa.RecordBatch.from_pylist([use(batch)], schema)

        return joined.mapInArrow(work, to_spark_schema(schema))
