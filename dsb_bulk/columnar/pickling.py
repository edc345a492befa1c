"""Sends values that hold frames to another process through a file."""

from __future__ import annotations

import pickle
from pathlib import Path
from typing import Any

import cloudpickle
import polars as pl

from .transport import PackedFrame, pack_frame


class _Pickler(cloudpickle.Pickler):
    """Writes each frame without its empty columns."""

    def reducer_override(self, value: Any) -> Any:
        if not isinstance(value, pl.DataFrame):
            return super().reducer_override(value)
        if pl.Object in value.dtypes:
            raise pickle.PicklingError("a column holds Python objects")
        return PackedFrame.unpack, (pack_frame(value),)


def save_pickle(value: Any, path: Path) -> None:
    """`path.write_bytes(cloudpickle.dumps(value))`."""
    with path.open("wb") as file:
        _Pickler(file, pickle.HIGHEST_PROTOCOL).dump(value)


def load_pickle(path: Path) -> Any:
    """Reads a file that `save_pickle` wrote."""
    return pickle.loads(path.read_bytes())
