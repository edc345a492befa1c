"""`audit`: work every conclusion out afresh, and compare it with the stored one."""

from __future__ import annotations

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
from .context import CommandContext
from .options import Options
from .store_run import close_run, commit_run, describe_run, open_store, start_run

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
    shown = [row for part in parts for row in part.head(max(_MOST_SHOWN // len(parts), 3)).iter_rows(named=True)]
    return {part["table"][0]: part.height for part in parts}, shown


def audit(store: FilePath, *, repair: bool = False, out: FilePath | None = None, **options: Unpack[Options]) -> Result:
    """`differences` has whatever the store concludes otherwise than its facts give. Open breaks are no difference.

    It works on a copy in the temporary folder. With `repair`, it works on the store, and the result is a run.
    A repair also restores views that were dropped or replaced. It is refused if a stored record was edited by hand.
    """
    with CommandContext("audit", None, out, options, store=store) as context:
        assert context.store is not None
        if repair:
            opened = open_store(context, must_exist=True)
        else:
            copy_store(context.store, copy := context.scratch / "audit.duckdb", context.settings.wait)
            opened = writing(copy, settings=context.settings.database)
        with opened as db:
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
            close_run(run)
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
                return commit_run(
                    context, run, context.finish(summary, [f"{done}: {answers} changed.", *renamed, *notes])
                )
            notes = [f"Every conclusion was worked out afresh, as of run {before.last_run}."]
            if edited.height:
                notes.append(f"{_describe_edits(edited)}. audit --repair cannot mend that. {_RESTORE}.")
            elif count and run.is_stale:
                notes.append(
                    "The store was last written by another dsb-bulk. The next writing run brings it up to date."
                )
            elif count:
                notes.append(f"audit --repair puts {'it' if count == 1 else 'them'} right, which changes {answers}.")
            return context.finish(summary | {"run": None}, notes, failures=[differences] if count else [])
