"""Writes what a run has changed into the journal."""

from __future__ import annotations

from ..store.database import Database, steps

#: Each log and the columns that make a row of it. The first says what the row is about.
LOGS = {
    "answer_log": ("isin", "upi", "origin", "outcome", "reason", "isin_origin", "record_id"),
    "break_log": ("identifier", "kind", "related", "attribute", "expected", "found", "subject"),
    "succession_log": ("identifier", "successor", "origin"),
    "retirement_log": ("record_id",),
    "expiry_log": ("record_id",),
}


def update_journal(db: Database) -> None:
    """Ends each row that no longer holds, and adds those that now do."""
    needed = (True, True, *db.run("logs_to_update").fetchall()[0])
    for (log, columns), is_needed in zip(LOGS.items(), needed, strict=True):
        if is_needed or db.values["whole_store"]:
            first, *others = columns
            same = " AND ".join(
                [f"l.{first} = h.{first}", *(f"l.{name} IS NOT DISTINCT FROM h.{name}" for name in others)]
            )
            parts = {part: steps()[f"{log}_{part}"].strip() for part in ("holding", "scope")}
            db.run("update_log", log=log, columns=", ".join(columns), same=same, **parts)
            if db.values.get("has_concluded"):
                db.run("drop_passing_rows", log=log)
    db.run("log_progress")
    db.values["has_concluded"] = True
