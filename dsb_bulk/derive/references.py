"""Products that rest on other records: a swaption on its swap, and an FX swap on its two forwards."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import polars as pl

from ..catalog import PRODUCTS, UNDETERMINED, product_trait, products_in
from ..catalog.columns import COLUMNS, MEMBERS
from ..catalog.product import ISIN_LEVEL, Product
from ..columnar import any_not_null, conform, map_values
from ..rules.registry import finding, gather
from .fields import INHERITED

col, lit = pl.col, pl.lit
NEAR, FAR = "instrument_isin_near_leg", "instrument_isin_far_leg"
_LEGS = {"near_": NEAR, "far_": FAR}
_NAMING = ("underlying_instrument_upi", "underlying_instrument_isin", NEAR, FAR)
#: What looking up the named records sets in a row.
_LINKED = {"row_index": pl.Int64()} | INHERITED | dict.fromkeys((NEAR, FAR, "unlinked"), pl.String())
_SHARED = ("notional_currency", "other_notional_currency", "settlement_currency", "place_of_settlement")

#: What we need to know of a record that another one names.
REFERENCED = {
    name: COLUMNS[name].dtype
    for name in (
        *("identifier", "status", "asset_class", "instrument_type", "use_case", "underlying_asset_type"),
        *("underlying_issuer_type", "short_name", "expiry_date", "delivery_type", "last_update_date_time", *_SHARED),
    )
}


class Linked(NamedTuple):
    #: With the inherited values, and `unlinked`: why there are none.
    frame: pl.DataFrame
    findings: pl.DataFrame


@cache
def _rests_on_isin() -> pl.Expr:
    isin = col("underlying_instrument_isin")
    required = product_trait(lambda product, _: product.underlier and not product.underlier.optional)
    possible = product_trait(lambda product, _: product.underlier)
    otc = isin.str.starts_with("EZ") & ~isin.str.contains(MEMBERS, literal=True)
    return isin.is_not_null() & (required | (possible & otc))


def underlier() -> pl.Expr:
    """The OTC instrument or product beneath each row, if it has one."""
    return pl.coalesce("underlying_instrument_upi", pl.when(_rests_on_isin()).then("underlying_instrument_isin"))


def has_otc_underlier() -> pl.Expr:
    return _rests_on_isin() | any_not_null("underlying_instrument_upi", NEAR)


@cache
def can_underlie() -> pl.Expr:
    """Whether some product can rest on this row's. Of any other record it is enough to know that it exists."""
    swaps = {each.underlier.asset_class for each in PRODUCTS if each.underlier}
    forwards = {each.asset_class for each in PRODUCTS if each.forwards}
    wanted = {"Swap": swaps, "Forward": forwards}
    return product_trait(
        lambda product, _: product is UNDETERMINED or product.asset_class in wanted.get(product.instrument_type, ())
    )


def list_named_identifiers(frame: pl.DataFrame) -> pl.Series:
    """The identifiers that these rows rest on."""
    columns = frame.select(underlier(), NEAR, FAR)
    return pl.concat(columns.get_columns()).drop_nulls().unique().alias("identifier")


def name_successors(frame: pl.DataFrame, successors: pl.DataFrame) -> pl.DataFrame:
    """Requests that name a local identifier which has given way name its successor instead."""
    is_local = col("origin").ne_missing("dsb")
    return frame.with_columns(
        pl.when(is_local).then(col(name).replace(*successors)).otherwise(name).alias(name) for name in _NAMING
    )


def _join_referenced(frame: pl.DataFrame, referenced: pl.DataFrame, name: pl.Expr, prefix: str) -> pl.DataFrame:
    known = conform(referenced, REFERENCED).rename(lambda column: prefix + column)
    keys = frame.select(name.alias("key"))
    found = keys.join(
        known, left_on="key", right_on=f"{prefix}identifier", how="left", coalesce=False, maintain_order="left"
    )
    return frame.with_columns(found.rename({"key": f"{prefix}named"}))


def _report_missing(frame: pl.DataFrame, prefix: str, attribute: pl.Expr, searched: bool) -> pl.DataFrame:
    missing = frame.filter(col(f"{prefix}named").is_not_null(), col(f"{prefix}identifier").is_null())
    source = pl.when(col("level") == ISIN_LEVEL).then(lit("ISIN")).otherwise(lit("UPI"))
    rule = "underlier.not_found" if searched else "unchecked.underlier"
    return missing.select(finding(rule, source, attribute=attribute, value=col(f"{prefix}named")))


def _is_not_understood(prefix: str, asset_class: str, instrument_type: str) -> pl.Expr:
    """Whether the named record may be of the right kind, but has nothing beside its header that we can go by."""
    may_fit = (col(f"{prefix}asset_class") == asset_class) & (col(f"{prefix}instrument_type") == instrument_type)
    is_described = any_not_null(f"{prefix}underlying_asset_type", f"{prefix}delivery_type")
    return (may_fit & ~is_described & col(f"{prefix}status").ne_missing("Deleted")).fill_null(False)


def _report_not_understood(rows: pl.DataFrame, prefix: str, attribute: pl.Expr) -> pl.DataFrame:
    return rows.select(finding("underlier.not_understood", attribute=attribute, value=col(f"{prefix}named")))


