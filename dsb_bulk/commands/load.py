"""`load`: store records. `migrate` begins in the same way."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple, Unpack

from ..paths import FilePath
from ..readers.sources import Input, Stamp, refuse_changed_file
from ..reconcile import results
from ..reconcile.fingerprints import Fingerprint, hash_contents_if_unchanged
from ..reconcile.load import load_batch, stage_checked_records, stage_for_store
from ..reconcile.run import StoreRun
from ..reconcile.steps import reconcile
from ..report.plurals import count_of
from ..report.result import Result
from ..staging import spark_output
from ..staging.batches import BatchPlace, StagedBatch
from ..version import READING_CODE, hash_code
from .arguments import Files, command
from .context import CommandContext
from .options import WritingOptions, day
from .store_run import commit_run, describe_run, open_store, start_run


class Loaded(NamedTuple):
    """What a run has read."""

    #: The run whose rows are reported. A retry reports those of the run that it repeats, and is judged by them.
    reported_run: int
    rows_read_and_rejected: tuple[int, int]
    #: The user's own columns of each table.
    passthrough_columns: dict[str, list[str]]
    summary: dict[str, Any]
    notes: list[str]


class _FilesInWork(NamedTuple):
    """Files that are being checked, one after the other."""

    batches: Iterator[Iterator[StagedBatch]]
    #: Of each file that has been opened, as it was before that.
    stamps: deque[Stamp | None]


def _start_reading(context: CommandContext, run: StoreRun, inputs: list[Input]) -> _FilesInWork:
    stamps: deque[Stamp | None] = deque()

    def open_in_turn() -> Iterator[Input]:
        for given in inputs:
            stamps.append(given.stamp())
            yield given

    context.expect_inputs(inputs)
    stage = partial(stage_for_store, codesets=run.codesets, area=run.pool.area, run_number=run.number)
    return _FilesInWork(context.stage_inputs(open_in_turn(), stage), stamps)


def _read_alone(context: CommandContext, run: StoreRun, given: Input) -> Iterator[StagedBatch]:
    if given.part is None:
        return next(_start_reading(context, run, [given]).batches)
    checked = spark_output.read_batches(given, run.codesets)
    batches = (stage_checked_records(each, BatchPlace(), run.pool.area, run.number) for each in checked)
    return context.count_rows(given, batches)


def _load_file(
    context: CommandContext, run: StoreRun, hashes: Fingerprint, begun: _FilesInWork | None, *, force: bool
) -> None:
    """Loads one file, unless it is to be skipped. With `begun`, its batches are the next of those in work."""
    given = hashes.given
    stamp = hashes.stamp
    read_with = f"{hash_code(*READING_CODE)} {context.settings.read_options!r}"
    file, left_out = run.files.add(given.name, hashes.sha256, read_with, hashes.hash_contents, force=force)
    if file.skipped:
        context.count(given.name, skipped=True)
    else:
        with run.db.one_thread():
            batches = next(begun.batches) if begun else _read_alone(context, run, replace(given, left_out=left_out))
            for batch in batches:
                load_batch(run, file, batch)
        file.rows_read = context.files[-1]["rows_read"]
        file.rows_rejected = context.files[-1]["rows_rejected"]
        if not left_out:
            run.files.add_contents(file, hashes.hash_contents)
    # Otherwise the hash would not be that of the rows.
    if given.stamp() != stamp or (begun and begun.stamps.popleft() != stamp):
        raise refuse_changed_file(given.name)


def _holds_withdrawn_content(run: StoreRun, hashes: Fingerprint) -> bool:
    """Tells whether an undo has withdrawn the file, or a member of it."""
    contents = run.files.contents
    # A store that has withdrawn nothing need not wait for a file's hash before it starts to read.
    if not contents.withdrawn or hashes.sha256 is None:
        return False
    streams = contents.find(hashes.sha256, hashes.hash_contents)
    return not contents.withdrawn.isdisjoint([hashes.sha256, *streams])


def load_files(context: CommandContext, run: StoreRun, *, force: bool = False) -> None:
    """Loads the inputs and reconciles. With `force`, unchanged and withdrawn files are read too."""

    def is_sure_to_be_read(hashes: Fingerprint) -> bool:
        if hashes.given.part is not None:
            return False
        return force or not (run.files.has_seen(hashes.given.name) or _holds_withdrawn_content(run, hashes))

    run.fit_database_to_size()
    run.files.contents.complete_withdrawn_files(hash_contents_if_unchanged)
    for is_sure, alike in groupby(map(Fingerprint, context.inputs), is_sure_to_be_read):
        # Files that cannot be skipped are checked while they are hashed, and while those before them are stored.
        files = list(alike)
        begun = _start_reading(context, run, [each.given for each in files]) if is_sure else None
        for hashes in files:
            _load_file(context, run, hashes, begun, force=force)
    context.lap("read")
    reconcile(run)
    context.lap("reconcile")


def _name_some(files: list[str]) -> str:
    return ", ".join(files[:3]) + (" and more" if len(files) > 3 else "")


def _describe_withdrawn_files(run: StoreRun) -> Iterator[str]:
    files = run.files.withdrawn
    if files:
        yield (
            f"Of the skipped files, {count_of(len(files), 'was', 'were')} withdrawn by undo ({_name_some(files)}); "
            f"migrate --force reads {'it' if len(files) == 1 else 'them'}."
        )
    archives = run.files.partly_withdrawn
    if archives:
        yield f"Members that undo withdrew were left out of {_name_some(archives)}; migrate --force reads them."


def report_findings(context: CommandContext, run: StoreRun) -> Loaded:
    """Writes `rejected` and `warnings`, and closes the run's entry in the log."""
    repeated = run.files.find_repeated_run()
    run.close(repeats_run=repeated)
    reported_run = repeated or run.number
    tables = results.read_table_headers(run.db, reported_run)
    headers = {table.file: table.headers for table in tables}
    for name, errors in (("rejected", True), ("warnings", False)):
        parts = results.read_findings(run, reported_run, errors=errors)
        context.write(name, (context.shape_findings(part, headers) for part in parts))

    summary, notes = describe_run(context, run)
    if repeated:
        notes.append(f"These are the files of run {repeated}, so its results are written again.")
    notes += _describe_withdrawn_files(run)
    return Loaded(
        reported_run=reported_run,
        rows_read_and_rejected=results.count_rows(run.db, reported_run),
        passthrough_columns={table.file: table.passthrough for table in tables if table.passthrough},
        summary=summary | {"repeats_run": repeated},
        notes=notes,
    )


@command
def load(
    files: Files,
    *,
    store: FilePath,
    out: FilePath | None = None,
    as_of: date | str | None = None,
    **options: Unpack[WritingOptions],
) -> Result:
    """Stores records that the DSB issued. ISINs are linked to the UPIs that are there; no parent is created.

    Args:
        as_of: The run's date, by which local ISINs expire and breaks are dated. The default is today.

    Returns:
        A result with `rejected` and `warnings`.

    Raises:
        InputError: A file or an argument cannot be used. The store is as it was.
        StoreError: The store is no store, or stays locked.

    Examples:
        >>> import dsb_bulk
        >>> result = dsb_bulk.load("data", store="loaded.duckdb")
        >>> result.ok, result.summary["run"]
        (True, 1)
    """
    today = day(as_of)
    with CommandContext("load", files, out, options, store=store) as context:
        context.require_input()
        with open_store(context) as db:
            run = start_run(context, db, as_of=today, create=False)
            load_files(context, run)
            loaded = report_findings(context, run)
            result = context.finish(loaded.summary, loaded.notes, limited_rows=loaded.rows_read_and_rejected)
            return commit_run(context, run, result)
