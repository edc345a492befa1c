"""Where an ISIN's venues contradict each other, none of them is believed."""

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
    # A parent has the UPI of the swap whose ISIN its child has.
    names = {name, "underlying_instrument_upi"} if name == "underlying_instrument_isin" else {name}
    return col("product").is_in([product.name for product in PRODUCTS if names & set(key_columns(product, level))])


def _find_isins_without_common_product(fits: pl.DataFrame) -> pl.Series:
    """`fits` has a row for each `name` of an ISIN and each `product` that it fits."""
    fits = fits.with_columns(names=col("name").n_unique().over("identifier"))
    votes = fits.group_by("identifier", "product", "names").len()
    isins = votes.group_by("identifier").agg(agreed=(col("len") == col("names")).any())
    return isins.filter(~col("agreed"))["identifier"]


def _find_product_conflicts(names: pl.DataFrame) -> pl.Series:
    """The ISINs for which no product fits all the full names, or none all the short names."""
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
    """For each ISIN and attribute, whether the venues' names give different values."""
    unnamed = (lit(None, pl.String).alias(field) for field in MERGED_FIELDS if field not in ("cfi", *NAMES))
    values = read_attributes(attach_dsb_names(names.with_columns(unnamed)))
    # The order of a pair matters only to an option, whose call is on the first currency.
    pair = "notional_currency", "other_notional_currency"
    unordered = (col("instrument_type") != "Option") & col(pair[1]).is_not_null()
    values = values.with_columns(
        pl.when(unordered).then(pl.min_horizontal(pair)).otherwise(pair[0]).alias(pair[0]),
        pl.when(unordered).then(pl.max_horizontal(pair)).otherwise(pair[1]).alias(pair[1]),
    )
    differs = col(ATTRIBUTES).min() != col(ATTRIBUTES).max()
    return values.group_by("identifier").agg(differs.name.prefix("conflict_"))


def _is_contested(name: str) -> pl.Expr:
    """Whether the names differ on an attribute, or are silent on it while the fields differ."""
    in_fields = pl.any_horizontal(False, *map(is_disputed, _SOURCE_FIELDS.get(name, ())))
    if name.startswith("underlying_instrument_"):
        # A basket's parent does not name the members.
        in_fields &= col("underlier_characteristic").is_null()
    return col(f"conflict_{name}").fill_null(False) | (in_fields & col(name).is_null())


def flag_disagreements(isins: pl.DataFrame, reports: pl.DataFrame) -> pl.DataFrame:
    """Takes from the merged `isins` whatever their `reports` disagree on, and says so if the parent rests on it."""
    names = reports.select("identifier", *NAMES).filter(col("identifier").is_duplicated())
    names = names.unique().filter(col("identifier").is_duplicated())
    names = names.join(isins["identifier", "product", "cfi"], "identifier")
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
    in_doubt = pl.any_horizontal(
        is_disputed("basket"), *(_is_contested(name) & _has_attribute(name, ISIN_LEVEL) for name in ATTRIBUTES)
    )
    isins = isins.with_columns(product_reason=product_reason, parent_reason=parent_reason)
    same_product = col("product_reason").is_null()
    reason = pl.coalesce("product_reason", "parent_reason")
    return isins.with_columns(
        *(pl.when(same_product).then(name).alias(name) for name in _HEADER),
        *(pl.when(same_product & ~_is_contested(name)).then(name).alias(name) for name in ATTRIBUTES),
        unresolved_reason=pl.coalesce(reason, "unresolved_reason"),
        whole=col("whole") & reason.is_null() & ~in_doubt,
    )
