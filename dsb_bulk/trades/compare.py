"""Holds what a trade states against the stored record of its product.

The frames have what the trade states under the attributes' names, and the record under `stored_` and those names,
all as text. A comparison with a value that either side lacks is null, and null is no finding.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from ..catalog import PRODUCTS, UNDETERMINED, Product, cfi, product_trait, spellings
from ..catalog.columns import ATTRIBUTES, MEMBERS, component_columns
from ..catalog.product import attribute_columns, derived_columns, key_columns
from ..catalog.underliers import INDEX_TERMS, LEGS
from ..columnar import map_values
from ..readers.spelling import REQUEST_COLUMNS, fold
from .batches import Layout

col, lit = pl.col, pl.lit
CURRENCIES = (*component_columns("notional_currency"), *component_columns("other_notional_currency"))
CHARACTERISTICS = tuple(leg.characteristic for leg in LEGS)
#: As DTCC, ISO 20022 and traders write them.
_ASSET_CLASSES = {
    "Rates": "rates rate ir intr ird interestrate interestrates",
    "Credit": "credit credits cr cd crdt",
    "Foreign_Exchange": "foreignexchange fx curr forex currency",
    "Equity": "equity equities eq equi",
    "Commodities": "commodities commodity co comm",
    "Other": "other othr multiasset",
}
#: The instrument types that go with each contract type of ISO 20022. OTHR goes with any.
_CONTRACT_TYPES = {
    "Swap": ("SWAP", "CFDS", "OTHR"),
    "Option": ("OPTN", "SWPT", "OTHR"),
    "Forward": ("FORW", "FRAS", "CFDS", "SPDB", "OTHR"),
}
#: Records of older templates lack these, so that a record without one says nothing against a trade that has it.
_OPTIONAL = (
    *("term_of_contract_value", "term_of_contract_unit", "strike_price", "strike_price_type", "strike_price_currency"),
    *("debt_seniority", "contract_specification", "settlement_currency", *INDEX_TERMS, *CHARACTERISTICS),
)


class Comparison(NamedTuple):
    rule: str
    attribute: str | None
    fails: pl.Expr
    expected: pl.Expr
    found: pl.Expr
    detail: pl.Expr | str = ""


def stored(name: str) -> pl.Expr:
    return col(f"stored_{name}")


def _stored_values(name: str) -> list[pl.Expr]:
    """A multi-asset product has the attribute in its components."""
    return [stored(each) for each in component_columns(name)]


def _join(values: list[pl.Expr]) -> pl.Expr:
    return pl.concat_str(values, separator=MEMBERS, ignore_nulls=True).replace("", None)


def _is_none_of(value: pl.Expr, choices: list[pl.Expr]) -> pl.Expr:
    can_compare = value.is_not_null() & pl.any_horizontal(each.is_not_null() for each in choices)
    return pl.when(can_compare).then(~pl.any_horizontal(value.eq_missing(each) for each in choices))


def _fold(text: pl.Expr) -> pl.Expr:
    return text.str.to_lowercase().str.replace_all(r"[\W_]+", "")


def stated_asset_class() -> pl.Expr:
    names = {word: name for name, words in _ASSET_CLASSES.items() for word in words.split()}
    return _fold(col("asset_class")).replace_strict(names, default=None, return_dtype=pl.String)


def _leave_unchecked(name: str, where: pl.Expr, why: str) -> Comparison:
    return Comparison("unchecked.trade", name, col(name).is_not_null() & where, lit(None), col(name), why)


def _flag_record_without(name: str, values: list[pl.Expr]) -> Comparison:
    """A record from FIRDS, or one that was not understood, lacks attributes that its product may have."""

    def may_have(product: Product, level: str) -> bool:
        return product is UNDETERMINED or name in (*attribute_columns(product, level), *derived_columns(product, level))

    lacks = col("is_partial") & product_trait(may_have) & pl.coalesce(values).is_null()
    return _leave_unchecked(name, lacks, "the stored record does not give this attribute")


def _compare_asset_class() -> Iterator[Comparison]:
    # Where FIRDS leaves the product open, the second letter of its CFI code still gives the class.
    by_cfi = map_values(stored("classification_type").str.slice(1, 1), cfi.GROUPS | {"M": "Other"})
    own = pl.coalesce(stored("asset_class"), by_cfi)
    # A multi-asset product is reported under the class that prevails in it.
    differs = (stated_asset_class() != own) & (own != "Other")
    yield Comparison("trade.asset_class", "asset_class", differs, own, col("asset_class"))
    yield _leave_unchecked("asset_class", stated_asset_class().is_null(), "its asset class is none that we know")
    yield _leave_unchecked("asset_class", own.is_null(), "the stored record does not give its asset class")


def _compare_currencies(names: list[str], layout: Layout) -> Iterator[Comparison]:
    """Legs come in either order. The UPIs of some products have no currency, and so fit any."""
    currencies = [stored(name) for name in CURRENCIES]
    has_one_currency = stored("classification_type").str.contains("^(SR..S|[HJ]R|.[CE])").fill_null(False)
    may_lack_one = col("is_partial") & stored("other_notional_currency").is_null() & ~has_one_currency
    for name in (name for name in CURRENCIES if name in names):
        is_foreign = _is_none_of(col(name), currencies)
        if name == "other_notional_currency":
            is_foreign &= col(name).ne_missing(col("notional_currency"))
        yield Comparison("trade.currency", name, is_foreign & ~may_lack_one, _join(currencies), col(name))
        yield _leave_unchecked(name, is_foreign & may_lack_one, "the stored record may lack one of its currencies")
        yield _flag_record_without(name, currencies)
    if layout == "table":
        first, other = "notional_currency", "other_notional_currency"
        twice = (col(first) == col(other)) & (stored(first) != stored(other)) & ~_is_none_of(col(first), currencies)
        yield Comparison("trade.attribute", other, twice, _join(currencies), col(other))


def _compare_settlement(layout: Layout) -> Iterator[Comparison]:
    """A product that is delivered settles in its own currencies. To name one of them is no fault."""
    name = "settlement_currency"
    legs = [col(name), col(f"other_{name}")]
    found = _join([legs[0], pl.when(legs[1].ne_missing(legs[0])).then(legs[1])])
    if layout != "table":
        yield Comparison("trade.settlement_currency", name, _is_none_of(stored(name), legs), stored(name), found)
    currencies = [stored(each) for each in CURRENCIES]
    is_delivered = (stored("delivery_type") == "PHYS") & stored(name).is_null()
    is_foreign = pl.any_horizontal(_is_none_of(leg, currencies) for leg in legs)
    yield Comparison("trade.settlement_currency", name, is_delivered & is_foreign, _join(currencies), found)


def _compare_plainly(name: str) -> Comparison:
    return Comparison(f"trade.{name}", name, col(name) != stored(name), stored(name), col(name))


def _compare_report_fields(layout: Layout) -> Iterator[Comparison]:
    amounts, schedule = pl.coalesce("scheduled_amounts", "other_scheduled_amounts"), stored("notional_schedule")
    is_scheduled = amounts.is_not_null() & (schedule == "Constant")
    yield Comparison("trade.notional_schedule", "notional_schedule", is_scheduled, schedule, amounts)
    if layout == "auth.030":
        kind, contract = stored("instrument_type"), col("contract_type")
        misfits = pl.any_horizontal((kind == name) & ~contract.is_in(codes) for name, codes in _CONTRACT_TYPES.items())
        yield Comparison("trade.contract_type", "contract_type", misfits, kind, contract)
        yield _compare_plainly("delivery_type")


def _list_names(product: Product) -> list[str]:
    prefixes = ["", product.asset_class + product.instrument_type]
    prefixes += [f"FX{product.instrument_type}"] if product.asset_class == "Foreign_Exchange" else []
    return [fold(prefix + name) for prefix in prefixes for name in spellings(product)]


def _compare_product_name(name: str) -> Iterator[Comparison]:
    """Many books have a column called Product or Instrument Type, in words of their own."""
    stated = _fold(col(name))
    if name == "use_case":
        known = [each for product in PRODUCTS for each in _list_names(product)]
        own = product_trait(lambda product, _: f"|{'|'.join(_list_names(product))}|", pl.String)
        differs = ~own.str.contains("|" + stated + "|", literal=True) & stored(name).is_not_null()
    else:
        known = [fold(product.instrument_type) for product in PRODUCTS]
        differs = stated != _fold(stored(name))
    is_known = stated.is_in(sorted(set(known)))
    yield Comparison("trade.attribute", name, is_known & differs, stored(name), col(name))
    yield Comparison("trade.product_name", name, ~is_known, stored(name), col(name))
    yield _leave_unchecked(name, is_known & stored(name).is_null(), "the stored record does not give its product")


def _compare_attribute(name: str) -> Iterator[Comparison]:
    """What a product does not have at its level, such as the expiry of a UPI, is not compared."""
    values = _stored_values(name)
    differs = _is_none_of(col(name), values)
    if name not in _OPTIONAL:
        # The UPI of a basket names no members, and that of a swaption names its swap by a UPI.
        is_basket = pl.any_horizontal(stored(each).eq_missing("Basket") for each in CHARACTERISTICS)
        is_named_otherwise = is_basket | stored("underlying_instrument_upi").is_not_null()
        would_have_it = product_trait(lambda product, level: name in key_columns(product, level))
        differs = differs.fill_null(col(name).is_not_null() & would_have_it & ~is_named_otherwise & ~col("is_partial"))
    yield Comparison("trade.attribute", name, differs, _join(values), col(name))
    yield _flag_record_without(name, values)


def list_comparisons(names: list[str], layout: Layout) -> Iterator[Comparison]:
    """For trades that state these columns."""
    if "asset_class" in names:
        yield from _compare_asset_class()
    yield from _compare_currencies(names, layout)
    yield from _compare_settlement(layout)
    yield _compare_plainly("classification_type")
    if layout != "table":
        yield from _compare_report_fields(layout)
        return
    for name in names:
        if name in ("instrument_type", "use_case"):
            yield from _compare_product_name(name)
        elif name in ATTRIBUTES and name not in CURRENCIES:
            yield from _compare_attribute(name)
        elif name in REQUEST_COLUMNS.values() and name.endswith("_id"):
            yield _leave_unchecked(name, lit(True), "its underlier has no source that we can compare")
