"""Brings what trades state into the fields that are compared. It needs no stored record."""

from __future__ import annotations

import polars as pl

from ..catalog.columns import MEMBERS
from ..columnar import non_empty_columns
from ..normalize.terms import term_between
from ..reference import Codesets
from .comparisons.terms import to_date
from .fields import FIELDS

col = pl.col
INDEX, ISIN = "underlying_instrument_index", "underlying_instrument_isin"
#: The attribute that a UPI request's underlier is, by its source.
_UNDERLIER_SOURCES: dict[str, dict[str, tuple[str, ...]]] = {
    "underlier_id": {
        "notional_currency": ("CCY",),
        "reference_rate": ("FPML", "COMM"),
        "underlying_instrument_isin": ("ISIN",),
        "underlying_instrument_lei": ("LEI",),
        "underlying_instrument_upi": ("UPI",),
        "underlying_instrument_index": ("CRIDX", "EQIDX", "COIDX", "MRKT"),
        "underlying_instrument_index_prop": ("PROP",),
    },
    "other_underlier_id": {"other_notional_currency": ("CCY",), "other_reference_rate": ("COMM",)},
    "other_leg_underlier_id": {"other_leg_reference_rate": ("FPML",)},
}


def add_missing(frame: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """Adds those of these columns that a frame lacks, as null text."""
    return frame.with_columns(pl.lit(None, pl.String).alias(name) for name in dict.fromkeys(names) if name not in frame)


def _assign_underliers(trades: pl.DataFrame) -> pl.DataFrame:
    for given in non_empty_columns(trades, _UNDERLIER_SOURCES):
        source = f"{given}_source"
        trades = add_missing(trades, [source, *_UNDERLIER_SOURCES[given]])
        for name, sources in _UNDERLIER_SOURCES[given].items():
            fits = col(source).str.to_uppercase().is_in(sources).fill_null(False) & col(name).is_null()
            trades = trades.with_columns(
                pl.when(fits).then(given).otherwise(name).alias(name),
                pl.when(~fits).then(given).alias(given),
            )
    return trades


def _fill_term_from_dates(trades: pl.DataFrame) -> pl.DataFrame:
    """Gives a term of contract to the trades that only have its dates. Only those keep their `effective_date`."""
    if len(non_empty_columns(trades, ["effective_date", "expiry_date"])) < 2:
        return trades.drop("effective_date", strict=False)
    start = to_date(col("effective_date"))
    end = to_date(col("expiry_date"))
    term = term_between(start, end).struct
    is_open = (end > start) & col("term_of_contract_value").is_null()
    names = {f"term_of_contract_{part}": term.field(part).cast(pl.String) for part in ("value", "unit")}
    return add_missing(trades, list(names)).with_columns(
        *(pl.when(is_open).then(value).otherwise(name).alias(name) for name, value in names.items()),
        pl.when(is_open).then("effective_date"),
    )


def replace_index_names(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Moves each equity index that has an ISIN to the column of ISINs, where the DSB keeps it."""
    if not non_empty_columns(frame, [INDEX]):
        return frame
    isins = {index.upper(): code for index, code in codesets.pairs("equity-index-isins").items()}
    members = col(INDEX).str.split(MEMBERS).list.eval(pl.element().str.strip_chars())
    has_isin = pl.element().str.to_uppercase().is_in(list(isins))
    moved = members.list.filter(has_isin).list.eval(pl.element().str.to_uppercase().replace(isins))
    lists = {
        ISIN: pl.concat_list(col(ISIN).str.split(MEMBERS).fill_null([]), moved).list.unique().list.sort(),
        INDEX: members.list.filter(~has_isin),
    }
    return add_missing(frame, [ISIN]).with_columns(
        pl.when(moved.list.len() > 0).then(listed.list.join(MEMBERS).replace("", None)).otherwise(name).alias(name)
        for name, listed in lists.items()
    )


def restate_trades(trades: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Returns `row_index`, and then the fields that some trade states, ready to be compared."""
    trades = trades.with_columns(row_index=pl.int_range(pl.len(), dtype=pl.UInt32))
    trades = _assign_underliers(trades)
    trades = _fill_term_from_dates(trades)
    trades = replace_index_names(trades, codesets)
    for name in non_empty_columns(trades, FIELDS):
        recognise = FIELDS[name].recognise
        if recognise:
            trades = trades.with_columns(recognise(col(name), codesets).alias(name))
        if name.endswith("_currency") and not name.startswith(("has_", "single_")):
            trades = trades.with_columns(col(name).str.to_uppercase())
    return trades[["row_index", *non_empty_columns(trades, FIELDS)]]
