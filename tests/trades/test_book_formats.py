"""`lookup`: the books that it reads, and how it gives them back."""

import json
import zipfile
from datetime import date
from pathlib import Path

import openpyxl
import pandas as pd
import polars as pl
import pytest
from builders import STOCK, swap_isin, swap_upi
from trades.stock import ABSENT_ISIN, FORWARD, GBP_UPI, SWAP, SWAP_UPI

import dsb_bulk


@pytest.fixture
def lookup(stocked, tmp_path):
    def call(text, **options):
        (tmp_path / "book.csv").write_text(text, "utf-8")
        return dsb_bulk.lookup(tmp_path / "book.csv", store=stocked, **options).answers

    return call


def test_own_columns_come_back_as_typed_even_where_they_clash(lookup):
    answers = lookup(f"Status;row;UPI;ISIN;Amount\nlive;007;old; {SWAP.lower()};1,50\nlive;007;old;{SWAP};=1+1\n")
    assert answers.columns[:6] == ["input_Status", "input_row", "input_UPI", "ISIN", "Amount", "identifier"]
    assert answers["input_row", "ISIN", "Amount", "upi", "row"].rows() == [
        ("007", f" {SWAP.lower()}", "1,50", SWAP_UPI, 2),
        ("007", SWAP, "=1+1", SWAP_UPI, 3),
    ]


@pytest.mark.parametrize(
    ("text", "mapping", "identifiers"),
    [
        (f"{SWAP[:-1]}\n\n{SWAP}", {}, [SWAP[:-1], SWAP]),
        (f"\ufeff{STOCK}\r\n{SWAP}\r\n", {}, [STOCK, SWAP]),
        (f"T1,{SWAP}\nT2,{FORWARD}\n", {}, [SWAP, FORWARD]),
        (f"Book of Monday\n\nDeal,ISIN\nT1,{SWAP}\n", {}, [SWAP]),
        (f"ISIN,UPI\n{SWAP},{GBP_UPI}\n,{GBP_UPI}\n{STOCK},{GBP_UPI}\n", {}, [SWAP, GBP_UPI, GBP_UPI]),
        (f"Identifier,ISIN\nT1,{SWAP}\n{GBP_UPI},\nT3,\n", {}, [SWAP, GBP_UPI, None]),
        (f"ISIN,Hedge\n{FORWARD},{SWAP}\n{FORWARD},\n", {"Hedge": "identifier"}, [SWAP, None]),
        (f"ISIN,UPI,Hedge\n{FORWARD},{GBP_UPI},\n", {"Hedge": "identifier"}, [None]),
        (f"ISIN,Hedge\n{FORWARD},{GBP_UPI}\n", {"Hedge": "upi"}, [GBP_UPI]),
        (f"Kind,Code\nISIN,{SWAP}\n", {"Code": "identifier"}, [SWAP]),
        (f'{{"deal": 1, "isin": "{SWAP}"}}\n', {}, [SWAP]),
        (f"{json.dumps(swap_isin(1))}\n{json.dumps(swap_upi(2, DeliveryType='X'))}\n", {}, [SWAP, GBP_UPI]),
    ],
)
def test_the_identifier_is_found(lookup, text, mapping, identifiers):
    assert lookup(text, map=mapping)["identifier"].to_list() == identifiers


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"Deal,Code\nT1,{SWAP}\n", "--map COLUMN=identifier"),
        (f"Kind,Code\nISIN,{SWAP}\nISIN,{FORWARD}\n", "--map COLUMN=identifier"),
        (f"ISIN,isin\n{SWAP},{FORWARD}\n", "all name the product"),
        ("Deal,ISIN\n", "is empty"),
    ],
)
def test_a_book_that_would_be_misread_is_refused(lookup, text, cause):
    with pytest.raises(dsb_bulk.InputError, match=f"book.csv: .*{cause}"):
        lookup(text)


def test_a_ragged_row_keeps_its_place_and_its_text(lookup):
    answers = lookup(f"Deal,ISIN\nT1,a,{SWAP}\nT2,{SWAP}\n")
    assert answers["row", "outcome"].rows() == [(2, "invalid"), (3, "matched")]
    assert answers["reason"][0].endswith(f"T1,a,{SWAP}")


