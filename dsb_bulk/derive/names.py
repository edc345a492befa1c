"""Names and the product key, from each product's patterns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache

import polars as pl

from ..catalog import PRODUCT_LEVELS
from ..catalog.columns import MEMBERS
from ..catalog.product import ISIN_LEVEL, derived_columns, key_columns, tokens
from ..catalog.sources import WORDS, NamePart, Pattern
from ..columnar import Piece, Template, any_not_null, fill_templates, update_rows

_LENGTHS = {"short": 35, "full": 350, "underlier_name": None}
#: Parts the pairs of a product key. No value can hold it.
KEY_SEPARATOR = " | "
_FX_LEGS = ("instrument_isin_near_leg", "instrument_isin_far_leg")
_ISSUER = "NA/"


@cache
def patterns(product_code: int) -> dict[str, tuple[str, ...]]:
    """The pattern of each name that this product has at this level."""
    product, level = PRODUCT_LEVELS[product_code]
    used = {source.name for source in derived_columns(product, level).values() if isinstance(source, Pattern)}
    return {name: tokens(getattr(product, name), level) for name in _LENGTHS if name in used and product.use_case}


@cache
def words_in_names(product_code: int) -> tuple[NamePart, ...]:
    slots = (token.strip("{?}") for pattern in patterns(product_code).values() for token in pattern if token[0] == "{")
    return tuple(WORDS[slot] for slot in dict.fromkeys(slots) if slot in WORDS)


@cache
def _name_template(product_code: int, name: str) -> Template:
    """A name that lacks a word it needs is null, not shorter."""
    pieces, text, gap = [], "", ""
    for token in patterns(product_code).get(name, ()):
        if token[0] != "{":
            text += gap + token
        elif token.endswith("?}"):
            pieces += [Piece(text), Piece(gap, token.strip("{?}"))]
            text = ""
        else:
            pieces.append(Piece(text + gap, token.strip("{}"), required=True))
            text = ""
        gap = "" if token == _ISSUER else " "
    return tuple(piece for piece in (*pieces, Piece(text)) if piece.text or piece.column)


def _renamed_values(product_code: int) -> dict[str, tuple[str, str]]:
    product, level = PRODUCT_LEVELS[product_code]
    return {} if level == ISIN_LEVEL else dict(product.renamed)


@cache
def _key_template(product_code: int, current: bool = False) -> Template:
    """The `current` key has today's word for a value that the DSB has renamed."""
    product, level = PRODUCT_LEVELS[product_code]
    if current and not _renamed_values(product_code):
        return ()
    sources = {name: name for name in key_columns(product, level) if name not in _FX_LEGS}
    if _FX_LEGS[0] in key_columns(product, level):
        sources["legs"] = "legs"
    if current:
        sources |= {name: f"{name}:{product_code}" for name in _renamed_values(product_code)}
    pairs = (Piece(f"{KEY_SEPARATOR}{name}=", source) for name, source in sorted(sources.items()))
    return (Piece(f"{product.name}.{level}"), *pairs)


def _unordered_legs(columns: Mapping[str, pl.Series]) -> pl.Series:
    """Which leg is near follows from the legs themselves, so the key must not depend on our having them."""
    legs = pl.DataFrame([columns[name] for name in _FX_LEGS])
    both = pl.concat_str(pl.min_horizontal(_FX_LEGS), pl.max_horizontal(_FX_LEGS), separator=MEMBERS)
    return update_rows(legs, {_FX_LEGS[0]: both}, where=any_not_null(*_FX_LEGS))[_FX_LEGS[0]]


def compose_keys(columns: Mapping[str, pl.Series], product_codes: Sequence[int]) -> dict[str, pl.Series]:
    """`product_key` and `current_key`, from the columns of a frame in which nothing has been derived yet."""
    product = columns["product_code"]
    columns = {**columns, "legs": _unordered_legs(columns)} | {
        f"{name}:{code}": columns[name].replace(old, new)
        for code in product_codes
        for name, (old, new) in _renamed_values(code).items()
    }
    return {
        key: fill_templates(columns, {code: _key_template(code, current) for code in product_codes}, product)
        for key, current in (("product_key", False), ("current_key", True))
    }


def compose_names(columns: Mapping[str, pl.Series], product_codes: Sequence[int]) -> dict[str, pl.Series]:
    """Each name by its pattern. `columns` are the working frame's and the words."""
    product, found = columns["product_code"], {}
    for name, length in _LENGTHS.items():
        text = fill_templates(columns, {code: _name_template(code, name) for code in product_codes}, product)
        found[name] = text.str.head(length) if length and (text.str.len_bytes() > length).any() else text
    return found
