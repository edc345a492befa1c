"""What kind of product a trade is in: its asset class, instrument type and name."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import polars as pl

from ...catalog import PRODUCTS, UNDETERMINED, Product, cfi, product_trait, spellings
from ...columnar import map_values
from ...readers.spelling import fold
from ..model import Allowed, Clue, leave_unchecked, only_where, stored, warn_of_own_word
from ..plain_spelling import fold_text

col, lit = pl.col, pl.lit
#: As DTCC, ISO 20022 and traders write them.
_ASSET_CLASSES = {
    "Rates": ("rates", "rate", "ir", "intr", "ird", "interestrate", "interestrates"),
    "Credit": ("credit", "credits", "cr", "cd", "crdt"),
    "Foreign_Exchange": ("foreignexchange", "fx", "curr", "forex", "currency"),
    "Equity": ("equity", "equities", "eq", "equi"),
    "Commodities": ("commodities", "commodity", "co", "comm"),
    "Other": ("other", "othr", "multiasset"),
}
#: The contract types of ISO 20022 that go with each instrument type. No OTC product is a future, and OTHR says nothing.
_CONTRACT_TYPES = {
    "Swap": ("SWAP", "CFDS"),
    "Option": ("OPTN", "SWPT"),
    "Forward": ("FORW", "FRAS", "CFDS", "SPDB"),
}
_CONTRACT_CODES = ("SWAP", "CFDS", "OPTN", "SWPT", "FORW", "FRAS", "SPDB", "FUTR")


def stored_asset_class() -> pl.Expr:
    """Where FIRDS leaves the product open, the second letter of its CFI code still gives the class."""
    by_cfi = map_values(stored("classification_type").str.slice(1, 1), cfi.GROUPS | {"M": "Other"})
    return stored("asset_class").fill_null(by_cfi)


def compare_asset_class(name: str) -> Iterator[Allowed]:
    words = {word: asset_class for asset_class, words in _ASSET_CLASSES.items() for word in words}
    stated = map_values(fold_text(col(name)), words)
    own = stored_asset_class()
    # The DSB files the Undefined product under Other, but its CFI code may name one asset class.
    is_undefined = stored("use_case").eq_missing("Undefined")
    group_letter = stored("classification_type").str.slice(1, 1)
    cfi_group = pl.when(is_undefined & (group_letter != "M")).then(map_values(group_letter, cfi.GROUPS))
    # A multi-asset product is reported under the class that prevails in it.
    is_multi_asset = (own == "Other") & cfi_group.is_null()
    yield Allowed(
        attribute=name,
        values=[stated],
        product_values=[own, cfi_group, *only_where(is_multi_asset, cfi.GROUPS.values())],
        found=col(name),
        expected=cfi_group.fill_null(own),
        rule="trade.asset_class",
        is_unknown=own.is_null(),
        clue=Clue.ASSET_CLASS,
    )
    yield leave_unchecked(name, where=stated.is_null(), why="its asset class is none that we know")


def compare_instrument_type(name: str) -> Iterator[Allowed]:
    """Many books have a column called Instrument Type, in words of their own."""
    stated = fold_text(col(name))
    is_known = stated.is_in(sorted({fold(product.instrument_type) for product in PRODUCTS}))
    yield Allowed(
        attribute=name,
        values=only_where(is_known, [stated]),
        product_values=[fold_text(stored(name))],
        found=col(name),
        expected=stored(name),
        is_unknown=stored(name).is_null(),
    )
    yield warn_of_own_word(name, where=~is_known, expected=stored(name))


@cache
def _list_names(product: Product) -> list[str]:
    """Returns each spelling of a use case, alone and after its asset class and instrument type."""
    if product is UNDETERMINED:
        return []
    prefixes = ["", product.asset_class + product.instrument_type]
    if product.asset_class == "Foreign_Exchange":
        prefixes.append(f"FX{product.instrument_type}")
    return sorted({fold(prefix + name) for prefix in prefixes for name in spellings(product)})


def _nth_name(place: int) -> pl.Expr:
    def find_name(product: Product, level: str) -> str | None:
        names = _list_names(product)
        return names[place] if place < len(names) else None

    return product_trait(find_name, pl.String)


def compare_use_case(name: str) -> Iterator[Allowed]:
    """Many books have a column called Product, in words of their own."""
    stated = fold_text(col(name))
    is_known = stated.is_in(sorted({each for product in PRODUCTS for each in _list_names(product)}))
    most_names = max(len(_list_names(product)) for product in PRODUCTS)
    yield Allowed(
        attribute=name,
        values=only_where(is_known, [stated]),
        # A product that is newer than the catalogue has only the name in its record.
        product_values=[_nth_name(0).fill_null(fold_text(stored(name))), *map(_nth_name, range(1, most_names))],
        found=col(name),
        expected=stored(name),
        is_unknown=stored(name).is_null(),
        clue=Clue.PRODUCT,
    )
    yield warn_of_own_word(name, where=~is_known, expected=stored(name))


def compare_contract_type(name: str) -> Iterator[Allowed]:
    stated = col(name).str.to_uppercase()
    is_code = stated.is_in(_CONTRACT_CODES)
    instrument_type = stored("instrument_type")
    may_be_swaption = stored("use_case").str.contains("Swaption|Non_Standard").fill_null(True)
    fitting = []
    for each, codes in _CONTRACT_TYPES.items():
        for code in codes:
            fits = (instrument_type == each) & may_be_swaption if code == "SWPT" else instrument_type == each
            fitting += only_where(fits, [code])
    yield Allowed(
        attribute="instrument_type",
        values=only_where(is_code, [stated]),
        product_values=fitting,
        found=col(name),
        expected=instrument_type,
        rule="trade.contract_type",
    )
    yield warn_of_own_word(name, where=~is_code & (stated != "OTHR"), expected=instrument_type)


def compare_cfi_code(name: str) -> Iterator[Allowed]:
    """The first two letters are the instrument type and the asset class. Firms are loose with the other four."""
    stated, own = col(name).str.to_uppercase(), stored(name)
    group = pl.when(stated.str.contains("^[A-Z]{6}$")).then(stated.str.head(2))
    yield Allowed(
        attribute="instrument_type",
        values=[group],
        product_values=[own.str.head(2)],
        found=col(name),
        expected=own,
        rule="trade.instrument_type",
    )
    yield Allowed(
        attribute=name,
        values=[stated],
        product_values=[own],
        found=col(name),
        expected=own,
        rule="trade.classification_type",
        is_reported_elsewhere=group != own.str.head(2),
    )
