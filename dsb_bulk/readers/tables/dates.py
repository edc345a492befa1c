"""Dates as people and spreadsheets write them. The order of day and month is settled for a whole column."""

from __future__ import annotations

from datetime import datetime
from typing import Literal

import polars as pl

from ...errors import InputError
from .months import load_month_numbers

DateOrder = Literal["dmy", "mdy"]

VALUE = pl.col("value")
ISO_DATE, ISO_TIMESTAMP = r"^\d{4}-\d\d-\d\d$", r"^\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d)?$"
#: The days from which Excel counts, on Windows and on early Macs.
EPOCH_1900, EPOCH_1904 = datetime(1899, 12, 30), datetime(1904, 1, 1)
#: A bare number is taken for a day from 1970 to 2500, or for 9999-12-31. Others may be YYMMDD, or no date at all.
_SERIAL_DAYS, _LAST_SERIAL_DAY = (25569, 219512), 2958465

_OFFSET = r"[-+]\d\d(?::?\d\d)?"
_TIME = r"(?:[ T]+(?<time>\d{1,2}:\d\d.*)|Z|[-+]\d\d:\d\d)?$"
_MIDNIGHT = r"^[0:.]+ ?(Z|UTC|GMT)?$"
#: A time in UTC is most often another zone's midnight, moved; so it does not say which day was meant.
_LOCAL_TIME, _UTC_TIME = rf"^[\d:.]+ ?{_OFFSET}(\[.*\])?$", r"^[\d:.]*[1-9][\d:.]* ?[-+]00(:?00)?$"
_NUMERIC = rf"^(?<a>\d{{1,2}})[-/.](?<b>\d{{1,2}})[-/.](?<y>\d{{4}}|\d\d){_TIME}"
_WEEKDAY, _MONTH = r"(?:[\p{L}-]+\.?,? )??", r"(?<m>\p{L}+)\.?"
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


def detect_date_order(file: str, header: str, values: pl.Series) -> DateOrder:
    """From all of a column's values. Where none depends on the order, either will do."""
    parts = values.str.extract_groups(_NUMERIC).struct.unnest().with_columns(value=values).drop_nulls("a")
    first, second = pl.col("a").cast(pl.Int32), pl.col("b").cast(pl.Int32)
    day_first = parts.filter(first.is_between(13, 31), second <= 12)["value"]
    month_first = parts.filter(second.is_between(13, 31), first <= 12)["value"]
    open_values = values.filter(depends_on_order(values))
    if len(day_first) and len(month_first):
        cause = f"has both {day_first[0]} and {month_first[0]}, so the order of day and month is unclear"
    elif len(open_values) and not len(day_first) and not len(month_first):
        cause = f"does not show whether {open_values[0]} has the day or the month first"
    else:
        return "mdy" if len(month_first) else "dmy"
    raise InputError(f"{file}: the column {header} {cause}. Say which with --date-order dmy or --date-order mdy")


def depends_on_order(values: pl.Series) -> pl.Series:
    """Which of these are one day with the day first, and another with the month first."""
    parts = values.str.extract_groups(_NUMERIC).struct.unnest()
    first, second = parts["a"].cast(pl.Int32), parts["b"].cast(pl.Int32)
    return ((first != second) & (first <= 12) & (second <= 12)).fill_null(False)


def has_day_and_month_first(values: pl.Series) -> pl.Series:
    """Which of these start with two numbers, for the day and the month in some order."""
    return values.str.contains(_NUMERIC).fill_null(False)


def shows_order(values: pl.Series) -> pl.Series:
    """Which of these can only have the day first, or only the month."""
    parts = values.str.extract_groups(_NUMERIC).struct.unnest()
    first, second = parts["a"].cast(pl.Int32), parts["b"].cast(pl.Int32)
    day_first = first.is_between(13, 31) & (second <= 12)
    month_first = second.is_between(13, 31) & (first <= 12)
    return (day_first | month_first).fill_null(False)


def needs_order(values: pl.Series) -> bool:
    return bool(has_day_and_month_first(values).any())


def _to_iso(year: pl.Expr, month: pl.Expr, day: pl.Expr, time: pl.Expr, with_time: bool) -> pl.Expr:
    # The DSB began in 2017, so a short year is of this century.
    text = pl.concat_str(year.str.replace(r"^(\d\d)$", "20$1"), month, day, separator="-")
    date = text.str.to_date("%Y-%m-%d", strict=False).cast(pl.String)
    clock = time.fill_null("00:00:00").str.replace(r"^(\d:)", "0$1")
    twelve = clock.str.replace(r"^(\d\d:\d\d) ", "$1:00 ").str.to_time("%I:%M:%S %p", strict=False).cast(pl.String)
    clock = pl.coalesce(twelve, clock)
    if with_time:
        return date + "T" + clock
    is_local = clock.str.contains(_LOCAL_TIME) & ~clock.str.contains(_UTC_TIME)
    return pl.when(clock.str.contains(_MIDNIGHT) | is_local).then(date)


def serial_to_iso(serial: pl.Expr, epoch: datetime, *, with_time: bool) -> pl.Expr:
    """A spreadsheet's count of days as a date; null for any other text."""
    days = serial.cast(pl.Float64, strict=False) + (epoch - EPOCH_1900).days
    is_day = (days.is_between(*_SERIAL_DAYS) | (days == _LAST_SERIAL_DAY)) & ((days % 1 == 0) | with_time)
    moment = EPOCH_1900 + pl.duration(seconds=(pl.when(is_day).then(days) * 86400).round().cast(pl.Int64))
    return moment.dt.to_string("%FT%T" if with_time else "%F")


def to_iso_dates(order: DateOrder, *, with_time: bool, month_names: bool = True) -> pl.Expr:
    """A value that is no date is left as it is, to be refused as typed."""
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
