"""Writes what a run has changed into the journal."""

from __future__ import annotations

from ..store import crosswalk
from ..store.database import Database, steps
from .run import StoreRun

#: Each log and the columns that make a row of it. The first says what the row is about.
LOGS = {
    "answer_log": crosswalk.ANSWER,
    "break_log": ("identifier", "kind", "related", "attribute", "expected", "found", "subject"),
    "succession_log": ("identifier", "successor", "origin"),
    "retirement_log": ("record_id",),
    "expiry_log": ("record_id",),
}


def update_journal(run: StoreRun) -> None:
    """Ends each row of the journal that no longer holds, and adds those that now do."""
    db = run.db
    if run.new_answer_columns and not run.has_written_journal:
        _fill_new_answer_columns(db, run.new_answer_columns)

    has_successions, has_retirements, has_local_isins = db.row("logs_to_update")
    may_have_changed = {
        "answer_log": True,
        "break_log": True,
        "succession_log": has_successions,
        "retirement_log": has_retirements,
        "expiry_log": has_local_isins,
    }
    for log in LOGS:
        if may_have_changed[log] or db.values["whole_store"]:
            _update_log(db, log)
            if run.has_written_journal:
                db.run("drop_passing_rows", log=log)
    run.has_written_journal = True


def count_changed_answers(db: Database) -> int:
    """Returns how many ISINs had an answer before this run, and have another or none now."""
    return int(db.value("count_changed_answers"))


def _update_log(db: Database, log: str) -> None:
    subject, *others = LOGS[log]
    comparisons = [f"l.{subject} = h.{subject}"]
    comparisons += [f"l.{name} IS NOT DISTINCT FROM h.{name}" for name in others]
    db.run(
        "update_log" if db.values["last_run"] else "start_log",
        log=log,
        columns=", ".join(LOGS[log]),
        same=" AND ".join(comparisons),
        holding=steps()[f"{log}_holding"].strip(),
        scope=steps()[f"{log}_scope"].strip(),
    )


def _fill_new_answer_columns(db: Database, names: list[str]) -> None:
    """Gives the current answers their values of new columns. Otherwise every answer would count as changed."""
    db.run(
        "fill_answer_columns",
        assignments=", ".join(f"{name} = h.{name}" for name in names),
        holding=steps()["answer_log_holding"].strip(),
    )
