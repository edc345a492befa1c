"""Writes what to ask of the DSB for the parents that are still local, and what it would refuse."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any

import polars as pl

from ..report.writers import write_lines
from .context import CommandContext

col, lit = pl.col, pl.lit
_MOST_GROUPS = 25


def _name_remedy() -> pl.Expr:
    """Says what to do about a parent whose request the DSB would refuse."""
    reason = col("reason")
    is_price_return_swap = col("product").str.starts_with("Equity.Swap.Price_Return_Basic_Performance_")
    total_return_product = col("product").str.replace("Price_Return_Basic_Performance", "Total_Return_Swap")
    return (
        pl.when(is_price_return_swap & (col("return_or_payout_trigger") == "Total Return"))
        .then(
            pl.format(
                "The DSB now takes total return swaps as {}, which is another product. Load the DSB's older UPI "
                "files, which may have this one's UPI. If they do not, book the trades as that product.",
                total_return_product,
            )
        )
        .when(reason.str.contains("is local too", literal=True))
        .then(lit("Get the underlier's UPI and load its record. This parent can then be requested."))
        .when(reason.str.contains("equity index by name", literal=True))
        .then(lit("Add the index and its ISIN to equity-index-isins.csv, and give that folder with --codesets."))
        .when(reason.str.contains(" is missing", literal=True))
        .then(
            lit(
                "The ISIN's record lacks what a request needs today. Load the DSB's current record of the ISIN, "
                "which may name its parent."
            )
        )
        .otherwise(
            lit(
                "Load the DSB's current code lists and its older UPI files. If the parent is still listed here, "
                "ask the DSB which UPI the sample ISIN has."
            )
        )
    )


def _describe_requests(ready: pl.DataFrame) -> pl.DataFrame:
    """Returns the rows of `requests`."""
    # A request ends with its attributes.
    attributes = col("request").str.splitn('"Attributes":', 2).struct[1].str.strip_suffix("}")
    return ready.select("isins", "sample_isin", "product", "short_name", attributes=attributes, local_upi="upi")


def _describe_refusals(refused: pl.DataFrame) -> pl.DataFrame:
    """Returns the rows of `cannot-request`."""
    return refused.select(
        "upi",
        "reason",
        lit("local").alias("origin"),
        "isins",
        "sample_isin",
        "product",
        "short_name",
        remedy=_name_remedy(),
    )


def _group_refusals(refusals: pl.DataFrame) -> list[dict[str, Any]]:
    """Returns the largest groups for the report, each with the reason and the sample of its largest parent."""
    groups = refusals.group_by("product", "remedy", maintain_order=True).agg(
        col("reason", "sample_isin").first(),
        parents=pl.len(),
        isins=col("isins").sum(),
    )
    return groups.sort("isins", descending=True, maintain_order=True).head(_MOST_GROUPS).to_dicts()


def write_requests(context: CommandContext, outstanding: Iterator[pl.DataFrame]) -> dict[str, Any]:
    """Writes `to-request.jsonl`, `requests` and `cannot-request`, and returns their part of the summary.

    Args:
        context: Takes the outputs.
        outstanding: The result of `read_outstanding_requests`.
    """
    refused_parts = []
    ready_counts = []

    def pass_on_requests() -> Iterator[pl.DataFrame]:
        """Yields the rows of the table, and writes the lines of the same requests on the way."""
        for part in outstanding:
            refused_parts.append(part.filter(col("reason").is_not_null()))
            ready = part.filter(col("reason").is_null())
            ready_counts.append(ready.height)
            if lines_file is not None:
                write_lines(lines_file, [ready["request"]])
            yield _describe_requests(ready)

    out = context.settings.out
    with context.outputs.open(out / "to-request.jsonl") if out else nullcontext() as lines_file:
        context.write("requests", pass_on_requests())

    refusals = _describe_refusals(pl.concat(refused_parts))
    context.write("cannot-request", [refusals])
    return {
        "to_request": sum(ready_counts),
        "cannot_request": refusals.height,
        "top_cannot_request": _group_refusals(refusals),
    }
