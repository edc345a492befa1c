"""ESMA's XML files."""

import json
import re
import zipfile
from datetime import date

import pytest
from builders import STOCK, ez, swap_isin

import dsb_bulk
from dsb_bulk.firds.reports import REPORT
from dsb_bulk.readers import xml as xml_reader

from .documents import SWAP, cancellation, document, read_xml, report, swap


def test_a_full_file_zipped_with_other_instruments(tmp_path, check):
    with zipfile.ZipFile(tmp_path / "FULINS.zip", "w") as archive:
        archive.writestr(
            "FULINS.xml",
            document(report(STOCK, "A share &amp; more", "X", "ESVUFR", kind="RefData"), swap(kind="RefData")),
        )
    result = dsb_bulk.check(tmp_path / "FULINS.zip")
    assert (result.summary["rows_read"], result.summary["rows_skipped"]) == (1, 1)
    assert result.accepted["row", "product_key"].rows() == [(2, check(swap_isin(1)).accepted["product_key"].item())]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (document(swap()).replace("\n", '\n<!DOCTYPE a [<!ENTITY b "c">]>'), "has a DTD"),
        (document(swap("&b;")), "not well-formed"),
        (document(swap(), swap())[:-200], "is truncated"),
        ("<Prices><Price>1</Price></Prices>", "not a FIRDS"),
        (document(swap(), swap(kind="OthrRcrd")), "record 2 is not a NewRcrd"),
        (document(swap(kind="RefData"), root="FinInstrmRptgRefDataDltaRpt"), "record 1 is not in a FinInstrm"),
        (document(swap(), swap()).replace("</FinInstrm><FinInstrm>", ""), "record 1 holds more than one"),
        (document(swap(), header="<RptHdr><RptgPrd><Dt>17/01/21</Dt></RptgPrd></RptHdr>"), "'17/01/21', cannot be"),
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


def test_a_report_has_its_own_fields_and_the_same_text_in_any_file():
    header = "<RptHdr><RptgPrd><Dt>2026-01-10</Dt></RptgPrd></RptHdr>"
    others = swap(kind="ModfdRcrd", venue=""), swap(kind="TermntdRcrd", venue="XBBB"), cancellation(ez(2))
    delta = read_xml(document(*others, swap(), header=header)).reports
    assert delta.schema == REPORT
    assert delta["row", "venue", "action"].rows() == [
        (1, "", "modified"),
        (2, "XBBB", "terminated"),
        (3, "XVEN", "cancelled"),
        (4, "XVEN", "new"),
    ]
    assert set(delta["published"]) == {date(2026, 1, 10)}
    assert json.loads(delta["input"][2]) == {"identifier": ez(2), "venue": "XVEN", "action": "cancelled"}
    assert json.loads(delta["input"][3])["multiplier"] == "1.0"
    full = read_xml(document(swap(kind="RefData"))).reports
    assert full["input", "published"].rows() == [(delta["input"][3], None)]
    assert read_xml(document(cancellation(ez(2), kind="CxlData"))).reports["input"].item() == delta["input"][2]


def test_a_period_is_published_on_its_last_day():
    period = "<FrDtToDt><FrDt>2026-01-09</FrDt><ToDt>2026-01-10</ToDt></FrDtToDt>"
    batch = read_xml(document(swap(), header=f"<RptHdr><RptgPrd>{period}</RptgPrd></RptHdr>"))
    assert batch.reports["published"].to_list() == [date(2026, 1, 10)]


def test_every_row_of_a_cancelled_isin_is_counted(xml):
    reports = swap(), cancellation(ez(1)), swap(isin=ez(2))
    cancelled = (ez(1), None, "its report in FIRDS is cancelled")
    frame = read_xml(document(*reports)).frame
    assert frame["identifier", "use_case", "unresolved_reason"].rows() == [
        *[cancelled] * 2,
        (ez(2), "Fixed_Float", None),
    ]
    assert dsb_bulk.check(xml(*reports)).summary["rows_read"] == 3


@pytest.mark.parametrize(
    ("text", "skipped"),
    [
        (document(swap(isin=STOCK, kind="RefData")), 1),
        (document(cancellation(STOCK, kind="CxlData")), 1),
        (document(root="FinInstrmRptgRefDataDltaRpt"), 0),
        ('<a:Document xmlns:a="urn:a"><a:FinInstrmRptgCxlRpt/></a:Document>', 0),
    ],
)
def test_a_file_without_otc_instruments_is_one_empty_batch(text, skipped):
    batch = read_xml(text)
    assert (batch.frame.height, batch.reports.height, batch.skipped) == (0, 0, skipped)


def test_a_missing_or_malformed_id_is_rejected_and_not_skipped(xml):
    reports = [swap(isin=text, kind="RefData") for text in ("", ez(1).lower(), "GB00087", ez(1)[:-1], "gone", ez(1))]
    reports[4] = reports[4].replace("<Id>gone</Id>", "")
    result = dsb_bulk.check(xml(*reports, "<RefData/>"))
    assert sorted(set(result.rejected["row"])) == [1, 2, 3, 4, 5, 7]
    assert (result.accepted["row"].to_list(), result.summary["rows_skipped"]) == ([6], 0)


@pytest.mark.parametrize("piece", [7, 53, 1 << 20])
def test_markup_changes_no_report_wherever_the_stream_is_cut(monkeypatch, piece):
    plain = document(report(ez(1), "Café &amp; Co", "", "SRCCSP"), cancellation(ez(2)))
    expected = read_xml(plain).reports
    assert json.loads(expected["input"][0])["full_name"] == "Café & Co"
    dressed = plain.replace("<ShrtNm></ShrtNm>", '<b:ShrtNm xmlns:b="urn:b" note="a > b/" />').replace(
        "</FinInstrm>", "</FinInstrm\n>"
    )
    dressed = dressed.replace("Café &amp; Co", "<!-- </FinInstrm> --><?note <a>?>Caf&#xe9;<![CDATA[ & ]]>Co")
    monkeypatch.setattr(xml_reader, "_PIECE", piece)
    assert read_xml(dressed).reports.equals(expected)
