"""The user's own cells of a workbook come back as they went in."""

import io
import random
import struct
import zipfile
from datetime import datetime, time, timedelta
from decimal import Decimal

import openpyxl
import polars as pl
import pytest
import xlsxwriter
import xlwt
from builders import values
from odf import number, opendocument, style, table
from odf.text import P
from readers.saving import NAMES, ROW, WORKBOOKS, Formula, as_ods, as_xls, as_xlsx, swap
from stdnum import isin

import dsb_bulk
from dsb_bulk.readers.tables.number_formats import show_numbers, write_out_digits
from dsb_bulk.readers.tables.passthrough import pack_cells
from dsb_bulk.readers.tables.typed_cells import CELL_NUMBER, CELL_TEXT
from dsb_bulk.readers.workbooks import xls_formulas
from dsb_bulk.report.parquet import encode_parquet

#: What a cell holds, its format, and its text.
CELLS = [
    (123, "0000000", "0000123"),
    (-123, "00000", "-00123"),
    (123456, '"T"000\\-000', "T123-456"),
    (4.12345678901e17, "0", "412345678901000000"),
    (1.5e-7, "General", "0.00000015"),
    (-1250.5, "#,##0.00", "-1250.50"),
    (1250, "[$€-407]#,##0", "1250"),
    (1.23456, "0.00", "1.23456"),
    (12345, "0.00E+00", "12345"),
    (0.0425, "0.00%", "4.25%"),
    (0.07, "0%", "7%"),
    (1, "yyyy-mm-dd", "1900-01-01"),
    (59, "yyyy-mm-dd", "1900-02-28"),
    (60, "yyyy-mm-dd", "1900-02-29"),
    (61, "yyyy-mm-dd", "1900-03-01"),
    (51302, "dd/mm/yyyy", "2040-06-15"),
    (51302.75, "dd/mm/yyyy", "2040-06-15 18:00:00"),
    (34247 / 86400, "hh:mm", "09:30:47"),
    (0, "hh:mm", "00:00:00"),
    (1.5, "[h]:mm:ss", "36:00:00"),
    (True, "General", "true"),
    ("007", "@", "007"),
    (None, "General", None),
]


def save_with_formats(format, cells, date_1904=False):
    """A swap for each cell, which stands in a last column."""
    rows, buffer = [[*NAMES, "Mine"], *([*ROW, cell[0]] for cell in cells)], io.BytesIO()
    if format == "xls":
        book = xlwt.Workbook()
        book.dates_1904, sheet = date_1904, book.add_sheet("Trades")
        styles = [xlwt.easyxf(num_format_str=cell[1]) for cell in cells]
    else:
        book = xlsxwriter.Workbook(buffer, {"date_1904": date_1904})
        sheet = book.add_worksheet()
        styles = [book.add_format({"num_format": cell[1]}) for cell in cells]
    for row, contents in enumerate(rows):
        for column, value in enumerate(contents):
            sheet.write(row, column, value, *([styles[row - 1]] if row and column == len(ROW) else []))
    book.save(buffer) if format == "xls" else book.close()
    return buffer.getvalue()


def read_last_column(workbook):
    rows = openpyxl.load_workbook(workbook).active.iter_rows(min_row=2)
    return [(row[-1].value, row[-1].number_format) for row in rows]


@pytest.mark.parametrize("format", ["xlsx", "xls"])
def test_cells_keep_their_formats_in_xlsx_and_are_text_in_frames(read, tmp_path, format):
    result = read(save_with_formats(format, CELLS), out=tmp_path / "out", format="xlsx", batch_size=12)
    assert result.accepted["Mine"].to_list() == [text for *_, text in CELLS]
    expected = read_last_column(io.BytesIO(save_with_formats("xlsx", CELLS)))
    assert read_last_column(tmp_path / "out/accepted.xlsx") == expected


@pytest.mark.parametrize("format", ["xlsx", "xls"])
def test_days_from_1904_stay_the_same_days(read, tmp_path, format):
    cells = [(49840, "yyyy-mm-dd"), (0, "yyyy-mm-dd"), (0.25, "hh:mm"), (1.5, "[h]:mm"), (-0.25, "[h]:mm"), (7, "0")]
    result = read(save_with_formats(format, cells, date_1904=True), out=tmp_path / "out", format="xlsx")
    assert result.accepted["Mine"].to_list() == ["2040-06-15", "1904-01-01", "06:00:00", "36:00:00", "-06:00:00", "7"]
    written = [value for value, _ in read_last_column(tmp_path / "out/accepted.xlsx")]
    assert written == [datetime(2040, 6, 15), datetime(1904, 1, 1), time(6), timedelta(hours=36), "-06:00:00", 7]


