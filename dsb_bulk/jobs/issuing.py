"""`issue`: the identifier of each request."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from datetime import date
from functools import partial
from itertools import chain
from typing import Any, Unpack, cast

import polars as pl

from ..catalog import UPI_LEVEL
from ..columnar import conform
from ..pipeline.rows import ROW_FINDING
from ..report import shapes
from ..report.result import Result
from ..rules.registry import RULES
from ..store.columns import VERSIONS, isin_status
from . import Place
from .job import Job
from .options import Options, day
from .plurals import count_of
from .sorting_out import Underliers, sort_out_batch
from .storing.conclusions import draw_conclusions
from .storing.intake import note_table, number_rows
from .storing.local_records import add_local_records
from .storing.minting import mint_identifiers
from .storing.run import Run
from .storing.underliers import find_underliers
from .waiting import WaitingRows
from .writing import close_run, commit_run, describe_run, open_store, start_run

col = pl.col
_ANSWER = dict.fromkeys(("outcome", "upi", "upi_origin"), pl.String())
_ROW = ["batch", "row"]


def _attach_answers(rows: pl.DataFrame, answers: pl.DataFrame) -> pl.DataFrame:
    ours = rows.drop(name for name in answers.columns if name != "product_key" and name in rows)
    return ours.join(answers, "product_key", "left", maintain_order="left")


def _find_identifiers(run: Run, requests: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """For each distinct `product_key`: its `identifier` and `origin`, and whether it is `new`."""
    db = run.db
    db.run("CREATE TEMP TABLE asked (level VARCHAR, product_key VARCHAR, key_hash UUID)")
    for part in requests:
        db.run("INSERT INTO asked SELECT *, hashed(product_key) FROM batch", part["level", "product_key"].unique())
    answers = []
    for level, table in VERSIONS.items():
        db.run("seek_requested", level=level)
        db.run("choose_upis" if level == UPI_LEVEL else "choose_isins")
        db.run("UPDATE choices SET needed = $create")
        mint_identifiers(db, level)
        answers.append(db.frame("answers", level=level, table=table))
    return pl.concat(answers)


def _keep_requests(run: Run, requests: Iterable[pl.DataFrame], answers: pl.DataFrame, changes: pl.DataFrame) -> None:
    """The first request for each local identifier becomes its record, or delivers that record once more."""
    waiting = answers.filter(origin="local")
    for rows in requests:
        local = _attach_answers(rows.filter(col("product_key").is_first_distinct()), waiting).drop_nulls("new")
        waiting = waiting.join(local, "product_key", "anti")
        local = local.with_columns(run.number_records(local.height))
        again = local.drop_nulls("issued").select("file_id", "file", "row", arrival="record_id", record_id="issued")
        run.db.insert("redeliveries", again)
        if (first := local.filter(col("issued").is_null())).height:
            add_local_records(run, first, changes.join(first[*_ROW, "record_id"], _ROW))


def _warn_of_missing_parents(requests: Iterable[pl.DataFrame], answers: pl.DataFrame) -> Iterator[pl.DataFrame]:
    orphans = answers.filter(col("upi").is_null(), col("no_parent_reason").is_not_null())
    rule = RULES["issue.no_parent"]
    for rows in requests if orphans.height else ():
        found = rows.drop("identifier").join(orphans["product_key", "identifier", "no_parent_reason"], "product_key")
        yield found.select(
            *("batch", "file", "row", "identifier", "input"),
            product=pl.concat_str("asset_class", "instrument_type", "use_case", separator="."),
            rule=pl.lit(rule.id),
            message=pl.format(rule.message, "no_parent_reason"),
            error=False,
        )


def _describe_answers(run: Run, answers: pl.DataFrame) -> pl.DataFrame:
    described = run.db.frame("describe_answers", answers[["identifier"]], isin_status=isin_status())
    outcome = pl.when("new").then(pl.lit("created")).when(col("identifier").is_not_null()).then(pl.lit("retrieved"))
    return answers.join(described, "identifier", "left").with_columns(outcome=outcome.otherwise(pl.lit("not_found")))


def _answer_requests(job: Job, run: Run) -> pl.DataFrame:
    waiting, others, file_ids = WaitingRows(job), job.spool(whole_batches=True), []
    stage = partial(sort_out_batch, codesets=job.codesets, expect="requests", keep_input=True)
    job.expect_inputs(job.inputs)
    for given, batches in zip(job.inputs, job.run_stage(job.inputs, stage), strict=True):
        file = run.files.add_requests(given.name, given.sha256())
        for checked in batches:
            others.append(cast(pl.DataFrame, waiting.add(checked)))
            note_table(run, file, checked)
            file_ids.append(file.file_id)
    known, successors = find_underliers(run.db, waiting.named_identifiers())
    waiting.complete(Underliers(known, searched=True, successors=successors))
    for file, counts in zip(run.files.files, job.files, strict=True):
        file.rows_read, file.rows_rejected = counts["rows_read"], counts["rows_rejected"]
    job.lap("read")

    def requests() -> Iterator[pl.DataFrame]:
        return (rows.with_columns(file_id=file_ids[rows["batch"][0]]) for rows in waiting.in_input_order(others))

    answers = _find_identifiers(run, requests())
    changes = pl.concat(
        found.filter(col("error").is_null())[*_ROW, "attribute", "value"] for found in waiting.findings()
    )
    _keep_requests(run, requests(), answers, changes)
    for found in waiting.findings():
        if (reported := found.drop_nulls("error")).height:
            placed = reported.with_columns(file_id=pl.lit(pl.Series(file_ids)).gather("batch"))
            run.add_notices(number_rows(run, placed, *_ROW))
    draw_conclusions(run)
    close_run(run)
    job.lap("store")

    answers = _describe_answers(run, answers)
    for found in _warn_of_missing_parents(requests(), answers):
        waiting.add_late_findings(conform(found, ROW_FINDING | {"batch": pl.Int64(), "file": pl.String()}))
    parts = chain([pl.DataFrame()], (_attach_answers(rows, answers) for rows in requests()))
    job.write("accepted", (shapes.accepted(rows, job.own, _ANSWER) for rows in parts))
    waiting.write_findings()
    return answers


def issue(
    files: Any,
    *,
    store: Place,
    out: Place | None = None,
    no_create: bool = False,
    as_of: date | str | None = None,
    **options: Unpack[Options],
) -> Result:
    """Gives each request its identifier: the DSB's if it is stored, and otherwise a local one.

    A new ISIN gets its parent with it. With `no_create`, a request that finds nothing has the outcome `not_found`.
    """
    today = day(as_of)
    with Job("issue", files, out, options, store=store) as job:
        job.require_input()
        with open_store(job) as db:
            run = start_run(job, db, as_of=today, create=not no_create)
            if run.whole_store:
                # Requests are answered from the conclusions, so those must be up to date first.
                draw_conclusions(run)
                run.start_again()
            answers = _answer_requests(job, run)
            summary, notes = describe_run(run)
            if local := job.tally.counts["identifiers_by_origin"]["local"]:
                some = count_of(local, "of these identifiers is", "of these identifiers are")
                whose = "its" if local == 1 else "their"
                notes.append(f"{some} local: no record of the DSB for {whose} product is stored.")
            return commit_run(run, job.finish(summary | {"identifiers_created": int(answers["new"].sum())}, notes))
