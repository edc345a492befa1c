"""A rule across attributes, as an expression that is true where it is broken, and how such rules are run."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import polars as pl

from ..catalog import product_trait
from ..catalog.columns import COLUMNS
from ..columnar import any_not_null, find_rows, non_empty_columns
from .registry import finding, gather

col = pl.col


class Check(NamedTuple):
    rule: str
    attribute: str
    #: The check is made only on rows that have one of these, so a null elsewhere in it means that the rule holds.
    needs: tuple[str, ...]
    broken: pl.Expr
    detail: pl.Expr | str = ""
    #: Only for products that list the rule.
    declared: bool = False
    #: A cheap condition that leaves few rows for a costly `broken`.
    among: pl.Expr | None = None
    #: A warning about the same attribute that says enough.
    unless: str = ""


@cache
def product_lists(rule: str) -> pl.Expr:
    return product_trait(lambda product, _: rule in product.rules)


def _find_explained_rows(check: Check, earlier: pl.DataFrame) -> pl.Series:
    """The rows in which a value that the check reads has been refused already."""
    read = {check.attribute, *filter(None, check.broken.meta.root_names())}
    # A fault in the nesting may have hidden any attribute.
    hides_any = ~col("attribute").is_in(list(COLUMNS)).fill_null(False)
    refused = col("error") & (col("rule") != "template.unexpected") & (hides_any | col("attribute").is_in(read))
    warned = (col("rule") == check.unless) & (col("attribute") == check.attribute)
    return earlier.filter(refused | warned)["row_index"]


def run_checks(checks: Iterable[Check], frame: pl.DataFrame, earlier: pl.DataFrame) -> pl.DataFrame:
    """The findings of these checks, less those that `earlier` findings explain."""
    found, non_empty = [], set(non_empty_columns(frame, COLUMNS))
    for check in checks:
        if non_empty.isdisjoint(check.needs):
            continue
        among = product_lists(check.rule) if check.declared else check.among
        rows = find_rows(frame, any_not_null(*check.needs) & check.broken, among)
        if len(rows):
            shown = check.detail.meta.root_names() if isinstance(check.detail, pl.Expr) else ()
            hits = frame[list(dict.fromkeys(("row_index", "request", check.attribute, *filter(None, shown))))][rows]
            hits = hits.filter(~col("row_index").is_in(_find_explained_rows(check, earlier).implode()))
            columns = finding(check.rule, check.detail, attribute=pl.lit(check.attribute), value=col(check.attribute))
            found.append(hits.select(columns))
    return gather(found)
