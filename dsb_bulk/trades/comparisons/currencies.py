"""Notional and settlement currencies. A product with two is tried with its legs in either order."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from ...catalog.columns import component_columns
from ..model import Allowed, Clue, join_values, only_where, record_lacks, stored

col, lit = pl.col, pl.lit
FIRST, SECOND = "notional_currency", "other_notional_currency"
CURRENCIES = (*component_columns(FIRST), *component_columns(SECOND))
#: The CFI codes of products that have one currency at most.
_ONE_CURRENCY = "^(SR..S|[HJ]R|.[CE])"


def list_stored_currencies() -> list[pl.Expr]:
    return [stored(name) for name in CURRENCIES]


def _allow_currency(name: str, value: pl.Expr, product_values: list[pl.Expr]) -> Allowed:
    has_one_currency = stored("classification_type").str.contains(_ONE_CURRENCY).fill_null(False)
    may_lack_one = col("is_partial") & stored(FIRST).is_not_null() & stored(SECOND).is_null() & ~has_one_currency
    return Allowed(
        attribute=name,
        values=[value],
        product_values=product_values,
        found=value,
        expected=stored("currencies"),
        rule="trade.currency",
        is_unknown=may_lack_one | record_lacks(name, list_stored_currencies()),
        clue=Clue.CURRENCY,
    )


def _list_component_currencies() -> list[pl.Expr]:
    """A multi-asset trade may give the currency of any component."""
    return [stored(name) for name in CURRENCIES if name not in (FIRST, SECOND)]


def compare_first_currency(name: str) -> Iterator[Allowed]:
    """The UPIs of some products have no currency, and so fit any."""
    yield _allow_currency(name, col(name), [stored(FIRST), *_list_component_currencies()])


def compare_second_currency(name: str) -> Iterator[Allowed]:
    """Compares the second leg's currency. If it is the first leg's too, the product must have only one."""
    is_repeated = col(name).eq_missing(col(FIRST))
    of_second_leg = stored(SECOND).fill_null(stored(FIRST))
    yield _allow_currency(name, pl.when(~is_repeated).then(name), [of_second_leg, *_list_component_currencies()])

    # The notional of an FX option is often given in one currency for both legs.
    is_option = stored("classification_type").str.starts_with("H").fill_null(False)
    needs_two = (stored(FIRST) != stored(SECOND)) & ~is_option & stored("asset_class").ne_missing("Other")
    count = pl.when(needs_two).then(lit("two")).when(stored("currencies").is_not_null()).then(lit("one"))
    yield Allowed(
        attribute=name,
        values=only_where(is_repeated & col(name).is_not_null(), ["one"]),
        product_values=[count],
        found=col(name),
        expected=stored("currencies"),
        is_reported_elsewhere=(col(name) != stored(FIRST)) & (col(name) != stored(SECOND)),
    )


def compare_any_currency(name: str) -> Iterator[Allowed]:
    """Requires one of the product's currencies, of whichever leg."""
    yield _allow_currency(FIRST, col(name), list_stored_currencies())


def _allow_delivered_currency(value: pl.Expr) -> Allowed:
    """A product that is delivered settles in its own currencies. To name one of them is no fault."""
    is_delivered = (stored("delivery_type") == "PHYS") & stored("settlement_currency").is_null()
    return Allowed(
        attribute="settlement_currency",
        values=[value],
        product_values=only_where(is_delivered, list_stored_currencies()),
        found=value,
        expected=stored("currencies"),
        rule="trade.settlement_currency",
    )


def compare_delivered_currency(name: str) -> Iterator[Allowed]:
    yield _allow_delivered_currency(col(name))


def compare_leg_settlement(name: str) -> Iterator[Allowed]:
    """Warns unless some leg settles in the product's settlement currency."""
    first, second = col("leg_1_settlement_currency"), col("leg_2_settlement_currency")
    if name == "leg_1_settlement_currency":
        own = first
        legs = only_where(first.is_not_null(), [first, pl.when(second != first).then(second)])
    else:
        own = pl.when(second.ne_missing(first)).then(second)
        legs = only_where(first.is_null(), [second])
    yield Allowed(
        attribute="settlement_currency",
        values=legs,
        product_values=[stored("settlement_currency")],
        found=join_values(legs),
        expected=stored("settlement_currency"),
        rule="trade.settlement_currency",
    )
    yield _allow_delivered_currency(own)
