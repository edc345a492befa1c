"""Headers: house names, two rows, blanks, and tables that are for another command."""

import io

import pandas as pd
import polars as pl
import pytest
from builders import ez, qz, values
from readers.saving import NAMES, ROW, SWAP, WORKBOOKS, Error, Formula, Merge, as_csv, as_lines, as_xlsx

import dsb_bulk
from dsb_bulk.formats import open_input
from dsb_bulk.readers.options import ReadOptions
from dsb_bulk.readers.sources import Input
from dsb_bulk.readers.tables.table import Vocabulary
from dsb_bulk.readers.tables.text_cells import read_text_column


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


SAVERS = WORKBOOKS | {"csv": as_csv}
NOTHING = [None] * len(NAMES)
TWO_ROWS = {
    "one in the upper": [["Booking", *NOTHING[2:], "Delivery Type"], [*NAMES[:-1], None]],
    "one in the lower": [[*NAMES[:-1], "Settlement"], [*NOTHING[1:], "Delivery Type"]],
    "a remark under one": [["Booking", *NOTHING[2:], "Delivery Type"], [*NAMES[:-1], "(code)"]],
    "each split": [[name.rpartition(" ")[0] or None for name in NAMES], [name.split()[-1] for name in NAMES]],
    "two split": [[*NAMES[:-2], "Price", "Delivery"], [*NOTHING[2:], "Multiplier", "Type"]],
    "a title and groups": [["Product:", "Swaps"], ["Booking", "Terms", *NOTHING[2:]], NAMES],
}


@pytest.mark.parametrize("format", ["csv", "xlsx"])
@pytest.mark.parametrize("layout", TWO_ROWS)
def test_a_header_on_two_rows_is_read(read, format, layout):
    result = read(SAVERS[format]([*TWO_ROWS[layout], ROW]))
    assert result.rejected.height == 0
    assert values(result, "Trade", "price_multiplier", "delivery_type") == ("T1", "250", "CASH")


def test_merged_headers_are_read(read, save_workbook):
    upper = [Merge(name, rows=2) for name in NAMES]
    upper[5:7] = Merge("Term of Contract", columns=2), None
    result = read(save_workbook([upper, [*NOTHING[:5], "Value", "Unit"], ROW]))
    assert values(result, "row", "Trade", "term_of_contract_value", "delivery_type") == (3, "T1", 10, "CASH")


def test_a_pandas_header_on_two_levels_is_read():
    columns = pd.MultiIndex.from_arrays([[*["Terms"] * 9, "Delivery Type"], [*NAMES[:-1], "Unnamed: 9_level_1"]])
    assert values(dsb_bulk.check(pd.DataFrame([ROW], columns=columns)), "Trade", "delivery_type") == ("T1", "CASH")


def test_a_repeated_header_still_names_its_attribute_after_pandas_or_polars_renamed_it():
    content = as_csv([[*NAMES, "Delivery Type"], [*ROW[:-1], None, "CASH"]]).encode()
    frames = [pd.read_csv(io.BytesIO(content)), pl.read_csv(content)]
    assert dsb_bulk.check(frames).accepted["delivery_type"].to_list() == ["CASH", "CASH"]


def test_flat_json_keeps_a_key_that_is_an_old_spelling(read):
    row = SWAP | {"Product": "IRS", "Kind": SWAP["Product"]}
    assert values(read(as_lines([row]), map={"Product": "", "Kind": "use_case"}), "Product") == "IRS"


def test_a_first_row_that_spells_a_header_is_still_data(read):
    result = read(as_csv([[*NAMES, "Underlying Instrument", "Changed"], [*ROW, "ISIN", "Status"]]))
    assert values(result, "row", "Underlying Instrument", "Changed") == (2, "ISIN", "Status")


@pytest.mark.parametrize("separator", ",;")
def test_every_quoted_header_may_hold_line_breaks(read, separator):
    result = read(as_csv([[name.replace(" ", "\r\n") for name in NAMES], ROW], delimiter=separator))
    assert values(result, "row", "price_multiplier", "delivery_type") == (13, "250", "CASH")


