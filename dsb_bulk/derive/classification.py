"""The CFI code (ISO 10962:2015), from each product's pattern and the table in `catalog.cfi`.

A code has six letters: the category, the group, and four attributes. A pattern such as `SRC?S?` has a `?` for each
letter that depends on the row.
"""

from __future__ import annotations

from functools import cache

import polars as pl

from ..catalog import cfi, product_trait
from ..catalog.abbreviations import option_style_and_type
from ..catalog.products.undefined import group_name
from ..columnar import map_values

col = pl.col
#: Of the four attribute letters, the first is that of the underlying asset type.
_ASSET_TYPE = 0


def _attribute_letter(group_code: pl.Expr, index: int) -> pl.Expr:
    """Looks up one of the four attribute letters. The group, such as SR, decides which attribute it stands for."""
    letters_by_column: dict[str, dict[str, str]] = {}
    for code, positions in cfi.LETTERS.items():
        position = positions[index]
        if position:
            letters = {code + value: letter for value, letter in position.letters.items()}
            letters_by_column.setdefault(position.column, {}).update(letters)

    lookups = []
    for name, letters in letters_by_column.items():
        value = option_style_and_type() if name == "option_style_and_type" else col(name)
        lookups.append(map_values(group_code + value, letters))
    return pl.coalesce(lookups)


@cache
def cfi_group() -> pl.Expr:
    """Returns the first two letters of the code. The undefined product states them in two attributes."""
    codes_by_name = {cfi.CATEGORIES[code[0]] + group_name(code): code for code in cfi.LETTERS}
    stated = map_values(col("category") + col("group"), codes_by_name)
    fixed = product_trait(lambda product, _: None if product.cfi.startswith("?") else product.cfi[:2], pl.String)
    return pl.coalesce(fixed, stated)


@cache
def cfi_code() -> pl.Expr:
    """Returns the whole code, for a frame that has the column `cfi_group`."""
    pattern = product_trait(lambda product, _: product.cfi, pl.String)
    inherits_asset_type = product_trait(lambda product, _: product.inherits_asset_type)
    letters = []
    for index in range(4):
        # An attribute that is left out is X. The asset type of a swap that we do not have is simply unknown.
        if_absent = pl.when(~inherits_asset_type).then(pl.lit("X")) if index == _ASSET_TYPE else pl.lit("X")
        looked_up = _attribute_letter(col("cfi_group"), index).fill_null(if_absent)
        in_pattern = pattern.str.slice(index + 2, 1)
        letters.append(pl.when(in_pattern == "?").then(looked_up).otherwise(in_pattern))
    return pl.concat_str("cfi_group", *letters)


@cache
def cfi_delivery_type() -> pl.Expr:
    """Returns the delivery type in the words of the code's last letter."""
    meanings: dict[str, str] = {}
    for code, positions in cfi.LETTERS.items():
        delivery = positions[-1]
        if delivery:
            meanings |= {code + value: str(delivery.meaning(letter)) for value, letter in delivery.letters.items()}
    group_code = product_trait(lambda product, _: product.cfi[:2], pl.String)
    return map_values(group_code + col("delivery_type"), meanings)
