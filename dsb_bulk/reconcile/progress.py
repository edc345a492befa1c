"""Counts how far a migration has come, run by run."""

from __future__ import annotations

import polars as pl

from ..store.database import Database
from ..store.runs import RUN_DATE

_MOST_RUNS = 30


def log_progress(db: Database) -> None:
    """Notes how the store stands after this run. A Deleted ISIN needs no parent, and is not counted."""
    db.run("log_progress")


def read_coverage(db: Database) -> pl.DataFrame:
    """Returns how many ISINs of each asset class have a reportable UPI now. Rejected ISINs have no asset class."""
    return db.frame("coverage_by_asset_class")


def read_progress(db: Database) -> pl.DataFrame:
    """Returns how the store stood after each of the last runs, oldest first."""
    return db.frame("progress_of_runs", most=_MOST_RUNS, run_date=RUN_DATE)
