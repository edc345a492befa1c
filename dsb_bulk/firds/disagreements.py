"""Finds where an ISIN's venues contradict each other. None of them is then believed."""

from __future__ import annotations

import polars as pl

from ..catalog import ISIN_LEVEL, PRODUCTS, UPI_LEVEL
from ..catalog.product import key_columns
from ..columnar.frames import map_values
from .attributes import ATTRIBUTES, read_attributes
from .fields import COMMODITY_FIELDS, NAMES
from .products import attach_dsb_names, list_named_products
from .venues import MERGED_FIELDS, is_disputed

col, lit = pl.col, pl.lit

#: The fields that an attribute is taken from where the names and the CFI code do not give it.
_SOURCE_FIELDS = {
    "notional_currency": ("currency", "pair"),
    "expiry_date": ("expiry",),
    "price_multiplier": ("multiplier",),
    "delivery_type": ("delivery",),
    "underlying_instrument_isin": ("underlier",),
    "underlying_instrument_lei": ("lei",),
} | {name: (name,) for name in COMMODITY_FIELDS}
_CFI_GROUPS = {product.name: product.cfi[:2] for product in PRODUCTS}
_HEADER = ("asset_class", "instrument_type", "use_case")


def _has_attribute(name: str, level: str) -> pl.Expr:
    """Tells whether the row's product has this attribute at this level."""
    names = {name}
    if name == "underlying_instrument_isin":
        # A parent has the UPI of the swap whose ISIN its child has.
        names.add("underlying_instrument_upi")
    products = [product.name for product in PRODUCTS if names & set(key_columns(product, level))]
    return col("product").is_in(products)


def _find_isins_without_common_product(fits: pl.DataFrame) -> pl.Series:
    """Returns the ISINs with no product that fits all their names, given a row for each `name` and its `product`."""
    fits = fits.with_columns(name_count=col("name").n_unique().over("identifier"))
    by_product = fits.group_by("identifier", "product", "name_count").len("names_fitted")
    fits_every_name = col("names_fitted") == col("name_count")
    isins = by_product.group_by("identifier").agg(has_common_product=fits_every_name.any())
    return isins.filter(~col("has_common_product"))["identifier"]


def _find_product_conflicts(names: pl.DataFrame) -> pl.Series:
    """Returns the ISINs for which no product fits all the full names, or none all the short names."""
    in_cfi_group = map_values(col("product"), _CFI_GROUPS) == col("cfi").str.head(2)
    conflicts = []
    for field in NAMES:
        fits = names.select("identifier", "cfi", name=field, product=list_named_products(names, field))
        fits = fits.explode("product").drop_nulls("product").unique()
        conflicts.append(_find_isins_without_common_product(fits))
        # Short names are terse, so those of two FX forwards may both fit a commodity forward too.
        conflicts.append(_find_isins_without_common_product(fits.filter(in_cfi_group)))
    return pl.concat(conflicts)


def _find_attribute_conflicts(names: pl.DataFrame) -> pl.DataFrame:
    """Tells, for each ISIN and attribute, whether the venues' names give different values."""
    other_fields = [field for field in MERGED_FIELDS if field not in ("cfi", *NAMES)]
    only_names = names.with_columns(lit(None, pl.String).alias(field) for field in other_fields)
    values = read_attributes(attach_dsb_names(only_names))

    # The order of a pair matters only to an option, whose call is on the first currency.
    first = col("notional_currency")
    second = col("other_notional_currency")
    is_unordered = (col("instrument_type") != "Option") & second.is_not_null()
    values = values.with_columns(
        notional_currency=pl.when(is_unordered).then(pl.min_horizontal(first, second)).otherwise(first),
        other_notional_currency=pl.when(is_unordered).then(pl.max_horizontal(first, second)).otherwise(second),
    )
    differs = col(ATTRIBUTES).min() != col(ATTRIBUTES).max()
    return values.group_by("identifier").agg(differs.name.prefix("conflict_"))


def _is_contested(name: str) -> pl.Expr:
    """Tells whether the names differ on an attribute, or are silent on it while the fields differ."""
    names_differ = col(f"conflict_{name}").fill_null(False)
    names_are_silent = col(name).is_null()
    fields_differ = pl.any_horizontal(False, *map(is_disputed, _SOURCE_FIELDS.get(name, ())))
    if name.startswith("underlying_instrument_"):
        # A basket's parent does not name the members.
        fields_differ &= col("underlier_characteristic").is_null()
    return names_differ | (fields_differ & names_are_silent)


def _list_differing_names(isins: pl.DataFrame, reports: pl.DataFrame) -> pl.DataFrame:
    """Returns the names of the ISINs that venues name in more than one way, each with its product and CFI code."""
    is_repeated = col("identifier").is_duplicated()
    of_several_venues = reports.select("identifier", *NAMES).filter(is_repeated)
    differing = of_several_venues.unique().filter(is_repeated)
    return differing.join(isins["identifier", "product", "cfi"], "identifier")


def flag_disagreements(isins: pl.DataFrame, reports: pl.DataFrame) -> pl.DataFrame:
    """Clears in the merged `isins` whatever their `reports` disagree on, and says so if the parent depends on it."""
    names = _list_differing_names(isins, reports)
    isins = isins.join(_find_attribute_conflicts(names), "identifier", how="left")

    product_reason = (
        pl.when(is_disputed("cfi"))
        .then(lit("venues report different CFI codes for it"))
        .when(col("identifier").is_in(_find_product_conflicts(names).implode()))
        .then(lit("venues report the names of different products for it"))
    )
    parent_reason = pl.coalesce(
        pl.when(_is_contested(name) & _has_attribute(name, UPI_LEVEL)).then(lit(f"venues disagree on its {name}"))
        for name in ATTRIBUTES
    )
    isins = isins.with_columns(product_reason=product_reason, parent_reason=parent_reason)

    # A contested expiry or multiplier leaves the parent as it is, but the ISIN's own key is then unknown.
    contested_in_isin = (_is_contested(name) & _has_attribute(name, ISIN_LEVEL) for name in ATTRIBUTES)
    is_key_in_doubt = pl.any_horizontal(is_disputed("basket"), *contested_in_isin)
    is_product_agreed = col("product_reason").is_null()
    reason = pl.coalesce("product_reason", "parent_reason")
    return isins.with_columns(
        *(pl.when(is_product_agreed).then(name).alias(name) for name in _HEADER),
        *(pl.when(is_product_agreed & ~_is_contested(name)).then(name).alias(name) for name in ATTRIBUTES),
        unresolved_reason=pl.coalesce(reason, "unresolved_reason"),
        whole=col("whole") & reason.is_null() & ~is_key_in_doubt,
    )
