"""`migrate`: the nightly job."""

from __future__ import annotations

from datetime import date
from functools import partial
from typing import Unpack

from ..errors import InputError
from ..paths import FilePath
from ..reconcile import results
from ..reconcile.progress import read_progress
from ..reconcile.requests import start_requests
from ..reconcile.results import PublishedTo
from ..reconcile.run import StoreRun, read_state
from ..report.plurals import count_of
from ..report.result import Result
from ..store.database import Database
from . import feeds
from .arguments import Files, command
from .context import CommandContext
from .load import load_files, report_findings
from .migrate_outputs import describe_answers, find_published_to, write_answers
from .options import Limit, WritingOptions, day, threshold
from .store_run import commit_run, open_store, start_run

_MOST_DAYS_NAMED = 10


def _watch_feed(run: StoreRun, max_age: int | None) -> tuple[dict[str, list[str]], list[str]]:
    """Returns the days that are missing from each daily series, and the failure if the newest file is too old."""
    stored = results.list_dated_files(run.db)
    given = [file.file for file in run.files.files if file.file not in run.files.withdrawn]
    missing_days = feeds.find_missing_days([*stored, *given])
    if max_age is None:
        return missing_days, []
    failure = feeds.check_age(given if run.files.files else stored, run.db.values["as_of"], max_age)
    return missing_days, [failure] if failure else []


def _describe_missing_days(missing: dict[str, list[str]]) -> list[str]:
    notes = []
    for series, days in missing.items():
        note = f"{series} has no file for {', '.join(days[-_MOST_DAYS_NAMED:])}"
        if len(days) > _MOST_DAYS_NAMED:
            note += f", nor for {count_of(len(days) - _MOST_DAYS_NAMED, 'earlier day')}"
        notes.append(f"{note}.")
    return notes


def _require_past_run(db: Database, since: int) -> None:
    last_run = read_state(db).last_run
    if not 0 <= since <= last_run:
        raise InputError(f"--since {since}: that run has not happened; the last run is {last_run}")


def _commit_as_published(context: CommandContext, run: StoreRun, result: Result) -> Result:
    """Commits, and notes that the next crosswalk can start after this run."""
    published_to = find_published_to(context)
    results.note_publication(run.db, min(published_to, PublishedTo.RESULT))
    if published_to != PublishedTo.FILES or not result.ok:
        return commit_run(context, run, result)
    # The files count only once they have their names, which is after the commit.
    note_files = partial(results.note_publication, run.db, PublishedTo.FILES)
    return commit_run(context, run, result, on_published=note_files)


@command
def migrate(
    files: Files | None = None,
    *,
    store: FilePath,
    out: FilePath | None = None,
    full: bool = False,
    no_create: bool = False,
    as_of: date | str | None = None,
    max_breaks: Limit | None = None,
    max_new_breaks: Limit | None = None,
    max_unanswered: Limit | None = None,
    max_age: int | None = None,
    since: int | None = None,
    force: bool = False,
    dry_run: bool = False,
    **options: Unpack[WritingOptions],
) -> Result:
    """Runs the nightly job: loads ISIN and UPI records in any order, gives each ISIN its parent, and reconciles.

    A limit is a count such as 10, or a share such as "0.5%". A run over a limit is still stored, but is not `ok`.

    Args:
        full: Give the crosswalk of all stored ISINs. By default it has those that were read or have changed since
            the last migration whose outputs were written.
        no_create: Make no local parents.
        as_of: The run's date, by which answers and breaks are dated and local ISINs expire. The default is today.
        max_breaks: The limit on open breaks that are not waived.
        max_new_breaks: The limit on those of them that this run found.
        max_unanswered: The limit on stored ISINs that are not Deleted and have no reportable UPI.
        max_age: The most days from the newest dated file to `as_of`.
        since: Give every answer that changed after this run.
        force: Read unchanged and withdrawn files too.
        dry_run: Give the outputs, and change nothing in the store.

    Returns:
        A result with `crosswalk`, `upi_changes`, `breaks`, `superseded`, `requests`, `cannot_request`, `rejected`
        and `warnings`.

    Raises:
        InputError: A file or an argument cannot be used. The store is as it was.
        StoreError: The store is no store, or stays locked.

    Examples:
        >>> import dsb_bulk
        >>> night = dsb_bulk.migrate("data", store="new.duckdb")
        >>> night.ok
        True
        >>> night.crosswalk.filter(outcome="matched")["isin", "reportable_upi"].row(0)
        ('EZ...', 'QZ...')
    """
    today = day(as_of)
    most_breaks = threshold("--max-breaks", max_breaks)
    most_new_breaks = threshold("--max-new-breaks", max_new_breaks)
    most_unanswered = threshold("--max-unanswered", max_unanswered)
    if max_age is not None and max_age < 0:
        raise InputError(f"--max-age takes a number of days, not {max_age}")

    with CommandContext("migrate", files, out, options, store=store) as context:
        if not context.inputs and not (context.store and context.store.exists()):
            raise InputError(f"{store}: no such store, and no files to start one from")
        with open_store(context) as db:
            if since is not None:
                _require_past_run(db, since)
            run = start_run(context, db, as_of=today, create=not no_create)
            load_files(context, run, force=force)
            requests = start_requests(run)
            loaded = report_findings(context, run)

            last_published = results.find_last_published(db, find_published_to(context), before=loaded.reported_run)
            after_run = last_published if since is None else since
            counts = write_answers(
                context, run, requests, since=after_run + 1, everything=full, passthrough=loaded.passthrough_columns
            )

            waived, found_tonight = results.count_breaks(db, first_run=loaded.reported_run)
            stored = counts["stored_isins"] + counts["stored_dsb_upis"]
            limits = [
                (most_breaks, counts["breaks_open"] - waived, stored, "open breaks"),
                (most_new_breaks, found_tonight, stored, "breaks found in this run"),
                (most_unanswered, counts["isins_unanswered"], counts["isins_live"], "ISINs without a reportable UPI"),
            ]
            missing_days, failures = _watch_feed(run, max_age)
            summary = {
                **loaded.summary,
                **counts,
                "breaks_waived": waived,
                "missing_days": missing_days,
                "dry_run": dry_run,
                "progress": read_progress(db).to_dicts(),
            }
            notes = [*loaded.notes, *describe_answers(counts), *_describe_missing_days(missing_days)]
            if waived:
                notes.append(f"Open breaks that are waived, and count towards no limit: {waived:,}.")
            if dry_run:
                if summary["store_created"]:
                    # The first note says that a store was created.
                    del notes[0]
                    summary["store_created"] = False
                notes.insert(0, "This was a dry run, so the store has not changed.")
            result = context.finish(summary, notes, limits, loaded.rows_read_and_rejected, failures)

            if dry_run:
                return result
            # A later --since leaves a gap, so it does not move the start of the next crosswalk.
            if after_run > last_published and not full:
                return commit_run(context, run, result)
            return _commit_as_published(context, run, result)
