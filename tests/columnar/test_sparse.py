"""Work on few rows, against plain polars on all of them."""

import random

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from random_frames import DATES, SHARES, WORDS, column, text_frame

from dsb_bulk import columnar

col = pl.col


@pytest.mark.parametrize("seed", range(60))
def test_the_first_of_two_columns_is_taken_where_it_has_a_value(seed):
    rng = random.Random(seed)
    choices, height = rng.choice((WORDS, DATES)), rng.choice([0, 1, 400])
    first, second = (column(rng, choices, height, rng.choice(SHARES)) for _ in range(2))
    before = first.to_list(), second.to_list()
    expected = [b if a is None else a for a, b in zip(*before, strict=True)]
    assert columnar.coalesce_columns(first, second).to_list() == expected
    assert (first.to_list(), second.to_list()) == before


@pytest.mark.parametrize("seed", range(20))
def test_updates_and_swaps_are_when_then_otherwise(seed):
    frame = text_frame(random.Random(seed))
    before, where, among = frame.rows(), col("a") < col("b"), col("c") != "EUR"
    both = pl.when(where & among)
    swapped = frame.with_columns(a=both.then("b").otherwise("a"), b=both.then("a").otherwise("b"))
    assert_frame_equal(columnar.swap_columns(frame, [("a", "b")], where=where, among=among), swapped)
    cleared = frame.with_columns(c=pl.when(where).then(None).otherwise("c"))
    assert_frame_equal(columnar.update_rows(frame, {"c": pl.lit(None)}, where=where), cleared)
    assert frame.rows() == before


@pytest.mark.parametrize("seed", range(20))
def test_a_sparse_column_is_the_column_that_it_stands_for(seed):
    whole = text_frame(random.Random(seed))["a"]
    rows, values = whole.is_not_null().arg_true(), whole.drop_nulls()
    first, group = columnar.find_distinct([values])
    for sparse in (columnar.SparseColumn(rows, values), columnar.SparseColumn(rows, values[first], group)):
        assert sparse.to_series(len(whole)).equals(whole)
        found_rows, indexes = sparse.find_values(sparse.values == "EUR")
        assert found_rows.equals((whole == "EUR").arg_true())
        assert (sparse.values[indexes] == "EUR").all()


@pytest.mark.parametrize("seed", range(20))
def test_a_sparse_column_keeps_the_nulls_among_its_values(seed):
    rng = random.Random(seed)
    values = column(rng, WORDS, 9, rng.choice(SHARES))
    rows = sorted(rng.sample(range(200), rng.choice([0, 3, 120, 200])))
    places = [rng.randrange(9) for _ in rows]
    sparse = columnar.SparseColumn(pl.Series(rows, dtype=pl.UInt32), values, pl.Series(places, dtype=pl.UInt32))
    by_row = {row: values[place] for row, place in zip(rows, places, strict=True)}
    assert sparse.to_series(200).to_list() == [by_row.get(row) for row in range(200)]
