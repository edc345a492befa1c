"""The product and level that a row names."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from ..catalog import BY_NAME, ISIN_LEVEL, PRODUCTS, UPI_LEVEL, Product, spellings
from ..catalog.columns import HEADER
from ..readers.spelling import fold
from .suggestions import Hint, split_words, valid_names
from .template import Fault, Node, shown

#: Each product by its asset class, its instrument type and any spelling of its use case.
_EXACT = {
    (product.asset_class, product.instrument_type, use_case): product
    for product in PRODUCTS
    for use_case in sorted(spellings(product))
}
#: The same without case and punctuation, and also with FX for Foreign_Exchange.
_FOLDED = {
    fold(spelling + instrument_type + use_case): product
    for (asset_class, instrument_type, use_case), product in _EXACT.items()
    for spelling in (asset_class, asset_class.replace("Foreign_Exchange", "FX"))
}
#: A word of one product is no slip for a word of another: an NDO is not an NDF.
_PRODUCT_WORDS = frozenset(word for each in PRODUCTS for word in split_words(each.name))
_LEVELS = {"upi": UPI_LEVEL, "isin": ISIN_LEVEL, fold(ISIN_LEVEL): ISIN_LEVEL}


def product_in_header(asset_class: str, instrument_type: str, use_case: str) -> Product | None:
    """Finds a product by its names as JSON must spell them."""
    return _EXACT.get((asset_class, instrument_type, use_case.replace(".", "_").replace(" ", "_")))


def product_named(name: str) -> Product | None:
    """Finds a product by a whole name such as Rates.Swap.Basis, in any case and with any punctuation."""
    return _FOLDED.get(fold(name))


def level_named(name: str) -> str | None:
    """Finds the level that a table calls ISIN, UPI or InstRefDataReporting."""
    return _LEVELS.get(fold(name))


def _list_parts(earlier: tuple[str, ...]) -> dict[str, str]:
    """Maps the spellings that may follow these first parts of a product's name to the DSB's own."""
    if not earlier:
        return {each.asset_class: each.asset_class for each in PRODUCTS} | {"FX": "Foreign_Exchange"}
    if len(earlier) == 1:
        of_asset_class = [each for each in PRODUCTS if each.asset_class == earlier[0]]
        return {each.instrument_type: each.instrument_type for each in of_asset_class or PRODUCTS}
    return {names[2]: product.use_case for names, product in _EXACT.items() if names[:2] == earlier}


def _find_meanings(texts: Sequence[str | None]) -> list[list[str]]:
    """Lists, for each part of a product's name, the known parts that it is, or is a slip for."""
    meanings: list[list[str]] = []
    understood: tuple[str, ...] = ()
    for text in texts:
        parts = _list_parts(understood)
        slips = valid_names(tuple(parts), _PRODUCT_WORDS).find_slips(text or "")
        candidates = list(dict.fromkeys(parts[slip] for slip in slips))
        meanings.append(candidates)
        understood += (candidates[0] if len(candidates) == 1 else "",)
    return meanings


def _is_same_name(text: str | None, known: str) -> bool:
    folded = fold(text or "")
    return folded == fold(known) or (folded == "fx" and known == "Foreign_Exchange")


def is_mistyped_product(texts: Sequence[str]) -> bool:
    """Tells whether an asset class, instrument type and use case are a known product's, misspelt, or hold a slip."""
    meanings = _find_meanings(texts)
    if all(meanings) or product_named("".join(texts)):
        return True
    # A new use case under a misspelt asset class.
    return any(known and not _is_same_name(text, known[0]) for text, known in zip(texts, meanings, strict=True))


def _report_product(attribute: str, name: str, value: Node, meanings: Sequence[str]) -> Fault:
    hint = Hint(suggestion=meanings[0]) if len(meanings) == 1 else Hint(candidates=tuple(meanings))
    return Fault(
        "template.product", attribute, detail=name, value=shown(value), advice=hint.advice, suggestion=hint.suggestion
    )


def unknown_product(cells: Sequence[Node], texts: Sequence[str | None]) -> Fault:
    """Returns the fault of the first wrong part of a product's name.

    Args:
        cells: The row's asset class, instrument type and use case.
        texts: The text of each.
    """
    texts = texts[:3]
    meanings = _find_meanings(texts)
    is_wrong = [[text] != known for text, known in zip(texts, meanings, strict=True)]
    # A table may have any case, so a part that differs by more than that is reported first.
    is_misspelt = [not known or not _is_same_name(text, known[0]) for text, known in zip(texts, meanings, strict=True)]
    is_reported = is_misspelt if any(is_misspelt) else is_wrong
    index = is_reported.index(True) if any(is_reported) else 2
    return _report_product(HEADER[index], ".".join(map(str, texts)), cells[index], meanings[index])


def unknown_whole_name(cell: Node, name: str) -> Fault:
    """Returns the fault of a `cell` that holds the whole `name` of a product, such as Rates.Swap.Bsis."""
    meanings = _find_meanings(name.split(".", 2))
    names = (".".join(parts) for parts in itertools.product(*meanings))
    return _report_product("use_case", name, cell, [each for each in names if each in BY_NAME])
