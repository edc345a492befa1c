"""Attributes that a release has added to a product, and that the DSB derives for the product without them.

One column holds both. The values do not overlap, so the value says whether it is the attribute or the derived field.
"""

from __future__ import annotations

from functools import cache

import polars as pl

from . import PRODUCT_LEVELS, PRODUCTS

ADDED_COLUMNS = frozenset(addition.field.column for product in PRODUCTS for addition in product.additions)


@cache
def is_added_value(name: str, source: str | None = None) -> pl.Expr:
    """Tells whether the row has the added attribute `name`, in that column or else in `source`."""
    cases = [
        (pl.col("product_code") == code) & pl.col(source or name).is_in(product.added_values(name))
        for code, (product, _) in enumerate(PRODUCT_LEVELS)
        if product.added_values(name)
    ]
    return pl.any_horizontal(cases).fill_null(False) if cases else pl.lit(False)


@cache
def product_adds(name: str) -> pl.Expr:
    """Tells whether a release has added this attribute to the row's product."""
    codes = [code for code, (product, _) in enumerate(PRODUCT_LEVELS) if product.added_values(name)]
    return pl.col("product_code").is_in(codes)


def keep_added_values(frame: pl.DataFrame) -> pl.DataFrame:
    """Empties the column of an added attribute where it holds the derived field."""
    return frame.with_columns(
        pl.when(~product_adds(name) | is_added_value(name)).then(name).alias(name) for name in ADDED_COLUMNS
    )
