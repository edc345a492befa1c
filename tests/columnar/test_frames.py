"""Whole-frame operations and grouping, against plain polars."""

import random

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from random_frames import random_frame, text_frame

from dsb_bulk import columnar


@pytest.mark.parametrize("seed", range(40))
def test_rows_are_grouped_as_a_dictionary_groups_them(seed):
    rng = random.Random(seed)
    frame = random_frame(rng, rng.choice([0, 1, 7, 400]))
    rows = frame.rows()
    distinct = list(dict.fromkeys(rows))
    first, group = columnar.find_distinct(frame)
    assert first.to_list() == [rows.index(row) for row in distinct]
    assert group.to_list() == [distinct.index(row) for row in rows]
    with_values = frame.select(columnar.any_not_null(*frame.columns).arg_true()).to_series()
    assert with_values.to_list() == [n for n, row in enumerate(rows) if set(row) != {None}]


@pytest.mark.parametrize("seed", range(20))
def test_selecting_once_per_value_is_selecting(seed):
    frame = text_frame(random.Random(seed))
    expressions = [pl.col("a").fill_null("-") + pl.col("b"), pl.col("c").is_null()]
    where = frame["choice"] > 0
    assert_frame_equal(columnar.select_once_per_value(frame, expressions), frame.select(expressions))
    plain = frame.select(pl.when(where).then(each) for each in expressions)
    assert_frame_equal(columnar.select_once_per_value(frame, expressions, where), plain)


@pytest.mark.parametrize("seed", range(20))
def test_columns_and_rows_are_chosen_as_polars_chooses_them(seed):
    frame = text_frame(random.Random(seed))
    plain = frame.select(pl.col("choice").cast(pl.Int64), pl.lit(None, pl.Date).alias("absent"), "a")
    assert_frame_equal(columnar.conform(frame, plain.schema), plain)
    assert columnar.nulls(pl.Date, frame.height).equals(plain["absent"], check_dtypes=True)
    assert columnar.non_empty_columns(frame, "abcd") == [name for name in "abc" if frame[name].is_not_null().any()]
    where = pl.col("a").is_not_null()
    assert_frame_equal(columnar.subset(frame, where), frame.filter(where))
    rows = frame["a"].is_not_null().arg_true()
    replaced = frame.with_columns(b=pl.when(where).then("a").otherwise("b"))
    assert_frame_equal(columnar.replace_rows(frame, rows, frame[rows].select("c", b="a")), replaced)
    for table in ({}, {"EUR": "euro"}):
        mapped = frame.select(columnar.map_values(pl.col("a"), table)).to_series()
        assert mapped.to_list() == [table.get(value) for value in frame["a"]]


def test_small_frames_are_joined_into_batches():
    parts = [pl.DataFrame({"n": range(size)}, {"n": pl.Int64}) for size in (0, 2, 2, 5, 1)]
    assert [part["n"].to_list() for part in columnar.rebatch(parts, 3)] == [[0, 1, 0, 1], [0, 1, 2, 3, 4], [0]]
    assert [part.schema for part in columnar.rebatch(parts[:1], 3)] == [{"n": pl.Int64}]


@pytest.mark.parametrize("rows", [[], [0, 1, 2], [2, 0], [1, 1, 2]])
def test_rows_are_taken_as_indexing_takes_them(rows):
    frame = pl.DataFrame({f"column{number}": [str(number), None, "last"] for number in range(40)})
    indexes = pl.Series(rows, dtype=pl.UInt32)
    assert_frame_equal(columnar.take_rows(frame.clone(), indexes), frame[indexes])
    assert columnar.mark_rows(indexes, 3).to_list() == [row in rows for row in range(3)]
