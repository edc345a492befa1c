"""Where a record differs from what we would have made of it.

A difference is a break only where real records back our value. The finding's stored column `firm` says so.
"""

from __future__ import annotations

from functools import cache

import polars as pl

from ..catalog import PRODUCT_LEVELS, product_trait
from ..catalog.columns import ATTRIBUTES, MEMBERS, supplied
from ..catalog.name_parts import MAJORS
from ..catalog.product import ISIN_LEVEL, REAL, Product
from ..catalog.underliers import FIRST_LEGS
from ..columnar import any_not_null, input_columns, non_empty_columns
from ..rules.registry import finding, gather
from .fields import expected, supplied_fields

col = pl.col
_ISO_RATES = ("iso_reference_rate", "iso_other_leg_reference_rate")


def evidence(product: Product, level: str) -> str:
    """Returns what a product's CFI code and short name rest on at this level."""
    if level == ISIN_LEVEL:
        return product.evidence
    return product.upi_evidence or product.evidence


def _list_unseen_values(*, full_name: bool) -> dict[tuple[str, tuple[str, ...]], list[int]]:
    """Lists the values that no real record has shown: each attribute and its values, with the products concerned."""
    unseen: dict[tuple[str, tuple[str, ...]], list[int]] = {}
    for code, (product, _) in enumerate(PRODUCT_LEVELS):
        added = [(addition.field.column, addition.field.domain.choices) for addition in product.additions]
        for name, values in (*product.unseen.items(), *added):
            if full_name or not name.startswith("full_name:"):
                unseen.setdefault((name.removeprefix("full_name:"), values), []).append(code)
    return unseen


@cache
def _has_real_evidence(*, full_name: bool) -> pl.Expr:
    """Tells whether real records back our full name of this row, or else its other derived fields."""
    is_product_seen = product_trait(
        lambda product, level: (product.full_evidence if full_name else evidence(product, level)) == REAL
    )
    has_unseen_value = pl.any_horizontal(
        col("product_code").is_in(codes) & col(name).is_in(values).fill_null(False)
        for (name, values), codes in _list_unseen_values(full_name=full_name).items()
    )
    # Before version 1M2 a swaption ISIN took its asset type from the requester, who was often wrong.
    is_swaption_isin = product_trait(lambda product, level: product.inherits_asset_type and level == ISIN_LEVEL)
    is_old_swaption = is_swaption_isin & col("template_version").ne_missing("1M2")
    return is_product_seen & ~has_unseen_value & ~is_old_swaption


def _is_break(frame: pl.DataFrame, name: str) -> pl.Expr:
    """Tells whether a difference in this field is the DSB's fault for sure."""
    if name in _ISO_RATES:
        # The DSB has renamed ISO rates over the years, but it never meant to give one leg the other's.
        if not all(expected(rate) in frame for rate in _ISO_RATES):
            return pl.lit(False)
        first, second = _ISO_RATES
        return (col(supplied(first)) == col(expected(second))) & (col(supplied(second)) == col(expected(first)))

    is_component_name = name.endswith("_underlier_name")
    if name.startswith("iso_") or is_component_name:
        return pl.lit(False)

    is_backed = _has_real_evidence(full_name=name == "full_name")
    if name == "fx_type":
        # Real records are not of one mind about pairs of two minor currencies.
        has_major = col("notional_currency").is_in(MAJORS) | col("other_notional_currency").is_in(MAJORS)
        return is_backed & has_major
    if name in ("full_name", "underlier_name"):
        # Outside rates, too few real names show how an index or an entity is spelt in them.
        names_index_or_entity = any_not_null(
            "underlying_instrument_index", "underlying_instrument_index_prop", "underlying_instrument_lei"
        )
        return is_backed & (~names_index_or_entity | (col("asset_class") == "Rates"))
    return is_backed


def _has_vendor_name(name: str) -> pl.Expr:
    """Tells whether this field holds the name of a security or an entity.

    That is a vendor's text, frozen on the day when the UPI was made (UPI Rules 5.4), so it is never compared.
    """
    leg = FIRST_LEGS.get(name.removesuffix("underlier_name"))
    identifiers = [column for column in leg.members if column.endswith(("_isin", "_lei"))] if leg else []
    return any_not_null(*identifiers) if identifiers else pl.lit(False)


def compare_supplied_fields(frame: pl.DataFrame) -> pl.DataFrame:
    """Reports the derived fields that came with a row and are not what we derive."""
    findings = []
    for name in supplied_fields(frame):
        if expected(name) not in frame:
            continue
        differs = frame.get_column(supplied(name)) != frame.get_column(expected(name))
        if not differs.any():
            continue
        our_value = col(expected(name)).cast(pl.String)
        columns = finding(
            "derived.differs",
            our_value,
            attribute=pl.lit(name),
            value=col(supplied(name)),
            expected=our_value,
            firm=_is_break(frame, name).fill_null(False) & ~col("request"),
        )
        is_compared = ~_has_vendor_name(name)
        rows = frame[input_columns([*columns, is_compared])][differs.arg_true()]
        findings.append(rows.filter(is_compared).select(columns))
    return gather(findings)


@cache
def _change_finding() -> list[pl.Expr]:
    new_value = col("new")
    # No real record shows how the DSB orders legs that have several rates.
    has_several_members = col("old").str.contains(MEMBERS, literal=True).any().over("row_index")
    return finding(
        "record.not_normalized",
        new_value.fill_null("none"),
        attribute=col("attribute"),
        value=col("old"),
        expected=new_value,
        firm=~has_several_members,
    )


def list_changes(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    """Reports each attribute that normalization changed."""
    changes = []
    for name in dict.fromkeys(non_empty_columns(before, ATTRIBUTES) + non_empty_columns(after, ATTRIBUTES)):
        old = before.get_column(name)
        new = after.get_column(name)
        has_changed = old.ne_missing(new)
        if has_changed.any():
            rows = has_changed.arg_true()
            values = {"old": old[rows].cast(pl.String), "new": new[rows].cast(pl.String)}
            changes.append(after["row_index", "request"][rows].with_columns(attribute=pl.lit(name), **values))
    return gather([pl.concat(changes).select(_change_finding())] if changes else [])
