"""The store's format: which columns go where, creating a store, and bringing an older one up to date."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable
from functools import cache

import polars as pl

from ..catalog import ISIN_LEVEL, PRODUCTS, UPI_LEVEL
from ..catalog.columns import ATTRIBUTES, COLUMNS, DECIMALS, DERIVED, ENVELOPE, HEADER
from ..catalog.glossary import VIEWS, about
from ..catalog.product import attribute_columns, derived_columns
from .gateway import Gateway, steps

FORMAT = 1
#: The step that takes a store from each format to the next. It runs in the transaction of the run that needs it.
MIGRATIONS: dict[int, Callable[[Gateway], None]] = {}

IDENTITY = tuple(name for name in ENVELOPE if name not in HEADER)
#: What differs among the ISINs of one parent. The rest is stored once, as their terms.
PER_ISIN = (
    *("notional_currency", "expiry_date", "price_multiplier", "term_of_contract_value", "term_of_contract_unit"),
    *("strike_price_type", "strike_price", "strike_price_currency", "instrument_isin_near_leg"),
    *("instrument_isin_far_leg", "near_leg_expiry_date", "short_name", "full_name"),
)
#: In the terms as well, where the parent depends on them.
IN_BOTH = ("notional_currency", "instrument_isin_near_leg", "instrument_isin_far_leg")
TERMS = (*HEADER[:3], *(name for name in ATTRIBUTES | DERIVED if name not in PER_ISIN or name in IN_BOTH))
#: Outside `ledger.isins`, only these attributes have columns of their own. The list is part of the format.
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
_SQL_TYPES = {pl.String: "VARCHAR", pl.Int32: "INTEGER", pl.Date: "DATE", pl.Datetime: "TIMESTAMP"}
#: Few of these strings repeat, and DuckDB's choice for such strings is several times slower than ours.
_COMPRESSION = dict.fromkeys(("short_name", "full_name"), " USING COMPRESSION zstd") | dict.fromkeys(
    ("identifier", "underlying_instrument_isin"), " USING COMPRESSION uncompressed"
)
_HISTORY = (
    "identifier, origin, status, status_reason, last_update_date_time, template_version, short_name, product_key, "
    "run, until_run, source, file, row, input, authority, file_date, file_rank, version"
)


@cache
def columns_of(level: str) -> tuple[str, ...]:
    """The attributes and derived fields that some product has at this level."""
    used = {name for each in PRODUCTS for name in (*attribute_columns(each, level), *derived_columns(each, level))}
    return tuple(name for name in ATTRIBUTES | DERIVED if name in used)


def quoted(names: Iterable[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def _sql_type(name: str) -> str:
    return _SQL_TYPES[COLUMNS[name].dtype.base_type()]


def _held(name: str, table: str) -> str:
    """An attribute of a table that packs the rare ones."""
    return f"({table}.rare ->> '{name}')::{_sql_type(name)}" if name in RARE else f'{table}."{name}"'


def of_upi(names: Iterable[str]) -> str:
    """Columns of `ledger.upis AS v`."""
    return ", ".join(f'{_held(name, "v")} AS "{name}"' for name in names)


def of_isin(names: Iterable[str]) -> str:
    """Columns of `ledger.isins AS v JOIN ledger.terms AS t`."""

    def source(name: str) -> str:
        if name == "level":
            return f"'{ISIN_LEVEL}'"
        return _held(name, "t") if name in TERMS and name not in PER_ISIN else f'v."{name}"'

    return ", ".join(f'{source(name)} AS "{name}"' for name in names)


def common(names: Iterable[str]) -> list[str]:
    return [name for name in names if name not in RARE]


def _catalogue_columns() -> dict[str, dict[str, str]]:
    upi = common((*HEADER, *columns_of(UPI_LEVEL)))
    tables = {
        "upis": [*IDENTITY, *upi],
        "isins": [*IDENTITY, *PER_ISIN],
        "terms": common(TERMS),
        "parents": ["template_version", *upi],
    }
    return {
        table: {name: _sql_type(name) + _COMPRESSION.get(name, "") for name in names} for table, names in tables.items()
    }


def _declared(columns: dict[str, str]) -> str:
    return ", ".join(f'"{name}" {kind}' for name, kind in columns.items())


def create(db: Gateway) -> None:
    columns = _catalogue_columns()
    db.run(
        "create_tables",
        version_columns=steps()["version_columns"].strip(),
        upi_columns=_declared(columns["upis"]),
        isin_columns=_declared(columns["isins"]),
        terms_columns=_declared(columns["terms"]),
        parent_columns="product_key VARCHAR USING COMPRESSION zstd, " + _declared(columns["parents"]),
    )
    db.run("INSERT INTO ledger.meta VALUES ('format', $format), ('views', '')", format=str(FORMAT))
    upgrade(db, FORMAT)


def _view_columns(level: str) -> list[str]:
    envelope = [name for name in ENVELOPE if name != "parent_upi" or level == ISIN_LEVEL]
    return [*envelope, "product_key", *columns_of(level)]


def _make_views(db: Gateway) -> None:
    isin_view = of_isin(_view_columns(ISIN_LEVEL))
    for name in DECIMALS:
        isin_view = isin_view.replace(f'v."{name}"', f'v."{name}"::DECIMAL(38, 20)')
    upi_view = of_upi(_view_columns(UPI_LEVEL))
    db.run("create_views", upi_view=upi_view, isin_view=isin_view, history=_HISTORY, isin_level=ISIN_LEVEL)
    comments = []
    for view, purpose in VIEWS.items():
        comments.append((f"VIEW {view}", purpose))
        names = [column[0] for column in db.run(f"FROM {view} LIMIT 0").description]
        comments += [(f'COLUMN {view}."{name}"', about(view, name)) for name in names]
    db.connection.execute(";".join(f"COMMENT ON {what} IS $${text}$$" for what, text in comments))


def upgrade(db: Gateway, found: int) -> None:
    """Migrates, adds columns that the catalogue has gained, and remakes the views if they have changed."""
    for older in range(found, FORMAT):
        MIGRATIONS[older](db)
        db.run("UPDATE ledger.meta SET value = $format WHERE key = 'format'", format=str(older + 1))
    wanted = hashlib.sha256(repr((FORMAT, steps()["create_views"], VIEWS, COLUMNS)).encode()).hexdigest()
    if db.value("SELECT value FROM ledger.meta WHERE key = 'views'") == wanted:
        return
    have = set(db.run("SELECT table_name, column_name FROM duckdb_columns() WHERE schema_name = 'ledger'").fetchall())
    for table, columns in _catalogue_columns().items():
        for name, kind in columns.items():
            if (table, name) not in have:
                db.run(f'ALTER TABLE ledger.{table} ADD COLUMN "{name}" {kind.split()[0]}')
    _make_views(db)
    db.run("UPDATE ledger.meta SET value = $wanted WHERE key = 'views'", wanted=wanted)
