"""The product and level that a row names."""

from __future__ import annotations

from typing import Any

from ..catalog import ISIN_LEVEL, PRODUCTS, UPI_LEVEL, Product, spellings
from ..readers.spelling import fold
from .template import Fault, shown

_EXACT = {(each.asset_class, each.instrument_type, name): each for each in PRODUCTS for name in spellings(each)}
_FOLDED = {fold("".join(names)): product for names, product in _EXACT.items()} | {
    fold("FX" + "".join(names[1:])): product for names, product in _EXACT.items() if names[0] == "Foreign_Exchange"
}
_LEVELS = {"upi": UPI_LEVEL, "isin": ISIN_LEVEL, fold(ISIN_LEVEL): ISIN_LEVEL}


def product_in_header(asset_class: str, instrument_type: str, use_case: str) -> Product | None:
    """As JSON must spell it."""
    return _EXACT.get((asset_class, instrument_type, use_case.replace(".", "_").replace(" ", "_")))


def product_named(name: str) -> Product | None:
    """From a whole name such as Rates.Swap.Basis, in any case and with any punctuation."""
    return _FOLDED.get(fold(name))


def level_named(name: str) -> str | None:
    return _LEVELS.get(fold(name))


def unknown_product(names: list[Any], known: list[str | None]) -> Fault:
    name = ".".join(str(text) for text in known[:3])
    kin = tuple(each.use_case for each in PRODUCTS if [each.asset_class, each.instrument_type] == known[:2])
    if kin:
        return Fault("template.product", "use_case", name, shown(names[2]), kin)
    classes = tuple(dict.fromkeys(each.asset_class for each in PRODUCTS))
    if known[0] in classes:
        return Fault("template.product", "instrument_type", name, shown(names[1]), ("Swap", "Option", "Forward"))
    return Fault("template.product", "asset_class", name, shown(names[0]), classes)
