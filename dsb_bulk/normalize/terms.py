"""Terms: their one spelling, and the term of contract between two dates."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import polars as pl

from ..catalog.columns import TERMS
from ..columnar import RowUpdate, any_not_null, non_empty_columns

#: The templates take no larger number for a term.
LARGEST_VALUE = 999
#: UPI Rules 4.4 ranks terms of different units by these.
_DAYS_IN_UNIT = {"DAYS": 1, "WEEK": 7, "MNTH": 30, "YEAR": 365}


class Term(NamedTuple):
    """The two halves of a term, such as 3 and MNTH."""

    value: pl.Expr
    unit: pl.Expr


def term_columns(stem: str) -> Term:
    """Returns the columns of a term, such as `reference_rate_term`."""
    return Term(pl.col(f"{stem}_value"), pl.col(f"{stem}_unit"))


def length_in_days(term: Term) -> pl.Expr:
    """Returns the length by which legs are ranked."""
    return term.value * term.unit.replace_strict(_DAYS_IN_UNIT, default=None, return_dtype=pl.Int32)


def in_largest_unit(term: Term) -> Term:
    """Restates 14 DAYS as 2 WEEK, 24 MNTH as 2 YEAR, and zero of any unit as 0 DAYS.

    UPI Rules 4.7 says so of a rate's term and an index's term. We treat the term of contract alike.
    """
    is_whole_weeks = (term.unit == "DAYS") & (term.value % 7 == 0)
    is_whole_years = (term.unit == "MNTH") & (term.value % 12 == 0)
    value = (
        pl.when(is_whole_weeks).then(term.value // 7).when(is_whole_years).then(term.value // 12).otherwise(term.value)
    )
    unit = (
        pl.when(term.value == 0)
        .then(pl.lit("DAYS"))
        .when(is_whole_weeks)
        .then(pl.lit("WEEK"))
        .when(is_whole_years)
        .then(pl.lit("YEAR"))
        .otherwise(term.unit)
    )
    return Term(value, unit)


@cache
def _restatement(stem: str) -> RowUpdate:
    term = term_columns(stem)
    restated = in_largest_unit(term)
    return RowUpdate(
        {f"{stem}_value": restated.value, f"{stem}_unit": restated.unit},
        where=restated.unit.ne_missing(term.unit),
        among=any_not_null(f"{stem}_value"),
    )


def restate_in_largest_unit(frame: pl.DataFrame) -> pl.DataFrame:
    """Applies `in_largest_unit` to every term of the frame."""
    for stem in TERMS:
        if non_empty_columns(frame, [f"{stem}_value"]):
            frame = _restatement(stem).apply(frame)
    return frame


def _term(value: pl.Expr, unit: str) -> pl.Expr:
    return pl.struct(value=value.cast(pl.Int32), unit=pl.lit(unit))


def term_between(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    """Returns the term between two dates by ESMA's method, as a struct of `value` and `unit`.

    The term is in the largest unit that fits exactly. If its value passes 999, it is rounded to the next larger unit.
    The DSB's documents only name the method. Its details rest on the cases that the DSB has published.
    """
    days = (end - start).dt.total_days()
    nearest_weeks = (days + 3) // 7

    day_gap = end.dt.day().cast(pl.Int32) - start.dt.day()
    calendar_months = (end.dt.year() - start.dt.year()) * 12 + end.dt.month().cast(pl.Int32) - start.dt.month()
    whole_months = calendar_months - (day_gap < 0).cast(pl.Int32)
    # Days beyond the whole months are counted through the month before the end's.
    previous_month_length = (end.dt.month_start() - pl.duration(days=1)).dt.day()
    days_over = pl.when(day_gap < 0).then(day_gap + previous_month_length).otherwise(day_gap)
    nearest_months = whole_months + (days_over >= 15).cast(pl.Int32)
    nearest_years = (nearest_months + 6) // 12

    is_whole_weeks = days % 7 == 0
    is_whole_months = day_gap == 0
    is_whole_years = is_whole_months & (nearest_months % 12 == 0)
    return (
        pl.when(~is_whole_months & ~is_whole_weeks & (days <= LARGEST_VALUE))
        .then(_term(days, "DAYS"))
        .when(~is_whole_months & (nearest_weeks <= LARGEST_VALUE))
        .then(_term(nearest_weeks, "WEEK"))
        .when(~is_whole_years & (nearest_months <= LARGEST_VALUE))
        .then(_term(nearest_months, "MNTH"))
        .otherwise(_term(nearest_years, "YEAR"))
    )


@cache
def _term_from_dates() -> RowUpdate:
    start = pl.col("effective_date")
    end = pl.col("expiry_date")
    term = term_between(start, end).struct
    values = {"term_of_contract_value": term.field("value"), "term_of_contract_unit": term.field("unit")}
    return RowUpdate(values, where=end > start)


def fill_term_from_dates(frame: pl.DataFrame) -> pl.DataFrame:
    """Fills the term of contract of a request that gives it "By Effective Date" (Multi-Asset ISIN, Validation 1a)."""
    if not non_empty_columns(frame, ["effective_date"]):
        return frame
    return _term_from_dates().apply(frame)
