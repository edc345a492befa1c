"""Takes a file's rows into the store as facts, and checks stored facts again. Both give versions in one way."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import xor
from typing import NamedTuple

import polars as pl

from ...catalog.marks import SAMPLE_REASON
from ...columnar import conform
from ...pipeline.rows import OWN, CheckedBatch
from ...pipeline.stages import check_batch
from ...readers.cells import Batch, FirdsBatch
from ...readers.json.lines import read_block
from ...readers.tables.canonical import decode_batch
from ...reference import Codesets
from ...report.sheet_cells import trim_own_columns
from ...rules.registry import reading, store
from ...store.files import LoggedFile
from ..deliveries import Delivery, check_for_store, set_reports_apart
from .firds import check_merged_reports
from .run import Run
from .versions import DSB, LOCAL, MERGED_FIRDS, STAND_IN, VERSION, NewVersions, prepare_versions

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
    """`records` has the columns of `RECORD`, and is sorted by the `row` that the other two go by."""
    is_issued = col("source") == "issued"
    authority = (
        pl.when(is_issued)
        .then(pl.when(col("made_for").is_null()).then(LOCAL).otherwise(STAND_IN))
        .otherwise(pl.when(col("source") == "firds").then(MERGED_FIRDS).otherwise(DSB))
    )
    versions = conform(records.with_columns(authority=authority, is_current=True), VERSION)
    versions = accepted.hstack(versions[records["row"].search_sorted(accepted["row"])])
    versions = versions.with_columns(digest=pl.when(~is_issued).then(DIGEST))
    about = records["record_id", "source"][records["row"].search_sorted(findings["row"])]
    return Conclusions(prepare_versions(versions), excuse_local_records(findings.hstack(about)))


def add_conclusions(run: Run, conclusions: Conclusions) -> None:
    run.add_versions(conclusions.versions)
    run.add_findings(conclusions.findings, late=False)


def excuse_local_records(findings: pl.DataFrame) -> pl.DataFrame:
    """What `issue` made was reported as a request. Its findings are kept for `explain`, and are no breaks."""
    is_excused = (col("source") == "issued") & ~col("error")
    return findings.with_columns(pl.when(~is_excused).then(name).alias(name) for name in ("error", "firm"))


def _collect_rows(delivery: Delivery, unreadable: pl.Series) -> pl.DataFrame:
    """`row` and `input` of each row that is a record, accepted or not."""
    rejected = delivery.findings.filter("error", ~col("row").is_in(unreadable.implode())).unique("row")
    rows = pl.concat([delivery.accepted["row", "input"], rejected["row", "input"]]).sort("row")
    return rows.join(delivery.cells, "row", how="left", maintain_order="left")


def note_table(run: Run, file: LoggedFile, checked: CheckedBatch) -> None:
    if checked.headers:
        own = [name for name in checked.own.columns if name != OWN]
        run.db.run("add_headers", file=checked.file, headers=list(checked.headers), own=own)
    if checked.replaces is not None:
        run.db.insert("corrections", checked.replaces.with_columns(file_id=file.file_id))


def number_rows(run: Run, findings: pl.DataFrame, *names: str) -> pl.DataFrame:
    """Findings with a `record_id` for each row that they are about, though no record is kept of it."""
    rows = findings.select(names).unique().sort(names)
    return findings.join(rows.with_columns(run.number_records(rows.height)), names, maintain_order="left")


@dataclass(kw_only=True)
class PreparedDelivery(Delivery):
    """In the store's columns, with records numbered from 1. Of `accepted`, only `row` is left.

    `findings` has those alone that checking the stored records could not give again.
    """

    records: pl.DataFrame
    conclusions: Conclusions
    has_samples: bool
    has_real_records: bool


def prepare_delivery(delivery: Delivery, run_number: int) -> PreparedDelivery:
    delivery = set_reports_apart(delivery)
    about_file = col("rule").is_in(_ABOUT_THE_FILE) | (delivery.source == "firds")
    unreadable = delivery.findings.filter(about_file, "error")["row"]
    is_notice = about_file | col("row").is_in(unreadable.implode())
    records = _collect_rows(delivery, unreadable).with_columns(
        record_id=pl.int_range(1, pl.len() + 1), source=pl.lit(delivery.source), run=pl.lit(run_number)
    )
    reasons = delivery.accepted["status_reason", "origin"].filter(origin="dsb")["status_reason"]
    is_sample = reasons.eq_missing(SAMPLE_REASON)
    left = replace(delivery, accepted=delivery.accepted[["row"]], findings=delivery.findings.filter(is_notice))
    return PreparedDelivery(
        **vars(replace(left, own=trim_own_columns(delivery.own), cells=delivery.cells.clear())),
        records=records,
        conclusions=conclude(
            conform(records, RECORD | {"row": pl.Int64()}), delivery.accepted, delivery.findings.filter(~is_notice)
        ),
        has_samples=is_sample.any(),
        has_real_records=not is_sample.all() or bool(delivery.reports.height),
    )


def check_and_prepare(batch: Batch | FirdsBatch, _: int, codesets: Codesets, run_number: int) -> PreparedDelivery:
    return prepare_delivery(check_for_store(batch, codesets, "records"), run_number)


def add_delivery(run: Run, file: LoggedFile, delivery: PreparedDelivery) -> None:
    place = {"run": pl.lit(run.number), "file_id": pl.lit(file.file_id), "file": pl.lit(delivery.file)}
    if delivery.findings.height:
        run.add_notices(number_rows(run, delivery.findings, "row").with_columns(**place))
    if delivery.records.height:
        renumbered, (versions, findings) = col("record_id") + run.last_record, delivery.conclusions
        run.db.insert("records", delivery.records.with_columns(run.number_records(delivery.records.height), **place))
        add_conclusions(run, Conclusions(versions.with_columns(renumbered), findings.with_columns(renumbered)))
    if (reports := delivery.reports).height:
        run.db.insert("venue_reports", reports.with_columns(run.number_records(reports.height), **place))
    note_table(run, file, delivery)
    file.has_samples |= delivery.has_samples
    file.has_real_records |= delivery.has_real_records


def _check_lines(records: pl.DataFrame, codesets: Codesets) -> CheckedBatch:
    lines = records.select(col("input") + "\n").with_row_index("place")
    pieces = lines.group_by(col("place") // _LINES_IN_A_PIECE, maintain_order=True).agg(col("input").str.join(""))
    batch = read_block("", pieces["input"].cast(pl.Binary).to_list(), records["row"].to_numpy())
    return check_batch(batch, codesets, "records", keep_input=True)


def check_records(records: pl.DataFrame, codesets: Codesets) -> list[tuple[pl.DataFrame, CheckedBatch]]:
    """Stored records through the pipeline, in parts of one source. Their `row` is their `record_id`."""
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


def _read_stored_records(run: Run) -> Iterator[pl.DataFrame]:
    # Unlike a file's, these batches take memory while they wait for a worker.
    rows = run.pace.heavy_rows
    for first in range(1, run.before.last_record + 1, rows):
        last = min(first + rows - 1, run.before.last_record)
        if (records := run.db.frame("read_records", first=first, last=last)).height:
            yield records.sort("record_id")


def check_stored_records(run: Run) -> None:
    """Every record of earlier runs, as if it came tonight."""
    run.job.expect_rows(run.before.last_record)
    with run.db.one_thread():
        for parts in run.pace.spread(partial(_conclude_again, codesets=run.codesets), _read_stored_records(run)):
            for conclusions in parts:
                add_conclusions(run, conclusions)
    if run.before.last_run:
        for table in ("isin_versions", "upi_versions"):
            run.db.run("keep_local", table=table)
