"""Our own outputs, handed in again."""

import openpyxl
import polars as pl
import pytest
from builders import ez, rules
from readers.saving import JSON, NAMES, as_csv, swap, text

import dsb_bulk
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
    ("name", "first_file", "second_file", "option"),
    [
        ("expiry_date", ["15/06/2040", "01/02/2041"], ["06/15/2040"], "--date-order"),
        ("price_multiplier", ["0.5", "1.125"], ["2,5"], "--decimal"),
    ],
)
def test_one_files_rejected_rows_do_not_settle_how_anothers_are_read(tmp_path, name, first_file, second_file, option):
    for file, (*accepted, rejected) in (("first.csv", first_file), ("second.csv", second_file)):
        rows = [*(swap(**{name: each}) for each in accepted), swap(**{name: rejected}, level="ISN")]
        (tmp_path / file).write_text(as_csv([NAMES, *rows]))
    with pytest.raises(dsb_bulk.InputError, match=option):
        dsb_bulk.check(dsb_bulk.check(tmp_path).rejected)
