"""Name patterns and the product key, compiled to expressions for one product at a time."""

from __future__ import annotations

from functools import cache
from itertools import groupby

import polars as pl

from ..catalog import KINDS, Product
from ..catalog.columns import MEMBERS
from ..catalog.product import ISIN_LEVEL, derived_columns, key_columns, tokens

_LENGTHS = {"short": 35, "full": 350, "underlier_name": None}
#: Parts the pairs of a product key. No value can hold it.
KEY_SEPARATOR = " | "
_FX_LEGS = ("instrument_isin_near_leg", "instrument_isin_far_leg")


@cache
def patterns(kind: int) -> dict[str, tuple[str, ...]]:
    """The pattern of each name that this product has at this level."""
    product, level = KINDS[kind]
    used = set(derived_columns(product, level).values())
    return {word: tokens(getattr(product, word), level) for word in _LENGTHS if word in used and product.use_case}


@cache
def slots(kind: int) -> tuple[str, ...]:
    found = (token.strip("{?}") for pattern in patterns(kind).values() for token in pattern if token[0] == "{")
    return tuple(dict.fromkeys(found))


def _name(pattern: tuple[str, ...], gaps: frozenset[str], length: int | None) -> pl.Expr:
    """A name that lacks a word it needs is null, not shorter."""
    pieces: list[pl.Expr] = []
    for is_slot, run in groupby(pattern, lambda token: token[0] == "{"):
        tokens = list(run)
        pieces += [pl.col(token.strip("{?}")) for token in tokens] if is_slot else [pl.lit(" ".join(tokens))]
    issuer = pattern[0] == "NA/"
    name = pl.concat_str(pieces[issuer:], separator=" ", ignore_nulls=True)
    name = "NA/" + name if issuer else name
    name = name.str.head(length) if length else name
    needed = [token[1:-1] for token in pattern if token[1:-1] in gaps]
    return pl.when(*(pl.col(slot).is_not_null() for slot in needed)).then(name) if needed else name


def _key(product: Product, level: str, gaps: frozenset[str], empty: frozenset[str], renamed: bool = False) -> pl.Expr:
    values = {name: pl.col(name) for name in key_columns(product, level) if name not in empty}
    if set(_FX_LEGS) <= values.keys():
        # Which leg is near follows from the legs themselves, so the key must not depend on our having them.
        legs = [values.pop(name) for name in _FX_LEGS]
        values["legs"] = pl.concat_str(pl.min_horizontal(legs), pl.max_horizontal(legs), separator=MEMBERS)
    for name, (old, new) in product.renamed.items() if renamed else ():
        values[name] = values[name].replace(old, new)
    pieces = [pl.lit(f"{product.name}.{level}")]
    for name, value in sorted(values.items()):
        label = pl.lit(f"{KEY_SEPARATOR}{name}=")
        pieces += [pl.when(value.is_not_null()).then(label) if name in gaps else label, value]
    return pl.concat_str(pieces, ignore_nulls=True)


@cache
def compiled(kind: int, gaps: frozenset[str], empty: frozenset[str]) -> dict[str, pl.Expr]:
    """For rows in which the columns `gaps` have some nulls, and those of `empty` nothing else."""
    product, level = KINDS[kind]
    names = {word: _name(pattern, gaps, _LENGTHS[word]) for word, pattern in patterns(kind).items()}
    keys = {"product_key": _key(product, level, gaps, empty)}
    if product.renamed and level != ISIN_LEVEL:
        keys["current_key"] = _key(product, level, gaps, empty, renamed=True)
    return names | keys
