"""FIRDS flattened to a table."""

import json
from datetime import date

import polars as pl
import pytest
from builders import STOCK, ez

import dsb_bulk
from dsb_bulk.firds.reports import REPORT
from dsb_bulk.firds.table import is_firds_table, read_batches
from dsb_bulk.readers.options import ReadOptions
from dsb_bulk.readers.tables.frames import frame_table
from dsb_bulk.readers.tables.table import Chunk, Table

from .documents import SHORT, SWAP, cancellation, document, read_xml, swap

GENERAL = ["Id", "FullNm", "ShrtNm", "ClssfctnTp", "NtnlCcy"]
PATHS = [*(f"FinInstrmGnlAttrbts.{name}" for name in GENERAL), "TradgVnRltdAttrbts.Id", "DerivInstrmAttrbts.PricMltplr"]
ROW = [ez(1), SWAP, SHORT, "SRCCSP", "EUR", "XVEN", "1.0"]


def read_table(headers, *rows, ragged=None, **options):
    assert is_firds_table(headers)
    cells = pl.DataFrame(rows, {f"column {place}": pl.String for place in range(len(headers))}, orient="row")
    chunks = [Chunk(pl.int_range(1, len(rows) + 1, eager=True), cells, ragged)] if rows else []
    (pending,) = read_batches(Table("firds.csv", headers, lambda: iter(chunks)), ReadOptions(**options), 100)
    return pending()


@pytest.mark.parametrize(
    "headers",
    [
        *([*GENERAL, venue, "PricMltplr"] for venue in ("Id", "Id.1", "Id_duplicated_0", "Id2", "MIC")),
        ["ISIN", *GENERAL[1:], "Id", "PricMltplr"],
        PATHS,
        [f"RefData_{path.replace('.', '_')}".upper() for path in PATHS],
        [f"FinInstrm/NewRcrd/{path.replace('.', '/')}" for path in PATHS],
        [f"ns1:RefData/ns1:{path.replace('.', '/ns1:')}" for path in PATHS],
        ["{urn:iso:std}" + name for name in (*GENERAL, "Id", "PricMltplr")],
    ],
)
def test_a_table_gives_the_batch_that_the_xml_gives(headers):
    batch, expected = read_table(headers, ROW, [STOCK, *ROW[1:]]), read_xml(document(swap()))
    assert batch.reports.equals(expected.reports)
    assert batch.frame.equals(expected.frame)
    assert (batch.frame["reference_rate"].item(), batch.skipped) == ("EUR-EURIBOR-Reuters", 1)


@pytest.mark.parametrize(
    "headers", [["Id", "ISIN", None], ["FullNm", "ClssfctnTp"], ["ISIN", "Full Name"], ["ISIN", "Use Case", "FullNm"]]
)
def test_other_tables_are_not_firds(headers):
    assert not is_firds_table(headers)


def test_the_action_is_in_the_path_or_in_a_column():
    expected = read_xml(document(swap(kind="ModfdRcrd"), cancellation(ez(1)))).reports
    wide = [*(f"ModfdRcrd.{path}" for path in PATHS), f"CancRcrd.{PATHS[0]}", f"CancRcrd.{PATHS[5]}"]
    assert read_table(wide, [*ROW, "", ""], [*[""] * 7, ez(1), "XVEN"]).reports.equals(expected)
    withdrawn = [ez(1), "", "", "", "", "XVEN", ""]
    assert read_table([*PATHS, "Tag"], [*ROW, "ModfdRcrd"], [*withdrawn, "CancRcrd"]).reports.equals(expected)
    assert read_table([*PATHS, "Record type"], [*ROW, "Modified"], [*withdrawn, "CANC"]).reports.equals(expected)
    assert read_table(["CxlData_Id", "CxlData_Id"], [ez(1), "XVEN"]).reports["input"].item() == expected["input"][1]


