"""Holds rows of our own making to the DSB's templates, as records or as requests."""

from __future__ import annotations

import polars as pl

from ..catalog import UPI_LEVEL
from ..columnar.frames import nulls, present
from ..derive import dsb_json
from ..readers.cells import Batch
from ..readers.tables.cells import frame_batch
from ..reference import Codesets
from ..rules.business import broken_rules
from ..rules.plans import Plan
from ..rules.registry import gather
from ..rules.validate import Judged, validate

col = pl.col
#: Stand in for an identifier while a product's attributes are validated as a record.
_ANY_UPI, _ANY_ISIN = "QZ000000000M", "EZ0000000003"


def _retired(plans: list[Plan], batch: Batch) -> pl.Expr:
    retired = pl.Series([plan.retired for plan in plans]).gather(batch.shape)
    return pl.when(retired).then(pl.lit("the DSB no longer takes an equity index by name, and its ISIN is not known"))


def fit_record_template(rows: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """The newest `template_version` that can hold each row as a record, or the `reason` why none can."""
    stand_in = pl.when(col("level") == UPI_LEVEL).then(pl.lit(_ANY_UPI)).otherwise(pl.lit(_ANY_ISIN))
    batch = frame_batch(dsb_json.request_columns(rows).with_columns(identifier=stand_in))
    validated = Judged(batch, codesets)
    faults = validated.findings.filter(col("error") | (col("rule") == "template.unexpected"))
    return pl.select(
        template_version=pl.Series([plan.version for plan in validated.plans], dtype=pl.String).gather(batch.shape),
        reason=pl.coalesce(_summarized(faults, rows.height), _retired(validated.plans, batch)),
    )


def build_requests(rows: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Each record as a `request` in the DSB's JSON, or the `reason` why today's rules would refuse it."""
    batch = frame_batch(dsb_json.request_columns(rows))
    validated = validate(batch, codesets)
    faults = gather([validated.findings, broken_rules(validated.frame, validated.findings)]).filter("error")
    reason = pl.select(
        reason=pl.coalesce(_summarized(faults, rows.height), _retired(validated.plans, batch))
    ).to_series()
    return pl.DataFrame({"request": dsb_json.lines(batch, ~present(reason)), "reason": reason})


def _summarized(findings: pl.DataFrame, height: int) -> pl.Series:
    """For each of `height` rows, its findings in one sentence; null where it has none."""
    said = pl.when(col("rule") == "template.required").then(col("attribute") + " is missing")
    text = said.otherwise(pl.concat_str("attribute", "message", separator=": ", ignore_nulls=True))
    joined = findings.group_by("row_index").agg(text.unique().sort().str.join("; ").alias("text"))
    return nulls(pl.String, height).scatter(joined["row_index"], joined["text"])
