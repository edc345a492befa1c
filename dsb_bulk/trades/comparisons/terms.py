"""Terms, such as a rate's six months. Twelve months are one year, and seven days one week."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from ...columnar import map_values
from ..model import Allowed, only_where
from ..plain_spelling import to_plain_spelling
from .attributes import compare_attribute, list_stored_values

col, lit = pl.col, pl.lit
#: Each unit in days or in months. The last two, a quarter and half a year, are ISO 20022's.
_SMALLEST_UNITS = {"days": "days", "week": "days", "mnth": "mnth", "year": "mnth", "qurt": "mnth", "mian": "mnth"}
_FACTORS = {"days": 1, "week": 7, "mnth": 1, "year": 12, "qurt": 3, "mian": 6}
#: By how many days the adjustment for business days may change a term. Holidays can close a market for ten days on
#: end, but one week must not pass for two.
_MOST_ADJUSTMENT = {"mnth": 10, "days": 6}


def _smallest_unit(unit: pl.Expr) -> pl.Expr:
    return map_values(to_plain_spelling("_unit", unit), _SMALLEST_UNITS)


def _in_smallest_unit(value: pl.Expr, unit: pl.Expr) -> pl.Expr:
    factor = to_plain_spelling("_unit", unit).replace_strict(_FACTORS, default=None, return_dtype=pl.Float64)
    return value.cast(pl.Float64, strict=False) * factor


def to_length(value: pl.Expr, unit: pl.Expr) -> pl.Expr:
    """Returns one text for all ways to write a term. It is null unless both parts are there."""
    count = _in_smallest_unit(value, unit)
    length = pl.when(count == 0).then(lit("0")).otherwise(count.cast(pl.String) + _smallest_unit(unit))
    unreadable = value + " " + unit
    return length.fill_null(unreadable)


def to_date(text: pl.Expr) -> pl.Expr:
    """Reads a date that is in the DSB's spelling, with or without its hyphens."""
    return text.str.replace_all("-", "").str.to_date("%Y%m%d", strict=False)


def _has_dates_near_term(value: pl.Expr, unit: pl.Expr) -> pl.Expr:
    """Returns whether a trade's dates would give this term but for an adjustment for business days."""
    count = _in_smallest_unit(value, unit).cast(pl.Int64, strict=False)
    smallest_unit = _smallest_unit(unit)
    offset = count.cast(pl.String) + map_values(smallest_unit, {"mnth": "mo", "days": "d"})
    unadjusted_end = to_date(col("effective_date")).dt.offset_by(offset)
    days_off = (to_date(col("expiry_date")) - unadjusted_end).dt.total_days().abs()
    return days_off <= smallest_unit.replace_strict(_MOST_ADJUSTMENT, default=None, return_dtype=pl.Int64)


def compare_term(name: str) -> Iterator[Allowed]:
    """Compares the value or the unit of a term. Together they must give the product's length."""
    stem, _, part = name.rpartition("_")
    value, unit = col(f"{stem}_value"), col(f"{stem}_unit")
    [stored_value] = list_stored_values(f"{stem}_value")
    [stored_unit] = list_stored_values(f"{stem}_unit")
    [plain] = compare_attribute(name)
    [stated] = plain.values
    own, has_none = plain.product_values

    yield plain._replace(
        values=[to_length(value, unit)],
        product_values=[to_length(stored_value, stored_unit), has_none],
        # If this part is the record's, the other one is at fault.
        is_reported_elsewhere=stated == own,
        is_near_enough=_has_dates_near_term(stored_value, stored_unit) if stem == "term_of_contract" else None,
    )

    # One part alone may be of the smaller unit: 12, or MNTH, for a term that is stored as one year.
    if part == "value":
        in_smaller_unit = _in_smallest_unit(stored_value, stored_unit).cast(pl.Int64).cast(pl.String)
    else:
        in_smaller_unit = _smallest_unit(stored_unit)
    yield plain._replace(
        values=only_where(value.is_null() | unit.is_null(), [stated]),
        product_values=[own, in_smaller_unit, has_none],
    )


def compare_effective_date(name: str) -> Iterator[Allowed]:
    """With the expiry it gives the term of contract, which `restate` has filled in."""
    yield from compare_term("term_of_contract_value")
