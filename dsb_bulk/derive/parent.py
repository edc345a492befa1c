"""The attributes of an ISIN's parent: the ISIN's own, less those that its UPI does not have.

The DSB's documents give no rule for this. It rests on comparing each product's two templates, and on real records.
"""

from __future__ import annotations

from functools import cache

import polars as pl

from ..catalog import PRODUCT_CODES, UPI_LEVEL, Product, product_trait
from ..catalog.additions import keep_added_values
from ..catalog.columns import ATTRIBUTES, HEADER, within
from ..catalog.product import ISIN_LEVEL, key_columns
from ..catalog.underliers import FIRST_LEGS, INDEX_TERMS, LEGS, Leg, count
from ..columnar import RowUpdate, any_not_null, non_empty_columns
from ..normalize.flat_layout import UNASSIGNED
from ..normalize.underliers import upi_has

col = pl.col
_NULL = pl.lit(None)
_CHARACTERISTICS = {leg.characteristic for leg in LEGS}
_INDICES = ("underlying_instrument_index", "underlying_instrument_index_prop")
_IS_ON_INDEX = any_not_null(*_INDICES, *(within("credit_", name) for name in _INDICES))

#: The underlier of a swaption's parent is the parent of its swap.
_NAME_SWAP_BY_UPI = RowUpdate(
    {"underlying_instrument_upi": col("underlier_upi"), "underlying_instrument_isin": _NULL, "debt_seniority": _NULL},
    where=any_not_null("underlier_upi"),
)
#: Old ISINs carry placeholders: index terms beside a bond, and a seniority beside an index.
_DROP_INDEX_TERMS = RowUpdate(dict.fromkeys(INDEX_TERMS, _NULL), where=any_not_null(*INDEX_TERMS) & ~_IS_ON_INDEX)
_DROP_SENIORITY = RowUpdate({"debt_seniority": _NULL}, where=any_not_null("debt_seniority") & _IS_ON_INDEX)


@cache
def inherits(name: str) -> pl.Expr:
    """Tells whether the parent takes this column from the ISIN."""

    def is_inherited(product: Product, _: str) -> bool:
        # An FX swap's currencies count, though its ISIN derives them from its forwards.
        isin_has_it = bool(product.forwards) or name in key_columns(product, ISIN_LEVEL)
        return isin_has_it and name in key_columns(product, UPI_LEVEL)

    return product_trait(is_inherited)


@cache
def unassigned_reason() -> pl.Expr:
    """Says why an ISIN in the flat multi-asset layout has no parent that we can name."""
    first_unassigned = pl.coalesce(pl.when(any_not_null(name)).then(pl.lit(name)) for name in UNASSIGNED)
    reason = pl.format("the asset class of its {} cannot be worked out", first_unassigned)
    return pl.when(col("asset_class") == "Other").then(reason)


@cache
def _upi_level() -> list[pl.Expr]:
    product_code = product_trait(lambda product, _: PRODUCT_CODES[product, UPI_LEVEL], pl.UInt8)
    return [product_code.alias("product_code"), pl.lit(UPI_LEVEL).alias("level")]


@cache
def _if_parent_has(name: str) -> pl.Expr:
    is_kept = upi_has(name) if name in _CHARACTERISTICS else inherits(name)
    return pl.when(is_kept).then(name).alias(name)


@cache
def _basket_for_members(leg: Leg) -> RowUpdate:
    """A UPI names one underlier for a leg. Several are a Basket, whose members it does not list (UPI Rules 5.2)."""
    is_basket = (count(*leg.members) > 1) | (col(leg.characteristic) == "Basket")
    if leg == FIRST_LEGS[""]:
        is_basket |= col("underlying_asset_type") == "Basket"
    values = dict.fromkeys((*leg.members, *leg.details), _NULL) | {leg.characteristic: pl.lit("Basket")}
    return RowUpdate(values, where=is_basket, among=upi_has(leg.characteristic))


def parent_attributes(isins: pl.DataFrame) -> pl.DataFrame:
    """Returns the header and the attributes of each ISIN's parent, not yet normalized.

    Where an ISIN's underlier is a swap, `underlier_upi` must hold that swap's parent.
    """
    frame = keep_added_values(isins).with_columns(_upi_level())
    frame = frame.with_columns(map(_if_parent_has, non_empty_columns(frame, ATTRIBUTES)))
    frame = _NAME_SWAP_BY_UPI.apply(frame)
    for leg in LEGS:
        if non_empty_columns(frame, leg.members):
            frame = _basket_for_members(leg).apply(frame)
    frame = _DROP_INDEX_TERMS.apply(frame)
    frame = _DROP_SENIORITY.apply(frame)
    return frame[[*HEADER, *ATTRIBUTES]]
