"""Reads a store's current records."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from ..catalog import ISIN_LEVEL, UPI_LEVEL
from ..catalog.marks import FIRDS_REASON, LOCAL_MARK, LOCAL_REASON
from .columns import isin_status, of_record
from .database import Database

col = pl.col
_ROWS = 50_000
_STEPS = {UPI_LEVEL: "export_upis", ISIN_LEVEL: "export_isins"}


def _mark_status_reason(rows: pl.DataFrame) -> pl.DataFrame:
    """Makes each record that is not the DSB's say so, wherever it goes."""
    is_local = col("origin") == "local"
    has_mark = col("status_reason").str.starts_with(LOCAL_MARK).fill_null(False)
    reason = (
        pl.when(is_local & ~has_mark)
        .then(pl.lit(LOCAL_REASON))
        .when(col("source") == "firds")
        .then(pl.lit(FIRDS_REASON))
        .otherwise("status_reason")
    )
    parent = pl.when(is_local).then("linked_upi").otherwise("parent_upi")
    return rows.with_columns(status_reason=reason, parent_upi=parent)


def has_firds_isins(db: Database) -> bool:
    """Tells whether any ISIN is known from FIRDS alone."""
    return bool(db.value("has_firds_isins"))


def read_records(db: Database, level: str | None, origin: str | None, *, as_json: bool) -> Iterator[pl.DataFrame]:
    """Yields the current UPIs and then the ISINs. With `as_json` they have their `input`, and none is from FIRDS."""
    for each, step in _STEPS.items():
        if level in (None, each):
            columns = of_record(each, "product_key", "source", status=isin_status())
            for rows in db.frames(step, _ROWS, columns=columns, origin=origin, as_json=as_json):
                yield _mark_status_reason(rows)
