"""Tables as people and spreadsheets save them."""

import csv
import io
import json
from datetime import date, datetime

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from builders import (
    BOND,
    CONTRACT,
    ISIN,
    OPTION,
    OTHER_STOCK,
    STOCK,
    UPI,
    ez,
    multi_asset,
    qz,
    request,
    rules,
    source,
    swap_request,
    values,
)

import dsb_bulk
from dsb_bulk.report import writers

JSON = [
    swap_request(ExpiryDate="2040-06-15", PriceMultiplier=1.5),
    swap_request(ExpiryDate="2041-02-01", PriceMultiplier=1000, NotionalCurrency="USD", ReferenceRate="USD-SOFR"),
]
HEADERS = [*JSON[0]["Header"], *JSON[0]["Attributes"], "Trade"]
CELLS = [
    [*map(str, (*each["Header"].values(), *each["Attributes"].values())), trade]
    for each, trade in zip(JSON, ("Zoë", "N/A"), strict=True)
]


def text(headers=HEADERS, cells=CELLS, separator=",", **replaced):
    buffer = io.StringIO()
    rows = [
        [replaced[name][number] if name in replaced else cell for name, cell in zip(HEADERS, row, strict=True)]
        for number, row in enumerate(cells)
    ]
    csv.writer(buffer, delimiter=separator, lineterminator="\n").writerows([headers, *rows])
    return buffer.getvalue()


def spaced(name):
    return "".join(f" {each}" if each.isupper() else each for each in name).strip()


SAVED = {
    "clean": text(),
    "tabs": text(separator="\t"),
    "semicolons and decimal commas": text(separator=";", PriceMultiplier=["1,5", "1.000"]),
    "quoted decimal commas": text(PriceMultiplier=["1,5", "1000,0"]),
    "thousands separators": text(PriceMultiplier=["1.5", "1,000"]),
    "exponents": text(PriceMultiplier=["1.5E+00", "1e3"]),
    "sep line": "sep=;\n" + text(separator=";"),
    "title lines": "Swaps, as of today\n\n,,\n" + text(),
    "blank rows": text().replace("\n", "\n\n,,,\n"),
    "crlf": text().replace("\n", "\r\n"),
    "no final newline": text().rstrip(),
    "trailing separators": text().replace("N/A\n", "N/A,,\n"),
    "padding": text().replace(",", " ,\u00a0").replace("N/A\n", "N/A\n"),
    "index column": "".join(f"{number or ''},{line}\n" for number, line in enumerate(text().splitlines())),
    "titles": text([spaced(each) for each in HEADERS]),
    "snake case": text([spaced(each).replace(" ", "_").lower() if each != "Trade" else each for each in HEADERS]),
    "paths": text(
        [f"Header.{each}" for each in HEADERS[:4]] + [f"ATTRIBUTES_{each}" for each in HEADERS[4:-1]] + ["Trade"]
    ),
    "lower case": text(cells=[[*map(str.lower, row[:-1]), row[-1]] for row in CELLS]),
    "whole numbers with a point": text(ReferenceRateTermValue=["6.0", " 6 "]),
    "day first": text(ExpiryDate=["15/06/2040", "01/02/2041"]),
    "month first": text(ExpiryDate=["6/15/40", "2/1/41"]),
    "dots": text(ExpiryDate=["15.06.2040", "1.2.2041"]),
    "month names": text(ExpiryDate=["15-Jun-2040", "February 1, 2041"]),
    "year first": text(ExpiryDate=["20400615", "2041/02/01 00:00:00"]),
    "excel serials": text(ExpiryDate=["51302", "51533.0"]),
}
ENCODED = {name: text().encode(name) for name in ("utf-8-sig", "utf-16", "cp1252")}


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    path = tmp_path_factory.mktemp("json") / "requests.jsonl"
    path.write_text("\n".join(map(json.dumps, JSON)))
    return dsb_bulk.check(path).accepted["product_key"].to_list()


