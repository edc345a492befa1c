"""Compares conclusions that have been worked out afresh with those that were stored."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import polars as pl

from ..store.database import Database, steps
from ..store.schema import CONCLUSIONS
from .journal import LOGS

DIFFERENCE = pl.Schema(dict.fromkeys(("table", "subject", "column", "stored", "expected"), pl.String()))


def _compare(db: Database, table: str, stored: str, expected: str) -> pl.DataFrame:
    """Returns the differences between the rows of two queries."""
    if db.row("checksum", query=stored) == db.row("checksum", query=expected):
        return DIFFERENCE.to_frame()
    return db.frame("list_differences", table=table, stored=stored, expected=expected).cast(DIFFERENCE)


def has_same_columns(db: Database, table: str) -> bool:
    """Tells whether a table that was set aside has the columns that it should have."""
    stored = db.run("columns_of_table", table=f"stored_{table}").description
    fresh = db.run("columns_of_table", table=table).description
    return stored == fresh


def compare_conclusions(db: Database) -> Iterator[pl.DataFrame]:
    """Yields a frame of `DIFFERENCE` for each table, after `set_conclusions_aside` and a run."""
    altered = [table for table in CONCLUSIONS if not has_same_columns(db, table)]
    if altered:
        rows = [(table, table, None, "other columns", None) for table in altered]
        yield pl.DataFrame(rows, DIFFERENCE, orient="row")
        return
    for table in CONCLUSIONS:
        query = steps()[f"audit_{table}"]
        yield _compare(db, table, stored=query.format(side="stored_"), expected=query.format(side=""))


def compare_journal(db: Database) -> Iterator[pl.DataFrame]:
    """Yields a frame of `DIFFERENCE` for each log: the rows that the run has had to end, against those it added."""
    yield db.frame("audit_local_identifiers")
    for log, (subject, *others) in LOGS.items():
        # A break has a column of its own that is called `subject`.
        names = ["subject AS subject_of_break" if name == "subject" else name for name in others or [subject]]
        query = partial(steps()["audit_log"].format, log=log, subject=subject, columns=", ".join(names))
        yield _compare(db, log, stored=query(changed="until_run = $run"), expected=query(changed="run = $run"))
