"""Names and the product key, from each product's patterns."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache

import numpy as np
import polars as pl

from ..catalog import PRODUCT_LEVELS
from ..catalog.columns import MEMBERS
from ..catalog.product import ISIN_LEVEL, derived_columns, key_columns, tokens
from ..columnar.frames import having, rows_of, spread_out
from ..columnar.strings import Piece, Template, fill_templates

_LENGTHS = {"short": 35, "full": 350, "underlier_name": None}
#: Parts the pairs of a product key. No value can hold it.
KEY_SEPARATOR = " | "
_FX_LEGS = ("instrument_isin_near_leg", "instrument_isin_far_leg")
_ISSUER = "NA/"


@cache
def patterns(kind: int) -> dict[str, tuple[str, ...]]:
    """The pattern of each name that this product has at this level."""
    product, level = PRODUCT_LEVELS[kind]
    used = set(derived_columns(product, level).values())
    return {word: tokens(getattr(product, word), level) for word in _LENGTHS if word in used and product.use_case}


@cache
def slots(kind: int) -> tuple[str, ...]:
    found = (token.strip("{?}") for pattern in patterns(kind).values() for token in pattern if token[0] == "{")
    return tuple(dict.fromkeys(found))


@cache
def _name(kind: int, word: str) -> Template:
    """A name that lacks a word it needs is null, not shorter."""
    pieces, text, gap = [], "", ""
    for token in patterns(kind).get(word, ()):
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


def _renamed(kind: int) -> dict[str, tuple[str, str]]:
    product, level = PRODUCT_LEVELS[kind]
    return {} if level == ISIN_LEVEL else dict(product.renamed)


@cache
def _key(kind: int, current: bool = False) -> Template:
    """The `current` key has today's word for a value that the DSB has renamed."""
    product, level = PRODUCT_LEVELS[kind]
    if current and not _renamed(kind):
        return ()
    sources = {name: name for name in key_columns(product, level) if name not in _FX_LEGS}
    if _FX_LEGS[0] in key_columns(product, level):
        sources["legs"] = "legs"
    if current:
        sources |= {name: f"{name}:{kind}" for name in _renamed(kind)}
    pairs = (Piece(f"{KEY_SEPARATOR}{name}=", source) for name, source in sorted(sources.items()))
    return (Piece(f"{product.name}.{level}"), *pairs)


def _legs(columns: Mapping[str, pl.Series]) -> pl.Series:
    """Which leg is near follows from the legs themselves, so the key must not depend on our having them."""
    legs = pl.DataFrame([columns[name] for name in _FX_LEGS])
    both = pl.concat_str(pl.min_horizontal(_FX_LEGS), pl.max_horizontal(_FX_LEGS), separator=MEMBERS)
    rows = having(legs)
    return spread_out(rows_of(legs, rows).select(both).to_series(), rows, legs.height)


def composed(columns: Mapping[str, pl.Series]) -> dict[str, pl.Series]:
    """Each name by its word, `product_key` and `current_key`. `columns` are the working frame's and the words."""
    kind = columns["product_code"].to_numpy()
    present = np.bincount(kind) > 0
    kinds, choice = np.flatnonzero(present).tolist(), (np.cumsum(present) - 1).take(kind)
    columns = {**columns, "legs": _legs(columns)} | {
        f"{name}:{each}": columns[name].replace(old, new)
        for each in kinds
        for name, (old, new) in _renamed(each).items()
    }
    found = {
        "product_key": fill_templates(columns, [_key(each) for each in kinds], choice),
        "current_key": fill_templates(columns, [_key(each, True) for each in kinds], choice),
    }
    for word, length in _LENGTHS.items():
        name = fill_templates(columns, [_name(each, word) for each in kinds], choice)
        found[word] = name.str.head(length) if length and (name.str.len_bytes() > length).any() else name
    return found
