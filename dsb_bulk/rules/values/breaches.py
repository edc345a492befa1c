"""What the checks of values share: each value's domain, and the first rule that the value breaks."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import polars as pl

from ...catalog.domains import Domain
from ..registry import is_error, message

CLEAN, LOOSE, REQUEST = pl.col("clean"), pl.col("loose"), pl.col("request")
#: Every domain met so far. Its place here is its number, for the life of the process.
DOMAINS: list[Domain] = []
_NUMBERS: dict[Domain, int] = {}
_LOCK = threading.Lock()


def domain_number(domain: Domain) -> int:
    with _LOCK:
        if domain not in _NUMBERS:
            _NUMBERS[domain] = len(DOMAINS)
            DOMAINS.append(domain)
        return _NUMBERS[domain]


def domain_trait(trait: Callable[[Domain], Any], dtype: Any = pl.Boolean) -> pl.Expr:
    """A property of each value's domain."""
    return pl.lit(pl.Series([trait(domain) for domain in DOMAINS], dtype=dtype)).gather(pl.col("domain"))


def fold_spelling(text: pl.Expr) -> pl.Expr:
    return text.str.to_lowercase().str.replace_all(r"[\s_]+", "")


class Breach(NamedTuple):
    rule: str
    #: Null is no breach.
    where: pl.Expr
    #: For the blank in the rule's message.
    detail: pl.Expr | str = ""


def report_first(frame: pl.DataFrame, *breaches: Breach) -> pl.DataFrame:
    """Adds the `rule`, `message` and `error` of the first breach that each value commits, if any value does."""
    frame = frame.with_columns(breach=pl.coalesce(pl.when(each.where).then(n) for n, each in enumerate(breaches)))
    if frame["breach"].null_count() == frame.height:
        return frame
    reports = (
        pl.when(pl.col("breach") == number).then(
            pl.struct(rule=pl.lit(rule), message=message(rule, detail), error=is_error(rule))
        )
        for number, (rule, _, detail) in enumerate(breaches)
    )
    return frame.with_columns(report=pl.coalesce(reports)).unnest("report")
