"""A row of data may hold words that are also headers. Every format finds its header through `find_header`."""

import pytest
from builders import ez, qz

from dsb_bulk.readers.options import ReadOptions
from dsb_bulk.readers.tables.headers import find_header
from dsb_bulk.trades.identifier_columns import book_vocabulary


def find(text, with_attributes=True):
    rows = [line.split(",") for line in text.split("\n")]
    return find_header("book", rows, book_vocabulary(ReadOptions(), with_attributes=with_attributes))


@pytest.mark.parametrize("with_attributes", [False, True])
@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("Trade,Id Type,Identifier", f"T1,ISIN,\nT2,UPI,{qz(1)}"),
        ("Trade,Id Type,Identifier", "T1,ISIN,"),
        ("Desk,Id Type,Identifier", f"Rates,upi,\nCredit,internal,{ez(1)}"),
        ("Desk,Has,Wants,Identifier", f"Rates,ISIN,UPI,\nCredit,ISIN,UPI,{ez(1)}"),
        ("Desk,Has,Wants,Identifier", f"Rates,,,{ez(1)}\nCredit,ISIN,UPI,"),
        ("Trade,Instrument,Identifier", f"T1,ISIN,\nT2,ISIN,{ez(1)}"),
        ("Trade,Notional,ISIN", f"T1,Currency,\nT2,Shares,{ez(1)}"),
        ("Trade,Missing,ISIN", f"T1,Expiry Date,\nT2,,{ez(1)}"),
    ],
)
def test_a_trade_without_an_identifier_is_no_header(header, rows, with_attributes):
    assert find(f"{header}\n{rows}", with_attributes) == (header.split(","), 1)


def test_a_trade_does_not_stand_in_for_a_header_that_is_unknown():
    assert find(f"Trade,Id Type,Code\nT1,ISIN,\nT2,ISIN,{ez(1)}") is None


def test_a_second_header_row_above_identifiers_is_still_a_header():
    assert find(f"Trade,Security,Level\n,ISIN,\nT1,{ez(1)},ISIN") == (["Trade", "ISIN", "Level"], 2)
