"""Compares conclusions that have been worked out afresh with those that were stored."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from ..store.database import Database, steps
from ..store.schema import CONCLUSIONS
from .journal import LOGS

DIFFERENCE = pl.Schema(dict.fromkeys(("table", "subject", "column", "stored", "expected"), pl.String()))


def _compare(db: Database, table: str, stored: str, expected: str) -> pl.DataFrame:
    if db.run("checksum", query=stored).fetchall() == db.run("checksum", query=expected).fetchall():
        return DIFFERENCE.to_frame()
    return db.frame("list_differences", table=table, stored=stored, expected=expected).cast(DIFFERENCE)


def has_same_columns(db: Database, table: str) -> bool:
    """Tells whether a table that was set aside has the columns that it should have."""
    stored, fresh = (db.run(f"FROM {side}{table} LIMIT 0").description for side in ("stored_", ""))
    return stored == fresh


def compare_conclusions(db: Database) -> Iterator[pl.DataFrame]:
    """A frame of `DIFFERENCE` for each table, after `set_conclusions_aside` and a run."""
    if odd := [table for table in CONCLUSIONS if not has_same_columns(db, table)]:
        yield pl.DataFrame([(table, table, None, "other columns", None) for table in odd], DIFFERENCE, orient="row")
        return
    for table in CONCLUSIONS:
        stored, expected = (steps()[f"audit_{table}"].format(side=side) for side in ("stored_", ""))
        yield _compare(db, table, stored, expected)


def compare_journal(db: Database) -> Iterator[pl.DataFrame]:
    """What the run has had to end in the journal, against what it has added."""
    yield db.frame("audit_local_identifiers")
    for log, (subject, *others) in LOGS.items():
        columns = ", ".join(f"{name} AS {name}_of_break" if name == "subject" else name for name in others or [subject])
        stored, expected = (
            steps()["audit_log"].format(log=log, subject=subject, columns=columns, changed=f"{which} = $run")
            for which in ("until_run", "run")
        )
        yield _compare(db, log, stored, expected)
