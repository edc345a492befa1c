"""The user's columns in each format of output."""

import csv
import io
import json
import tempfile
from datetime import datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import openpyxl
import polars as pl
import pytest
from builders import (
    swap_request,
)
from readers.saving import (
    JSON,
    NAMES,
    ROW,
    SWAP,
    as_xlsx,
    swap,
)

import dsb_bulk
from dsb_bulk.report import workbooks, writers

FORMULAS = ["=1+1", "+44 20", "-5+A1", "@SUM(A1)", "'=already", "plain"]


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_a_users_formula_stays_text_and_reads_back(tmp_path, format):
    frame = pl.DataFrame([JSON[0]["Header"] | JSON[0]["Attributes"] | {"=note": each} for each in FORMULAS])
    dsb_bulk.check(frame, out=tmp_path, format=format)
    path = tmp_path / f"accepted.{format}"
    if format == "csv":
        assert not any(
            cell.startswith(tuple("=+-@")) for row in csv.reader(io.StringIO(path.read_text())) for cell in row
        )
    else:
        assert {row[-1].data_type for row in openpyxl.load_workbook(path).active.rows} == {"s"}
    assert dsb_bulk.check(path).accepted["=note"].to_list() == FORMULAS


def test_a_result_too_long_for_a_sheet_is_split_and_a_cell_too_long_refused(tmp_path, monkeypatch, jsonl):
    monkeypatch.setattr(workbooks, "SHEET_ROWS", 2)
    dsb_bulk.check(jsonl(*JSON * 2, JSON[0]), out=tmp_path, format="xlsx")
    assert openpyxl.load_workbook(tmp_path / "accepted.xlsx").sheetnames == ["accepted", "accepted (2)", "accepted (3)"]
    assert dsb_bulk.check(tmp_path / "accepted.xlsx").accepted.height == 5
    with pytest.raises(dsb_bulk.InputError, match="longer than an Excel cell"):
        dsb_bulk.check(jsonl(swap_request(Note="x" * 40_000)), out=tmp_path / "long", format="xlsx")
    assert list((tmp_path / "long").iterdir()) == []


PASSTHROUGH = {
    "desk": pl.Series(["=1+1"], dtype=pl.Categorical),
    "enum": pl.Series(["@x"], dtype=pl.Enum(["@x"])),
    "tags": [["=a", "b"]],
    "record": [{"a": 1}],
    "object": pl.Series([Decimal("-1.5")], dtype=pl.Object),
    "long": [-(10**18) - 1],
    "short": [-(10**14)],
    "exact": [Decimal("0.12345678901234567890")],
    "float": [0.1 + 0.2],
    "zoned": pl.Series([datetime(2026, 1, 5, 19, tzinfo=ZoneInfo("America/New_York"))]),
    "lasted": [timedelta(hours=1)],
    "bytes": [b"\xff"],
    "markup": ["<r><t>a</t></r>"],
}
AS_TEXT = {
    "desk": "=1+1",
    "enum": "@x",
    "tags": '["=a","b"]',
    "record": '{"a":1}',
    "object": "-1.5",
    "long": "-1000000000000000001",
    "short": "-100000000000000",
    "exact": "0.12345678901234567890",
    "float": "0.30000000000000004",
    "zoned": "2026-01-05T19:00:00-05:00",
    "lasted": "PT1H",
    "bytes": "ff",
    "markup": "<r><t>a</t></r>",
}


def write(tmp_path, format):
    dsb_bulk.check(pl.DataFrame([SWAP]).hstack(pl.DataFrame(PASSTHROUGH)), out=tmp_path, format=format)
    return tmp_path / f"accepted.{format}"


def test_csv_holds_every_type_and_guards_all_text(tmp_path):
    (row,) = csv.DictReader(io.StringIO(write(tmp_path, "csv").read_text()))
    assert {name: row[name] for name in PASSTHROUGH} == AS_TEXT | {"desk": "'=1+1", "enum": "'@x"}


def test_xlsx_has_as_text_what_a_number_cannot_hold(tmp_path):
    header, cells = openpyxl.load_workbook(write(tmp_path, "xlsx")).active.rows
    row = {name.value: cell.value for name, cell in zip(header, cells, strict=True) if name.value in PASSTHROUGH}
    assert row == AS_TEXT | {"short": -(10**14), "float": 0.1 + 0.2}
    assert "f" not in {cell.data_type for cell in cells}


def test_json_lines_and_parquet_hold_every_type(tmp_path):
    for row in (
        json.loads(write(tmp_path, "jsonl").read_text()),
        pl.read_parquet(write(tmp_path, "parquet")).row(0, named=True),
    ):
        assert [row[name] for name in ("tags", "record", "long", "object")] == [
            ["=a", "b"],
            {"a": 1},
            -(10**18) - 1,
            "-1.5",
        ]


def test_a_formula_typed_for_a_decimal_is_guarded_and_a_negative_number_is_not():
    frame = pl.DataFrame({"strike_price": ["-1.5", "-1+cmd()", "=1"]})
    assert writers.escape_formulas(frame)["strike_price"].to_list() == ["-1.5", "'-1+cmd()", "'=1"]


def test_a_plain_negative_number_in_any_column_gets_no_apostrophe():
    numbers = ["-5", "-1250.50", "-1.250,50", "-.5", "-1e-05", "-4.25%"]
    others = ["-", "-.", "-1+1", "-1-1", "-A1", "-e1", "-1e", "--1", "+1", "-1\n=1", "-1,A1", "'-1", "-inf"]
    guarded = writers.escape_formulas(pl.DataFrame({"-100": numbers + others}))
    assert guarded["-100"].to_list() == numbers + ["'" + each for each in others]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({f"c{place}": [1] for place in range(16_385)}, "has 16,385 columns, and an Excel sheet holds 16,384"),
        ({"x" * 32_768: [1]}, "the header of column 1 is longer"),
        ({"note": ["", "😀" * 16_384]}, r"note \(row 3\) is longer"),
        ({"file": ["a.csv"], "row": [7], "tags": [["x" * 32_767]]}, r"tags \(a.csv, row 7\) is longer"),
    ],
    ids=["columns", "header", "emoji", "list"],
)
def test_what_a_sheet_would_cut_is_refused_and_leaves_no_file(tmp_path, monkeypatch, columns, cause):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    frames = [pl.DataFrame({"first": [1]}), pl.DataFrame(columns)]
    with pytest.raises(dsb_bulk.InputError, match=cause):
        workbooks.write_xlsx(io.BytesIO(), "answers", iter(frames))
    assert list(tmp_path.iterdir()) == []


def test_the_longest_text_that_a_cell_holds_is_written():
    workbooks.write_xlsx(file := io.BytesIO(), "answers", iter([pl.DataFrame({"note": ["é" * 32_767]})]))
    assert openpyxl.load_workbook(file).active["A2"].value == "é" * 32_767


def test_a_workbooks_column_may_have_a_name_that_polars_takes_for_a_pattern(tmp_path):
    rows = [[*NAMES, "*", "^a.*$"], [*ROW, 1, 2], [*swap(delivery_type="none"), 3, 4]]
    (tmp_path / "book.xlsx").write_bytes(as_xlsx(rows))
    result = dsb_bulk.check(tmp_path / "book.xlsx", out=tmp_path / "out", format="xlsx")
    assert (result.accepted.row(0)[-2:], result.rejected.row(0)[-2:]) == (("1", "2"), ("3", "4"))
    _, cells = openpyxl.load_workbook(tmp_path / "out/accepted.xlsx").active.values
    assert cells[-2:] == (1, 2)
