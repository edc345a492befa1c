"""What the checks of values share: each value's domain, and the first rule that the value breaks."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import polars as pl

from ...catalog.domains import Domain
from ..registry import is_error, message

#: The value in its one spelling, as far as a check has come.
CLEAN = pl.col("clean")
#: The value came from a table, where its case and its spaces may be untidy.
LOOSE = pl.col("loose")
REQUEST = pl.col("request")
#: A value needs to be handed back if it has changed, or if its list has to be put together again.
NEEDS_UPDATE = CLEAN.ne_missing(pl.col("value")) | pl.col("many")

#: Every domain met so far. Its index here is its number, for the life of the process.
DOMAINS: list[Domain] = []
_NUMBERS: dict[Domain, int] = {}
_LOCK = threading.Lock()


def domain_number(domain: Domain) -> int:
    """Returns the number by which the column `domain` stands for this domain."""
    with _LOCK:
        if domain not in _NUMBERS:
            _NUMBERS[domain] = len(DOMAINS)
            DOMAINS.append(domain)
        return _NUMBERS[domain]


def domain_trait(
    values: pl.DataFrame, trait: Callable[[Domain], object], dtype: type[pl.DataType] = pl.Boolean
) -> pl.Series:
    """Returns a property of each value's domain."""
    return pl.Series([trait(domain) for domain in DOMAINS], dtype=dtype)[values.get_column("domain")]


def fold_spelling(text: pl.Expr) -> pl.Expr:
    """Takes the case, spaces and underscores out of a text."""
    return text.str.to_lowercase().str.replace_all(r"[\s_]+", "")


class Breach(NamedTuple):
    """One way in which a value breaks a rule."""

    rule: str
    #: True where the rule is broken. Null means that it holds.
    broken: pl.Expr
    #: What goes in the blank of the rule's message.
    detail: pl.Expr | str = ""


class Breaches:
    """The ways in which one kind of value can be wrong. Only the first that applies to a value is reported."""

    def __init__(self, *breaches: Breach) -> None:
        self._breaches = breaches

    @cached_property
    def _first_breach(self) -> pl.Expr:
        return pl.coalesce(pl.when(breach.broken).then(number) for number, breach in enumerate(self._breaches))

    @cached_property
    def _report(self) -> pl.Expr:
        reports = []
        for number, (rule, _, detail) in enumerate(self._breaches):
            report = pl.struct(rule=pl.lit(rule), message=message(rule, detail), error=is_error(rule))
            reports.append(pl.when(pl.col("breach") == number).then(report))
        return pl.coalesce(reports).struct.unnest()

    def report(self, values: pl.DataFrame) -> pl.DataFrame:
        """Returns the values that are wrong or need an update, with `rule`, `message` and `error` if any is wrong."""
        values = values.with_columns(breach=self._first_breach).filter(pl.col("breach").is_not_null() | NEEDS_UPDATE)
        if values["breach"].null_count() == values.height:
            return values
        return values.with_columns(self._report)
