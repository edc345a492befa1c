"""Reads dates as people and spreadsheets write them. The order of day and month is settled for a whole column."""

from __future__ import annotations

from datetime import datetime
from typing import Literal

import polars as pl

from ...errors import InputError
from .months import load_month_numbers

DateOrder = Literal["dmy", "mdy"]

VALUE = pl.col("value")
ISO_DATE = r"^\d{4}-\d\d-\d\d$"
ISO_TIMESTAMP = r"^\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d)?$"
#: The days from which Excel counts, on Windows and on early Macs.
EPOCH_1900 = datetime(1899, 12, 30)
EPOCH_1904 = datetime(1904, 1, 1)
#: A bare number is taken for a day from 1970 to 2500, or for 9999-12-31. Others may be YYMMDD, or no date at all.
_SERIAL_DAYS = (25569, 219512)
_LAST_SERIAL_DAY = 2958465

_OFFSET = r"[-+]\d\d(?::?\d\d)?"
_TIME = r"(?:[ T]+(?<time>\d{1,2}:\d\d.*)|Z|[-+]\d\d:\d\d)?$"
_MIDNIGHT = r"^[0:.]+ ?(Z|UTC|GMT)?$"
#: A time in UTC is most often another zone's midnight, moved; so it does not say which day was meant.
_LOCAL_TIME = rf"^[\d:.]+ ?{_OFFSET}(\[.*\])?$"
_UTC_TIME = r"^[\d:.]*[1-9][\d:.]* ?[-+]00(:?00)?$"
_NUMERIC = rf"^(?<a>\d{{1,2}})[-/.](?<b>\d{{1,2}})[-/.](?<y>\d{{4}}|\d\d){_TIME}"
_WEEKDAY = r"(?:[\p{L}-]+\.?,? )??"
_MONTH = r"(?<m>\p{L}+)\.?"
_DAY = r"(?<d>\d{1,2})(?:st|nd|rd|th|er|º|\.)?"
_YEAR_FIRST = (
    rf"^(?<y>\d{{4}})[-/.](?<m>\d{{1,2}})[-/.](?<d>\d{{1,2}}){_TIME}",
    rf"^(?<y>\d{{4}})(?<m>\d\d)(?<d>\d\d)(?:\.0)?{_TIME}",
)
_WITH_MONTH_NAME = (
    rf"^{_WEEKDAY}{_DAY}[-/ ]?(?:de |of |d['’])?{_MONTH}[-/ ,]*(?:del? )?(?<y>\d{{4}}|\d\d)(?:\s?\p{{L}}\.)?{_TIME}",  # noqa: RUF001
    rf"^{_WEEKDAY}{_MONTH}[- ]{_DAY}[-, ]+(?<y>\d{{4}}){_TIME}",
    rf"^(?<y>\d{{4}})\.?[-/ ]{_MONTH}[-/ ]{_DAY}{_TIME}",
)


