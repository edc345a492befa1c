"""The request that would get the DSB's UPI for each parent that is still local."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from ...catalog import UPI_LEVEL
from ...catalog.columns import HEADER
from ...pipeline.requests import build_requests
from ...store.rare import unpack_rare
from ...store.schema import columns_of, common, quoted
from .run import Run


def outstanding(run: Run) -> Iterator[pl.DataFrame]:
    """`upi`, and either its `request` or the `reason` why it has none. Each is made once, and kept.

    The first are in work when this returns, and the store may be used for other things until one is asked for.
    """
    db, columns = run.db, quoted((*HEADER, "identifier", "rare", *common(columns_of(UPI_LEVEL))))

    def requested(stored: pl.DataFrame) -> pl.DataFrame:
        return build_requests(unpack_rare(stored, columns_of(UPI_LEVEL)), run.codesets).with_columns(
            upi=stored["identifier"]
        )

    wanted = db.frame("to_request", made_with=run.made_with).iter_slices(run.pace.parent_rows)
    upis = (db.frame(f"SELECT {columns} FROM ledger.upis WHERE version IN (FROM batch)", each) for each in wanted)
    # These batches are narrow, so several can wait.
    return _kept(run, run.pace._replace(slack=3).map(requested, upis))


def _kept(run: Run, made: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    for part in made:
        run.db.insert("ledger.requests", part.with_columns(made_with=pl.lit(run.made_with)))
    yield from run.db.frames("requests", run.pace.rows)
