"""The request that would get the DSB's UPI for each parent that is still local."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import polars as pl

from ..catalog import UPI_LEVEL
from ..catalog.columns import HEADER
from ..pipeline.requests import build_requests
from ..reference import Codesets
from ..staging.parts import take_all
from ..store.columns import columns_of, quote_names, without_rare
from ..store.rare import unpack_rare
from .run import StoreRun


def _build(stored: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    return build_requests(unpack_rare(stored, columns_of(UPI_LEVEL)), codesets).with_columns(upi=stored["identifier"])


def start_requests(run: StoreRun) -> Iterator[pl.DataFrame]:
    """Has the pool build the requests that are not stored yet. The first are in work when this returns."""
    products = []
    if run.db.value("to_request"):
        columns = quote_names((*HEADER, "rare", *without_rare(columns_of(UPI_LEVEL))))
        for part in run.db.frames("products_to_request", run.pool.heavy_rows, columns=columns):
            products.append(run.pool.area.hold(part))
    # These batches are narrow, so several can wait.
    return run.pool.map(partial(_build, codesets=run.codesets), take_all(products), slack=2)


def store_requests(run: StoreRun, made: Iterator[pl.DataFrame]) -> None:
    """Keeps the result of `start_requests`, so that each request is built only once."""
    for part in made:
        run.db.insert("requests", part)


def read_outstanding_requests(run: StoreRun) -> Iterator[pl.DataFrame]:
    """Yields the `request` for each local `upi`, or the `reason` why the DSB would refuse it.

    Those with most `isins` come first. Each has a `sample_isin`, and its `product` and `short_name`.
    """
    described = "asset_class, instrument_type, use_case, short_name, return_or_payout_trigger"
    return run.db.frames("outstanding_requests", run.pool.rows, described=described)
