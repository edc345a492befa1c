"""Fills in what some templates leave unsaid about an underlier, so that every version gives one key."""

from __future__ import annotations

from functools import cache

import polars as pl

from ..catalog import product_trait
from ..catalog.columns import ATTRIBUTES, MEMBERS, component_columns, supplied, within
from ..catalog.product import UPI_LEVEL, attribute_columns
from ..catalog.products.credit import NO_TERMS
from ..catalog.underliers import INDEX_TERMS, LEGS
from ..columnar import any_not_null, non_empty_columns, update_rows
from ..reference import Codesets

#: The lists in which some template lets a member repeat.
_REPEATING = (
    *component_columns("underlying_instrument_isin"),
    *component_columns("underlying_instrument_index_prop"),
    "reference_rate",
)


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


def drop_repeated_members(frame: pl.DataFrame) -> pl.DataFrame:
    """An underlier that is listed twice is one underlier. Each `OTHER` stands for another."""
    for name in non_empty_columns(frame, _REPEATING):
        distinct = members(name).list.filter(pl.element().is_first_distinct() | (pl.element() == "OTHER"))
        is_list = pl.col(name).str.contains(MEMBERS, literal=True)
        repeats = members(name).list.n_unique() < members(name).list.len()
        frame = update_rows(frame, {name: distinct.list.join(MEMBERS)}, where=repeats, among=is_list)
    return frame


def fill_index_terms(frame: pl.DataFrame) -> pl.DataFrame:
    """A proprietary credit index that comes without its term, series and version has zeros for them."""
    if not non_empty_columns(frame, ["underlying_instrument_index_prop"]):
        return frame
    value, unit, series, version = INDEX_TERMS
    # Half a term is a fault, not a gap.
    no_term = ~any_not_null(value, unit)
    lacks = {value: no_term, unit: no_term, series: ~any_not_null(series), version: ~any_not_null(version)}
    zeros = {
        name: pl.when(lacks[name]).then(pl.lit(text).cast(ATTRIBUTES[name].dtype)).otherwise(name)
        for name, text in NO_TERMS.items()
    }
    filled = pl.concat_list(pl.when(lacks[name]).then(pl.lit(name)) for name in lacks).list.drop_nulls()
    values = zeros | {"defaulted": _join_members(pl.concat_list(members("defaulted"), filled))}
    implied = product_trait(lambda product, _: product.implied_terms)
    return update_rows(frame, values, where=implied & any_not_null("underlying_instrument_index_prop"))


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


def drop_unused_characteristics(frame: pl.DataFrame) -> pl.DataFrame:
    """A table may say Single or Basket of any product. Once that is checked, only those that record it keep it."""
    for name in non_empty_columns(frame, (leg.characteristic for leg in LEGS)):
        frame = update_rows(frame, {name: pl.lit(None)}, where=any_not_null(name) & ~upi_has(name))
    return frame


def set_aside_swaption_asset_type(frame: pl.DataFrame) -> pl.DataFrame:
    """Old swaptions took their asset type from the requester. It stays on the record, and bears no identity."""
    name = "underlying_asset_type"
    inherits = product_trait(lambda product, _: product.inherits_asset_type)
    moved = {supplied(name): pl.col(name), name: pl.lit(None, pl.String)}
    return update_rows(frame, moved, where=inherits & any_not_null(name))
