"""Terms: their one spelling, and the term of contract from two dates."""

from __future__ import annotations

import polars as pl

from ..catalog.columns import TERMS
from ..columnar import any_not_null, non_empty_columns, update_rows

_LARGEST_VALUE = 999


def length_in_days(stem: str) -> pl.Expr:
    """A term's length for ranking legs."""
    days = {"DAYS": 1, "WEEK": 7, "MNTH": 30, "YEAR": 365}
    return pl.col(f"{stem}_value") * pl.col(f"{stem}_unit").replace_strict(days, default=None, return_dtype=pl.Int32)


def restate_in_largest_unit(frame: pl.DataFrame) -> pl.DataFrame:
    """Days that make whole weeks become weeks, and months that make whole years, years (4.7). Zero is zero days."""
    for value_name in non_empty_columns(frame, (f"{stem}_value" for stem in TERMS)):
        unit_name = value_name.replace("_value", "_unit")
        value, unit = pl.col(value_name), pl.col(unit_name)
        whole_weeks, whole_years = (unit == "DAYS") & (value % 7 == 0), (unit == "MNTH") & (value % 12 == 0)
        larger_unit = pl.when(whole_weeks).then(pl.lit("WEEK")).otherwise(pl.lit("YEAR"))
        restated = {
            value_name: value // pl.when(whole_weeks).then(7).otherwise(12),
            unit_name: pl.when(value == 0).then(pl.lit("DAYS")).otherwise(larger_unit),
        }
        changes = pl.when(value == 0).then(unit.ne_missing("DAYS")).otherwise(whole_weeks | whole_years)
        frame = update_rows(frame, restated, where=changes, among=any_not_null(value_name))
    return frame


def term_between(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    """The ESMA method, as a struct of value and unit. The value passes 999 only for more than 999 years."""
    days = (end - start).dt.total_days()
    day_gap = end.dt.day().cast(pl.Int32) - start.dt.day()
    calendar_months = (end.dt.year() - start.dt.year()) * 12 + end.dt.month().cast(pl.Int32) - start.dt.month()
    previous_month_length = (end.dt.month_start() - pl.duration(days=1)).dt.day()
    days_over = pl.when(day_gap < 0).then(day_gap + previous_month_length).otherwise(day_gap)
    months = calendar_months - (day_gap < 0).cast(pl.Int32) + (days_over >= 15).cast(pl.Int32)
    weeks = (days + 3) // 7

    def term(value: pl.Expr, unit: str) -> pl.Expr:
        return pl.struct(value=value.cast(pl.Int32), unit=pl.lit(unit))

    return (
        pl.when((day_gap != 0) & (days % 7 != 0) & (days <= _LARGEST_VALUE))
        .then(term(days, "DAYS"))
        .when((day_gap != 0) & (weeks <= _LARGEST_VALUE))
        .then(term(weeks, "WEEK"))
        .when((months <= _LARGEST_VALUE) & ((day_gap != 0) | (months % 12 != 0)))
        .then(term(months, "MNTH"))
        .otherwise(term((months + 6) // 12, "YEAR"))
    )


def fill_term_from_dates(frame: pl.DataFrame) -> pl.DataFrame:
    """A request may give its term of contract "By Effective Date"."""
    if not non_empty_columns(frame, ["effective_date"]):
        return frame
    start, end = pl.col("effective_date"), pl.col("expiry_date")
    term = term_between(start, end).struct
    values = {"term_of_contract_value": term.field("value"), "term_of_contract_unit": term.field("unit")}
    return update_rows(frame, values, where=end > start)
