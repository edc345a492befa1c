"""The files that executors write for `check --spark`: for each batch, a part of each output, and the batch itself."""

from __future__ import annotations

import json
import os
import uuid
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa

from ..readers.sources import SPARK_BATCHES
from ..report import output_columns, releases
from ..report.parquet import encode_parquet
from ..report.summary import EXAMPLES, SummaryCounts
from ..staging import spark_output
from .finishing import FinishedBatch

FINDINGS = ("rejected", "warnings")
SHOWN = {name: dtype for name, dtype in output_columns.FINDINGS.items() if name != "input"}
#: What the driver is told of a batch. `summary_counts` is JSON: `counts`, `examples` of findings, and `novelties`.
RECEIPT = pa.schema(
    {"number": pa.int32(), "rows_rejected": pa.int64(), "checksum": pa.int64(), "summary_counts": pa.string()}
)


@dataclass(frozen=True)
class Folders:
    """The folders of a run. Only the driver makes them, so that an executor which cannot see them fails."""

    #: For each output, and for the staged batches.
    by_name: dict[str, Path]

    @property
    def scratch(self) -> Path:
        """Returns the folder for parts that are still being written."""
        return self.by_name[SPARK_BATCHES] / "partial"

    def _write(self, path: Path, data: bytes) -> None:
        """Writes a part, which takes its name only when it is whole, as a task may be killed or run twice."""
        draft = self.scratch / uuid.uuid4().hex
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)

    def write_parts(self, batch: FinishedBatch) -> None:
        """Writes the staged batch, and its part of each output."""
        part = Path(spark_output.locate_batch(batch.source, batch.number))
        self._write(self.by_name[SPARK_BATCHES] / part, batch.data)
        for name, frame in batch.outputs.items():
            # The first part gives even an empty output its columns.
            if frame.height or batch.number == 0:
                self._write(self.by_name[name] / f"{part.stem}.parquet", encode_parquet(name, frame))


def _count_outputs(outputs: dict[str, pl.DataFrame]) -> dict[str, Any]:
    """Returns what a batch adds to the summary: counts, examples of findings, and novelties."""
    summary_counts = SummaryCounts()
    for name, frame in outputs.items():
        summary_counts.see(name, frame)
    by_rule = {name: outputs[name][list(SHOWN)].group_by("rule", maintain_order=True) for name in FINDINGS}
    return {
        "counts": summary_counts.counts,
        "examples": {name: groups.head(EXAMPLES).to_dicts() for name, groups in by_rule.items()},
        "novelties": sorted(releases.list_novelties(outputs["warnings"])),
    }


def write_batch(batch: FinishedBatch, folders: Folders | None) -> dict[str, Any]:
    """Writes the batch's parts, if any are wanted, and returns its receipt."""
    if folders:
        folders.write_parts(batch)
    receipt = {"number": batch.number, "rows_rejected": batch.rows_rejected, "checksum": zlib.crc32(batch.data)}
    return receipt | {"summary_counts": json.dumps(_count_outputs(batch.outputs))}
