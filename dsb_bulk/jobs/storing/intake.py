"""Takes a file's rows into the store as facts, and checks stored facts again. Both give versions in one way."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial, reduce
from operator import xor

import polars as pl

from ...catalog.marks import SAMPLE_REASON
from ...columnar import conform
from ...pipeline.rows import OWN, CheckedBatch
from ...pipeline.stages import check_batch
from ...readers.json.lines import read_block
from ...readers.tables.canonical import decode_batch
from ...reference import Codesets
from ...rules.registry import reading, store
from ...store.files import LoggedFile
from ..deliveries import Delivery
from .firds import check_merged_reports
from .run import Run
from .versions import DSB, LOCAL, MERGED_FIRDS, STAND_IN, VERSION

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
_DIGEST = reduce(
    xor,
    (
        col(name).hash(seed)
        for seed, name in enumerate(("input", "product_key", "status", "last_update_date_time", "parent_upi"))
    ),
)


def add_conclusions(run: Run, records: pl.DataFrame, accepted: pl.DataFrame, findings: pl.DataFrame) -> None:
    """`records` has the columns of `RECORD`, and is sorted by the `row` that the other two go by."""
    is_issued = col("source") == "issued"
    authority = (
        pl.when(is_issued)
        .then(pl.when(col("made_for").is_null()).then(LOCAL).otherwise(STAND_IN))
        .otherwise(pl.when(col("source") == "firds").then(MERGED_FIRDS).otherwise(DSB))
    )
    versions = conform(records.with_columns(authority=authority, is_current=True), VERSION)
    versions = accepted.hstack(versions[records["row"].search_sorted(accepted["row"])])
    run.add_versions(versions.with_columns(digest=pl.when(~is_issued).then(_DIGEST)))
    about = records["record_id", "source"][records["row"].search_sorted(findings["row"])]
    run.add_findings(excuse_local_records(findings.hstack(about)), late=False)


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


def add_delivery(run: Run, file: LoggedFile, delivery: Delivery) -> None:
    place = {"run": pl.lit(run.number), "file_id": pl.lit(file.file_id), "file": pl.lit(delivery.file)}
    about_file = col("rule").is_in(_ABOUT_THE_FILE) | (delivery.source == "firds")
    unreadable = delivery.findings.filter(about_file, "error")["row"]
    is_notice = about_file | col("row").is_in(unreadable.implode())
    if (notices := delivery.findings.filter(is_notice)).height:
        run.add_notices(number_rows(run, notices, "row").with_columns(**place))

    rows = _collect_rows(delivery, unreadable)
    rows = rows.with_columns(run.number_records(rows.height), source=pl.lit(delivery.source), **place)
    if rows.height:
        run.db.insert("records", rows)
        records = conform(rows, RECORD | {"row": pl.Int64()})
        add_conclusions(run, records, delivery.accepted, delivery.findings.filter(~is_notice))
    if (reports := delivery.reports).height:
        run.db.insert("venue_reports", reports.with_columns(run.number_records(reports.height), **place))
    note_table(run, file, delivery)

    is_sample = (
        delivery.accepted["status_reason", "origin"].filter(origin="dsb")["status_reason"].eq_missing(SAMPLE_REASON)
    )
    file.has_samples |= is_sample.any()
    file.has_real_records |= not is_sample.all() or bool(reports.height)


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


def _read_stored_records(run: Run) -> Iterator[pl.DataFrame]:
    for first in range(1, run.before.last_record + 1, run.pace.rows):
        last = min(first + run.pace.rows - 1, run.before.last_record)
        if (records := run.db.frame("read_records", first=first, last=last)).height:
            yield records.sort("record_id")


def check_stored_records(run: Run) -> None:
    """Every record of earlier runs, as if it came tonight."""
    with run.db.one_thread():
        for parts in run.pace.map(partial(check_records, codesets=run.codesets), _read_stored_records(run)):
            for records, checked in parts:
                add_conclusions(run, records, checked.accepted, checked.findings)
    if run.before.last_run:
        for table in ("isin_versions", "upi_versions"):
            run.db.run("keep_local", table=table)
