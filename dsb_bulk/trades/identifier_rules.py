"""Whether a trade's identifiers may be reported, each by itself and the two together.

The frames have what the store knows of an `identifier`: its `origin` and `status`, and its row of the crosswalk.
"""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from .compare import Comparison

col, lit = pl.col, pl.lit


def is_otc(text: pl.Expr) -> pl.Expr:
    return text.str.starts_with("EZ") | text.str.starts_with("QZ")


def is_stored() -> pl.Expr:
    return col("outcome").is_not_null() & (col("outcome") != "rejected")


def is_local() -> pl.Expr:
    return col("origin").eq_missing("local") | col("superseded_by").is_not_null()


def compare_identifier(attribute: str) -> Iterator[Comparison]:
    typed, malformed = col("identifier"), col("malformed")
    yield Comparison("trade.identifier_malformed", attribute, malformed.is_not_null(), lit(None), typed, malformed)
    successor = pl.when(col("origin") == "dsb").then("superseded_by")
    gave_way = ("; it has given way to " + successor).fill_null("")
    yield Comparison("trade.identifier_local", attribute, is_local(), successor, typed, gave_way)
    yield Comparison(
        "trade.identifier_deleted", attribute, (col("status") == "Deleted") & ~is_local(), lit(None), typed
    )


def describe_reported_upi() -> list[pl.Expr]:
    """What `compare_parent` needs of the UPI. One that is malformed or local has its own finding, and is left out."""
    return [
        pl.when(col("malformed").is_null(), ~is_local()).then("identifier").alias("reported"),
        (is_stored() & ~col("is_partial")).alias("reported_is_understood"),
        col("product_key").alias("reported_key"),
    ]


def compare_parent() -> Iterator[Comparison]:
    reported, parent = col("reported"), pl.when(col("upi_origin") == "dsb").then("upi")
    applies = reported.is_not_null() & is_stored() & (col("outcome") != "deleted")
    # Two UPIs of one product are a break in the store. An ISIN that names neither may be the child of either.
    is_twin = ((col("outcome") == "matched") & (col("reported_key") == col("parent_key"))).fill_null(False)
    yield Comparison("trade.parent", "upi", applies & (reported != parent) & ~is_twin, parent, reported)
    # If the reported UPI had the attributes of this ISIN's parent, the ISIN would have been matched to it.
    is_other_product = col("has_no_stored_parent") & col("reported_is_understood")
    why = ", whose product has no DSB UPI in the store"
    yield Comparison("trade.parent", "upi", applies & is_other_product, parent, reported, why)
    is_open = applies & parent.is_null() & ~is_other_product
    yield Comparison("unchecked.trade", "upi", is_open, parent, reported, "the ISIN's parent is not known")
