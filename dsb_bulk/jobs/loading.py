"""`load`: store records. `migrate` begins in the same way."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple, Unpack

from ..pipeline.findings import FINDING_ORDER
from ..readers.sources import Input, Stamp, refuse_changed_file
from ..report.result import Result
from ..version import hash_code
from . import Place, handover
from .job import Job
from .options import Options, day
from .plurals import count_of
from .storing.conclusions import draw_conclusions
from .storing.fingerprints import Fingerprint, hash_contents_if_unchanged
from .storing.intake import PreparedDelivery, add_delivery, check_and_prepare, prepare_delivery
from .storing.run import Run
from .writing import close_run, commit_run, describe_run, open_store, start_run

_FINDING_ORDER = ", ".join(f"{name} NULLS FIRST" for name in FINDING_ORDER)


class Loaded(NamedTuple):
    #: The run whose rows are reported. A retry reports those of the run that it repeats, and is judged by them.
    reported_run: int
    rows_read_and_rejected: tuple[int, int]
    #: The user's own columns of each table.
    own_columns: dict[str, list[str]]
    summary: dict[str, Any]
    notes: list[str]


class _Reading(NamedTuple):
    """Files that are being checked, one after the other."""

    batches: Iterator[Iterator[PreparedDelivery]]
    #: Of each file that has been opened, as it was before that.
    stamps: deque[Stamp | None]


def _start_reading(job: Job, run: Run, inputs: list[Input]) -> _Reading:
    stamps: deque[Stamp | None] = deque()

    def open_in_turn() -> Iterator[Input]:
        for given in inputs:
            stamps.append(given.stamp())
            yield given

    job.expect_inputs(inputs)
    stage = partial(check_and_prepare, codesets=run.codesets, run_number=run.number)
    return _Reading(job.run_stage(open_in_turn(), stage), stamps)


def _read_alone(job: Job, run: Run, given: Input) -> Iterator[PreparedDelivery]:
    if given.part is None:
        return next(_start_reading(job, run, [given]).batches)
    return job.count_rows(given, (prepare_delivery(each, run.number) for each in handover.read(given, run.codesets)))


def _load_file(job: Job, run: Run, hashes: Fingerprint, begun: _Reading | None, *, force: bool) -> None:
    given, stamp = hashes.given, hashes.stamp
    read_with = f"{hash_code('readers')} {job.settings.reading!r}"
    file, left_out = run.files.add(given.name, hashes.sha256, read_with, hashes.hash_contents, force=force)
    if file.skipped:
        job.count(given.name, skipped=True)
    else:
        with run.db.one_thread():
            for delivery in next(begun.batches) if begun else _read_alone(job, run, replace(given, left_out=left_out)):
                add_delivery(run, file, delivery)
        file.rows_read, file.rows_rejected = job.files[-1]["rows_read"], job.files[-1]["rows_rejected"]
    # Otherwise the hash would not be that of the rows.
    if given.stamp() != stamp or (begun and begun.stamps.popleft() != stamp):
        raise refuse_changed_file(given.name)


def _holds_withdrawn_content(run: Run, hashes: Fingerprint) -> bool:
    """A store that has withdrawn nothing need not wait for a file's hash before it starts to read."""
    contents = run.files.contents
    if not contents.withdrawn or hashes.sha256 is None:
        return False
    streams = contents.find(hashes.sha256, hashes.hash_contents)
    return not contents.withdrawn.isdisjoint([hashes.sha256, *streams])


def load_files(job: Job, run: Run, *, force: bool = False) -> None:
    def is_sure_to_be_read(hashes: Fingerprint) -> bool:
        if hashes.given.part is not None:
            return False
        return force or not (run.files.has_seen(hashes.given.name) or _holds_withdrawn_content(run, hashes))

    run.files.contents.complete_withdrawn_files(hash_contents_if_unchanged)
    for is_sure, alike in groupby(map(Fingerprint, job.inputs), is_sure_to_be_read):
        # Files that cannot be skipped are checked while they are hashed, and while those before them are stored.
        files = list(alike)
        begun = _start_reading(job, run, [each.given for each in files]) if is_sure else None
        for hashes in files:
            _load_file(job, run, hashes, begun, force=force)
    job.lap("read")
    draw_conclusions(run)
    job.lap("reconcile")


def _name_some(files: list[str]) -> str:
    return ", ".join(files[:3]) + (" and more" if len(files) > 3 else "")


def _describe_withdrawn_files(run: Run) -> Iterator[str]:
    if files := run.files.withdrawn:
        yield (
            f"Of the skipped files, {count_of(len(files), 'was', 'were')} withdrawn by undo ({_name_some(files)}); "
            f"migrate --force reads {'it' if len(files) == 1 else 'them'}."
        )
    if archives := run.files.partly_withdrawn:
        yield f"Members that undo withdrew were left out of {_name_some(archives)}; migrate --force reads them."


def report_findings(job: Job, run: Run) -> Loaded:
    """Writes `rejected` and `warnings`, and closes the run's entry in the log."""
    db, repeated = run.db, run.files.find_repeated_run()
    close_run(run, repeats_run=repeated)
    number = repeated or run.number
    counts = db.run("SELECT rows_read, rows_rejected FROM run_log WHERE run = $run", run=number).fetchall()[0]
    tables = db.run("SELECT file, headers, own FROM headers WHERE run = $run", run=number).fetchall()
    headers = {file: names for file, names, _ in tables}
    window = {"run": number, "first_record": db.value("first_record_of_run", run=number)}
    for name, error in (("rejected", True), ("warnings", False)):
        parts = db.frames("run_findings", run.pace.rows, error=error, finding_order=_FINDING_ORDER, **window)
        job.write(name, (job.shape_findings(part, headers) for part in parts))

    summary, notes = describe_run(run)
    if repeated:
        notes.append(f"These are the files of run {repeated}, so its results are written again.")
    notes += _describe_withdrawn_files(run)
    own = {file: names for file, _, names in tables if names}
    return Loaded(number, counts, own, summary | {"repeats_run": repeated}, notes)


def load(
    files: Any, *, store: Place, out: Place | None = None, as_of: date | str | None = None, **options: Unpack[Options]
) -> Result:
    """Stores records that the DSB issued. ISINs are linked to the UPIs that are there; no parent is created."""
    today = day(as_of)
    with Job("load", files, out, options, store=store) as job:
        job.require_input()
        with open_store(job) as db:
            run = start_run(job, db, as_of=today, create=False)
            load_files(job, run)
            loaded = report_findings(job, run)
            return commit_run(run, job.finish(loaded.summary, loaded.notes, limited_rows=loaded.rows_read_and_rejected))
