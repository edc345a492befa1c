"""Takes a file's rows into the store as facts, and checks stored facts again. Both give versions in one way."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial, reduce
from operator import xor
from typing import NamedTuple

import polars as pl

from ..catalog.marks import SAMPLE_REASON
from ..columnar import conform
from ..firds.exported import set_reports_apart
from ..pipeline.rows import CheckedBatch
from ..pipeline.stages import check_batch
from ..readers.json.lines import read_block
from ..readers.tables.canonical import decode_batch
from ..reference import Codesets
from ..rules.registry import reading, store
from ..staging.batches import BatchPlace, BatchTask, StagedBatch
from ..staging.parts import StagingArea
from ..staging.passes import check_rows
from ..store.file_log import LoggedFile
from .firds import check_merged_reports
from .run import StoreRun
from .versions import DSB, LOCAL, MERGED_FIRDS, REPLACEMENT, VERSION, NewVersions, prepare_versions

col = pl.col
#: What a stored record says about itself. The rest follows from checking it.
RECORD = {
    "record_id": pl.Int64(),
    "run": pl.Int32(),
    "source": pl.String(),
    "input": pl.String(),
    "cells": pl.String(),
    "made_for": pl.Int64(),
}
#: Findings of these rules are about the file, so checking a stored record could not give them again.
_ABOUT_THE_FILE = [rule.id for area in (reading, store) for rule in area.RULES]
_LINES_IN_A_PIECE = 1_200
#: A version is the same if it came as the same text and was read to mean the same.
DIGEST = reduce(
    xor,
    (
        col(name).hash(seed)
        for seed, name in enumerate(("input", "product_key", "status", "last_update_date_time", "parent_upi"))
    ),
)


class Conclusions(NamedTuple):
    """What checking some records gives."""

    versions: NewVersions
    findings: pl.DataFrame


def conclude(records: pl.DataFrame, accepted: pl.DataFrame, findings: pl.DataFrame) -> Conclusions:
    """Makes versions of the accepted records, and ties each finding to its record.

    `records` has the columns of `RECORD`, and is sorted by the `row` that the other two go by.
    """
    is_issued = col("source") == "issued"
    authority = (
        pl.when(is_issued & col("made_for").is_not_null())
        .then(REPLACEMENT)
        .when(is_issued)
        .then(LOCAL)
        .when(col("source") == "firds")
        .then(MERGED_FIRDS)
        .otherwise(DSB)
    )
    versions = conform(records.with_columns(authority=authority, is_current=True), VERSION)
    versions = accepted.hstack(versions[records["row"].search_sorted(accepted["row"])])
    versions = versions.with_columns(digest=pl.when(~is_issued).then(DIGEST))
    about = records["record_id", "source"][records["row"].search_sorted(findings["row"])]
    return Conclusions(prepare_versions(versions), excuse_local_records(findings.hstack(about)))


def add_conclusions(run: StoreRun, conclusions: Conclusions) -> None:
    """Stores versions and their findings."""
    run.add_versions(conclusions.versions)
    run.add_findings(conclusions.findings, late=False)


def excuse_local_records(findings: pl.DataFrame) -> pl.DataFrame:
    """Keeps the warnings of local records from counting. They were reported when the record was a request."""
    is_excused = (col("source") == "issued") & ~col("error")
    return findings.with_columns(pl.when(~is_excused).then(name).alias(name) for name in ("error", "firm"))


def _collect_rows(checked: CheckedBatch, unreadable: pl.Series) -> pl.DataFrame:
    """Returns the `row`, `input` and `cells` of each row that is a record, whether it is accepted or not."""
    rejected = checked.findings.filter("error", ~col("row").is_in(unreadable.implode())).unique("row")
    rows = pl.concat([checked.accepted["row", "input"], rejected["row", "input"]]).sort("row")
    return rows.join(checked.cells, "row", how="left", maintain_order="left")


def note_table(run: StoreRun, file: LoggedFile, batch: StagedBatch) -> None:
    """Stores a table's headers and, if it is a corrected `rejected`, which rows it replaces."""
    if batch.headers:
        run.db.run("add_headers", file=batch.file, headers=list(batch.headers), own=batch.passthrough_names)
    corrections = batch.parts["corrections"].take()
    if corrections.height:
        run.db.insert("corrections", corrections.with_columns(file_id=file.file_id))


def number_rows(run: StoreRun, findings: pl.DataFrame, *names: str) -> pl.DataFrame:
    """Returns findings with a `record_id` for each row that they are about, though no record is kept of it."""
    rows = findings.select(names).unique().sort(names)
    return findings.join(rows.with_columns(run.number_records(rows.height)), names, maintain_order="left")


def stage_for_store(task: BatchTask, codesets: Codesets, area: StagingArea, run_number: int) -> StagedBatch:
    """Reads and checks a batch of records, and stages it in the columns of the store. It needs no database."""
    checked = check_rows(task.read(), codesets, "records", keep="all")
    return stage_checked_records(checked, task.place, area, run_number)


