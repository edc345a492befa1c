"""Holds the product that we read against the ISDA taxonomy that a trade gives itself."""

from __future__ import annotations

from .elements import Section, find_text
from .terms import UnsupportedError

#: Words of the taxonomy that name a feature, and the use cases that have it. A report may leave out the elements that
#: show the feature, and without this check an NDF could then pass for a forward.
_FITTING_USE_CASES = {
    "NDF": ("NDF", "Non_Deliverable_FX_Swap", "Non_Standard"),
    "NDO": ("NDO", "Barrier_Option", "Digital_Option", "Non_Standard"),
    "Barrier": ("Barrier_Option", "Digital_Option", "Non_Standard"),
    "Digital": ("Digital_Option", "Non_Standard"),
    "Inflation": ("Inflation",),
    "CrossCurrency": ("Cross_Currency",),
    "Spot": (),
    "Exotic": (),
    "ComplexExotic": (),
}


def list_taxonomy_words(product: Section) -> list[str]:
    """Returns the words of a product's types and ids, such as those of `ForeignExchange:NDF`."""
    labels = [*product.all("productType"), *product.all("productId")]
    return [word for label in labels for word in find_text(label).split(":")]


def refuse_other_taxonomy(product: Section, product_name: str) -> None:
    """Refuses a trade that calls itself something which its terms do not show."""
    for word in list_taxonomy_words(product):
        fitting = _FITTING_USE_CASES.get(word)
        if fitting is not None and not any(use_case in product_name for use_case in fitting):
            raise UnsupportedError(f"that has the terms of {product_name} but calls itself {word}")
