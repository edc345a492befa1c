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
def keys(tmp_path_factory):
    """Each trade with the key of its request in the DSB's JSON."""
    path = tmp_path_factory.mktemp("any") / "table"
    path.write_text(as_lines(REQUESTS))
    return list(zip(("T0", "T1", "T2"), dsb_bulk.check(path).accepted["product_key"], strict=True))


@st.composite
def saved_file(draw, format):
    """A file's content, and whether a cell of its second row is spoilt."""
    rows = draw(retyped_rows(format))
    is_spoilt = draw(st.booleans())
    if is_spoilt:
        draw(spoil_one_cell(rows, format))
    pack = draw(st.sampled_from([bytes, gzip.compress]))
    return pack(draw(saved(rows, format))), is_spoilt


def list_trades(frame, path, column):
    """The trade of each row from one file, under whichever spelling of that header it has, and another column."""
    trade = pl.coalesce(name for name in frame.columns if name.lower() == "trade")
    return frame.filter(file=str(path)).select(trade, column).rows()


@pytest.mark.parametrize("format", FORMATS)
def test_each_row_has_its_clean_key_or_a_finding(keys, format, tmp_path):
    is_spoilt = {}

    @settings(max_examples=12)
    @given(saved_file(format))
    def write_file(file):
        path = tmp_path / f"table{len(is_spoilt)}"
        content, is_spoilt[path] = file
        path.write_bytes(content)

    # One run checks all the files, as a run costs more than a file does.
    write_file()
    result = dsb_bulk.check(list(is_spoilt))
    for path, spoilt in is_spoilt.items():
        assert list_trades(result.accepted, path, "product_key") == (keys[::2] if spoilt else keys), path
        assert list_trades(result.rejected, path, "rule") == ([("T1", "cell.unreadable")] if spoilt else []), path
