"""DTCC's public CSV of swap data: the columns that say something of a trade's product."""

from __future__ import annotations

import polars as pl

from ..readers.spelling import fold
from ..readers.tables.table import Chunk, Table
from ..readers.tables.text_cells import read_text_column

#: The UPI's names are left out, as the repository fills them in from the UPI. So are reset frequencies, which differ
#: from the reference rate's term in most sound trades.
_HEADERS = {
    "asset_class": "Asset Class",
    "notional_currency": "Notional currency-Leg 1",
    "other_notional_currency": "Notional currency-Leg 2",
    "settlement_currency": "Settlement currency-Leg 1",
    "other_settlement_currency": "Settlement currency-Leg 2",
    "scheduled_amounts": "Notional amount in effect on associated effective date-Leg 1",
    "other_scheduled_amounts": "Notional amount in effect on associated effective date-Leg 2",
}


def is_dtcc_table(headers: list[str]) -> bool:
    return fold(_HEADERS["notional_currency"]) in map(fold, headers)


def is_public_report(headers: list[str]) -> bool:
    """Whether a table is DTCC's own file, and not just one that names the legs as DTCC does."""
    return is_dtcc_table(headers) and any(fold(text).startswith("disseminationid") for text in headers)


def read_stated_values(table: Table, chunk: Chunk) -> list[pl.Series]:
    places = {fold(text): place for place, text in enumerate(table.headers)}
    return [
        read_text_column(table, chunk, places[fold(text)]).values.alias(name)
        for name, text in _HEADERS.items()
        if fold(text) in places
    ]
