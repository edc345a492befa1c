"""Which columns make up the underlier of each leg."""

from __future__ import annotations

from typing import NamedTuple

import polars as pl

from .columns import MEMBERS, within


class Leg(NamedTuple):
    """The columns that describe the underlier of one leg."""

    #: The column that says Single or Basket.
    characteristic: str
    #: The columns that can name an underlier.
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
_ISIN = "underlying_instrument_isin"
_LEI = "underlying_instrument_lei"
_INDICES = ("underlying_instrument_index", "underlying_instrument_index_prop")
_CREDIT = (*INDEX_TERMS, "debt_seniority")
_SIGNS = ("notional_currency", "return_or_payout_trigger")


def _first(prefix: str, members: tuple[str, ...], details: tuple[str, ...], signs: tuple[str, ...]) -> Leg:
    characteristic, *columns = (within(prefix, name) for name in ("underlier_characteristic", *members))
    return Leg(
        characteristic=characteristic,
        members=tuple(columns),
        details=details,
        signs=tuple(within(prefix, name) for name in signs),
    )


#: The first leg of a single-asset product, and of each component.
FIRST_LEGS = {
    "": _first(
        "",
        members=(_RATE, _ISIN, _LEI, *_INDICES, "underlying_instrument_upi"),
        details=(*_RATE_TERM, *_CREDIT),
        signs=("product_code",),
    ),
    "rates_": _first("rates_", members=(_RATE, _ISIN), details=_RATE_TERM, signs=_SIGNS),
    "credit_": _first("credit_", members=(_ISIN, _LEI, *_INDICES), details=_CREDIT, signs=_SIGNS[1:]),
    "equity_": _first("equity_", members=(_ISIN, *_INDICES), details=(), signs=_SIGNS[1:]),
    "commodities_": _first("commodities_", members=(_RATE, *_INDICES), details=(), signs=_SIGNS),
}
SECOND_RATE = Leg(
    characteristic="other_leg_underlier_characteristic",
    members=("other_leg_reference_rate",),
    details=tuple(f"other_leg_{name}" for name in _RATE_TERM),
)
SECOND_PRICE = Leg(
    characteristic="other_underlier_characteristic", members=("other_reference_rate",), signs=("other_base_product",)
)
LEGS = (*FIRST_LEGS.values(), SECOND_RATE, SECOND_PRICE)


def count(*names: str) -> pl.Expr:
    """Counts the members that these columns list between them."""
    return pl.sum_horizontal(pl.col(name).str.count_matches(MEMBERS, literal=True) + 1 for name in names)
