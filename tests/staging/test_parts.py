"""A frame comes back from the staging area as it went in, wherever it has waited."""

from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from dsb_bulk.staging.parts import StagingArea, take_all

FRAME = pl.DataFrame(
    {
        "isin": ["EZ0CQPDG6131", None, "a text too long to be held in its own cell"],
        "empty": pl.Series([None] * 3, dtype=pl.Date),
        "expiry": [date(2040, 2, 1), None, None],
        "tags": [["a"], [], None],
    }
)
FRAMES = {"mixed": FRAME, "no rows": FRAME.clear(), "no values": FRAME[["empty"]], "slice": FRAME.slice(1)}


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
@pytest.mark.parametrize("method", ["stage", "hold", "stage_copy"])
@pytest.mark.parametrize("room", [0, 10**6])
def test_a_frame_comes_back_as_it_went_and_leaves_no_file(tmp_path, frame, method, room):
    part = getattr(StagingArea(tmp_path, room), method)(frame)
    assert part.height == frame.height
    assert_frame_equal(part.read(), frame)
    assert_frame_equal(part.take(), frame)
    assert list(tmp_path.iterdir()) == []


def test_parts_go_to_disk_once_the_room_is_full_and_give_it_back(tmp_path):
    area = StagingArea(tmp_path, room=100_000)
    numbers = pl.DataFrame({"number": range(3_000)})
    parts = [area.hold(numbers), area.hold(numbers)]
    assert len(list(tmp_path.iterdir())) == 1

    assert [frame["number"].sum() for frame in take_all(parts)] == [sum(range(3_000))] * 2
    held = area.hold(numbers)
    assert list(tmp_path.iterdir()) == []
    assert held.height == 3_000


def test_python_objects_stay_in_memory(tmp_path):
    thing = object()
    part = StagingArea(tmp_path).hold(pl.DataFrame({"thing": [thing]}))
    assert part.take().item() is thing
