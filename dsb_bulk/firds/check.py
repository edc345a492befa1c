"""Checks a batch of venues' reports: normalizes each ISIN, and derives its names and product key."""

from __future__ import annotations

import polars as pl

from ..catalog.additions import ADDED_COLUMNS, product_adds
from ..catalog.columns import ATTRIBUTES, HEADER
from ..catalog.marks import FIRDS_REASON
from ..columnar import conform
from ..derive.fields import derive, with_supplied
from ..normalize import normalize
from ..pipeline.findings import attach_row_context, is_rejected
from ..pipeline.rows import PASSTHROUGH, ROW, ROW_FINDING, CheckedBatch, Expect, mark_origin, to_working_frame
from ..readers.cells import FirdsBatch
from ..readers.tables.cells import frame_batch
from ..reference import Codesets
from ..rules.identifiers import passes
from ..rules.registry import finding
from ..rules.validate import validate_batch
from .batches import FirdsBatch as ReportedBatch

col = pl.col


def _has_invalid_isin(frame: pl.DataFrame) -> pl.Series:
    is_well_formed = frame["identifier"].str.contains(r"^EZ[A-Z0-9]{9}[0-9]$")
    # The check digit can be worked out only for twelve letters and digits.
    checkable = frame["identifier"].set(~is_well_formed, "0" * 12)
    return ~is_well_formed | ~passes("isin", checkable)


def _derive_fields(frame: pl.DataFrame, is_whole: pl.Series, codesets: Codesets) -> pl.DataFrame:
    """Normalizes and names each row, and gives it a product key if its attributes are whole and valid."""
    frame = normalize(mark_origin(frame), codesets)
    frame = with_supplied(derive(frame, codesets))

    # A key that lacks an attribute would be the key of another product.
    as_records = frame_batch(frame[[*HEADER, "identifier", *ATTRIBUTES]])
    is_valid = ~is_rejected(validate_batch(as_records, codesets).findings)
    has_key = is_valid & col("unresolved_reason").is_null() & pl.lit(is_whole)
    return frame.with_columns(product_key=pl.when(has_key).then("product_key"), status_reason=pl.lit(FIRDS_REASON))


def check_firds(
    batch: FirdsBatch, codesets: Codesets, expect: Expect = "either", *, keep_reports: bool = False
) -> CheckedBatch:
    """Checks a batch of FIRDS rows.

    A venue's report is not held to a template, so only a wrong ISIN rejects it. Whatever else it lacks shows when its
    parent is derived.

    Args:
        batch: The rows.
        codesets: The code lists in use.
        expect: With `requests` every row is rejected, as a report is no request.
        keep_reports: Whether the result carries the reports of its accepted rows, for the store.
    """
    if batch.frame.is_empty():
        accepted = pl.DataFrame(schema=ROW)
        findings = pl.DataFrame(schema=ROW_FINDING)
        return CheckedBatch(batch.file, "firds", 0, accepted, findings, skipped=batch.skipped)

    frame = to_working_frame(batch.frame, ROW)
    # An added attribute has the CFI letter of the product without it, so a report cannot show it.
    frame = frame.with_columns(pl.when(~product_adds(name)).then(name).alias(name) for name in ADDED_COLUMNS)

    rule = "row.not_a_request" if expect == "requests" else "identifier.check_digit"
    rejected = frame if expect == "requests" else frame.filter(_has_invalid_isin(frame))
    errors = rejected.select(finding(rule, "ISIN", attribute=pl.lit("identifier"), value=col("identifier")))

    frame = _derive_fields(frame, batch.frame["whole"], codesets)
    has_error = col("row_index").is_in(errors["row_index"].implode())
    passthrough = batch.passthrough
    if passthrough.width:
        passthrough = passthrough.with_columns(batch.frame["row"].alias(PASSTHROUGH))
    checked = CheckedBatch(
        file=batch.file,
        source="firds",
        rows_read=frame.height,
        accepted=conform(frame.filter(~has_error), ROW),
        findings=attach_row_context(errors, rejected, rejected["input"]),
        passthrough=passthrough,
        skipped=batch.skipped,
    )

    if keep_reports:
        assert isinstance(batch, ReportedBatch), "only a batch that was read from a file has reports"
        checked.reports = batch.reports.filter(col("row").is_in(checked.accepted["row"].implode()))
        # A report's `input` holds its fields alone, so a table's other columns cannot be got back from it.
        checked.passthrough = pl.DataFrame()
    return checked
