"""Gives each attribute of an old multi-asset ISIN its asset class, where the record shows which that is.

The first multi-asset templates were flat: they had no component for each asset class. An attribute whose class the
record does not show stays in its plain column, and leaves the parent unresolved. No document of the DSB covers this.
It rests on which attributes each of today's components can have.
"""

from __future__ import annotations

import polars as pl

from ..catalog.columns import COMPONENTS, component_columns
from ..columnar import RowUpdate, any_not_null
from ..reference import Codesets, once_per_codesets
from .underliers import members

_ISIN = "underlying_instrument_isin"
_INDEX = "underlying_instrument_index"
_PROPRIETARY_INDEX = "underlying_instrument_index_prop"
#: A multi-asset row has a value in one of these only if its component could not be told.
UNASSIGNED = ("other_notional_currency", _ISIN, _INDEX, _PROPRIETARY_INDEX)

#: By the prefix of a component, whether a value belongs to it.
Claims = dict[str, pl.Expr]

_HAS_RATES = any_not_null("rates_reference_rate")
_HAS_COMMODITIES = any_not_null("base_product")
# Today's templates have the currencies inside the components.
_IS_FLAT = ((pl.col("asset_class") == "Other") & any_not_null("notional_currency")).fill_null(False)


def _drop_rival_claims(claims: Claims) -> Claims:
    """Keeps a claim only where it is the only one. Two claims on one value settle nothing."""
    is_only_claim = pl.sum_horizontal(claim.fill_null(False) for claim in claims.values()) == 1
    return {prefix: claim & is_only_claim for prefix, claim in claims.items()}


def _all_members_in(name: str, codes: list[str]) -> pl.Expr:
    return members(name).list.eval(pl.element().is_in(codes)).list.all()


def _claim_other_currency() -> Claims:
    """Gives the second currency to the component that has a second leg, and failing that to rates or FX."""
    claims = {
        "rates_": any_not_null("other_leg_reference_rate"),
        "commodities_": any_not_null("other_base_product"),
        "foreign_exchange_": any_not_null("settlement_currency"),
    }
    is_unclaimed = ~pl.any_horizontal(claims.values()) & ~_HAS_COMMODITIES
    claims["rates_"] |= is_unclaimed & _HAS_RATES
    claims["foreign_exchange_"] |= is_unclaimed & ~_HAS_RATES
    return _drop_rival_claims(claims)


def _claim_currency() -> Claims:
    """Shares the one notional currency among all components that need one."""
    has_currency_pair = _claim_other_currency()["foreign_exchange_"] & any_not_null("other_notional_currency")
    return {"rates_": _HAS_RATES, "commodities_": _HAS_COMMODITIES, "foreign_exchange_": has_currency_pair}


def _claim_isins(codesets: Codesets) -> Claims:
    """Gives securities to credit or equity, if a seniority or a strike can be of nothing else."""
    has_seniority = any_not_null("debt_seniority") & ~any_not_null("underlying_instrument_lei")
    has_strike = any_not_null("strike_price_type") & ~any_not_null(_INDEX, _PROPRIETARY_INDEX)
    are_equity_indices = _all_members_in(_ISIN, list(codesets.pairs("equity-index-isins").values()))
    return _drop_rival_claims({"credit_": has_seniority, "equity_": has_strike | are_equity_indices})


def _claim_indices(codesets: Codesets) -> Claims:
    """Gives indices to the class whose list has them. An index with a series is a credit index."""
    is_only_index = (members(_INDEX).list.len() == 1) & ~any_not_null(_PROPRIETARY_INDEX)
    has_series = (pl.col("underlying_credit_index_series") > 0) & is_only_index
    are_credit_indices = _all_members_in(_INDEX, codesets.codes("credit-indices"))
    are_equity_indices = _all_members_in(_INDEX, codesets.codes("equity-indices"))
    return _drop_rival_claims({"credit_": are_credit_indices | has_series, "equity_": are_equity_indices})


def _claim_proprietary_indices(codesets: Codesets) -> Claims:
    """Gives proprietary indices to the class that the user's table names."""
    table = codesets.rows("proprietary-indices")
    claims = {}
    for prefix, asset_class in COMPONENTS.items():
        if prefix + _PROPRIETARY_INDEX in component_columns(_PROPRIETARY_INDEX):
            codes = table.filter(pl.col("asset_class").str.to_titlecase() == asset_class)["code"]
            claims[prefix] = _all_members_in(_PROPRIETARY_INDEX, codes.to_list())
    return _drop_rival_claims(claims)


@once_per_codesets
def _move_to_components(codesets: Codesets) -> RowUpdate:
    claims_by_column = {
        "notional_currency": _claim_currency(),
        "other_notional_currency": _claim_other_currency(),
        _ISIN: _claim_isins(codesets),
        _INDEX: _claim_indices(codesets),
        _PROPRIETARY_INDEX: _claim_proprietary_indices(codesets),
    }
    values: dict[str, pl.Expr] = {}
    for name, claims in claims_by_column.items():
        for prefix, claim in claims.items():
            values[prefix + name] = pl.when(claim).then(name)
        is_claimed = pl.any_horizontal(claim.fill_null(False) for claim in claims.values())
        values[name] = pl.when(~is_claimed).then(name)
    return RowUpdate(values, where=pl.col("flat_layout"))


def assign_components(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Moves the attributes of flat multi-asset rows to their components, and marks those rows as `flat_layout`."""
    frame = frame.with_columns(flat_layout=_IS_FLAT)
    if not frame.get_column("flat_layout").any():
        return frame
    return _move_to_components(codesets).apply(frame)
