"""Frames that wait for the end of the input: in memory while they are few, and on disk from then on."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from ..columnar import PackedFrame, non_empty_columns, pack_frame


class Spool:
    def __init__(self, folder: Path, bytes_in_memory: int, *, whole_batches: bool = False) -> None:
        """A few rows of a batch keep all of its text alive, so they are packed unless they are `whole_batches`."""
        self._folder, self._room, self._whole = folder, bytes_in_memory, whole_batches
        self._parts: list[pl.DataFrame | PackedFrame] = []
        self.height = 0

    def append(self, part: pl.DataFrame | PackedFrame) -> None:
        if not part.height:
            return
        self.height += part.height
        if isinstance(part, pl.DataFrame) and self._whole:
            used = part[non_empty_columns(part, part.columns)]
            # Each string takes 16 bytes, null or not, beside its text.
            self._room -= int(used.estimated_size()) + 16 * used.width * used.height
            # Only whole batches are large enough to be worth the time of compressing them.
            self._parts.append(part if self._room >= 0 else self._spill(pack_frame(part, "lz4")))
        else:
            self._parts.append(self._spill(pack_frame(part) if isinstance(part, pl.DataFrame) else part))

    def _spill(self, part: PackedFrame) -> PackedFrame:
        """To a file, once there is no more room."""
        assert isinstance(part.data, bytes)
        self._room -= len(part.data)
        if self._room >= 0:
            return part
        with tempfile.NamedTemporaryFile(dir=self._folder, suffix=".arrow", delete=False) as file:
            file.write(part.data)
        return part._replace(data=Path(file.name))

    def packed(self) -> Iterator[PackedFrame]:
        return (pack_frame(part) if isinstance(part, pl.DataFrame) else part for part in self._parts)

    def __iter__(self) -> Iterator[pl.DataFrame]:
        return (part if isinstance(part, pl.DataFrame) else part.unpack() for part in self._parts)

    def drain(self) -> Iterator[pl.DataFrame]:
        """The frames for the last time, so that their memory is freed."""
        yield from self
        self._parts = []