def _link_swap(frame: pl.DataFrame, product: Product, referenced: pl.DataFrame, searched: bool) -> Linked:
    wanted = product.underlier
    assert wanted is not None
    frame = _join_referenced(frame, referenced, underlier(), "swap_")
    fits = (col("swap_asset_class") == wanted.asset_class) & (col("swap_instrument_type") == "Swap")
    if wanted.use_cases:
        fits &= col("swap_use_case").is_in(wanted.use_cases)
    if wanted.asset_types:
        fits &= col("swap_underlying_asset_type").is_in(wanted.asset_types)
    unknown = _is_not_understood("swap_", wanted.asset_class, "Swap")
    fits = fits.fill_null(False) & ~unknown
    isin = col("level") == ISIN_LEVEL
    security = isin & ~col("swap_named").str.starts_with("EZ")
    wrong = security | (col("swap_identifier").is_not_null() & (~fits | col("swap_status").eq_missing("Deleted")))
    wrong &= ~unknown
    frame = frame.with_columns(
        inherited_asset_type=pl.when(fits).then(
            map_values(col("swap_underlying_asset_type"), dict(wanted.inherits)).fill_null("Other")
        ),
        inherited_issuer_type=pl.when(fits).then("swap_underlying_issuer_type"),
        inherited_short_name=pl.when(fits).then("swap_short_name"),
        unlinked=pl.when(security)
        .then(pl.format("its underlier {} is not an OTC ISIN, so it is no swap", "swap_named"))
        .when(col("swap_identifier").is_null())
        .then(pl.format("its underlier {} is not stored", "swap_named"))
        .when(unknown)
        .then(pl.format("the record of its underlier {} is not understood", "swap_named"))
        .when(wrong)
        .then(pl.format(f"its underlier {{}} is not a live {wanted.asset_class} swap of the right kind", "swap_named")),
    )
    attribute = pl.when(isin).then(lit("underlying_instrument_isin")).otherwise(lit("underlying_instrument_upi"))
    demand = (
        pl.when(isin).then(lit("[ISIN]")).otherwise(lit("[UPI]"))
        + f" must be a valid and existing {wanted.asset_class} Swap"
    )
    refused = frame.filter(wrong).select(
        finding("underlier.wrong_product", demand, attribute=attribute, value=col("swap_named"))
    )
    missing = _report_missing(frame.filter(~security), "swap_", attribute, searched)
    return Linked(frame, gather([missing, refused, _report_not_understood(frame.filter(unknown), "swap_", attribute)]))


def _link_forwards(frame: pl.DataFrame, product: Product, referenced: pl.DataFrame, searched: bool) -> Linked:
    frame = _join_referenced(_join_referenced(frame, referenced, col(NEAR), "near_"), referenced, col(FAR), "far_")
    both = col("near_identifier").is_not_null() & col("far_identifier").is_not_null()
    settled = len(product.forwards) > 1
    same = ["asset_class", "instrument_type", "use_case", *_SHARED, *(["delivery_type"] if settled else [])]
    unknown = {prefix: _is_not_understood(prefix, product.asset_class, "Forward") for prefix in _LEGS}
    any_unknown = pl.any_horizontal(unknown.values())
    fits = pl.all_horizontal(
        ~any_unknown,
        col("near_asset_class") == product.asset_class,
        col("near_instrument_type") == "Forward",
        col("near_use_case").is_in(product.forwards),
        *(col(f"near_{name}").eq_missing(col(f"far_{name}")) for name in same),
    ).fill_null(False)
    deleted = pl.any_horizontal(col(f"{side}_status").eq_missing("Deleted") for side in ("near", "far"))
    demand = f"two live {' or two '.join(product.forwards)} ISINs on one currency pair"
    demand += ", with one settlement currency, place and delivery type" if settled else ""
    # The near leg is the one that expires first.
    ends = col("near_expiry_date"), col("far_expiry_date")
    backwards = fits & pl.when(ends[0] == ends[1]).then(col(NEAR) > col(FAR)).otherwise(ends[0] > ends[1])
    frame = frame.with_columns(
        *(pl.when(fits).then(f"near_{name}").alias(f"inherited_{name}") for name in _SHARED),
        pl.when(backwards).then(FAR).otherwise(NEAR).alias(NEAR),
        pl.when(backwards).then(NEAR).otherwise(FAR).alias(FAR),
        inherited_expiry_date=pl.when(fits).then(pl.max_horizontal(ends)),
        inherited_near_leg_expiry_date=pl.when(fits).then(pl.min_horizontal(ends)),
        unlinked=pl.when(~both)
        .then(
            pl.format("its leg {} is not stored", pl.when(col("near_identifier").is_null()).then(NEAR).otherwise(FAR))
        )
        .when(any_unknown)
        .then(
            pl.format("the record of its leg {} is not understood", pl.when(unknown["near_"]).then(NEAR).otherwise(FAR))
        )
        .when(~fits)
        .then(lit(f"its legs are not {demand}")),
    )
    refused = frame.filter(both, (~fits & ~any_unknown) | deleted).select(
        finding("fx_swap.legs", demand, attribute=lit(FAR), value=col("far_named"))
    )
    absent = [_report_missing(frame, prefix, lit(name), searched) for prefix, name in _LEGS.items()]
    unclear = [
        _report_not_understood(frame.filter(unknown[prefix]), prefix, lit(name)) for prefix, name in _LEGS.items()
    ]
    return Linked(frame, gather([*absent, *unclear, refused]))


def link(frame: pl.DataFrame, referenced: pl.DataFrame, *, searched: bool) -> Linked:
    """For dependent rows, sorted by `row_index`. If `searched`, a record not in `referenced` does not exist."""
    naming = frame["row_index", "product_code", "request", "level", *_NAMING]
    parts = [
        (_link_forwards if product.forwards else _link_swap)(
            naming.filter(col("product_code") == code), product, referenced, searched
        )
        for code, (product, _) in products_in(frame).items()
    ]
    linked = pl.concat([pl.DataFrame(schema=_LINKED), *(conform(part.frame, _LINKED) for part in parts)], rechunk=True)
    return Linked(frame.with_columns(linked.sort("row_index")), gather([part.findings for part in parts]))
