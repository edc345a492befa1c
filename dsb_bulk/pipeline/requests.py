"""Holds rows of our own making to the DSB's templates, as records or as requests."""

from __future__ import annotations

import polars as pl

from ..catalog import UPI_LEVEL
from ..columnar import any_not_null
from ..derive import dsb_json
from ..readers.cells import Batch
from ..readers.tables.cells import frame_batch
from ..reference import Codesets
from ..rules.bindings import TemplateBinding
from ..rules.business import broken_rules
from ..rules.registry import finding, gather
from ..rules.validate import to_flat_frame, validate_batch
from .findings import is_rejected
from .rows import Expect

col = pl.col
#: Stand in for an identifier while a product's attributes are validated as a record.
_ANY_UPI = "QZ000000000M"
_ANY_ISIN = "EZ0000000003"
_RETIRED = "the DSB no longer takes an equity index by name, and its ISIN is not known"


def _refusal_reason(batch: Batch, bindings: list[TemplateBinding], faults: pl.DataFrame) -> pl.Series:
    """Puts the faults of each row in one sentence. A row without faults gets null."""
    retired = pl.Series([_RETIRED if binding.retired else None for binding in bindings], dtype=pl.String)
    reasons = retired[batch.shape_numbers]
    if faults.is_empty():
        return reasons
    text = (
        pl.when(col("rule") == "template.required")
        .then(col("attribute") + " is missing")
        .otherwise(pl.concat_str("attribute", "message", separator=": ", ignore_nulls=True))
    )
    by_row = faults.group_by("row_index").agg(reason=text.unique().sort().str.join("; "))
    return reasons.scatter(by_row["row_index"], by_row["reason"])


def fit_record_template(rows: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Returns the newest `template_version` that can hold each row as a record, or the `reason` why none can."""
    any_identifier = pl.when(col("level") == UPI_LEVEL).then(pl.lit(_ANY_UPI)).otherwise(pl.lit(_ANY_ISIN))
    batch = frame_batch(dsb_json.request_columns(rows).with_columns(identifier=any_identifier))
    validation = validate_batch(batch, codesets)
    faults = validation.findings.filter(col("error") | (col("rule") == "template.unexpected"))
    versions = pl.Series([binding.version for binding in validation.bindings], dtype=pl.String)
    reasons = _refusal_reason(batch, validation.bindings, faults)
    return pl.DataFrame({"template_version": versions[batch.shape_numbers], "reason": reasons})


def build_requests(rows: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Returns each record as a `request` in the DSB's JSON, or the `reason` why today's rules would refuse it."""
    batch = frame_batch(dsb_json.request_columns(rows))
    validation = validate_batch(batch, codesets)
    broken = broken_rules(to_flat_frame(batch, validation), validation.findings, codesets)
    faults = gather([validation.findings, broken]).filter("error")
    reasons = _refusal_reason(batch, validation.bindings, faults)
    return pl.DataFrame({"request": dsb_json.lines(batch, reasons.is_null()), "reason": reasons})


def _refuse_unfit_indices(frame: pl.DataFrame, findings: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Reports requests that name an equity index, where the product is too young to have a record template for that."""
    index = "underlying_instrument_index"
    by_name = frame.filter(col("asset_class") == "Equity", any_not_null(index), ~is_rejected(findings))
    if by_name.is_empty():
        return gather([])
    unfit = by_name.with_columns(fit_record_template(by_name, codesets)["reason"]).drop_nulls("reason")
    return unfit.select(finding("issue.incomplete", col("reason"), attribute=pl.lit(index), value=col(index)))


def refuse_unexpected_rows(
    frame: pl.DataFrame, findings: pl.DataFrame, expect: Expect, codesets: Codesets
) -> pl.DataFrame:
    """Adds findings for requests among records, records among requests, and requests that no record could hold."""
    if expect == "either":
        return findings
    rows = frame["row_index", "request", "use_case"].drop_nulls("use_case")
    if expect == "records":
        return gather([findings, rows.filter("request").select(finding("row.not_a_record"))])
    findings = gather([findings, rows.filter(~col("request")).select(finding("row.not_a_request"))])
    return gather([findings, _refuse_unfit_indices(frame, findings, codesets)])
