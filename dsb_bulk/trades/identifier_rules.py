"""Whether a trade's identifiers may be reported, each by itself and the two together.

The frames have what the store knows of an `identifier`: its `origin` and `status`, and its row of the crosswalk.
"""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from .findings import TradeCheck

col, lit = pl.col, pl.lit


def is_otc(text: pl.Expr) -> pl.Expr:
    return text.str.starts_with("EZ") | text.str.starts_with("QZ")


def is_stored() -> pl.Expr:
    return col("outcome").is_not_null() & (col("outcome") != "rejected")


def is_local() -> pl.Expr:
    return col("origin").eq_missing("local") | col("superseded_by").is_not_null()


def check_identifier(attribute: str) -> Iterator[TradeCheck]:
    """Yields the checks of one identifier by itself."""
    yield TradeCheck(
        rule="trade.identifier_malformed",
        attribute=attribute,
        broken=col("malformed").is_not_null(),
        expected=lit(None),
        found=col("identifier"),
        detail=col("malformed"),
    )
    successor = pl.when(col("origin") == "dsb").then("superseded_by")
    yield TradeCheck(
        rule="trade.identifier_local",
        attribute=attribute,
        broken=is_local(),
        expected=successor,
        found=col("identifier"),
        detail=("; it has given way to " + successor).fill_null(""),
    )
    yield TradeCheck(
        rule="trade.identifier_deleted",
        attribute=attribute,
        broken=(col("status") == "Deleted") & ~is_local(),
        expected=lit(None),
        found=col("identifier"),
    )


def describe_reported_upi() -> list[pl.Expr]:
    """Returns what `check_parent` needs of the UPI. A malformed or local one has its own finding, and is left out."""
    return [
        pl.when(col("malformed").is_null(), ~is_local()).then("identifier").alias("reported"),
        (is_stored() & ~col("is_partial")).alias("reported_is_understood"),
        col("product_key").alias("reported_key"),
    ]


def _dsb_parent() -> pl.Expr:
    return pl.when(col("upi_origin") == "dsb").then("upi")


def _has_both() -> pl.Expr:
    return col("reported").is_not_null() & is_stored() & (col("outcome") != "deleted")


def _is_other_product() -> pl.Expr:
    """If the reported UPI had the attributes of this ISIN's parent, the ISIN would have been matched to it."""
    return col("has_no_stored_parent") & col("reported_is_understood")


def is_parent_compared() -> pl.Expr:
    """Finds the trades whose ISIN and UPI could be held against each other."""
    return (_has_both() & (_dsb_parent().is_not_null() | _is_other_product())).fill_null(False)


def check_parent() -> Iterator[TradeCheck]:
    """Yields the checks of an ISIN against the UPI that is reported with it."""
    # Two UPIs of one product are a break in the store. An ISIN that names neither may be the child of either.
    is_twin = ((col("outcome") == "matched") & (col("reported_key") == col("parent_key"))).fill_null(False)
    other_parent = TradeCheck(
        rule="trade.parent",
        attribute="upi",
        broken=_has_both() & (col("reported") != _dsb_parent()) & ~is_twin,
        expected=_dsb_parent(),
        found=col("reported"),
    )
    yield other_parent
    yield other_parent._replace(
        broken=_has_both() & _is_other_product(),
        detail=", whose product has no DSB UPI in the store",
    )
    yield other_parent._replace(
        rule="unchecked.trade",
        broken=_has_both() & ~is_parent_compared(),
        detail="the ISIN's parent is not known",
    )
