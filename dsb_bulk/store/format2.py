"""Stores of format 2, which release 0.2.0 wrote: reading one as it is, and migrating it.

Format 3 notes in the journal whether an answer's parent is Deleted, and has a log of changed UPIs.
"""

from __future__ import annotations

from . import crosswalk, schema
from .database import Database

#: The columns of its table `answer_log`, and the one that `format2_marked_answers` adds.
MARKED_ANSWER_COLUMNS = (
    *("isin", "upi", "origin", "outcome", "reason", "isin_origin", "record_id", "run", "until_run"),
    "parent_deleted",
)


def view_journal(db: Database, answers: str) -> None:
    """Gives the connection today's journal as temporary views, from the table or view of format 2's answers."""
    added_since = [column.name for column in crosswalk.STORED if column.name not in MARKED_ANSWER_COLUMNS]
    db.run("format2_marked_answers", answers=answers)
    db.run(
        "format2_journal",
        added_since="".join(f", NULL AS {name}" for name in added_since),
        **schema.shared_columns(),
    )


def view_as_current_format(db: Database) -> None:
    """Lets the connection read the store as one of today's format. The store is not changed."""
    schema.use_schemas(db)
    view_journal(db, "dsb_journal.answer_log")


def migrate(db: Database) -> None:
    """Marks the answers whose parent was Deleted. The run that follows fills the log of changed UPIs."""
    schema.use_schemas(db)
    # A store that has just been migrated from format 1 has today's journal already.
    if "parent_deleted" not in schema.list_answer_columns(db):
        schema.create_conclusions(db)
        db.run("format2_marked_answers", answers="dsb_journal.answer_log")
        db.run("format2_migrate", **schema.shared_columns())
