"""The executors' pass over the parcels, once rows can be numbered and the records that they name are known."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import polars as pl
import pyarrow as pa

from ..columnar import conform, replace_rows, subset
from ..derive import references
from ..errors import InputError
from ..imports import without
from ..jobs import handover
from ..pipeline.dependents import complete_dependents
from ..pipeline.findings import FINDING_ORDER, find_near_misses, is_rejected
from ..pipeline.rows import OWN, CheckedBatch
from ..reference import Codesets
from ..report import shapes
from .partitions import PLACE, as_arrow

col = pl.col
#: A record that a row may name, and where in the input it stands.
RECORD = dict(pl.Schema(PLACE)) | {"row": pl.Int64()} | references.REFERENCED


@dataclass(frozen=True)
class Layout:
    """The columns that the outputs have beside ours. They are known only when all of the input has been read."""

    #: Of each table.
    headers: dict[str, tuple[str, ...]]
    own: dict[str, pl.DataType]

    def shape_outputs(self, rows: pl.DataFrame, findings: pl.DataFrame) -> dict[str, pl.DataFrame]:
        findings = conform(findings, shapes.FINDINGS | {"error": pl.Boolean()})
        return {
            "accepted": shapes.accepted(rows, self.own),
            "rejected": shapes.findings(findings.filter("error"), self.headers),
            "warnings": shapes.findings(findings.filter(~col("error")), self.headers),
        }


class FinishedBatch(NamedTuple):
    source: int
    #: Its place among all batches of the run.
    number: int
    #: What the handover keeps.
    data: bytes
    rows_rejected: int
    outputs: dict[str, pl.DataFrame]


def _iterate_parcels(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    return (batch.slice(index, 1) for batch in batches for index in range(len(batch)))


def list_records(batches: Iterable[pa.RecordBatch], wanted: pa.Array | None) -> Iterator[pa.RecordBatch]:
    """Of the accepted records with these identifiers, or of all, what a row that names one needs to know."""
    is_wanted = (
        col("identifier").is_not_null() if wanted is None else col("identifier").is_in(pl.Series(wanted).implode())
    )
    for parcel in _iterate_parcels(batches):
        (place,) = parcel.to_pylist()
        rows = handover.decode_columns(place.pop("data"), ["row", *references.REFERENCED])
        records = rows.filter(is_wanted).with_columns(**place)
        yield from as_arrow(conform(records, RECORD)).to_batches()


def _complete_dependents(checked: CheckedBatch, records: pl.DataFrame, codesets: Codesets) -> CheckedBatch:
    is_dependent = checked.accepted.select(references.is_dependent()).to_series()
    if not is_dependent.any():
        return checked
    latest = records.sort("last_update_date_time", *PLACE.names, "row").unique("identifier", keep="last")
    known = conform(latest, references.REFERENCED)
    rows, found = complete_dependents(subset(checked.accepted, is_dependent), known, codesets, searched=False)
    shown = [name for name in rows.columns if name in shapes.ACCEPTED]
    places = is_dependent.arg_true()
    accepted = replace_rows(checked.accepted[shown], places, rows[shown])
    rejected = rows.filter(is_rejected(found))["row"]
    findings = pl.concat([checked.findings, found])
    # A rejected row has its errors and no warnings.
    findings = findings.filter(col("error") | ~col("error").any().over("row"))
    return replace(checked, accepted=subset(accepted, ~col("row").is_in(rejected.implode())), findings=findings)


def _restore_batch(parcel: dict[str, Any]) -> CheckedBatch:
    if parcel["note"] != parcel["first_note"]:
        raise InputError("An executor was lost, and the input that was read again in its place has changed")
    checked = handover.decode(parcel["data"], parcel["rows_before"])
    if parcel["own"]:
        checked.own = pl.read_ipc(parcel["own"]).with_columns(col(OWN) + parcel["rows_before"])
    return checked


def finish(batches: Iterable[pa.RecordBatch], codesets: Codesets, layout: Layout) -> Iterator[FinishedBatch]:
    """Takes parcels with what the driver knows of each, and with the `records` that their rows name."""
    # pandera is slow to load, and slower still when it finds pandas on Spark.
    with without("pyspark.pandas"):
        from ..contracts import ACCEPTED, FINDINGS

    for one in _iterate_parcels(batches):
        (parcel,) = one.drop_columns("records").to_pylist()
        records = conform(pl.DataFrame(pa.RecordBatch.from_struct_array(one["records"].flatten())), RECORD)
        checked = _complete_dependents(_restore_batch(parcel), records, codesets)
        findings = checked.findings
        if parcel["starts_table"] and (own := [name for name in checked.own.columns if name != OWN]):
            findings = pl.concat([find_near_misses(own, checked.own[OWN][0]), findings])
        findings = findings.sort(FINDING_ORDER).with_columns(file=pl.lit(checked.file))
        outputs = layout.shape_outputs(shapes.attach_own_columns(checked), findings)
        for name, frame in outputs.items():
            (ACCEPTED if name == "accepted" else FINDINGS).enforce(frame)
        yield FinishedBatch(
            source=parcel["source"],
            number=parcel["number"],
            data=parcel["data"],
            rows_rejected=checked.rows_read - checked.accepted.height,
            outputs=outputs,
        )
