"""Which DSB product a FIRDS report is about. The CFI code allows a few; the names must leave exactly one."""

from __future__ import annotations

import re
from functools import cache

from ...catalog import ISIN_LEVEL, PRODUCTS, Product, cfi
from ...catalog.layout import Field, leaves
from ...catalog.product import layout, tokens

#: What a word of a short name can be, where it is not simply one or two words.
_SLOTS = {
    "notional_currency": "[A-Z]{3}",
    "other_notional_currency": "[A-Z]{3}",
    "date": r"\d{8}",
    "fx_option": "(Call|Put|O)",
}
_ANY_WORD = r"(?!Nstd|Infl Idx Flt)[A-Z][A-Za-z]*( [A-Z][a-z]+)?"


def folded(name: str) -> str:
    """Venues swap spaces and underscores."""
    return re.sub(r"[\s_]+", " ", name).lower()


@cache
def letter_values(product: Product) -> tuple[dict[str, str] | None, ...]:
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


@cache
def _by_cfi(code: str) -> list[Product]:
    return [
        product
        for product in PRODUCTS
        if len(code) == 6
        and product.cfi[:2] == code[:2]
        and all(
            letter == fixed if fixed != "?" else values is None or letter in values
            for letter, fixed, values in zip(code[2:], product.cfi[2:], letter_values(product), strict=True)
        )
    ]


@cache
def _stems(product: Product) -> tuple[str, ...]:
    """How the product's full name starts."""
    stem = product.full.replace("{cap_or_floor}", "\0").partition("{")[0].partition("[")[0]
    return tuple(folded(stem.replace("\0", words) + " ") for words in ("Call Cap", "Put Floor"))


@cache
def _short_pattern(product: Product) -> re.Pattern[str]:
    pieces = []
    for token in tokens(product.short, ISIN_LEVEL):
        piece = _SLOTS.get(token.strip("{?}"), _ANY_WORD) if token[0] == "{" else re.escape(token)
        pieces.append(f"( {piece})?" if token.endswith("?}") else f" {piece}")
    return re.compile("".join(pieces))


def _by_full_name(products: list[Product], name: str) -> list[Product]:
    """Those whose stem the name was cut within, and the one with the longest stem that it starts with."""
    cut = [each for each in products if any(stem.startswith(name) for stem in _stems(each))]
    lengths = {each: max((len(stem) for stem in _stems(each) if name.startswith(stem)), default=0) for each in PRODUCTS}
    longest = max(lengths.values())
    return [each for each in products if each in cut or (longest and lengths[each] == longest)]


@cache
def identify(code: str, full_name: str, short_name: str) -> tuple[Product | None, bool, str | None]:
    """The product, whether the full name is that product's, and otherwise why the product is not determined."""
    allowed = _by_cfi(code)
    if not allowed:
        return None, False, f"FIRDS gives the CFI code {code or 'none'}, which no DSB product has"
    by_full = _by_full_name(allowed, full_name) if full_name else []
    by_short = [each for each in allowed if _short_pattern(each).fullmatch(f" {short_name}")]
    left = [each for each in by_full or allowed if each in (by_short or allowed)]
    # With no name of the DSB's, even a sole candidate could be the undefined product, which has any CFI code.
    if len(left) == 1 and (by_full or by_short):
        return left[0], bool(by_full), None
    if not left:
        return None, False, "FIRDS gives a full name and a short name of different products"
    names = [each.use_case for each in left] + ([] if by_full or by_short else ["Undefined"])
    return None, False, f"FIRDS does not show which product it is: {' or '.join(names)}"
