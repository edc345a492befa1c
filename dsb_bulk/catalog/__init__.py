"""The catalogue declares every DSB product: its templates, its CFI code and its names. The engine has no product in it.

Start with `product.Product`, which says what a declaration consists of, and then read `products.rates`.

- `columns` has the columns of the flat frame, and `underliers` groups them into legs.
- `layout` says how attributes nest in the DSB's JSON, and `domains` which values they may take.
- `cfi`, `abbreviations` and `name_parts` are what derived fields are made of, and `sources` gives them one form.

The declarations rest on the DSB's JSON templates. `dsb_bulk.conformance` holds them to those.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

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

#: A product at a level. The working column `product_code` holds its index here, so it is never stored.
PRODUCT_LEVELS: tuple[tuple[Product, str], ...] = tuple(
    (product, level) for product in (*PRODUCTS, UNDETERMINED) for level in LEVELS
)
PRODUCT_CODES = {pair: number for number, pair in enumerate(PRODUCT_LEVELS)}


def spellings(product: Product) -> set[str]:
    """Returns the use case as the templates and the DSB's documents spell it, with `_` between words."""
    names = (product.use_case, f"{product.use_case}_{product.instrument_type}", *product.aliases)
    return {name.replace(" ", "_") for name in names}


def product_trait(trait: Callable[[Product, str], object], dtype: type[pl.DataType] = pl.Boolean) -> pl.Expr:
    """Returns a property of each row's product and level, as an expression on `product_code`."""
    values = [trait(product, level) for product, level in PRODUCT_LEVELS]
    series = pl.Series([bool(value) for value in values] if dtype == pl.Boolean else values, dtype=dtype)
    return pl.lit(series).gather(pl.col("product_code"))


def products_in(frame: pl.DataFrame) -> dict[int, tuple[Product, str]]:
    """Returns the product and level of each `product_code` that a frame has."""
    return {code: PRODUCT_LEVELS[code] for code in sorted(frame.get_column("product_code").unique())}


@cache
def product_code_from_header() -> pl.Expr:
    """Returns the `product_code` of rows that name their product in the header columns."""
    name = pl.concat_str(pl.col("asset_class", "instrument_type", "use_case", "level"), separator=".")
    numbers = {f"{product.name}.{level}": number for (product, level), number in PRODUCT_CODES.items()}
    undetermined = PRODUCT_CODES[UNDETERMINED, ISIN_LEVEL]
    return name.replace_strict(numbers, default=undetermined, return_dtype=pl.UInt8).alias("product_code")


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
