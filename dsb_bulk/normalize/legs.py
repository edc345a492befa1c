"""The order of currencies and legs."""

from __future__ import annotations

from functools import cache

import numpy as np
import polars as pl

from ..catalog import by_kind, products_in
from ..catalog.columns import within
from ..catalog.product import Legs
from ..columnar.frames import any_not_null, having, map_values, non_empty_columns, update
from ..reference import Codesets
from .terms import in_days


def _after(keys: list[tuple[pl.Expr, pl.Expr]]) -> pl.Expr:
    """Whether the first of each pair sorts after the second, the earliest difference deciding."""
    return pl.coalesce(pl.when(first != second).then(first > second) for first, second in keys)


def _second_leg_first(legs: Legs) -> pl.Expr:
    first, second = (pl.col(name) for name in next(pair for pair in legs.pairs if pair[0].endswith("reference_rate")))
    # A basket has no rate, and comes last.
    by_rate = [(first.is_null().cast(pl.Int8), second.is_null().cast(pl.Int8)), (first, second)]
    if legs.rank == "rate":
        return _after([*by_rate, (in_days("reference_rate_term"), in_days("other_leg_reference_rate_term"))])
    classes = [(pl.col(one).fill_null(""), pl.col(other).fill_null("")) for one, other in legs.pairs[:3]]
    return _after([*classes, *by_rate])


def _traded(first: str, second: str, where: pl.Expr | None = None) -> dict[str, pl.Expr]:
    if where is None:
        return {first: pl.col(second), second: pl.col(first)}
    return {one: pl.when(where).then(other).otherwise(one) for one, other in ((first, second), (second, first))}


@cache
def _applies(legs: Legs) -> np.ndarray:
    return by_kind(lambda product, _: legs in product.legs)


def _ordered(frame: pl.DataFrame, legs: Legs, codesets: Codesets) -> pl.DataFrame:
    currency, other = (within(legs.prefix, name) for name in ("notional_currency", "other_notional_currency"))
    reversed_pair = pl.col(currency) > pl.col(other)
    wrong, values = reversed_pair, _traded(currency, other, reversed_pair)
    if legs.flips_option:
        values["option_type"] = map_values(pl.col("option_type"), {"CALL": "PUTO", "PUTO": "CALL", "OPTL": "OPTL"})
    if second_leg := non_empty_columns(frame, (second for _, second in legs.pairs)):
        movable = any_not_null(*second_leg)
        if legs.rank == "commodity":
            # An index can only be a first leg.
            indices = (within(legs.prefix, f"underlying_instrument_index{ending}") for ending in ("", "_prop"))
            movable &= any_not_null("other_base_product") & ~any_not_null(*indices)
        if legs.only:
            movable &= pl.col("other_leg_reference_rate").is_in(codesets.codes(legs.only))
        unpaired = pl.col(other).is_null() | (pl.col(currency) == pl.col(other))
        wrong = pl.when(unpaired).then(movable & _second_leg_first(legs)).otherwise(reversed_pair)
        for pair in legs.pairs:
            values |= _traded(*pair, movable)
    elif not non_empty_columns(frame, [other]):
        return frame
    paired = having(frame[[other, *second_leg]])
    return update(
        frame, wrong, values, paired[_applies(legs).take(frame.get_column("product_code").to_numpy()[paired])]
    )


def in_order(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    for legs in dict.fromkeys(legs for product, _ in products_in(frame).values() for legs in product.legs):
        frame = _ordered(frame, legs, codesets)
    return frame
