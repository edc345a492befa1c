"""Findings as a user gets them: tied to their row, and in one order."""

from __future__ import annotations

from dataclasses import replace

import polars as pl

from ..columnar import conform, update_rows
from ..readers.spelling import header, known_headers
from ..rules.registry import finding
from ..rules.suggestions import nearest_headers
from .rows import ROW_FINDING, CheckedBatch

col = pl.col
FINDING_ORDER = ("row", "attribute", "rule", "value", "message")
#: A header this close to an attribute's name is more likely a slip than a column of the user's own.
NEAR_MISS = 0.8


def attach_row_context(findings: pl.DataFrame, frame: pl.DataFrame, text: pl.Series) -> pl.DataFrame:
    """Findings with what tells a user which row they are about. `frame` has the row of each."""
    product = pl.concat_str("asset_class", "instrument_type", "use_case", separator=".")
    # A row that is too broken to yield its identifier can usually still be recognised by it.
    typed = (
        col("input").str.extract(rf'(?i)"(?:{keys})"\s*:\s*"\s*([^"]+?)\s*"')
        for keys in (r"(?:ISIN[._])?ISIN|identifier", r"(?:Identifier[._])?UPI")
    )
    about = frame.select("row", "identifier", product=product).with_columns(input=text)
    about = update_rows(about, {"identifier": pl.coalesce(typed)}, where=col("identifier").is_null())
    return conform(findings.with_columns(about), ROW_FINDING).sort(FINDING_ORDER)


def drop_explained_differences(found: pl.DataFrame, changes: pl.DataFrame) -> pl.DataFrame:
    """The names of a record that is not normalized differ from ours for that reason alone."""
    return found.filter(~col("row_index").is_in(changes["row_index"].implode()))


def is_rejected(found: pl.DataFrame) -> pl.Expr:
    """Whether these findings hold an error for the row."""
    return col("row_index").is_in(found.filter("error")["row_index"].implode())


def excuse_request_changes(found: pl.DataFrame, is_request: pl.Series) -> pl.DataFrame:
    """What normalization changed in a request is kept, as neither an error nor a warning."""
    changed_request = (col("rule") == "record.not_normalized") & pl.lit(is_request).gather("row_index")
    return found.with_columns(error=pl.when(~changed_request).then("error"))


def find_near_misses(passthrough: list[str], row: int) -> pl.DataFrame:
    """Findings for those of a user's own columns that nearly have the name of an attribute."""
    names = [name for name in passthrough if not header(name).column]
    guesses = {"value": names, "guess": nearest_headers(names, known_headers(), NEAR_MISS)}
    hits = pl.DataFrame(guesses, dict.fromkeys(guesses, pl.String)).drop_nulls().with_columns(row_index=0)
    found = hits.select(finding("column.near_miss", col("guess"), value=col("value"), suggestion=col("guess")))
    return conform(found.with_columns(row=row), ROW_FINDING)


def reject_requests(checked: CheckedBatch) -> CheckedBatch:
    """For a batch that was checked before it was known that only records are wanted."""
    requests = checked.accepted.filter("request")
    if requests.is_empty():
        return checked
    refusals = attach_row_context(requests.select(finding("row.not_a_record")), requests, requests["input"])
    findings = pl.concat([checked.findings.filter(~col("row").is_in(requests["row"].implode())), refusals])
    return replace(checked, accepted=checked.accepted.filter(~col("request")).rechunk(), findings=findings)
