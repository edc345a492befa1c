"""Dates and decimals as people and spreadsheets write them. What is ambiguous is settled for a whole column."""

from __future__ import annotations

import calendar
from typing import Literal

import polars as pl

from ...errors import InputError

DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal["point", "comma"]

VALUE = pl.col("value")
_TIME = r"(?:[ T]+(?<time>\d{1,2}:\d\d.*))?$"
_NUMERIC = rf"^(?<a>\d{{1,2}})[-/.](?<b>\d{{1,2}})[-/.](?<y>\d{{4}}|\d\d){_TIME}"
_MONTHS = {
    name.lower(): str(number)
    for names in (calendar.month_abbr, calendar.month_name)
    for number, name in enumerate(names)
    if name
}
#: Excel counts days from here. The range is that of a valid expiry date.
_EXCEL_EPOCH, _EXCEL_DAYS = pl.datetime(1899, 12, 30), (25569, 219512)
USUAL_DATE = r"^\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d)?$"


def date_order(file: str, header: str, values: pl.Series) -> DateOrder:
    """From all of a column's values. Where none depends on the order, either will do."""
    parts = values.str.extract_groups(_NUMERIC).struct.unnest().with_columns(value=values).drop_nulls("a")
    first, second = pl.col("a").cast(pl.Int32), pl.col("b").cast(pl.Int32)
    day_first = parts.filter(first.is_between(13, 31), second <= 12)["value"]
    month_first = parts.filter(second.is_between(13, 31), first <= 12)["value"]
    open_values = parts.filter(first != second, first <= 12, second <= 12)["value"]
    if len(day_first) and len(month_first):
        cause = f"has both {day_first[0]} and {month_first[0]}, so the order of day and month is unclear"
    elif len(open_values) and not len(day_first) and not len(month_first):
        cause = f"does not show whether {open_values[0]} has the day or the month first"
    else:
        return "mdy" if len(month_first) else "dmy"
    raise InputError(f"{file}: the column {header} {cause}. Say which with --date-order dmy or --date-order mdy")


def needs_order(values: pl.Series) -> bool:
    return bool(values.str.contains(_NUMERIC).any())


def iso_dates(order: DateOrder, *, with_time: bool) -> pl.Expr:
    """A value that is no date is left as it is, to be refused as typed."""
    day, month = ("a", "b") if order == "dmy" else ("b", "a")
    spellings = (
        (rf"^(?<y>\d{{4}})[-/.](?<m>\d{{1,2}})[-/.](?<d>\d{{1,2}}){_TIME}", "m", "d"),
        (rf"^(?<y>\d{{4}})(?<m>\d\d)(?<d>\d\d)(?:\.0)?{_TIME}", "m", "d"),
        (_NUMERIC, month, day),
        (rf"^(?<d>\d{{1,2}})(?:st|nd|rd|th|\.)?[-/ ]?(?<m>[A-Za-z]+)\.?[-/ ,]*(?<y>\d{{4}}|\d\d){_TIME}", "m", "d"),
        (rf"^(?<m>[A-Za-z]+)\.?[- ](?<d>\d{{1,2}})(?:st|nd|rd|th)?[-, ]+(?<y>\d{{4}}){_TIME}", "m", "d"),
    )
    found = []
    for pattern, m, d in spellings:
        part = VALUE.str.extract_groups(pattern).struct
        # The DSB began in 2017, so a short year is of this century.
        year = part.field("y").str.replace(r"^(\d\d)$", "20$1")
        text = pl.concat_str(year, part.field(m).str.to_lowercase().replace(_MONTHS), part.field(d), separator="-")
        date = text.str.to_date("%Y-%m-%d", strict=False).cast(pl.String)
        clock = part.field("time").fill_null("00:00:00").str.replace(r"^(\d:)", "0$1")
        twelve = clock.str.replace(r"^(\d\d:\d\d) ", "$1:00 ").str.to_time("%I:%M:%S %p", strict=False).cast(pl.String)
        clock = pl.coalesce(twelve, clock)
        found.append(
            date + "T" + clock if with_time else pl.when(clock.str.contains(r"^[0:.]+(Z|\+00:?00)?$")).then(date)
        )
    days = VALUE.cast(pl.Float64, strict=False)
    serial = _EXCEL_EPOCH + pl.duration(seconds=(days.clip(*_EXCEL_DAYS).fill_nan(0) * 86400).round().cast(pl.Int64))
    in_range = days.is_between(*_EXCEL_DAYS) & ((days % 1 == 0) | with_time)
    return pl.coalesce(*found, pl.when(in_range).then(serial.dt.to_string("%FT%T" if with_time else "%F")), VALUE)


_GROUPED = r"^[-+]?[1-9]\d{{0,2}}([{0} '\x{{a0}}\x{{202f}}]\d{{3}})+({1}\d*)?$"
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_MARKS = {"point": (",", r"\."), "comma": (".", ",")}


def needs_mark(values: pl.Series, semicolons: bool) -> bool:
    return bool(values.str.contains(r"[,.' \x{a0}\x{202f}]" if semicolons else r"[,' \x{a0}\x{202f}]|\..*\.").any())


def decimal_mark(file: str, values: pl.Series, semicolons: bool) -> DecimalMark:
    """From all of a file's decimals. 1,234 and 1.234 show nothing by themselves."""
    either = values.filter(values.str.contains(_EITHER))
    telling = values.filter(~values.str.contains(_EITHER))
    shown = [
        mark
        for mark, (grouping, point) in _MARKS.items()
        if telling.str.contains(rf"^[-+]?\d*{point}\d+([eE][-+]?\d+)?$|{_GROUPED.format(grouping, point)}")
        .filter(telling.str.contains("[.,]"))
        .any()
    ]
    if len(shown) == 1:
        return "comma" if shown[0] == "comma" else "point"
    # Semicolons go with decimal commas, and other separators with points.
    usual: DecimalMark = "comma" if semicolons else "point"
    against = either if shown else either.filter(either.str.contains("." if semicolons else ",", literal=True))
    if len(against):
        raise InputError(
            f"{file}: does not show whether {against[0]} has a decimal mark or a thousands separator. "
            "Say which with --decimal point or --decimal comma"
        )
    return usual


def point_decimals(mark: DecimalMark) -> pl.Expr:
    grouping, point = _MARKS[mark]
    grouped = VALUE.str.contains(_GROUPED.format(grouping, point))
    bare = pl.when(grouped).then(VALUE.str.replace_all(rf"[{grouping} '\x{{a0}}\x{{202f}}]", "")).otherwise(VALUE)
    return bare.str.replace(",", ".", literal=True) if mark == "comma" else bare
