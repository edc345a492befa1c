"""How far a migration has come, run by run."""

from __future__ import annotations

from typing import Any

from ..store.database import Database

_RUNS = 30


def progress_of_runs(db: Database) -> list[dict[str, Any]]:
    """The last runs, oldest first. A Deleted ISIN needs no parent, and is not counted."""
    return db.frame("progress_of_runs", most=_RUNS).to_dicts()
