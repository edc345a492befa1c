"""Workbooks as pandas, xlsxwriter and scripts save them."""

import io
import random
import zipfile
from datetime import datetime, timedelta
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from builders import values
from readers.saving import NAMES, ROW, SWAP, as_ods

import dsb_bulk
from dsb_bulk.readers.workbooks import xlsx


@pytest.mark.parametrize("engine", ["openpyxl", "xlsxwriter", "odf"])
def test_an_index_that_pandas_merges_is_not_empty_below_its_first_cell(read, engine):
    frame = pd.DataFrame([SWAP, SWAP | {"Trade": "T2"}]).set_index(["Delivery Type", "Trade"])
    frame.to_excel(buffer := io.BytesIO(), engine=engine)
    result = read(buffer.getvalue())
    assert result.accepted["Trade", "delivery_type"].rows() == [("T1", "CASH")]
    assert result.rejected["row", "rule", "attribute"].rows() == [(3, "cell.unreadable", "delivery_type")]


@pytest.mark.parametrize("levels", [("desk", "swaps", "{}"), ("{}", "first"), ("desk", "{}", "first")])
def test_a_frame_keeps_its_index_and_its_names_under_any_levels_of_headers(levels):
    frame = pd.DataFrame([SWAP]).set_index("Price Multiplier")
    frame.columns = pd.MultiIndex.from_tuples([tuple(level.format(name) for level in levels) for name in frame])
    assert values(dsb_bulk.check(frame), "Trade", "price_multiplier", "delivery_type") == ("T1", "250", "CASH")


def test_an_ods_whose_namespaces_a_script_has_renamed(read):
    with zipfile.ZipFile(io.BytesIO(as_ods([NAMES, ["a ns1:b c", *ROW[1:]]]))) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    parts["content.xml"] = ElementTree.tostring(ElementTree.fromstring(parts["content.xml"]))
    assert b"<table:" not in parts["content.xml"]
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
        for name, content in parts.items():
            new.writestr(name, content)
    assert values(read(buffer.getvalue()), "Trade", "price_multiplier") == ("a ns1:b c", "250")


def make_value(chance):
    text = "".join(chance.choices("<>&\"' aé😀\n", k=5)) + "x"
    day = datetime(2020, 1, 1) + timedelta(days=chance.randrange(9_000), minutes=chance.choice([0, 61]))
    return chance.choice([text, day, chance.uniform(-1e6, 1e6), chance.randrange(10**9), chance.random() < 0.5])


@pytest.mark.parametrize("options", [{}, {"constant_memory": True}, {"date_1904": True}])
def test_scattered_cells_of_every_type_are_those_that_openpyxl_reads(options):
    chance = random.Random(7)
    with xlsxwriter.Workbook(buffer := io.BytesIO(), options | {"default_date_format": "d mmm yy"}) as book:
        sheet = book.add_worksheet()
        for row in sorted(chance.sample(range(500), 60)):
            for column in chance.sample(range(800), 5):
                sheet.write(row, column, make_value(chance))
    rows = openpyxl.load_workbook(buffer, read_only=True).active.rows
    cells = [cell for row in rows for cell in row if cell.value is not None]
    expected = {
        (cell.row, cell.column): str(cell.value).lower() if cell.data_type == "b" else cell.value for cell in cells
    }
    parse = {"text": str, "number": float, "date": datetime.fromisoformat}
    found = xlsx.open_workbook(zipfile.ZipFile(buffer)).sheets["Sheet1"]().cells["row", "column", "text", "kind"].rows()
    assert {(row, column): parse[kind](text) for row, column, text, kind in found} == expected
