"""Holds rows of our own making to the DSB's templates, as records or as requests."""

from __future__ import annotations

import polars as pl

from ..catalog import UPI_LEVEL
from ..columnar import any_not_null, nulls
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
_ANY_UPI, _ANY_ISIN = "QZ000000000M", "EZ0000000003"
_RETIRED = "the DSB no longer takes an equity index by name, and its ISIN is not known"


def _refusal_reason(batch: Batch, bindings: list[TemplateBinding], faults: pl.DataFrame) -> pl.Series:
    """For each row, its faults in one sentence; null where it has none."""
    missing = pl.when(col("rule") == "template.required").then(col("attribute") + " is missing")
    text = missing.otherwise(pl.concat_str("attribute", "message", separator=": ", ignore_nulls=True))
    by_row = faults.group_by("row_index").agg(reason=text.unique().sort().str.join("; "))
    reason = nulls(pl.String, len(batch.rows)).scatter(by_row["row_index"], by_row["reason"])
    retired = pl.Series([_RETIRED if binding.retired else None for binding in bindings], dtype=pl.String)
    return reason.fill_null(retired[batch.shape_numbers])


def fit_record_template(rows: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """The newest `template_version` that can hold each row as a record, or the `reason` why none can."""
    stand_in = pl.when(col("level") == UPI_LEVEL).then(pl.lit(_ANY_UPI)).otherwise(pl.lit(_ANY_ISIN))
    batch = frame_batch(dsb_json.request_columns(rows).with_columns(identifier=stand_in))
    bindings, _, findings = validate_batch(batch, codesets)
    faults = findings.filter(col("error") | (col("rule") == "template.unexpected"))
    version = pl.Series([binding.version for binding in bindings], dtype=pl.String)[batch.shape_numbers]
    return pl.DataFrame({"template_version": version, "reason": _refusal_reason(batch, bindings, faults)})


def build_requests(rows: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Each record as a `request` in the DSB's JSON, or the `reason` why today's rules would refuse it."""
    batch = frame_batch(dsb_json.request_columns(rows))
    validation = validate_batch(batch, codesets)
    broken = broken_rules(to_flat_frame(batch, validation), validation.findings, codesets)
    findings = gather([validation.findings, broken])
    reason = _refusal_reason(batch, validation.bindings, findings.filter("error"))
    return pl.DataFrame({"request": dsb_json.lines(batch, reason.is_null()), "reason": reason})


def refuse_unexpected_rows(
    frame: pl.DataFrame, found: pl.DataFrame, expect: Expect, codesets: Codesets
) -> pl.DataFrame:
    """Adds findings for requests among records, records among requests, and requests that no record could hold."""
    if expect == "either":
        return found
    rows = frame["row_index", "request", "use_case"].drop_nulls("use_case")
    if expect == "records":
        return gather([found, rows.filter("request").select(finding("row.not_a_record"))])
    found = gather([found, rows.filter(~col("request")).select(finding("row.not_a_request"))])
    # Some products are too young to have a template for an equity index by name.
    index = "underlying_instrument_index"
    by_name = frame.filter(col("asset_class") == "Equity", any_not_null(index), ~is_rejected(found))
    if by_name.is_empty():
        return found
    unfit = by_name.with_columns(fit_record_template(by_name, codesets)["reason"]).drop_nulls("reason")
    refusal = finding("issue.incomplete", col("reason"), attribute=pl.lit(index), value=col(index))
    return gather([found, unfit.select(refusal)])
