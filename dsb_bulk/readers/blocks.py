"""Blocks of lines. Those of a plain file are byte ranges, which whoever parses them reads for itself."""

from __future__ import annotations

import codecs
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import polars as pl

from ..columnar.arrays import slices
from ..errors import InputError
from . import text
from .limits import MAX_LINE_BYTES
from .sources import Source, Stamp, refuse_changed_file

_ENDING_BYTES = 1 << 16


class Block(NamedTuple):
    first_line: int
    newlines: int
    #: Gives its whole lines, in pieces.
    read: Callable[[], list[bytes]]
    #: The last piece of those, if there is any.
    read_last_piece: Callable[[], bytes]
    #: The file's last line, if that lacks its newline. It is in no piece.
    tail: bytes
    is_blank: bool
    #: Whether any carriage return is not followed by a newline.
    has_lone_returns: bool


class _Piece(NamedTuple):
    size: int
    newlines: int
    is_blank: bool
    has_lone_returns: bool


def _describe_piece(data: bytes | bytearray, size: int) -> _Piece:
    """Of the first `size` bytes, which end with a newline."""
    codes = np.frombuffer(data, np.uint8, size)
    returns = np.flatnonzero(codes == ord("\r")) if data.find(b"\r", 0, size) >= 0 else None
    has_lone_returns = returns is not None and bool((codes[returns + 1] != ord("\n")).any())
    # `text.part_json_records` makes a newline of these.
    parted = data.count(b"}\r{", 0, size) if has_lone_returns else 0
    is_blank = data[:1].isspace() and data[:size].isspace()
    return _Piece(size, int(np.count_nonzero(codes == ord("\n"))) + parted, is_blank, has_lone_returns)


def cut_lines(piece: bytes) -> pl.Series:
    """The lines of UTF-8 text, without their newlines and without a copy."""
    ends = np.flatnonzero(np.frombuffer(piece, np.uint8) == ord("\n"))
    cuts = np.concatenate(([0], np.column_stack((ends, ends + 1)).ravel()))
    return pl.Series(slices(piece, cuts if piece.endswith(b"\n") else np.append(cuts, len(piece)))).gather_every(2)


class _ByteRange(NamedTuple):
    name: str
    path: Path
    stamp: Stamp
    start: int
    sizes: list[int]

    def read(self) -> list[bytes]:
        try:
            with self.path.open("rb") as file:
                file.seek(self.start)
                pieces = [text.part_json_records(file.read(size)) for size in self.sizes]
            if Stamp.of(self.path) != self.stamp:
                raise refuse_changed_file(self.name)
        except OSError as error:
            raise InputError(f"{self.name}: cannot be read ({error.strerror})") from error
        return pieces

    def read_last_piece(self) -> bytes:
        return b"".join(self._replace(start=self.start + sum(self.sizes[:-1]), sizes=self.sizes[-1:]).read())


def _scan_pieces(file: IO[bytes], start: int, size: int) -> Iterator[_Piece]:
    """Up to the last newline. One small buffer serves for all, so it stays in the processor's cache."""
    buffer = bytearray(size)
    while True:
        file.seek(start)
        data: bytes | bytearray = buffer
        if not (end := buffer.rfind(b"\n", 0, file.readinto(buffer)) + 1):  # type: ignore[attr-defined]
            file.seek(start)
            if not (data := file.readline(MAX_LINE_BYTES + 1)).endswith(b"\n"):
                return
            end = len(data)
        yield _describe_piece(data, end)
        start += end


class _HeldPieces(NamedTuple):
    pieces: list[bytes]

    def read(self) -> list[bytes]:
        return list(self.pieces)

    def read_last_piece(self) -> bytes:
        return b"".join(self.pieces[-1:])


def _make_block(first_line: int, place: _ByteRange | _HeldPieces, pieces: list[_Piece], tail: bytes = b"") -> Block:
    return Block(
        first_line=first_line,
        newlines=sum(each.newlines for each in pieces),
        read=place.read,
        read_last_piece=place.read_last_piece,
        tail=tail,
        is_blank=all(each.is_blank for each in pieces) and not tail.strip(),
        has_lone_returns=any(each.has_lone_returns for each in pieces),
    )


def _scan_file(source: Source, path: Path, rows: int) -> Iterator[Block]:
    start = len(codecs.BOM_UTF8) if source.head(3) == codecs.BOM_UTF8 else 0
    first, lines, size, pieces = 1, 0, 0, list[_Piece]()
    with source.explain_errors(), path.open("rb") as file:
        place = _ByteRange(source.name, path.absolute(), Stamp.of(path), start, [])
        for piece in _scan_pieces(file, start, text.piece_size(rows)):
            if text.is_full(lines, size, rows):
                yield _make_block(first, place, pieces)
                place = place._replace(start=place.start + size, sizes=[])
                first, lines, size, pieces = first + lines, 0, 0, []
            pieces.append(piece)
            place.sizes.append(piece.size)
            lines, size = lines + piece.newlines, size + piece.size
        file.seek(place.start + size)
        if len(tail := file.read(MAX_LINE_BYTES + 1)) > MAX_LINE_BYTES:
            raise text.refuse_long_line(source, first + lines)
    if b"}\r{" in tail:
        yield from [_make_block(first, place, pieces)] if pieces else ()
        whole, newline, tail = text.part_json_records(tail).rpartition(b"\n")
        yield _hold_block(first + lines, [whole + newline, tail])
    elif pieces or tail:
        yield _make_block(first, place, pieces, tail)


def _hold_block(first_line: int, pieces: list[bytes]) -> Block:
    whole, tail = (pieces, b"") if pieces[-1].endswith(b"\n") else (pieces[:-1], pieces[-1])
    return _make_block(first_line, _HeldPieces(whole), [_describe_piece(each, len(each)) for each in whole], tail)


def _is_read_verbatim(source: Source) -> bool:
    if text.choose_encoding(source) != "utf-8" or text.is_from_old_mac(source):
        return False
    with source.explain_errors(), source.opener() as file:
        file.seek(max(source.packed_size - _ENDING_BYTES, 0))
        return text.END_OF_FILE not in file.read(_ENDING_BYTES)


def read_blocks(source: Source, rows: int) -> Iterator[Block]:
    """About `rows` lines at a time."""
    if source.path and _is_read_verbatim(source):
        return _scan_file(source, source.path, rows)
    return (_hold_block(first, pieces) for first, pieces in text.read_line_blocks(source, rows))
