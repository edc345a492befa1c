"""The catalogue: every DSB product as a declaration."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import polars as pl

from .product import INFERRED, ISIN_LEVEL, LEVELS, UPI_LEVEL, Product
from .products import commodities, credit, equity, foreign_exchange, multi_asset, rates, undefined

PRODUCTS: tuple[Product, ...] = tuple(
    product
    for module in (rates, credit, foreign_exchange, equity, commodities, multi_asset, undefined)
    for product in module.PRODUCTS
)
BY_NAME = {product.name: product for product in PRODUCTS}

#: Stands for the product of an ISIN whose source does not say which it is.
UNDETERMINED = Product("", "", "", lambda form: (), "XXXXXX", "", "", "", evidence=INFERRED)

#: A product at a level. The working column `product_code` holds its position here, so it is never stored.
PRODUCT_LEVELS: tuple[tuple[Product, str], ...] = tuple(
    (product, level) for product in (*PRODUCTS, UNDETERMINED) for level in LEVELS
)
PRODUCT_CODES = {pair: number for number, pair in enumerate(PRODUCT_LEVELS)}


def spellings(product: Product) -> set[str]:
    """The use case as the templates and the DSB's documents spell it, with `_` between words."""
    names = (product.use_case, f"{product.use_case}_{product.instrument_type}", *product.aliases)
    return {name.replace(" ", "_") for name in names}


def product_trait(trait: Callable[[Product, str], Any], dtype: Any = pl.Boolean) -> pl.Expr:
    """A property of each row's product and level."""
    values = [trait(product, level) for product, level in PRODUCT_LEVELS]
    series = pl.Series([bool(value) for value in values] if dtype == pl.Boolean else values, dtype=dtype)
    return pl.lit(series).gather(pl.col("product_code"))


def products_in(frame: pl.DataFrame) -> dict[int, tuple[Product, str]]:
    return {code: PRODUCT_LEVELS[code] for code in sorted(frame.get_column("product_code").unique())}


def product_code_from_header() -> pl.Expr:
    """The `product_code` of rows that name their product in the header columns."""
    name = pl.concat_str(pl.col("asset_class", "instrument_type", "use_case", "level"), separator=".")
    numbers = {f"{product.name}.{level}": number for (product, level), number in PRODUCT_CODES.items()}
    return name.replace_strict(numbers, default=PRODUCT_CODES[UNDETERMINED, ISIN_LEVEL], return_dtype=pl.UInt8).alias(
        "product_code"
    )


__all__ = [
    "BY_NAME",
    "ISIN_LEVEL",
    "LEVELS",
    "PRODUCTS",
    "PRODUCT_CODES",
    "PRODUCT_LEVELS",
    "UNDETERMINED",
    "UPI_LEVEL",
    "Product",
]
