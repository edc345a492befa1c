"""The values that we know for a key which a record may fill with any text, such as a derived field."""

from __future__ import annotations

from collections import defaultdict
from functools import cache

from ..catalog import LEVELS, PRODUCTS, cfi
from ..catalog.columns import COLUMNS
from ..catalog.layout import Field, leaves
from ..catalog.product import layout
from ..reference import Codesets


def list_known_values(key: str) -> frozenset[str]:
    """Returns the values that we know for a key of the DSB's JSON."""
    return frozenset(_collect_values().get(key, ()))


@cache
def _collect_values() -> dict[str, set[str]]:
    """Collects what any request may give, what has a letter in the CFI code, and what we derive from these."""
    values: dict[str, set[str]] = defaultdict(set)
    for product in PRODUCTS:
        for level in LEVELS:
            for leaf in leaves(layout(product, product.forms(level, True)[0])):
                if isinstance(leaf, Field):
                    values[leaf.key].update(leaf.domain.choices)
    for positions in cfi.LETTERS.values():
        for position in filter(None, positions):
            values[COLUMNS[position.column].key].update(position.letters)
    countries = Codesets().pairs("countries")
    return values | {
        "CFIDeliveryType": values["DeliveryType"],
        "ISODeliveryType": values["DeliveryType"],
        "CFIOptionStyleandType": values["OptionStyleandType"],
        "PlaceofSettlement": set(countries),
        "ISOPlaceofSettlement": set(countries.values()),
        "FXType": {"FXMJ", "FXCR", "FXEM"},
    }
