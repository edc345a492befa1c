"""The executors' pass over the parcels, once rows can be numbered and the records that they name are known."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import polars as pl
import pyarrow as pa

from ..columnar import conform
from ..contracts import ACCEPTED, FINDINGS
from ..derive import references
from ..errors import InputError
from ..readers.tables.typed_cells import sheet_cells_to_text
from ..reference import Codesets
from ..report import output_columns
from ..staging.batches import StagedBatch
from ..staging.parts import StagingArea
from ..staging.passes import RECORD_PARTS, Underliers, find_records
from ..staging.pool import WorkerPool
from ..staging.whole_input import StagedInput
from .partitions import PLACE, as_arrow

col = pl.col
#: A record that a row may name, and where in the input it stands.
RECORD = dict(pl.Schema(PLACE)) | {"row": pl.Int64()} | references.REFERENCED


@dataclass(frozen=True)
class Layout:
    """The columns that the outputs have beside ours. They are known only when all of the input has been read."""

    #: Of each table.
    headers: dict[str, tuple[str, ...]]
    passthrough: dict[str, pl.DataType]

    def shape_outputs(self, rows: pl.DataFrame, findings: pl.DataFrame) -> dict[str, pl.DataFrame]:
        findings = conform(findings, output_columns.FINDINGS | {"error": pl.Boolean()})
        return {
            "accepted": sheet_cells_to_text(output_columns.accepted(rows, self.passthrough)),
            "rejected": output_columns.findings(findings.filter("error"), self.headers),
            "warnings": output_columns.findings(findings.filter(~col("error")), self.headers),
        }


class FinishedBatch(NamedTuple):
    source: int
    #: Its place among all batches of the run.
    number: int
    #: The staged batch, which `load` and `migrate` can take.
    data: bytes
    rows_rejected: int
    outputs: dict[str, pl.DataFrame]


def _iterate_parcels(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    return (batch.slice(index, 1) for batch in batches for index in range(len(batch)))


def list_records(batches: Iterable[pa.RecordBatch], wanted: pa.Array | None) -> Iterator[pa.RecordBatch]:
    """Of the accepted records with these identifiers, or of all, what a row that names one needs to know."""
    identifiers = None if wanted is None else pl.Series(wanted)
    for parcel in _iterate_parcels(batches):
        (place,) = parcel.to_pylist()
        batch = StagedBatch.from_bytes(place.pop("data"))
        records = find_records([batch.parts[name] for name in RECORD_PARTS], identifiers)
        records = records.with_columns(**place, row=pl.int_range(pl.len()))
        yield from as_arrow(conform(records, RECORD)).to_batches()


def _unpack_batch(parcel: dict[str, Any]) -> StagedBatch:
    if parcel["note"] != parcel["first_note"]:
        raise InputError("An executor was lost, and the input that was read again in its place has changed")
    batch = StagedBatch.from_bytes(parcel["data"]).with_rows_after(parcel["rows_before"])
    return batch.with_near_misses() if parcel["starts_table"] else batch


def _unpack_underliers(parcel: pa.RecordBatch) -> Underliers:
    records = conform(pl.DataFrame(pa.RecordBatch.from_struct_array(parcel["records"].flatten())), RECORD)
    in_input_order = records.sort(*PLACE.names, "row")
    return Underliers(conform(in_input_order, references.REFERENCED), searched=False)


def finish(batches: Iterable[pa.RecordBatch], codesets: Codesets, layout: Layout) -> Iterator[FinishedBatch]:
    """Takes parcels with what the driver knows of each, and with the `records` that their rows name."""
    for one in _iterate_parcels(batches):
        (parcel,) = one.drop_columns("records").to_pylist()
        batch = _unpack_batch(parcel)
        staged = StagedInput(WorkerPool.in_the_caller(StagingArea(None, room=sys.maxsize)), codesets)
        staged.add(batch)
        staged.resolve(_unpack_underliers(one))

        accepted = next(staged.read_in_order(), pl.DataFrame())
        findings = pl.concat(staged.read_findings(), how="diagonal_relaxed")
        outputs = layout.shape_outputs(accepted, findings)
        for name, frame in outputs.items():
            (ACCEPTED if name == "accepted" else FINDINGS).enforce(frame)
        yield FinishedBatch(
            source=parcel["source"],
            number=parcel["number"],
            data=parcel["data"],
            rows_rejected=batch.rows_read - accepted.height,
            outputs=outputs,
        )
