"""Recognises the rows of our own exports that came from FIRDS, and turns them back into venues' reports."""

from __future__ import annotations

from dataclasses import replace

import polars as pl

from ..catalog.marks import FIRDS_MARK
from ..columnar import conform
from ..pipeline.findings import attach_row_context
from ..pipeline.rows import CheckedBatch
from ..rules.registry import finding
from .reports import REPORT

col = pl.col
#: The column in which a table that we export carries the venues' reports of a FIRDS ISIN.
REPORTS_COLUMN = "firds_reports"
_EXPORTED_REPORT = pl.Struct(dict.fromkeys(("venue", "action", "published", "input"), pl.String))


def _find_firds_rows(checked: CheckedBatch) -> pl.DataFrame:
    """Returns the rows that `export`, `check` or the view `isins` made from FIRDS, with the reports they carry."""
    is_marked = col("cells").str.contains(f'"status_reason":"{FIRDS_MARK}:', literal=True)
    if "source" not in checked.headers and not checked.cells.select(is_marked.any()).item():
        return checked.cells.clear()
    inputs = pl.concat([checked.accepted["row", "input"], checked.findings["row", "input"]]).unique("row")
    rows = checked.cells.join(inputs, "row", maintain_order="left")
    rows = rows.filter(is_marked | col("input").str.contains('"source":"firds"', literal=True))
    return rows.with_columns(reports=col("input").str.json_path_match(f"$.{REPORTS_COLUMN}"))


def _build_reports_pattern() -> str:
    """Returns a pattern for the JSON that `export` writes: a list of reports, whose `input` is itself JSON."""
    text = r'"([^"\\]|\\.)*"'
    text_or_null = f"({text}|null)"
    # Within `input`, every quote and backslash is escaped once more.
    inner_text = r'\\"([^"\\]|\\\\\\["\\]|\\\\[^"\\])*\\"'
    field = f"{inner_text}:({inner_text}|null)"
    fields = rf'"\{{{field}(,{field})*\}}"'
    report = rf'\{{"venue":{text_or_null},"action":{text_or_null},"published":{text_or_null},"input":{fields}\}}'
    return rf"^\[{report}(,{report})*\]$"


def _decode_reports(rows: pl.DataFrame) -> pl.DataFrame:
    """Returns the reports that rows carry. A cell that is not as `export` wrote it gives none."""
    # One malformed cell would make polars refuse the whole column.
    well_formed = rows.filter(col("reports").str.contains(_build_reports_pattern()))
    decoded = well_formed.select("row", col("reports").str.json_decode(pl.List(_EXPORTED_REPORT)))
    reports = decoded.explode("reports").unnest("reports")
    reports = reports.with_columns(
        identifier=col("input").str.json_path_match("$.identifier"),
        published=col("published").str.to_date("%Y-%m-%d", strict=False),
    )
    return conform(reports.filter(col("identifier").str.contains("^EZ[A-Z0-9]{10}$")), REPORT)


def _restore_reports(checked: CheckedBatch, firds_rows: pl.DataFrame) -> CheckedBatch:
    """Turns such rows into venues' reports again, or rejects them. They never become records of the DSB."""
    reports = _decode_reports(firds_rows)
    is_firds = col("row").is_in(firds_rows["row"].implode())
    without_reports = firds_rows.join(reports, "row", "anti").with_row_index("row_index")
    identities = without_reports.with_columns(
        col("cells").str.json_path_match(f"$.{name}").alias(name)
        for name in ("identifier", "asset_class", "instrument_type", "use_case")
    )
    refusals = attach_row_context(without_reports.select(finding("row.firds")), identities, without_reports["input"])
    return replace(
        checked,
        accepted=checked.accepted.filter(~is_firds),
        findings=pl.concat([checked.findings.filter(~is_firds), refusals]),
        reports=reports,
    )


def set_reports_apart(checked: CheckedBatch) -> CheckedBatch:
    """Takes the rows that came from FIRDS out of `accepted`, whether from ESMA's file or from an export of ours."""
    if checked.source == "firds":
        return replace(checked, accepted=checked.accepted.clear())
    if checked.cells.is_empty():
        return checked
    firds_rows = _find_firds_rows(checked)
    if firds_rows.height:
        checked = _restore_reports(checked, firds_rows)
        checked.passthrough = checked.passthrough.drop(REPORTS_COLUMN, strict=False)
    return checked
