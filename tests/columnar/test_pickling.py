"""Frames come out of a file, or out of their packing, as they went in."""

import random
from datetime import UTC, datetime
from decimal import Decimal

import polars as pl
import pytest
from random_frames import random_frame

from dsb_bulk.columnar import pack_frame
from dsb_bulk.columnar.pickling import load_pickle, save_pickle

RARE_TYPES = pl.DataFrame(
    {
        "text": ["a", None],
        "long": pl.Series([2**100, None], dtype=pl.Int128),
        "amount": [Decimal("1.50"), None],
        "desk": pl.Series(["x", "y"], dtype=pl.Enum(["y", "x"])),
        "book": pl.Series(["x", None], dtype=pl.Categorical),
        "legs": [["a", None], []],
        "at": [datetime(2026, 1, 1, tzinfo=UTC), None],
        "nothing": [None, None],
    }
)


@pytest.mark.parametrize("seed", range(4))
def test_any_frames_come_back(tmp_path, seed):
    rng = random.Random(seed)
    frames = [random_frame(rng, rng.choice([0, 1, 9, 300])) for _ in range(20)]
    frames += [each.slice(1, 5) for each in frames] + [RARE_TYPES, RARE_TYPES[["nothing"]], pl.DataFrame()]
    save_pickle({"frames": frames}, tmp_path / "file")
    for copies in (load_pickle(tmp_path / "file")["frames"], [pack_frame(each).unpack() for each in frames]):
        assert [(each.schema, each.rows()) for each in copies] == [(each.schema, each.rows()) for each in frames]


def test_text_is_written_only_if_it_is_used(tmp_path):
    text = pl.DataFrame({"a": [f"{number:01000}" for number in range(1_000)]})
    save_pickle(text[[3, 500]], tmp_path / "few")
    assert (tmp_path / "few").stat().st_size < 10_000
