"""A checked batch, with what a store keeps of its rows beside their `input`."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import polars as pl

from ..catalog.marks import FIRDS_MARK
from ..columnar import conform
from ..pipeline.findings import attach_row_context
from ..pipeline.rows import CheckedBatch, Expect
from ..pipeline.stages import check_batch
from ..readers import cells
from ..readers.firds.batches import FirdsBatch
from ..readers.firds.reports import REPORT
from ..readers.tables.canonical import encode_batch
from ..reference import Codesets
from ..rules.registry import finding

col = pl.col
CELLS = pl.Schema({"row": pl.Int64(), "cells": pl.String()})
#: The column in which a table that we export carries the venues' reports of a FIRDS ISIN.
REPORTS_COLUMN = "firds_reports"
_EXPORTED_REPORT = pl.Struct(dict.fromkeys(("venue", "action", "published", "input"), pl.String))


@dataclass
class Delivery(CheckedBatch):
    #: For the rows of a table.
    cells: pl.DataFrame = field(default_factory=CELLS.to_frame)
    #: The venues' reports. Their rows count as accepted, but the store concludes the ISINs from all reports together.
    reports: pl.DataFrame = field(default_factory=REPORT.to_frame)

    @property
    def rows_accepted(self) -> int:
        return self.accepted.height + self.reports["row"].n_unique()


def _find_firds_rows(delivery: Delivery) -> pl.DataFrame:
    """Rows of a table that `export`, `check` or the view `isins` made from FIRDS, with the reports that they carry."""
    is_marked = col("cells").str.contains(f'"status_reason":"{FIRDS_MARK}:', literal=True)
    if "source" not in delivery.headers and not delivery.cells.select(is_marked.any()).item():
        return delivery.cells.clear()
    inputs = pl.concat([delivery.accepted["row", "input"], delivery.findings["row", "input"]]).unique("row")
    rows = delivery.cells.join(inputs, "row", maintain_order="left")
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


def _restore_reports(delivery: Delivery, firds_rows: pl.DataFrame) -> Delivery:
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
        delivery,
        accepted=delivery.accepted.filter(~is_firds),
        findings=pl.concat([delivery.findings.filter(~is_firds), refusals]),
        reports=reports,
    )


def check_for_store(batch: cells.Batch | cells.FirdsBatch, codesets: Codesets, expect: Expect) -> Delivery:
    delivery = Delivery(**vars(check_batch(batch, codesets, expect, keep_input=True)))
    if isinstance(batch, FirdsBatch):
        delivery.reports = batch.reports.filter(col("row").is_in(delivery.accepted["row"].implode()))
        # A report's `input` holds its fields alone, so a table's other columns cannot be got back from it.
        delivery.own = pl.DataFrame()
    elif isinstance(batch, cells.Batch) and batch.source == "table":
        delivery.cells = pl.DataFrame({"row": batch.rows, "cells": encode_batch(batch)})
    return delivery


def set_reports_apart(delivery: Delivery) -> Delivery:
    """Rows from FIRDS leave `accepted`, however they have come."""
    if delivery.source == "firds":
        return replace(delivery, accepted=delivery.accepted.clear())
    if delivery.cells.height and (firds_rows := _find_firds_rows(delivery)).height:
        delivery = _restore_reports(delivery, firds_rows)
        delivery.own = delivery.own.drop(REPORTS_COLUMN, strict=False)
    return delivery
