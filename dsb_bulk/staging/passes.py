"""The two passes over the input. Any process can do either.

`stage_batch` checks a batch. A swaption or an FX swap names other records, which may come later in the input, so
`resolve_underliers` finishes those rows once all batches are staged.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple

import polars as pl

from ..columnar import conform, subset
from ..derive import references
from ..firds.check import check_firds
from ..pipeline.findings import is_rejected
from ..pipeline.rows import ROW, CheckedBatch, Expect
from ..pipeline.stages import check_batch
from ..pipeline.underliers import complete_with_underliers
from ..readers.cells import Batch, FirdsBatch
from ..reference import Codesets
from ..report.output_columns import attach_passthrough_columns
from ..report.output_parts import LEAST_WRITTEN
from ..report.writers import Part
from ..rules.validate import SUPPLIED
from .batches import BatchPlace, BatchTask, StagedBatch
from .parts import StagedPart, StagingArea

col = pl.col

#: A `check` of up to this many rows writes them in the order of the input. Holding more until the end would cost
#: more than all the checking, so a larger one writes swaptions and FX swaps last.
IN_ORDER_UP_TO = 100_000
#: The parts of a batch in which a swaption or an FX swap may find the record that it names.
RECORD_PARTS = ("underliers", "other_records")

#: What is kept of the rows as they came: nothing, the text of their `input`, or all that a store needs.
Keep = Literal["nothing", "input", "all"]
#: Turns accepted rows into a part of the output file.
Encoder = Callable[[pl.DataFrame], Part]


def check_rows(
    batch: Batch | FirdsBatch, codesets: Codesets, expect: Expect, keep: Keep = "nothing", *, in_order: bool = True
) -> CheckedBatch:
    """Checks a batch of either kind: the DSB's requests and records, or venues' reports from FIRDS."""
    if isinstance(batch, FirdsBatch):
        return check_firds(batch, codesets, expect, keep_reports=keep == "all")
    return check_batch(
        batch,
        codesets,
        expect,
        keep_input=keep != "nothing",
        keep_cells=keep == "all",
        underlier_rows_last=not in_order,
    )


def stage_batch(
    task: BatchTask,
    codesets: Codesets,
    area: StagingArea,
    *,
    expect: Expect = "either",
    keep: Keep = "nothing",
    encode: Encoder | None = None,
) -> StagedBatch:
    """Reads and checks a batch, and splits off its swaptions and FX swaps.

    Args:
        task: The batch.
        codesets: The code lists.
        area: Where the parts go.
        expect: Whether the rows must be requests, records, or either.
        keep: What is kept of the rows as they came.
        encode: Encodes the accepted rows for the output, which spares the caller that work.
    """
    # With the swaptions and FX swaps at the end, splitting them off copies nothing.
    checked = check_rows(task.read(), codesets, expect, keep, in_order=False)
    return stage_checked_batch(checked, task.place, area, encode)


def stage_checked_batch(
    checked: CheckedBatch, place: BatchPlace, area: StagingArea, encode: Encoder | None = None
) -> StagedBatch:
    """Does the second half of `stage_batch`."""
    rows = attach_passthrough_columns(checked)
    has_otc_underlier = rows.select(references.has_otc_underlier()).to_series()
    unresolved = subset(rows, has_otc_underlier)
    # The derived fields that a record came with have been compared by now, unless it is unresolved.
    finished = subset(rows.drop(*SUPPLIED), ~has_otc_underlier)

    parts = {
        "unresolved": area.stage_copy(unresolved),
        "named": area.stage_copy(references.list_named_identifiers(unresolved).to_frame()),
        "cells": area.stage(checked.cells),
        "reports": area.stage(checked.reports),
        **_stage_records(rows, area),
    }

    # A few rows are left to the caller, which joins them with others.
    output = encode(finished) if encode and finished.height >= LEAST_WRITTEN else None
    may_be_sorted = place.least_rows_before + checked.rows_read <= IN_ORDER_UP_TO
    if output is None or may_be_sorted:
        parts["finished"] = area.stage(finished)

    staged = StagedBatch.of(checked, place, area, parts)
    return replace(staged, output=output)


def _stage_records(rows: pl.DataFrame, area: StagingArea) -> dict[str, StagedPart]:
    """Stages what a swaption or an FX swap may need to know of these rows."""
    records = subset(rows[["product_code", *references.REFERENCED]], col("identifier").is_not_null())
    underliers = subset(records, references.can_underlie())
    # Of any other record it is enough to know that it exists.
    others = subset(records["product_code", "identifier", "last_update_date_time"], ~references.can_underlie())
    return {"underliers": area.stage_copy(underliers), "other_records": area.stage_copy(others)}


def restore_batch(batch: StagedBatch) -> CheckedBatch:
    """Returns a staged batch as it was when it had been checked. All of it must have been kept."""
    accepted = pl.concat(conform(batch.parts[name].read(), ROW) for name in ("finished", "unresolved"))
    return CheckedBatch(
        file=batch.file,
        source=batch.source,
        rows_read=batch.rows_read,
        accepted=accepted.sort("row").rechunk(),
        findings=batch.parts["findings"].read(),
        headers=batch.headers,
        passthrough=batch.parts["passthrough"].read(),
        skipped=batch.rows_skipped,
        cells=batch.parts["cells"].read(),
        reports=batch.parts["reports"].read(),
    )


def find_records(parts: list[StagedPart], identifiers: pl.Series | None) -> pl.DataFrame:
    """Returns the records with these identifiers from some `RECORD_PARTS`, or all of their records."""
    records = pl.concat(conform(part.read(), references.REFERENCED) for part in parts)
    if identifiers is None:
        return records
    return records.filter(col("identifier").is_in(identifiers.implode()))


class Underliers(NamedTuple):
    """The records that swaptions and FX swaps name."""

    #: Of several versions of a record the latest counts, and of equally late ones the last.
    records: pl.DataFrame
    #: Whether a store has been searched for them, besides the input.
    searched: bool
    #: The local identifiers among those named that have given way, each with its successor.
    successors: pl.DataFrame | None = None

    def narrow_to(self, identifiers: pl.Series) -> Underliers:
        """Keeps what is needed by rows that name only these identifiers."""
        if self.successors is not None:
            identifiers = pl.concat([identifiers, self.successors["successor"]])
        records = self.records.filter(col("identifier").is_in(identifiers.implode()))
        return self._replace(records=records)

    def latest_versions(self) -> pl.DataFrame:
        """Returns one row for each record."""
        oldest_first = self.records.sort("last_update_date_time", maintain_order=True)
        return oldest_first.unique("identifier", keep="last")


class ResolveTask(NamedTuple):
    """The swaptions and FX swaps of some batches, and the records that they name."""

    #: The part `unresolved` of each batch, by the batch's number.
    parts: dict[int, StagedPart]
    underliers: Underliers


class ResolvedRows(NamedTuple):
    """What `resolve_underliers` returns. Its rows and findings have the number of their `batch`."""

    #: Encoded, if an encoder was given and the rows are many.
    accepted: StagedPart | Part
    findings: StagedPart
    #: By the number of a batch, how many of its rows are rejected after all.
    rejected: dict[int, int]


def resolve_underliers(
    task: ResolveTask, codesets: Codesets, area: StagingArea, encode: Encoder | None = None
) -> ResolvedRows:
    """Finishes swaptions and FX swaps, now that the records which they name are known."""
    frames = (part.read().with_columns(batch=pl.lit(number, pl.Int64)) for number, part in task.parts.items())
    rows = pl.concat(frames, rechunk=True)
    underliers = task.underliers
    if underliers.successors is not None:
        rows = references.name_successors(rows, underliers.successors)
    records = underliers.latest_versions()
    rows, findings = complete_with_underliers(rows, records, codesets, searched=underliers.searched)

    rejected = rows.select(is_rejected(findings)).to_series()
    accepted = subset(rows.drop(*SUPPLIED), ~rejected)
    findings = findings.with_columns(rows["batch", "file"][findings["row_index"]])
    return ResolvedRows(
        accepted=encode(accepted) if encode and accepted.height >= LEAST_WRITTEN else area.stage(accepted),
        findings=area.stage_copy(findings),
        rejected=dict(rows["batch"].filter(rejected).value_counts().iter_rows()),
    )
