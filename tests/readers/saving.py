"""One small table, and the ways in which people save it."""

import csv
import io
import json
from datetime import date, datetime
from typing import Any, NamedTuple

import openpyxl
import xlwt
from builders import swap_request
from odf import opendocument, table
from odf import text as odf_text

JSON = [
    swap_request(ExpiryDate="2040-06-15", PriceMultiplier=1.5),
    swap_request(ExpiryDate="2041-02-01", PriceMultiplier=1000, NotionalCurrency="USD", ReferenceRate="USD-SOFR"),
]
HEADERS = [*JSON[0]["Header"], *JSON[0]["Attributes"], "Trade"]
CELLS = [
    [*map(str, (*each["Header"].values(), *each["Attributes"].values())), trade]
    for each, trade in zip(JSON, ("Zoë", "N/A"), strict=True)
]
#: Its last two cells are not the defaults, PHYS and 1, so it shows if either is taken for empty.
SWAP = {
    "Trade": "T1",
    "Product": "Rates.Swap.Fixed_Fixed",
    "Level": "ISIN",
    "Notional Currency": "EUR",
    "Expiry Date": "2040-06-15",
    "Term of Contract Value": 10,
    "Term of Contract Unit": "YEAR",
    "Notional Schedule": "Constant",
    "Price Multiplier": 250,
    "Delivery Type": "CASH",
}
NAMES, ROW = list(SWAP), list(SWAP.values())
EXPIRY = date(2040, 6, 15)


def text(headers=HEADERS, cells=CELLS, separator=",", **replaced):
    rows = [
        [replaced[name][number] if name in replaced else cell for name, cell in zip(HEADERS, row, strict=True)]
        for number, row in enumerate(cells)
    ]
    return as_csv([headers, *rows], delimiter=separator)


def as_csv(rows, lineterminator="\n", **dialect):
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator=lineterminator, **dialect).writerows(rows)
    return buffer.getvalue()


def as_lines(records):
    return "".join(json.dumps(each, default=str) + "\n" for each in records)


def swap(**cells):
    """The row, with cells changed by the names of our columns."""
    return [cells.get(name.lower().replace(" ", "_"), value) for name, value in SWAP.items()]


class Percentage(NamedTuple):
    stored: float


class Formula(NamedTuple):
    """One that has never been calculated."""

    text: str


class Error(NamedTuple):
    text: str


class Merge(NamedTuple):
    """In the first cell of a range. The others are None."""

    value: Any
    rows: int = 1
    columns: int = 1


def _cells(rows):
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            if cell is not None:
                yield row, column, *(cell if isinstance(cell, Merge) else (cell, 1, 1))


def as_xlsx(rows, epoch=1900):
    book = openpyxl.Workbook()
    book.epoch = datetime(1904, 1, 1) if epoch == 1904 else book.epoch
    for row, column, value, height, width in _cells(rows):
        cell = book.active.cell(row + 1, column + 1, value[0] if isinstance(value, tuple) else value)
        if isinstance(value, Percentage):
            cell.number_format = "0.0%"
        if isinstance(value, Error):
            cell.data_type = "e"
        if height * width > 1:
            book.active.merge_cells(None, row + 1, column + 1, row + height, column + width)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def _ods_cell(value):
    if isinstance(value, Formula):
        return table.TableCell(formula=f"of:{value.text}")
    if isinstance(value, Error):
        cell, value = table.TableCell(formula="of:=NA()", valuetype="float", value=0), value.text
    elif isinstance(value, Percentage):
        cell = table.TableCell(valuetype="percentage", value=value.stored)
    elif isinstance(value, date):
        cell = table.TableCell(valuetype="date", datevalue=value.isoformat())
    elif isinstance(value, int | float):
        cell = table.TableCell(valuetype="float", value=value)
    else:
        cell = table.TableCell(valuetype="string")
    for line in str(value).split("\n"):
        cell.addElement(odf_text.P(text=line))
    return cell


def as_ods(rows, epoch=1900):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Trades")
    if epoch == 1904:
        book.spreadsheet.addElement(settings := table.CalculationSettings())
        settings.addElement(table.NullDate(datevalue="1904-01-01"))
    for cells in rows:
        sheet.addElement(row := table.TableRow())
        for value in cells:
            merge = value if isinstance(value, Merge) else Merge(value)
            row.addElement(cell := table.CoveredTableCell() if value is None else _ods_cell(merge.value))
            if merge.rows * merge.columns > 1:
                cell.setAttribute("numberrowsspanned", merge.rows)
                cell.setAttribute("numbercolumnsspanned", merge.columns)
    book.spreadsheet.addElement(sheet)
    book.write(buffer := io.BytesIO())
    return buffer.getvalue()


def as_xls(rows, epoch=1900):
    book = xlwt.Workbook()
    book.dates_1904 = epoch == 1904
    sheet = book.add_sheet("Trades")
    for row, column, value, height, width in _cells(rows):
        shown = "0%" if isinstance(value, Percentage) else "dd/mm/yyyy" if isinstance(value, date) else "General"
        style = xlwt.easyxf(num_format_str=shown)
        if isinstance(value, Error):
            sheet.row(row).set_cell_error(column, {"#N/A": 0x2A}.get(value.text, value.text))
            continue
        plain = xlwt.Formula(value.text[1:]) if isinstance(value, Formula) else value
        plain = plain.stored if isinstance(plain, Percentage) else plain
        if height * width > 1:
            sheet.write_merge(row, row + height - 1, column, column + width - 1, plain, style)
        else:
            sheet.write(row, column, plain, style)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


WORKBOOKS = {"xlsx": as_xlsx, "ods": as_ods, "xls": as_xls}
