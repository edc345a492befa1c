"""Frames that wait for a later step: in memory while there is room, and otherwise in Arrow files."""

from __future__ import annotations

import tempfile
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from weakref import WeakKeyDictionary

import polars as pl

from ..columnar import conform, non_empty_columns

Compression = Literal["uncompressed", "lz4", "zstd"]

#: A cell takes this much memory beside its text, even if it is null.
_CELL_BYTES = 16
#: Copies are quick to write and read again, so they leave most of the room to whole batches.
_SHARE_FOR_COPIES = 0.25


@dataclass(frozen=True, eq=False)
class StagedPart:
    """A frame that waits for a later step."""

    #: The frame itself, its filled columns as Arrow bytes, or a file with those bytes. None if it has no rows.
    content: pl.DataFrame | bytes | Path | None
    schema: dict[str, pl.DataType]
    height: int

    @classmethod
    def of(cls, frame: pl.DataFrame) -> StagedPart:
        """Returns a part that holds the frame as it is."""
        content = frame if frame.height else None
        return cls(content, dict(frame.schema), frame.height)

    def read(self) -> pl.DataFrame:
        """Returns the frame."""
        if self.content is None:
            return pl.DataFrame(schema=self.schema)
        if isinstance(self.content, pl.DataFrame):
            return self.content
        data = self.content.read_bytes() if isinstance(self.content, Path) else self.content
        return conform(pl.read_ipc(data), self.schema)

    def discard(self) -> None:
        """Deletes the part's file, if it has one."""
        if isinstance(self.content, Path):
            # A file that Windows will not let go of yet is removed with the run's folder.
            with suppress(OSError):
                self.content.unlink()

    def take(self) -> pl.DataFrame:
        """Returns the frame for the last time."""
        frame = self.read()
        self.discard()
        return frame


def take_all(parts: list[StagedPart]) -> Iterator[pl.DataFrame]:
    """Empties the list, and yields the frames that have rows. Each is freed once it has been used."""
    while parts:
        part = parts.pop(0)
        if part.height:
            yield part.take()


class StagingArea:
    """Where the parts of one run are put."""

    def __init__(self, folder: Path | None, room: int = 0, compression: Compression = "uncompressed") -> None:
        """Opens an area.

        Args:
            folder: Where parts go that find no room in memory. Without a folder they are kept as bytes.
            room: How many bytes the parts may take in memory.
            compression: How Arrow bytes are compressed.
        """
        self.folder = folder
        self._room = room
        self._compression: Compression = compression
        # A part gives its room back when nobody holds it any more.
        self._sizes: WeakKeyDictionary[StagedPart, int] = WeakKeyDictionary()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type[StagingArea], tuple[Path | None, int, Compression]]:
        """Gives a worker process no room in memory, as its parts are read by another process."""
        return StagingArea, (self.folder, 0, self._compression)

    def stage(self, frame: pl.DataFrame) -> StagedPart:
        """Stages a frame that the next step is waiting for. It is copied only if that step is in another process."""
        return StagedPart.of(frame) if self._room else self.stage_copy(frame)

    def hold(self, frame: pl.DataFrame) -> StagedPart:
        """Stages a whole batch that must wait for long. It is copied only if there is no room for it."""
        part = StagedPart.of(frame)
        if frame.is_empty() or self._reserve(part, _estimate_size(frame), self._room):
            return part
        # Only whole batches are large enough to be worth the time of compressing them.
        return self._copy(frame, "lz4")

    def stage_copy(self, frame: pl.DataFrame) -> StagedPart:
        """Stages a copy of a few rows of a batch. The rows themselves would keep all of the batch's text alive."""
        return self._copy(frame, self._compression)

    def _copy(self, frame: pl.DataFrame, compression: Compression) -> StagedPart:
        holds_python_objects = pl.Object in frame.dtypes
        if frame.is_empty() or holds_python_objects:
            return StagedPart.of(frame)

        data = _encode(frame, compression)
        part = StagedPart(data, dict(frame.schema), frame.height)
        if self.folder is None or self._reserve(part, len(data), self._room * _SHARE_FOR_COPIES):
            return part

        with tempfile.NamedTemporaryFile(dir=self.folder, prefix="part-", suffix=".arrow", delete=False) as file:
            file.write(data)
        return StagedPart(Path(file.name), part.schema, part.height)

    def _reserve(self, part: StagedPart, size: int, limit: float) -> bool:
        """Counts the part as held in memory, and returns False if that would pass the limit."""
        with self._lock:
            if sum(self._sizes.values()) + size > limit:
                return False
            self._sizes[part] = size
        return True


def _encode(frame: pl.DataFrame, compression: Compression) -> bytes:
    # Most columns of the flat frame are empty. One column is kept in any case, to give the frame its height.
    filled = non_empty_columns(frame, frame.columns) or frame.columns[:1]
    # The oldest layout copies the text of these rows alone.
    file = frame[filled].write_ipc(None, compression=compression, compat_level=pl.CompatLevel.oldest())
    return file.getvalue()


def _estimate_size(frame: pl.DataFrame) -> int:
    filled = frame[non_empty_columns(frame, frame.columns)]
    return int(filled.estimated_size()) + _CELL_BYTES * filled.width * filled.height
