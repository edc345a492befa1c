"""`verify` on DTCC's CSV and on auth.030."""

import csv
import gzip
import re

import pytest
from builders import STOCK
from trades.stock import EQUITY_UPI, GBP_UPI, NDF_UPI, SWAP, SWAP_UPI

import dsb_bulk
from dsb_bulk.readers import xml as xml_reader

NAMESPACE = "urn:iso:std:iso:20022:tech:xsd:auth.030.001."
DTCC = [
    *("Dissemination Identifier", "Unique Product Identifier", "Asset Class"),
    *("Notional currency-Leg 1", "Notional currency-Leg 2", "Settlement currency-Leg 1"),
    *("Notional amount in effect on associated effective date-Leg 2", "Delivery Type"),
]


def list_findings(result):
    return result.findings["row", "rule", "severity", "expected", "found"].rows()


def test_dtcc(stocked, tmp_path):
    rows = [
        ("1234567890123456789", SWAP_UPI, "IR", "EUR", "", "EUR", "", ""),
        ("2", NDF_UPI, "FX", "USD", "KRW", "USD", "", ""),
        ("3", EQUITY_UPI, "EQ", "JPY", "", "", "", ""),
        ("4", NDF_UPI, "FX", "USD", "", "KRW", "", ""),
        ("5", SWAP_UPI, "IR", "EUR", "EUR", "USD", "2,000;1,000", ""),
        ("6", SWAP_UPI, "CR", "", "GBP", "", "", ""),
        ("7", "", "IR", "EUR", "", "", "", ""),
    ]
    with (tmp_path / "day.csv").open("w", newline="") as file:
        csv.writer(file).writerows([DTCC, *rows])
    result = dsb_bulk.verify(tmp_path / "day.csv", store=stocked, batch_size=3)
    assert result.verdicts["trade"].to_list() == [row[0] for row in rows]
    assert result.verdicts["verdict"].to_list() == [*["agrees"] * 5, "disagrees", "unchecked"]
    assert sorted(list_findings(result)) == [
        (5, "trade.settlement_currency", "warning", "USD", "KRW"),
        (6, "trade.notional_schedule", "warning", "Constant", "2,000;1,000"),
        (6, "trade.settlement_currency", "warning", "EUR", "USD"),
        (7, "trade.asset_class", "error", "Rates", "CR"),
        (7, "trade.currency", "error", "EUR", "GBP"),
    ]
    assert dsb_bulk.lookup(tmp_path / "day.csv", store=stocked).answers["upi"][1] == NDF_UPI


def test_a_real_day_of_rates(shared, store):
    dsb_bulk.load(shared / "real/upi/Rates.records", store=store)
    summary = dsb_bulk.verify(shared / "real/dtcc/CFTC_CUMULATIVE_RATES_2025_12_31.csv", store=store).summary
    assert summary["verdicts"] == {"agrees": 4144, "unchecked": 1501}
    assert summary["warnings_by_rule"] == {"trade.notional_schedule": 11, "trade.settlement_currency": 17}


def report(number, contract="", terms="", action="New"):
    """With namesakes of our fields, which stand first and must not be taken for them."""
    decoys = f"<UndrlygInstrm><PdctId><ISIN>{STOCK}</ISIN></PdctId></UndrlygInstrm>"
    others = "<PrrTxId><UnqTxIdr>OLD</UnqTxIdr></PrrTxId><OthrPmt><PmtAmt><Amt Ccy='NOK'>1</Amt></PmtAmt></OthrPmt>"
    return (
        f"<Rpt><{action}><CmonTradData><CtrctData>{decoys}{contract}</CtrctData>"
        f"<TxData>{others}<TxId><UnqTxIdr>T&amp;{number}</UnqTxIdr></TxId>{terms}</TxData></CmonTradData></{action}></Rpt>"
    )


def product(isin=None, upi=None):
    named = [isin and f"<ISIN>{isin}</ISIN>", upi and f"<UnqPdctIdr><Id>{upi}</Id></UnqPdctIdr>"]
    return f"<PdctId>{''.join(filter(None, named))}</PdctId>"