@pytest.mark.parametrize("format", SAVERS)
def test_data_without_a_header_is_refused_until_it_is_named(read, format):
    content = SAVERS[format]([[*NAMES[:-1], None], ROW])
    with pytest.raises(dsb_bulk.InputError, match=r"unnamed_10 has data but no header \(row 2 has CASH\)"):
        read(content)
    assert values(read(content, map={"unnamed_10": "delivery_type"}), "delivery_type") == "CASH"


@pytest.mark.parametrize(
    "top",
    [
        [[*NAMES[:-1], Error("#REF!")]],
        [[*NAMES[:-1], Formula("=Z1")]],
        [["Booking", *NOTHING[3:], Merge("Terms", columns=2)], NAMES[:-1]],
    ],
    ids=["error", "formula", "heading"],
)
def test_what_stands_in_for_a_lost_header_is_no_name(read, top):
    with pytest.raises(dsb_bulk.InputError, match="unnamed_10 has data but no header"):
        read(as_xlsx([*top, ROW]))


def test_the_first_header_alone_in_the_upper_row_is_no_title(read):
    content = as_csv([["Delivery Type"], ["(code)", *NAMES[:-1]], ["CASH", *ROW[:-1]]])
    assert values(read(content), "delivery_type") == "CASH"


def test_a_first_column_without_a_header_is_carried_only_if_it_is_an_index(read):
    assert read(as_csv([["", *NAMES], [7, *ROW], [9, *ROW]])).accepted["unnamed_1"].to_list() == ["7", "9"]
    for name, value in (("Delivery Type", "CASH"), ("Price Multiplier", 250)):
        others = {key: each for key, each in SWAP.items() if key != name}
        with pytest.raises(dsb_bulk.InputError, match="no header"):
            read(as_csv([["", *others], *[[value, *others.values()]] * 2]))
    with pytest.raises(dsb_bulk.InputError, match="no header"):
        dsb_bulk.check(pd.DataFrame([ROW], columns=[*NAMES[:-1], "Unnamed: 9"]))


def test_a_table_above_a_wider_one_is_not_taken_for_its_title(read):
    with pytest.raises(dsb_bulk.InputError, match="two tables"):
        read(as_csv([NAMES[:-2], ROW[:-2], NAMES, ROW]))


@pytest.mark.parametrize("format", [*SAVERS, "json"])
def test_identifiers_without_attributes_are_refused_once(read, format):
    rows = [["Trade", "Product", "UPI", "Status"], ["T1", "IRS", qz(1), "live"]]
    content = as_lines([dict(zip(*rows, strict=True))]) if format == "json" else SAVERS[format](rows)
    with pytest.raises(dsb_bulk.InputError, match=r"identifiers but no attributes.*lookup"):
        read(content)


def test_a_bare_list_of_identifiers_is_pointed_to_lookup(read):
    with pytest.raises(dsb_bulk.InputError, match="lookup"):
        read(f"{ez(1)}\n{ez(2)}\n")


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_a_table_opens_with_any_vocabulary(tmp_path, format):
    vocabulary = Vocabulary(
        recognise={"Code": "identifier"}.get,
        wanted="a code",
        name_bare_columns=lambda first_row: ["Code"] if first_row[0].startswith("EZ") else None,
    )

    def cells(*rows):
        content = SAVERS[format](rows)
        (path := tmp_path / "list").write_bytes(content.encode() if format == "csv" else content)
        (opened,) = open_input(Input("list", path), ReadOptions(), vocabulary, rows=100)
        (table,) = opened.tables
        (chunk,) = table.chunks()
        return table.headers, list(zip(chunk.rows, read_text_column(table, chunk, 0).values, strict=True))

    assert cells(["Book of today"], ["Code", "Size"], [f" {ez(1)}", 5]) == (["Code", "Size"], [(3, ez(1))])
    assert cells([ez(1)], [ez(2)]) == (["Code"], [(1, ez(1)), (2, ez(2))])
