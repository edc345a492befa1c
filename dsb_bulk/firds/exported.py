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
    """Rows of a table that `export`, `check` or the view `isins` made from FIRDS, with the reports that they carry."""
    is_marked = col("cells").str.contains(f'"status_reason":"{FIRDS_MARK}:', literal=True)
    if "source" not in checked.headers and not checked.cells.select(is_marked.any()).item():
        return checked.cells.clear()
    inputs = pl.concat([checked.accepted["row", "input"], checked.findings["row", "input"]]).unique("row")
    rows = checked.cells.join(inputs, "row", maintain_order="left")
    rows = rows.filter(is_marked | col("input").str.contains('"source":"firds"', literal=True))
    return rows.with_columns(reports=col("input").str.json_path_match(f"$.{REPORTS_COLUMN}"))


def _decode_reports(rows: pl.DataFrame) -> pl.DataFrame:
    """A cell that is not as `export` wrote it gives no report."""
    text, inner = r'"([^"\\]|\\.)*"', r'\\"([^"\\]|\\\\\\["\\]|\\\\[^"\\])*\\"'
    fields = rf'"\{{{inner}:({inner}|null)(,{inner}:({inner}|null))*\}}"'
    report = rf'\{{"venue":({text}|null),"action":({text}|null),"published":({text}|null),"input":{fields}\}}'
    sound = rows.filter(col("reports").str.contains(rf"^\[{report}(,{report})*\]$"))
    reports = sound.select("row", col("reports").str.json_decode(pl.List(_EXPORTED_REPORT))).explode("reports")
    reports = reports.unnest("reports").with_columns(
        identifier=col("input").str.json_path_match("$.identifier"),
        published=col("published").str.to_date("%Y-%m-%d", strict=False),
    )
    return conform(reports.filter(col("identifier").str.contains("^EZ[A-Z0-9]{10}$")), REPORT)


def _restore_reports(checked: CheckedBatch, firds_rows: pl.DataFrame) -> CheckedBatch:
    """Such rows are venues' reports again, or are rejected. They never become records of the DSB."""
    reports = _decode_reports(firds_rows)
    is_firds = col("row").is_in(firds_rows["row"].implode())
    lost = firds_rows.join(reports, "row", "anti").with_row_index("row_index")
    about = lost.with_columns(
        col("cells").str.json_path_match(f"$.{name}").alias(name)
        for name in ("identifier", "asset_class", "instrument_type", "use_case")
    )
    refusals = attach_row_context(lost.select(finding("row.firds")), about, lost["input"])
    return replace(
        checked,
        accepted=checked.accepted.filter(~is_firds),
        findings=pl.concat([checked.findings.filter(~is_firds), refusals]),
        reports=reports,
    )


def set_reports_apart(checked: CheckedBatch) -> CheckedBatch:
    """Rows from FIRDS leave `accepted`, however they have come."""
    if checked.source == "firds":
        return replace(checked, accepted=checked.accepted.clear())
    if checked.cells.height and (firds_rows := _find_firds_rows(checked)).height:
        checked = _restore_reports(checked, firds_rows)
        checked.passthrough = checked.passthrough.drop(REPORTS_COLUMN, strict=False)
    return checked
