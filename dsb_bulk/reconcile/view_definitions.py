"""Checks that the store's views and macros are the ones that we made."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from ..store import views
from ..store.database import Database, steps
from ..store.meta import SCHEMAS
from .audit import DIFFERENCE


class Definition(NamedTuple):
    #: `view`, `table`, `table_macro` or `macro`.
    kind: str
    text: str


def _list_our_names() -> list[str]:
    text = "".join(steps()[step] for step in views.STEPS)
    created = re.findall(r"\{temp\} (?:VIEW|MACRO) (?:\{(\w+)\})?(\w+)", text)
    return [f"{SCHEMAS.get(schema, 'main')}.{name}" for schema, name in created]


def _read_until_closed(tokens: Iterator[str]) -> list[str]:
    """Returns the comma-separated items up to the bracket that closes them, without brackets or spaces."""
    items = [""]
    for token in tokens:
        if token == ")":
            break
        if token == ",":
            items.append("")
        elif token == "(":
            inner = _read_until_closed(tokens)
            has_no_order = items[-1].endswith(("EXCLUDE", "REPLACE"))
            items[-1] += ",".join(sorted(inner) if has_no_order else inner)
        else:
            items[-1] += token
    return items


def _normalize(definition: str) -> str:
    """Removes what changes when DuckDB saves a definition: the order in EXCLUDE and REPLACE, and a union's brackets."""
    tokens = re.findall(r"'[^']*'|\w+|\S", definition)
    return ",".join(_read_until_closed(iter(tokens)))


def read_definitions(db: Database) -> dict[str, Definition | None]:
    """Returns what the store has under the name of each of our views and macros. The user's own are left alone."""
    rows = db.run("view_definitions").fetchall()
    found = {name: Definition(kind, _normalize(text or "")) for name, kind, text in rows}
    return {name: found.get(name) for name in _list_our_names()}


def free_our_names(db: Database, stored: dict[str, Definition | None], run: int) -> list[str]:
    """Removes what has one of our names and cannot simply be replaced. A table is renamed, as it holds data.

    Args:
        db: The store.
        stored: The result of `read_definitions`.
        run: The number of this run, for the new names.

    Returns:
        A note for each table that was renamed.
    """
    notes = []
    for name, definition in stored.items():
        if definition and definition.kind == "table":
            short_name = name.partition(".")[2]
            db.run(f"ALTER TABLE {name} RENAME TO {short_name}_before_run_{run}")
            notes.append(f"A table had the name of the view {short_name}. It is now {short_name}_before_run_{run}.")
        elif definition and definition.kind == "macro":
            db.run(f"DROP MACRO {name}")
    return notes


def compare_definitions(db: Database, stored: dict[str, Definition | None]) -> pl.DataFrame:
    """Returns a frame of `DIFFERENCE`, after a run has made the views anew.

    Args:
        db: The store.
        stored: The result of `read_definitions` before that run.
    """
    rows = [
        ("views", name.removeprefix("main."), None, "replaced" if stored[name] else "dropped", None)
        for name, expected in read_definitions(db).items()
        if stored[name] != expected
    ]
    return pl.DataFrame(rows, DIFFERENCE, orient="row")
