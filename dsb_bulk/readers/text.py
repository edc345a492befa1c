"""Text in any encoding, as UTF-8 in blocks of whole lines."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator

import numpy as np

from ..errors import InputError
from .limits import MAX_LINE_BYTES
from .sources import Source

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PIECE = 1 << 20
# Bytes that are not UTF-8 are decoded to these surrogates. No Western word has four accented letters in a row.
_UNDECODED, _DECODED = re.compile("[\udc80-\udcff]"), re.compile("[^\0-\x7f\udc80-\udcff]")
_NOT_WESTERN = re.compile("[\udcc0-\udcff]{4}")


def encoding_of(head: bytes) -> str:
    """As far as the first bytes tell."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    zeros = head[0:200:2].count(0), head[1:200:2].count(0)
    if min(zeros) == 0 and max(zeros) > min(len(head), 200) // 4:
        return "utf-16-be" if zeros[0] else "utf-16-le"
    return "utf-8"


def opening(source: Source) -> str:
    """The start of the text, for telling its format."""
    head = source.head()
    return head.decode(encoding_of(head), "replace").lstrip("\ufeff")


def table_encoding(source: Source) -> str:
    """A table that is not Unicode is Windows-1252. That takes the whole file to know."""
    if (marked := encoding_of(source.head(200))) != "utf-8":
        return marked
    decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
    unicode = other = False
    with source.open() as read:
        while piece := read(1 << 24):
            if piece.isascii():
                continue
            text = decoder.decode(piece)
            unicode = unicode or bool(_DECODED.search(text))
            other = other or bool(_UNDECODED.search(text))
            if (unicode and other) or _NOT_WESTERN.search(text):
                raise InputError(f"{source.name}: is neither UTF-8 nor Windows-1252 throughout; save it again as UTF-8")
    return "cp1252" if other else "utf-8"


def pieces(source: Source, size: int, encoding: str | None = None) -> Iterator[bytes]:
    """The text as UTF-8 without a byte-order mark, cut anywhere."""
    encoding = encoding or encoding_of(source.head(200))
    decoder = codecs.getincrementaldecoder(encoding)()
    with source.open() as read:
        piece = read(max(size, 4)).removeprefix(codecs.BOM_UTF8)
        try:
            while piece:
                yield piece if encoding == "utf-8" else decoder.decode(piece).encode()
                piece = read(size)
            decoder.decode(b"", final=True)
        except UnicodeError as error:
            raise InputError(f"{source.name}: is truncated, or is not {encoding} text throughout") from error


def _line_pieces(source: Source, size: int, encoding: str | None) -> Iterator[bytes]:
    start = opening(source)
    old_mac = "\r" in start and "\n" not in start
    rest = b""
    for piece in pieces(source, size, encoding):
        piece = piece.replace(b"\r", b"\n") if old_mac else piece
        end = piece.rfind(b"\n") + 1
        if len(rest) + (piece.find(b"\n") if end else len(piece)) > MAX_LINE_BYTES:
            raise OverflowError
        if end:
            yield b"".join((rest, memoryview(piece)[:end]))
        rest = piece[end:] if end else rest + piece
    if rest:
        yield rest


def blocks(source: Source, rows: int, encoding: str | None = None) -> Iterator[tuple[int, list[bytes]]]:
    """About `rows` lines at a time, in pieces of whole lines, with the number of the first line.

    Only a last line can lack its newline, and it is then a piece of its own.
    """
    first, line, size = 1, 1, 0
    block: list[bytes] = []
    try:
        for piece in _line_pieces(source, min(rows * 100, _PIECE), encoding):
            # A line of ordinary length has 800 bytes, and longer ones take more memory.
            if line - first >= rows or size >= rows * 1_000:
                yield first, block
                first, block, size = line, [], 0
            block.append(piece)
            size += len(piece)
            line += int(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n")))
    except OverflowError:
        raise InputError(f"{source.name}: line {line} is longer than {MAX_LINE_BYTES >> 20} MiB, the limit") from None
    if block:
        yield first, block
