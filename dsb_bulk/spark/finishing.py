"""The executors' second pass: finishes staged batches, once rows can be numbered and their underliers are known."""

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
from .partitions import POSITION, as_arrow

col = pl.col
#: A record that a row may name, and where in the input it stands.
RECORD = dict(pl.Schema(POSITION)) | {"row": pl.Int64()} | references.REFERENCED


@dataclass(frozen=True)
class Layout:
    """The columns that the outputs have beside ours. They are known only when all of the input has been read."""

    #: Of each table.
    headers: dict[str, tuple[str, ...]]
    passthrough: dict[str, pl.DataType]

    def shape_outputs(self, rows: pl.DataFrame, findings: pl.DataFrame) -> dict[str, pl.DataFrame]:
        """Gives a batch's accepted rows and findings the columns of the three outputs."""
        findings = conform(findings, output_columns.FINDINGS | {"error": pl.Boolean()})
        return {
            "accepted": sheet_cells_to_text(output_columns.accepted(rows, self.passthrough)),
            "rejected": output_columns.findings(findings.filter("error"), self.headers),
            "warnings": output_columns.findings(findings.filter(~col("error")), self.headers),
        }


class FinishedBatch(NamedTuple):
    """A batch whose outputs are ready to be written."""

    source: int
    #: Its index among all batches of the run.
    number: int
    #: The staged batch, which `load` and `migrate` can take.
    data: bytes
    rows_rejected: int
    outputs: dict[str, pl.DataFrame]


def _iterate_rows(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Yields Spark's rows one at a time. Each holds a whole staged batch."""
    return (batch.slice(index, 1) for batch in batches for index in range(len(batch)))


def list_records(batches: Iterable[pa.RecordBatch], wanted: pa.Array | None) -> Iterator[pa.RecordBatch]:
    """Yields what a swaption or an FX swap needs to know of the accepted records with these identifiers, or of all."""
    identifiers = None if wanted is None else pl.Series(wanted)
    for staged_row in _iterate_rows(batches):
        (position,) = staged_row.to_pylist()
        batch = StagedBatch.from_bytes(position.pop("data"))
        records = find_records([batch.parts[name] for name in RECORD_PARTS], identifiers)
        records = records.with_columns(**position, row=pl.int_range(pl.len()))
        yield from as_arrow(conform(records, RECORD)).to_batches()


def _unpack_batch(staged_row: dict[str, Any]) -> StagedBatch:
    """Returns the staged batch in a row, numbered as in its file. It must be the one that the driver has counted."""
    if staged_row["note"] != staged_row["first_note"]:
        raise InputError("An executor was lost, and the input that was read again in its place has changed")
    batch = StagedBatch.from_bytes(staged_row["data"]).with_rows_after(staged_row["rows_before"])
    return batch.with_near_misses() if staged_row["starts_table"] else batch


def _unpack_underliers(staged_row: pa.RecordBatch) -> Underliers:
    """Returns the records that a batch's rows name, in the order of the input."""
    found = pa.RecordBatch.from_struct_array(staged_row["records"].flatten())
    records = conform(pl.DataFrame(found), RECORD)
    in_input_order = records.sort(*POSITION.names, "row")
    return Underliers(conform(in_input_order, references.REFERENCED), searched=False)


def finish(batches: Iterable[pa.RecordBatch], codesets: Codesets, layout: Layout) -> Iterator[FinishedBatch]:
    """Finishes staged batches. Each comes with what the driver knows of it, and the `records` that its rows name."""
    for arrow_row in _iterate_rows(batches):
        (staged_row,) = arrow_row.drop_columns("records").to_pylist()
        batch = _unpack_batch(staged_row)
        staged = StagedInput(WorkerPool.in_the_caller(StagingArea(None, room=sys.maxsize)), codesets)
        staged.add(batch)
        staged.resolve(_unpack_underliers(arrow_row))

        accepted = next(staged.read_in_order(), pl.DataFrame())
        findings = pl.concat(staged.read_findings(), how="diagonal_relaxed")
        outputs = layout.shape_outputs(accepted, findings)
        for name, frame in outputs.items():
            contract = ACCEPTED if name == "accepted" else FINDINGS
            contract.enforce(frame)
        yield FinishedBatch(
            source=staged_row["source"],
            number=staged_row["number"],
            data=staged_row["data"],
            rows_rejected=batch.rows_read - accepted.height,
            outputs=outputs,
        )
