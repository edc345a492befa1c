"""Which columns make up the underlier of each leg."""

from __future__ import annotations

from typing import NamedTuple

import polars as pl

from .columns import MEMBERS, within


class Leg(NamedTuple):
    #: The column that says Single or Basket.
    characteristic: str
    members: tuple[str, ...]
    #: What describes a single underlier, and a basket therefore lacks.
    details: tuple[str, ...] = ()
    #: Columns that show the leg to exist when it names no member.
    signs: tuple[str, ...] = ()


INDEX_TERMS = (
    "underlying_instrument_index_term_value",
    "underlying_instrument_index_term_unit",
    "underlying_credit_index_series",
    "underlying_credit_index_version",
)
_RATE = "reference_rate"
_RATE_TERM = ("reference_rate_term_value", "reference_rate_term_unit")
_ISIN, _LEI = "underlying_instrument_isin", "underlying_instrument_lei"
_INDICES = ("underlying_instrument_index", "underlying_instrument_index_prop")
_CREDIT = (*INDEX_TERMS, "debt_seniority")
_SIGNS = ("notional_currency", "return_or_payout_trigger")


def _first(prefix: str, members: tuple[str, ...], details: tuple[str, ...], signs: tuple[str, ...]) -> Leg:
    characteristic, *columns = (within(prefix, name) for name in ("underlier_characteristic", *members))
    return Leg(characteristic, tuple(columns), details, tuple(within(prefix, name) for name in signs))


#: The first leg of a single-asset product, and of each component.
FIRST_LEGS = {
    "": _first(
        "", (_RATE, _ISIN, _LEI, *_INDICES, "underlying_instrument_upi"), (*_RATE_TERM, *_CREDIT), ("product_code",)
    ),
    "rates_": _first("rates_", (_RATE, _ISIN), _RATE_TERM, _SIGNS),
    "credit_": _first("credit_", (_ISIN, _LEI, *_INDICES), _CREDIT, _SIGNS[1:]),
    "equity_": _first("equity_", (_ISIN, *_INDICES), (), _SIGNS[1:]),
    "commodities_": _first("commodities_", (_RATE, *_INDICES), (), _SIGNS),
}
SECOND_RATE = Leg(
    "other_leg_underlier_characteristic",
    ("other_leg_reference_rate",),
    tuple(f"other_leg_{name}" for name in _RATE_TERM),
)
SECOND_PRICE = Leg("other_underlier_characteristic", ("other_reference_rate",), signs=("other_base_product",))
LEGS = (*FIRST_LEGS.values(), SECOND_RATE, SECOND_PRICE)


def count(*names: str) -> pl.Expr:
    """How many members these columns list between them."""
    return pl.sum_horizontal(pl.col(name).str.count_matches(MEMBERS, literal=True) + 1 for name in names)
