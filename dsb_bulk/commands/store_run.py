"""What every command that writes to the store does first and last."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import date

import duckdb

from .. import stopping
from ..errors import InputError, StoreError
from ..reconcile.current_versions import count_older_versions
from ..reconcile.journal import count_changed_answers
from ..reconcile.load import check_stored_records
from ..reconcile.run import StoreRun
from ..report.plurals import count_of
from ..report.result import Result
from ..report.text import Summary
from ..store import format1, schema
from ..store.connection import require_usable_path, writing
from ..store.database import Database
from ..store.published_copy import publish_copy
from .context import CommandContext
from .verdict import add_failure


@contextmanager
def open_store(context: CommandContext, *, must_exist: bool = False) -> Iterator[Database]:
    """Opens the run's store for writing, in one transaction that only `commit_run` commits."""
    assert context.store is not None
    if context.settings.publish:
        require_usable_path(context.settings.publish)
    if not context.store.exists():
        if must_exist:
            raise StoreError(f"{context.store}: no such store")
        # No file can be skipped, so the workers may load their libraries while the store is made.
        context.expect_inputs(context.inputs)
    with writing(context.store, context.settings.wait, context.settings.database) as db:
        yield db


def start_run(
    context: CommandContext, db: Database, *, as_of: date | None, create: bool, whole_store: bool = False
) -> StoreRun:
    """Begins a run in the store. If the code or the lists have changed, its records are checked again."""
    run = StoreRun(
        db,
        context.pool,
        command=context.command,
        given_lists=context.codesets if context.given_lists else None,
        as_of=as_of,
        create=create,
        whole_store=whole_store,
    )
    context.codesets = run.codesets
    if run.whole_store:
        check_stored_records(run)
    return run


def describe_run(context: CommandContext, run: StoreRun) -> tuple[Summary, list[str]]:
    """Returns what every writing run adds to its summary, and to the notes in it."""
    db = run.db
    before = run.before
    changed = count_changed_answers(db) if before.last_run else 0
    notes = []
    if not before.last_run:
        notes.append(f"There was no store, so this run created a new one: {context.store}")
    if run.is_stale:
        # Release 0.1.0 named its lists in another way, and did not keep them.
        is_first = before.concluded_with is None
        cause = "The code lists have" if run.has_new_lists else "dsb-bulk has"
        answers = count_of(changed, "answer")
        notes.append(f"{cause} changed, so the stored records were worked out again: {answers} changed.")
        if is_first and before.last_codesets_version != format1.SHIPPED_LISTS and not context.given_lists:
            notes.append(
                "The last run had lists of your own, which release 0.1.0 did not keep. Give --codesets once more."
            )
    older = count_older_versions(db)
    if older:
        notes.append(f"Records stored but not applied, as another version has a later timestamp: {older:,}.")
    more = {"run": run.number, "store_created": not before.last_run, "concluded_again": run.whole_store}
    return more | {"answers_changed": changed}, notes


def _publish_copy(context: CommandContext, run: StoreRun, summary: Summary) -> bool:
    """Publishes the copy for readers if one is wanted, and says so in the summary. Returns False if that fails."""
    target = context.settings.publish
    if target is None:
        return True
    assert context.store is not None
    try:
        publish_copy(run.db, context.store, target)
        summary["published"] = str(target)
    except StoreError as error:
        add_failure(summary, f"run {run.number} is stored, but its copy could not be published. {error}")
    context.lap("publish")
    summary["timings"] = context.list_timings()
    return summary["published"] is not None


def commit_run(
    context: CommandContext, run: StoreRun, result: Result, *, on_published: Callable[[], None] | None = None
) -> Result:
    """Commits the run, publishes its copy, and puts its outputs in place.

    After the commit nothing may claim that the store is as it was, so what fails then gives exit status 1.
    """
    if run.whole_store:
        schema.drop_old_conclusions(run.db)
    run.spare_full_row_groups()
    stopping.run_to_the_end()
    run.db.commit()
    stopping.note_commit()
    is_copy_in_place = _publish_copy(context, run, result.summary)
    try:
        if context.settings.publish:
            context.write_summary(result.summary)
        context.put_outputs_in_place()
    except (InputError, OSError) as error:
        context.outputs.discard()
        add_failure(result.summary, f"run {run.number} is stored, but its outputs could not be put in place. {error}")
        result.summary.update(out=None, outputs=[])
        return result
    if on_published and is_copy_in_place:
        # Without it the next run writes these answers once more, which does no harm.
        with suppress(duckdb.Error):
            on_published()
    return result
