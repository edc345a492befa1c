"""A Parquet file that is joined from parts is, to every reader, the file of all their rows."""

import itertools
import random

import duckdb
import polars as pl
import pyarrow.parquet
import pytest
from random_frames import random_frame

from dsb_bulk.report.parquet import encode_parquet, join_parquet


@pytest.mark.parametrize("seed", range(8))
def test_three_readers_get_the_rows_of_all_parts(tmp_path, seed):
    rng = random.Random(seed)
    # Offsets of every length, in more than the 14 columns and row groups that Thrift counts in half a byte.
    frame = random_frame(rng, 3_000).with_columns(
        *(pl.int_range(pl.len()).hash(number).alias(f"wide{number}") for number in range(rng.choice([0, 20]))),
        row=pl.int_range(pl.len()),
        nested=pl.struct(legs=pl.concat_list("c0", "c0")),
    )
    cuts = [0, *sorted(rng.choices([0, 1, *range(0, 3_001, 100)], k=rng.choice([1, 20]))), 3_000]
    with (path := tmp_path / "whole.parquet").open("wb") as file:
        join_parquet(file, (encode_parquet("", frame[start:end]) for start, end in itertools.pairwise(cuts)))
    assert pl.read_parquet(path).equals(frame)
    assert pl.DataFrame(pyarrow.parquet.read_table(path)).equals(frame)
    assert duckdb.connect().read_parquet(str(path)).pl().equals(frame)
    assert pyarrow.parquet.read_metadata(path).num_rows == 3_000