def stage_checked_records(checked: CheckedBatch, place: BatchPlace, area: StagingArea, run_number: int) -> StagedBatch:
    """Does the second half of `stage_for_store`. The records are numbered from 1."""
    checked = set_reports_apart(checked)

    # A row that could not be read at all is no record. Its findings are kept with its file.
    is_about_file = col("rule").is_in(_ABOUT_THE_FILE) | (checked.source == "firds")
    unreadable = checked.findings.filter(is_about_file, "error")["row"]
    is_file_finding = is_about_file | col("row").is_in(unreadable.implode())
    file_findings = checked.findings.filter(is_file_finding)
    record_findings = checked.findings.filter(~is_file_finding)

    records = _collect_rows(checked, unreadable).with_columns(
        record_id=pl.int_range(1, pl.len() + 1),
        source=pl.lit(checked.source),
        run=pl.lit(run_number),
    )
    conclusions = conclude(conform(records, RECORD | {"row": pl.Int64()}), checked.accepted, record_findings)
    parts = {
        "records": area.stage(records),
        "reports": area.stage(checked.reports),
        "record_findings": area.stage(conclusions.findings),
        **conclusions.versions.to_parts(area),
    }

    reasons = checked.accepted["status_reason", "origin"].filter(origin="dsb")["status_reason"]
    samples = int(reasons.eq_missing(SAMPLE_REASON).sum())
    staged = StagedBatch.of(replace(checked, findings=file_findings), place, area, parts)
    return replace(staged, sample_records=samples, real_records=len(reasons) - samples + checked.reports.height)


def load_batch(run: StoreRun, file: LoggedFile, batch: StagedBatch) -> None:
    """Inserts the parts that `stage_for_store` made, and numbers their records after those in the store."""
    origin = {"run": pl.lit(run.number), "file_id": pl.lit(file.file_id), "file": pl.lit(batch.file)}

    file_findings = batch.parts["findings"].take()
    if file_findings.height:
        run.add_file_findings(number_rows(run, file_findings, "row").with_columns(**origin))

    if batch.parts["records"].height:
        renumbered = col("record_id") + run.last_record
        record_ids = run.number_records(batch.parts["records"].height)
        run.db.insert("records", batch.parts["records"].take().with_columns(record_ids, **origin))
        run.add_versions(NewVersions.from_parts(batch.parts).with_columns(renumbered))
        run.add_findings(batch.parts["record_findings"].take().with_columns(renumbered), late=False)

    reports = batch.parts["reports"].take()
    if reports.height:
        run.db.insert("venue_reports", reports.with_columns(run.number_records(reports.height), **origin))

    note_table(run, file, batch)
    file.has_samples |= batch.sample_records > 0
    file.has_real_records |= batch.real_records > 0


def _check_lines(records: pl.DataFrame, codesets: Codesets) -> CheckedBatch:
    """Checks stored JSON records as if they were the lines of a file."""
    lines = records.select(col("input") + "\n").with_row_index("row_index")
    piece_number = col("row_index") // _LINES_IN_A_PIECE
    pieces = lines.group_by(piece_number, maintain_order=True).agg(col("input").str.join(""))
    batch = read_block("", pieces["input"].cast(pl.Binary).to_list(), records["row"].to_numpy())
    return check_batch(batch, codesets, "records", keep_input=True)


def check_records(records: pl.DataFrame, codesets: Codesets) -> list[tuple[pl.DataFrame, CheckedBatch]]:
    """Checks stored records, in parts of one source. Their `row` is their `record_id`."""
    parts = []
    for (source,), part in records.with_columns(row="record_id").partition_by("source", as_dict=True).items():
        if source == "json":
            parts.append((part, _check_lines(part, codesets)))
        elif source == "firds":
            parts += [(part, checked) for checked in check_merged_reports(part, codesets)]
        else:
            batch = decode_batch(part["row"], part["cells"], part["input"])
            parts.append((part, check_batch(batch, codesets, "records", keep_input=True)))
    return parts


def _conclude_again(records: pl.DataFrame, codesets: Codesets) -> list[Conclusions]:
    return [conclude(part, checked.accepted, checked.findings) for part, checked in check_records(records, codesets)]


def _read_stored_records(run: StoreRun) -> Iterator[pl.DataFrame]:
    # Unlike a file's, these batches take memory while they wait for a worker.
    rows = run.pool.heavy_rows
    for first in range(1, run.before.last_record + 1, rows):
        last = min(first + rows - 1, run.before.last_record)
        records = run.db.frame("read_records", first=first, last=last)
        if records.height:
            yield records.sort("record_id")


def check_stored_records(run: StoreRun) -> None:
    """Checks every record of earlier runs again, as if it came tonight."""
    run.pool.expect_rows(run.before.last_record)
    with run.db.one_thread():
        for parts in run.pool.map(partial(_conclude_again, codesets=run.codesets), _read_stored_records(run)):
            for conclusions in parts:
                add_conclusions(run, conclusions)
    if run.before.last_run:
        for table in ("isin_versions", "upi_versions"):
            run.db.run("keep_local", table=table)
