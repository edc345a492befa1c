"""A cell that cannot be read rejects its row with one finding, and never gets a default."""

import io
import json

import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from readers.saving import (
    CELLS,
    HEADERS,
    NAMES,
    ROW,
    SWAP,
    Error,
    Formula,
    Merge,
    as_csv,
    as_lines,
    as_ods,
    as_xlsx,
    swap,
)

import dsb_bulk


def findings(result):
    assert set(result.rejected["rule"]) == {"cell.unreadable"}
    causes = result.rejected["message"].str.strip_prefix("The cell cannot be read: it ").str.strip_suffix(".")
    return result.rejected.select("row", "attribute", "value", causes).rows()


def test_a_merged_cell_costs_the_rows_that_it_covers(read, save_workbook):
    merged = swap(trade=Merge("T1", rows=3), delivery_type=Merge("CASH", rows=2))
    result = read(save_workbook([NAMES, merged, swap(trade=None, delivery_type=None), swap(trade=None)]))
    assert findings(result) == [(3, "delivery_type", "CASH", "is merged with another cell")]
    assert result.accepted["row", "Trade"].rows() == [(2, "T1"), (4, "T1")]


def test_an_error_costs_its_row_unless_it_is_in_the_users_own_column(read, save_workbook):
    rows = [NAMES, swap(price_multiplier=Error("#REF!")), swap(trade=Error("#DIV/0!"))]
    result = read(save_workbook(rows))
    assert findings(result) == [(2, "price_multiplier", "#REF!", "holds an error value")]
    assert result.accepted["row", "Trade"].rows() == [(3, "#DIV/0!")]


@pytest.mark.parametrize("save", [as_xlsx, as_ods])
def test_a_formula_without_a_result_is_not_empty(read, save):
    result = read(save([NAMES, swap(delivery_type=Formula('=IF(A1>"","CASH")')), ROW]))
    cause = "holds a formula that has not been calculated"
    assert findings(result) == [(2, "delivery_type", '=IF(A1>"","CASH")', cause)]


def test_results_of_formulas_are_read_but_not_the_zero_that_stands_for_none(read):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([NAMES, ROW, ROW, ROW, ROW]):
            sheet.write_row(number, 0, row)
        sheet.write_formula("I2", "=3*7", None, 21)
        sheet.write_formula("J2", '=UPPER("cash")', None, "CASH")
        sheet.write_formula("I3", "=3*7")
        sheet.write_array_formula("I4:I5", "{=F4:F5}")
    result = read(buffer.getvalue())
    assert result.accepted["price_multiplier", "delivery_type"].rows() == [("21", "CASH")]
    assert [each[:3] for each in findings(result)] == [
        (row, "price_multiplier", text) for row, text in ((3, "=3*7"), (4, "=F4:F5"), (5, "=F4:F5"))
    ]


def test_what_a_spreadsheet_leaves_in_csv_is_not_a_name(read):
    """A rate that we do not list would be accepted with a warning."""
    typed = ["#N/A", "#NV", "#WERT!", "#N/A Field Not Applicable", "Err:502", "####", "=B7", '"']
    rows = [
        [each if name == "ReferenceRate" else cell for name, cell in zip(HEADERS, CELLS[0], strict=True)]
        for each in typed
    ]
    assert [each[1:3] for each in findings(read(as_csv([HEADERS, *rows])))] == [
        ("reference_rate", each) for each in typed
    ]


def test_a_list_or_an_object_in_flat_json_is_not_one_value(read):
    typed = [[250], [], [None], {"value": 2.5}, {}]
    result = read(as_lines(SWAP | {"Price Multiplier": each} for each in typed))
    assert [json.loads(value) for _, _, value, _ in findings(result)] == typed


def test_a_list_or_a_struct_in_a_frame_is_not_one_value():
    frames = [pl.DataFrame([SWAP | {"Delivery Type": each}]) for each in (["CASH"], [None], {"code": "CASH"})]
    frames.append(pd.DataFrame([SWAP, SWAP | {"Delivery Type": ["CASH"]}]))
    result = dsb_bulk.check(frames)
    assert [each[2] for each in findings(result)] == ['["CASH"]', "[null]", '{"code":"CASH"}', "['CASH']"]
    assert result.accepted["delivery_type"].to_list() == ["CASH"]


@pytest.mark.parametrize("format", ["csv", "xlsx", "parquet"])
def test_it_stays_unreadable_when_rejected_comes_back_unedited(read, tmp_path, format):
    rows = [NAMES, swap(price_multiplier=Formula("=5*50")), swap(delivery_type=Error("#SPILL!"))]
    first = read(as_xlsx(rows), out=tmp_path / "out", format=format)
    again = dsb_bulk.check(tmp_path / f"out/rejected.{format}")
    assert [each[1:] for each in findings(again)] == [each[1:] for each in findings(first)]
