"""What the store knows of an identifier, and the answer that `lookup` makes of it."""

from __future__ import annotations

import polars as pl

from ..contracts.records import PLACE
from ..contracts.trades import LOOKUP_ANSWERS
from .identifier_rules import is_otc

col, lit = pl.col, pl.lit

#: Of a superseded identifier, all but `identifier` and `superseded_by` describes its successor.
KNOWN = dict.fromkeys(
    (
        *("identifier", "superseded_by"),
        # Its own origin and status; null if it is not stored. A local identifier has its origin for ever.
        *("origin", "status"),
        # Its row of the crosswalk. A UPI stands for itself.
        *("upi", "upi_origin", "upi_status", "outcome", "reason"),
        # Why it is no identifier, and the one that was probably meant.
        *("malformed", "suggestion"),
    ),
    pl.String(),
)
ANSWER_COLUMNS = tuple(name for name in LOOKUP_ANSWERS.fields if name not in PLACE)


def choose_identifier() -> pl.Expr:
    """Returns a trade's ISIN. If it has none, or that is no OTC ISIN and the UPI is one, returns the UPI."""
    return pl.when(is_otc(col("upi")) & ~is_otc(col("isin"))).then("upi").otherwise(pl.coalesce("isin", "upi"))


def live_dsb_upi() -> pl.Expr:
    return pl.when(col("upi_origin") == "dsb", col("upi_status").ne_missing("Deleted")).then("upi")


def _name_outcome() -> pl.Expr:
    return col("outcome").fill_null(
        pl.when(col("malformed").is_not_null())
        .then(lit("invalid"))
        .when(col("identifier").is_null())
        .then(lit("empty"))
        .when(is_otc(col("identifier")))
        .then(lit("not_found"))
        .otherwise(lit("not_otc"))
    )


def _give_reason() -> pl.Expr:
    """Says all that a reader of the row should know, but for what goes without saying."""
    outcome = col("outcome")
    is_isin = col("identifier").str.starts_with("EZ")
    usual = {
        "not_found": "no record of it is stored",
        "not_otc": "it is an ISIN, but not an OTC one, which starts with EZ",
        "empty": "the row has no identifier",
        "deleted": "its record is Deleted",
        "provisional": "no DSB UPI of its product is stored",
        "mismatch": "the parent that it names has other attributes than it has",
    }
    remarks = [
        pl.when(col("superseded_by").is_not_null())
        .then("it is a local identifier, superseded by " + col("superseded_by"))
        .when(col("origin") == "local")
        .then(lit("it is a local identifier")),
        pl.coalesce("malformed", "reason", outcome.replace_strict(usual, default=None, return_dtype=pl.String)),
        pl.when(is_isin).then("its parent " + col("upi") + " is " + col("upi_status")),
        "did you mean " + col("suggestion") + "?",
    ]
    return pl.concat_str(remarks, separator="; ", ignore_nulls=True).replace("", None)


def build_answers(known: pl.DataFrame) -> pl.DataFrame:
    """Returns the answers of `lookup`. `known` has the columns of `KNOWN`, the CFI code and the short name."""
    local_upi = pl.when(col("upi_origin") == "local").then("upi")
    answers = known.lazy().with_columns(outcome=_name_outcome()).with_columns(reason=_give_reason())
    answers = answers.with_columns(upi=live_dsb_upi(), local_upi=local_upi)
    origin = pl.when(col("upi").is_not_null() | col("local_upi").is_not_null()).then("upi_origin")
    return answers.with_columns(origin=origin).select(ANSWER_COLUMNS).collect()
