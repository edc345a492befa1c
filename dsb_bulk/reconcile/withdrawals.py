"""Notes what an operator withdraws or waives."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from ..errors import InputError
from ..store.database import Database
from .fingerprints import hash_contents_if_unchanged
from .run import StoreRun, read_state


def require_undoable(db: Database, undone: int) -> None:
    """Raises an `InputError` unless the run with this number has brought facts that still stand."""
    found = db.run("undoable", undone=undone).fetchall()
    if not found:
        raise InputError(f"Run {undone} has not happened; the last run is {read_state(db).last_run}")
    command, repeats_run, undone_by, has_facts = found[0]
    if undone_by:
        raise InputError(f"Run {undone} was undone already, by run {undone_by}")
    if not has_facts:
        advice = f"; it repeated run {repeats_run}" if repeats_run else ""
        if command == "undo":
            advice += "; migrate --force brings a withdrawn file back"
        raise InputError(f"Run {undone} loaded nothing, so there is nothing to undo{advice}")


def withdraw_run(run: StoreRun, undone: int) -> list[str]:
    """Withdraws the files and waivers of an earlier run, and returns the names of the files."""
    run.db.run("withdraw_run", undone=undone)
    run.files.contents.complete_withdrawn_files(hash_contents_if_unchanged)
    return run.db.frame("withdrawn_files")["file"].to_list()


def has_changed_lists(db: Database, undone: int) -> bool:
    """Tells whether the run with this number stored code lists, which an undo leaves in place."""
    return bool(db.value("changed_lists", undone=undone))


def waive_breaks(db: Database, identifier: str, reason: str) -> int:
    """Waives the open breaks of an identifier, and returns their number."""
    return int(db.value("waive_breaks", identifier=identifier, reason=reason))


def read_breaks_of(run: StoreRun, identifier: str) -> Iterator[pl.DataFrame]:
    """Yields the open breaks of an identifier."""
    return run.db.frames("breaks_of_identifier", run.pool.rows, identifier=identifier)
