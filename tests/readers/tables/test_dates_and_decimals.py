"""Dates and numbers in the spellings of many countries."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from readers.saving import EXPIRY, NAMES, SWAP, as_csv, as_lines, swap, text

import dsb_bulk


@pytest.mark.parametrize(
    ("content", "flag", "option", "expected"),
    [
        (
            text(ExpiryDate=["03/04/2040", "01/02/2041"]),
            "--date-order",
            {"date_order": "mdy"},
            (date(2040, 3, 4), "1.5"),
        ),
        (
            text(ExpiryDate=["13/04/2040", "01/13/2041"]),
            "--date-order",
            {"date_order": "dmy"},
            (date(2040, 4, 13), "1.5"),
        ),
        (text(PriceMultiplier=["1,500", "2"]), "--decimal", {"decimal": "point"}, (date(2040, 6, 15), "1500")),
        (
            text(separator=";", PriceMultiplier=["1.500", "2"]),
            "--decimal",
            {"decimal": "comma"},
            (date(2040, 6, 15), "1500"),
        ),
    ],
)
def test_what_the_data_cannot_tell_stops_the_run_and_names_the_flag(read, content, flag, option, expected):
    with pytest.raises(dsb_bulk.InputError, match=flag):
        read(content)
    assert read(content, **option).accepted["expiry_date", "price_multiplier"].row(0) == expected


DAYS = {
    date(2040, 3, 15): "15. Mrz 2040|15. März 2040|15 mars 2040|15 de marzo de 2040|15-mrt-40|15 marca 2040 r."
    "|15. maaliskuuta 2040|15 de març de 2040|15 марта 2040|2040. március 15.|Thursday, March 15, 2040|15MAR40",
    date(2040, 2, 1): "1er février 2040|01-févr.-40|1 fevrier 2040|1 de fevereiro de 2040|1 lutego 2040",
    date(2040, 6, 15): "15 juin 2040|15-giu-2040|15. června 2040|15 czerwca 2040|2040-Jun-15",
    date(2040, 7, 15): "15 juil. 2040|15 luglio 2040|15. července 2040",
    date(2040, 9, 15): "15 Sept 2040|15-set-2040|Sep 15, 2040",
    date(2040, 12, 15): "15-Dez-2040|15 DÉC 2040|15 dic. 2040|15. desember 2040",
}


def test_month_names_of_europe(read):
    expected = [(each, day) for day, spellings in DAYS.items() for each in spellings.split("|")]
    result = read(as_csv([NAMES, *(swap(trade=each, expiry_date=each) for each, _ in expected)]))
    assert result.accepted["Trade", "expiry_date"].rows() == expected


def test_what_does_not_say_one_day_is_rejected_as_typed(read):
    """June or July; no month; a time without a zone; and midnight in Tokyo, moved to UTC."""
    typed = ["15 jui 2040", "15 Smarch 2040", "2040-06-15 19:00", "2040-06-14T15:00:00Z", "2040-06-14 15:00:00+00:00"]
    assert read(as_csv([NAMES, *(swap(expiry_date=each) for each in typed)])).rejected["value"].to_list() == typed


def test_a_date_written_with_its_zone_keeps_its_day(read):
    typed = ["2040-06-15T19:00:00-05:00", "2040-06-15 00:00:00+09:00", "2040-06-15+02:00", "2040-06-15T00:00:00Z"]
    result = read(as_csv([NAMES, *(swap(expiry_date=each) for each in typed)]))
    assert result.accepted["expiry_date"].to_list() == [EXPIRY] * 4


def test_a_typed_date_with_a_zone_keeps_its_day():
    zones = ("America/New_York", "Asia/Tokyo", "Europe/London")
    moments = [datetime(2040, 6, 15, hour, tzinfo=ZoneInfo(zone)) for zone in zones for hour in (0, 20)]
    frames = [pd.DataFrame([SWAP | {"Expiry Date": each}]) for each in moments]
    mixed = pd.DataFrame([SWAP | {"Expiry Date": each} for each in moments])
    assert dsb_bulk.check([*frames, mixed]).accepted["expiry_date"].to_list() == [EXPIRY] * 12


def test_a_json_number_keeps_its_point_among_decimal_commas(read):
    rows = [SWAP | {"Price Multiplier": each} for each in (1.234, "2,5", "1.234")]
    assert read(as_lines(rows)).accepted["price_multiplier"].to_list() == ["1.234", "2.5", "1234"]
