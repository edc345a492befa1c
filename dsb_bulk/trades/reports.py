"""ISO 20022 trade reports as trades. `emir` walks the messages, and `fields` has the paths."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import polars as pl

from ..readers.sources import Source
from . import emir
from .batches import TRADE, ReadTradesTask, TradeBatch
from .fields import FIELDS, condense_fields

col = pl.col
#: Whole paths, as the same names also stand under the underlier and the prior trade.
IDENTIFIER_PATHS = {
    "trade": ("TxData/TxId/UnqTxIdr", "TxData/TxId/Prtry/Id"),
    "isin": ("CtrctData/PdctId/ISIN",),
    "upi": ("CtrctData/PdctId/UnqPdctIdr/Id",),
}


def _build_batch(file: str, reports: pl.DataFrame, *, as_book: bool) -> TradeBatch:
    # A schedule has many amounts, each with its currency, and a basket many members. Any other element that comes
    # twice with two values shows as one that fits nothing.
    currencies = col("^.*_currency$").list.unique(maintain_order=True)
    typed = reports.with_columns(currencies).with_columns(pl.exclude("row").list.join(";"))
    trades = typed.with_columns(col("isin", "upi").str.to_uppercase(), fault=pl.lit(None, pl.String))
    if as_book:
        return TradeBatch(file, trades[list(TRADE)], typed[list(IDENTIFIER_PATHS)])
    return TradeBatch(file, condense_fields(trades.select(*TRADE, pl.exclude(*TRADE))))


def read_reports(source: Source, *, as_book: bool) -> Iterator[ReadTradesTask]:
    """Reads a file as batches of trades. A book needs only their identifiers."""
    paths = {} if as_book else {name: field.paths for name, field in FIELDS.items() if field.paths}
    for reports in emir.read_messages(source, IDENTIFIER_PATHS | paths):
        yield partial(_build_batch, source.name, reports, as_book=as_book)
