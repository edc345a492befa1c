"""Products that have an OTC underlier: a swaption has its swap, and an FX swap its two forwards.

`link` looks those records up, checks that they are of the right kind, and gives each row what it inherits from them.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import polars as pl

from ..catalog import PRODUCTS, UNDETERMINED, Product, product_trait, products_in
from ..catalog.columns import COLUMNS, MEMBERS
from ..catalog.product import ISIN_LEVEL
from ..columnar import any_not_null, conform, map_values
from ..rules.registry import finding, gather
from .fields import INHERITED

col = pl.col
lit = pl.lit
NEAR = "instrument_isin_near_leg"
FAR = "instrument_isin_far_leg"
#: The columns in which a row can name another record.
_NAMING_COLUMNS = ("underlying_instrument_upi", "underlying_instrument_isin", NEAR, FAR)
#: What an FX swap inherits from its forwards, which must agree on it.
_FX_TERMS = ("notional_currency", "other_notional_currency", "settlement_currency", "place_of_settlement")
_PRODUCT_NAME = ("asset_class", "instrument_type", "use_case")
_IS_ISIN = col("level") == ISIN_LEVEL

#: What we need to know of a record that another one names.
REFERENCED = {
    name: COLUMNS[name].dtype
    for name in (
        "identifier",
        "status",
        *_PRODUCT_NAME,
        "underlying_asset_type",
        "underlying_issuer_type",
        "short_name",
        "expiry_date",
        "delivery_type",
        "last_update_date_time",
        *_FX_TERMS,
    )
}
#: What `link` sets in a row.
_LINKED = {"row_index": pl.Int64()} | INHERITED | dict.fromkeys((NEAR, FAR, "unlinked"), pl.String())


class Linked(NamedTuple):
    """What `link` returns."""

    #: With the inherited values, and with `unlinked`, which says why there are none.
    frame: pl.DataFrame
    findings: pl.DataFrame


class _Named(NamedTuple):
    """A record that a row names. Once it is joined to the row, its columns start with `prefix`."""

    prefix: str
    #: Where the row gives its identifier.
    source: pl.Expr
    #: The attribute under which a finding about it is reported.
    attribute: pl.Expr

    @property
    def identifier(self) -> pl.Expr:
        """Its identifier as the row gives it, whether or not it is found."""
        return self.column("named")

    def column(self, name: str) -> pl.Expr:
        return col(self.prefix + name)

    def is_found(self) -> pl.Expr:
        return self.column("identifier").is_not_null()

    def is_missing(self) -> pl.Expr:
        return self.identifier.is_not_null() & ~self.is_found()

    def is_deleted(self) -> pl.Expr:
        return self.column("status").eq_missing("Deleted")

    def is_a(self, asset_class: str, instrument_type: str) -> pl.Expr:
        return (self.column("asset_class") == asset_class) & (self.column("instrument_type") == instrument_type)

    def is_not_understood(self, asset_class: str, instrument_type: str) -> pl.Expr:
        """Tells whether it may be of the right kind, but has nothing beside its header that we can go by."""
        is_described = any_not_null(f"{self.prefix}underlying_asset_type", f"{self.prefix}delivery_type")
        return (self.is_a(asset_class, instrument_type) & ~is_described & ~self.is_deleted()).fill_null(False)

    def report(self, rule: str, detail: pl.Expr | str = "") -> list[pl.Expr]:
        return finding(rule, detail, attribute=self.attribute, value=self.identifier)


class _LinkRules(NamedTuple):
    """How the rows of one product are linked."""

    named: tuple[_Named, ...]
    #: Columns that `values` and `faults` read, so that each condition is worked out once.
    conditions: dict[str, pl.Expr]
    #: The columns of `_LINKED` that the rows get.
    values: dict[str, pl.Expr]
    #: Each condition under which a row has a finding, with that finding's columns.
    faults: list[tuple[pl.Expr, list[pl.Expr]]]


@cache
def _isin_is_otc_underlier() -> pl.Expr:
    """Tells whether the underlying ISIN must be a swap, or may be one and looks like one."""
    isin = col("underlying_instrument_isin")
    must_be_swap = product_trait(lambda product, _: product.underlier and not product.underlier.optional)
    may_be_swap = product_trait(lambda product, _: product.underlier)
    is_one_otc_isin = isin.str.starts_with("EZ") & ~isin.str.contains(MEMBERS, literal=True)
    return isin.is_not_null() & (must_be_swap | (may_be_swap & is_one_otc_isin))


def underlier() -> pl.Expr:
    """Returns the identifier of the swap beneath each row, if it has one."""
    swap_isin = pl.when(_isin_is_otc_underlier()).then("underlying_instrument_isin")
    return pl.coalesce("underlying_instrument_upi", swap_isin)


def has_otc_underlier() -> pl.Expr:
    """Tells whether the row names a swap or two forwards."""
    return _isin_is_otc_underlier() | any_not_null("underlying_instrument_upi", NEAR)


@cache
def can_underlie() -> pl.Expr:
    """Tells whether the row's product can be an OTC underlier. Of other records we need only know that they exist."""
    asset_classes = {
        "Swap": {product.underlier.asset_class for product in PRODUCTS if product.underlier},
        "Forward": {product.asset_class for product in PRODUCTS if product.forwards},
    }
    return product_trait(
        lambda product, _: (
            product is UNDETERMINED or product.asset_class in asset_classes.get(product.instrument_type, ())
        )
    )


