"""The code lists that a store remembers."""

from __future__ import annotations

import json

import polars as pl

from ..paths import FilePath
from ..reference import Codesets
from ..reference.tables import StoredTable
from .database import Database

_STORED = dict.fromkeys(("name", "digest", "notes"), pl.String()) | {"content": pl.Binary()}


def read_code_lists(db: Database, given: FilePath | None) -> Codesets:
    """Returns the lists in the folder that was given, or else those that the store remembers."""
    if given is not None:
        return Codesets(given)
    stored = db.run("stored_lists").fetchall()
    return Codesets(
        stored=[StoredTable(name, digest, json.loads(notes), content) for name, digest, notes, content in stored]
    )


def store_code_lists(db: Database, codesets: Codesets) -> None:
    """Adds each of the user's lists that has changed, and notes each that has gone."""
    before = {name: digest for name, digest, *_ in db.run("stored_lists").fetchall()}
    now = {name: table for name, table in codesets.tables.items() if table.supplied}
    changed = [table for name, table in now.items() if before.get(name) != table.digest]
    rows = [(table.name, table.digest, json.dumps(table.notes), table.to_parquet()) for table in changed]
    gone = [(name, None, None, None) for name in before if name not in now]
    db.insert("code_lists", pl.DataFrame([*rows, *gone], _STORED, orient="row").with_columns(run=db.values["run"]))
