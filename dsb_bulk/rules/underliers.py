"""Rules that hold what a row says about its underliers against the underliers that it names."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from ..catalog import ISIN_LEVEL, PRODUCTS, UPI_LEVEL, Product, product_trait
from ..catalog.columns import within
from ..catalog.layout import Field, Implied, groups, leaves
from ..catalog.product import attribute_columns, layout
from ..catalog.underliers import FIRST_LEGS, LEGS, Leg, count
from ..columnar import any_not_null, map_values
from ..reference import Codesets
from .checks import Check

col = pl.col
_ASSET_TYPE = "underlying_asset_type"
_ISIN = "underlying_instrument_isin"
_UPI = "underlying_instrument_upi"
_INDEX = "underlying_instrument_index"
_BASKET = "basket"
#: Each kind of underlier, with how a message names it. A single underlier's kind is the column that it stands in.
_KINDS = {
    _ISIN: "one security",
    "underlying_instrument_lei": "one entity",
    _INDEX: "one index",
    "underlying_instrument_index_prop": "one index",
    _UPI: "one swap",
    _BASKET: "a basket",
}
_MEMBER_COLUMNS = tuple(kind for kind in _KINDS if kind != _BASKET)


def _list_allowed_kinds(product: Product) -> dict[str, list[str]]:
    """Lists the kinds of underlier that the UPI's request template takes under each asset type that it has as a key."""
    parts = layout(product, product.forms(UPI_LEVEL, request=True)[0])
    # The template has the asset type of a basket as a value.
    asset_type_fields = (leaf for leaf in leaves(parts) if isinstance(leaf, Field) and leaf.column == _ASSET_TYPE)
    basket_types = {name for field in asset_type_fields for name in field.domain.choices}
    allowed = {}
    for group in groups(parts):
        for part in group.parts:
            if isinstance(part, Implied) and part.column == _ASSET_TYPE:
                kinds = {leaf.column for leaf in leaves(group.parts)}
                if part.value in basket_types:
                    kinds.add(_BASKET)
                allowed[part.value] = [kind for kind in _KINDS if kind in kinds]
    return allowed


def _underlier_kind(codesets: Codesets) -> pl.Expr:
    """Returns the kind of underlier that a row names."""
    index_isins = list(codesets.pairs("equity-index-isins").values())
    is_basket = count(*_MEMBER_COLUMNS) > 1
    is_swap = product_trait(lambda product, _: product.underlier) & col(_ISIN).str.starts_with("EZ")
    is_index_by_isin = (col(_ASSET_TYPE) == "Single Stock") & col(_ISIN).is_in(index_isins)
    return pl.coalesce(
        pl.when(is_basket).then(pl.lit(_BASKET)),
        pl.when(is_swap).then(pl.lit(_UPI)),
        pl.when(is_index_by_isin).then(pl.lit(_INDEX)),
        *(pl.when(any_not_null(name)).then(pl.lit(name)) for name in _MEMBER_COLUMNS),
    )


def _asset_type_check(codesets: Codesets) -> Check:
    """The asset type of a non-standard product must fit its underliers.

    This rests on the templates. An ISIN's takes any underliers with any asset type, but its parent's does not.
    """
    allowed = {product: _list_allowed_kinds(product) for product in PRODUCTS if product.use_case == "Non_Standard"}
    reason_by_case: dict[str, str] = {}
    for product, kinds_by_asset_type in allowed.items():
        for asset_type, kinds in kinds_by_asset_type.items():
            nouns = dict.fromkeys(_KINDS[kind] for kind in kinds)
            reason = f"{asset_type} stands for {' or '.join(nouns)}"
            reason_by_case |= {f"{product.name} {asset_type} {kind}": reason for kind in _KINDS if kind not in kinds}

    product_name = product_trait(lambda product, _: product.name, pl.String)
    case = pl.concat_str(product_name, _ASSET_TYPE, _underlier_kind(codesets), separator=" ")
    misfit = map_values(case, reason_by_case)
    return Check(
        rule="underlier.asset_type",
        attribute=_ASSET_TYPE,
        applies_if_given=(_ASSET_TYPE,),
        broken=misfit.is_not_null(),
        detail=misfit,
        among=product_trait(lambda product, _: allowed.get(product)),
    )


def _structure_check(leg: Leg) -> Check:
    """Single or Basket (UPI Rules 4.10) must fit the number of underliers.

    A UPI's basket lists no members (UPI Rules 5.2). By the templates, an ISIN's does.
    """
    is_first_leg = leg is FIRST_LEGS[""]
    is_always_basket = product_trait(lambda product, _: is_first_leg and product.underlier_name == "Basket")
    upi_has_characteristic = product_trait(
        lambda product, level: level == UPI_LEVEL and leg.characteristic in attribute_columns(product, level)
    )
    may_be_empty_basket = is_always_basket | upi_has_characteristic
    is_basket_isin = (col("level") == ISIN_LEVEL) & (is_always_basket | col(_ASSET_TYPE).eq_missing("Basket"))
    # The underlier of an FX product is its pair of currencies, and a swap of two fixed rates has none.
    needs_no_member = is_first_leg & col("asset_class").is_in(["Foreign_Exchange", "Rates"]) & ~may_be_empty_basket

    members = count(*leg.members)
    fits_single = ~is_always_basket & ((members == 1) | ((members == 0) & needs_no_member))
    fits_basket = (members > 1) | ((members == 0) & may_be_empty_basket) | ((members == 1) & is_basket_isin)
    stated = col(leg.characteristic)
    return Check(
        rule="underlier.structure",
        attribute=leg.characteristic,
        applies_if_given=(leg.characteristic,),
        broken=pl.when(stated == "Single").then(~fits_single).otherwise(~fits_basket),
        detail=pl.format("{}, but the row names {} underlier(s) for that leg", stated, members),
        among=stated.is_not_null(),
    )


def _index_name_checks() -> Iterator[Check]:
    """The DSB replaces an equity index by its ISIN (UPI Rules 4.8). A name that is left may have one that we lack."""
    for prefix, asset_class in (("", "Equity"), ("equity_", "Other")):
        index = within(prefix, _INDEX)
        yield Check(
            rule="unchecked.index_isin",
            attribute=index,
            applies_if_given=(index,),
            broken=(col("asset_class") == asset_class) & (col(index) != "OTHER"),
            unless_warned="codeset.unlisted",
        )


def underlier_checks(codesets: Codesets) -> Iterator[Check]:
    """Yields the checks of this module."""
    yield _asset_type_check(codesets)
    yield from map(_structure_check, LEGS)
    yield from _index_name_checks()
