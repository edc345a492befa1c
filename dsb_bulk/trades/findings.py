"""The findings of `verify`, before they are tied to their trades."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import polars as pl

from ..columnar import conform
from ..rules.registry import RULES, message

TRADE_FINDING = {"row_index": pl.UInt32()} | dict.fromkeys(
    ("rule", "severity", "attribute", "expected", "found", "message", "suggestion"), pl.String()
)


class TradeCheck(NamedTuple):
    """A rule, and the rows that break it."""

    rule: str
    attribute: str | None
    #: A null is no finding.
    broken: pl.Expr
    expected: pl.Expr
    found: pl.Expr
    #: Fills the blank in the rule's message.
    detail: pl.Expr | str = ""


def collect_findings(frame: pl.DataFrame, checks: Iterable[TradeCheck]) -> pl.DataFrame:
    """Returns a finding for each check that each row breaks. The frame has `row_index`."""
    findings = [pl.DataFrame(schema=TRADE_FINDING)]
    for check in checks:
        is_broken = frame.select(check.broken.fill_null(False)).to_series()
        if not is_broken.any():
            continue
        rows = frame.lazy().filter(is_broken)
        described = rows.select(
            "row_index",
            rule=pl.lit(check.rule),
            severity=pl.lit(RULES[check.rule].severity),
            attribute=pl.lit(check.attribute, pl.String),
            expected=check.expected,
            found=check.found,
            message=message(check.rule, check.detail),
        )
        findings.append(conform(described.collect(), TRADE_FINDING))
    return pl.concat(findings)
