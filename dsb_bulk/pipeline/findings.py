"""Findings as a user gets them: tied to their row, and in one order."""

from __future__ import annotations

from dataclasses import replace

import polars as pl

from ..columnar import RowUpdate, conform
from ..readers.spelling import header, known_headers
from ..rules.registry import finding
from ..rules.suggestions import nearest_headers
from .rows import ROW_FINDING, CheckedBatch

col = pl.col
FINDING_ORDER = ("row", "attribute", "rule", "value", "message")
#: A header this close to an attribute's name is more likely a slip than a passthrough column.
NEAR_MISS = 0.8


def _value_in_input(keys: str) -> pl.Expr:
    """Finds the value of a key in a row's text, which need not be valid JSON."""
    return col("input").str.extract(rf'(?i)"(?:{keys})"\s*:\s*"\s*([^"]+?)\s*"')


_TYPED_ISIN = _value_in_input(r"(?:ISIN[._])?ISIN|identifier")
_TYPED_UPI = _value_in_input(r"(?:Identifier[._])?UPI")
#: A row that is too broken to yield its identifier can usually still be recognised by it.
_RECOVER_IDENTIFIER = RowUpdate({"identifier": pl.coalesce(_TYPED_ISIN, _TYPED_UPI)}, where=col("identifier").is_null())
_PRODUCT_NAME = pl.concat_str("asset_class", "instrument_type", "use_case", separator=".")


def attach_row_context(findings: pl.DataFrame, rows: pl.DataFrame, text: pl.Series) -> pl.DataFrame:
    """Adds what tells a user which row a finding is about. `rows` and `text` have one row for each finding."""
    if findings.is_empty():
        return pl.DataFrame(schema=ROW_FINDING)
    context = rows.select("row", "identifier", product=_PRODUCT_NAME, input=text)
    context = _RECOVER_IDENTIFIER.apply(context)
    return conform(findings.with_columns(context), ROW_FINDING).sort(FINDING_ORDER)


def is_about(findings: pl.DataFrame, is_marked: pl.Series) -> pl.Series:
    """Tells whether each finding is about a row that `is_marked` marks."""
    return is_marked[findings["row_index"]]


def drop_explained_differences(differences: pl.DataFrame, changes: pl.DataFrame) -> pl.DataFrame:
    """Drops the differences of records that are not normalized. Their names differ from ours for that reason alone."""
    if differences.is_empty():
        return differences
    return differences.filter(~col("row_index").is_in(changes["row_index"].implode()))


def is_rejected(findings: pl.DataFrame) -> pl.Expr:
    """Tells whether these findings hold an error for the row."""
    return col("row_index").is_in(findings.filter("error")["row_index"].implode())


def excuse_request_changes(findings: pl.DataFrame, is_request: pl.Series) -> pl.DataFrame:
    """Marks what normalization changed in a request as neither an error nor a warning, by a null in `error`."""
    is_change_of_request = (col("rule") == "record.not_normalized") & is_about(findings, is_request)
    return findings.with_columns(error=pl.when(~is_change_of_request).then("error"))


def find_near_misses(passthrough: list[str], row: int) -> pl.DataFrame:
    """Reports the passthrough columns that nearly have the name of an attribute."""
    names = [name for name in passthrough if not header(name).column]
    guesses = nearest_headers(names, known_headers(), NEAR_MISS)
    near_misses = pl.DataFrame({"name": names, "guess": guesses}, {"name": pl.String, "guess": pl.String}).drop_nulls()
    columns = finding("column.near_miss", col("guess"), value=col("name"), suggestion=col("guess"))
    findings = near_misses.with_columns(row_index=0).select(columns)
    return conform(findings.with_columns(row=row), ROW_FINDING)


def reject_requests(checked: CheckedBatch) -> CheckedBatch:
    """Rejects the requests of a batch that was checked before it was known that only records are wanted."""
    requests = checked.accepted.filter("request")
    if requests.is_empty():
        return checked
    records = checked.accepted.filter(~col("request")).rechunk()
    other_findings = checked.findings.filter(~col("row").is_in(requests["row"].implode()))
    refusals = attach_row_context(requests.select(finding("row.not_a_record")), requests, requests["input"])
    return replace(checked, accepted=records, findings=pl.concat([other_findings, refusals]))
