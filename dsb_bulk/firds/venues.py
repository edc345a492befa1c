"""Merges the live reports of an ISIN's venues into one set of fields."""

from __future__ import annotations

import polars as pl

from .fields import COMMODITY_FIELDS, NAMES

col = pl.col

_AGREED_FIELDS = (
    *("cfi", "currency", "expiry", "multiplier", "delivery", "underlier", "lei", "basket"),
    *COMMODITY_FIELDS,
    "pair",
)
#: Stores of release 0.1.0 hold exactly these, so they must stay readable.
MERGED_FIELDS = (*NAMES, *_AGREED_FIELDS)
_DSB_NAMES = {
    "full_name": r"^(Rates|Credit|Foreign.Exchange|Equity|Commodities|Other)[ _]",
    "short_name": r"^NA/.* \d{8}$",
}
_MULTIPLIER = r"^[0-9]{1,17}(\.[0-9]+)?$"


def is_disputed(field: str) -> pl.Expr:
    """Tells whether the venues of a merged ISIN give different values for the field, which is then null."""
    return col(f"disputed_{field}").fill_null(False)


def parse_expiry() -> pl.Expr:
    """Reads the expiry as a date. The year must be whole, as 01-05-24 could be either of two days."""
    return col("expiry").str.extract(r"^([0-9]{4}-.*)").str.to_date("%Y-%m-%d", strict=False)


def parse_multiplier() -> pl.Expr:
    """Returns the price multiplier as text, or null if it is no plain decimal."""
    return pl.when(col("multiplier").str.contains(_MULTIPLIER)).then("multiplier")


def _standardize_fields(reports: pl.DataFrame) -> pl.DataFrame:
    """Gives each value one spelling, so that venues can be compared."""
    # Venues report a pair in either order.
    currencies = ("currency", "other_currency")
    sorted_pair = pl.min_horizontal(currencies) + pl.max_horizontal(currencies)
    pair = pl.when(col("other_currency").is_not_null()).then(sorted_pair)

    multiplier = (
        col("multiplier")
        .str.replace(r"^\+?0*([0-9])", "$1")  # +1 and 01
        .str.replace(r"^\+?\.([0-9])", "0.$1")  # .5
        .str.replace(r"^([0-9]+)\.0*$|^([0-9]+\.[0-9]*[1-9])0+$", "$1$2")  # 1. and 1.50
    )
    # A date may be followed by midnight and a time zone.
    expiry = col("expiry").str.replace(r"^(\d{4}-\d\d-\d\d)([T ]00:00:00(\.0+)?)?(Z|[-+]\d\d:\d\d)?$", "$1")
    return reports.with_columns(pair=pair, multiplier=multiplier, expiry=expiry)


def _explain_unreadable() -> pl.Expr:
    """Names a value that is there but cannot be read, which must not pass for one that was left out."""
    parsed = {"expiry": parse_expiry(), "multiplier": parse_multiplier()}
    return pl.coalesce(
        pl.when(value.is_null()).then(pl.format(f"FIRDS gives the {field} '{{}}', which cannot be read", field))
        for field, value in parsed.items()
    )


def _choose_name(field: str) -> pl.Expr:
    """Chooses the longest name that looks like the DSB's. Some venues cut that name, and some give their own."""
    name = col(field)
    looks_like_dsb_name = name.str.contains(_DSB_NAMES[field]).fill_null(False)
    return name.sort_by(looks_like_dsb_name, name.str.len_bytes(), name).last()


def _merge_groups(reports: pl.DataFrame) -> pl.DataFrame:
    """Merges the reports of ISINs that have several. Venues agree where the lowest value is also the highest."""
    merged = reports.group_by("identifier").agg(
        *map(_choose_name, NAMES),
        col(*_AGREED_FIELDS, "unreadable").min(),
        col(_AGREED_FIELDS).max().name.prefix("highest_"),
    )
    merged = merged.with_columns(
        (col(field) != col(f"highest_{field}")).alias(f"disputed_{field}") for field in _AGREED_FIELDS
    )
    agreed = (pl.when(~is_disputed(field)).then(field).alias(field) for field in _AGREED_FIELDS)
    return merged.with_columns(agreed).drop("^highest_.*$")


def _attach_input(isins: pl.DataFrame) -> pl.DataFrame:
    return isins.with_columns(input=pl.struct("identifier", *MERGED_FIELDS).struct.json_encode())


def merge_venues(reports: pl.DataFrame) -> pl.DataFrame:
    """Returns one row for each ISIN: its best names, and each field on which the venues that give it agree."""
    reports = _standardize_fields(reports).select("identifier", *MERGED_FIELDS, unreadable=_explain_unreadable())
    has_one_venue = reports["identifier"].is_unique()
    merged = _merge_groups(reports.filter(~has_one_venue))
    return _attach_input(pl.concat([reports.filter(has_one_venue), merged], how="diagonal"))


def restore_merged(stored: pl.DataFrame) -> pl.DataFrame:
    """Returns what `merge_venues` would, for the fields that release 0.1.0 merged itself."""
    # A report that has a name also has a CFI code, so a missing code is one that the merge dropped.
    disputed = col("cfi").is_null() & col("full_name").is_not_null()
    return _attach_input(stored.select("identifier", *MERGED_FIELDS, disputed_cfi=disputed))
