"""The messages and envelopes in which EMIR reports come."""

from contextlib import nullcontext
from io import BytesIO

import polars as pl
import pytest

import dsb_bulk
from dsb_bulk.readers.sources import Source
from dsb_bulk.trades import emir

ISO = "urn:iso:std:iso:20022:tech:xsd:"
PATHS = {"trade": ("TxData/TxId/UnqTxIdr", "TxData/TxId/Prtry/Id")}


def data(trade):
    return f"<CmonTradData><TxData><TxId><UnqTxIdr>{trade}</UnqTxIdr></TxId></TxData></CmonTradData>"


def message(name, root, content, count, more=""):
    body = f"<RptHdr><NbRcrds>{count}</NbRcrds></RptHdr><TradData>{content}</TradData>{more}"
    return f'<Document xmlns="{ISO}{name}"><{root}>{body}</{root}></Document>'


def activity(*trades, count=None, version="04", more=""):
    content = "".join(f"<Rpt><Mod>{data(trade)}</Mod></Rpt>" for trade in trades) or "<DataSetActn>NOTX</DataSetActn>"
    return message(f"auth.030.001.{version}", "DerivsTradRpt", content, len(trades) if count is None else count, more)


def state(*trades):
    content = "".join(f"<Stat>{data(trade)}</Stat>" for trade in trades)
    return message("auth.107.001.02", "DerivsTradStatRpt", content, len(trades))


def envelope(*payloads):
    return f'<Xchg xmlns="{ISO}head.002.001.01">' + "".join(f"<Pyld>{each}</Pyld>" for each in payloads) + "</Xchg>"


def read(text):
    source = Source("day.xml", lambda: nullcontext(BytesIO(text.encode())), len(text))
    assert emir.is_trade_report(source)
    return pl.concat(emir.read_messages(source, PATHS, rows=2)).rows()


def test_every_message_of_an_envelope_is_read_at_any_depth():
    with_header = f"<BizData><AppHdr/>{activity('D', version='03')}</BizData>"
    text = envelope("<AppHdr/>", activity("A"), activity(), envelope(state("B", "C"), with_header))
    assert read(text) == [(1, ["A"]), (2, ["B"]), (3, ["C"]), (4, ["D"])]


def test_supplementary_data_holds_no_reports():
    namesakes = f"<SplmtryData><Envlp>{activity('X', 'Y')}</Envlp></SplmtryData>"
    assert read(activity("A", count=" 01 ", more=namesakes)) == [(1, ["A"])]


def test_a_later_path_counts_where_the_first_is_empty():
    text = activity("").replace("</TxId>", "<Prtry><Id>OWN</Id></Prtry></TxId>")
    assert read(envelope(text, activity(""))) == [(1, ["OWN"]), (2, None)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (activity("A", count=2), r"day.xml: .*NbRcrds\) as '2', but it holds 1"),
        (activity(count=10), "as '10', but it holds 0"),
        (activity("A", count="one"), "as 'one'"),
        (envelope(activity("A"), activity("B", "C", count=1)), "message 2: .*as '1', but it holds 2"),
        (envelope(activity("A"), activity("B", version="02")), "message 2: is auth.030.001.02"),
        (
            envelope(activity("A"), message("auth.108.001.01", "DerivsTradMrgnDataRpt", "", 0)),
            "Mrgn.*auth.108.*auth.107",
        ),
        (envelope(activity("A"), "UEsDBA=="), "cannot be read"),
        (envelope(activity("A"), "<AppHdr/><Other/>"), "cannot be read"),
        (state("A").replace("Stat>", "Rpt>"), "report 1 is a Rpt element"),
    ],
    ids=lambda value: value[-25:],
)
def test_nothing_is_dropped_in_silence(text, cause):
    with pytest.raises(dsb_bulk.InputError, match=cause):
        read(text)


@pytest.mark.parametrize("command", [dsb_bulk.verify, dsb_bulk.lookup])
def test_a_quiet_day_and_other_xml(stocked, tmp_path, command):
    (tmp_path / "quiet.xml").write_text(activity())
    (tmp_path / "state.xml").write_text(state("A"))
    (tmp_path / "margins.xml").write_text(envelope(message("auth.108.001.01", "DerivsTradMrgnDataRpt", "", 0)))
    assert command(tmp_path / "quiet.xml", store=stocked).summary["rows_read"] == 0
    assert command([tmp_path / "quiet.xml", tmp_path / "state.xml"], store=stocked).summary["rows_read"] == 1
    with pytest.raises(dsb_bulk.InputError, match=r"margins.xml: is .*auth.108.001.01.*auth.030.*auth.107"):
        command(tmp_path / "margins.xml", store=stocked)
