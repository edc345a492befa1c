"""Tells which DSB product a FIRDS report is about. The CFI code allows a few; the names must leave exactly one."""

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


def _list_allowed_values(product: Product) -> dict[str, list[str]]:
    """Returns the choices of each attribute, over all versions of the product's ISIN record."""
    allowed: dict[str, list[str]] = {}
    for form in product.forms(ISIN_LEVEL, False):
        for leaf in leaves(layout(product, form)):
            if isinstance(leaf, Field):
                allowed.setdefault(leaf.column, []).extend(leaf.domain.choices)
    return allowed


@cache
def decode_cfi_letters(product: Product) -> tuple[dict[str, str] | None, ...]:
    """Returns, for letters 3 to 6 of a product's CFI code, the value that each letter means.

    An entry is None if that letter stands for no attribute of the product.
    """
    allowed = _list_allowed_values(product)
    meanings: list[dict[str, str] | None] = []
    for position in cfi.LETTERS.get(product.cfi[:2], (None,) * 4):
        if position and position.column in allowed:
            # Where values share a letter, the first counts.
            letters = reversed(position.letters.items())
            meanings.append({letter: value for value, letter in letters if value in allowed[position.column]})
        else:
            meanings.append(None)
    return tuple(meanings)


def _fits_cfi(product: Product, code: str) -> bool:
    """Tells whether a product can have this CFI code. In the product's pattern, `?` depends on an attribute."""
    if len(code) != 6 or product.cfi[:2] != code[:2]:
        return False
    for letter, pattern_letter, meanings in zip(code[2:], product.cfi[2:], decode_cfi_letters(product), strict=True):
        if pattern_letter != "?" and letter != pattern_letter:
            return False
        if pattern_letter == "?" and meanings is not None and letter not in meanings:
            return False
    return True


@cache
def _match_cfi(code: str) -> list[Product]:
    return [product for product in PRODUCTS if _fits_cfi(product, code)]


@cache
def _list_stems(product: Product) -> tuple[str, ...]:
    """Returns the ways in which the product's full name can start, spelt as a skeleton is."""
    stems = []
    for words in ("Call Cap", "Put Floor"):
        pattern = product.full.replace("{cap_or_floor}", words)
        fixed_start = re.split(r"[{\[]", pattern)[0]
        stems.append(re.sub(r"[\s_]+", " ", f"{fixed_start} ").lower())
    return tuple(stems)


@cache
def _compile_short_name(product: Product) -> re.Pattern[str]:
    """Returns a pattern for the product's short names, with a space before each word."""
    words = []
    for token in tokens(product.short, ISIN_LEVEL):
        is_slot = token.startswith("{")
        is_optional = token.endswith("?}")
        word = _SLOTS.get(token.strip("{?}"), _ANY_WORD) if is_slot else re.escape(token)
        words.append(f"( {word})?" if is_optional else f" {word}")
    return re.compile("".join(words))


@cache
def _match_full_name(skeleton: str) -> list[Product]:
    """Returns the products whose stem the name was cut within, and that of the longest stem that it starts with."""
    if not skeleton:
        return []
    cut_within = set()
    matched_length = dict.fromkeys(PRODUCTS, 0)
    for product in PRODUCTS:
        for stem in _list_stems(product):
            if stem.startswith(skeleton):
                cut_within.add(product)
            if skeleton.startswith(stem):
                matched_length[product] = max(matched_length[product], len(stem))
    longest = max(matched_length.values())
    return [product for product in PRODUCTS if product in cut_within or 0 < longest == matched_length[product]]


@cache
def _match_short_name(skeleton: str) -> list[Product]:
    return [product for product in PRODUCTS if _compile_short_name(product).fullmatch(f" {skeleton}")]


@cache
def _identify_product(code: str, full_skeleton: str, short_skeleton: str) -> Identification:
    """Finds the one product that fits the CFI code and both names. A name that fits no such product is passed over."""
    by_code = _match_cfi(code)
    if not by_code:
        return Identification(unresolved_reason=f"FIRDS gives the CFI code {code or 'none'}, which no DSB product has")

    by_full_name = [product for product in _match_full_name(full_skeleton) if product in by_code]
    by_short_name = [product for product in _match_short_name(short_skeleton) if product in by_code]
    candidates = [product for product in by_full_name or by_code if product in (by_short_name or by_code)]
    if not candidates:
        return Identification(unresolved_reason="FIRDS gives a full name and a short name of different products")

    use_cases = [product.use_case for product in candidates]
    if not by_full_name and not by_short_name:
        # With no name of the DSB's, even a sole candidate could be the undefined product, which has any CFI code.
        use_cases.append("Undefined")
    if len(use_cases) > 1:
        return Identification(unresolved_reason=f"FIRDS does not show which product it is: {' or '.join(use_cases)}")
    return Identification(product=candidates[0].name)


def _name_skeleton(field: str) -> pl.Expr:
    """Returns a name without its currencies and numbers. They say nothing of the product, and few names are left."""
    name = col(field).fill_null("")
    if field == "short_name":
        return name.str.replace_all(r"\d", "0").str.replace(r" [A-Z]{3} 0{8}$", " XXX 00000000")
    # Venues swap spaces and underscores.
    return name.str.replace_all(r"[\s_]+", " ").str.to_lowercase().str.replace(r"\S*\d.*", "0")


def _list_products(skeletons: pl.Series, field: str) -> pl.Series:
    """Returns, for each skeleton of a name, the products that it fits."""
    match = _match_short_name if field == "short_name" else _match_full_name
    distinct = skeletons.unique()
    products = pl.Series([[product.name for product in match(skeleton)] for skeleton in distinct], dtype=_PRODUCT_LIST)
    table = pl.DataFrame({"skeleton": distinct, "products": products})
    return skeletons.to_frame("skeleton").join(table, "skeleton", maintain_order="left")["products"]


def list_named_products(reports: pl.DataFrame, field: str) -> pl.Series:
    """Returns, for each row, the products that its `full_name` or `short_name` fits, whatever its CFI code."""
    return _list_products(reports.select(_name_skeleton(field)).to_series(), field)


def _keep_dsb_names(full_name_fits: pl.Expr) -> dict[str, pl.Expr]:
    """Keeps each name only where it is the DSB's, and not one of the venue's own."""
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
        "full_skeleton": _name_skeleton("full_name"),
        "short_skeleton": _name_skeleton("short_name"),
    }
    isins = isins.with_columns(**clues)

    # Millions of ISINs have a few hundred distinct clues.
    distinct = isins.select(*clues).unique()
    identifications = [_identify_product(*row) for row in distinct.iter_rows()]
    schema = dict.fromkeys(Identification._fields, pl.String)
    answers = distinct.hstack(pl.DataFrame(identifications, schema, orient="row"))
    named_products = pl.lit(_list_products(distinct["full_skeleton"], "full_name"))
    answers = answers.with_columns(full_name_fits=named_products.list.contains(col("product")))

    isins = isins.join(answers, list(clues))
    return isins.with_columns(**_keep_dsb_names(col("full_name_fits"))).drop(*clues, "full_name_fits")
