"""Venues' reports through the stages."""

from __future__ import annotations

import polars as pl

from ..catalog.additions import ADDED_COLUMNS, product_adds
from ..catalog.columns import ATTRIBUTES, HEADER
from ..catalog.marks import FIRDS_REASON
from ..columnar import conform
from ..derive.fields import derive, with_supplied
from ..pipeline.findings import attach_row_context, is_rejected
from ..pipeline.normalization import normalize
from ..pipeline.rows import PASSTHROUGH, ROW, ROW_FINDING, CheckedBatch, Expect, mark_origin, to_working_frame
from ..readers.cells import FirdsBatch
from ..readers.tables.cells import frame_batch
from ..reference import Codesets
from ..rules.identifiers import passes
from ..rules.registry import finding
from ..rules.validate import validate_batch
from .batches import FirdsBatch as ReportedBatch

col = pl.col


def check_firds(
    batch: FirdsBatch, codesets: Codesets, expect: Expect = "either", *, keep_reports: bool = False
) -> CheckedBatch:
    """A venue's report is not held to a template. Whatever it lacks shows when its parent is derived."""
    if batch.frame.is_empty():
        accepted, findings = pl.DataFrame(schema=ROW), pl.DataFrame(schema=ROW_FINDING)
        return CheckedBatch(batch.file, "firds", 0, accepted, findings, skipped=batch.skipped)
    frame = to_working_frame(batch.frame, ROW)
    # An added attribute has the CFI letter of the product without it, so a report cannot show it.
    frame = frame.with_columns(pl.when(~product_adds(name)).then(name).alias(name) for name in ADDED_COLUMNS)
    formed = frame["identifier"].str.contains(r"^EZ[A-Z0-9]{9}[0-9]$")
    is_invalid = ~formed | ~passes("isin", frame["identifier"].set(~formed, "0" * 12))
    rule = "row.not_a_request" if expect == "requests" else "identifier.check_digit"
    hits = frame if expect == "requests" else frame.filter(is_invalid)
    found = hits.select(finding(rule, "ISIN", attribute=pl.lit("identifier"), value=col("identifier")))
    frame = with_supplied(derive(normalize(mark_origin(frame), codesets), codesets))
    # A key that lacks an attribute would be the key of another product.
    faults = validate_batch(frame_batch(frame[[*HEADER, "identifier", *ATTRIBUTES]]), codesets).findings
    whole = ~is_rejected(faults) & col("unresolved_reason").is_null() & pl.lit(batch.frame["whole"])
    frame = frame.with_columns(product_key=pl.when(whole).then("product_key"), status_reason=pl.lit(FIRDS_REASON))
    checked = CheckedBatch(
        file=batch.file,
        source="firds",
        rows_read=frame.height,
        accepted=conform(frame.filter(~col("row_index").is_in(found["row_index"].implode())), ROW),
        findings=attach_row_context(found, hits, hits["input"]),
        passthrough=batch.passthrough.with_columns(batch.frame["row"].alias(PASSTHROUGH))
        if batch.passthrough.width
        else batch.passthrough,
        skipped=batch.skipped,
    )
    if keep_reports:
        assert isinstance(batch, ReportedBatch), "only a batch that was read from a file has reports"
        checked.reports = batch.reports.filter(col("row").is_in(checked.accepted["row"].implode()))
        # A report's `input` holds its fields alone, so a table's other columns cannot be got back from it.
        checked.passthrough = pl.DataFrame()
    return checked
