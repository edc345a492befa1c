"""ESMA's FIRDS files."""

import csv
import re
import zipfile
from datetime import date

import polars as pl
import pytest
from builders import STOCK, breaks, ez, parents, swap_isin

import dsb_bulk

SWAP = "Rates Swap Fixed_Float 5 YEAR EUR-EURIBOR-Reuters 6 MNTH 20410615"


def report(isin, name, short, code, currency="EUR", more="", kind="NewRcrd", venue="XVEN"):
    general = f"<Id>{isin}</Id><FullNm>{name}</FullNm><ShrtNm>{short}</ShrtNm>"
    general += f"<ClssfctnTp>{code}</ClssfctnTp><NtnlCcy>{currency}</NtnlCcy>"
    body = f"<FinInstrmGnlAttrbts>{general}</FinInstrmGnlAttrbts>"
    body += f"<TradgVnRltdAttrbts><Id>{venue}</Id></TradgVnRltdAttrbts>"
    body += f"<DerivInstrmAttrbts><PricMltplr>1.0</PricMltplr>{more}</DerivInstrmAttrbts>"
    return f"<FinInstrm><{kind}>{body}</{kind}></FinInstrm>" if kind else f"<RefData>{body}</RefData>"


def document(*reports):
    root = "FinInstrmRptgRefDataRpt" if reports[0].startswith("<RefData") else "FinInstrmRptgRefDataDltaRpt"
    body = f'<Document xmlns="urn:iso"><{root}>{"".join(reports)}</{root}></Document>'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<BizData><Pyld>{body}</Pyld></BizData>'


def swap(name=SWAP, **more):
    return report(ez(1), name, "NA/Swap Fxd Flt EUR 20410615", "SRCCSP", **more)


def underlier(isin):
    return f"<UndrlygInstrm><Sngl><ISIN>{isin}</ISIN></Sngl></UndrlygInstrm>"


def other_currency(code):
    return f"<AsstClssSpcfcAttrbts><FX><OthrNtnlCcy>{code}</OthrNtnlCcy></FX></AsstClssSpcfcAttrbts>"


@pytest.fixture
def xml(tmp_path):
    def write(*reports, name="firds.xml"):
        (tmp_path / name).write_text(document(*reports))
        return tmp_path / name

    return write


def test_a_full_file_zipped_with_other_instruments(tmp_path, check):
    with zipfile.ZipFile(tmp_path / "FULINS.zip", "w") as archive:
        archive.writestr(
            "FULINS.xml", document(report(STOCK, "A share &amp; more", "X", "ESVUFR", kind=None), swap(kind=None))
        )
    result = dsb_bulk.check(tmp_path / "FULINS.zip")
    assert (result.summary["rows_read"], result.summary["rows_skipped"]) == (1, 1)
    assert result.accepted["row", "product_key"].rows() == [(2, check(swap_isin(1)).accepted["product_key"].item())]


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


def test_a_venue_overwrites_neither_the_dsb_nor_a_fuller_report(xml, store, migrate, query):
    dsb_bulk.migrate(xml(swap()), store=store)
    assert parents(dsb_bulk.migrate(xml(swap(SWAP[:36]), name="next.xml"), store=store))[ez(1)][2] == "provisional"
    migrate(swap_isin(1, at="2018-01-01T00:00:00", ReferenceRateTermValue=3))
    result = dsb_bulk.migrate(xml(swap(kind="TermntdRcrd"), name="last.xml"), store=store)
    assert query("SELECT source, status, reference_rate_term_value FROM isins") == [("json", "New", 3)]
    assert breaks(result) == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (document(swap()).replace("\n", '\n<!DOCTYPE a [<!ENTITY b "c">]>'), "has a DTD"),
        (document(swap("&b;")), "not well-formed"),
        (document(swap(), swap())[:-200], "is truncated"),
        ("<html><body>Service unavailable</body></html>", "not a FIRDS"),
    ],
)
def test_xml_that_cannot_be_used(tmp_path, text, cause):
    (tmp_path / "bad.xml").write_text(text)
    with pytest.raises(dsb_bulk.InputError, match=cause):
        dsb_bulk.check(tmp_path / "bad.xml")


def test_prefixes_comments_and_character_references(tmp_path, xml):
    dressed = re.sub(r"<(/?)(\w)", r"<\1a:\2", document(swap("<!-- </FullNm> --><![CDATA[Rates]]>&#32;" + SWAP[6:])))
    (tmp_path / "dressed.xml").write_text(dressed.replace("<a:BizData>", '<a:BizData xmlns:a="urn:a">'))
    assert (
        dsb_bulk.check(tmp_path / "dressed.xml")
        .accepted["product_key"]
        .equals(dsb_bulk.check(xml(swap())).accepted["product_key"])
    )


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
