"""CSV as people and spreadsheets save it."""

import csv
import json

import pytest
from readers.saving import (
    CELLS,
    HEADERS,
    NAMES,
    ROW,
    SWAP,
    as_csv,
    as_lines,
    swap,
    text,
)

import dsb_bulk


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


@pytest.mark.parametrize("form", SAVED | ENCODED)
def test_a_saved_form_gives_the_keys_of_the_json(read, keys, form):
    result = read((SAVED | ENCODED)[form], batch_size=1 if "first" in form or "commas" in form else None)
    assert result.rejected["rule", "attribute", "value"].rows() == []
    assert result.accepted["product_key"].to_list() == keys
    assert result.accepted["Trade"].str.strip_chars().to_list() == ["Zoë", "N/A"]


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


def with_remarks(*remarks, place):
    """Nothing is quoted, as when a program pastes cells together."""
    rows = [[*NAMES[:place], "Remark", *NAMES[place:]], *([*ROW[:place], each, *ROW[place:]] for each in remarks)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize("place", [0, 4, len(ROW)])
@pytest.mark.parametrize(
    ("remarks", "rejected"),
    [
        (['"call back', "x", "y", 'today"'], [2]),
        (['"call, then mail', 'done"', "x", "y"], [2]),
        (["hedge", '"', '"', '"'], [3, 4, 5]),
    ],
)
def test_stray_quotes_swallow_no_row(read, place, remarks, rejected):
    result = read(with_remarks(*remarks, place=place), batch_size=2)
    assert result.rejected["row", "rule"].rows() == [(row, "row.ragged") for row in rejected]
    assert sorted([*result.accepted["row"], *rejected]) == [2, 3, 4, 5]


@pytest.mark.parametrize("place", [0, 4, len(ROW)])
def test_a_quoted_cell_may_hold_lines_with_separators(read, place):
    result = read(with_remarks('"1 High St, London,\nEC1, UK"', "x", place=place))
    assert result.accepted["row", "Remark"].rows() == [(2, "1 High St, London,\nEC1, UK"), (4, "x")]


def test_a_row_of_nothing_but_ditto_marks_is_counted(read):
    result = read(as_csv([NAMES, ROW, ['"'] * len(ROW)]) + ",".join('"' * len(ROW)) + "\n")
    assert (result.summary["rows_read"], result.summary["rows_rejected"]) == (3, 2)


@pytest.mark.parametrize("ending", ["\x1a", "\r\n\x1a", "\r\n\x1a\r\n", "\n\x1a\x1a"])
def test_a_final_ctrl_z_is_no_part_of_the_last_cell(read, ending):
    for content in (as_csv([NAMES, ROW]), as_lines([SWAP]), json.dumps([SWAP])):
        result = read(content.rstrip() + ending)
        assert (result.accepted["delivery_type"].to_list(), result.summary["rows_read"]) == (["CASH"], 1)


def test_rows_end_in_carriage_returns_and_a_cells_lines_in_newlines(read):
    result = read(as_csv([[*NAMES[:-1], "Delivery\nType"], swap(trade="a\nb")], "\r", quoting=csv.QUOTE_ALL))
    assert result.accepted["Trade", "delivery_type"].rows() == [("a\nb", "CASH")]


def test_doubled_carriage_returns_end_one_line(read):
    result = read(as_csv([NAMES, ROW, ROW], "\r\r\n", quoting=csv.QUOTE_ALL))
    assert result.accepted["row", "delivery_type"].rows() == [(2, "CASH"), (3, "CASH")]


@pytest.mark.parametrize(
    "trailer", ["EOF", "Total,500", "9,000002", "2 rows selected", "# end", "TRL|2", "Do not forward"]
)
def test_a_trailer_is_one_rejected_row_and_no_truncation(read, trailer):
    result = read(as_csv([NAMES, ROW, ROW]) + trailer)
    assert (result.accepted.height, result.rejected["row", "input"].rows()) == (2, [(4, trailer)])


@pytest.mark.parametrize("length", [1, 2, 10, 40])
def test_a_row_that_breaks_off_is_truncation(read, length):
    with pytest.raises(dsb_bulk.InputError, match=r"truncated: it ends in the middle of line 3"):
        read(as_csv([NAMES, ROW]) + as_csv([ROW])[:length])
