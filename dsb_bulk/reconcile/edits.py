"""Finds stored records that are no longer as they came. A repair must not take those for the truth."""

from __future__ import annotations

import polars as pl

from .audit import DIFFERENCE, has_same_columns
from .load import DIGEST
from .run import StoreRun

col = pl.col
_EVIDENCE = ("isin_versions", "upi_versions", "findings")


def _find_edited_versions(run: StoreRun) -> pl.DataFrame:
    """Returns the accepted records that do not have the digest that was taken when they were last checked."""
    # A digest is a hash by polars, so one of another release of polars proves nothing.
    if pl.__version__ not in (run.before.concluded_with or "").split():
        return pl.DataFrame(schema={"record_id": pl.Int64, "identifier": pl.String})
    suspects = run.db.frame("suspect_versions").with_columns(col("last_update_date_time").cast(pl.Datetime("us")))
    # New code or lists may read a record otherwise. Its text then still gives the old digest with the old reading.
    has_other_text = col("digest") != DIGEST
    has_other_cells = (col("source") == "table") & (not run.is_stale)
    return suspects.filter(has_other_text | has_other_cells)["record_id", "identifier"]


def find_edited_records(run: StoreRun) -> pl.DataFrame:
    """Returns a frame of `DIFFERENCE` with each record that was edited or removed by hand.

    Args:
        run: A run that has checked every stored record again, and still has the old conclusions beside its own.
    """
    if not all(has_same_columns(run.db, table) for table in _EVIDENCE):
        return DIFFERENCE.to_frame()
    return run.db.frame("edited_records", _find_edited_versions(run), is_same_code=not run.is_stale).cast(DIFFERENCE)
