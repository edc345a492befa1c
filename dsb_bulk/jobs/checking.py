"""`check`: validate, normalize and derive, and store nothing."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, Unpack

import polars as pl

from ..readers import formats
from ..report import shapes
from ..report.result import Result
from ..report.writers import Part
from . import Place
from .job import Job
from .options import Options
from .outputs import LEAST_WRITTEN, prepare_part
from .sorting_out import Finish, Underliers, sort_out_batch
from .waiting import WaitingRows

#: Up to this many rows are held until all are read, so that they come out in their order. Holding more would cost
#: more than all the checking, so then the rows that rest on other records come last.
IN_ORDER_UP_TO = 100_000


def _open_store(job: Job, store: Place) -> Any:
    # A check without a store need not wait for DuckDB to load.
    from ..store.connection import reading

    return reading(Path(store), job.settings.wait, job.settings.database)


def _find_underliers(job: Job, waiting: WaitingRows, store: Place | None) -> Underliers:
    named = waiting.named_identifiers()
    known, successors = waiting.find_in_input(named), None
    if store is not None:
        from .storing.underliers import find_underliers

        with _open_store(job, store) as db:
            stored, successors = find_underliers(db, named)
        known = pl.concat([stored, known], rechunk=False)
    return Underliers(known, searched=store is not None, successors=successors)


def _prepare_accepted(
    rows: pl.DataFrame, own: dict[str, pl.DataType], format: str | None, keep_frames: bool
) -> pl.DataFrame | Part:
    """A few rows are left as they are, to be joined with others."""
    if rows.height < LEAST_WRITTEN:
        return rows
    return prepare_part("accepted", shapes.accepted(rows, own), format, None if keep_frames else ["defaulted"])


def _note_own_columns(job: Job) -> None:
    for given in job.inputs:
        for own in formats.own_columns(given, job.settings.reading):
            shapes.merge_own_types(job.own, own)


def _check_again(job: Job) -> Iterator[pl.DataFrame]:
    """For an input with far fewer rows than its size suggested. Its parts have been encoded, and cannot be sorted."""
    batches = chain.from_iterable(formats.read(given, job.settings.reading, job.pace.rows) for given in job.inputs)
    for number, pending in enumerate(batches):
        rows = sort_out_batch(pending(), number, job.codesets, "either").ready
        if isinstance(rows, pl.DataFrame) and rows.height:
            yield rows


def _accepted_rows(job: Job, waiting: WaitingRows, store: Place | None) -> Iterator[pl.DataFrame | Part]:
    """At least one frame, and none before the user's own columns in all of the input are known."""
    finish: Finish | None = None
    if is_large := job.expect_inputs(job.inputs):
        _note_own_columns(job)
        finish = partial(
            _prepare_accepted, own=dict(job.own), format=job.format_written, keep_frames=job.settings.frames
        )
    stage = partial(sort_out_batch, codesets=job.codesets, expect="either", finish=finish)
    batches = map(waiting.add, chain.from_iterable(job.run_stage(job.inputs, stage)))
    first, encoded = job.spool(whole_batches=True), list[pl.DataFrame | Part]()
    for rows in batches:
        if encoded or isinstance(rows, Part):
            encoded.append(rows)
        else:
            first.append(rows)
        if job.rows_read > IN_ORDER_UP_TO:
            break
    else:
        waiting.complete(_find_underliers(job, waiting, store))
        job.lap("read")
        yield from chain([pl.DataFrame()], waiting.in_input_order(_check_again(job) if encoded else first))
        return
    if not is_large:
        _note_own_columns(job)
    yield from chain(first.drain(), encoded, batches)
    yield from waiting.stream_dependents(_find_underliers(job, waiting, store), finish)
    job.lap("read")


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
        parts = _accepted_rows(job, waiting, store)
        job.write("accepted", (part if isinstance(part, Part) else shapes.accepted(part, job.own) for part in parts))
        waiting.write_findings()
        return job.finish()
