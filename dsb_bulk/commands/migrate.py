"""`migrate`: the nightly job."""

from __future__ import annotations

from datetime import date
from typing import Any, Unpack

from ..errors import InputError
from ..paths import FilePath
from ..reconcile.progress import progress_of_runs
from ..reconcile.requests import start_requests
from ..reconcile.run import StoreRun, read_state
from ..report.plurals import count_of
from ..report.result import Result
from . import feeds
from .context import CommandContext
from .load import load_files, report_findings
from .migrate_outputs import PublishedTo, describe_local_parents, find_published_to, write_answers
from .options import Limit, Options, day, threshold
from .store_run import commit_run, open_store, start_run

_MOST_DAYS_NAMED = 10


def _watch_feed(run: StoreRun, max_age: int | None) -> tuple[dict[str, list[str]], list[str]]:
    """The days that are missing from each daily series, and the failure if the newest file is too old."""
    stored = [name for (name,) in run.db.run("dated_files").fetchall()]
    given = [file.file for file in run.files.files if file.file not in run.files.withdrawn]
    as_of = run.db.values["as_of"]
    failure = None if max_age is None else feeds.check_age(given if run.files.files else stored, as_of, max_age)
    return feeds.find_missing_days([*stored, *given]), [failure] if failure else []


def _describe_missing_days(missing: dict[str, list[str]]) -> list[str]:
    return [
        f"{series} has no file for {', '.join(days[-_MOST_DAYS_NAMED:])}"
        + (
            f", nor for {count_of(len(days) - _MOST_DAYS_NAMED, 'earlier day')}."
            if len(days) > _MOST_DAYS_NAMED
            else "."
        )
        for series, days in missing.items()
    ]


def migrate(
    files: Any = None,
    *,
    store: FilePath,
    out: FilePath | None = None,
    full: bool = False,
    no_create: bool = False,
    as_of: date | str | None = None,
    max_breaks: Limit | None = None,
    max_new_breaks: Limit | None = None,
    max_age: int | None = None,
    since: int | None = None,
    force: bool = False,
    dry_run: bool = False,
    **options: Unpack[Options],
) -> Result:
    """The nightly job: loads ISIN and UPI records in any order, gives each ISIN its parent, and reconciles.

    The crosswalk has the ISINs read or changed since the last migration whose outputs were written, or after the run
    `since`, or with `full` all that are stored.
    """
    today = day(as_of)
    most_breaks, most_new_breaks = threshold("--max-breaks", max_breaks), threshold("--max-new-breaks", max_new_breaks)
    if max_age is not None and max_age < 0:
        raise InputError(f"--max-age takes a number of days, not {max_age}")
    with CommandContext("migrate", files, out, options, store=store) as context:
        if not context.inputs and not (context.store and context.store.exists()):
            raise InputError(f"{store}: no such store, and no files to start one from")
        with open_store(context) as db:
            if since is not None and not 0 <= since <= read_state(db).last_run:
                raise InputError(
                    f"--since {since}: that run has not happened; the last run is {read_state(db).last_run}"
                )
            run = start_run(context, db, as_of=today, create=not no_create)
            load_files(context, run, force=force)
            requests = start_requests(run)
            loaded = report_findings(context, run)
            published = db.value(
                "last_published", before=loaded.reported_run, published_to=int(find_published_to(context))
            )
            first_run = 1 + (published if since is None else since)
            counts = write_answers(
                context, run, requests, since=first_run, everything=full, own=loaded.passthrough_columns
            )

            waived, found_tonight = db.run("count_waived_breaks", first_run=loaded.reported_run).fetchall()[0]
            stored = counts["stored_isins"] + counts["stored_dsb_upis"]
            limits = [
                (most_breaks, counts["breaks_open"] - waived, stored, "open breaks"),
                (most_new_breaks, found_tonight, stored, "breaks found in this run"),
            ]
            missing_days, failures = _watch_feed(run, max_age)
            notes = [*loaded.notes, *describe_local_parents(counts), *_describe_missing_days(missing_days)]
            if waived:
                notes.append(f"Open breaks that are waived, and count towards no limit: {waived:,}.")
            summary = (
                loaded.summary | counts | {"breaks_waived": waived, "missing_days": missing_days, "dry_run": dry_run}
            )
            summary["progress"] = progress_of_runs(db)
            if dry_run:
                notes = ["This was a dry run, so the store has not changed.", *notes[loaded.summary["store_created"] :]]
                summary["store_created"] = False
            result = context.finish(summary, notes, limits, loaded.rows_read_and_rejected, failures)
            if dry_run:
                return result

            # A later --since leaves a gap, so it does not move the start of the next crosswalk.
            is_whole = full or first_run <= published + 1
            if is_whole:
                db.run(
                    "INSERT INTO publications VALUES ($run, $published_to)",
                    published_to=int(min(find_published_to(context), PublishedTo.RESULT)),
                )
            is_published = is_whole and result.ok and find_published_to(context) == PublishedTo.FILES
            mark = f"INSERT INTO publications VALUES ($run, {PublishedTo.FILES:d})" if is_published else None
            return commit_run(context, run, result, on_published=mark)