def document(*reports, version="04"):
    body = f"<RptHdr><NbRcrds>{len(reports)}</NbRcrds></RptHdr><TradData>{''.join(reports)}</TradData>"
    return f'<Document xmlns="{NAMESPACE}{version}"><DerivsTradRpt>{body}</DerivsTradRpt></Document>'


REPORTS = (
    report(1, product(SWAP) + "<AsstClss>INTR</AsstClss><CtrctTp>SWAP</CtrctTp>", "<DlvryTp>PHYS</DlvryTp>"),
    report(2, product(upi=SWAP_UPI), "<NtnlAmt><FrstLeg><Amt><Amt x='>' Ccy = 'GBP'>5</Amt></Amt></FrstLeg></NtnlAmt>"),
    report(3, product(upi=SWAP_UPI), "<NtnlAmt><ScndLeg><Ccy>GBP</Ccy></ScndLeg></NtnlAmt>", "Mod"),
    report(4, product(SWAP) + "<CtrctTp>OPTN</CtrctTp><PdctClssfctn>SRCCSC</PdctClssfctn>", "<DlvryTp>CASH</DlvryTp>"),
    report(5, product(SWAP, GBP_UPI)),
    report(6, action="Termntn"),
    "<Rpt><Err/></Rpt>",
)


def add_prefixes(text):
    return re.sub(r"<(/?)(?=[A-Z])", r"<\1a:", text).replace("xmlns=", "xmlns:a=")


def add_layout(text):
    text = text.replace("><", ">\n  <").replace("<Rpt>", "<!-- </Rpt> --><Rpt >")
    return f"<?xml version='1.0'?><BizData><Pyld>{text.replace(SWAP, f'<![CDATA[{SWAP}]]>')}</Pyld></BizData>"


@pytest.mark.parametrize(("version", "dress", "piece"), [("03", add_prefixes, 1 << 20), ("04", add_layout, 777)])
def test_auth_030(stocked, tmp_path, monkeypatch, version, dress, piece):
    monkeypatch.setattr(xml_reader, "_PIECE", piece)
    (file := tmp_path / "emir.xml.gz").write_bytes(gzip.compress(dress(document(*REPORTS, version=version)).encode()))
    result = dsb_bulk.verify(file, store=stocked)
    assert result.verdicts["row", "trade", "identifier", "verdict", "suggestion"].rows() == [
        (1, "T&1", SWAP, "agrees", None),
        (2, "T&2", SWAP_UPI, "disagrees", GBP_UPI),
        (3, "T&3", SWAP_UPI, "disagrees", GBP_UPI),
        (4, "T&4", SWAP, "disagrees", None),
        (5, "T&5", SWAP, "disagrees", SWAP_UPI),
        (6, "T&6", None, "unchecked", None),
        (7, None, None, "unchecked", None),
    ]
    assert sorted(list_findings(result))[2:5] == [
        (4, "trade.classification_type", "warning", "SRCCSP", "SRCCSC"),
        (4, "trade.contract_type", "error", "Swap", "OPTN"),
        (4, "trade.delivery_type", "warning", "PHYS", "CASH"),
    ]
    assert dsb_bulk.lookup(file, store=stocked).answers["trade", "upi"].row(0) == ("T&1", SWAP_UPI)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f'<!DOCTYPE Document [<!ENTITY a "b">]>{document(*REPORTS)}', "DTD"),
        (document(*REPORTS)[:-40], "truncated"),
        (document(*REPORTS).replace("T&amp;1", "&a;"), "not well-formed"),
        (document(*REPORTS, version="02"), "only auth.030.001.03 and .04"),
        (document(), "is empty"),
    ],
    ids=lambda value: value[:20],
)
def test_xml_that_is_refused_leaves_no_output(stocked, tmp_path, text, cause):
    (tmp_path / "emir.xml").write_text(text)
    with pytest.raises(dsb_bulk.InputError, match=f"emir.xml: .*{cause}"):
        dsb_bulk.verify(tmp_path / "emir.xml", store=stocked, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
