"""Maps the many spellings of keys and headers to the one column that each means."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

from ..catalog.additions import ADDED_COLUMNS
from ..catalog.columns import ATTRIBUTES, COLUMNS, COMPONENTS, DERIVED, component_columns, supplied, within
from ..catalog.products.commodities import TREE
from ..catalog.underlier_types import TYPE_COLUMNS

#: Keys of the DSB's earlier documents, and today's.
JSON_KEYS = {"Product": "UseCase", "Underlier Type": "UnderlierType"} | {
    spelling: f"ReferenceRate{ending.replace(' ', '')}"
    for ending in ("", " Term Value", " Term Unit")
    for spelling in (f"First Leg Reference Rate{ending}", f"FirstLegReferenceRate{ending.replace(' ', '')}")
}
_STEMS = {"underlier": "Underlier", "other_underlier": "OtherUnderlier", "other_leg_underlier": "OtherLegUnderlier"}
#: The columns of a table that hold an underlier as a UPI request gives it, by the request's key.
REQUEST_COLUMNS = {
    f"{key}ID{ending.title()}": f"{stem}_id{ending and '_' + ending}"
    for stem, key in _STEMS.items()
    for ending in ("", "source")
}
#: Keys whose values decide which template, or which alternative within it, a row follows.
DECIDING_KEYS = frozenset(
    ("AssetClass", "InstrumentType", "UseCase", "Level", "TemplateVersion", "StrikePriceType", "StrikePrice")
) | {key for key in REQUEST_COLUMNS if key.endswith("Source")}
#: The same for a table, where values stand for nesting as well.
DECIDING_COLUMNS = frozenset(
    (
        *("asset_class", "instrument_type", "use_case", "level", "template_version", "strike_price_type"),
        *("base_product", "sub_product", "other_base_product", "other_sub_product", "category", "group"),
        *("underlying_asset_type", "underlying_issuer_type"),
        *ADDED_COLUMNS,
        *(column for name in ATTRIBUTES if name.endswith("characteristic") for column in component_columns(name)),
        *(
            prefix + name
            for prefix in ("", *COMPONENTS)
            for name in REQUEST_COLUMNS.values()
            if name.endswith("source")
        ),
    )
)


def fold(text: str) -> str:
    """Returns a text's letters and digits in lower case, which all its spellings have in common."""
    return re.sub(r"[\W_]+", "", text).lower()


#: A request's names for what a record calls the underlier characteristic.
_STRUCTURES = {
    f"{side}underlying_structure": f"{side}underlier_characteristic" for side in ("", "other_", "other_leg_")
}
_BY_FOLD = (
    {fold(prefix + name): within(prefix, name) for prefix in COMPONENTS for name in ATTRIBUTES}
    | {fold(prefix + name): prefix + name for prefix in ("", *COMPONENTS) for name in REQUEST_COLUMNS.values()}
    | {fold(prefix + old): within(prefix, name) for prefix in ("", *COMPONENTS) for old, name in _STRUCTURES.items()}
    | {fold(name): name for name in (*COLUMNS, *TYPE_COLUMNS)}
    | {fold(old): fold_to for old, new in JSON_KEYS.items() for fold_to in COLUMNS if fold(fold_to) == fold(new)}
    | {
        "isin": "isin",
        "upi": "upi",
        "identification": "identifier",
        "parent": "parent_upi",
        "parentsupi": "parent_upi",
        "instrumentisin": "underlying_instrument_isin",
        "instrumentlei": "underlying_instrument_lei",
        "referenceratecommodities": "commodities_reference_rate",
        "otherreferenceratecommodities": "other_reference_rate",
        "cficode": "classification_type",
        "fisn": "short_name",
    }
)
#: Parts of a flattened record that only repeat other columns. As a header by itself, such a name is the user's.
_IGNORED = frozenset(("underlyingrecord", "underlyinginstrumentindexisin", "cfi"))
#: No attribute's path is as long.
_LONGEST_HEADER = 300
_SECTIONS = ("header", "attributes", "derived", "identifier", "isin")


class Header(NamedTuple):
    """What a header means: a column of ours, nothing we need (an empty name), or None for a passthrough column."""

    column: str | None
    #: Values that the path states, as `BaseProduct.NRGY.NGAS.AdditionalSubProduct` does.
    implies: tuple[tuple[str, str], ...] = ()


def is_attribute_path(text: str) -> bool:
    """Tells whether a header is a path into a record's attributes, such as `Attributes.NotionalCurrency`."""
    return bool(re.match(r"(?i)\s*(records?[._/])?attributes[._/]\w", text))


def known_headers() -> list[str]:
    """Returns the names of all columns that a header can mean."""
    return sorted(set(_BY_FOLD.values()))


def _read_path(section: str, path: list[str]) -> Header:
    """Returns what a path within a section of a DSB record means."""
    if "cfi" in map(str.lower, path) or fold(path[0]) in _IGNORED:
        return Header("")
    # The attributes of a multi-asset product lie under the asset class of their component.
    folded_path = fold("".join(path))
    components = (each for each in COMPONENTS if folded_path.startswith(fold(f"UnderlyingAssetClass{each}")))
    prefix = next(components, "")
    # A snake_case leaf spans several steps of the path, so the longest known ending is the leaf.
    endings = (fold("".join(path[start:])) for start in range(len(path)))
    leaf = next((ending for ending in endings if ending in _BY_FOLD), None)
    if leaf is None:
        return Header(None)
    column = _BY_FOLD.get(fold(prefix) + leaf, _BY_FOLD[leaf])
    if section == "derived":
        return Header(column if column in DERIVED else supplied(column))
    if column == "additional_sub_product" and len(path) > 3 and path[-3] in TREE:
        side = "other_" if fold(path[-4]) == "otherbaseproduct" else ""
        base_product = (f"{side}base_product", path[-3])
        sub_product = (f"{side}sub_product", path[-2])
        return Header(side + column, implies=(base_product, sub_product))
    return Header("identifier" if column in ("isin", "upi") else column)


@lru_cache(maxsize=10_000)
def header(text: str) -> Header:
    """Returns what a header means, be it a name in any spelling or a path into a DSB record."""
    folded = fold(text)
    if len(folded) > _LONGEST_HEADER or len(text.strip()) > 2 * _LONGEST_HEADER:
        return Header(None)
    if folded in _BY_FOLD:
        return Header(_BY_FOLD[folded])
    within_record = re.sub(r"(?i)^records?[._/]", "", text.strip())
    section, *path = re.split(r"[._/]", within_record)
    if not path and fold(section) in _BY_FOLD:
        return Header(_BY_FOLD[fold(section)])
    if path and section.lower() in _SECTIONS:
        return _read_path(section.lower(), path)
    return Header(None)
