"""Attributes that a trade states as the DSB does."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from ...catalog import product_trait
from ...catalog.columns import component_columns
from ...catalog.product import key_columns
from ...catalog.underliers import INDEX_TERMS, LEGS
from ..model import NOTHING, Allowed, Clue, join_values, only_where, record_lacks, stored
from ..plain_spelling import to_plain_spelling

col, lit = pl.col, pl.lit
CHARACTERISTICS = tuple(leg.characteristic for leg in LEGS)
_UNDERLIERS = frozenset(name for leg in LEGS for name in leg.members)
#: Records of older templates lack these, so a record without one says nothing against a trade that has it.
_OPTIONAL = (
    "term_of_contract_value",
    "term_of_contract_unit",
    "strike_price",
    "strike_price_type",
    "strike_price_currency",
    "debt_seniority",
    "contract_specification",
    "settlement_currency",
    *INDEX_TERMS,
    *CHARACTERISTICS,
)
#: The DSB calls the rate of a cap or floor its index.
_OF_CAPS = {
    "reference_rate": "underlying_instrument_index",
    "reference_rate_term_value": "underlying_instrument_index_term_value",
    "reference_rate_term_unit": "underlying_instrument_index_term_unit",
}


def list_stored_values(name: str) -> list[pl.Expr]:
    """Returns the record's value of an attribute, and then those in the components of a multi-asset product."""
    own, *of_components = map(stored, component_columns(name))
    if name in _OF_CAPS:
        own = own.fill_null(pl.when(stored("asset_class") == "Rates").then(stored(_OF_CAPS[name])))
    return [own, *of_components]


def _has_none(name: str) -> pl.Expr:
    """Finds the records that could have an attribute and do not, such as one on an LEI where the trade has an ISIN."""
    if name in _OPTIONAL:
        return lit(False)
    could_have_it = product_trait(lambda product, level: name in key_columns(product, level))
    # The UPI of a basket names no members, and that of a swaption names its swap by a UPI.
    is_basket = pl.any_horizontal(stored(each).eq_missing("Basket") for each in CHARACTERISTICS)
    is_named_otherwise = is_basket | stored("underlying_instrument_upi").is_not_null()
    is_absent = pl.coalesce(list_stored_values(name)).is_null()
    return could_have_it & is_absent & ~is_named_otherwise & ~col("is_partial")


def allow_equal(attribute: str, value: pl.Expr) -> Allowed:
    """Allows one value of an attribute, in any spelling. A product without that attribute is not compared."""
    stored_values = list_stored_values(attribute)
    return Allowed(
        attribute=attribute,
        values=[to_plain_spelling(attribute, value)],
        product_values=[to_plain_spelling(attribute, each) for each in stored_values],
        found=value,
        expected=join_values(stored_values),
        is_unknown=record_lacks(attribute, stored_values),
        clue=Clue.UNDERLIER if attribute in _UNDERLIERS else Clue.DETAIL,
    )


def compare_attribute(name: str) -> Iterator[Allowed]:
    """Requires the same value. What a product does not have at its level, such as a UPI's expiry, is not compared."""
    allowed = allow_equal(name, col(name))
    yield allowed._replace(product_values=[*allowed.product_values, *only_where(_has_none(name), [NOTHING])])


def compare_reported(name: str) -> Iterator[Allowed]:
    """Compares `reported_X` with the attribute X, if the record has a value.

    A regulator asks for fields that the DSB's record may leave out or give in another way: a bond's ISIN where the UPI
    has its issuer's LEI, or a sub-product where the UPI has only a base product.
    """
    attribute = name.removeprefix("reported_")
    allowed = allow_equal(attribute, col(name))
    if attribute.endswith(("_isin", "_lei")):
        # A record has OTHER for an underlier that the DSB cannot identify.
        identified = [pl.when(value != "other").then(value) for value in allowed.product_values]
        allowed = allowed._replace(product_values=identified)
    yield allowed


def compare_reported_delivery(name: str) -> Iterator[Allowed]:
    """Only warns, as firms and the DSB mean different things by cash delivery."""
    yield allow_equal("delivery_type", col(name))._replace(rule="trade.delivery_type", is_unknown=None)


def compare_schedule(name: str) -> Iterator[Allowed]:
    """Warns of a constant notional where the amounts of a schedule differ."""
    schedule = stored("notional_schedule")
    yield Allowed(
        attribute="notional_schedule",
        values=only_where(col(name).is_not_null(), ["Accreting", "Amortizing", "Custom"]),
        product_values=[schedule],
        found=col(name),
        expected=schedule,
        rule="trade.notional_schedule",
        is_reported_elsewhere=col("leg_1_scheduled_amounts").is_not_null() if name.startswith("leg_2") else None,
    )


def keep_changing_schedules(amounts: pl.Series) -> pl.Series:
    """Makes a schedule null if it has one amount, or the same throughout. Amounts have `;` between them."""
    schedules = amounts.filter(amounts.str.contains(";", literal=True)).unique()
    # DTCC writes thousands with commas, and marks a capped amount with a plus.
    digits = pl.element().str.replace_all(r"[,+\s]", "").str.replace(r"(\.\d*?)0+$", "$1").str.strip_suffix(".")
    steps = schedules.str.split(";").list.eval(digits.filter(digits != ""))
    changing = schedules.filter(steps.list.n_unique() > 1)
    return pl.select(pl.when(lit(amounts).is_in(changing.implode())).then(amounts)).to_series()
