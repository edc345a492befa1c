"""What the readers of books and trade reports hand on."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import polars as pl

#: `isin` and `upi` are what the report gives as such, trimmed and in upper case; either may hold any text.
#: `fault` says why a row could not be read.
TRADE = {"row": pl.Int64()} | dict.fromkeys(("trade", "isin", "upi", "fault"), pl.String())
#: Trades that were read through a mapping also have this column: the attributes that took its defaults.
DEFAULTED = "defaulted"


class TradeBatch(NamedTuple):
    file: str
    #: The columns of `TRADE`, then as text the fields that the format has.
    trades: pl.DataFrame
    #: Row for row: all columns of a book, or the `trade` of a workbook's trades with its number and format.
    passthrough: pl.DataFrame = pl.DataFrame()
    #: Instruments in a FIRDS file that are not OTC.
    skipped: int = 0
    #: The headers of a table's columns that are neither an identifier nor a field.
    unread: tuple[str, ...] = ()


#: Calling it does the parsing, so that it can be done on another thread.
ReadTradesTask = Callable[[], TradeBatch]


def list_stated(trades: pl.DataFrame) -> list[str]:
    """Returns the names of the fields in a frame of trades."""
    return [name for name in trades.columns if name not in (*TRADE, DEFAULTED)]
