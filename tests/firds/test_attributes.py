"""From FIRDS reports to products and parents."""

import csv
import re
from datetime import date

import polars as pl
import pytest
from builders import STOCK, breaks, ez, parents, swap_isin

import dsb_bulk

from .documents import SWAP, document, other_currency, read_xml, report, swap, underlier


def test_venues_are_merged_and_nothing_is_guessed(xml, store, query):
    option = "Equity Option Single_Name GB00087061"
    result = dsb_bulk.migrate(
        xml(
            swap(SWAP[:36]),
            swap(venue="XBBB"),
            swap("EUR SWAP VS 6M 5YR", kind="TermntdRcrd", venue="XCCC"),
            report(ez(2), SWAP[:36], "NA/Swap Fxd Flt EUR 20410615", "SRCCSP"),
            report(ez(3), "Foreign_Exchange Option Vanilla_Opti", "-", "HFTAVP", "USD", other_currency("EUR")),
            report(ez(4), "Foreign_Exchange Forward NDF EUR INR 20400615", "NA/Fwd NDF EUR INR 20400615", "JFTXFC"),
            report(ez(5), "Foreign_Exchange Swap EUR USD 20400615", "NA/Swaps EUR USD 20400615", "SFCXXP"),
            report(ez(6), option, "-", "HESAVC", more=underlier(STOCK)),
            report(ez(7), option, "-", "HESAVC", more=underlier("US0378331005")),
            report(ez(8), "OPTION", "NA/O Sgle Stk Call Epn EUR 20400615", "HESAVC", more=underlier(STOCK)),
            report(
                ez(9), f"Rates Option Swaption Put {ez(1)} EUR 20400615", "NA/O P Epn Fxd Flt EUR 20400615", "HRCDVC"
            ),
            report(ez(10), "Equity Swap Non_Standard OTHER EUR 20400615", "NA/Swaps Nstd Idx EUR 20400615", "SEIPXC"),
            report(ez(11), "VENUE NAME", "NA/Fwd EUR USD 20400615", "JFTXFP"),
            report(ez(12), "VENUE NAME", "NA/Fwd NDF EUR USD 20400615", "JFTXFC"),
        ),
        store=store,
    )
    reasons = dict(result.crosswalk.filter(outcome="unresolved")["isin", "reason"].rows())
    expected = {
        2: "reference_rate",
        4: "settlement_currency",
        7: "underlying_instrument_isin",
        8: "which product",
        10: "underlier",
        11: "Forward or TARF",
        12: "settlement_currency",
    }
    assert {isin: expected[number] in reasons[isin] for number in expected for isin in [ez(number)]} == dict.fromkeys(
        reasons, True
    )
    assert query("SELECT isin, short_name FROM crosswalk JOIN upis USING (upi) ORDER BY isin") == [
        (ez(1), "NA/Swap Fxd Flt EUR"),
        (ez(3), "NA/O Van Call EUR USD"),
        (ez(5), "NA/Swaps EUR USD"),
        (ez(6), "NA/O Sgle Stk Call Epn"),
        (ez(9), "NA/O P Epn Fxd Flt EUR"),
    ]
    assert (result.summary["rows_read"], query("SELECT count(*) FROM history WHERE level <> 'UPI'")) == (14, [(12,)])


def test_a_venue_replaces_its_own_report_and_never_the_dsbs_record(xml, store, migrate, query):
    dsb_bulk.migrate(xml(swap()), store=store)
    assert parents(dsb_bulk.migrate(xml(swap(SWAP[:36]), name="next.xml"), store=store))[ez(1)][2] == "unresolved"
    migrate(swap_isin(1, at="2018-01-01T00:00:00", ReferenceRateTermValue=3))
    result = dsb_bulk.migrate(xml(swap(kind="TermntdRcrd"), name="last.xml"), store=store)
    assert query("SELECT source, status, reference_rate_term_value FROM isins") == [("json", "New", 3)]
    assert breaks(result) == []


