"""Every rule: its id, how hard it bites, its message and its remedy. Messages are the DSB's where it has one."""

from __future__ import annotations

import polars as pl

from . import products, reading, store, trades

RULES = {rule.id: rule for area in (reading, products, store, trades) for rule in area.RULES}

#: A finding names its row by `row_index`, the row's place in its frame. `expected` is set where we know the right
#: value, and `firm` where real records back that value.
FINDING = pl.Schema(
    {
        "row_index": pl.Int64(),
        "rule": pl.String(),
        "attribute": pl.String(),
        "value": pl.String(),
        "message": pl.String(),
        "error": pl.Boolean(),
        "suggestion": pl.String(),
        "expected": pl.String(),
        "firm": pl.Boolean(),
    }
)


def rejects(rule: str, request: bool) -> bool:
    severity = RULES[rule].severity
    return severity == "error" or (severity == "request" and request)


def is_error(rule: str) -> pl.Expr:
    """`rejects`, for rows that have `request`."""
    severity = RULES[rule].severity
    return pl.col("request") if severity == "request" else pl.lit(severity == "error")


def message(rule: str, detail: pl.Expr | str = "") -> pl.Expr:
    before, blank, after = RULES[rule].message.partition("{}")
    if blank and isinstance(detail, pl.Expr):
        return pl.concat_str(pl.lit(before), detail, pl.lit(after))
    return pl.lit(RULES[rule].message.format(detail))


def finding(rule: str, detail: pl.Expr | str = "", **columns: pl.Expr) -> list[pl.Expr]:
    """The columns of a finding, for rows that have `row_index` and `request`."""
    usual = {"row_index": pl.col("row_index"), "rule": pl.lit(rule), "message": message(rule, detail)}
    columns = usual | {"error": is_error(rule)} | columns
    return [columns.get(name, pl.lit(None)).cast(dtype).alias(name) for name, dtype in FINDING.items()]


def gather(findings: list[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat([FINDING.to_frame(), *findings], rechunk=True)
