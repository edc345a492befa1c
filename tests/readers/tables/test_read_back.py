"""Our own outputs, handed in again."""

import openpyxl
import pytest
from builders import rules
from readers.saving import JSON, text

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
