"""The questions that `identify` asks of a store."""

from __future__ import annotations

from collections.abc import Iterable

import polars as pl

from ...catalog import UPI_LEVEL
from ...derive.references import REFERENCED
from ...store.columns import PER_ISIN, columns_of, of_upi
from ...store.database import Database


def find_upis(db: Database, product_keys: pl.Series) -> pl.DataFrame:
    """Returns, for each `product_key` that a DSB UPI has, its live `upi` with its names, or its `retired_upi`."""
    return db.frame("upis_of_products", product_keys.drop_nulls().to_frame("product_key"))


def find_underlying_upis(db: Database, upis: pl.Series) -> pl.DataFrame:
    """Returns what a swaption needs to know of those of these UPIs that the DSB has issued."""
    names = [name for name in REFERENCED if name not in PER_ISIN or name in columns_of(UPI_LEVEL)]
    return db.frame("underlying_upis", upis.to_frame("identifier"), columns=of_upi(names))


def list_local_upis(db: Database, upis: pl.Series) -> pl.Series:
    """Returns those of these UPIs that were made here."""
    return db.frame("local_upis_among", upis.to_frame("identifier"))["identifier"]


def list_stored_codes(db: Database, attributes: Iterable[str]) -> dict[str, list[str]]:
    """Returns the values that the DSB's stored UPIs have for each of these attributes."""
    names = [name for name in attributes if name in columns_of(UPI_LEVEL)]
    codes = db.frame("codes_of_upis", columns=of_upi(names))
    return dict(codes.group_by("attribute").agg("code").iter_rows())
