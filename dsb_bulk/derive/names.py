"""Names and the product key, from each product's patterns.

A pattern such as `NA/Swap Fxd Flt {notional_currency} {date}` is split into tokens. A token in braces is a slot, which
takes a column or a name part. A slot that ends in `?` may be empty.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache

import polars as pl

from ..catalog import PRODUCT_LEVELS
from ..catalog.columns import MEMBERS
from ..catalog.product import ISIN_LEVEL, derived_columns, key_columns, tokens
from ..catalog.sources import NAME_PARTS, NamePart, Pattern
from ..columnar import Piece, RowUpdate, Template, any_not_null, fill_templates

#: Each name, and the number of characters that it is cut to.
_LENGTHS = {"short": 35, "full": 350, "underlier_name": None}
#: Separates the pairs of a product key. No value can hold it.
KEY_SEPARATOR = " | "
#: Starts a short name, and has no space after it.
_ISSUER = "NA/"

_FX_LEGS = ("instrument_isin_near_leg", "instrument_isin_far_leg")
#: Which leg is near follows from the legs' own records, and the key must not depend on our having those.
_SORT_FX_LEGS = RowUpdate(
    {_FX_LEGS[0]: pl.concat_str(pl.min_horizontal(_FX_LEGS), pl.max_horizontal(_FX_LEGS), separator=MEMBERS)},
    where=any_not_null(*_FX_LEGS),
)


def _is_slot(token: str) -> bool:
    return token.startswith("{")


def _slot_name(token: str) -> str:
    return token.strip("{?}")


@cache
def patterns(product_code: int) -> dict[str, tuple[str, ...]]:
    """Returns the tokens of each name that a product has at its level."""
    product, level = PRODUCT_LEVELS[product_code]
    if not product.use_case:
        return {}
    used = {source.name for source in derived_columns(product, level).values() if isinstance(source, Pattern)}
    return {name: tokens(getattr(product, name), level) for name in _LENGTHS if name in used}


@cache
def parts_in_names(product_code: int) -> tuple[NamePart, ...]:
    """Returns the name parts that a product's patterns use."""
    slots = (_slot_name(token) for pattern in patterns(product_code).values() for token in pattern if _is_slot(token))
    return tuple(NAME_PARTS[slot] for slot in dict.fromkeys(slots) if slot in NAME_PARTS)


@cache
def _name_template(product_code: int, name: str) -> Template:
    """Turns a pattern into a template. A name that lacks a part which it needs is null, not shorter."""
    pieces = []
    fixed_text = ""
    space = ""
    for token in patterns(product_code).get(name, ()):
        if not _is_slot(token):
            fixed_text += space + token
        elif token.endswith("?}"):
            # The space goes with the slot, and is left out with it.
            pieces += [Piece(fixed_text), Piece(space, _slot_name(token))]
            fixed_text = ""
        else:
            pieces.append(Piece(fixed_text + space, _slot_name(token), required=True))
            fixed_text = ""
        space = "" if token == _ISSUER else " "
    pieces.append(Piece(fixed_text))
    return tuple(piece for piece in pieces if piece.text or piece.column)


def _renamed_values(product_code: int) -> dict[str, tuple[str, str]]:
    """Returns the old and the new value of each attribute in which the DSB has renamed one."""
    product, level = PRODUCT_LEVELS[product_code]
    return {} if level == ISIN_LEVEL else dict(product.renamed)


def _renamed_column(name: str, product_code: int) -> str:
    return f"{name}:{product_code}"


@cache
def _key_template(product_code: int, *, current: bool) -> Template:
    """Returns the template of a product's key: its name and level, and then `attribute=value` in alphabetical order.

    The `current` key has today's word for a value that the DSB has renamed. Other products have no such key.
    """
    product, level = PRODUCT_LEVELS[product_code]
    renamed = _renamed_values(product_code) if current else {}
    if current and not renamed:
        return ()
    attributes = key_columns(product, level)
    column_by_label = {name: name for name in attributes if name not in _FX_LEGS}
    if _FX_LEGS[0] in attributes:
        column_by_label["legs"] = "legs"
    column_by_label |= {name: _renamed_column(name, product_code) for name in renamed}
    pairs = (Piece(f"{KEY_SEPARATOR}{label}=", column) for label, column in sorted(column_by_label.items()))
    return (Piece(f"{product.name}.{level}"), *pairs)


def compose_keys(frame: pl.DataFrame, product_codes: Sequence[int]) -> dict[str, pl.Series]:
    """Returns `product_key` and `current_key`. Nothing may have been derived in the frame yet."""
    columns = frame.to_dict()
    columns["legs"] = _SORT_FX_LEGS.apply(frame[_FX_LEGS])[_FX_LEGS[0]]
    for code in product_codes:
        for name, (old, new) in _renamed_values(code).items():
            columns[_renamed_column(name, code)] = columns[name].replace(old, new)

    def compose(*, current: bool) -> pl.Series:
        templates = {code: _key_template(code, current=current) for code in product_codes}
        return fill_templates(columns, templates, columns["product_code"])

    return {"product_key": compose(current=False), "current_key": compose(current=True)}


def compose_names(columns: Mapping[str, pl.Series], product_codes: Sequence[int]) -> dict[str, pl.Series]:
    """Returns each name, from the columns of the working frame and the name parts."""
    names = {}
    for name, length in _LENGTHS.items():
        templates = {code: _name_template(code, name) for code in product_codes}
        text = fill_templates(columns, templates, columns["product_code"])
        may_be_too_long = length is not None and (text.str.len_bytes() > length).any()
        names[name] = text.str.head(length) if length and may_be_too_long else text
    return names
