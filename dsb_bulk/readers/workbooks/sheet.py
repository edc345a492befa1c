"""What the readers of xlsx, ods and xls hand on: the filled cells of each sheet, and its merges."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

import polars as pl

KIND = pl.Enum(["text", "number", "percentage", "date", "error", "formula", "merged"])
#: Rows and columns count from 1. The text of a number is as the file has it, and a `formula` has no result.
CELLS = pl.Schema({"row": pl.Int64(), "column": pl.Int64(), "text": pl.String(), "kind": KIND})
#: Ranges that take their first cell's content: merged cells, and those of an array formula without a result.
SPANS = pl.Schema(dict.fromkeys(("top", "left", "bottom", "right"), pl.Int64))
#: The serial number of 10000-01-01.
_END_OF_DAYS = 2958466


class Sheet(NamedTuple):
    #: In the order of their rows.
    cells: pl.DataFrame
    spans: pl.DataFrame


class Workbook(NamedTuple):
    #: By name, the function that reads each sheet.
    sheets: dict[str, Callable[[], Sheet]]
    epoch: datetime


class DamagedWorkbook(ValueError):
    """The message is the cause."""


def classify_number_format(code: str) -> str:
    """Whether an Excel format shows a number as a `date`, a `percentage` or a plain `number`."""
    # Quoted and escaped text, colours and currencies stand for themselves.
    placeholders = re.sub(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]\[]*\]|general', "", code.lower()).split(";")[0]
    if "%" in placeholders:
        return "percentage"
    return "date" if re.search("[dmyhs]", placeholders) else "number"


def show_serial_date(serial: pl.Expr, epoch: datetime) -> pl.Expr:
    """A count of days as an ISO date, with its time if it has one; null beyond the calendar."""
    days = pl.when(serial.is_between(0, _END_OF_DAYS, closed="left")).then(serial)
    moment = epoch + pl.duration(milliseconds=(days * 86_400_000).round().cast(pl.Int64))
    text = moment.dt.to_string("%Y-%m-%d %H:%M:%S%.f")
    return pl.when(days < 1).then(text.str.slice(len("YYYY-MM-DD "))).otherwise(text.str.strip_suffix(" 00:00:00"))