def test_frames_keep_their_types_and_order_in_any_batch_size(stocked):
    book = pl.DataFrame({"ISIN": [SWAP, ABSENT_ISIN, SWAP_UPI] * 5, "day": date(2026, 1, 5), "deal": range(15)})
    answers = dsb_bulk.lookup(book, store=stocked, batch_size=4).answers
    assert answers[book.columns].equals(book)
    assert answers["upi"].to_list() == [SWAP_UPI, None, SWAP_UPI] * 5
    assert dsb_bulk.lookup(book.clear(), store=stocked).answers.schema == answers.schema
    for given in (SWAP, pl.Series([SWAP]), pd.Series([SWAP]), pd.DataFrame({"isin": [SWAP]})):
        assert dsb_bulk.lookup(given, store=stocked).answers["upi"].to_list() == [SWAP_UPI]


def test_the_files_of_an_archive_share_one_table(stocked, tmp_path):
    with zipfile.ZipFile(tmp_path / "books.zip", "w") as archive:
        archive.writestr("a.csv", f"Deal,ISIN\nT1,{SWAP}\n")
        archive.writestr("b.csv", f"ISIN,Desk\n{FORWARD},FX\n")
    answers = dsb_bulk.lookup(tmp_path / "books.zip", store=stocked).answers
    assert answers["Deal", "ISIN", "Desk", "row"].rows() == [("T1", SWAP, None, 2), (None, FORWARD, "FX", 2)]
    assert [Path(name).name for name in answers["file"]] == ["a.csv", "b.csv"]


def test_printing(run, stocked):
    status, printed, errors = run("lookup", SWAP, ABSENT_ISIN, "--store", stocked)
    assert (status, errors, printed.splitlines()[1].split()[:2]) == (0, "", [SWAP, SWAP_UPI])
    status, printed, errors = run("lookup", SWAP, ABSENT_ISIN, "--store", stocked, "--json", "--max-unanswered", 0)
    assert (status, [row["upi"] for row in json.loads(printed)]) == (1, [SWAP_UPI, None])
    assert "--max-unanswered 0" in errors
    assert pl.read_csv(run("lookup", SWAP, "--store", stocked, "--format", "csv")[1].encode())["upi"][0] == SWAP_UPI
    assert run("lookup", SWAP, "--store", stocked, "--format", "xlsx")[0] == 2
    assert "no such file" in run("lookup", SWAP, "book.csv", "--store", stocked)[2]
    assert list(Path().iterdir()) == []


def test_a_sheet_to_send_on_and_a_store_as_it_was(run, stocked):
    Path("book.csv").write_text(f"Deal,ISIN\n=cmd(),{SWAP}\n007,{FORWARD}\n")
    before = stocked.read_bytes()
    assert run("lookup", "book.csv", "--store", stocked, "--out", "out", "--format", "xlsx")[0] == 0
    assert {path.name for path in Path("out").iterdir()} == {"answers.xlsx", "summary.json", "report.html"}
    header, first, second = openpyxl.load_workbook("out/answers.xlsx").active.iter_rows(max_col=4)
    assert [cell.value for cell in (*header, *second)] == [
        "Deal",
        "ISIN",
        "identifier",
        "upi",
        "007",
        FORWARD,
        FORWARD,
        None,
    ]
    assert (first[0].value, first[0].data_type, first[3].value) == ("=cmd()", "s", SWAP_UPI)
    assert stocked.read_bytes() == before


def test_a_workbooks_numbers_stay_numbers_in_answers_and_verdicts(stocked, tmp_path):
    book = openpyxl.Workbook()
    for row in ["Trade", "ISIN", "Notional Currency", "MTM"], [123, SWAP, "JPY", -1250.5], [" T2", SWAP, None, "n/a"]:
        book.active.append(row)
    book.active["A2"].number_format = "0000000"
    book.save(path := tmp_path / "book.xlsx")
    answers = dsb_bulk.lookup(path, store=stocked, out=tmp_path / "lookup", format="xlsx", batch_size=1).answers
    assert answers["Trade", "MTM"].rows() == [("0000123", "-1250.5"), (" T2", "n/a")]
    written = openpyxl.load_workbook(tmp_path / "lookup/answers.xlsx").active
    assert [written[name].value for name in ("A2", "D2", "A3", "D3")] == [123, -1250.5, " T2", "n/a"]

    others = pl.DataFrame({"Trade": ["T3"], "ISIN": [SWAP], "Notional Currency": ["JPY"]})
    result = dsb_bulk.verify([path, others], store=stocked, out=tmp_path / "verify", format="xlsx")
    assert result.verdicts["trade"].to_list() == ["0000123", "T2", "T3"]
    assert result.findings["trade"].to_list() == ["0000123", "T3"]
    for name in ("verdicts", "findings"):
        cell = openpyxl.load_workbook(tmp_path / f"verify/{name}.xlsx").active["C2"]
        assert (cell.value, cell.number_format) == (123, "0000000")
