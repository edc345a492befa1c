"""What runs on the driver: one pass over the input, and the outputs as queries over what that pass has left."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import partial, reduce
from typing import Any

import polars as pl
from pyspark import StorageLevel
from pyspark.sql import DataFrame, SparkSession, Window
from pyspark.sql import functions as f
from pyspark.sql.pandas.types import from_arrow_schema

from ..columnar import conform
from ..derive import references
from ..errors import InputError
from ..jobs.options import Settings
from ..pipeline.findings import find_near_misses
from ..reference import Codesets
from ..report import shapes
from ..version import code_version
from . import inputs, partitions
from .partitions import CARRIED, Orders, as_arrow

_NAMING = ("rests_on", references.NEAR, references.FAR)
_ROW = ["source", "file", "row"]


def _schema(frame: pl.DataFrame) -> Any:
    return from_arrow_schema(as_arrow(frame).schema, prefer_timestamp_ntz=True)


def _shaped(rows: DataFrame, needed: list[str], shape: Callable[[pl.DataFrame], pl.DataFrame]) -> DataFrame:
    def work(batches: Iterator[Any]) -> Iterator[Any]:
        for batch in batches:
            yield from as_arrow(shape(pl.DataFrame(batch))).to_batches()

    return rows.select(needed).mapInArrow(work, _schema(shape(pl.DataFrame(schema=CARRIED)[needed])))


class Backfill:
    def __init__(self, spark: SparkSession, given: Any, settings: Settings, codesets: Codesets) -> None:
        self.spark, self._rows, self._of_files = spark, settings.pace.rows, not isinstance(given, DataFrame)
        plan = (
            inputs.of_files(spark, given, settings.reading, settings.out) if self._of_files else inputs.of_frame(given)
        )
        orders = Orders(plan.names, codesets.loaded(), settings.reading, self._rows, code_version())
        self._orders = sent = spark.sparkContext.broadcast(orders)
        self._schema = _schema(pl.DataFrame(schema=CARRIED))
        passes = (
            frame.mapInArrow(lambda batches, kind=kind: partitions.check(kind, batches, sent.value), self._schema)
            for kind, frame in plan.frames.items()
        )
        raw = reduce(DataFrame.union, passes).persist(StorageLevel.DISK_ONLY)

        #: For each input: its `file`, and how many rows were read and rejected.
        self.files = [{"file": name, "rows_read": 0, "rows_rejected": 0} for name in plan.names.values()]
        self.rows_skipped = 0
        self._headers: dict[str, list[str]] = {}
        self._own: dict[str, list[str]] = {}
        #: Of each table that has columns of the user's own.
        self._first_rows: dict[str, int] = {}
        offsets = self._take_notes(raw.where("what = 'note'").select("source", "block", "batch", "file", "note"))
        placed = raw.join(f.broadcast(offsets), ["source", "block"]).withColumn("row", f.col("row") + f.col("offset"))
        #: Every row and finding before dependent rows are finished, which is how the store takes them.
        self.staged = placed.where(f.col("file").isNotNull()).select(list(CARRIED))
        self._settled = self._with_dependents_finished()

    def _take_notes(self, notes: DataFrame) -> DataFrame:
        """Counts the rows, and returns for each split how many lines of its file come before it."""
        offsets: dict[tuple[int, int], int] = {}
        lines: Counter[int] = Counter()
        seen: Counter[int] = Counter()
        for source, block, _, file, text in sorted(notes.collect(), key=lambda note: note[:3]):
            facts = json.loads(text)
            if "refusal" in facts:
                raise InputError(facts["refusal"])
            offsets.setdefault((source, block), lines[source])
            lines[source] += facts["length"]
            if file is not None:
                self.files[source]["rows_read"] += facts["rows_read"]
                self.files[source]["rows_rejected"] += facts["rows_read"] - facts["rows_accepted"]
                self.rows_skipped += facts["skipped"]
                seen[source] += facts["rows_read"] + facts["skipped"]
                for known, names in ((self._headers, facts["headers"]), (self._own, facts["own"])):
                    known |= {file: names} if names else {}
                if facts["own"]:
                    self._first_rows.setdefault(file, offsets[source, block] + facts["first_row"])
        # Spark passes over some files without a word, and no row may go uncounted.
        for source, each in enumerate(self.files if self._of_files else ()):
            if not seen[source]:
                raise InputError(f"{each['file']}: is empty, or has a name that Spark skips (starting with _ or .)")
        values = [(*place, offset) for place, offset in offsets.items()]
        return self.spark.createDataFrame(values, "source int, block long, offset long")

    def _with_dependents_finished(self) -> DataFrame:
        """Swaptions and FX swaps meet the records that they name in buckets of about a batch."""
        is_dependent = (f.col("what") == "row") & f.coalesce(*_NAMING).isNotNull()
        if not (count := self.staged.where(is_dependent).count()):
            return self.staged
        parts = 1 + count // self._rows
        bucket = f.pmod(f.xxhash64(*_ROW), f.lit(parts))
        dependent = self.staged.where(is_dependent).withColumn("bucket", bucket)
        wanted = dependent.select("bucket", f.explode(f.array(*_NAMING)).alias("identifier")).dropna().distinct()
        newest = Window.partitionBy("bucket", "identifier").orderBy(*map(f.desc, ("last_update_date_time", *_ROW)))
        named = wanted.join(self.staged.where("what = 'row'").select(*_ROW, *references.REFERENCED), "identifier")
        named = named.withColumn("age", f.row_number().over(newest)).where("age = 1")
        # Under names of their own, as Spark cannot tell the two sides apart when both come from one frame.
        named, sent = named.toDF(*named.columns), self._orders
        # Spark would keep its default of 200 partitions, nearly all empty, and every output would pay for each.
        sides = [side.repartition(parts, "bucket").groupBy("bucket") for side in (dependent, named)]
        buckets = sides[0].cogroup(sides[1])
        late = buckets.applyInArrow(lambda rows, known: partitions.complete(rows, known, sent.value), self._schema)
        late = late.coalesce(parts).persist(StorageLevel.DISK_ONLY)
        refused = late.where("what = 'refused'").select(_ROW)
        counts = refused.groupBy("source").count().collect()
        for source, more in counts:
            self.files[source]["rows_rejected"] += more
        early = self.staged.where(~is_dependent)
        # A rejected row has its errors and no warnings.
        return (early.join(refused, _ROW, "anti") if counts else early).unionByName(late)

    def accepted(self) -> DataFrame:
        needed = [*shapes.ACCEPTED, *(["input"] if self._own else [])]
        return _shaped(self._settled.where("what = 'row'"), needed, partial(partitions.accepted, own=self._own))

    def findings(self, *, error: bool) -> DataFrame:
        rows = self._settled.where((f.col("what") == "finding") & (f.col("error") == error))
        if not error and (hints := _near_misses(self._own, self._first_rows)).height:
            rows = rows.unionByName(self.spark.createDataFrame(as_arrow(hints), self._schema))
        return _shaped(rows, list(shapes.FINDINGS), partial(partitions.findings, headers=self._headers))


def _near_misses(own: Mapping[str, list[str]], first_rows: Mapping[str, int]) -> pl.DataFrame:
    found = (find_near_misses(names, first_rows[file]).with_columns(file=pl.lit(file)) for file, names in own.items())
    return pl.concat([pl.DataFrame(schema=CARRIED), *(conform(part, CARRIED) for part in found)])