def save_styled_ods(cells):
    """As LibreOffice does: the last column has a style, and a cell names one only if its own differs."""
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Trades")
    parts = {
        "padded": (number.NumberStyle, [number.Number(decimalplaces=0, minintegerdigits=7)]),
        "amount": (number.NumberStyle, [number.Number(decimalplaces=2, minintegerdigits=1, grouping="true")]),
        "day": (number.DateStyle, [number.Day(style="long"), number.Text(text="/"), number.Month(style="long")]),
    }
    for name, (kind, elements) in parts.items():
        book.styles.addElement(data_style := kind(name=f"N{name}"))
        for element in elements:
            data_style.addElement(element)
        book.automaticstyles.addElement(style.Style(name=name, family="table-cell", datastylename=f"N{name}"))
    sheet.addElement(table.TableColumn(numbercolumnsrepeated=len(ROW)))
    sheet.addElement(table.TableColumn(defaultcellstylename="padded"))
    for texts, last in [([*NAMES, "Mine"], None), *((ROW, cell) for cell in cells)]:
        sheet.addElement(row := table.TableRow())
        for text in texts:
            row.addElement(cell := table.TableCell(valuetype="string"))
            cell.addElement(P(text=str(text)))
        if last:
            row.addElement(table.TableCell(**last))
    book.spreadsheet.addElement(sheet)
    book.write(buffer := io.BytesIO())
    return buffer.getvalue()


def test_the_styles_of_an_ods_become_formats(read, tmp_path):
    cells = [
        {"valuetype": "float", "value": 123},
        {"valuetype": "float", "value": -1250.5, "stylename": "amount"},
        {"valuetype": "date", "datevalue": "2040-06-15", "stylename": "day"},
        {"valuetype": "date", "datevalue": "1900-01-01"},
        {"valuetype": "date", "datevalue": "1850-01-01"},
        {"valuetype": "time", "timevalue": "PT09H30M47S"},
        {"valuetype": "time", "timevalue": "PT36H00M00S"},
        {"valuetype": "boolean", "booleanvalue": "false"},
    ]
    result = read(save_styled_ods(cells), out=tmp_path / "out", format="xlsx")
    texts = ["0000123", "-1250.50", "2040-06-15", "1900-01-01", "1850-01-01", "09:30:47", "36:00:00", "false"]
    assert result.accepted["Mine"].to_list() == texts
    assert read_last_column(tmp_path / "out/accepted.xlsx") == [
        (123, "0000000"),
        (-1250.5, "#,##0.00"),
        (datetime(2040, 6, 15), "dd/mm"),
        (datetime(1900, 1, 1), "yyyy-mm-dd"),
        ("1850-01-01", "@"),
        (time(9, 30, 47), "hh:mm:ss"),
        (timedelta(hours=36), "[h]:mm:ss"),
        (False, "General"),
    ]


def test_the_format_of_an_attribute_does_not_change_its_value(read):
    book = openpyxl.load_workbook(io.BytesIO(as_xlsx([NAMES, swap(trade=5), swap(trade=6, level="none")])))
    for cell in (*book.active[2], *book.active[3]):
        cell.number_format = '"No. "000'
    book.save(buffer := io.BytesIO())
    result = read(buffer.getvalue())
    assert result.accepted["Trade", "price_multiplier", "term_of_contract_value"].row(0) == ("No. 005", "250", 10)
    assert result.rejected["Trade", "Price Multiplier"].rows() == [("No. 006", "250")]


@pytest.mark.parametrize("code", ["General", "0", "0000000", "#,##0.00", "0.0%", "0.00E+00", "# ??/??"])
def test_no_format_loses_a_digit(code):
    chance = random.Random(5)
    numbers = [chance.uniform(-1, 1) * 10.0 ** chance.randrange(-20, 25) for _ in range(300)]
    texts = show_numbers(write_out_digits(pl.Series(numbers)), code)
    scale = 100 if "%" in code else 1
    assert [float(Decimal(text.removesuffix("%")) / scale) for text in texts] == numbers
    assert not texts.str.contains("e").any()


def repack(content, rename=str, change=bytes):
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(rename(name), change(old.read(name)))
    return buffer.getvalue()


@pytest.mark.parametrize("save", [as_xlsx, as_ods])
def test_backslashes_in_the_names_of_members(read, save):
    assert values(read(repack(save([NAMES, ROW]), rename=lambda name: name.replace("/", "\\"))), "Trade") == "T1"


def test_a_line_break_from_windows_and_a_number_longer_than_a_float(read, tmp_path):
    def change(xml):
        return xml.replace(b"NOTE", b"a_x000D_\r\nb").replace(b">777<", b">1234567890123456789<")

    content = repack(as_xlsx([[*NAMES, "Mine"], [*swap(trade="NOTE"), 777]]), change=change)
    result = read(content, out=tmp_path / "out", format="xlsx")
    assert values(result, "Trade", "Mine") == ("a\r\nb", "1234567890123456789")
    assert read_last_column(tmp_path / "out/accepted.xlsx") == [("1234567890123456789", "@")]


