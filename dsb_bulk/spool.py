"""Frames that wait for the end of the input: in memory while they are few, and on disk from then on."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from .frames import conform, filled


class Spool:
    def __init__(self, folder: Path, rows_in_memory: int) -> None:
        self._folder, self._room = folder, rows_in_memory
        self._parts: list[tuple[pl.DataFrame | Path, dict[str, pl.DataType]]] = []

    def append(self, frame: pl.DataFrame) -> None:
        if frame.is_empty():
            return
        self._room -= frame.height
        kept: pl.DataFrame | Path = frame[filled(frame, frame.columns)]
        if self._room < 0:
            with tempfile.NamedTemporaryFile(dir=self._folder, suffix=".arrow", delete=False) as file:
                frame[filled(frame, frame.columns)].write_ipc(file, compression="lz4")
            kept = Path(file.name)
        self._parts.append((kept, dict(frame.schema)))

    def __len__(self) -> int:
        return len(self._parts)

    def __iter__(self) -> Iterator[pl.DataFrame]:
        for kept, schema in self._parts:
            yield conform(pl.read_ipc(kept) if isinstance(kept, Path) else kept, schema)

    def only(self, names: list[str]) -> Iterator[pl.DataFrame]:
        """Some of the columns, without reading the others."""
        for kept, schema in self._parts:
            part = pl.scan_ipc(kept) if isinstance(kept, Path) else kept.lazy()
            have = part.collect_schema()
            yield conform(
                part.select(name for name in names if name in have).collect(), {name: schema[name] for name in names}
            )

    def merged(self, rows: int) -> Iterator[pl.DataFrame]:
        """Small parts joined up to about `rows` rows."""
        waiting: list[pl.DataFrame] = []
        for part in self:
            waiting.append(part)
            if sum(each.height for each in waiting) >= rows:
                yield pl.concat(waiting, how="diagonal_relaxed", rechunk=True)
                waiting = []
        if waiting:
            yield pl.concat(waiting, how="diagonal_relaxed", rechunk=True)
