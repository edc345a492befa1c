"""The stored UPIs that fit what an incomplete trade does state."""

from __future__ import annotations

import polars as pl

from ...catalog import BY_NAME
from ...catalog.columns import HEADER
from ...mapping.requirements import list_underlier_sources
from ...mapping.trade_terms import with_fields
from ...readers.spelling import REQUEST_COLUMNS
from ..search import find_allowed_upis
from .outcomes import Search

col = pl.col
MOST_CANDIDATES = 10


def _fill_header(trades: pl.DataFrame) -> pl.DataFrame:
    """Splits `product` into its three parts. A trade without one keeps the parts that it states."""
    names = HEADER[:3]
    parts = col("product").str.split_exact(".", 2).struct
    return with_fields(trades, names).with_columns(
        parts[number].fill_null(col(name)).alias(name) for number, name in enumerate(names)
    )


def _try_each_source(trades: pl.DataFrame) -> pl.DataFrame:
    """Repeats a trade that gives an underlier's ID without its source, once for each source of its product."""
    products = trades["product"].drop_nulls().unique().to_list()
    for name in REQUEST_COLUMNS.values():
        source = f"{name}_source"
        if name not in trades or source not in REQUEST_COLUMNS.values():
            continue
        pairs = [(each, value) for each in products for value in list_underlier_sources(BY_NAME[each], source)]
        sources = pl.DataFrame(pairs, {"product": pl.String, "possible_source": pl.String}, orient="row")
        trades = with_fields(trades, [source])
        lacks_source = col(name).is_not_null() & col(source).is_null()
        tried = trades.filter(lacks_source).join(sources, "product").with_columns(col("possible_source").alias(source))
        trades = pl.concat([trades.filter(~lacks_source), tried[trades.columns]])
    return trades


def find_candidates(trades: pl.DataFrame, search: Search, most: int = MOST_CANDIDATES) -> pl.DataFrame:
    """Returns each `row_index` with its first `candidates`. One that has none may be left out.

    Args:
        trades: `row_index`, `product` and what is stated. A trade that may be several products has a row for each.
        search: The code lists and the store.
        most: How many UPIs to give for one trade.
    """
    if trades.is_empty():
        return pl.DataFrame(schema={"row_index": pl.UInt32, "candidates": pl.List(pl.String)})
    trades = _try_each_source(_fill_header(trades))
    stated = trades.select(pl.selectors.string() - pl.selectors.by_name("product", "level", require_all=False))
    upis = find_allowed_upis(stated, search.store, search.codesets, most=most)
    pairs = trades.select("row_index", candidates=upis).explode("candidates").drop_nulls()
    return pairs.group_by("row_index").agg(col("candidates").unique().sort().head(most))