def list_named_identifiers(frame: pl.DataFrame) -> pl.Series:
    """Lists the OTC underliers of these rows."""
    columns = frame.select(underlier(), NEAR, FAR)
    return pl.concat(columns.get_columns()).drop_nulls().unique().alias("identifier")


def name_successors(frame: pl.DataFrame, successors: pl.DataFrame) -> pl.DataFrame:
    """Where a request names a local identifier that has given way, names its successor instead."""
    is_ours = col("origin").ne_missing("dsb")
    return frame.with_columns(
        pl.when(is_ours).then(col(name).replace(*successors)).otherwise(name).alias(name) for name in _NAMING_COLUMNS
    )


def _report_missing(named: _Named, searched: bool) -> list[pl.Expr]:
    rule = "underlier.not_found" if searched else "unchecked.underlier"
    source = pl.when(_IS_ISIN).then(lit("ISIN")).otherwise(lit("UPI"))
    return named.report(rule, source)


@cache
def _swaption_rules(product: Product, searched: bool) -> _LinkRules:
    """The swap must exist, be of a kind that the product takes, and not be Deleted (UPI Rules 2.1, source UPI).

    That section speaks of UPIs. We hold an ISIN's swap to the same.
    """
    wanted = product.underlier
    assert wanted is not None
    attribute = pl.when(_IS_ISIN).then(lit("underlying_instrument_isin")).otherwise(lit("underlying_instrument_upi"))
    swap = _Named("swap_", underlier(), attribute)

    is_unknown = swap.is_not_understood(wanted.asset_class, "Swap")
    fits = swap.is_a(wanted.asset_class, "Swap")
    if wanted.use_cases:
        fits &= swap.column("use_case").is_in(wanted.use_cases)
    if wanted.asset_types:
        fits &= swap.column("underlying_asset_type").is_in(wanted.asset_types)
    fits = fits.fill_null(False) & ~is_unknown
    is_security = _IS_ISIN & ~swap.identifier.str.starts_with("EZ")
    is_unfit_swap = swap.is_found() & (~fits | swap.is_deleted())
    conditions = {
        "fits": fits,
        "is_security": is_security,
        "is_unknown": is_unknown,
        "is_wrong": (is_security | is_unfit_swap) & ~is_unknown,
    }

    asset_type = map_values(swap.column("underlying_asset_type"), dict(wanted.inherits)).fill_null("Other")
    right_kind = f"a live {wanted.asset_class} swap of the right kind"
    why_unlinked = (
        pl.when("is_security")
        .then(pl.format("its underlier {} is not an OTC ISIN, so it is no swap", swap.identifier))
        .when(~swap.is_found())
        .then(pl.format("its underlier {} is not stored", swap.identifier))
        .when("is_unknown")
        .then(pl.format("the record of its underlier {} is not understood", swap.identifier))
        .when("is_wrong")
        .then(pl.format("its underlier {} is not {}", swap.identifier, lit(right_kind)))
    )
    values = {
        "inherited_asset_type": pl.when("fits").then(asset_type),
        "inherited_issuer_type": pl.when("fits").then(swap.column("underlying_issuer_type")),
        "inherited_short_name": pl.when("fits").then(swap.column("short_name")),
        "unlinked": why_unlinked,
    }

    source = pl.when(_IS_ISIN).then(lit("[ISIN]")).otherwise(lit("[UPI]"))
    demand = source + f" must be a valid and existing {wanted.asset_class} Swap"
    faults = [
        (swap.is_missing() & ~col("is_security"), _report_missing(swap, searched)),
        (col("is_wrong"), swap.report("underlier.wrong_product", demand)),
        (col("is_unknown"), swap.report("underlier.not_understood")),
    ]
    return _LinkRules((swap,), conditions, values, faults)


