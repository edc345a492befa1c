"""Answers requests with identifiers: the DSB's where they are stored, and otherwise local ones."""

from __future__ import annotations

from collections.abc import Iterable

import polars as pl

from ..catalog import UPI_LEVEL
from ..store.columns import VERSIONS, isin_status
from .local_identifiers import mint_identifiers
from .local_records import add_local_records, choose_isins
from .parents import choose_upis
from .run import StoreRun

col = pl.col
#: These columns tell a request from all others of its run.
REQUEST_PLACE = ["batch", "row"]


def find_identifiers(run: StoreRun, requests: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """Returns the `identifier` and `origin` of each distinct `product_key`, and whether it is `new`."""
    db = run.db
    db.run("begin_asking")
    for part in requests:
        db.run("add_asked", part["level", "product_key"].unique())

    answers = []
    for level, table in VERSIONS.items():
        db.run("seek_requested", level=level)
        if level == UPI_LEVEL:
            choose_upis(db)
        else:
            choose_isins(db)
        db.run("need_if_creating")
        mint_identifiers(db, level)
        answers.append(db.frame("answers", level=level, table=table))
    return pl.concat(answers)


def attach_answers(requests: pl.DataFrame, answers: pl.DataFrame) -> pl.DataFrame:
    """Returns each request with the columns of the answer for its product."""
    replaced = [name for name in answers.columns if name != "product_key"]
    return requests.drop(replaced, strict=False).join(answers, "product_key", "left", maintain_order="left")


def keep_requests(
    run: StoreRun, requests: Iterable[pl.DataFrame], answers: pl.DataFrame, changes: pl.DataFrame
) -> None:
    """Stores the first request for each local identifier as its record, or as another delivery of that record.

    `changes` has what normalization changed in the requests.
    """
    waiting = answers.filter(origin="local")
    for rows in requests:
        distinct = rows.filter(col("product_key").is_first_distinct())
        local = attach_answers(distinct, waiting).drop_nulls("new")
        local = local.with_columns(run.number_records(local.height))
        waiting = waiting.join(local, "product_key", "anti")

        repeated = local.drop_nulls("issued")
        run.db.insert(
            "redeliveries", repeated.select("file_id", "file", "row", arrival="record_id", record_id="issued")
        )

        first = local.filter(col("issued").is_null())
        if first.height:
            add_local_records(run, first, changes.join(first[*REQUEST_PLACE, "record_id"], REQUEST_PLACE))


def describe_answers(run: StoreRun, answers: pl.DataFrame) -> pl.DataFrame:
    """Adds the status, the parent and the `outcome` to each answer, after the run has reconciled."""
    described = run.db.frame("describe_answers", answers[["identifier"]], isin_status=isin_status())
    outcome = (
        pl.when("new")
        .then(pl.lit("created"))
        .when(col("identifier").is_not_null())
        .then(pl.lit("retrieved"))
        .otherwise(pl.lit("not_found"))
    )
    return answers.join(described, "identifier", "left").with_columns(outcome=outcome)
