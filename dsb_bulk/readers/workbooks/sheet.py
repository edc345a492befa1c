"""What the readers of xlsx, ods and xls hand on: the filled cells of each sheet, and its merges."""

from __future__ import annotations

from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

import polars as pl

from ..tables.dates import EPOCH_1900
from ..tables.number_formats import BUILT_IN_FORMATS, MILLISECONDS_A_DAY, classify_number_format

KIND = pl.Enum(["text", "number", "percentage", "date", "error", "formula", "merged"])
#: Rows and columns count from 1. The text of a number is as the file has it, and a `formula` has no result.
#: A number, date or truth value also has a `number` and a `format`, as a workbook that counts from 1900 would.
CELLS = pl.Schema(
    {
        "row": pl.Int64(),
        "column": pl.Int64(),
        "text": pl.String(),
        "kind": KIND,
        "number": pl.Float64(),
        "format": pl.String(),
    }
)
#: Ranges that take their first cell's content: merged cells, and those of an array formula without a result.
SPANS = pl.Schema(dict.fromkeys(("top", "left", "bottom", "right"), pl.Int64))
#: The text of a formula that we cannot read, and for which the file has an empty result.
UNKNOWN_FORMULA = "="
#: The serial number of 10000-01-01.
_END_OF_DAYS = 2958466
#: Excel takes 1900 for a leap year. This is its 29 February, and the days before it are one later than a count gives.
_LEAP_DAY_1900 = 60
#: What `classify_number_format` calls the formats that count days.
IN_DAYS = ("date", "time", "duration")
#: The formats that a workbook names by number alone. The further ones are East Asian, and differ by country.
NUMBERED_FORMATS = (
    BUILT_IN_FORMATS
    | dict.fromkeys((*range(27, 37), *range(50, 59)), "yyyy-mm-dd")
    | dict.fromkeys((32, 33), "h:mm:ss")
)


class Sheet(NamedTuple):
    """One sheet, as frames of `CELLS` and `SPANS`."""

    #: In the order of their rows.
    cells: pl.DataFrame
    spans: pl.DataFrame


class Workbook(NamedTuple):
    """An open workbook: its sheets, and the day from which it counts dates."""

    #: By name, the function that reads each sheet.
    sheets: dict[str, Callable[[], Sheet]]
    epoch: datetime


class DamagedWorkbook(ValueError):
    """A workbook cannot be read. The message is the cause."""


def count_from_1900(serial: pl.Expr, shown_as: pl.Expr, epoch: datetime) -> pl.Expr:
    """Returns the number that a cell would have if its workbook counted from 1900. `shown_as` is its format's class."""
    has_day = ((shown_as == "date") & (serial >= 0)) | ((shown_as == "time") & (serial >= 1))
    return pl.when(has_day).then(serial + (epoch - EPOCH_1900).days).otherwise(serial)


def show_serial_date(serial: pl.Expr, shown_as: pl.Expr) -> pl.Expr:
    """Writes Excel's count of days from 1900 as an ISO date, with its time if it has one.

    It is null beyond the calendar, and where `shown_as`, the class of the cell's format, is not one that counts days.
    """
    is_day = shown_as.is_in(IN_DAYS) & serial.is_between(0, _END_OF_DAYS, closed="left")
    days = pl.when(is_day).then(serial)
    true_days = days + (days < _LEAP_DAY_1900).cast(pl.Float64)
    moment = EPOCH_1900 + pl.duration(milliseconds=(true_days * MILLISECONDS_A_DAY).round().cast(pl.Int64))
    text = moment.dt.to_string("%Y-%m-%d %H:%M:%S%.f")
    time = text.str.slice(len("YYYY-MM-DD "))
    return (
        pl.when((days == 0) & (shown_as == "date"))
        .then(pl.lit("1900-01-00"))
        .when(days < 1)
        .then(time)
        .when(days.floor() == _LEAP_DAY_1900)
        .then("1900-02-29 " + time)
        .otherwise(text)
        .str.strip_suffix(" 00:00:00")
    )


def parse_iso_date(text: pl.Expr) -> pl.Expr:
    """Converts an ISO date or time to Excel's count of days. One that has a zone or is before 1900 gives null."""
    whole = text.str.replace(r"^(\d{4}-\d\d-\d\d)$", "${1}T00:00:00")
    moment = whole.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f", time_unit="us", strict=False)
    days = (moment - EPOCH_1900).dt.total_microseconds() / (1_000 * MILLISECONDS_A_DAY)
    days = days - (days < _LEAP_DAY_1900 + 1).cast(pl.Float64)
    time = text.str.to_time("%H:%M:%S%.f", strict=False).cast(pl.Int64) / (1_000_000 * MILLISECONDS_A_DAY)
    return pl.when(days >= 1).then(days).otherwise(time)


def choose_date_format(text: pl.Expr) -> pl.Expr:
    """Chooses the format for an ISO date or time whose cell has none that would show it."""
    date = pl.when(text.str.contains("-", literal=True)).then(pl.lit("yyyy-mm-dd"))
    time = pl.when(text.str.contains(":", literal=True)).then(pl.lit("hh:mm:ss"))
    return pl.concat_str(date, time, separator=" ", ignore_nulls=True)


def classify_formats(codes: pl.Series) -> pl.Series:
    """Applies `classify_number_format` to each format code."""
    classes = {code: classify_number_format(code) for code in codes.drop_nulls().unique()}
    return codes.replace(classes) if classes else codes
