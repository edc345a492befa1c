"""Which DSB product a FIRDS report is about. The CFI code allows a few; the names must leave exactly one."""

from __future__ import annotations

import re
from functools import cache
from typing import NamedTuple

import polars as pl

from ..catalog import ISIN_LEVEL, PRODUCTS, Product, cfi
from ..catalog.layout import Field, leaves
from ..catalog.product import layout, tokens

col = pl.col

#: What a word of a short name can be, where it is not simply one or two words.
_SLOTS = {
    "notional_currency": "[A-Z]{3}",
    "other_notional_currency": "[A-Z]{3}",
    "date": r"\d{8}",
    "fx_option": "(Call|Put|O)",
}
_PRODUCT_LIST = pl.List(pl.String)
_ANY_WORD = r"(?!Nstd|Infl Idx Flt)[A-Z][A-Za-z]*( [A-Z][a-z]+)?"


class Identification(NamedTuple):
    """A product's name, or why the product is not determined."""

    product: str | None = None
    unresolved_reason: str | None = None


@cache
def decode_cfi_letters(product: Product) -> tuple[dict[str, str] | None, ...]:
    """For letters 3 to 6, the attribute value that each letter means for this product; None if it is no attribute."""
    allowed: dict[str, list[str]] = {}
    for form in product.forms(ISIN_LEVEL, False):
        for leaf in leaves(layout(product, form)):
            if isinstance(leaf, Field):
                allowed.setdefault(leaf.column, []).extend(leaf.domain.choices)
    return tuple(
        {letter: value for value, letter in reversed(position.letters.items()) if value in allowed[position.column]}
        if position and position.column in allowed
        else None
        for position in cfi.LETTERS.get(product.cfi[:2], (None,) * 4)
    )


def _fits_cfi(product: Product, code: str) -> bool:
    if len(code) != 6 or product.cfi[:2] != code[:2]:
        return False
    letters = zip(code[2:], product.cfi[2:], decode_cfi_letters(product), strict=True)
    return all(
        letter == fixed if fixed != "?" else meanings is None or letter in meanings
        for letter, fixed, meanings in letters
    )


@cache
def _match_cfi(code: str) -> list[Product]:
    return [product for product in PRODUCTS if _fits_cfi(product, code)]


@cache
def _list_stems(product: Product) -> tuple[str, ...]:
    """How the product's full name starts."""
    stem = product.full.replace("{cap_or_floor}", "\0").partition("{")[0].partition("[")[0]
    stems = (stem.replace("\0", words) + " " for words in ("Call Cap", "Put Floor"))
    return tuple(re.sub(r"[\s_]+", " ", each).lower() for each in stems)


@cache
def _compile_short_name(product: Product) -> re.Pattern[str]:
    pieces = []
    for token in tokens(product.short, ISIN_LEVEL):
        piece = _SLOTS.get(token.strip("{?}"), _ANY_WORD) if token[0] == "{" else re.escape(token)
        pieces.append(f"( {piece})?" if token.endswith("?}") else f" {piece}")
    return re.compile("".join(pieces))


@cache
def _match_full_name(outline: str) -> list[Product]:
    """The products whose stem the name was cut within, and the one with the longest stem that it starts with."""
    if not outline:
        return []
    cut = [product for product in PRODUCTS if any(stem.startswith(outline) for stem in _list_stems(product))]
    lengths = {
        product: max((len(stem) for stem in _list_stems(product) if outline.startswith(stem)), default=0)
        for product in PRODUCTS
    }
    longest = max(lengths.values())
    return [product for product in PRODUCTS if product in cut or (longest and lengths[product] == longest)]


@cache
def _match_short_name(outline: str) -> list[Product]:
    return [product for product in PRODUCTS if _compile_short_name(product).fullmatch(f" {outline}")]


@cache
def _identify_product(code: str, full_outline: str, short_outline: str) -> Identification:
    allowed = _match_cfi(code)
    if not allowed:
        return Identification(unresolved_reason=f"FIRDS gives the CFI code {code or 'none'}, which no DSB product has")
    by_full = [product for product in _match_full_name(full_outline) if product in allowed]
    by_short = [product for product in _match_short_name(short_outline) if product in allowed]
    left = [product for product in by_full or allowed if product in (by_short or allowed)]
    # With no name of the DSB's, even a sole candidate could be the undefined product, which has any CFI code.
    if len(left) == 1 and (by_full or by_short):
        return Identification(product=left[0].name)
    if not left:
        return Identification(unresolved_reason="FIRDS gives a full name and a short name of different products")
    names = [product.use_case for product in left] + ([] if by_full or by_short else ["Undefined"])
    return Identification(unresolved_reason=f"FIRDS does not show which product it is: {' or '.join(names)}")


def _outline_name(field: str) -> pl.Expr:
    """Currencies and numbers say nothing of the product, and without them few distinct names are left."""
    name = col(field).fill_null("")
    if field == "short_name":
        return name.str.replace_all(r"\d", "0").str.replace(r" [A-Z]{3} 0{8}$", " XXX 00000000")
    # Venues swap spaces and underscores.
    return name.str.replace_all(r"[\s_]+", " ").str.to_lowercase().str.replace(r"\S*\d.*", "0")


def _list_products(outlines: pl.Series, field: str) -> pl.Series:
    match = _match_short_name if field == "short_name" else _match_full_name
    distinct = outlines.unique()
    products = pl.Series([[product.name for product in match(outline)] for outline in distinct], dtype=_PRODUCT_LIST)
    table = pl.DataFrame({"outline": distinct, "products": products})
    return outlines.to_frame("outline").join(table, "outline", maintain_order="left")["products"]


def list_named_products(reports: pl.DataFrame, field: str) -> pl.Series:
    """For each row, the products that its `full_name` or its `short_name` fits, whatever its CFI code."""
    return _list_products(reports.select(_outline_name(field)).to_series(), field)


def _keep_dsb_names(full_name_fits: pl.Expr) -> dict[str, pl.Expr]:
    return {
        "dsb_full_name": pl.when(full_name_fits).then("full_name"),
        "dsb_short_name": pl.when(col("short_name").str.contains(r"^NA/\D* \d{8}$")).then("short_name"),
    }


def attach_dsb_names(reports: pl.DataFrame) -> pl.DataFrame:
    """Adds `dsb_full_name` and `dsb_short_name`: the names, where they are the DSB's for the row's `product`."""
    fits = pl.lit(list_named_products(reports, "full_name")).list.contains(col("product"))
    return reports.with_columns(**_keep_dsb_names(fits))


def identify_products(isins: pl.DataFrame) -> pl.DataFrame:
    """Adds `product` or `unresolved_reason`, and the names as `attach_dsb_names` does."""
    clues = {
        "code": col("cfi").fill_null(""),
        "full_outline": _outline_name("full_name"),
        "short_outline": _outline_name("short_name"),
    }
    isins = isins.with_columns(**clues)
    distinct = isins.select(*clues).unique()
    found = [_identify_product(*row) for row in distinct.iter_rows()]
    answers = distinct.hstack(pl.DataFrame(found, dict.fromkeys(Identification._fields, pl.String), orient="row"))
    fits = pl.lit(_list_products(distinct["full_outline"], "full_name")).list.contains(col("product"))
    isins = isins.join(answers.with_columns(full_name_fits=fits), list(clues))
    return isins.with_columns(**_keep_dsb_names(col("full_name_fits"))).drop(*clues, "full_name_fits")
