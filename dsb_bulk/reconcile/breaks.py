"""Finds the breaks and the open rejections. The rules are in breaks.sql."""

from __future__ import annotations

from ..store.database import Database


def find_breaks(db: Database) -> None:
    """Fills `found_breaks` for all that the run has touched, and decides which rejections still stand."""
    db.run("find_touched")
    db.run("find_breaks")
    if db.value("has_rejections"):
        db.run("set_open_rejections")