@cache
def _fx_swap_rules(product: Product, searched: bool) -> _LinkRules:
    """The legs must be two live forwards on one currency pair, and the near leg is the one that expires first.

    This rests on the DSB's ISIN product definitions of 2019.
    """
    near = _Named("near_", col(NEAR), lit(NEAR))
    far = _Named("far_", col(FAR), lit(FAR))
    must_agree = [*_PRODUCT_NAME, *_FX_TERMS]
    demand = f"two live {' or two '.join(product.forwards)} ISINs on one currency pair"
    is_non_deliverable = len(product.forwards) > 1
    if is_non_deliverable:
        must_agree.append("delivery_type")
        demand += ", with one settlement currency, place and delivery type"

    near_is_unknown = near.is_not_understood(product.asset_class, "Forward")
    far_is_unknown = far.is_not_understood(product.asset_class, "Forward")
    both_are_found = near.is_found() & far.is_found()
    fits = pl.all_horizontal(
        ~near_is_unknown,
        ~far_is_unknown,
        near.is_a(product.asset_class, "Forward"),
        near.column("use_case").is_in(product.forwards),
        *(near.column(name).eq_missing(far.column(name)) for name in must_agree),
    ).fill_null(False)
    conditions = {"fits": fits, "near_is_unknown": near_is_unknown, "far_is_unknown": far_is_unknown}
    is_unknown = col("near_is_unknown") | col("far_is_unknown")
    is_wrong = both_are_found & ((~col("fits") & ~is_unknown) | near.is_deleted() | far.is_deleted())

    near_expiry = near.column("expiry_date")
    far_expiry = far.column("expiry_date")
    # Of two legs that expire on one day, the lower ISIN is near.
    near_is_later = pl.when(near_expiry == far_expiry).then(col(NEAR) > col(FAR)).otherwise(near_expiry > far_expiry)
    is_backwards = col("fits") & near_is_later

    missing_leg = pl.when(near.is_found()).then(FAR).otherwise(NEAR)
    unknown_leg = pl.when("near_is_unknown").then(NEAR).otherwise(FAR)
    why_unlinked = (
        pl.when(~both_are_found)
        .then(pl.format("its leg {} is not stored", missing_leg))
        .when(is_unknown)
        .then(pl.format("the record of its leg {} is not understood", unknown_leg))
        .when(~col("fits"))
        .then(lit(f"its legs are not {demand}"))
    )
    values = {
        **{f"inherited_{name}": pl.when("fits").then(near.column(name)) for name in _FX_TERMS},
        "inherited_expiry_date": pl.when("fits").then(pl.max_horizontal(near_expiry, far_expiry)),
        "inherited_near_leg_expiry_date": pl.when("fits").then(pl.min_horizontal(near_expiry, far_expiry)),
        NEAR: pl.when(is_backwards).then(FAR).otherwise(NEAR),
        FAR: pl.when(is_backwards).then(NEAR).otherwise(FAR),
        "unlinked": why_unlinked,
    }
    faults = [
        (near.is_missing(), _report_missing(near, searched)),
        (far.is_missing(), _report_missing(far, searched)),
        (col("near_is_unknown"), near.report("underlier.not_understood")),
        (col("far_is_unknown"), far.report("underlier.not_understood")),
        (is_wrong, far.report("fx_swap.legs", demand)),
    ]
    return _LinkRules((near, far), conditions, values, faults)


def _link_product(rows: pl.DataFrame, rules: _LinkRules, records: pl.DataFrame) -> Linked:
    """Links the rows of one product."""
    rows = rows.with_columns(named.source.alias(f"{named.prefix}named") for named in rules.named)
    for named in rules.named:
        rows = rows.join(
            records.select(pl.all().name.prefix(named.prefix)),
            left_on=f"{named.prefix}named",
            right_on=f"{named.prefix}identifier",
            how="left",
            coalesce=False,
            maintain_order="left",
        )
    rows = rows.with_columns(**rules.conditions)
    findings = []
    for condition, columns in rules.faults:
        is_faulty = rows.select(condition).to_series()
        if is_faulty.any():
            findings.append(rows.filter(is_faulty).select(columns))
    return Linked(conform(rows.with_columns(**rules.values), _LINKED), gather(findings))


def link(frame: pl.DataFrame, referenced: pl.DataFrame, *, searched: bool) -> Linked:
    """Links rows to their OTC underliers.

    Args:
        frame: Rows that have an OTC underlier, sorted by `row_index`.
        referenced: The records that they name, as far as those are known.
        searched: Whether a store was searched, so that a record which is not in `referenced` does not exist.
    """
    records = conform(referenced, REFERENCED)
    naming = frame["row_index", "product_code", "request", "level", *_NAMING_COLUMNS]
    parts = []
    for code, (product, _) in products_in(frame).items():
        rules = _fx_swap_rules(product, searched) if product.forwards else _swaption_rules(product, searched)
        parts.append(_link_product(naming.filter(product_code=code), rules, records))
    linked = pl.concat([pl.DataFrame(schema=_LINKED), *(part.frame for part in parts)], rechunk=True)
    return Linked(frame.with_columns(linked.sort("row_index")), gather([part.findings for part in parts]))
