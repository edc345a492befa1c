"""`issue`: the identifier of each request."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from datetime import date
from functools import partial
from itertools import chain
from typing import Any, Unpack

import polars as pl

from ..catalog import UPI_LEVEL
from ..columnar import conform
from ..paths import FilePath
from ..reconcile.load import note_table, number_rows
from ..reconcile.local_identifiers import mint_identifiers
from ..reconcile.local_records import add_local_records
from ..reconcile.run import StoreRun
from ..reconcile.steps import reconcile
from ..reconcile.underliers import find_underliers
from ..report import output_columns
from ..report.plurals import count_of
from ..report.result import Result
from ..rules.registry import RULES
from ..staging.passes import Underliers, stage_batch
from ..staging.whole_input import BATCH_FINDING, StagedInput
from ..store.columns import VERSIONS, isin_status
from .context import CommandContext
from .options import Options, day
from .store_run import close_run, commit_run, describe_run, open_store, start_run

col = pl.col
_ANSWER = dict.fromkeys(("outcome", "upi", "upi_origin"), pl.String())
_ROW = ["batch", "row"]


def _attach_answers(rows: pl.DataFrame, answers: pl.DataFrame) -> pl.DataFrame:
    ours = rows.drop(name for name in answers.columns if name != "product_key" and name in rows)
    return ours.join(answers, "product_key", "left", maintain_order="left")


def _find_identifiers(run: StoreRun, requests: Iterable[pl.DataFrame]) -> pl.DataFrame:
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


def _keep_requests(
    run: StoreRun, requests: Iterable[pl.DataFrame], answers: pl.DataFrame, changes: pl.DataFrame
) -> None:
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


def _describe_answers(run: StoreRun, answers: pl.DataFrame) -> pl.DataFrame:
    described = run.db.frame("describe_answers", answers[["identifier"]], isin_status=isin_status())
    outcome = pl.when("new").then(pl.lit("created")).when(col("identifier").is_not_null()).then(pl.lit("retrieved"))
    return answers.join(described, "identifier", "left").with_columns(outcome=outcome.otherwise(pl.lit("not_found")))


def _answer_requests(context: CommandContext, run: StoreRun) -> pl.DataFrame:
    staged = StagedInput(context.pool, context.codesets)
    file_ids = []
    stage = partial(stage_batch, codesets=context.codesets, area=context.pool.area, expect="requests", keep="input")
    context.expect_inputs(context.inputs)
    for given, batches in zip(context.inputs, context.stage_inputs(context.inputs, stage), strict=True):
        file = run.files.add_requests(given.name, given.sha256())
        for batch in batches:
            staged.add(batch)
            note_table(run, file, batch)
            file_ids.append(file.file_id)
    known, successors = find_underliers(run.db, staged.list_named_identifiers())
    staged.resolve(Underliers(known, searched=True, successors=successors))
    context.count_late_rejections(staged)
    for file, counts in zip(run.files.files, context.files, strict=True):
        file.rows_read, file.rows_rejected = counts["rows_read"], counts["rows_rejected"]
    context.lap("read")

    def requests() -> Iterator[pl.DataFrame]:
        return (rows.with_columns(file_id=file_ids[rows["batch"][0]]) for rows in staged.read_in_order())

    answers = _find_identifiers(run, requests())
    changes = pl.concat(
        found.filter(col("error").is_null())[*_ROW, "attribute", "value"] for found in staged.read_findings()
    )
    _keep_requests(run, requests(), answers, changes)
    for found in staged.read_findings():
        if (reported := found.drop_nulls("error")).height:
            placed = reported.with_columns(file_id=pl.lit(pl.Series(file_ids)).gather("batch"))
            run.add_file_findings(number_rows(run, placed, *_ROW))
    reconcile(run)
    close_run(run)
    context.lap("store")

    answers = _describe_answers(run, answers)
    for found in _warn_of_missing_parents(requests(), answers):
        staged.add_findings(conform(found, BATCH_FINDING))
    parts = chain([pl.DataFrame()], (_attach_answers(rows, answers) for rows in requests()))
    context.write("accepted", (output_columns.accepted(rows, context.passthrough, _ANSWER) for rows in parts))
    context.write_findings(staged)
    return answers


def issue(
    files: Any,
    *,
    store: FilePath,
    out: FilePath | None = None,
    no_create: bool = False,
    as_of: date | str | None = None,
    **options: Unpack[Options],
) -> Result:
    """Gives each request its identifier: the DSB's if it is stored, and otherwise a local one.

    A new ISIN gets its parent with it. With `no_create`, a request that finds nothing has the outcome `not_found`.
    """
    today = day(as_of)
    with CommandContext("issue", files, out, options, store=store) as context:
        context.require_input()
        with open_store(context) as db:
            run = start_run(context, db, as_of=today, create=not no_create)
            if run.whole_store:
                # Requests are answered from the conclusions, so those must be up to date first.
                reconcile(run)
                run.start_again()
            answers = _answer_requests(context, run)
            summary, notes = describe_run(context, run)
            if local := context.summary_counts.counts["identifiers_by_origin"]["local"]:
                some = count_of(local, "of these identifiers is", "of these identifiers are")
                whose = "its" if local == 1 else "their"
                notes.append(f"{some} local: no record of the DSB for {whose} product is stored.")
            return commit_run(
                context, run, context.finish(summary | {"identifiers_created": int(answers["new"].sum())}, notes)
            )