@pytest.fixture
def read(tmp_path):
    def check(content, **options):
        (tmp_path / "table.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
        return dsb_bulk.check(tmp_path / "table.txt", **options)

    return check


@pytest.mark.parametrize("form", SAVED | ENCODED)
def test_a_saved_form_gives_the_keys_of_the_json(read, keys, form):
    result = read((SAVED | ENCODED)[form], batch_size=1 if "first" in form or "commas" in form else None)
    assert result.rejected["rule", "attribute", "value"].rows() == []
    assert result.accepted["product_key"].to_list() == keys
    assert result.accepted["Trade"].str.strip_chars().to_list() == ["Zoë", "N/A"]


@pytest.mark.parametrize(
    ("content", "flag", "option", "expected"),
    [
        (
            text(ExpiryDate=["03/04/2040", "01/02/2041"]),
            "--date-order",
            {"date_order": "mdy"},
            (date(2040, 3, 4), "1.5"),
        ),
        (
            text(ExpiryDate=["13/04/2040", "01/13/2041"]),
            "--date-order",
            {"date_order": "dmy"},
            (date(2040, 4, 13), "1.5"),
        ),
        (text(PriceMultiplier=["1,500", "2"]), "--decimal", {"decimal": "point"}, (date(2040, 6, 15), "1500")),
        (
            text(separator=";", PriceMultiplier=["1.500", "2"]),
            "--decimal",
            {"decimal": "comma"},
            (date(2040, 6, 15), "1500"),
        ),
    ],
)
def test_what_the_data_cannot_tell_stops_the_run_and_names_the_flag(read, content, flag, option, expected):
    with pytest.raises(dsb_bulk.InputError, match=flag):
        read(content)
    assert read(content, **option).accepted["expiry_date", "price_multiplier"].row(0) == expected


@pytest.mark.parametrize("batch_size", [1, 2, None])
def test_ragged_rows_are_rejected_alone_and_lines_are_counted(read, batch_size):
    header, good, _ = text().splitlines()
    stem = good.removesuffix("Zoë")
    lines = [
        header,
        stem + '"two\nlines, ""quoted"""',
        "too,short",
        good + ",extra",
        stem + '"never closed',
        stem + '5" pipe',
        "",
        good,
    ]
    result = read("\n".join(lines) + "\n", batch_size=batch_size)
    assert result.accepted["row", "Trade"].rows() == [(2, 'two\nlines, "quoted"'), (7, '5" pipe'), (9, "Zoë")]
    assert result.rejected["row", "rule", "input"].rows() == [
        (4 + number, "row.ragged", line) for number, line in enumerate(lines[2:5])
    ]


def test_house_names_and_tables_without_a_product(read):
    content = "Ccy,Schedule,Delivery Type,Status,Delivery Typ\nEUR,Constant,CASH,live,x\n"
    options = {
        "product": "rates.swap.fixed_fixed",
        "level": "upi",
        "map": {"Ccy": "notional_currency", "schedule": "NotionalSchedule", "Status": ""},
    }
    result = read(content, **options)
    assert values(result, "short_name", "input_Status", "status") == ("NA/Swap Fxd Fxd EUR", "live", None)
    assert result.warnings["rule", "value", "suggestion"].rows() == [
        ("column.near_miss", "Delivery Typ", "delivery_type")
    ]
    with pytest.raises(dsb_bulk.InputError, match="Did you mean notional_currency"):
        read(content, map={"Ccy": "notional_curency"})


def test_a_column_that_the_product_lacks_or_that_comes_twice_is_a_fault(read):
    result = read(
        "product,level,notional_currency,notional_schedule,delivery_type,option_type,NotionalCurrency\nRates.Swap.Fixed_Fixed,UPI,EUR,Constant,CASH,CALL,\nRates.Swap.Fixed_Fixed,UPI,EUR,Constant,CASH,,USD\n"
    )
    assert result.rejected["rule", "attribute"].rows() == [
        ("template.unexpected", "option_type"),
        ("row.repeated_field", "notional_currency"),
    ]


def test_baskets_underliers_and_components_in_a_table(check):
    members = {"UnderlyingInstrumentISIN": [STOCK, OTHER_STOCK]}
    coal = {"BaseProduct": {"NRGY": {"COAL": {}}}, "ReturnorPayoutTrigger": "Total Return", "DeliveryType": "CASH"}
    nested = [
        request("Equity.Swap.Total_Return_Swap_Basket", ISIN, CONTRACT, NotionalCurrency="USD", Underlying=members),
        multi_asset(
            Equity={"ReturnorPayoutTrigger": "Price", "Underlying": members},
            Foreign_Exchange={"NotionalCurrency": "USD", "OtherNotionalCurrency": "EUR"},
        ),
        request("Commodities.Swap.Swap", UPI, coal | source("OTHER", "COMM")),
        request(
            "Credit.Swap.Total_Return_Swap",
            UPI,
            Underlying=source(BOND, "ISIN") | {"DebtSeniority": "SNDB"},
            DeliveryType="CASH",
        ),
        request(
            "Equity.Option.Non_Standard", UPI, OPTION, Underlying={"UnderlyingAssetType": "Basket"}, DeliveryType="CASH"
        ),
    ]
    isin, cash = (
        {"level": "ISIN", "expiry_date": "2040-06-15", "price_multiplier": "1"},
        {"level": "UPI", "delivery_type": "cash"},
    )
    flat = [
        isin | {"notional_currency": "USD", "underlying_instrument_isin": f"{OTHER_STOCK} | {STOCK}"},
        isin
        | {
            "delivery_type": "Cash",
            "equity_return_or_payout_trigger": "Price",
            "equity_underlying_instrument_isin": f'["{STOCK}", "{OTHER_STOCK}"]',
        }
        | {"foreign_exchange_notional_currency": "USD", "foreign_exchange_other_notional_currency": "EUR"},
        cash
        | {
            "base_product": "NRGY",
            "sub_product": "coal",
            "reference_rate": "OTHER",
            "return_or_payout_trigger": "Total Return",
        },
        cash | {"Underlier ID": BOND, "Underlier ID Source": "isin", "debt_seniority": "SNDB"},
        cash
        | OPTION
        | {"underlying_asset_type": "Basket", "underlier_characteristic": "Basket", "debt_seniority": "n/a"},
    ]
    products = [".".join(list(each["Header"].values())[:3]) for each in nested]
    result = dsb_bulk.check(pl.DataFrame(flat, infer_schema_length=None).with_columns(product=pl.Series(products)))
    assert result.rejected["row", "rule", "attribute"].rows() == []
    assert result.accepted["product_key"].equals(check(*nested).accepted["product_key"])


def test_a_wrong_commodity_class_is_one_fault():
    row = {
        "base_product": "NRGX",
        "sub_product": "COAL",
        "reference_rate": "OTHER",
        "return_or_payout_trigger": "Total Return",
        "delivery_type": "CASH",
    }
    result = dsb_bulk.check(
        pl.DataFrame([row, row | {"base_product": "NRGY", "sub_product": "GROS"}]),
        product="Commodities.Swap.Swap",
        level="UPI",
    )
    assert result.rejected["row", "attribute", "value"].rows() == [
        (1, "base_product", "NRGX"),
        (2, "sub_product", "GROS"),
    ]
    assert result.rejected["suggestion"][0] == "NRGY"


def test_frames_keep_their_types_and_their_own_columns(keys, tmp_path):
    frame = pl.DataFrame([each["Header"] | each["Attributes"] for each in JSON]).with_columns(
        pl.col("ExpiryDate").str.to_date(), trade=pl.Series([7, 8])
    )
    frame.write_parquet(tmp_path / "table.bin")
    pandas = frame.to_pandas().astype({"ReferenceRateTermValue": float, "NotionalCurrency": "category"})
    for data in (frame, frame.lazy(), frame.to_arrow(), pandas, pandas.set_index("trade"), tmp_path / "table.bin"):
        assert dsb_bulk.check(data).accepted["product_key", "trade"].rows() == list(zip(keys, (7, 8), strict=True))
    assert dsb_bulk.check(pl.DataFrame(JSON)).accepted["product_key"].to_list() == keys
    assert dsb_bulk.check(pd.json_normalize(JSON)).accepted["product_key"].to_list() == keys


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def typed(document, **changed):
    attributes = (
        document["Attributes"] | {"ExpiryDate": datetime.fromisoformat(document["Attributes"]["ExpiryDate"])} | changed
    )
    return [*document["Header"].values(), *attributes.values(), "NA"]


def test_a_workbook(tmp_path, keys):
    rows = [
        [],
        ["Swaps"],
        HEADERS,
        typed(JSON[0]),
        [],
        typed(JSON[1]),
        typed(JSON[0], PriceMultiplier=0.000000000123456),
        typed(JSON[0], DeliveryType="#N/A"),
    ]
    result = dsb_bulk.check(workbook(tmp_path / "book.dat", Notes=[["Read me"]], Swaps=rows))
    assert result.accepted["row", "product_key", "Trade"].rows()[:2] == [(4, keys[0], "NA"), (6, keys[1], "NA")]
    assert result.accepted["price_multiplier"][2] == "0.000000000123456"
    assert result.rejected["row", "attribute"].rows() == [(8, "delivery_type")]


def test_several_sheets_need_choosing(tmp_path, keys):
    path = workbook(tmp_path / "book.xlsx", Euro=[HEADERS, typed(JSON[0])], Dollar=[HEADERS, typed(JSON[1])])
    with pytest.raises(dsb_bulk.InputError, match="--sheet"):
        dsb_bulk.check(path)
    assert [values(dsb_bulk.check(path, sheet=each), "product_key") for each in ("euro", 2)] == keys


@pytest.mark.parametrize("format", files.FORMATS)
@pytest.mark.parametrize("kind", ["requests", "mixed"])
def test_generated_rows_read_back_with_the_same_keys(tmp_path, format, kind):
    dsb_bulk.sample(tmp_path / "rows.records", rows=700, faulty=0, kind=kind, seed=len(format))
    first = dsb_bulk.check(tmp_path / "rows.records", out=tmp_path, format=format)
    again = dsb_bulk.check(tmp_path / f"accepted.{format}")
    assert again.rejected["rule", "attribute", "value", "product"].rows() == []
    assert again.accepted.drop("file", "row").equals(first.accepted.drop("file", "row"))
    assert rules(again.warnings) == rules(first.warnings)


FORMULAS = ["=1+1", "+44 20", "-5", "@SUM(A1)", "'=already", "plain"]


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
    monkeypatch.setattr(writers, "SHEET_ROWS", 2)
    dsb_bulk.check(jsonl(*JSON * 2, JSON[0]), out=tmp_path, format="xlsx")
    assert openpyxl.load_workbook(tmp_path / "accepted.xlsx").sheetnames == ["accepted", "accepted (2)", "accepted (3)"]
    assert dsb_bulk.check(tmp_path / "accepted.xlsx").accepted.height == 5
    with pytest.raises(dsb_bulk.InputError, match="longer than an Excel cell"):
        dsb_bulk.check(jsonl(swap_request(Note="x" * 40_000)), out=tmp_path / "long", format="xlsx")
    assert list((tmp_path / "long").iterdir()) == []


def test_rejects_are_fixed_in_excel_and_resubmitted(tmp_path, jsonl, keys):
    (tmp_path / "table.csv").write_text(text(NotionalCurrency=["EUX", "USD"], DeliveryType=["PHYZ", "PHYS"]))
    dsb_bulk.check(
        [tmp_path / "table.csv", jsonl(JSON[1] | {"Attributes": JSON[1]["Attributes"] | {"NotionalCurrency": "EUX"}})],
        out=tmp_path,
        format="xlsx",
    )
    book = openpyxl.load_workbook(tmp_path / "rejected.xlsx")
    assert book.active.max_row == 4
    for cell in (cell for row in book.active.rows for cell in row if isinstance(cell.value, str)):
        cell.value = cell.value.replace("EUX", "USD" if "Header" in cell.value else "EUR").replace("PHYZ", "PHYS")
    book.save(tmp_path / "fixed.xlsx")
    result = dsb_bulk.check(tmp_path / "fixed.xlsx")
    assert (result.accepted["product_key", "Trade"].rows(), result.ok) == ([(keys[0], "Zoë"), (keys[1], None)], True)


def test_a_table_of_records_is_migrated_with_its_own_columns(store):
    table = pl.DataFrame([each["Header"] | each["Attributes"] for each in JSON]).drop("Level")
    table = table.with_columns(
        ISIN=pl.Series([ez(1).lower(), ez(2)]), UPI=pl.Series([qz(1), None]), Book=pl.Series(["a'; DROP", "b"])
    )
    crosswalk = dsb_bulk.migrate(table, store=store).crosswalk
    assert crosswalk["isin", "outcome", "Book"].rows() == [(ez(1), "declared", "a'; DROP"), (ez(2), "provisional", "b")]
    exported = json.loads(dsb_bulk.export(store, format="jsonl", origin="dsb")["json"][0])
    assert (exported["Attributes"], exported["ISIN"]["Parents"]) == (JSON[0]["Attributes"], {"UPI": qz(1)})


@pytest.mark.parametrize(
    "cells",
    [(b"\xeb", "é".encode()), ("é".encode(), b"\xeb"), ("Москва".encode("cp1251"), b"x")],
    ids=["stray byte first", "stray byte last", "cyrillic"],
)
def test_text_that_would_be_garbled_is_refused(tmp_path, cells):
    (path := tmp_path / "t.csv").write_bytes(b"Desk,NotionalCurrency\n%s,EUR\n%s,EUR\n" % cells)
    with pytest.raises(dsb_bulk.InputError, match="neither UTF-8 nor Windows-1252"):
        dsb_bulk.check(path)


def test_own_columns_keep_their_types_in_parquet(tmp_path):
    own = pl.DataFrame(
        {
            "desk": pl.Series(["Rates"], dtype=pl.Categorical),
            "tags": [["a", None]],
            "booked": pl.Series([datetime(2026, 3, 29, 1)], dtype=pl.Datetime("ns", "Europe/Paris")),
            "blob": [b"\xff"],
            "huge": pl.Series([2**100], dtype=pl.Int128),
        }
    )
    forward = {"product": "Foreign_Exchange.Forward.Forward", "level": "UPI", "delivery_type": "PHYS"}
    forward |= {"notional_currency": "EUR", "other_notional_currency": "USD", "underlying_asset_type": "Spot"}
    table = own.hstack(pl.DataFrame(forward | {"return_or_payout_trigger": "Forward price of underlying instrument"}))
    dsb_bulk.check(table, out=tmp_path)
    written = pl.read_parquet(tmp_path / "accepted.parquet")[own.columns]
    assert written.schema == own.with_columns(huge=pl.lit("")).schema
    assert written.rows() == own.with_columns(huge=pl.lit(str(2**100))).rows()
    assert pq.read_schema(tmp_path / "accepted.parquet").field("product_key").type == pa.large_string()
