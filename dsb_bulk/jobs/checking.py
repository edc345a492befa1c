"""`check`: validate, normalize and derive, and store nothing."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Unpack

import polars as pl

from ..readers import formats
from ..report import shapes
from ..report.result import Result
from . import Place
from .held import Held
from .job import Job
from .options import Options

#: Up to this many rows are held until all are read, so that they come out in their order. Holding more would cost
#: more than all the checking, so then the rows that rest on other records come last.
IN_ORDER_UP_TO = 100_000


def _opened(job: Job, store: Place) -> Any:
    # A check without a store need not wait for DuckDB to load.
    from ..store.connection import reading

    return reading(Path(store), job.settings.wait, job.settings.database)


def _finish(job: Job, held: Held, store: Place | None) -> None:
    named = held.named()
    known, renamed = held.among(named), None
    if store is not None:
        from ..store import records

        with _opened(job, store) as db:
            stored, renamed = records.underliers(db, named)
        known = pl.concat([stored, known])
    latest = known.sort("last_update_date_time", maintain_order=True).unique("identifier", keep="last")
    held.finish(latest, searched=store is not None, renamed=renamed)
    job.lap("read")


def _accepted(job: Job, held: Held, store: Place | None) -> Iterator[pl.DataFrame]:
    """At least one frame, and none before the user's own columns in all of the input are known."""
    for given in job.inputs:
        for checked in job.checked(given, "either"):
            held.add(checked)
            if not job.streaming and sum(each["rows_read"] for each in job.files) > IN_ORDER_UP_TO:
                job.streaming = True
                for each in job.inputs:
                    for own in formats.own_columns(each, job.settings.reading):
                        shapes.widened(job.own, own)
            if job.streaming:
                yield from held.release()
    _finish(job, held, store)
    yield pl.DataFrame()
    yield from held.finished() if job.streaming else held.rows()


def check(files: Any, *, out: Place | None = None, store: Place | None = None, **options: Unpack[Options]) -> Result:
    """Validates, normalizes and derives requests and records.

    `files` is a path, a folder, a glob, polars, pandas or Arrow data, or a list of these. The records that swaptions
    and FX swaps rest on are looked up in the input, and in `store` if one is given.
    """
    with Job("check", files, out, options) as job:
        job.require_input()
        if store is not None:
            with _opened(job, store):
                pass
        held = Held(job)
        parts = (shapes.accepted(rows, job.own) for rows in _accepted(job, held, store))
        job.write("accepted", parts)
        held.write_findings()
        return job.finish()
