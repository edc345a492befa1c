"""Fills in what some templates leave unsaid about an underlier, so that every version gives one key."""

from __future__ import annotations

from functools import cache

import polars as pl

from ..catalog import product_trait
from ..catalog.columns import ATTRIBUTES, MEMBERS, supplied, within
from ..catalog.credit import NO_TERMS
from ..catalog.product import UPI_LEVEL, attribute_columns
from ..catalog.underliers import LEGS
from ..columnar import any_not_null, non_empty_columns, update_rows
from ..reference import Codesets


@cache
def upi_has(name: str) -> pl.Expr:
    return product_trait(lambda product, level: level == UPI_LEVEL and name in attribute_columns(product, level))


def members(name: str) -> pl.Expr:
    return pl.col(name).str.split(MEMBERS).fill_null([])


def _join_members(listed: pl.Expr) -> pl.Expr:
    return listed.list.sort().list.join(MEMBERS).replace("", None)


def replace_index_names(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """An equity index that has an ISIN is known by it, in place of its name (4.8)."""
    isins = codesets.pairs("equity-index-isins")
    for prefix, asset_class in (("", "Equity"), ("equity_", "Other")):
        name, isin = within(prefix, "underlying_instrument_index"), within(prefix, "underlying_instrument_isin")
        if non_empty_columns(frame, [name]) and isins:
            mapped = members(name).list.eval(pl.element().replace_strict(isins, default=None).drop_nulls())
            values = {
                isin: _join_members(pl.concat_list(members(isin), mapped.list.set_difference(members(isin)))),
                name: _join_members(members(name).list.filter(~pl.element().is_in(list(isins)))),
            }
            frame = update_rows(frame, values, where=pl.col("asset_class") == asset_class, among=any_not_null(name))
    return frame


def fill_index_terms(frame: pl.DataFrame) -> pl.DataFrame:
    """A proprietary credit index that comes without its term, series and version has zeros for them."""
    if not non_empty_columns(frame, ["underlying_instrument_index_prop"]):
        return frame
    zeros = {name: pl.col(name).fill_null(pl.lit(text).cast(ATTRIBUTES[name].dtype)) for name, text in NO_TERMS.items()}
    implied = product_trait(lambda product, _: product.implied_terms)
    return update_rows(frame, zeros, where=implied & any_not_null("underlying_instrument_index_prop"))


def fill_underlier_characteristic(frame: pl.DataFrame) -> pl.DataFrame:
    """A leg of a UPI is Single if it names its underlier, and else a Basket (4.10)."""
    if not (frame.get_column("level") == UPI_LEVEL).any():
        return frame
    for leg in LEGS:
        is_missing = upi_has(leg.characteristic) & pl.col(leg.characteristic).is_null()
        leg_exists = any_not_null(*leg.members, *leg.signs)
        characteristic = pl.when(any_not_null(*leg.members)).then(pl.lit("Single")).otherwise(pl.lit("Basket"))
        frame = update_rows(frame, {leg.characteristic: characteristic}, where=is_missing & leg_exists)
    return frame


def set_aside_swaption_asset_type(frame: pl.DataFrame) -> pl.DataFrame:
    """Old swaptions took their asset type from the requester. It stays on the record, and bears no identity."""
    name = "underlying_asset_type"
    inherits = product_trait(lambda product, _: product.inherits_asset_type)
    moved = {supplied(name): pl.col(name), name: pl.lit(None, pl.String)}
    return update_rows(frame, moved, where=inherits & any_not_null(name))
