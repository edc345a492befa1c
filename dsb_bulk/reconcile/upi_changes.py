"""Notes each change of an ISIN's reportable UPI, with its cause and the file that brought it."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from ..store import crosswalk
from ..store.database import Database
from ..store.meta import read_meta, write_meta
from .run import StoreRun

_MOST_SHOWN = 25
#: The note that a store has this log. One that an earlier release wrote has not.
_IS_LOGGED = "logs_upi_changes"


def log_upi_changes(run: StoreRun) -> None:
    """Logs the changes of this run, after the journal has its answers.

    The first run on a store of an earlier release logs those of all its runs.
    """
    db = run.db
    first_run = run.number
    if not read_meta(db, _IS_LOGGED):
        first_run = 1
        write_meta(db, _IS_LOGGED, "true")
    if not run.before.last_run:
        return

    db.run("find_changed_upis", first=first_run, reportable_upi=crosswalk.REPORTABLE_UPI)
    if db.values["whole_store"]:
        db.run("forget_repaired_copies")
    if db.value("count_changed_upis"):
        db.run("find_changed_records", first=first_run)
        db.run("find_causes", first=first_run)
        db.run("add_upi_changes", cause_of_run=_name_cause_of_run(run))


def _name_cause_of_run(run: StoreRun) -> str | None:
    """Returns the cause of the changes that no record accounts for, if the lists or the code have changed."""
    if run.has_new_lists and run.has_new_code:
        return "lists_and_code_changed"
    if run.has_new_lists:
        return "lists_changed"
    if run.has_new_code:
        return "code_changed"
    return None


def read_upi_changes(run: StoreRun, *, since: int) -> Iterator[pl.DataFrame]:
    """Yields the changes from the run `since` on, in the order in which they happened."""
    return run.db.frames("upi_changes_since", run.pool.rows, since=since)


def count_upi_changes(db: Database, *, since: int) -> pl.DataFrame:
    """Returns, for each `cause`, the number of `changes` from the run `since` on, and how many `replaced` a UPI."""
    return db.frame("count_upi_changes", since=since)


def read_first_upi_changes(db: Database, *, since: int) -> pl.DataFrame:
    """Returns the changes to look at first: a UPI that was replaced, then one that was lost, then one gained."""
    return db.frame("first_upi_changes", since=since, most=_MOST_SHOWN)
