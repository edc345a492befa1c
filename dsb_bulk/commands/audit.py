"""`audit`: work every conclusion out afresh, and compare it with the stored one."""

from __future__ import annotations

from contextlib import AbstractContextManager
from itertools import chain
from typing import Unpack

import polars as pl

from ..errors import StoreError
from ..paths import FilePath
from ..reconcile.audit import DIFFERENCE, compare_conclusions, compare_journal
from ..reconcile.edits import find_edited_records
from ..reconcile.requests import start_requests, store_requests
from ..reconcile.run import StoreRun, read_state
from ..reconcile.steps import reconcile
from ..reconcile.view_definitions import compare_definitions, free_our_names, read_definitions
from ..report.plurals import count_of
from ..report.result import Result
from ..store.connection import copy_store, writing
from ..store.database import Database
from .arguments import command
from .context import CommandContext
from .options import WritingOptions
from .store_run import commit_run, describe_run, open_store, start_run

_MOST_SHOWN = 20
_MOST_NAMED = 5
_RESTORE = "Restore the store from a backup, or load the files into a new one"


def _describe_edits(edited: pl.DataFrame) -> str:
    named = [
        f"{subject} was {what}" + (f", and is no longer {origin}" if origin else "")
        for subject, what, origin in edited["subject", "stored", "expected"].head(_MOST_NAMED).rows()
    ]
    others = f"; and {edited.height - _MOST_NAMED:,} more" if edited.height > _MOST_NAMED else ""
    return f"{count_of(edited.height, 'stored record is', 'stored records are')} damaged: {'; '.join(named)}{others}"


def _compare(
    context: CommandContext, run: StoreRun, found: list[pl.DataFrame]
) -> tuple[dict[str, int], list[dict[str, str | None]]]:
    """Writes `differences`, starting with those already `found`, and returns their count by table and the first few."""
    db = run.db
    store_requests(run, start_requests(run))
    # A store that has just been migrated had no conclusions in today's tables.
    conclusions = compare_conclusions(db) if run.before.concluded_with else ()
    parts = [part for part in chain(found, compare_journal(db), conclusions) if part.height]
    context.write("differences", [DIFFERENCE.to_frame(), *parts])

    shown: list[dict[str, str | None]] = []
    for part in parts:
        shown += part.head(max(_MOST_SHOWN // len(parts), 3)).to_dicts()
    return {part["table"][0]: part.height for part in parts}, shown


def _open_store_or_copy(context: CommandContext, *, repair: bool) -> AbstractContextManager[Database]:
    if repair:
        return open_store(context, must_exist=True)
    assert context.store is not None
    copy = context.scratch / "audit.duckdb"
    copy_store(context.store, copy, context.settings.wait)
    return writing(copy, settings=context.settings.database)


@command
def audit(
    store: FilePath, *, repair: bool = False, out: FilePath | None = None, **options: Unpack[WritingOptions]
) -> Result:
    """Works every conclusion out afresh from the stored facts, and lists what differs.

    It works on a copy in the temporary folder. Open breaks are no difference.

    Args:
        repair: Work on the store itself, as a run. This also restores views that were dropped or replaced.

    Returns:
        A result with the `differences`. Without `repair`, it is `ok` only if there are none.

    Raises:
        StoreError: The store is missing, is no store, or stays locked. Or a repair finds a record edited by hand.

    Examples:
        >>> import dsb_bulk
        >>> dsb_bulk.audit("store.duckdb").differences.height
        0
    """
    with (
        CommandContext("audit", None, out, options, store=store) as context,
        _open_store_or_copy(context, repair=repair) as db,
    ):
        before = read_state(db)
        definitions = read_definitions(db)
        renamed = free_our_names(db, definitions, before.last_run + 1)
        run = start_run(
            context, db, as_of=before.last_as_of, create=bool(before.last_created_parents), whole_store=True
        )
        context.lap("read")
        edited = find_edited_records(run)
        if repair and edited.height:
            raise StoreError(f"{context.store}: {_describe_edits(edited)}. Nothing was repaired. {_RESTORE}")
        reconcile(run)
        run.close()
        context.lap("reconcile")

        # A store that has just been migrated had the views of its own format.
        views = [compare_definitions(db, definitions)] if before.concluded_with else []
        by_table, shown = _compare(context, run, [edited, *views])
        count = sum(by_table.values())
        summary, notes = describe_run(context, run)
        summary |= {"differences": count, "differences_by_table": by_table, "top_differences": shown}
        differences = count_of(count, "difference")
        answers = count_of(summary["answers_changed"], "answer")
        if repair:
            done = f"Run {run.number} worked every conclusion out afresh and put {differences} right"
            result = context.finish(summary, [f"{done}: {answers} changed.", *renamed, *notes])
            return commit_run(context, run, result)

        notes = [f"Every conclusion was worked out afresh, as of run {before.last_run}."]
        if edited.height:
            notes.append(f"{_describe_edits(edited)}. audit --repair cannot mend that. {_RESTORE}.")
        elif count and run.is_stale:
            notes.append("The store was last written by another dsb-bulk. The next writing run brings it up to date.")
        elif count:
            notes.append(f"audit --repair puts {'it' if count == 1 else 'them'} right, which changes {answers}.")
        return context.finish(summary | {"run": None}, notes, failures=[differences] if count else [])
