"""Cuts text into blocks of lines. Those of a plain file are byte ranges, which whoever parses them reads."""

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
    """Some consecutive lines of a file, which need not have been read yet."""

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
    """What is known of about a megabyte of whole lines."""

    size: int
    newlines: int
    is_blank: bool
    has_lone_returns: bool


def _describe_piece(data: bytes | bytearray, size: int) -> _Piece:
    """Describes the first `size` bytes of the data, which end with a newline."""
    codes = np.frombuffer(data, np.uint8, size)
    returns = np.flatnonzero(codes == ord("\r")) if data.find(b"\r", 0, size) >= 0 else None
    has_lone_returns = returns is not None and bool((codes[returns + 1] != ord("\n")).any())
    # `text.part_json_records` makes a newline of these.
    parted = data.count(b"}\r{", 0, size) if has_lone_returns else 0
    is_blank = data[:1].isspace() and data[:size].isspace()
    return _Piece(size, int(np.count_nonzero(codes == ord("\n"))) + parted, is_blank, has_lone_returns)


def cut_lines(piece: bytes) -> pl.Series:
    """Cuts UTF-8 text into lines, without their newlines and without a copy."""
    newlines = np.flatnonzero(np.frombuffer(piece, np.uint8) == ord("\n"))
    # With a cut before and after each newline, every second slice is a line.
    cuts = np.concatenate(([0], np.column_stack((newlines, newlines + 1)).ravel()))
    if not piece.endswith(b"\n"):
        cuts = np.append(cuts, len(piece))
    return pl.Series(slices(piece, cuts)).gather_every(2)


class _ByteRange(NamedTuple):
    """The pieces of a block, as where they lie in a file."""

    name: str
    path: Path
    stamp: Stamp
    start: int
    sizes: list[int]

    def read(self) -> list[bytes]:
        """Reads the pieces, and refuses a file that has changed since it was scanned."""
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
        """Reads only the last piece."""
        last = self._replace(start=self.start + sum(self.sizes[:-1]), sizes=self.sizes[-1:])
        return b"".join(last.read())


def _scan_pieces(file: IO[bytes], start: int, size: int) -> Iterator[_Piece]:
    """Describes a file in pieces of about `size` bytes, up to its last newline."""
    # One small buffer serves for all pieces, so it stays in the processor's cache.
    buffer = bytearray(size)
    while True:
        file.seek(start)
        filled = file.readinto(buffer)  # type: ignore[attr-defined]
        data: bytes | bytearray = buffer
        end = buffer.rfind(b"\n", 0, filled) + 1
        if not end:
            # The line is longer than the buffer, or is the last.
            file.seek(start)
            data = file.readline(MAX_LINE_BYTES + 1)
            if not data.endswith(b"\n"):
                return
            end = len(data)
        yield _describe_piece(data, end)
        start += end


class _HeldPieces(NamedTuple):
    """The pieces of a block, in memory."""

    pieces: list[bytes]

    def read(self) -> list[bytes]:
        return list(self.pieces)

    def read_last_piece(self) -> bytes:
        return b"".join(self.pieces[-1:])


def _make_block(first_line: int, content: _ByteRange | _HeldPieces, pieces: list[_Piece], tail: bytes = b"") -> Block:
    """Makes a block from its content and the descriptions of its pieces."""
    return Block(
        first_line=first_line,
        newlines=sum(each.newlines for each in pieces),
        read=content.read,
        read_last_piece=content.read_last_piece,
        tail=tail,
        is_blank=all(each.is_blank for each in pieces) and not tail.strip(),
        has_lone_returns=any(each.has_lone_returns for each in pieces),
    )


def _scan_file(source: Source, path: Path, rows: int) -> Iterator[Block]:
    """Cuts a plain UTF-8 file into byte ranges of about `rows` lines."""
    start = len(codecs.BOM_UTF8) if source.head(3) == codecs.BOM_UTF8 else 0
    first = 1
    lines = 0
    size = 0
    pieces: list[_Piece] = []
    with source.explain_errors(), path.open("rb") as file:
        content = _ByteRange(source.name, path.absolute(), Stamp.of(path), start, [])
        for piece in _scan_pieces(file, start, text.piece_size(rows)):
            if text.is_full(lines, size, rows):
                yield _make_block(first, content, pieces)
                content = content._replace(start=content.start + size, sizes=[])
                first = first + lines
                lines = 0
                size = 0
                pieces = []
            pieces.append(piece)
            content.sizes.append(piece.size)
            lines = lines + piece.newlines
            size = size + piece.size
        file.seek(content.start + size)
        tail = file.read(MAX_LINE_BYTES + 1)
        if len(tail) > MAX_LINE_BYTES:
            raise text.refuse_long_line(source, first + lines)
    if b"}\r{" in tail:
        if pieces:
            yield _make_block(first, content, pieces)
        whole, newline, tail = text.part_json_records(tail).rpartition(b"\n")
        yield _hold_block(first + lines, [whole + newline, tail])
    elif pieces or tail:
        yield _make_block(first, content, pieces, tail)


def _hold_block(first_line: int, pieces: list[bytes]) -> Block:
    """Makes a block of pieces that are in memory already."""
    tail = b""
    if not pieces[-1].endswith(b"\n"):
        tail = pieces[-1]
        pieces = pieces[:-1]
    described = [_describe_piece(each, len(each)) for each in pieces]
    return _make_block(first_line, _HeldPieces(pieces), described, tail)


def _is_read_verbatim(source: Source) -> bool:
    """Tells whether a file's bytes are its text as they stand, so that a byte range can be read alone."""
    if text.choose_encoding(source) != "utf-8" or text.is_from_old_mac(source):
        return False
    with source.explain_errors(), source.opener() as file:
        file.seek(max(source.packed_size - _ENDING_BYTES, 0))
        return text.END_OF_FILE not in file.read(_ENDING_BYTES)


def read_blocks(source: Source, rows: int) -> Iterator[Block]:
    """Yields a source's text, about `rows` lines at a time."""
    if source.path and _is_read_verbatim(source):
        return _scan_file(source, source.path, rows)
    return (_hold_block(first, pieces) for first, pieces in text.read_line_blocks(source, rows))