def test_a_real_delta_file(shared, store):
    path = shared / "real/DLTINS_20210117_extract.xml"
    result = dsb_bulk.migrate(path, store=store)
    assert set(result.crosswalk["isin"]) == set(re.findall(r"<FinInstrmGnlAttrbts><Id>(EZ\w+)", path.read_text()))
    assert result.crosswalk["upi"].count() / result.crosswalk.height > 0.75
    assert result.crosswalk.filter(pl.col("upi").is_null())["reason"].null_count() == 0
    # The parent's CFI code is derived from what we read, and the venue's is the DSB's.
    assert (
        dsb_bulk.sql(
            "SELECT isin FROM crosswalk JOIN upis AS u USING (upi) JOIN isins AS i USING (isin) "
            "WHERE u.classification_type <> i.classification_type",
            store,
        ).rows()
        == []
    )


def test_real_names_give_the_parents_of_the_real_records(shared, xml, tmp_path):
    with (shared / "real/firds-names.csv").open() as file:
        names = [
            report(each["ISIN"], each["FullNm"], each["ShrtNm"], each["ClssfctnTp"], each["NtnlCcy"], venue=number)
            for number, each in enumerate(csv.DictReader(file))
        ]
    from_names = parents(dsb_bulk.migrate(xml(*names), store=tmp_path / "names.duckdb"))
    from_records = parents(dsb_bulk.migrate(shared / "real/isin", store=tmp_path / "records.duckdb"))
    both = from_names.keys() & from_records.keys()
    assert len(both) > 300
    assert {isin: from_names[isin] for isin in both} == {isin: from_records[isin] for isin in both}


def test_non_breaking_spaces_in_a_name_are_spaces(xml):
    found = dsb_bulk.check(xml(swap(SWAP.replace(" ", "\u00a0")))).accepted
    assert found["use_case", "reference_rate"].equals(
        dsb_bulk.check(xml(swap())).accepted["use_case", "reference_rate"]
    )
    assert found["full_name"].to_list() == [SWAP]


@pytest.mark.parametrize(("text", "expiry"), [("2041-06-15", date(2041, 6, 15)), ("41-06-15", None)])
def test_an_expiry_needs_its_whole_year(xml, text, expiry):
    undated = swap(SWAP.removesuffix(" 20410615"), more=f"<XpryDt>{text}</XpryDt>").replace(" 20410615", "")
    assert dsb_bulk.check(xml(undated)).accepted["expiry_date"].to_list() == [expiry]


def test_a_value_that_cannot_be_read_is_named_and_gives_no_key(xml):
    spoilt = {
        "expiry '2041-02-30'": {"more": "<XpryDt>2041-02-30</XpryDt>"},
        "expiry '41-06-15'": {"more": "<XpryDt>41-06-15</XpryDt>"},
        "multiplier '1,5'": {"multiplier": "1,5"},
        "multiplier 'n/a'": {"multiplier": "n/a"},
    }
    reports = [swap(isin=ez(number), **fault) for number, fault in enumerate(spoilt.values(), 1)]
    reasons = read_xml(document(*reports)).frame["unresolved_reason"].to_list()
    assert reasons == [f"FIRDS gives the {value}, which cannot be read" for value in spoilt]
    assert dsb_bulk.check(xml(*reports)).accepted["product_key"].to_list() == [None] * 4


def test_every_spelling_that_xml_allows_for_a_decimal_or_a_date_is_read():
    numbers = {"+100": "100", "100.": "100", "0100.00": "100", ".50": "0.5", "0.010": "0.01", "10": "10"}
    fields = {
        "name": "Foreign_Exchange Swap EUR USD",
        "short": "",
        "code": "SFCXXP",
        "more": "<XpryDt>2041-06-15-05:00</XpryDt>",
    }
    reports = [report(ez(place), multiplier=text, **fields) for place, text in enumerate(numbers)]
    frame = read_xml(document(*reports)).frame
    assert frame["price_multiplier", "expiry_date"].rows() == [(each, date(2041, 6, 15)) for each in numbers.values()]