def test_a_row_that_could_be_a_cancellation_is_not_passed_over():
    with pytest.raises(dsb_bulk.InputError, match="row 2 has 'Dropped' as its Action"):
        read_table([*PATHS, "Action"], [*ROW, "new"], [*ROW, "Dropped"])
    ragged = pl.DataFrame({"cause": [None, "it has 9 cells"], "text": [None, "a,b"]})
    with pytest.raises(dsb_bulk.InputError, match=r"row 2 .*it has 9 cells"):
        read_table(PATHS, ROW, [None] * 7, ragged=ragged)


def test_a_table_without_otc_rows_is_one_empty_batch():
    assert read_table(PATHS).reports.equals(REPORT.to_frame())
    shares = read_table(PATHS, [STOCK, *ROW[1:]])
    assert (shares.frame.height, shares.skipped) == (0, 1)


def test_values_as_a_spreadsheet_saves_them():
    cells = [("15/06/2041", "0,5"), ("01/02/2041", "1E-05"), ("soon", "1")]
    rows = [[ez(number), "Foreign_Exchange Swap EUR USD", "SFCXXP", *each] for number, each in enumerate(cells)]
    frame = read_table(["Id", "FullNm", "ClssfctnTp", "XpryDt", "PricMltplr"], *rows).frame
    assert frame["expiry_date", "price_multiplier"].rows()[:2] == [
        (date(2041, 6, 15), "0.5"),
        (date(2041, 2, 1), "0.00001"),
    ]
    assert "'soon'" in frame["unresolved_reason"][2]


def test_typed_columns_are_read():
    row = dict(zip(GENERAL, ROW, strict=False)) | {"XpryDt": date(2041, 6, 15), "PricMltplr": 1.125, "DlvryTp": None}
    (pending,) = read_batches(frame_table("frame", pl.DataFrame([row]), 10), ReadOptions(), 10)
    assert pending().frame["price_multiplier", "unresolved_reason"].rows() == [("1.125", None)]


@pytest.mark.parametrize("header", ["UndrlygInstrm_Bskt_ISIN", "ISIN"])
def test_several_underliers_are_a_basket(header):
    cells = [[f"['US0378331005', '{STOCK}']", ""], [f"US0378331005;{STOCK}", ""], ["US0378331005", STOCK]]
    reports = read_table([*PATHS, header, f"{header}.1"], *([*ROW, *each] for each in cells)).reports
    assert {json.loads(text)["basket"] for text in reports["input"]} == {f"{STOCK}|US0378331005"}


def test_real_flattened_rows_agree_with_the_real_xml(shared):
    rows = pl.read_csv(shared / "real/firds-names.csv", infer_schema=False)
    (pending,) = read_batches(frame_table("names", rows, 1000), ReadOptions(), 10_000)
    from_table = pending().frame
    assert from_table.height == rows.height
    from_xml = read_xml((shared / "real/DLTINS_20210117_extract.xml").read_text()).frame
    both = from_xml.join(from_table, "identifier").drop_nulls("use_case")
    assert both.height > 150
    for name in ("use_case", "notional_currency", "expiry_date", "underlying_instrument_isin", "unresolved_reason"):
        assert both[name].to_list() == both[f"{name}_right"].to_list()


@pytest.mark.parametrize("venues", [["XAAA", "XBBB"], ["XAAA | XBBB", None], ["['XAAA', 'XBBB']", "XAAA"]])
def test_a_row_with_several_venues_is_a_report_of_each(venues):
    headers = [*GENERAL, "TradgVnRltdAttrbts.0.Id", "TradgVnRltdAttrbts.1.Id"]
    batch = read_table(headers, [*ROW[:5], *venues])
    assert (batch.frame.height, batch.reports["row", "venue"].rows()) == (1, [(1, "XAAA"), (1, "XBBB")])


def test_other_columns_are_carried_to_accepted():
    rows = [[ez(1), *ROW[1:5], 10, "a"], [STOCK, *ROW[1:5], 20, "b"], [ez(2), *ROW[1:5], 30, "c"]]
    result = dsb_bulk.check(pl.DataFrame(rows, [*GENERAL, "Book", "file"], orient="row"), batch_size=1)
    assert result.accepted["identifier", "Book", "input_file"].rows() == [(ez(1), 10, "a"), (ez(2), 30, "c")]
