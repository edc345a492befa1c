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
from .checks import Check

col = pl.col
_ASSET_TYPE, _ISIN, _UPI = "underlying_asset_type", "underlying_instrument_isin", "underlying_instrument_upi"
_INDEX, _PROPRIETARY = "underlying_instrument_index", "underlying_instrument_index_prop"
_BASKET = "basket"
_NOUNS = {
    _ISIN: "one security",
    "underlying_instrument_lei": "one entity",
    _INDEX: "one index",
    _PROPRIETARY: "one index",
    _UPI: "one swap",
    _BASKET: "a basket",
}
_MEMBERS = tuple(kind for kind in _NOUNS if kind != _BASKET)


def _list_allowed_underliers(product: Product) -> dict[str, list[str]]:
    """What the UPI's request template takes beneath each asset type that it spells as a key: a column, or a basket."""
    parts = layout(product, product.forms(UPI_LEVEL, True)[0])
    fields = (leaf for leaf in leaves(parts) if isinstance(leaf, Field) and leaf.column == _ASSET_TYPE)
    baskets = {name for field in fields for name in field.domain.choices}
    allowed = {}
    for group in groups(parts):
        for part in group.parts:
            if isinstance(part, Implied) and part.column == _ASSET_TYPE:
                kinds = {leaf.column for leaf in leaves(group.parts)} | ({_BASKET} if part.value in baskets else set())
                allowed[part.value] = [kind for kind in _NOUNS if kind in kinds]
    return allowed


def _underlier_kind(index_isins: tuple[str, ...]) -> pl.Expr:
    """The key of `_NOUNS` that a row's underliers are."""
    is_swap = product_trait(lambda product, _: product.underlier) & col(_ISIN).str.starts_with("EZ")
    is_index = (col(_ASSET_TYPE) == "Single Stock") & col(_ISIN).is_in(index_isins)
    return pl.coalesce(
        pl.when(count(*_MEMBERS) > 1).then(pl.lit(_BASKET)),
        pl.when(is_swap).then(pl.lit(_UPI)),
        pl.when(is_index).then(pl.lit(_INDEX)),
        *(pl.when(any_not_null(name)).then(pl.lit(name)) for name in _MEMBERS),
    )


def _asset_type_check(index_isins: tuple[str, ...]) -> Check:
    """An ISIN's template takes any underliers with any asset type. That of its parent does not."""
    allowed = {product: _list_allowed_underliers(product) for product in PRODUCTS if product.use_case == "Non_Standard"}
    reasons: dict[str, str] = {}
    for product, asset_types in allowed.items():
        for asset_type, kinds in asset_types.items():
            reason = f"{asset_type} stands for {' or '.join(dict.fromkeys(_NOUNS[kind] for kind in kinds))}"
            reasons |= {f"{product.name} {asset_type} {kind}": reason for kind in _NOUNS if kind not in kinds}
    name = product_trait(lambda product, _: product.name, pl.String)
    detail = map_values(pl.concat_str(name, _ASSET_TYPE, _underlier_kind(index_isins), separator=" "), reasons)
    among = product_trait(lambda product, _: allowed.get(product))
    return Check("underlier.asset_type", _ASSET_TYPE, (_ASSET_TYPE,), detail.is_not_null(), detail, among=among)


def _structure_check(leg: Leg) -> Check:
    """Single and Basket as a row states them (4.10). A UPI's basket lists no members; an ISIN's does."""
    is_first = leg is FIRST_LEGS[""]
    always_basket = product_trait(lambda product, _: is_first and product.underlier_name == "Basket")
    may_be_basket = always_basket | product_trait(
        lambda product, level: level == UPI_LEVEL and leg.characteristic in attribute_columns(product, level)
    )
    called_basket = (col("level") == ISIN_LEVEL) & (always_basket | col(_ASSET_TYPE).eq_missing("Basket"))
    # The underlier of an FX product is its pair of currencies.
    needs_no_member = is_first & col("asset_class").is_in(["Foreign_Exchange", "Rates"]) & ~may_be_basket
    members, stated = count(*leg.members), col(leg.characteristic)
    is_single = ~always_basket & ((members == 1) | ((members == 0) & needs_no_member))
    is_basket = (members > 1) | ((members == 0) & may_be_basket) | ((members == 1) & called_basket)
    broken = pl.when(stated == "Single").then(~is_single).otherwise(~is_basket)
    detail = pl.format("{}, but the row names {} underlier(s) for that leg", stated, members)
    needs = (leg.characteristic,)
    return Check("underlier.structure", leg.characteristic, needs, broken, detail, among=any_not_null(*needs))


def _index_name_checks() -> Iterator[Check]:
    """Names whose ISIN is known have been replaced by it (4.8)."""
    for prefix, asset_class in (("", "Equity"), ("equity_", "Other")):
        name = within(prefix, _INDEX)
        broken = (col("asset_class") == asset_class) & (col(name) != "OTHER")
        yield Check("unchecked.index_isin", name, (name,), broken, unless="codeset.unlisted")


def underlier_checks(index_isins: tuple[str, ...]) -> tuple[Check, ...]:
    return _asset_type_check(index_isins), *map(_structure_check, LEGS), *_index_name_checks()
