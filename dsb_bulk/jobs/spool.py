"""Frames that wait for the end of the input: in memory while they are few, and on disk from then on."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from ..columnar import conform, non_empty_columns


class Spool:
    def __init__(self, folder: Path, bytes_in_memory: int, *, whole_batches: bool = False) -> None:
        """A few rows of a batch keep all of its text alive, so they are copied unless they are `whole_batches`."""
        self._folder, self._room, self._whole = folder, bytes_in_memory, whole_batches
        self._parts: list[tuple[pl.DataFrame | bytes | Path, dict[str, pl.DataType]]] = []
        self.height = 0

    def _keep(self, frame: pl.DataFrame) -> pl.DataFrame | bytes | Path:
        # Each string takes 16 bytes, null or not, beside its text.
        self._room -= int(frame.estimated_size()) + 16 * frame.width * frame.height
        if self._room < 0:
            with tempfile.NamedTemporaryFile(dir=self._folder, suffix=".arrow", delete=False) as file:
                # Only whole batches are large enough to be worth the time of compressing them.
                frame.write_ipc(
                    file, compression="lz4" if self._whole else "uncompressed", compat_level=pl.CompatLevel.oldest()
                )
            return Path(file.name)
        return frame if self._whole else frame.write_ipc(None, compat_level=pl.CompatLevel.oldest()).getvalue()

    def append(self, frame: pl.DataFrame) -> None:
        if frame.height:
            self.height += frame.height
            self._parts.append((self._keep(frame[non_empty_columns(frame, frame.columns)]), dict(frame.schema)))

    def __iter__(self) -> Iterator[pl.DataFrame]:
        for kept, schema in self._parts:
            yield conform(kept if isinstance(kept, pl.DataFrame) else pl.read_ipc(kept), schema)

    def drain(self) -> Iterator[pl.DataFrame]:
        """The frames for the last time, so that their memory is freed."""
        yield from self
        self._parts = []
