"""A swaption's record only names its swap. A trade in it states that swap's rate, so the record borrows it."""

from __future__ import annotations

import polars as pl

from ..reference import Codesets
from .identifier_rules import is_otc
from .identifiers import describe_identifiers
from .stored import StoreAsOf

col = pl.col
IS_SWAPTION = col("asset_class").eq_missing("Rates") & col("use_case").eq_missing("Swaption")
RATE = ("reference_rate", "reference_rate_term_value", "reference_rate_term_unit")
#: A UPI names its swap in the first of these, and an ISIN in the second.
SWAP_IDENTIFIERS = ("underlying_instrument_upi", "underlying_instrument_isin")


def add_rates_of_swaps(records: pl.DataFrame, store: StoreAsOf, codesets: Codesets) -> pl.DataFrame:
    """Gives each swaption the rate and term of its swap, if that is stored and has one floating leg."""
    wanted = [name for name in RATE if name in records]
    identifiers = [name for name in SWAP_IDENTIFIERS if name in records]
    if not wanted or not identifiers:
        return records

    named = pl.coalesce(identifiers).cast(pl.String)
    records = records.with_columns(swap=pl.when(IS_SWAPTION, is_otc(named)).then(named))
    if not records["swap"].count():
        return records.drop("swap")

    columns = [*wanted, "other_leg_reference_rate"]
    swaps = describe_identifiers(store, codesets, records["swap"].drop_nulls().unique(), columns)
    swaps = swaps.filter(col("other_leg_reference_rate").is_null()).select(*wanted, swap="identifier")
    rates = records[["swap"]].join(swaps, "swap", "left", maintain_order="left")
    return records.drop("swap").with_columns(col(name).cast(pl.String).fill_null(rates[name]) for name in wanted)