def save_xls_with_empty_text(rows):
    """xlwt writes a blank cell for empty text, so it is given a text whose length is then set to 0."""
    content = as_xls(rows)
    assert content.count(b"\x01\x00\x00~") == 1
    return content.replace(b"\x01\x00\x00~", b"\x00\x00\x00~")


def test_empty_text_in_xls_is_empty_and_an_uncalculated_attribute_is_not(read):
    rows = [NAMES, swap(trade=Formula('=""')), swap(delivery_type=Formula("=A1")), swap(delivery_type="~")]
    result = read(save_xls_with_empty_text(rows))
    assert result.accepted["row", "Trade", "delivery_type"].rows() == [(2, None, "CASH"), (4, "T1", "PHYS")]
    assert result.rejected["row", "rule"].rows() == [(3, "cell.unreadable")]


def test_the_formulas_of_an_xls_that_excel_has_calculated_are_not_in_doubt():
    content = as_xls([["a", Formula('=""')]])
    assert xls_formulas.find_doubtful_formulas(content, 0) == {(0, 1)}
    # The record that says whether to keep a backup makes way for the one that Excel writes on calculating.
    calculated = content.replace(struct.pack("<HH", 0x0040, 2), struct.pack("<HH", 0x01C1, 2), 1)
    assert xls_formulas.find_doubtful_formulas(calculated, 0) == set()


def test_a_column_of_a_workbook_and_of_a_frame_is_text(tmp_path):
    (tmp_path / "a.xlsx").write_bytes(save_with_formats("xlsx", CELLS[:1]))
    (tmp_path / "b.ods").write_bytes(WORKBOOKS["ods"]([[*NAMES, "Other"], [*ROW, 2.5]]))
    frame = pl.DataFrame([[*ROW, 5]], [*NAMES, "Mine"], orient="row")
    dsb_bulk.check([tmp_path / "a.xlsx", tmp_path / "b.ods", frame], out=tmp_path / "out")
    accepted = pl.read_parquet(tmp_path / "out/accepted.parquet")
    assert accepted["Mine", "Other"].rows() == [("0000123", None), (None, "2.5"), ("5", None)]


def test_a_part_in_parquet_has_the_text_of_cells():
    cells = pack_cells(pl.DataFrame({CELL_TEXT: ["007", None], CELL_NUMBER: [7.0, None]}))
    assert pl.read_parquet(encode_parquet("accepted", cells.to_frame("Mine")))["Mine"].to_list() == ["007", None]


@pytest.mark.parametrize("command", ["check", "issue"])
def test_a_rejected_row_keeps_its_numbers_and_reads_back_with_them(tmp_path, command):
    book = openpyxl.load_workbook(io.BytesIO(as_xlsx([NAMES, swap(trade=5), swap(trade=6, delivery_type="none")])))
    book.active["A3"].number_format = "000"
    book.save(tmp_path / "book.xlsx")
    store = {"store": tmp_path / "s.duckdb"} if command == "issue" else {}
    result = getattr(dsb_bulk, command)(tmp_path / "book.xlsx", out=tmp_path / "out", format="xlsx", **store)
    assert (result.accepted["Trade"].to_list(), result.rejected["Trade"].to_list()) == (["5"], ["006"])
    rejected = openpyxl.load_workbook(tmp_path / "out/rejected.xlsx")
    row = {name.value: cell for name, cell in zip(*rejected.active.rows, strict=True)}
    assert (row["Trade"].value, row["Trade"].number_format) == (6, "000")
    row["Delivery Type"].value = "CASH"
    rejected.save(tmp_path / "mended.xlsx")
    assert dsb_bulk.check(tmp_path / "mended.xlsx").accepted["Trade"].to_list() == ["006"]


def test_a_migration_hands_back_the_numbers_of_the_workbook_that_it_reads(tmp_path):
    def migrate(identifier, amount):
        rows = [
            [*NAMES, "ISIN", "row", "*"],
            [*ROW, identifier, amount, datetime(2031, 2, 1)],
            [*ROW, "EZ0000000000", -amount, "soon"],
        ]
        (tmp_path / "book.xlsx").write_bytes(as_xlsx(rows))
        out = tmp_path / "out"
        dsb_bulk.migrate(tmp_path / "book.xlsx", store=tmp_path / "s.duckdb", out=out, format="xlsx", full=True)
        sheets = (openpyxl.load_workbook(out / f"{name}.xlsx").active for name in ("crosswalk", "rejected"))
        return [{row[-2:] for row in list(sheet.values)[1:] if row[-1]} for sheet in sheets]

    first, second = ("EZ" + body + isin.calc_check_digit("EZ" + body) for body in ("BCDFGHJK1", "BCDFGHJK2"))
    assert migrate(first, 1.5) == [{(1.5, datetime(2031, 2, 1))}, {(-1.5, "soon")}]
    # The first ISIN came in the same row of a file with the same name, and must not get the second one's amount.
    crosswalk, _ = migrate(second, 7)
    assert {amount for amount, _ in crosswalk} == {"1.5", 7}
