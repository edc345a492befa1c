"""The attributes of an ISIN's parent: the ISIN's own, less those that its UPI does not have."""

from __future__ import annotations

from functools import cache

import polars as pl

from ..catalog import PRODUCT_CODES, UPI_LEVEL, product_trait
from ..catalog.columns import ATTRIBUTES, spread
from ..catalog.credit import INDEX_TERMS
from ..catalog.product import ISIN_LEVEL, key_columns
from ..catalog.underliers import LEGS, count
from ..columnar.frames import any_not_null, non_empty_columns, update
from ..normalize.flat_layout import UNASSIGNED
from ..normalize.underliers import upi_has

col = pl.col
_NONE = pl.lit(None)


@cache
def inherits(name: str) -> pl.Expr:
    """Whether the parent takes this column from the ISIN. An FX swap's currencies count, though they are derived."""
    return product_trait(
        lambda product, _: (
            name in key_columns(product, UPI_LEVEL) and (product.forwards or name in key_columns(product, ISIN_LEVEL))
        )
    )


def unassigned() -> pl.Expr:
    """Why an ISIN in the flat multi-asset layout has no parent that we can name."""
    first = pl.coalesce(pl.when(any_not_null(name)).then(pl.lit(name)) for name in UNASSIGNED)
    return pl.when(col("asset_class") == "Other").then(
        pl.format("the asset class of its {} cannot be worked out", first)
    )


def parent_attributes(isins: pl.DataFrame) -> pl.DataFrame:
    """`isins` has `underlier_upi` where the underlier is a swap. The result is not yet normalized."""
    frame = isins.with_columns(
        product_code=product_trait(lambda product, _: PRODUCT_CODES[product, UPI_LEVEL], pl.UInt8),
        level=pl.lit(UPI_LEVEL),
    )
    stated = {leg.characteristic for leg in LEGS}
    frame = frame.with_columns(
        pl.when(upi_has(name) if name in stated else inherits(name)).then(name).alias(name)
        for name in non_empty_columns(frame, ATTRIBUTES)
    )
    on_swap = {
        "underlying_instrument_upi": col("underlier_upi"),
        "underlying_instrument_isin": _NONE,
        "debt_seniority": _NONE,
    }
    frame = update(frame, any_not_null("underlier_upi"), on_swap)
    for leg in LEGS:
        if members := non_empty_columns(frame, leg.members):
            several = (count(*members) > 1) | (col(leg.characteristic) == "Basket")
            if leg is LEGS[0]:
                several |= col("underlying_asset_type") == "Basket"
            dropped = dict.fromkeys(non_empty_columns(frame, (*leg.members, *leg.details)), _NONE)
            frame = update(
                frame, upi_has(leg.characteristic) & several, dropped | {leg.characteristic: pl.lit("Basket")}
            )
    # Old ISINs carry placeholder terms beside a bond, and a seniority beside an index.
    indices = [
        name
        for stem in ("index", "index_prop")
        for name in spread(f"underlying_instrument_{stem}")
        if not name.startswith(("equity_", "commodities_"))
    ]
    frame = update(frame, any_not_null(*INDEX_TERMS) & ~any_not_null(*indices), dict.fromkeys(INDEX_TERMS, _NONE))
    frame = update(frame, any_not_null("debt_seniority") & any_not_null(*indices), {"debt_seniority": _NONE})
    return frame.select("asset_class", "instrument_type", "use_case", "level", *ATTRIBUTES)
