"""Where a record differs from what we would have made of it."""

from __future__ import annotations

from functools import cache

import polars as pl

from ..catalog import PRODUCT_LEVELS, product_trait, products_in
from ..catalog.columns import ATTRIBUTES, MEMBERS, supplied
from ..catalog.phrases import MAJORS
from ..catalog.product import ISIN_LEVEL, REAL, Product
from ..catalog.underliers import FIRST_LEGS
from ..columnar import any_not_null, non_empty_columns
from ..rules.registry import finding, gather
from .fields import expected, supplied_fields

col = pl.col
_ISO_RATES = ("iso_reference_rate", "iso_other_leg_reference_rate")


def evidence(product: Product, level: str) -> str:
    return product.evidence if level == ISIN_LEVEL else product.upi_evidence or product.evidence


@cache
def _has_real_evidence(product_codes: tuple[int, ...], full_name: bool) -> pl.Expr:
    """Whether real records back our names for this row."""
    seen = product_trait(
        lambda product, level: (product.full_evidence if full_name else evidence(product, level)) == REAL
    )
    for code in product_codes:
        declared = PRODUCT_LEVELS[code][0]
        added = [(each.field.column, each.field.domain.choices) for each in declared.additions]
        for name, values in (*declared.unseen.items(), *added):
            if full_name or ":" not in name:
                seen &= ~((col("product_code") == code) & col(name.rpartition(":")[2]).is_in(values).fill_null(False))
    # Before version 1M2 a swaption ISIN took its asset type from the requester, who was often wrong.
    inherits = product_trait(lambda product, level: product.inherits_asset_type and level == ISIN_LEVEL)
    return seen & (~inherits | col("template_version").eq_missing("1M2"))


def _is_firm(frame: pl.DataFrame, name: str) -> pl.Expr:
    seen = _has_real_evidence(tuple(products_in(frame)), name == "full_name")
    if name in _ISO_RATES:
        # The DSB has renamed ISO rates over the years, but it never meant to give one leg the other's.
        crossed = ((supplied(one), expected(other)) for one, other in (_ISO_RATES, _ISO_RATES[::-1]))
        return pl.all_horizontal(col(one) == col(other) if other in frame else False for one, other in crossed)
    if name.startswith("iso_") or (name.endswith("underlier_name") and name != "underlier_name"):
        return pl.lit(False)
    if name == "fx_type":
        return seen & (col("notional_currency").is_in(MAJORS) | col("other_notional_currency").is_in(MAJORS))
    if name in ("full_name", "underlier_name"):
        unseen = any_not_null(
            "underlying_instrument_index", "underlying_instrument_index_prop", "underlying_instrument_lei"
        )
        return seen & (~unseen | (col("asset_class") == "Rates"))
    return seen


def compare_supplied_fields(frame: pl.DataFrame) -> pl.DataFrame:
    """Derived fields that came with a row and are not what we derive."""
    found = []
    for name in supplied_fields(frame):
        if expected(name) not in frame:
            continue
        differs = frame.get_column(supplied(name)) != frame.get_column(expected(name))
        if not differs.any():
            continue
        hits = frame[differs.arg_true()]
        if name.endswith("underlier_name"):
            leg = FIRST_LEGS.get(name.removesuffix("underlier_name"))
            # For a security or an entity it is a vendor's text, frozen on the day the UPI was made.
            vendors = [each for each in (leg.members if leg else ()) if each.endswith(("_isin", "_lei"))]
            hits = hits.filter(~any_not_null(*vendors)) if vendors else hits
        text = col(expected(name)).cast(pl.String)
        firm = _is_firm(hits, name).fill_null(False) & ~col("request")
        columns = finding(
            "derived.differs", text, attribute=pl.lit(name), value=col(supplied(name)), expected=text, firm=firm
        )
        found.append(hits.select(columns))
    return gather(found)


def list_changes(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    """What normalization changed: a finding on a record, and on a request only a matter of record."""
    found: list[pl.DataFrame] = []
    for name in dict.fromkeys(non_empty_columns(before, ATTRIBUTES) + non_empty_columns(after, ATTRIBUTES)):
        old, new = before.get_column(name), after.get_column(name)
        if len(rows := old.ne_missing(new).arg_true()):
            hits = after["row_index", "request"][rows].with_columns(old=old.gather(rows), new=new.gather(rows))
            text = col("new").cast(pl.String)
            columns = finding(
                "record.not_normalized",
                text.fill_null("none"),
                attribute=pl.lit(name),
                value=col("old"),
                expected=text,
                firm=pl.lit(True),
            )
            found.append(hits.select(columns))
    result = gather(found)
    # No real record shows how the DSB orders legs that have several rates.
    several = col("value").str.contains(MEMBERS, literal=True).any().over("row_index")
    return result.with_columns(firm=~several) if result.height else result
