"""`issue`: the identifier of each request."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date
from itertools import chain
from pathlib import Path
from typing import Any, Unpack

import polars as pl

from ..report import shapes
from ..report.result import Result
from ..store.connection import writing
from . import Place
from .job import Job
from .options import Options, day
from .storing import issuing, records
from .storing.run import Run
from .waiting import WaitingRows

col = pl.col
_ANSWER = dict.fromkeys(("outcome", "upi", "upi_origin"), pl.String())


def _attach_answers(rows: pl.DataFrame, answers: pl.DataFrame) -> pl.DataFrame:
    ours = rows.drop(name for name in answers.columns if name != "product_key" and name in rows)
    return ours.join(answers, "product_key", "left", maintain_order="left")


def _store_new(run: Run, requests: Iterable[pl.DataFrame], answers: pl.DataFrame) -> pl.DataFrame:
    """Makes a record of the first request for each new product. Returns the `version` of those rows."""
    waiting = answers.filter("new")
    made = [pl.DataFrame(schema={"batch": pl.Int64, "row": pl.Int64, "version": pl.Int64})]
    for rows in requests:
        new = _attach_answers(rows.filter(col("product_key").is_first_distinct()), waiting).drop_nulls("new")
        if new.height:
            waiting = waiting.join(new, "product_key", "anti")
            made.append(issuing.store_local(run.intake, new, run.codesets, new["file"][0])["batch", "row", "version"])
    return pl.concat(made)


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
    with Job("issue", files, out, options) as job:
        job.require_input()
        with writing(Path(store), job.settings.wait, job.settings.database) as db:
            run = Run(db, "issue", today, job.codesets, job.spool(), job.settings.pace)
            waiting, others, file_ids = WaitingRows(job), job.spool(whole_batches=True), []
            for given in job.inputs:
                file = run.open_file(given.name, given.sha256(), "")
                assert file is not None
                for checked in job.check_input(given, "requests", keep_input=True):
                    others.append(waiting.add(checked))
                    run.note_batch(checked)
                    file_ids.append(file.id)
            known, renamed = records.underliers(db, waiting.named_identifiers())
            waiting.complete(known, searched=True, successors=renamed)
            job.lap("read")

            answers = issuing.identify(db, waiting.in_input_order(others), create=not no_create)
            versions = _store_new(run, waiting.in_input_order(others), answers)
            for found in waiting.findings():
                found = found.join(versions, ["batch", "row"], "left").with_columns(
                    file_id=pl.lit(pl.Series(file_ids)).gather("batch")
                )
                run.note_findings(found.drop("batch"))
            run.close_files(job.files)
            run.settle(create=not no_create)
            job.lap("store")

            outcome = (
                pl.when("new").then(pl.lit("created")).when(col("identifier").is_not_null()).then(pl.lit("retrieved"))
            )
            described = db.frame("describe_answers", answers[["identifier"]])
            answers = answers.join(described, "identifier", "left").with_columns(
                outcome=outcome.otherwise(pl.lit("not_found"))
            )
            parts = chain([pl.DataFrame()], (_attach_answers(rows, answers) for rows in waiting.in_input_order(others)))
            job.write("accepted", (shapes.accepted(rows, job.own, _ANSWER) for rows in parts))
            waiting.write_findings()
            local = job.tally.counts["identifiers_by_origin"]["local"]
            notes = [f"{local:,} of these identifiers are local: the DSB has not issued them."] if local else []
            return job.finish({"run": run.number, "identifiers_created": int(answers["new"].sum())}, notes)
