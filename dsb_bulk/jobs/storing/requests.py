"""The request that would get the DSB's UPI for each parent that is still local."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import polars as pl

from ...catalog import UPI_LEVEL
from ...catalog.columns import HEADER
from ...pipeline.requests import build_requests
from ...reference import Codesets
from ...store.columns import columns_of, quote_names, without_rare
from ...store.rare import unpack_rare
from .run import Run


def _build(stored: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    return build_requests(unpack_rare(stored, columns_of(UPI_LEVEL)), codesets).with_columns(upi=stored["identifier"])


def start_requests(run: Run) -> Iterator[pl.DataFrame]:
    """Each is made once, and kept by `store_requests`. The first are in work when this returns."""
    products = run.job.spool(whole_batches=True)
    if run.db.value("to_request"):
        columns = quote_names((*HEADER, "rare", *without_rare(columns_of(UPI_LEVEL))))
        for part in run.db.frames("products_to_request", run.pace.heavy_rows, columns=columns):
            products.append(part)
    # These batches are narrow, so several can wait.
    return run.pace._replace(slack=3).spread(partial(_build, codesets=run.codesets), products.drain())


def store_requests(run: Run, made: Iterator[pl.DataFrame]) -> None:
    for part in made:
        run.db.insert("requests", part)
