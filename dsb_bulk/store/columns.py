"""Which of the catalogue's columns each table has, and how to select them."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache

import polars as pl

from ..catalog import ISIN_LEVEL, PRODUCTS, UPI_LEVEL
from ..catalog.columns import ATTRIBUTES, COLUMNS, DERIVED, ENVELOPE, HEADER
from ..catalog.product import attribute_columns, derived_columns

VERSIONS = {ISIN_LEVEL: "isin_versions", UPI_LEVEL: "upi_versions"}
IDENTITY = tuple(name for name in ENVELOPE if name not in HEADER)
#: What differs among the ISINs of one parent. The rest is stored once, as their attribute set.
PER_ISIN = (
    *("notional_currency", "expiry_date", "price_multiplier", "term_of_contract_value", "term_of_contract_unit"),
    *("strike_price_type", "strike_price", "strike_price_currency", "instrument_isin_near_leg"),
    *("instrument_isin_far_leg", "near_leg_expiry_date", "short_name", "full_name"),
)
#: In the attribute set as well, where the parent depends on them.
_IN_BOTH = ("notional_currency", "instrument_isin_near_leg", "instrument_isin_far_leg")
SET_COLUMNS = (*HEADER[:3], *(name for name in ATTRIBUTES | DERIVED if name not in PER_ISIN or name in _IN_BOTH))
#: Outside `isin_versions`, only these attributes have columns of their own. Format 1 had the same ones.
COMMON = (
    *("notional_currency", "other_notional_currency", "settlement_currency", "delivery_type", "notional_schedule"),
    *("reference_rate", "reference_rate_term_value", "reference_rate_term_unit", "underlying_asset_type"),
    *("underlying_instrument_isin", "underlying_instrument_upi", "instrument_isin_near_leg", "instrument_isin_far_leg"),
    *("return_or_payout_trigger", "option_type", "option_exercise_style", "valuation_method_or_trigger"),
    *("classification_type", "short_name", "underlier_name", "cfi_delivery_type", "cfi_option_style_and_type"),
    *("single_or_multi_currency", "fx_type", "iso_reference_rate", "commodity_derivative_indicator"),
    "issuer_or_operator_of_the_trading_venue_identifier",
)
RARE = frozenset((ATTRIBUTES | DERIVED).keys() - set(COMMON))
FINDING_NAMES = "identifier, product, rule, attribute, value, message, suggestion, error, input, stamped"
_SQL_TYPES = {pl.String: "VARCHAR", pl.Int32: "INTEGER", pl.Date: "DATE", pl.Datetime: "TIMESTAMP"}
#: Few of these strings repeat, and DuckDB's choice for such strings is several times slower than ours.
_COMPRESSION = dict.fromkeys(("short_name", "full_name"), " USING COMPRESSION zstd") | dict.fromkeys(
    ("identifier", "underlying_instrument_isin"), " USING COMPRESSION uncompressed"
)


@cache
def columns_of(level: str) -> tuple[str, ...]:
    """Returns the attributes and derived fields that some product has at this level."""
    used = {name for each in PRODUCTS for name in (*attribute_columns(each, level), *derived_columns(each, level))}
    return tuple(name for name in ATTRIBUTES | DERIVED if name in used)


def quote_names(names: Iterable[str]) -> str:
    """Returns a select list of these columns."""
    return ", ".join(f'"{name}"' for name in names)


def without_rare(names: Iterable[str]) -> list[str]:
    """Returns those names that have a column of their own."""
    return [name for name in names if name not in RARE]


def _sql_type(name: str) -> str:
    return _SQL_TYPES[COLUMNS[name].dtype.base_type()]


def declare_columns(names: Iterable[str]) -> str:
    """Returns these columns as `CREATE TABLE` takes them."""
    return ", ".join(f'"{name}" {_sql_type(name)}{_COMPRESSION.get(name, "")}' for name in names)


def _select_attribute(name: str, table: str) -> str:
    return f"({table}.rare ->> '{name}')::{_sql_type(name)}" if name in RARE else f'{table}."{name}"'


def isin_status(facts: str = "") -> str:
    """Selects the status of `isin_versions AS v`. A local ISIN expires by the date of the last run."""
    return f"""CASE
        WHEN v.origin = 'dsb' OR v.status IN ('Deleted', 'Deprecated') THEN v.status
        WHEN v.expiry_date < (SELECT arg_max(as_of, run) FROM {facts}run_log) THEN 'Expired'
        WHEN v.status = 'Expired' THEN 'New'
        ELSE v.status
    END"""


def of_upi(names: Iterable[str]) -> str:
    """Selects columns of `upi_versions AS v`."""
    return ", ".join(f'{_select_attribute(name, "v")} AS "{name}"' for name in names)


def of_isin(names: Iterable[str], status: str = "v.status") -> str:
    """Selects columns of `isin_versions AS v JOIN attribute_sets AS t`."""

    def select(name: str) -> str:
        if name in SET_COLUMNS and name not in PER_ISIN:
            return _select_attribute(name, "t")
        if name == "level":
            return f"'{ISIN_LEVEL}'"
        if name == "status":
            return status
        return f'v."{name}"'

    return ", ".join(f'{select(name)} AS "{name}"' for name in names)


def of_record(level: str, *more: str, status: str = "v.status") -> str:
    """Selects the whole record, and `more` columns of its version."""
    names = (*HEADER, *IDENTITY, *columns_of(level), *more)
    return of_isin(names, status) if level == ISIN_LEVEL else of_upi(names)
