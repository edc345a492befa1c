"""Finds the one stored UPI that fits a trade: the one against which the trade has no error."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import polars as pl

from ..catalog import UPI_LEVEL
from ..catalog.columns import component_columns
from ..catalog.underliers import LEGS
from ..columnar import conform, find_distinct, nulls
from ..reference import Codesets
from .batches import Layout
from .compare import CURRENCIES, stated_asset_class
from .products import compare_with_products, list_product_columns
from .restate import assign_underliers, to_plain_spelling

col, lit = pl.col, pl.lit
_UNDERLIERS = tuple(dict.fromkeys(name for leg in LEGS for name in leg.members))
#: No UPI has these, and they would make every trade a case of its own.
_OF_ISINS = {
    *("expiry_date", "effective_date", "price_multiplier", "term_of_contract_value", "term_of_contract_unit"),
    *("strike_price", "strike_price_type", "strike_price_currency"),
    *("instrument_isin_near_leg", "instrument_isin_far_leg"),
}
#: For each case, how many `upis` fit it without a warning or with one, and the `identifier` of one of them.
_FITS = {"trade": pl.UInt32(), "is_clean": pl.Boolean(), "identifier": pl.String(), "upis": pl.Int64()}
_MOST_PAIRS = 100_000


def _read_plainly(frame: pl.DataFrame, names: Iterable[str]) -> list[pl.Expr]:
    return [to_plain_spelling("", col(name)) for name in names if name in frame] or [lit(None, pl.String)]


def _key_trades(stated: pl.DataFrame) -> pl.DataFrame:
    """A UPI is only tried if it has the first that the trade states of these: underlier, currency, asset class."""
    needed = dict.fromkeys((*stated.columns, *list_product_columns(stated.columns)), pl.String())
    sources = {f"{name}_source": pl.String() for name in stated.columns if name.endswith("underlier_id")}
    frame = assign_underliers(conform(stated, needed | sources))
    # An index may be stored under its ISIN, so its name is no key.
    named = [name for name in _UNDERLIERS if name not in component_columns("underlying_instrument_index")]
    underlier, currency = (pl.coalesce(_read_plainly(frame, names)) for names in (named, CURRENCIES))
    by_class = pl.when(currency.is_null()).then(lit("any ")).otherwise(lit("no currency, ")) + stated_asset_class()
    keys = pl.concat_list(pl.coalesce(underlier, currency), pl.when(underlier.is_null()).then(by_class))
    return frame.select(key=keys).with_row_index("trade").explode("key").drop_nulls()


def _key_upis(upis: pl.DataFrame) -> pl.DataFrame:
    currencies = _read_plainly(upis, CURRENCIES)
    no_currency = pl.when(pl.coalesce(currencies).is_null()).then("no currency, " + col("asset_class"))
    keys = pl.concat_list(*_read_plainly(upis, _UNDERLIERS), *currencies, no_currency, "any " + col("asset_class"))
    return upis.select(key=keys).with_row_index("candidate").explode("key").drop_nulls().unique()


def _pair_up(trade_keys: pl.DataFrame, upis: pl.DataFrame) -> Iterator[pl.DataFrame]:
    upi_keys = _key_upis(upis)
    sized = trade_keys.join(upi_keys.group_by("key").len(), "key")
    for part in sized.with_columns(part=col("len").cast(pl.Int64).cum_sum() // _MOST_PAIRS).partition_by("part"):
        yield part.join(upi_keys, "key")["trade", "candidate"]


def list_searched_columns(stated: list[str]) -> list[str]:
    return [name for name in list_product_columns(stated) if name not in _OF_ISINS]


def _count_fits(pairs: pl.DataFrame, findings: pl.DataFrame) -> pl.DataFrame:
    failures = findings.filter((col("severity") == "error") | (col("rule") == "unchecked.trade"))
    pairs = pairs.with_columns(is_clean=~col("row_index").is_in(findings["row_index"].implode()))
    fitting = pairs.join(failures, "row_index", "anti").group_by("trade", "is_clean")
    return fitting.agg(col("identifier").min(), col("upis").sum())


def _choose_only_fit() -> pl.Expr:
    identifier, count, is_clean = col("identifier"), col("upis"), col("is_clean")
    only_clean = pl.when(count.filter(is_clean).sum() == 1).then(identifier.filter(is_clean).min())
    return pl.when(count.sum() == 1).then(identifier.min()).otherwise(only_clean)


def find_fitting_upis(
    stated: pl.DataFrame, upis: Iterable[pl.DataFrame], layout: Layout, codesets: Codesets
) -> pl.Series:
    """Row for row; null unless exactly one fits. Among several, one that alone gives no warning either is that one.

    Each row of `upis` stands for so many `upis` that are alike in these columns.
    """
    names = [name for name in stated.columns if name not in _OF_ISINS]
    if not names:
        return nulls(pl.String(), stated.height)
    # That a trade has a schedule counts, but not its amounts.
    stated = stated[names].with_columns(col("^.*scheduled_amounts$").str.head(0))
    first, case = find_distinct(stated)
    cases, fits = stated[first], [pl.DataFrame(schema=_FITS)]
    trade_keys = _key_trades(cases)
    for part in upis:
        for pairs in _pair_up(trade_keys, part):
            trades = cases[pairs["trade"]].with_row_index("row_index")
            candidates = part[pairs["candidate"]].with_columns(level=lit(UPI_LEVEL), is_partial=False)
            findings = compare_with_products(trades, candidates, layout, codesets)
            tried = pairs.hstack(candidates["identifier", "upis"]).with_row_index("row_index")
            fits.append(_count_fits(tried, findings))
    chosen = pl.concat(fits).group_by("trade").agg(suggestion=_choose_only_fit())
    return case.to_frame("trade").join(chosen, "trade", "left", maintain_order="left")["suggestion"]
