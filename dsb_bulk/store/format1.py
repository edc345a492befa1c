"""Stores of format 1, which release 0.1.0 wrote: reading one as it is, and migrating it."""

from __future__ import annotations

import polars as pl

from ..catalog import ISIN_LEVEL, UPI_LEVEL
from ..catalog.columns import ATTRIBUTES, DERIVED
from ..catalog.marks import SAMPLE_REASON
from . import format2, schema, views
from .cells import encode_cells
from .columns import FINDING_NAMES, of_record
from .database import Database

col = pl.col
#: The `codesets_version` of the lists that release 0.1.0 shipped.
SHIPPED_LISTS = "854ce53319818ca2"
_SHARED = (
    "version, run, until_run, file_rank, source, file, row, input, identifier, origin, status_reason, product_key, "
    "key_hash, reference, template_version, short_name"
)
_COPIED = {
    "dsb_facts": ("run_log", "file_log", "headers", "redeliveries", "notices", "local_identifiers"),
    "dsb_journal": ("succession_log", "break_log", "retirement_log", "publications"),
}
_OLD_TABLES = "runs files headers upis isins terms lineage parents families links successions requests findings breaks"
_ROWS = 50_000


def _run_step(db: Database, step: str) -> None:
    db.run(
        step,
        shared=_SHARED,
        isin_level=ISIN_LEVEL,
        sample_reason=SAMPLE_REASON,
        finding_names=FINDING_NAMES,
        **schema.shared_columns(),
    )


def view_as_current_format(db: Database) -> None:
    """Gives the connection temporary views with today's names. The store is not changed."""
    _run_step(db, "format1_views")
    format2.view_journal(db, "format1_answers")
    _run_step(db, "format1_conclusions")
    views.create_views(db, temporary=True)


def _came_with_row(name: str) -> pl.Expr:
    """Tells whether a derived field was in the table. Format 1 noted that only for swaptions and FX swaps."""
    in_input = col("input").str.contains('"' + col(name).cast(pl.String) + '"', literal=True)
    was_noted = col("supplied").str.split(" ").list.contains(name)
    return (col("source") == "table") & was_noted.fill_null(in_input)


def _make_cells(db: Database) -> None:
    """Makes the `cells` of each table row and local record from its stored values."""
    selected = {"of_isin": of_record(ISIN_LEVEL), "of_upi": of_record(UPI_LEVEL)}
    for versions in db.frame("format1_records").iter_slices(_ROWS):
        rows = db.frame("format1_typed_rows", versions, **selected)
        came = {name: _came_with_row(name) for name in ATTRIBUTES | DERIVED if name in rows}
        cells = encode_cells(rows, db.frame("format1_changes", versions), came)
        db.insert("format1_cells", rows.select("record_id", cells))


def migrate(db: Database) -> None:
    """Keeps the facts and the journal. The run that follows in this transaction concludes the rest from them."""
    _run_step(db, "format1_views")
    format2.view_journal(db, "format1_answers")
    schema.create_tables(db, format2.MARKED_ANSWER_COLUMNS)
    _make_cells(db)
    db.run("format1_copy_records")
    db.run("format1_copy_answers")
    for schema_name, tables in _COPIED.items():
        for table in tables:
            db.run(f"INSERT INTO {schema_name}.{table} BY NAME FROM temp.{table}")
    for (view,) in db.run("SELECT view_name FROM duckdb_views() WHERE temporary AND NOT internal").fetchall():
        db.run(f"DROP VIEW temp.{view}")
    for table in _OLD_TABLES.split():
        db.run(f"DROP TABLE {db.values['old']}.{table}")
