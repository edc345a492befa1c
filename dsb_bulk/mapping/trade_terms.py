"""Restates the way traders speak in the DSB's attributes: products, currency pairs, and the index of a cap."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from ..columnar import select_once_per_value
from .fields import OPTION_CURRENCIES, PAIR, USE_CASE, name_products
from .words import Translation, differ, gather_problems

col, lit = pl.col, pl.lit

#: The attributes that a currency pair, or a call and a put currency, give.
CURRENCY_ATTRIBUTES = ("notional_currency", "other_notional_currency", "option_type")
CAPS_AND_FLOORS = ("Rates.Option.CapFloor", "Rates.Option.Inflation_CapFloor")
#: What a cap or floor calls each part of a rate.
INDEX_OF_RATE = {
    f"reference_rate{ending}": f"underlying_instrument_index{ending}" for ending in ("", "_term_value", "_term_unit")
}


def with_fields(values: pl.DataFrame, fields: Sequence[str]) -> pl.DataFrame:
    """Adds an empty column for each of these fields that is absent."""
    return values.with_columns(lit(None, pl.String).alias(name) for name in fields if name not in values)


def _report(values: pl.DataFrame, field: str, *, where: pl.Expr, source: str, cause: pl.Expr) -> pl.DataFrame:
    """Returns a problem with `field` for each row in which the value of `source` is contradicted."""
    return values.filter(where).select(
        "row_index", field=lit(field), is_unmapped=False, column=lit(source), value=col(source), cause=cause
    )


def _name_product(values: pl.DataFrame, default_product: str | None) -> pl.DataFrame:
    """Adds `product`: the whole name, from one column or from three."""
    parts = ("asset_class", "instrument_type", USE_CASE)
    values = with_fields(values, parts)
    use_case = col(USE_CASE).fill_null(lit(default_product, pl.String))
    product = pl.coalesce(name_products(use_case), name_products(pl.concat_str(parts)))
    return values.hstack(select_once_per_value(values, [product.alias("product")]))


def _apply_currency_pair(values: pl.DataFrame) -> Translation:
    """A pair gives the notional currency and the other one, in that order."""
    values = with_fields(values, CURRENCY_ATTRIBUTES[:2])
    first, second = map(col, PAIR)
    # Beside its pair, an FX trade often has the currency in which it was dealt, which may be either.
    is_fx = col("product").str.starts_with("Foreign_Exchange").fill_null(False)
    problems = []
    for name, own, opposite in (("notional_currency", first, second), ("other_notional_currency", second, first)):
        is_contradicted = differ(col(name), own) & (~is_fx | differ(col(name), opposite))
        cause = pl.format("the currency pair is {}/{}", first, second)
        problems.append(_report(values, name, where=is_contradicted, source=name, cause=cause))
    values = values.with_columns(
        notional_currency=pl.coalesce(first, "notional_currency"),
        other_notional_currency=pl.coalesce(second, "other_notional_currency"),
    )
    return Translation(values.drop(PAIR), gather_problems(problems))


def _apply_option_currencies(values: pl.DataFrame) -> Translation:
    """The DSB's option type is that of the notional currency, so a put on the other one is a CALL."""
    values = with_fields(values, (*OPTION_CURRENCIES, *CURRENCY_ATTRIBUTES))
    values = values.with_columns(col(*OPTION_CURRENCIES, *CURRENCY_ATTRIBUTES).str.to_uppercase())
    call, put = map(col, OPTION_CURRENCIES)
    first, second = col("notional_currency"), col("other_notional_currency")

    # Where no column says which currency comes first, the option's own type does.
    chosen_first = (
        pl.when(call == second)
        .then(put)
        .when(put == second)
        .then(call)
        .when(col("option_type") == "PUTO")
        .then(pl.coalesce(put, call))
        .otherwise(pl.coalesce(call, put))
    )
    values = values.with_columns(notional_currency=pl.coalesce(first, chosen_first))
    remaining = pl.when(first == call).then(put).when(first == put).then(call).otherwise(pl.coalesce(call, put))
    values = values.with_columns(other_notional_currency=pl.coalesce(second, remaining))

    problems = []
    for name in OPTION_CURRENCIES:
        is_foreign = differ(col(name), first) & differ(col(name), second)
        cause = pl.format("the trade's currencies are {} and {}", first, second)
        problems.append(_report(values, "other_notional_currency", where=is_foreign, source=name, cause=cause))
    problems.append(
        _report(
            values,
            "other_notional_currency",
            where=call == put,
            source="call_currency",
            cause=lit("the put currency is the same"),
        )
    )
    calls_first = (call == first) | (put == second)
    puts_first = (put == first) | (call == second)
    option_type = pl.when(calls_first).then(lit("CALL")).when(puts_first).then(lit("PUTO"))
    # The holder of a chooser option has both rights, whichever currency is listed as the call.
    is_contradicted = differ(col("option_type"), option_type) & (col("option_type") != "OPTL")
    cause = pl.format("the call and put currencies make it a {} on {}", option_type, first)
    problems.append(_report(values, "option_type", where=is_contradicted, source="option_type", cause=cause))
    values = values.with_columns(option_type=pl.coalesce("option_type", option_type))
    return Translation(values.drop(OPTION_CURRENCIES), gather_problems(problems))


def _move_rate_to_index(values: pl.DataFrame) -> Translation:
    """The rate of a cap or floor is its underlying index."""
    is_cap = col("product").is_in(CAPS_AND_FLOORS).fill_null(False)
    problems = []
    for rate, index in INDEX_OF_RATE.items():
        if rate in values:
            values = with_fields(values, [index])
            is_contradicted = is_cap & differ(col(rate), col(index))
            cause = pl.format("the {} is {}", lit(index), index)
            problems.append(_report(values, index, where=is_contradicted, source=rate, cause=cause))
            values = values.with_columns(
                pl.coalesce(index, pl.when(is_cap).then(rate)),
                pl.when(~is_cap).then(rate),
            )
    return Translation(values, gather_problems(problems))


def restate_trade_terms(translated: Translation, default_product: str | None) -> Translation:
    """Adds each row's `product`, and turns pairs and the like into attributes.

    Args:
        translated: What the cells state.
        default_product: The product of a row that names none.
    """
    values = _name_product(translated.values, default_product)
    # An unknown word is not an empty cell, so its row must not take the default product.
    unnamed = translated.problems.filter(field=USE_CASE)["row_index"].implode()
    values = values.with_columns(product=pl.when(~col("row_index").is_in(unnamed)).then("product"))

    steps = [_move_rate_to_index]
    if PAIR[0] in values:
        steps.append(_apply_currency_pair)
    if any(name in values for name in OPTION_CURRENCIES):
        steps.append(_apply_option_currencies)
    problems = [translated.problems]
    for step in steps:
        values, found = step(values)
        problems.append(found)
    return Translation(values, gather_problems(problems))
