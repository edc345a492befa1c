"""Frames as Arrow bytes, to wait in little memory or to go to another process."""

from __future__ import annotations

from pathlib import Path
from typing import Literal, NamedTuple

import polars as pl

from .frames import conform, non_empty_columns


class PackedFrame(NamedTuple):
    """`frame.write_ipc(None)`, without the columns that are empty."""

    #: Or the file that holds it, which another process can read for itself.
    data: bytes | Path
    schema: dict[str, pl.DataType]
    height: int

    def unpack(self) -> pl.DataFrame:
        data = self.data.read_bytes() if isinstance(self.data, Path) else self.data
        return conform(pl.read_ipc(data), self.schema) if self.schema else pl.DataFrame(height=self.height)


def pack_frame(frame: pl.DataFrame, compression: Literal["uncompressed", "lz4"] = "uncompressed") -> PackedFrame:
    """The text is copied, so a few rows of a large frame do not keep all of that frame's text alive."""
    # One column, even if it is empty, gives the frame its height.
    used = frame[non_empty_columns(frame, frame.columns) or frame.columns[:1]] if frame.width else frame
    data = used.write_ipc(None, compression=compression, compat_level=pl.CompatLevel.oldest()).getvalue()
    return PackedFrame(data, dict(frame.schema), frame.height)
