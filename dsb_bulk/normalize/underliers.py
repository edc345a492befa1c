"""Fills in what some templates leave unsaid about an underlier, so that every version gives one key."""

from __future__ import annotations

from functools import cache

import polars as pl

from ..catalog import product_trait
from ..catalog.columns import ATTRIBUTES, MEMBERS, supplied, within
from ..catalog.credit import NO_TERMS
from ..catalog.product import UPI_LEVEL, attribute_columns
from ..catalog.underliers import LEGS
from ..columnar.frames import any_not_null, non_empty_columns, update
from ..reference import Codesets


@cache
def upi_has(name: str) -> pl.Expr:
    return product_trait(lambda product, level: level == UPI_LEVEL and name in attribute_columns(product, level))


def members(name: str) -> pl.Expr:
    return pl.col(name).str.split(MEMBERS).fill_null([])


def _joined(listed: pl.Expr) -> pl.Expr:
    return listed.list.sort().list.join(MEMBERS).replace("", None)


def _index_isins(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """An equity index that has an ISIN is known by it."""
    isins = codesets.pairs("equity-index-isins")
    for prefix, asset_class in (("", "Equity"), ("equity_", "Other")):
        name, isin = within(prefix, "underlying_instrument_index"), within(prefix, "underlying_instrument_isin")
        if non_empty_columns(frame, [name]) and isins:
            mapped = members(name).list.eval(pl.element().replace_strict(isins, default=None).drop_nulls())
            values = {
                isin: _joined(pl.concat_list(members(isin), mapped.list.set_difference(members(isin)))),
                name: _joined(members(name).list.filter(~pl.element().is_in(list(isins)))),
            }
            frame = update(frame, (pl.col("asset_class") == asset_class) & any_not_null(name), values)
    return frame


def completed(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    frame = _index_isins(frame, codesets)
    if non_empty_columns(frame, ["underlying_instrument_index_prop"]):
        zeros = {
            name: pl.col(name).fill_null(pl.lit(text).cast(ATTRIBUTES[name].dtype)) for name, text in NO_TERMS.items()
        }
        implied = product_trait(lambda product, _: product.implied_terms)
        frame = update(frame, implied & any_not_null("underlying_instrument_index_prop"), zeros)
    if (frame.get_column("level") == UPI_LEVEL).any():
        for leg in LEGS:
            unsaid = (
                upi_has(leg.characteristic) & ~any_not_null(leg.characteristic) & any_not_null(*leg.members, *leg.signs)
            )
            word = pl.when(any_not_null(*leg.members)).then(pl.lit("Single")).otherwise(pl.lit("Basket"))
            frame = update(frame, unsaid, {leg.characteristic: word})
    # Old swaptions took their asset type from the requester. It stays on the record, and bears no identity.
    kind = "underlying_asset_type"
    inherits = product_trait(lambda product, _: product.underlier and product.underlier.inherits)
    return update(frame, inherits & any_not_null(kind), {supplied(kind): pl.col(kind), kind: pl.lit(None, pl.String)})