def _split_day_and_month(values: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Returns the first two numbers of each date such as 01/02/2040, and nulls for any other text."""
    parts = values.str.extract_groups(_NUMERIC).struct.unnest()
    return parts["a"].cast(pl.Int32), parts["b"].cast(pl.Int32)


def _must_be_day_and_month(day: pl.Series, month: pl.Series) -> pl.Series:
    """Tells which pairs of numbers are a day and a month this way round, and not the other."""
    return (day.is_between(13, 31) & (month <= 12)).fill_null(False)


def detect_date_order(file: str, header: str, values: pl.Series) -> DateOrder:
    """Detects from all of a column's values whether the day or the month comes first.

    Where no value depends on the order, either will do.

    Raises:
        InputError: If the values show both orders, or need an order and show none.
    """
    first, second = _split_day_and_month(values)
    day_first = values.filter(_must_be_day_and_month(first, second))
    month_first = values.filter(_must_be_day_and_month(second, first))
    ambiguous = values.filter(depends_on_order(values))
    if len(day_first) and len(month_first):
        cause = f"has both {day_first[0]} and {month_first[0]}, so the order of day and month is unclear"
    elif len(ambiguous) and not len(day_first) and not len(month_first):
        cause = f"does not show whether {ambiguous[0]} has the day or the month first"
    else:
        return "mdy" if len(month_first) else "dmy"
    raise InputError(f"{file}: the column {header} {cause}. Say which with --date-order dmy or --date-order mdy")


def depends_on_order(values: pl.Series) -> pl.Series:
    """Tells which values are one date with the day first, and another with the month first."""
    first, second = _split_day_and_month(values)
    return ((first != second) & (first <= 12) & (second <= 12)).fill_null(False)


def has_day_and_month_first(values: pl.Series) -> pl.Series:
    """Tells which values start with two numbers, for the day and the month in some order."""
    return values.str.contains(_NUMERIC).fill_null(False)


def shows_order(values: pl.Series) -> pl.Series:
    """Tells which values can only have the day first, or only the month."""
    first, second = _split_day_and_month(values)
    return _must_be_day_and_month(first, second) | _must_be_day_and_month(second, first)


def needs_order(values: pl.Series) -> bool:
    """Tells whether reading these values takes an order of day and month."""
    return bool(has_day_and_month_first(values).any())


def _to_iso(year: pl.Expr, month: pl.Expr, day: pl.Expr, time: pl.Expr, with_time: bool) -> pl.Expr:
    """Puts the parts of a date together in ISO form. The result is null if they make no date."""
    # The DSB began in 2017, so a short year is of this century.
    full_year = year.str.replace(r"^(\d\d)$", "20$1")
    text = pl.concat_str(full_year, month, day, separator="-")
    date = text.str.to_date("%Y-%m-%d", strict=False).cast(pl.String)

    clock = time.fill_null("00:00:00").str.replace(r"^(\d:)", "0$1")
    with_seconds = clock.str.replace(r"^(\d\d:\d\d) ", "$1:00 ")
    from_am_pm = with_seconds.str.to_time("%I:%M:%S %p", strict=False).cast(pl.String)
    clock = pl.coalesce(from_am_pm, clock)
    if with_time:
        return date + "T" + clock
    is_local = clock.str.contains(_LOCAL_TIME) & ~clock.str.contains(_UTC_TIME)
    return pl.when(clock.str.contains(_MIDNIGHT) | is_local).then(date)


def serial_to_iso(serial: pl.Expr, epoch: datetime, *, with_time: bool) -> pl.Expr:
    """Reads a spreadsheet's count of days as an ISO date. Any other text gives null."""
    days = serial.cast(pl.Float64, strict=False) + (epoch - EPOCH_1900).days
    is_in_range = days.is_between(*_SERIAL_DAYS) | (days == _LAST_SERIAL_DAY)
    is_whole_day = days % 1 == 0
    is_date = is_in_range & (is_whole_day | with_time)
    seconds = (pl.when(is_date).then(days) * 86400).round().cast(pl.Int64)
    moment = EPOCH_1900 + pl.duration(seconds=seconds)
    return moment.dt.to_string("%FT%T" if with_time else "%F")


def to_iso_dates(order: DateOrder, *, with_time: bool, month_names: bool = True) -> pl.Expr:
    """Rewrites the column `value` as ISO dates. A value that is no date is left as it is, to be refused as typed."""
    part = VALUE.str.extract_groups(_NUMERIC).struct
    day, month = (part["a"], part["b"]) if order == "dmy" else (part["b"], part["a"])
    spellings = [_to_iso(part["y"], month, day, part["time"], with_time)]
    for pattern in _YEAR_FIRST:
        part = VALUE.str.extract_groups(pattern).struct
        spellings.append(_to_iso(part["y"], part["m"], part["d"], part["time"], with_time))
    for pattern in _WITH_MONTH_NAME if month_names else ():
        part = VALUE.str.normalize("NFC").str.extract_groups(pattern).struct
        month = part["m"].str.to_lowercase().replace_strict(load_month_numbers(), default=None)
        spellings.append(_to_iso(part["y"], month, part["d"], part["time"], with_time))
    return pl.coalesce(*spellings, serial_to_iso(VALUE, EPOCH_1900, with_time=with_time), VALUE)
