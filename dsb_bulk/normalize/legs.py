"""The order of currencies and legs (UPI Rules 4.2 to 4.6, and 4.9). Each product names its `Legs` in the catalogue."""

from __future__ import annotations

from functools import cache

import polars as pl

from ..catalog import product_trait, products_in
from ..catalog.columns import within
from ..catalog.product import Legs
from ..columnar import RowUpdate, any_not_null, map_values, non_empty_columns, swapped_columns
from ..reference import Codesets, once_per_codesets
from .terms import length_in_days, term_columns

col = pl.col
_OPPOSITE_OPTION = {"CALL": "PUTO", "PUTO": "CALL", "OPTL": "OPTL"}


def currencies_are_reversed(currency: pl.Expr, other_currency: pl.Expr) -> pl.Expr:
    """Tells whether a pair must be swapped. The notional currency is the first alphabetically (UPI Rules 4.2, 4.5)."""
    return other_currency < currency


def opposite_option_type(option_type: pl.Expr) -> pl.Expr:
    """Returns an FX option's type as seen from its other currency. A call on one is a put on the other (4.6)."""
    return map_values(option_type, _OPPOSITE_OPTION)


@cache
def _product_has(legs: Legs) -> pl.Expr:
    return product_trait(lambda product, _: legs in product.legs)


def _currency_columns(legs: Legs) -> tuple[str, str]:
    return within(legs.prefix, "notional_currency"), within(legs.prefix, "other_notional_currency")


def _second_leg_columns(legs: Legs) -> list[str]:
    return [second for _, second in legs.pairs]


def _sorts_before(one: pl.Expr, other: pl.Expr) -> pl.Expr:
    """Compares two values. A tie is null, so that in a `coalesce` the next comparison decides."""
    return pl.when(one != other).then(one < other)


def _second_leg_sorts_first(legs: Legs) -> pl.Expr:
    """Ranks two legs in one currency."""
    first_rate, second_rate = next(pair for pair in legs.pairs if pair[0].endswith("reference_rate"))
    # A basket has no rate, and comes last.
    by_basket = _sorts_before(col(second_rate).is_null(), col(first_rate).is_null())
    by_rate = _sorts_before(col(second_rate), col(first_rate))

    if legs.rank == "rate":
        # UPI Rules 4.4: alphabetically by reference rate, and then the shorter term first.
        first_term = length_in_days(term_columns("reference_rate_term"))
        second_term = length_in_days(term_columns("other_leg_reference_rate_term"))
        return pl.coalesce(by_basket, by_rate, _sorts_before(second_term, first_term))

    # UPI Rules 4.9: alphabetically by base product, sub product, additional sub product and reference rate.
    class_pairs = legs.pairs[:3]
    by_class = [_sorts_before(col(second).fill_null(""), col(first).fill_null("")) for first, second in class_pairs]
    return pl.coalesce(*by_class, by_basket, by_rate)


def _legs_are_pinned(legs: Legs) -> pl.Expr:
    """Tells whether a row has two legs that cannot trade places. Each then stays where it is, with its currency.

    This rests on the templates. Their second leg cannot be an index, and their first must have its class.
    """
    if legs.rank != "commodity":
        return pl.lit(False)
    has_second_leg = any_not_null(*_second_leg_columns(legs))
    first_is_index = any_not_null(
        within(legs.prefix, "underlying_instrument_index"), within(legs.prefix, "underlying_instrument_index_prop")
    )
    second_has_class = any_not_null("other_base_product")
    return has_second_leg & (first_is_index | ~second_has_class)


@once_per_codesets
def _leg_swap(codesets: Codesets, legs: Legs) -> RowUpdate:
    """Swaps legs that are out of order. In two currencies, each leg goes with its currency (UPI Rules 4.3)."""
    currency, other_currency = map(col, _currency_columns(legs))
    has_one_currency = other_currency.is_null() | (other_currency == currency)
    is_out_of_order = (
        pl.when(has_one_currency)
        .then(_second_leg_sorts_first(legs))
        .otherwise(currencies_are_reversed(currency, other_currency))
    )
    can_swap = (
        col("other_leg_reference_rate").is_in(codesets.codes(legs.only)) if legs.only else ~_legs_are_pinned(legs)
    )
    return RowUpdate(
        swapped_columns(legs.pairs),
        where=is_out_of_order & can_swap,
        among=_product_has(legs) & any_not_null(*_second_leg_columns(legs)),
    )


@cache
def _currency_swap(legs: Legs) -> RowUpdate:
    """Swaps currencies that are out of order."""
    currency, other_currency = _currency_columns(legs)
    values = swapped_columns([(currency, other_currency)])
    if legs.flips_option:
        values["option_type"] = opposite_option_type(col("option_type"))
    is_out_of_order = currencies_are_reversed(col(currency), col(other_currency))
    return RowUpdate(values, where=_product_has(legs) & is_out_of_order & ~_legs_are_pinned(legs))


def order_legs_and_currencies(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Applies the ordering rules of the products that the frame has."""
    orderings = dict.fromkeys(legs for product, _ in products_in(frame).values() for legs in product.legs)
    for legs in orderings:
        # Legs come first, while the currencies still show the order in which they were given.
        if non_empty_columns(frame, _second_leg_columns(legs)):
            frame = _leg_swap(codesets, legs).apply(frame)
        frame = _currency_swap(legs).apply(frame)
    return frame
