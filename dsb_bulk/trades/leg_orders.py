"""Stored records in the form in which trades are held against them: once for each order that their legs may have.

The DSB sorts a product's legs, and a trade need not. So a trade fits a product if it fits one of these orders.
"""

from __future__ import annotations

from collections.abc import Iterable

import polars as pl

from ..catalog import BY_NAME, PRODUCTS, UNDETERMINED, product_code_from_header, product_trait, products_in
from ..catalog.columns import ATTRIBUTES, HEADER, within
from ..catalog.product import Legs, Product
from ..columnar import conform, map_values
from ..reference import Codesets
from .comparisons.currencies import CURRENCIES
from .model import STORED, Allowed, join_values
from .restate import INDEX, ISIN, replace_index_names
from .swaption_rates import RATE, SWAP_IDENTIFIERS

col = pl.col
_ALWAYS = (*HEADER[:3], "classification_type", *CURRENCIES)
#: FIRDS may leave the product open. Whatever it is, its currencies and rates may come in either order.
_ANY_LEGS = BY_NAME["Rates.Swap.Basis"].legs[0]._replace(flips_option=True)


def list_columns_read(allowed: Iterable[Allowed]) -> set[str]:
    """Returns the columns, of trades and of records, that these comparisons read."""
    names: set[str] = set()
    for each in allowed:
        expressions = [*each.values, *each.product_values, each.found, each.expected]
        conditions = (each.is_unknown, each.is_reported_elsewhere, each.is_near_enough)
        expressions += [condition for condition in conditions if condition is not None]
        names.update(name for expression in expressions for name in expression.meta.root_names())
    return names


def list_record_columns(allowed: Iterable[Allowed]) -> list[str]:
    """Returns the columns of a stored record that these comparisons need."""
    names = {name.removeprefix(STORED) for name in list_columns_read(allowed) if name.startswith(STORED)}
    if names.intersection(RATE):
        names.update(SWAP_IDENTIFIERS)
    if names & {INDEX, ISIN, "index_name"}:
        names |= {INDEX, ISIN}
    for legs in dict.fromkeys(legs for product in PRODUCTS for legs in product.legs):
        of_legs = {name for pair in legs.pairs for name in pair}
        if names & of_legs:
            names |= of_legs
    return [*_ALWAYS, *(name for name in ATTRIBUTES if name in names and name not in _ALWAYS)]


def _list_legs(product: Product) -> tuple[Legs, ...]:
    return (_ANY_LEGS,) if product is UNDETERMINED else product.legs


def _reverse_legs(records: pl.DataFrame, legs: Legs) -> pl.DataFrame:
    """Returns those records that have two such legs or currencies, with the second first."""
    currency = within(legs.prefix, "notional_currency")
    other_currency = within(legs.prefix, "other_notional_currency")
    has_two_currencies = col(currency).is_not_null() & col(other_currency).is_not_null()

    pairs = [pair for pair in legs.pairs if pair[0] in records and pair[1] in records]
    has_two_legs = pl.coalesce(second for _, second in pairs).is_not_null() if pairs else pl.lit(False)
    if pairs and legs.rank == "commodity":
        # An index can only be a first leg, whatever the order of the currencies.
        first_index = within(legs.prefix, INDEX), within(legs.prefix, f"{INDEX}_prop")
        for name in (name for name in first_index if name in records):
            has_two_legs &= col(name).is_null()

    swaps = [(currency, other_currency, has_two_currencies), *((one, other, has_two_legs) for one, other in pairs)]
    is_pair = (col(currency) != col(other_currency)).fill_null(False)
    has_these_legs = product_trait(lambda product, _: legs in _list_legs(product))
    return records.filter(has_these_legs, has_two_currencies | has_two_legs).with_columns(
        *(pl.when(where).then(other).otherwise(one).alias(one) for one, other, where in swaps),
        *(pl.when(where).then(one).otherwise(other).alias(other) for one, other, where in swaps),
        is_flipped=col("is_flipped") | (is_pair & legs.flips_option),
    )


def list_leg_orders(records: pl.DataFrame, allowed: list[Allowed], codesets: Codesets) -> pl.DataFrame:
    """Returns each record with its legs as stored, and then in any other order.

    `records` has `identifier`, `level`, `is_partial` and the columns of `list_record_columns`, which come back under
    the prefix `stored_`. So do `currencies`, all of them in the DSB's order; `index_name`, the name of an equity index
    that is stored by its ISIN; and `is_flipped`, which marks an FX option whose currencies have traded places.
    """
    columns = dict.fromkeys(("identifier", "level", *list_record_columns(allowed)), pl.String())
    orders = conform(records, columns | {"is_partial": pl.Boolean()})
    orders = orders.with_columns(
        product_code_from_header(),
        currencies=join_values(map(col, CURRENCIES)),
        is_flipped=False,
    )
    if ISIN in orders:
        index_names = {isin: name for name, isin in codesets.pairs("equity-index-isins").items()}
        orders = replace_index_names(orders, codesets).with_columns(index_name=map_values(col(ISIN), index_names))

    for legs in dict.fromkeys(legs for product, _ in products_in(orders).values() for legs in _list_legs(product)):
        orders = pl.concat([orders, _reverse_legs(orders, legs)])
    unprefixed = ("identifier", "is_partial", "product_code")
    return orders.rechunk().rename(lambda name: name if name in unprefixed else STORED + name)
