"""Reads and writes what a store notes about itself, such as its format."""

from __future__ import annotations

from .database import Database

#: The three parts of a store, and the schema that holds each.
SCHEMAS = {"facts": "dsb_facts", "conclusions": "dsb_conclusions", "journal": "dsb_journal"}


def read_meta(db: Database, key: str) -> str | None:
    """Returns the note with this key, or None."""
    return db.value("read_meta", key=key)


def write_meta(db: Database, key: str, value: str) -> None:
    """Adds or replaces a note."""
    db.run("write_meta", key=key, value=value)
