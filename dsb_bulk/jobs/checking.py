"""`check`: validate, normalize and derive, and store nothing."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any, Unpack

import polars as pl

from ..readers import formats
from ..report import shapes
from ..report.result import Result
from . import Place
from .job import Job
from .options import Options
from .waiting import WaitingRows

#: Up to this many rows are held until all are read, so that they come out in their order. Holding more would cost
#: more than all the checking, so then the rows that rest on other records come last.
IN_ORDER_UP_TO = 100_000


def _open_store(job: Job, store: Place) -> Any:
    # A check without a store need not wait for DuckDB to load.
    from ..store.connection import reading

    return reading(Path(store), job.settings.wait, job.settings.database)


def _complete_dependents(job: Job, waiting: WaitingRows, store: Place | None) -> None:
    named = waiting.named_identifiers()
    known, successors = waiting.find_in_input(named), None
    if store is not None:
        from .storing.underliers import find_underliers

        with _open_store(job, store) as db:
            stored, successors = find_underliers(db, named)
        known = pl.concat([stored, known])
    latest = known.sort("last_update_date_time", maintain_order=True).unique("identifier", keep="last")
    waiting.complete(latest, searched=store is not None, successors=successors)
    job.lap("read")


def _accepted_rows(job: Job, waiting: WaitingRows, store: Place | None) -> Iterator[pl.DataFrame]:
    """At least one frame, and none before the user's own columns in all of the input are known."""
    checked = (each for given in job.inputs for each in job.check_input(given, "either", dependents_last=True))
    batches, first = map(waiting.add, checked), job.spool(whole_batches=True)
    for rows in batches:
        first.append(rows)
        if job.rows_read > IN_ORDER_UP_TO:
            break
    else:
        _complete_dependents(job, waiting, store)
        yield from chain([pl.DataFrame()], waiting.in_input_order(first))
        return
    for given in job.inputs:
        for own in formats.own_columns(given, job.settings.reading):
            shapes.merge_own_types(job.own, own)
    yield from first.drain()
    yield from batches
    _complete_dependents(job, waiting, store)
    yield from waiting.accepted_dependents()


def check(files: Any, *, out: Place | None = None, store: Place | None = None, **options: Unpack[Options]) -> Result:
    """Validates, normalizes and derives requests and records.

    `files` is a path, a folder, a glob, polars, pandas or Arrow data, or a list of these. The records that swaptions
    and FX swaps rest on are looked up in the input, and in `store` if one is given.
    """
    with Job("check", files, out, options, store=store) as job:
        job.require_input()
        if store is not None:
            from .lists import lists_of

            with _open_store(job, store) as db:
                job.codesets = job.codesets if job.given_lists else lists_of(db, None)
        waiting = WaitingRows(job)
        parts = (shapes.accepted(rows, job.own) for rows in _accepted_rows(job, waiting, store))
        job.write("accepted", parts)
        waiting.write_findings()
        return job.finish()
