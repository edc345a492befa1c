"""Fills in what some templates leave unsaid about an underlier, so that every version gives one key."""

from __future__ import annotations

from functools import cache

import polars as pl

from ..catalog import product_trait
from ..catalog.columns import ATTRIBUTES, MEMBERS, component_columns, supplied, within
from ..catalog.product import UPI_LEVEL, attribute_columns
from ..catalog.products.credit import NO_TERMS
from ..catalog.underliers import INDEX_TERMS, LEGS, Leg
from ..columnar import RowUpdate, any_not_null, non_empty_columns
from ..reference import Codesets, once_per_codesets

col = pl.col
_PROPRIETARY_INDEX = "underlying_instrument_index_prop"
#: The lists in which some template lets a member repeat.
_LISTS_WITH_REPEATS = (
    *component_columns("underlying_instrument_isin"),
    *component_columns(_PROPRIETARY_INDEX),
    "reference_rate",
)


@cache
def upi_has(name: str) -> pl.Expr:
    """Tells whether the row is a UPI whose product has this attribute."""
    return product_trait(lambda product, level: level == UPI_LEVEL and name in attribute_columns(product, level))


def members(name: str) -> pl.Expr:
    """Returns the members of a column as a list, which is empty for a null."""
    return col(name).str.split(MEMBERS).fill_null([])


def _join_members(listed: pl.Expr) -> pl.Expr:
    return listed.list.sort().list.join(MEMBERS).replace("", None)


@once_per_codesets
def _index_replacement(codesets: Codesets, prefix: str, asset_class: str) -> RowUpdate:
    isin_by_name = codesets.pairs("equity-index-isins")
    index = within(prefix, "underlying_instrument_index")
    isin = within(prefix, "underlying_instrument_isin")
    index_isins = members(index).list.eval(pl.element().replace_strict(isin_by_name, default=None).drop_nulls())
    all_isins = pl.concat_list(members(isin), index_isins.list.set_difference(members(isin)))
    names_without_isin = members(index).list.filter(~pl.element().is_in(list(isin_by_name)))
    return RowUpdate(
        {isin: _join_members(all_isins), index: _join_members(names_without_isin)},
        where=col("asset_class") == asset_class,
        among=any_not_null(index),
    )


def replace_index_names(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Replaces the name of an equity index by its ISIN, where it has one (UPI Rules 4.8)."""
    for prefix, asset_class in (("", "Equity"), ("equity_", "Other")):
        has_index = non_empty_columns(frame, [within(prefix, "underlying_instrument_index")])
        if has_index and codesets.rows("equity-index-isins").height:
            frame = _index_replacement(codesets, prefix, asset_class).apply(frame)
    return frame


@cache
def _repeat_removal(name: str) -> RowUpdate:
    # Each OTHER stands for another underlier.
    is_kept = pl.element().is_first_distinct() | (pl.element() == "OTHER")
    return RowUpdate(
        {name: members(name).list.filter(is_kept).list.join(MEMBERS)},
        where=members(name).list.n_unique() < members(name).list.len(),
        among=col(name).str.contains(MEMBERS, literal=True),
    )


def drop_repeated_members(frame: pl.DataFrame) -> pl.DataFrame:
    """Takes an underlier that is listed twice for one underlier. This is our rule; the DSB's documents have none."""
    for name in non_empty_columns(frame, _LISTS_WITH_REPEATS):
        frame = _repeat_removal(name).apply(frame)
    return frame


@cache
def _zero_index_terms() -> RowUpdate:
    value, unit, series, version = INDEX_TERMS
    # Half a term is a fault, not a gap.
    lacks_term = ~any_not_null(value, unit)
    is_lacking = {value: lacks_term, unit: lacks_term, series: col(series).is_null(), version: col(version).is_null()}
    values = {
        name: pl.when(is_lacking[name]).then(pl.lit(zero).cast(ATTRIBUTES[name].dtype)).otherwise(name)
        for name, zero in NO_TERMS.items()
    }
    filled_names = pl.concat_list(pl.when(is_lacking[name]).then(pl.lit(name)) for name in is_lacking).list.drop_nulls()
    values["defaulted"] = _join_members(pl.concat_list(members("defaulted"), filled_names))
    may_omit_terms = product_trait(lambda product, _: product.implied_terms)
    return RowUpdate(values, where=may_omit_terms & any_not_null(_PROPRIETARY_INDEX))


def fill_index_terms(frame: pl.DataFrame) -> pl.DataFrame:
    """Gives zeros to a proprietary credit index that comes without its term, series and version.

    This rests on real records, which have 0 DAYS, series 0 and version 0.
    """
    if not non_empty_columns(frame, [_PROPRIETARY_INDEX]):
        return frame
    return _zero_index_terms().apply(frame)


@cache
def _characteristic_from_members(leg: Leg) -> RowUpdate:
    is_missing = upi_has(leg.characteristic) & col(leg.characteristic).is_null()
    leg_exists = any_not_null(*leg.members, *leg.signs)
    characteristic = pl.when(any_not_null(*leg.members)).then(pl.lit("Single")).otherwise(pl.lit("Basket"))
    return RowUpdate({leg.characteristic: characteristic}, where=leg_exists, among=is_missing)


def fill_underlier_characteristic(frame: pl.DataFrame) -> pl.DataFrame:
    """Calls a leg of a UPI Single if it names its underlier, and else Basket (UPI Rules 4.10)."""
    if not (frame.get_column("level") == UPI_LEVEL).any():
        return frame
    for leg in LEGS:
        if non_empty_columns(frame, (*leg.members, *leg.signs)):
            frame = _characteristic_from_members(leg).apply(frame)
    return frame


@cache
def _characteristic_removal(name: str) -> RowUpdate:
    return RowUpdate({name: pl.lit(None)}, where=any_not_null(name) & ~upi_has(name))


def drop_unused_characteristics(frame: pl.DataFrame) -> pl.DataFrame:
    """Drops Single and Basket from products whose records lack them. A table may say either of any product."""
    for name in non_empty_columns(frame, (leg.characteristic for leg in LEGS)):
        frame = _characteristic_removal(name).apply(frame)
    return frame


@cache
def _asset_type_as_supplied() -> RowUpdate:
    name = "underlying_asset_type"
    inherits_asset_type = product_trait(lambda product, _: product.inherits_asset_type)
    values = {supplied(name): col(name), name: pl.lit(None, pl.String)}
    return RowUpdate(values, where=inherits_asset_type & any_not_null(name))


def set_aside_swaption_asset_type(frame: pl.DataFrame) -> pl.DataFrame:
    """Treats a swaption's asset type as a derived field, so that it stays on the record but out of the key.

    This rests on the templates. Old ones took the asset type from the requester, and today's derive it from the swap.
    """
    return _asset_type_as_supplied().apply(frame)
