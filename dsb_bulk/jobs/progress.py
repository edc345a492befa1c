"""How far a migration has come, run by run."""

from __future__ import annotations

from typing import Any

import polars as pl

from ..store.gateway import Gateway

_RUNS = 30


def progress_of_runs(db: Gateway) -> list[dict[str, Any]]:
    """The last runs, oldest first. ISINs that are Deleted or were rejected need no parent, and are not counted."""
    share = pl.when(pl.col("isins") > 0).then(pl.col("isins_with_dsb_parent") / pl.col("isins"))
    return db.frame("progress_of_runs", most=_RUNS).with_columns(share_with_dsb_parent=share).to_dicts()
