"""Our own outputs, handed in again."""

import openpyxl
import polars as pl
import pytest
from builders import ez, rules
from readers.saving import JSON, NAMES, as_csv, as_xlsx, swap, text

import dsb_bulk
from dsb_bulk.readers.tables.column_roles import FINDING_COLUMNS
from dsb_bulk.report import writers


@pytest.fixture(scope="module", params=["requests", "mixed"])
def generated(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("sample") / "rows.records"
    dsb_bulk.sample(path, rows=700, faulty=0, kind=request.param, seed=4)
    return path


@pytest.mark.parametrize("format", writers.FORMATS)
def test_generated_rows_read_back_with_the_same_keys(tmp_path, generated, format):
    first = dsb_bulk.check(generated, out=tmp_path, format=format)
    again = dsb_bulk.check(tmp_path / f"accepted.{format}")
    assert again.rejected["rule", "attribute", "value", "product"].rows() == []
    assert again.accepted.drop("file", "row").equals(first.accepted.drop("file", "row"))
    assert rules(again.warnings) == rules(first.warnings)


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


def test_rejected_reads_back_with_a_column_of_a_later_release(read):
    headers, row = [*NAMES, "ISIN", "TemplateVersion", "Attributes.CallStyle"], [*swap(level="ISN"), ez(1), "9", "BERM"]
    corrected = read(as_csv([headers, row])).rejected.with_columns(Level=pl.lit("ISIN"))
    assert dsb_bulk.check(corrected).accepted["identifier", "Attributes.CallStyle"].rows() == [(ez(1), "BERM")]


def test_a_thousand_among_decimal_commas_is_still_a_thousand_when_resubmitted(read):
    rows = [NAMES, swap(price_multiplier="2,5"), swap(price_multiplier="1.250", level="ISN")]
    corrected = read(as_csv(rows, delimiter=";")).rejected.with_columns(Level=pl.lit("ISIN"))
    assert read(corrected.write_csv()).accepted["price_multiplier"].to_list() == ["1250"]


@pytest.mark.parametrize(
    ("name", "first_file", "second_file", "expected", "option"),
    [
        ("expiry_date", ["15/06/2040", "01/02/2041"], ["06/15/2040"], ["2041-02-01", "2040-06-15"], "--date-order"),
        ("price_multiplier", ["0.5", "1.125"], ["2,5"], ["1.125", "2.5"], "--decimal"),
    ],
)
def test_one_files_rejected_rows_do_not_settle_how_anothers_are_read(
    tmp_path, name, first_file, second_file, expected, option
):
    for file, (*accepted, rejected) in (("first.csv", first_file), ("second.csv", second_file)):
        rows = [*(swap(**{name: each}) for each in accepted), swap(**{name: rejected}, level="ISN")]
        (tmp_path / file).write_text(as_csv([NAMES, *rows]))
    corrected = dsb_bulk.check(tmp_path).rejected.with_columns(Level=pl.lit("ISIN"))
    assert dsb_bulk.check(corrected).accepted[name].cast(pl.String).to_list() == expected
    without_notes = corrected.with_columns(pl.col("input").str.replace(r',"\(read with\)".*', "}"))
    with pytest.raises(dsb_bulk.InputError, match=option):
        dsb_bulk.check(without_notes)


FORWARDS = "Trade,Status,Sold 'ccy',Bought,Ends,Price Multiplier,Settles\nT1,live,CHF,NOK,01/02/2044,\"1,250\",CSAH\n"
OPTIONS = {
    "product": "Foreign_Exchange.Forward.Forward",
    "level": "ISIN",
    "map": {
        "Status": "",
        "Sold 'ccy'": "notional_currency",
        "Bought": "other_notional_currency",
        "Ends": "expiry_date",
        "Settles": "delivery_type",
    },
    "date_order": "mdy",
    "decimal": "comma",
}


def describe_forwards(result):
    columns = ("Trade", "use_case", "notional_currency", "expiry_date", "price_multiplier", "delivery_type")
    return result.accepted.select(pl.col(columns).cast(pl.String)).rows()


@pytest.mark.parametrize("format", writers.FORMATS)
def test_rejected_reads_back_without_the_options_of_its_run(read, tmp_path, format):
    read(FORWARDS, **OPTIONS, out=tmp_path / "out", format=format)
    again = dsb_bulk.check(tmp_path / "out" / f"rejected.{format}")
    assert again.rejected["attribute", "value"].rows() == [("delivery_type", "CSAH")]
    result = dsb_bulk.check(again.rejected.with_columns(Settles=pl.lit("CASH")))
    assert describe_forwards(result) == [("T1", "Forward", "CHF", "2044-01-02", "1.25", "CASH")]


def test_what_the_user_says_now_counts_before_the_noted_options(read):
    corrected = read(FORWARDS, **OPTIONS).rejected.with_columns(
        Settles=pl.lit("CASH"), product=pl.lit("Foreign_Exchange.Forward.Spreadbet")
    )
    result = dsb_bulk.check(corrected, date_order="dmy", map={"Bought": ""})
    assert result.rejected["product", "attribute"].row(0) == (corrected["product"][0], "other_notional_currency")
    result = dsb_bulk.check(corrected, date_order="dmy", product=OPTIONS["product"])
    assert describe_forwards(result) == [("T1", "Forward", "CHF", "2044-02-01", "1.25", "CASH")]


def test_a_rejection_without_its_columns_reads_back_from_input(read):
    rejected = read(FORWARDS, **OPTIONS).rejected.select(FINDING_COLUMNS)
    result = dsb_bulk.check(rejected.with_columns(pl.col("input").str.replace("CSAH", "CASH")))
    assert describe_forwards(result) == [("T1", "Forward", "CHF", "2044-01-02", "1.25", "CASH")]
    with pytest.raises(dsb_bulk.InputError, match=r"row 1.*read with"):
        dsb_bulk.check(rejected.with_columns(pl.col("input").str.replace("mdy", "ymd")))


def test_a_workbooks_fraction_is_no_thousand_under_the_decimal_comma_of_its_run(read):
    rejected = read(as_xlsx([NAMES, swap(price_multiplier=1.125, level="ISN")]), decimal="comma").rejected
    result = dsb_bulk.check(rejected.with_columns(Level=pl.lit("ISIN")))
    assert result.accepted["price_multiplier"].to_list() == ["1.125"]
