"""Reads what a run hands on, and notes how far that got."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple

import polars as pl

from ..pipeline.findings import FINDING_ORDER
from ..store import crosswalk
from ..store.database import Database
from .run import StoreRun

_FINDING_ORDER = ", ".join(f"{name} NULLS FIRST" for name in FINDING_ORDER)


class PublishedTo(IntEnum):
    """How far a run's answers get. A run reports all that has changed since the last one that got as far."""

    SUMMARY = 0
    RESULT = 1
    FILES = 2


class TableHeaders(NamedTuple):
    """The columns of a table that a run has read."""

    file: str
    headers: list[str]
    passthrough: list[str]


def find_last_published(db: Database, published_to: PublishedTo, *, before: int) -> int:
    """Returns the last migration before a run whose answers got at least this far, or 0."""
    return int(db.value("last_published", before=before, published_to=int(published_to)))


def note_publication(db: Database, published_to: PublishedTo) -> None:
    """Notes how far this run's answers have got."""
    db.run("add_publication", published_to=int(published_to))


def read_crosswalk(run: StoreRun, *, since: int, everything: bool) -> Iterator[pl.DataFrame]:
    """Yields the answers of the ISINs that were read, or have changed from the run `since` on."""
    return run.db.frames(
        "run_crosswalk",
        run.pool.rows,
        columns=crosswalk.select(crosswalk.IN_OUTPUT),
        since=since,
        everything=everything,
        read_in=run.db.value("reported_run"),
    )


def read_table_rows(db: Database, files: Iterable[str], *, since: int, everything: bool) -> pl.DataFrame:
    """Returns the `file`, `row` and `input` of each `isin` that came in one of these tables."""
    return db.frame("own_columns", pl.DataFrame({"file": list(files)}), since=since, everything=everything)


def read_open_breaks(run: StoreRun) -> Iterator[pl.DataFrame]:
    """Yields all open breaks."""
    return run.db.frames("open_breaks", run.pool.rows)


def read_superseded(run: StoreRun) -> Iterator[pl.DataFrame]:
    """Yields all local identifiers that have given way."""
    return run.db.frames("all_superseded", run.pool.rows)


def read_findings(run: StoreRun, number: int, *, errors: bool) -> Iterator[pl.DataFrame]:
    """Yields the errors, or the warnings, of the rows that the run with this number read."""
    return run.db.frames(
        "run_findings",
        run.pool.rows,
        run=number,
        first_record=run.db.value("first_record_of_run", run=number),
        error=errors,
        finding_order=_FINDING_ORDER,
    )


def read_table_headers(db: Database, number: int) -> list[TableHeaders]:
    """Returns the headers of the tables that the run with this number read."""
    return [TableHeaders(*row) for row in db.run("tables_of_run", run=number).fetchall()]


def list_dated_files(db: Database) -> list[str]:
    """Returns the stored files that have a date in their path."""
    return db.frame("dated_files")["file"].to_list()


def count_rows(db: Database, number: int) -> tuple[int, int]:
    """Returns how many rows the run with this number read, and how many it rejected."""
    return db.row("rows_of_run", run=number)


def count_totals(db: Database, *, since: int) -> dict[str, int]:
    """Returns the summary's counts of stored identifiers, and of the breaks cleared from the run `since` on."""
    return db.frame("totals", since=since).row(0, named=True)


def count_breaks(db: Database, *, first_run: int) -> tuple[int, int]:
    """Returns how many open breaks are waived, and how many others were found from `first_run` on."""
    return db.row("count_waived_breaks", first_run=first_run)
