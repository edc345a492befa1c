"""Every rule: its id, how hard it bites, its message and its remedy. Messages are the DSB's where it has one."""

from __future__ import annotations

import polars as pl

from . import products, reading, store, trades

RULES = {rule.id: rule for area in (reading, products, store, trades) for rule in area.RULES}

#: A finding is a rule that a row breaks. It names its row by `row_index`, the row's index in its frame.
FINDING = pl.Schema(
    {
        "row_index": pl.Int64(),
        "rule": pl.String(),
        "attribute": pl.String(),
        "value": pl.String(),
        "message": pl.String(),
        "error": pl.Boolean(),
        "suggestion": pl.String(),
        # The right value, where we know it.
        "expected": pl.String(),
        # Real records back that value, so the finding is a break. The store's column has this name.
        "firm": pl.Boolean(),
    }
)
_NO_FINDINGS = FINDING.to_frame()
_NULL_COLUMNS = {name: pl.lit(None, dtype).alias(name) for name, dtype in FINDING.items()}


def rejects(rule: str, request: bool) -> bool:
    """Tells whether breaking a rule rejects a request, or else a record."""
    severity = RULES[rule].severity
    return severity == "error" or (severity == "request" and request)


def is_error(rule: str) -> pl.Expr:
    """Returns `rejects` as an expression on the column `request`."""
    severity = RULES[rule].severity
    return pl.col("request") if severity == "request" else pl.lit(severity == "error")


def message(rule: str, detail: pl.Expr | str = "") -> pl.Expr:
    """Returns a rule's message, with `detail` in its blank."""
    before, blank, after = RULES[rule].message.partition("{}")
    if blank and isinstance(detail, pl.Expr):
        return pl.concat_str(pl.lit(before), detail, pl.lit(after))
    return pl.lit(RULES[rule].message.format(detail))


def finding(rule: str, detail: pl.Expr | str = "", **columns: pl.Expr) -> list[pl.Expr]:
    """Returns the columns of a finding, to be selected from rows that have `row_index` and `request`.

    Args:
        rule: The rule's id.
        detail: What goes in the blank of its message.
        **columns: Further columns of `FINDING`. Those that are not given are null.
    """
    given = {
        "row_index": pl.col("row_index"),
        "rule": pl.lit(rule),
        "message": message(rule, detail),
        "error": is_error(rule),
        **columns,
    }
    return [
        given[name].cast(dtype).alias(name) if name in given else _NULL_COLUMNS[name] for name, dtype in FINDING.items()
    ]


def gather(findings: list[pl.DataFrame]) -> pl.DataFrame:
    """Concatenates frames of findings, of which there may be none."""
    return pl.concat([_NO_FINDINGS, *findings], rechunk=True)
