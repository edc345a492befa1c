"""Sends values that hold frames to another process through a file, with their text as it lies in memory."""

from __future__ import annotations

import pickle
from pathlib import Path
from typing import Any

import cloudpickle
import polars as pl
import pyarrow as pa

from .frames import conform, non_empty_columns
from .transport import PackedFrame, pack_frame

#: A few rows of a large frame point into all of its text. Past this many times their own size, they are copied out.
_MOST_WASTE = 3
_VIEW_BYTES, _ALIGNMENT, _NUMBER_BYTES = 16, 64, 8


def _rebuild_text(name: str, height: int, nulls: int, offset: int, buffers: list[Any]) -> pl.Series:
    buffers = [None if each is None else pa.py_buffer(each) for each in buffers]
    return pl.Series(name, pa.Array.from_buffers(pa.string_view(), height, buffers, nulls, offset))


def _rebuild_frame(others: PackedFrame, texts: list[tuple[Any, ...]], schema: dict[str, pl.DataType]) -> pl.DataFrame:
    return conform(pl.DataFrame([*others.unpack(), *(_rebuild_text(*each) for each in texts)]), schema)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: Any, buffer_callback: Any) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL, buffer_callback)
        #: By address and size. Many columns point into one buffer, and one object is pickled once.
        self._buffers: dict[tuple[int, int], pa.Buffer] = {}

    def reducer_override(self, value: Any) -> Any:
        if not isinstance(value, pl.DataFrame):
            return super().reducer_override(value)
        if pl.Object in value.dtypes:
            raise pickle.PicklingError("a column holds Python objects")
        used = pl.DataFrame([value[name].rechunk() for name in non_empty_columns(value, value.columns)])
        texts = {
            each.name: each.to_arrow(compat_level=pl.CompatLevel.newest()) for each in used if each.dtype == pl.String
        }
        buffers = {(each.address, each.size): each for text in texts.values() for each in text.buffers() if each}
        added = sum(size for _, size in buffers.keys() - self._buffers.keys())
        if not texts or added > _MOST_WASTE * (used.estimated_size() + _VIEW_BYTES * used.height * len(texts)):
            return PackedFrame.unpack, (pack_frame(value),)
        self._buffers = buffers | self._buffers
        described = [
            (name, len(text), text.null_count, text.offset, [self._share(each) for each in text.buffers()])
            for name, text in texts.items()
        ]
        return _rebuild_frame, (pack_frame(used.drop(*texts)), described, dict(value.schema))

    def _share(self, buffer: pa.Buffer | None) -> pa.Buffer | None:
        return buffer if buffer is None else self._buffers.get((buffer.address, buffer.size), buffer)


def save_pickle(value: Any, path: Path) -> None:
    """`path.write_bytes(cloudpickle.dumps(value))`. The file has the buffers, then the pickle, then their places."""
    places: list[tuple[int, int]] = []
    with path.open("wb") as file:

        def append(data: Any) -> None:
            file.write(bytes(-file.tell() % _ALIGNMENT))
            places.append((file.tell(), file.write(data)))

        _Pickler(text := pa.BufferOutputStream(), lambda buffer: append(buffer.raw())).dump(value)
        append(text.getvalue())
        size = file.write(pickle.dumps(places))
        file.write(size.to_bytes(_NUMBER_BYTES, "little"))


def load_pickle(path: Path) -> Any:
    """`pickle.loads(path.read_bytes())`, for a file that `save_pickle` wrote."""
    with path.open("rb") as file:
        # From Arrow, which keeps freed memory for the next time.
        file.readinto(whole := pa.allocate_buffer(path.stat().st_size))
    size = int.from_bytes(whole[-_NUMBER_BYTES:], "little")
    *buffers, text = (whole.slice(*place) for place in pickle.loads(whole[-_NUMBER_BYTES - size : -_NUMBER_BYTES]))
    return pickle.loads(text, buffers=buffers)
