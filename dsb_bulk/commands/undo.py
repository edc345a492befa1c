"""`undo` and `waive`: what an operator tells the store. Each is a run of its own."""

from __future__ import annotations

from typing import Unpack

from ..errors import InputError
from ..paths import FilePath
from ..reconcile import withdrawals
from ..reconcile.requests import start_requests
from ..reconcile.run import read_state
from ..reconcile.steps import reconcile
from ..report.plurals import count_of
from ..report.result import Result
from .arguments import command
from .context import CommandContext
from .migrate_outputs import describe_answers, write_answers
from .options import WritingOptions
from .store_run import commit_run, describe_run, open_store, start_run

_MOST_FILES_NAMED = 3


def _name_files(files: list[str]) -> str:
    if not files:
        return "its waiver"
    named = ", ".join(files[:_MOST_FILES_NAMED])
    others = len(files) - _MOST_FILES_NAMED
    return f"{named} and {others:,} more" if others > 0 else named


@command
def undo(run: int, *, store: FilePath, out: FilePath | None = None, **options: Unpack[WritingOptions]) -> Result:
    """Withdraws what a run loaded, issued or waived, as a new run.

    A record that another file also delivered stays, and so do the answers for the days before the undo.

    Args:
        run: The number of the run to withdraw, from the view `runs`.

    Returns:
        A result like that of `migrate`, whose `crosswalk` has the answers that have changed.

    Raises:
        InputError: The run has not happened, loaded nothing, or was undone already.
        StoreError: The store is missing, is no store, or stays locked.

    Examples:
        >>> import dsb_bulk
        >>> result = dsb_bulk.undo(1, store="store.duckdb")
        >>> result.crosswalk["outcome"].unique().to_list()
        ['withdrawn']
    """
    with CommandContext("undo", None, out, options, store=store) as context, open_store(context, must_exist=True) as db:
        withdrawals.require_undoable(db, run)
        before = read_state(db)
        undoing = start_run(context, db, as_of=before.last_as_of, create=bool(before.ever_created_parents))
        files = withdrawals.withdraw_run(undoing, run)
        reconcile(undoing)
        undoing.close()
        context.lap("reconcile")

        requests = start_requests(undoing)
        counts = write_answers(context, undoing, requests, since=undoing.number, everything=False, passthrough={})
        summary, notes = describe_run(context, undoing)
        summary |= counts | {"undone_run": run, "files_withdrawn": files}
        answers = count_of(summary["answers_changed"], "answer")
        notes.insert(0, f"Run {undoing.number} withdrew run {run} ({_name_files(files)}): {answers} changed.")
        if withdrawals.has_changed_lists(db, run):
            notes.append(f"The code lists of run {run} stay; --codesets changes them.")
        notes += describe_answers(counts)
        return commit_run(context, undoing, context.finish(summary, notes))


@command
def waive(identifier: str, *, store: FilePath, reason: str, **options: Unpack[WritingOptions]) -> Result:
    """Keeps the open breaks of an ISIN or UPI out of the limits, until they change.

    Args:
        identifier: The ISIN or UPI that has the breaks.
        reason: Why they are waived. It is shown in the column `waiver`.

    Returns:
        A result whose `breaks` has the waived breaks.

    Raises:
        InputError: The identifier has no open break, or the reason is empty.
        StoreError: The store is missing, is no store, or stays locked.

    Examples:
        >>> import dsb_bulk
        >>> identifier = dsb_bulk.sql("SELECT min(identifier) FROM breaks", "store.duckdb").item()
        >>> result = dsb_bulk.waive(identifier, store="store.duckdb", reason="Raised with the DSB")
        >>> result.breaks["waiver"][0]
        'Raised with the DSB'
    """
    identifier = identifier.strip().upper()
    reason = reason.strip()
    if not reason:
        raise InputError("--reason must say why the breaks are waived")
    with (
        CommandContext("waive", None, None, options, store=store) as context,
        open_store(context, must_exist=True) as db,
    ):
        before = read_state(db)
        run = start_run(context, db, as_of=before.last_as_of, create=bool(before.last_created_parents))
        reconcile(run)
        count = withdrawals.waive_breaks(db, identifier, reason)
        if not count:
            raise InputError(f"{identifier} has no open break in {store}")
        run.close()

        context.write("breaks", withdrawals.read_breaks_of(run, identifier))
        summary, notes = describe_run(context, run)
        notes.insert(0, f"Run {run.number} waived the open breaks of {identifier}: {count:,}.")
        return commit_run(context, run, context.finish(summary | {"breaks_waived": count}, notes))
