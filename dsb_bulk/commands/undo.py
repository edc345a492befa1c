"""`undo` and `waive`: what an operator tells the store. Each is a run of its own."""

from __future__ import annotations

from typing import Unpack

from ..errors import InputError
from ..paths import FilePath
from ..reconcile.fingerprints import hash_contents_if_unchanged
from ..reconcile.requests import start_requests
from ..reconcile.run import read_state
from ..reconcile.steps import reconcile
from ..report.plurals import count_of
from ..report.result import Result
from ..store.database import Database
from .context import CommandContext
from .migrate_outputs import describe_local_parents, write_answers
from .options import Options
from .store_run import close_run, commit_run, describe_run, open_store, start_run


def _require_undoable(db: Database, run: int) -> None:
    found = db.run("undoable", undone=run).fetchall()
    if not found:
        raise InputError(f"Run {run} has not happened; the last run is {read_state(db).last_run}")
    command, repeats_run, undone_by, has_facts = found[0]
    if undone_by:
        raise InputError(f"Run {run} was undone already, by run {undone_by}")
    if not has_facts:
        advice = f"; it repeated run {repeats_run}" if repeats_run else ""
        advice += "; migrate --force brings a withdrawn file back" if command == "undo" else ""
        raise InputError(f"Run {run} loaded nothing, so there is nothing to undo{advice}")


def undo(run: int, *, store: FilePath, out: FilePath | None = None, **options: Unpack[Options]) -> Result:
    """Withdraws what a run loaded, issued or waived. The crosswalk has the answers that this changes.

    A record that another file also delivered stays, and the past stays as `crosswalk_as_of` told it.
    """
    with CommandContext("undo", None, out, options, store=store) as context, open_store(context, must_exist=True) as db:
        _require_undoable(db, run)
        before = read_state(db)
        this = start_run(context, db, as_of=before.last_as_of, create=bool(before.ever_created_parents))
        db.run("withdraw_run", undone=run)
        this.files.contents.complete_withdrawn_files(hash_contents_if_unchanged)
        reconcile(this)
        close_run(this)
        context.lap("reconcile")
        counts = write_answers(context, this, start_requests(this), since=this.number, everything=False, own={})
        summary, notes = describe_run(context, this)
        files = [name for (name,) in db.run("withdrawn_files").fetchall()]
        what = ", ".join(files[:3]) + (f" and {len(files) - 3:,} more" if len(files) > 3 else "") or "its waiver"
        notes = [
            f"Run {this.number} withdrew run {run} ({what}): {count_of(summary['answers_changed'], 'answer')} changed.",
            *notes,
        ]
        if db.value("SELECT count(*) FROM code_lists WHERE run = $undone", undone=run):
            notes.append(f"The code lists of run {run} stay; --codesets changes them.")
        summary |= counts | {"undone_run": run, "files_withdrawn": files}
        return commit_run(context, this, context.finish(summary, [*notes, *describe_local_parents(counts)]))


def waive(identifier: str, *, store: FilePath, reason: str, **options: Unpack[Options]) -> Result:
    """Keeps the open breaks of an ISIN or UPI out of the limits, until they change. `breaks` has them."""
    identifier = identifier.strip().upper()
    if not reason.strip():
        raise InputError("--reason must say why the breaks are waived")
    with (
        CommandContext("waive", None, None, options, store=store) as context,
        open_store(context, must_exist=True) as db,
    ):
        before = read_state(db)
        run = start_run(context, db, as_of=before.last_as_of, create=bool(before.last_created_parents))
        reconcile(run)
        if not (count := db.value("waive_breaks", identifier=identifier, reason=reason.strip())):
            raise InputError(f"{identifier} has no open break in {store}")
        close_run(run)
        context.write(
            "breaks", db.frames("FROM breaks WHERE identifier = $id ORDER BY ALL", run.pool.rows, id=identifier)
        )
        summary, notes = describe_run(context, run)
        notes = [f"Run {run.number} waived the open breaks of {identifier}: {count:,}.", *notes]
        return commit_run(context, run, context.finish(summary | {"breaks_waived": count}, notes))
