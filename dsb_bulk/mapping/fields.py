"""What a mapping can name beside the DSB's attributes, and how a shorthand such as `3M` or `EUR/USD` is read."""

from __future__ import annotations

from functools import cache

import polars as pl

from ..catalog import PRODUCTS, spellings
from ..catalog.columns import ATTRIBUTES, COMPONENTS, HEADER, TENOR_DATES, TERMS
from ..readers.spelling import REQUEST_COLUMNS, fold, header

#: The attribute that holds a product's name, whole or in part. A mapping calls it `product`.
USE_CASE = "use_case"
#: The two currencies of a `currency_pair`, until `currencies` has made attributes of them.
PAIR = ("pair_first_currency", "pair_second_currency")
OPTION_CURRENCIES = ("call_currency", "put_currency")
#: What a swaption says of its swap, where it has an attribute of the same name itself.
SWAP_FIELDS = ("underlying_product", "underlying_delivery_type")
#: Cells that give several fields at once.
SHORTHANDS: dict[str, tuple[str, ...]] = {
    **{stem: (f"{stem}_value", f"{stem}_unit") for stem in TERMS},
    "currency_pair": PAIR,
}
#: The targets that `--map` does not know.
TRADE_TERMS = (*SHORTHANDS, *OPTION_CURRENCIES, *SWAP_FIELDS)
_UNDERLIER_IDS = tuple(prefix + name for prefix in ("", *COMPONENTS) for name in REQUEST_COLUMNS.values())
#: Every target that says something about a product.
TARGETS = (*HEADER, *ATTRIBUTES, *TENOR_DATES, *_UNDERLIER_IDS, *TRADE_TERMS)

_TRADE_TERMS_BY_FOLD = {fold(name): name for name in TRADE_TERMS}
_UNITS = {
    "DAYS": ("D", "DAY", "DAYS"),
    "WEEK": ("W", "WK", "WKS", "WEEK", "WEEKS"),
    "MNTH": ("M", "MO", "MTH", "MTHS", "MNTH", "MONTH", "MONTHS"),
    "YEAR": ("Y", "YR", "YRS", "YEAR", "YEARS"),
}
_UNIT_BY_SPELLING = {spelling: unit for unit, each in _UNITS.items() for spelling in each}
_TERM = rf"^(-?[0-9]{{1,3}}) ?({'|'.join(_UNIT_BY_SPELLING)})$"
_OVERNIGHT = r"^(ON|O/N|OVERNIGHT)$"
_PAIR = r"^([A-Z]{3}) ?[-/._]? ?([A-Z]{3})$"


def find_target(text: str) -> str | None:
    """Returns the attribute or trade term that a name stands for, however it is spelt."""
    return _TRADE_TERMS_BY_FOLD.get(fold(text)) or header(text).column or None


def list_fields(target: str) -> tuple[str, ...]:
    """Returns the fields to which a cell of this target gives values."""
    return SHORTHANDS.get(target, (target,))


def split_shorthand(target: str, text: pl.Expr) -> dict[str, pl.Expr]:
    """Returns each field's value in a term or a currency pair. All are null where the text is no such thing."""
    text = text.str.to_uppercase()
    if target == "currency_pair":
        return {name: text.str.extract(_PAIR, group) for group, name in enumerate(PAIR, 1)}
    text = text.str.replace(_OVERNIGHT, "1D")
    value_field, unit_field = SHORTHANDS[target]
    return {
        value_field: text.str.extract(_TERM, 1),
        unit_field: text.str.extract(_TERM, 2).replace(_UNIT_BY_SPELLING),
    }


def read_shorthand(target: str, text: str) -> dict[str, str] | None:
    """Returns each field's value in one term or currency pair, or None if the text is no such thing."""
    values = pl.DataFrame({"text": [text]}).select(**split_shorthand(target, pl.col("text"))).row(0, named=True)
    return None if None in values.values() else values


def fold_word(word: str) -> str:
    """Returns one of the firm's words without its case and padding."""
    return " ".join(word.lower().split())


def fold_words(words: pl.Expr) -> pl.Expr:
    """Does what `fold_word` does, to a column."""
    return words.str.to_lowercase().str.replace_all(r"\s+", " ").str.strip_chars()


def fold_names(names: pl.Expr) -> pl.Expr:
    """Returns products' names without their case and punctuation."""
    return names.str.replace_all(r"[\W_]+", "").str.to_lowercase()


@cache
def products_by_fold() -> dict[str, str]:
    """Returns each product's name by every folded spelling of it."""
    names = {}
    for product in PRODUCTS:
        asset_classes = (
            ["FX", "Foreign_Exchange"] if product.asset_class == "Foreign_Exchange" else [product.asset_class]
        )
        for asset_class in asset_classes:
            for use_case in spellings(product):
                names[fold(asset_class + product.instrument_type + use_case)] = product.name
    return names


def name_products(text: pl.Expr) -> pl.Expr:
    """Returns the product that each text names in full, or null."""
    return fold_names(text).replace_strict(products_by_fold(), default=None, return_dtype=pl.String)
