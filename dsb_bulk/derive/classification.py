"""The CFI code (ISO 10962), from each product's pattern and the table in the catalogue."""

from __future__ import annotations

from functools import cache

import polars as pl

from ..catalog import cfi, product_trait
from ..catalog.products.undefined import group_name
from ..catalog.words import option_style_and_type
from ..columnar import map_values

col = pl.col


def _attribute_letter(start: pl.Expr, place: int) -> pl.Expr:
    """The letter at one of the last four places, for the attribute that codes with this start have there."""
    tables: dict[str, dict[str, str]] = {}
    for code, positions in cfi.LETTERS.items():
        if position := positions[place]:
            letters = {code + value: letter for value, letter in position.letters.items()}
            tables.setdefault(position.column, {}).update(letters)
    return pl.coalesce(
        map_values(start + (option_style_and_type() if name == "option_style_and_type" else col(name)), table)
        for name, table in tables.items()
    )


@cache
def cfi_code() -> pl.Expr:
    pattern = product_trait(lambda product, _: product.cfi, pl.String)
    starts = {cfi.CATEGORIES[code[0]] + group_name(code): code for code in cfi.LETTERS}
    stated_start = map_values(col("category") + col("group"), starts)
    start = pl.when(pattern.str.starts_with("?")).then(stated_start).otherwise(pattern.str.head(2))
    inherits = product_trait(lambda product, _: product.inherits_asset_type)
    letters = []
    for place in range(4):
        # An attribute that is left out is X. The asset type of a swap that we do not have is simply unknown.
        absent = pl.when(~inherits).then(pl.lit("X")) if place == 0 else pl.lit("X")
        fixed = pattern.str.slice(place + 2, 1)
        letters.append(pl.when(fixed == "?").then(_attribute_letter(start, place).fill_null(absent)).otherwise(fixed))
    return pl.concat_str(start, *letters)


@cache
def cfi_delivery_type() -> pl.Expr:
    """The delivery type in the words of the code's last letter."""
    meanings = {
        code + value: str(position.meaning(letter))
        for code, (*_, position) in cfi.LETTERS.items()
        if position
        for value, letter in position.letters.items()
    }
    return map_values(product_trait(lambda product, _: product.cfi[:2], pl.String) + col("delivery_type"), meanings)
