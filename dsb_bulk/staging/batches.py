"""A checked batch once it is staged: its counts, and its parts by name."""

from __future__ import annotations

import io
import json
import zipfile
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import polars as pl

from ..formats import ReadTask
from ..pipeline.findings import find_near_misses
from ..pipeline.rows import PASSTHROUGH, CheckedBatch
from ..report.sheet_cells import trim_passthrough_columns
from ..report.writers import Part
from .parts import StagedPart, StagingArea

_COUNTS_FILE = "counts.json"


class BatchPlace(NamedTuple):
    """Where a batch stands in its run."""

    number: int = 0
    input_number: int = 0
    #: The run has at least this many rows before it.
    least_rows_before: int = 0


class BatchTask(NamedTuple):
    """One batch that is to be read and checked."""

    read: ReadTask
    place: BatchPlace


@dataclass(frozen=True)
class StagedBatch:
    """What is returned by whoever has checked a batch."""

    #: Its place among all batches of the run.
    number: int
    #: The place of its file among the inputs. An archive is one input.
    input_number: int
    file: str
    #: `json`, `table` or `firds`.
    source: str
    rows_read: int
    rows_accepted: int
    #: Instruments in a FIRDS file that are not OTC.
    rows_skipped: int
    #: A table's headers, in order.
    headers: tuple[str, ...]
    #: Every batch has `findings`, `corrections` and `passthrough`. The others are named by the pass that staged it.
    parts: dict[str, StagedPart]
    #: How many of the DSB's records in it are samples of ours, and how many are not. Only `load` counts them.
    sample_records: int = 0
    real_records: int = 0
    #: Its accepted rows in the output's format, if they have been encoded already.
    output: Part | None = None

    @classmethod
    def of(
        cls, checked: CheckedBatch, place: BatchPlace, area: StagingArea, parts: dict[str, StagedPart]
    ) -> StagedBatch:
        """Returns the counts of a checked batch with these parts, and with those that every batch has."""
        corrections = pl.DataFrame() if checked.replaces is None else checked.replaces
        common_parts = {
            "findings": area.stage_copy(checked.findings),
            "corrections": area.stage_copy(corrections),
            "passthrough": area.stage_copy(trim_passthrough_columns(checked.passthrough)),
        }
        return cls(
            number=place.number,
            input_number=place.input_number,
            file=checked.file,
            source=checked.source,
            rows_read=checked.rows_read,
            rows_accepted=checked.rows_accepted,
            rows_skipped=checked.skipped,
            headers=checked.headers,
            parts=common_parts | parts,
        )

    @property
    def passthrough_names(self) -> list[str]:
        """The columns of its table that are no attributes."""
        return [name for name in self.parts["passthrough"].schema if name != PASSTHROUGH]

    def with_near_misses(self) -> StagedBatch:
        """Adds a warning for each passthrough column that is nearly an attribute. It is for a table's first batch."""
        if not self.passthrough_names:
            return self
        first_row = self.parts["passthrough"].read()[PASSTHROUGH][0]
        near_misses = find_near_misses(self.passthrough_names, first_row)
        findings = pl.concat([near_misses, self.parts["findings"].take()])
        return replace(self, parts=self.parts | {"findings": StagedPart.of(findings)})

    def with_rows_after(self, rows_before: int) -> StagedBatch:
        """Renumbers the rows of a batch whose Spark task counted them from the start of its own split."""
        parts = {}
        for name, part in self.parts.items():
            row_column = PASSTHROUGH if name == "passthrough" else "row"
            if rows_before and row_column in part.schema and name != "corrections":
                part = StagedPart.of(part.read().with_columns(pl.col(row_column) + rows_before))
            parts[name] = part
        return replace(self, parts=parts)

    def to_bytes(self) -> bytes:
        """Returns the batch as one zip file, which is how Spark carries it. Its parts must be staged as bytes."""
        counts: dict[str, Any] = {each.name: getattr(self, each.name) for each in fields(self)}
        counts["parts"] = {name: part.height for name, part in self.parts.items()}

        members = {_COUNTS_FILE: json.dumps(counts).encode()}
        for name, part in self.parts.items():
            assert isinstance(part.content, bytes | None), "Spark's staging area has neither a folder nor room"
            members[f"{name}.schema"] = pl.DataFrame(schema=part.schema).write_ipc(None).getvalue()
            members[f"{name}.arrow"] = part.content or b""

        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as archive:
            for name, data in members.items():
                # Without a date, the same batch gives the same bytes.
                archive.writestr(zipfile.ZipInfo(name), data)
        return file.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> StagedBatch:
        """Reads what `to_bytes` wrote. A part is decoded only when it is read."""
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            counts = json.loads(archive.read(_COUNTS_FILE))
            parts = {}
            for name, height in counts["parts"].items():
                schema = pl.read_ipc(archive.read(f"{name}.schema")).schema
                parts[name] = StagedPart(archive.read(f"{name}.arrow") or None, dict(schema), height)
        return cls(**counts | {"parts": parts, "headers": tuple(counts["headers"])})
