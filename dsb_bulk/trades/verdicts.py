"""Trades through the stages of `verify`: their identifiers, what they state of their products, and the verdict."""

from __future__ import annotations

from typing import NamedTuple

import polars as pl

from ..catalog import ISIN_LEVEL, UPI_LEVEL
from ..reference import Codesets
from .batches import Layout, list_stated
from .compare import Comparison
from .identifier_rules import compare_identifier, compare_parent, describe_reported_upi, is_otc, is_stored
from .lookup import choose_identifier, live_dsb_upi
from .products import collect_findings, compare_with_products

col, lit = pl.col, pl.lit
#: After one of these, the trade is in another product than its identifier stands for.
_PRODUCT_ERRORS = ["trade.asset_class", "trade.currency", "trade.attribute"]


class CheckedTrades(NamedTuple):
    #: Row for row: `identifier`, `verdict`, `reason`, and `suggestion` where the identifiers themselves give one.
    #: `needs_search` marks those that disagree, and whose product is not known.
    verdicts: pl.DataFrame
    findings: pl.DataFrame


def _check_identifier(known: pl.DataFrame, attribute: str) -> pl.DataFrame:
    found = collect_findings(known, compare_identifier(attribute))
    return found.with_columns(suggestion=known["suggestion"][found["row_index"]])


def _explain_unchecked() -> pl.Expr:
    return (
        pl.when(col("fault").is_not_null())
        .then(lit("the row cannot be read"))
        .when(col("identifier").is_null())
        .then(lit("it has no identifier"))
        .when(~is_otc(col("identifier")))
        .then(lit("its ISIN is not an OTC ISIN"))
        .when(~col("is_stored"))
        .then(lit("its identifier is not stored"))
        .when("is_open")
        .then(lit("not all that it states can be compared"))
    )


def _give_verdicts(trades: pl.DataFrame, findings: pl.DataFrame) -> pl.DataFrame:
    def has_finding(where: pl.Expr) -> pl.Expr:
        return col("row_index").is_in(findings.filter(where)["row_index"].implode())

    trades = trades.with_columns(
        disagrees=has_finding(col("severity") == "error"),
        is_open=has_finding(col("rule") == "unchecked.trade"),
        is_other_product=has_finding(col("rule").is_in(_PRODUCT_ERRORS)),
    )
    trades = trades.with_columns(reason=pl.when(~col("disagrees")).then(_explain_unchecked()))
    verdict = pl.when("disagrees").then(lit("disagrees")).when(col("reason").is_null()).then(lit("agrees"))
    # Where only an identifier is at fault, the store may know the product, and whether it has a UPI.
    is_product_known = ~col("is_other_product") & (col("own_upi").is_not_null() | col("is_parent_known"))
    return trades.select(
        "identifier",
        verdict=verdict.otherwise(lit("unchecked")),
        reason="reason",
        suggestion=pl.when("disagrees", is_product_known, col("own_upi").ne_missing(col("upi"))).then("own_upi"),
        needs_search=col("disagrees") & ~is_product_known,
    )


def _describe_column(trades: pl.DataFrame, name: str, known: pl.DataFrame) -> pl.DataFrame:
    return trades.select("row_index", identifier=name).join(known, "identifier", "left", maintain_order="left")


def check_trades(trades: pl.DataFrame, known: pl.DataFrame, layout: Layout, codesets: Codesets) -> CheckedTrades:
    """`known` has each identifier that the trades give, with the columns of `KNOWN` and of its record.

    For an ISIN it also has `has_no_stored_parent`, and as `parent_key` the product key of a matched parent.
    """
    is_isin, stated_names = col("identifier").str.starts_with("EZ"), list_stated(trades)
    known = known.with_columns(
        level=pl.when(is_isin).then(lit(ISIN_LEVEL)).otherwise(lit(UPI_LEVEL)),
        is_partial=col("product_key").is_null() | (col("source") == "firds"),
    )
    trades = trades.with_row_index("row_index").with_columns(
        identifier=choose_identifier(), upi=pl.when(col("upi").ne_missing(col("isin"))).then("upi")
    )
    isins, upis = _describe_column(trades, "isin", known), _describe_column(trades, "upi", known)
    # The ISIN says more than its parent, so the UPI is the product only where the ISIN is not stored.
    has_isin, has_upi = (each.select(is_stored()).to_series() for each in (isins, upis))
    stated = trades[["row_index", *stated_names]]
    fault = col("fault")
    findings = pl.concat(
        [
            collect_findings(
                trades, [Comparison("unchecked.trade", None, fault.is_not_null(), lit(None), lit(None), fault)]
            ),
            _check_identifier(isins, "identifier"),
            _check_identifier(upis, "upi"),
            collect_findings(isins.hstack(upis.select(describe_reported_upi())), compare_parent()),
            *(
                compare_with_products(stated.filter(rows), products.filter(rows), layout, codesets)
                for products, rows in ((isins, has_isin), (upis, has_upi & ~has_isin))
            ),
        ]
    )
    of_isin, of_upi = (each.select(live_dsb_upi()).to_series() for each in (isins, upis))
    trades = trades.with_columns(
        is_stored=pl.when(col("identifier") == col("isin")).then(has_isin).otherwise(has_upi),
        own_upi=of_isin.zip_with(has_isin, of_upi),
        is_parent_known=isins["has_no_stored_parent"].fill_null(False) | (has_isin & isins["upi"].is_not_null()),
    )
    return CheckedTrades(_give_verdicts(trades, findings), findings)
