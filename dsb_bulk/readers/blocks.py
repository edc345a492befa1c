"""Blocks of lines that whoever parses them reads from the file, so that their bytes need not be held or sent."""

from __future__ import annotations

import codecs
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from . import text
from .sources import Source

_ENDING_BYTES = 1 << 16


class Block(NamedTuple):
    first_line: int
    #: As `text.read_line_blocks` gives them.
    pieces: list[bytes]
    #: Gives the same pieces later. Where it can, it holds no more than their place.
    read_again: Callable[[], list[bytes]]


class _ByteRange(NamedTuple):
    name: str
    path: Path
    inode: int
    start: int
    sizes: list[int]
    lines: int

    def read(self) -> list[bytes]:
        try:
            with self.path.open("rb") as file:
                file.seek(self.start)
                pieces = [text.part_json_records(file.read(size)) for size in self.sizes]
            is_same = self.path.stat().st_ino == self.inode and all(piece.endswith(b"\n") for piece in pieces)
        except OSError as error:
            raise InputError(f"{self.name}: cannot be read ({error.strerror})") from error
        if not is_same or sum(map(text.count_newlines, pieces)) != self.lines:
            raise InputError(f"{self.name}: changed while it was being read; run again once it is complete")
        return pieces


def _is_read_verbatim(source: Source) -> bool:
    if not source.path or text.choose_encoding(source) != "utf-8" or text.is_from_old_mac(source):
        return False
    with source.opener() as file:
        file.seek(max(source.packed_size - _ENDING_BYTES, 0))
        return text.END_OF_FILE not in file.read(_ENDING_BYTES)


def read_blocks(source: Source, rows: int) -> Iterator[Block]:
    """About `rows` lines at a time."""
    path = source.path if _is_read_verbatim(source) else None
    inode, start = path.stat().st_ino if path else 0, 3 * (source.head(3) == codecs.BOM_UTF8)
    for first, lines, pieces in text.read_line_blocks(source, rows):
        sizes = [len(piece) for piece in pieces]
        if path and pieces[-1].endswith(b"\n"):
            yield Block(first, pieces, _ByteRange(source.name, path.absolute(), inode, start, sizes, lines).read)
        else:
            yield Block(first, pieces, partial(list, pieces))
        start += sum(sizes)
