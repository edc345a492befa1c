"""Concludes each ISIN that FIRDS reports from the reports of all its venues."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import polars as pl

from ..columnar import conform
from ..firds.batches import FirdsBatch
from ..firds.check import check_firds
from ..firds.reports import describe_isins
from ..pipeline.rows import CheckedBatch
from ..reference import Codesets
from .run import StoreRun
from .versions import REPORTED_FIRDS, VERSION, NewVersions, prepare_versions

col = pl.col


def _check_reports(reports: pl.DataFrame, codesets: Codesets) -> CheckedBatch:
    """Checks one row for each ISIN, whose `row` is the `record_id` of its latest report."""
    latest = reports.unique("identifier", keep="last").select("identifier", row="record_id")
    isins = describe_isins(reports).join(latest, "identifier").sort("row")
    checked = check_firds(FirdsBatch("", isins), codesets, "records")
    # The mark is for tables that leave us. The store has `source`.
    checked.accepted = checked.accepted.with_columns(status_reason=pl.lit(None, pl.String))
    return checked


def check_merged_reports(records: pl.DataFrame, codesets: Codesets) -> Iterator[CheckedBatch]:
    """Checks the records in which release 0.1.0 merged a file's reports of an ISIN, each by itself."""
    no_text = pl.lit(None, pl.String)
    reports = records.with_columns(
        identifier=col("input").str.json_path_match("$.identifier"), venue=no_text, action=no_text
    )
    for part in reports.with_columns(turn=pl.int_range(pl.len()).over("identifier")).partition_by("turn"):
        yield _check_reports(part, codesets)


def _describe(reports: pl.DataFrame, codesets: Codesets) -> NewVersions:
    """Makes one version of each ISIN from the reports of its venues."""
    rows = _check_reports(reports, codesets).accepted
    rows = rows.join(
        reports["record_id", "run"], left_on="row", right_on="record_id", coalesce=False, maintain_order="left"
    )
    # Ranking makes it current, and thereby notes the change.
    rows = rows.with_columns(source=pl.lit("firds"), authority=REPORTED_FIRDS, is_current=False)
    return prepare_versions(rows.with_columns(conform(rows, VERSION)))


def _read_live_reports(run: StoreRun, isin_count: int) -> Iterator[pl.DataFrame]:
    """Yields the reports in batches that keep those of one ISIN together."""
    isins_in_batch = run.pool.heavy_rows
    for first in range(1, isin_count + 1, isins_in_batch):
        reports = run.db.frame("read_live_reports", first=first, last=first + isins_in_batch - 1)
        if reports.height:
            yield reports


def conclude_reported_isins(run: StoreRun) -> bool:
    """Makes a new version of each ISIN whose reports have changed, and returns whether there were any."""
    count = run.db.value("reported_isins")
    if not count:
        return False
    run.db.run("forget_reported_isins")
    run.pool.expect_rows(count)
    for versions in run.pool.map(partial(_describe, codesets=run.codesets), _read_live_reports(run, count)):
        run.add_versions(versions)
    return True
