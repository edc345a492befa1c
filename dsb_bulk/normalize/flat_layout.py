"""The first multi-asset templates had no components. This gives each attribute its asset class, where the record
shows it; what it does not show stays in the plain column, and leaves the parent unresolved."""

from __future__ import annotations

import polars as pl

from ..catalog.columns import COMPONENTS, component_columns
from ..columnar import any_not_null, update_rows
from ..reference import Codesets
from .underliers import members

UNASSIGNED = (
    "other_notional_currency",
    "underlying_instrument_isin",
    "underlying_instrument_index",
    "underlying_instrument_index_prop",
)


def _move_to_owner(name: str, owners: dict[str, pl.Expr]) -> dict[str, pl.Expr]:
    values = {prefix + name: pl.when(owns).then(name) for prefix, owns in owners.items()}
    return values | {name: pl.when(~pl.any_horizontal(owns.fill_null(False) for owns in owners.values())).then(name)}


def _drop_rival_claims(claims: dict[str, pl.Expr]) -> dict[str, pl.Expr]:
    """Two claims on one value settle nothing."""
    alone = pl.sum_horizontal(claim.fill_null(False) for claim in claims.values()) == 1
    return {prefix: claim & alone for prefix, claim in claims.items()}


def _all_in(name: str, codes: list[str]) -> pl.Expr:
    return members(name).list.eval(pl.element().is_in(codes)).list.all()


def assign_components(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    flat = (pl.col("asset_class") == "Other") & any_not_null("notional_currency")
    frame = frame.with_columns(flat_layout=flat.fill_null(False))
    if not frame.get_column("flat_layout").any():
        return frame
    rates, commodities = any_not_null("rates_reference_rate"), any_not_null("base_product")
    second = {
        "rates_": any_not_null("other_leg_reference_rate"),
        "commodities_": any_not_null("other_base_product"),
        "foreign_exchange_": any_not_null("settlement_currency"),
    }
    unclaimed = ~pl.any_horizontal(second.values()) & ~commodities
    second["rates_"] |= unclaimed & rates
    second["foreign_exchange_"] |= unclaimed & ~rates
    second = _drop_rival_claims(second)
    first = {
        "rates_": rates,
        "commodities_": commodities,
        "foreign_exchange_": second["foreign_exchange_"] & any_not_null("other_notional_currency"),
    }
    _, isin, index, proprietary = UNASSIGNED
    securities = {
        "credit_": any_not_null("debt_seniority") & ~any_not_null("underlying_instrument_lei"),
        "equity_": (any_not_null("strike_price_type") & ~any_not_null(index, proprietary))
        | _all_in(isin, list(codesets.pairs("equity-index-isins").values())),
    }
    indices = {
        "credit_": _all_in(index, codesets.codes("credit-indices"))
        | (
            (pl.col("underlying_credit_index_series") > 0)
            & (members(index).list.len() == 1)
            & ~any_not_null(proprietary)
        ),
        "equity_": _all_in(index, codesets.codes("equity-indices")),
    }
    table = codesets.rows("proprietary-indices")
    owners = {
        prefix: _all_in(proprietary, table.filter(pl.col("asset_class").str.to_titlecase() == name)["code"].to_list())
        for prefix, name in COMPONENTS.items()
        if prefix + proprietary in component_columns(proprietary)
    }
    values = _move_to_owner("notional_currency", first) | _move_to_owner("other_notional_currency", second)
    for name, claims in ((isin, securities), (index, indices), (proprietary, owners)):
        values |= _move_to_owner(name, _drop_rival_claims(claims))
    return update_rows(frame, values, where=pl.col("flat_layout"))
