"""The attributes of an ISIN's parent: the ISIN's own, less those that its UPI does not have."""

from __future__ import annotations

from functools import cache

import polars as pl

from ..catalog import PRODUCT_CODES, UPI_LEVEL, product_trait
from ..catalog.additions import keep_added_values
from ..catalog.columns import ATTRIBUTES, HEADER, within
from ..catalog.product import ISIN_LEVEL, key_columns
from ..catalog.underliers import INDEX_TERMS, LEGS, count
from ..columnar import any_not_null, non_empty_columns, update_rows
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


def unassigned_reason() -> pl.Expr:
    """Why an ISIN in the flat multi-asset layout has no parent that we can name."""
    first = pl.coalesce(pl.when(any_not_null(name)).then(pl.lit(name)) for name in UNASSIGNED)
    return pl.when(col("asset_class") == "Other").then(
        pl.format("the asset class of its {} cannot be worked out", first)
    )


def _name_swap_by_upi(frame: pl.DataFrame) -> pl.DataFrame:
    """A swaption's parent rests on the parent of its swap."""
    dropped = dict.fromkeys(("underlying_instrument_isin", "debt_seniority"), _NONE)
    values = dropped | {"underlying_instrument_upi": col("underlier_upi")}
    return update_rows(frame, values, where=any_not_null("underlier_upi"))


def _replace_members_by_basket(frame: pl.DataFrame) -> pl.DataFrame:
    """A UPI names one underlier for a leg. Several are a Basket, of which it says no more."""
    for leg in LEGS:
        if members := non_empty_columns(frame, leg.members):
            is_basket = (count(*members) > 1) | (col(leg.characteristic) == "Basket")
            if leg is LEGS[0]:
                is_basket |= col("underlying_asset_type") == "Basket"
            dropped = dict.fromkeys(non_empty_columns(frame, (*leg.members, *leg.details)), _NONE)
            values = dropped | {leg.characteristic: pl.lit("Basket")}
            frame = update_rows(frame, values, where=is_basket, among=upi_has(leg.characteristic))
    return frame


def _drop_placeholders(frame: pl.DataFrame) -> pl.DataFrame:
    """Old ISINs carry placeholder terms beside a bond, and a seniority beside an index."""
    indices = ("underlying_instrument_index", "underlying_instrument_index_prop")
    on_index = any_not_null(*indices, *(within("credit_", name) for name in indices))
    frame = update_rows(frame, dict.fromkeys(INDEX_TERMS, _NONE), where=any_not_null(*INDEX_TERMS) & ~on_index)
    return update_rows(frame, {"debt_seniority": _NONE}, where=any_not_null("debt_seniority") & on_index)


def parent_attributes(isins: pl.DataFrame) -> pl.DataFrame:
    """`isins` has `underlier_upi` where the underlier is a swap. The result is not yet normalized."""
    frame = keep_added_values(isins).with_columns(
        product_code=product_trait(lambda product, _: PRODUCT_CODES[product, UPI_LEVEL], pl.UInt8),
        level=pl.lit(UPI_LEVEL),
    )
    characteristics = {leg.characteristic for leg in LEGS}
    frame = frame.with_columns(
        pl.when(upi_has(name) if name in characteristics else inherits(name)).then(name).alias(name)
        for name in non_empty_columns(frame, ATTRIBUTES)
    )
    frame = frame.pipe(_name_swap_by_upi).pipe(_replace_members_by_basket).pipe(_drop_placeholders)
    return frame.select(*HEADER, *ATTRIBUTES)
