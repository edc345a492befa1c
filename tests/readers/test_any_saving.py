"""However a table is saved, each row gives the key that its request has in the DSB's JSON, or a finding."""

import csv
import gzip
import io
import json
from datetime import date

import polars as pl
import pytest
from builders import swap_request
from hypothesis import given, settings
from hypothesis import strategies as st
from readers.saving import WORKBOOKS, Error, Formula, Merge, as_csv, as_lines

import dsb_bulk

# No row has a default, so a cell that is taken for empty changes its key.
REQUESTS = [
    swap_request(ExpiryDate=day, PriceMultiplier=multiplier, DeliveryType="CASH", NotionalCurrency=currency)
    for day, multiplier, currency in (
        ("2040-06-15", 1.5, "EUR"),
        ("2041-02-01", 2500, "USD"),
        ("2042-03-04", 1.234, "GBP"),
    )
]
ROWS = [{"Trade": f"T{n}"} | each["Header"] | each["Attributes"] for n, each in enumerate(REQUESTS)]
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%Y", "%B %d, %Y", "%Y%m%d", "%Y-%m-%dT21:00:00-05:00"]
HEADER_STYLES = [str, str.upper, " {} ".format, lambda name: name.replace("Type", "\nType")]
FORMATS = ["csv", "json lines", "json array", "parquet", *WORKBOOKS]


@st.composite
def retyped_rows(draw, format):
    """The same values, in other spellings."""
    spelling = draw(st.sampled_from(DATES if format in ("csv", "json lines", "json array") else [None, *DATES]))
    comma, pad = draw(st.booleans()), draw(st.sampled_from(["{}", " {}\u00a0"]))
    header = draw(st.sampled_from(HEADER_STYLES))
    rows = []
    for row in ROWS:
        day, number = date.fromisoformat(row["ExpiryDate"]), row["PriceMultiplier"]
        changed = {
            "ExpiryDate": day.strftime(spelling) if spelling else day,
            "PriceMultiplier": f"{number:_}".replace(".", ",").replace("_", ".") if comma else float(number),
            "DeliveryType": pad.format(draw(st.sampled_from(["CASH", "cash"]))),
        }
        rows.append({header(name): value for name, value in (row | changed).items()})
    order = draw(st.permutations(list(rows[0])))
    return [{name: row[name] for name in order} for row in rows]


@st.composite
def spoil_one_cell(draw, rows, format):
    """Changes the second row, so that its multiplier or its delivery type can no longer be read."""
    name = draw(st.sampled_from([name for name in rows[0] if name.strip().upper().startswith(("PRICE", "DELIV"))]))
    value = rows[1][name]
    if format in WORKBOOKS:
        rows[1][name] = draw(st.sampled_from([Error("#N/A"), None, Formula("=A1")]))
        if rows[1][name] is None:
            rows[0][name] = Merge(rows[0][name], rows=2)
    elif format == "parquet":
        for row in rows:
            row[name] = "#N/A" if row is rows[1] else str(row[name])
    else:
        rows[1][name] = draw(st.sampled_from(["#VALUE!", '"', [value], {"value": value}]))


@st.composite
def saved(draw, rows, format):
    if format == "parquet":
        pl.DataFrame(rows).write_parquet(buffer := io.BytesIO())
        return buffer.getvalue()
    grid = [
        *draw(st.sampled_from([[], [["Swaps of today"], []]])),
        list(rows[0]),
        *(list(row.values()) for row in rows),
    ]
    if format in WORKBOOKS:
        return WORKBOOKS[format](grid, draw(st.sampled_from([1900, 1904])))
    if format == "csv":
        newline, separator = draw(st.sampled_from(["\n", "\r\n", "\r\r\n"])), draw(st.sampled_from(",;\t|"))
        text = as_csv(
            grid, newline, delimiter=separator, quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
        )
    else:
        text = as_lines(rows) if format == "json lines" else json.dumps(rows, indent=draw(st.sampled_from([None, 2])))
    text += draw(st.sampled_from(["", "\x1a"]))
    return text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    path = tmp_path_factory.mktemp("any") / "table"
    path.write_text(as_lines(REQUESTS))
    return path, list(zip(("T0", "T1", "T2"), dsb_bulk.check(path).accepted["product_key"], strict=True))


@pytest.mark.parametrize("format", FORMATS)
@settings(max_examples=12)
@given(data=st.data())
def test_each_row_has_its_clean_key_or_a_finding(clean, format, data):
    path, keys = clean
    rows = data.draw(retyped_rows(format))
    if is_spoilt := data.draw(st.booleans()):
        data.draw(spoil_one_cell(rows, format))
    path.write_bytes(data.draw(st.sampled_from([bytes, gzip.compress]))(data.draw(saved(rows, format))))
    result = dsb_bulk.check(path)
    trade = next(name for name in result.accepted.columns if name.lower() == "trade")
    assert result.accepted[trade, "product_key"].rows() == (keys[::2] if is_spoilt else keys)
    assert result.rejected[trade, "rule"].rows() == ([("T1", "cell.unreadable")] if is_spoilt else [])
