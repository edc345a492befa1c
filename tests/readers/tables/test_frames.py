"""Frames, and the user's own columns in them."""

import json
from datetime import datetime

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from builders import values
from readers.saving import JSON, NAMES, ROW, SWAP, as_csv

import dsb_bulk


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


def test_an_own_column_is_carried_whatever_its_name(read):
    names = ["Index", "CFI", "#", "^.*$", "*", "Product Key", "Status", "Origin", "row", "input_row"]
    result = read(as_csv([[*NAMES, *names], [*ROW, *(f"my {each}" for each in names)]]))
    carried = dict(zip(result.accepted.columns[-len(names) :], result.accepted.row(0)[-len(names) :], strict=True))
    shown = [*names[:6], "input_Status", "input_Origin", "input_input_row", "input_row"]
    assert carried == {new: f"my {old}" for old, new in zip(names, shown, strict=True)}


def test_pandas_types_that_polars_lacks_come_out_as_pandas_shows_them(tmp_path):
    own = {
        "quarter": pd.period_range("2040Q2", periods=2, freq="Q"),
        "bucket": pd.cut([1, 7], [0, 5, 10]),
        "huge": [2**70, 1],
        "mixed": pd.Series([10**18 + 1, 0.5], dtype=object),
        "sparse": pd.arrays.SparseArray([1, 0]),
    }
    frame = pd.DataFrame([SWAP] * 2).assign(**own).set_axis(["a", "b"])
    assert dsb_bulk.check(frame).accepted["index", *own].rows() == [
        ("a", "2040Q2", "(0, 5]", "1180591620717411303424", "1000000000000000001", "1"),
        ("b", "2040Q3", "(5, 10]", "1", "0.5", "0"),
    ]
    frame[[*NAMES, "quarter"]].to_parquet(tmp_path / "book.parquet")
    assert dsb_bulk.check(tmp_path / "book.parquet").accepted["quarter"].to_list() == ["2040Q2", "2040Q3"]


def test_an_arrow_decimal_too_long_for_polars_keeps_its_digits():
    table = pa.Table.from_pylist([SWAP]).append_column("size", pa.array([10**50], pa.decimal256(60, 0)))
    assert values(dsb_bulk.check(table), "size") == str(10**50)


def test_nested_own_columns_stay_whole(read):
    own = {"tags": ["a", "b"], "booked": {"by": "Zoë", "sizes": [1.5, 2.0]}}
    assert dsb_bulk.check(pl.DataFrame([SWAP | own])).accepted[list(own)].to_dicts() == [own]
    line = json.dumps(SWAP)[:-1] + ', "risk": {"delta": [0.12345678901234567890, 1.10]}}\n'
    assert values(read(line), "risk") == '{"delta":[0.12345678901234567890,1.10]}'


def test_a_column_with_two_types_in_two_inputs_becomes_text():
    frames = [pl.DataFrame([SWAP | {"tags": each}]) for each in (["a"], 7)]
    assert dsb_bulk.check(frames).accepted["tags"].to_list() == ['["a"]', "7"]
