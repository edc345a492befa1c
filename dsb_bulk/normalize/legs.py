"""The order of currencies and legs (sections 4.2 to 4.6, and 4.9). Each product names its `Legs` in the catalogue."""

from __future__ import annotations

from functools import cache

import polars as pl

from ..catalog import product_trait, products_in
from ..catalog.columns import within
from ..catalog.product import Legs
from ..columnar import any_not_null, map_values, non_empty_columns, swap_columns, update_rows
from ..reference import Codesets
from .terms import length_in_days

col = pl.col
_OPPOSITE_OPTION = {"CALL": "PUTO", "PUTO": "CALL", "OPTL": "OPTL"}


@cache
def _product_has(legs: Legs) -> pl.Expr:
    return product_trait(lambda product, _: legs in product.legs)


def _currencies(legs: Legs) -> tuple[str, str]:
    return within(legs.prefix, "notional_currency"), within(legs.prefix, "other_notional_currency")


def _sorts_before(one: pl.Expr, other: pl.Expr) -> pl.Expr:
    """Null on a tie, so that in a `coalesce` the next comparison decides."""
    return pl.when(one != other).then(one < other)


def _second_leg_sorts_first(legs: Legs) -> pl.Expr:
    """Rate legs go alphabetically by reference rate, and then the shorter term first (4.4). Commodity legs go
    alphabetically by base product, sub product, additional sub product and reference rate (4.9)."""
    rate, other_rate = (col(name) for name in next(pair for pair in legs.pairs if pair[0].endswith("reference_rate")))
    # A basket has no rate, and comes last.
    by_rate = [_sorts_before(other_rate.is_null(), rate.is_null()), _sorts_before(other_rate, rate)]
    if legs.rank == "rate":
        term, other_term = length_in_days("reference_rate_term"), length_in_days("other_leg_reference_rate_term")
        return pl.coalesce(*by_rate, _sorts_before(other_term, term))
    by_class = [_sorts_before(col(other).fill_null(""), col(name).fill_null("")) for name, other in legs.pairs[:3]]
    return pl.coalesce(*by_class, *by_rate)


def _legs_are_pinned(legs: Legs) -> pl.Expr:
    """Whether there are two legs that cannot trade places. Each then stays where it is, with its currency."""
    if legs.rank != "commodity":
        return pl.lit(False)
    # The templates have no place for an index in the second leg, nor for a first leg without its class.
    on_index = any_not_null(*(within(legs.prefix, f"underlying_instrument_index{end}") for end in ("", "_prop")))
    return any_not_null(*(other for _, other in legs.pairs)) & (on_index | ~any_not_null("other_base_product"))


def _legs_can_swap(legs: Legs, codesets: Codesets) -> pl.Expr:
    if legs.only:
        return col("other_leg_reference_rate").is_in(codesets.codes(legs.only))
    return ~_legs_are_pinned(legs)


def swap_legs(frame: pl.DataFrame, legs: Legs, *, where: pl.Expr) -> pl.DataFrame:
    """On rows that have two legs, each attribute of one leg trades places with that of the other."""
    second_leg = non_empty_columns(frame, (other for _, other in legs.pairs))
    if not second_leg:
        return frame
    return swap_columns(frame, legs.pairs, where=where, among=_product_has(legs) & any_not_null(*second_leg))


def order_legs(frame: pl.DataFrame, legs: Legs, codesets: Codesets) -> pl.DataFrame:
    """In two currencies, each leg goes with its currency (4.3). In one, the legs themselves are ranked (4.4, 4.9)."""
    currency, other_currency = map(col, _currencies(legs))
    one_currency = other_currency.is_null() | (other_currency == currency)
    out_of_order = pl.when(one_currency).then(_second_leg_sorts_first(legs)).otherwise(other_currency < currency)
    return swap_legs(frame, legs, where=out_of_order & _legs_can_swap(legs, codesets))


def order_currencies(frame: pl.DataFrame, legs: Legs) -> pl.DataFrame:
    """The notional currency is the first alphabetically (4.2, 4.5). A call on one is a put on the other (4.6)."""
    currency, other_currency = _currencies(legs)
    swapped = {currency: col(other_currency), other_currency: col(currency)}
    if legs.flips_option:
        swapped["option_type"] = map_values(col("option_type"), _OPPOSITE_OPTION)
    out_of_order = (col(other_currency) < col(currency)) & ~_legs_are_pinned(legs)
    return update_rows(frame, swapped, where=_product_has(legs) & out_of_order)


def order_legs_and_currencies(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    for legs in dict.fromkeys(legs for product, _ in products_in(frame).values() for legs in product.legs):
        # Legs first, while the currencies still show the order in which they came.
        if legs.pairs:
            frame = order_legs(frame, legs, codesets)
        frame = order_currencies(frame, legs)
    return frame
