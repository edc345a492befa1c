"""`load` and `migrate`: store records, and give each ISIN its parent."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import polars as pl

from ..errors import InputError
from ..pipeline.findings import FINDING_ORDER
from ..readers.sources import Input
from ..report import shapes
from ..report.result import Result
from ..report.writers import write_lines
from ..store.connection import writing
from . import Place
from .job import Job
from .options import Limit, Options, day, threshold
from .storing import requests
from .storing.run import Run

_FINDING_ORDER = ", ".join(f"{name} NULLS FIRST" for name in FINDING_ORDER)


def _add(job: Job, run: Run, given: Input) -> None:
    read = partial(job.check_input, given, "records", keep_input=True)
    # A file of a new name cannot be skipped, so its first batches are checked while it is hashed.
    started = None if run.has_seen(given.name) else read()
    if (file := run.open_file(given.name, given.sha256(), repr(job.settings.reading))) is None:
        job.count(given.name, skipped=True)
        return
    with run.db.one_thread():
        for checked in started or read():
            run.add(file, checked)


@contextmanager
def _loaded(job: Job, store: Place, as_of: date | None, *, create: bool) -> Iterator[Run]:
    """The store with the job's files in it. It is committed when the block ends, so after the outputs are drafted."""
    with writing(Path(store), job.settings.wait, job.settings.database) as db:
        run = Run(db, job.command, as_of, job.codesets, job.spool(), job.settings.pace)
        for given in job.inputs:
            _add(job, run, given)
        run.close_files(job.files)
        job.lap("read")
        run.settle(create=create)
        job.lap("reconcile")
        yield run


class _Reported:
    """The run whose rows are reported. A retry reports those of the run that it repeats, and is judged by them."""

    def __init__(self, job: Job, run: Run) -> None:
        db, repeated = run.db, run.repeated()
        self.number = repeated or run.number
        self.judged = db.run("SELECT rows_read, rows_rejected FROM runs WHERE run = $run", run=self.number).fetchall()[
            0
        ]
        self.more = {"run": run.number, "repeats_run": repeated}
        self.notes = [f"These are the files of run {repeated}, so its results are written again."] if repeated else []
        self.tables = db.run(
            "SELECT file, headers, own FROM ledger.headers WHERE run = $run", run=self.number
        ).fetchall()
        headers = {file: names for file, names, _ in self.tables}
        for name, error in (("rejected", True), ("warnings", False)):
            parts = db.frames("run_findings", run.pace.rows, run=self.number, error=error, finding_order=_FINDING_ORDER)
            job.write(name, (shapes.findings(part, headers) for part in parts))


def load(
    files: Any, *, store: Place, out: Place | None = None, as_of: date | str | None = None, **options: Unpack[Options]
) -> Result:
    """Stores records that the DSB issued. ISINs are linked to the UPIs that are there; no parent is created."""
    today = day(as_of)
    with Job("load", files, out, options) as job:
        job.require_input()
        with _loaded(job, store, today, create=False) as run:
            reported = _Reported(job, run)
            return job.finish(reported.more, reported.notes, judged=reported.judged)


def _crosswalk(run: Run, reported: _Reported, **window: Any) -> Iterator[pl.DataFrame]:
    own = {file: names for file, _, names in reported.tables if names}
    carried = None
    if own:
        from .. import schemas

        rows = run.db.frame("own_columns", pl.DataFrame({"file": list(own)}), **window)
        carried = shapes.with_cells(
            rows.rename({"isin": "#"}), own, (*schemas.Crosswalk.columns, "file", "input")
        ).drop("file", "input")
    for part in run.db.frames("run_crosswalk", run.pace.rows, **window):
        yield (
            part
            if carried is None
            else part.join(carried, left_on="isin", right_on="#", how="left", maintain_order="left")
        )


def _write_requests(job: Job, outstanding: Iterator[pl.DataFrame]) -> dict[str, int]:
    refused, ready = [], 0

    def lines() -> Iterator[pl.Series]:
        nonlocal ready
        for part in outstanding:
            refused.append(part.drop_nulls("reason")["upi", "reason"].with_columns(origin=pl.lit("local")))
            ready += part["reason"].null_count()
            yield part.filter(pl.col("reason").is_null())["request"]

    if job.settings.out:
        with job.drafts.open(job.settings.out / "to-request.jsonl") as file:
            write_lines(file, lines())
    else:
        list(lines())
    job.write("cannot-request", refused)
    return {"to_request": ready, "cannot_request": sum(part.height for part in refused)}


def migrate(
    files: Any = None,
    *,
    store: Place,
    out: Place | None = None,
    full: bool = False,
    no_create: bool = False,
    as_of: date | str | None = None,
    max_breaks: Limit | None = None,
    **options: Unpack[Options],
) -> Result:
    """The nightly job: loads ISIN and UPI records in any order, gives each ISIN its parent, and reconciles.

    The crosswalk has the ISINs read or changed since the last migration, or with `full` all that are stored.
    """
    today, limit = day(as_of), threshold("--max-breaks", max_breaks)
    with Job("migrate", files, out, options) as job:
        if not job.inputs and not Path(store).exists():
            raise InputError(f"{store}: no such store, and no files to start one from")
        with _loaded(job, store, today, create=not no_create) as run:
            outstanding = requests.outstanding(run)
            db, reported = run.db, _Reported(job, run)
            since = 1 + db.value(
                "SELECT coalesce(max(run), 0) FROM runs WHERE command = 'migrate' AND run < $run", run=reported.number
            )
            job.write("crosswalk", _crosswalk(run, reported, since=since, everything=full))
            job.write("breaks", db.frames("open_breaks", run.pace.rows))
            more: dict[str, Any] = (
                reported.more | _write_requests(job, outstanding) | db.frame("totals", since=since).row(0, named=True)
            )
            states = job.tally.counts["breaks_by_state"]
            more |= {"breaks_open": states.total(), "breaks_new": states["new"]}
            if waiting := more["to_request"] + more["cannot_request"]:
                reported.notes.append(
                    f"{waiting:,} parents are local: the DSB has not issued them. "
                    f"{more['to_request']:,} can be requested with to-request.jsonl."
                )
            stored = more["stored_isins"] + more["stored_dsb_upis"]
            return job.finish(more, reported.notes, [(limit, states.total(), stored, "open breaks")], reported.judged)
