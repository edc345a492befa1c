"""Reads text in any encoding as UTF-8, in blocks of whole lines."""

from __future__ import annotations

import codecs
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..errors import InputError
from . import code_pages
from .limits import MAX_LINE_BYTES
from .sources import Source

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PIECE = 1 << 20
#: DOS programs, and `copy a+b` to this day, end a file with Ctrl-Z.
END_OF_FILE = b"\x1a"


def encoding_of(head: bytes) -> str:
    """Returns the encoding that the first bytes show, or UTF-8 if they show none."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # In UTF-16, every other byte of a Latin text is zero.
    even_zeros = head[0:200:2].count(0)
    odd_zeros = head[1:200:2].count(0)
    enough = min(len(head), 200) // 4
    if even_zeros > enough and odd_zeros == 0:
        return "utf-16-be"
    if odd_zeros > enough and even_zeros == 0:
        return "utf-16-le"
    return "utf-8"


def choose_encoding(source: Source, declared: str | None = None) -> str:
    """Chooses the encoding by a byte-order mark first, then by the user's word, then by what the text declares."""
    head = source.head(200)
    if head.startswith((codecs.BOM_UTF8, *(mark for mark, _ in _MARKS))):
        return encoding_of(head)
    if source.encoding == "utf-16":
        return "utf-16-be" if head.startswith(b"\0") else "utf-16-le"
    return source.encoding or declared or encoding_of(head)


def read_start(source: Source) -> str:
    """Returns the start of the text, for telling its format."""
    encoding = choose_encoding(source)
    head = source.head()
    if b"\n" not in head.lstrip() and b"\r" not in head.lstrip():
        # What tells the format may come late in a long first line.
        head = source.head(MAX_LINE_BYTES)
    try:
        return head.decode(encoding, "replace").lstrip("\ufeff").rstrip("\x1a")
    except UnicodeError as error:
        raise InputError(f"{source.name}: is not {encoding} text; check --encoding") from error


def settle_table_encoding(source: Source) -> Source:
    """Returns the source with its code page detected. A table need not be Unicode, as JSON and XML must be."""
    if source.encoding or encoding_of(source.head(200)) != "utf-8":
        return source
    if "\x1b$" in read_start(source):
        raise InputError(f"{source.name}: is in an ISO 2022 encoding; {code_pages.ADVICE}")
    code_page = code_pages.detect_code_page(source)
    if code_page != "utf-8" and source.head(3) == codecs.BOM_UTF8:
        raise InputError(f"{source.name}: is marked as UTF-8 and is not that throughout; save it again as UTF-8")
    return replace(source, encoding=code_page)


def _decode_pieces(source: Source, size: int, encoding: str) -> Iterator[bytes]:
    """Reads `size` bytes at a time, and yields them as UTF-8."""
    decoder = codecs.getincrementaldecoder(encoding)()
    with source.open() as read:
        piece = read(max(size, 4)).removeprefix(codecs.BOM_UTF8)
        try:
            while piece:
                yield piece if encoding == "utf-8" else decoder.decode(piece).encode()
                piece = read(size)
            yield decoder.decode(b"", final=True).encode()
        except UnicodeError as error:
            raise InputError(f"{source.name}: is truncated, or is not {encoding} text throughout") from error


def read_pieces(source: Source, size: int, encoding: str | None = None) -> Iterator[bytes]:
    """Yields the text as UTF-8, cut anywhere, without a byte-order mark or a final Ctrl-Z."""
    last = b""
    for piece in filter(None, _decode_pieces(source, size, choose_encoding(source, encoding))):
        # The last piece with any text is held back, since only at the end of the file is Ctrl-Z no character.
        if len(last) > size or piece.lstrip(b"\r\n" + END_OF_FILE):
            if last:
                yield last
            last = b""
        last += piece
    ending = last[len(last.rstrip(b"\r\n" + END_OF_FILE)) :]
    last = last.removesuffix(ending) + ending.replace(END_OF_FILE, b"")
    if last:
        yield last


def part_json_records(lines: bytes) -> bytes:
    """Makes a newline of a carriage return between two objects, which within one JSON value a comma would part."""
    return lines.replace(b"}\r{", b"}\n{") if b"\r" in lines else lines


def is_from_old_mac(source: Source) -> bool:
    """Tells whether rows end with a carriage return and a cell's lines with a newline, as Excel for Mac writes."""
    unquoted = "".join(read_start(source).split('"')[::2])
    return "\r" in unquoted and "\n" not in unquoted


def _cut_at_newlines(source: Source, size: int) -> Iterator[bytes]:
    """Yields the text in pieces of whole lines. Raises OverflowError for a line over the limit."""
    old_mac = is_from_old_mac(source)
    rest = bytearray()
    for piece in read_pieces(source, size):
        piece = piece.replace(b"\r", b"\n") if old_mac else piece
        end = piece.rfind(b"\n") + 1
        first_line_size = piece.find(b"\n") if end else len(piece)
        if len(rest) + first_line_size > MAX_LINE_BYTES:
            raise OverflowError
        if end:
            yield part_json_records(b"".join((rest, memoryview(piece)[:end])))
            rest = bytearray()
        rest += piece[end:]
    whole, newline, last = part_json_records(bytes(rest)).rpartition(b"\n")
    yield from filter(None, (whole + newline, last))


def piece_size(rows: int) -> int:
    """Returns how many bytes to read at a time for blocks of so many rows."""
    return min(rows * 100, _PIECE)


def is_full(lines: int, size: int, rows: int) -> bool:
    """Tells whether so many lines and bytes make a block. A line has some 800 bytes, and longer ones take more."""
    return lines >= rows or size >= rows * 1_000


def refuse_long_line(source: Source, line: int) -> InputError:
    """Returns the error for a line that is over the limit."""
    return InputError(f"{source.name}: line {line} is longer than {MAX_LINE_BYTES >> 20} MiB, the limit")


def read_line_blocks(source: Source, rows: int) -> Iterator[tuple[int, list[bytes]]]:
    """Yields about `rows` lines at a time, in pieces of whole lines, with the number of the first line.

    Only a last line can lack its newline, and it is then a piece of its own.
    """
    first = 1
    line = 1
    size = 0
    block: list[bytes] = []
    try:
        for piece in _cut_at_newlines(source, piece_size(rows)):
            if is_full(line - first, size, rows):
                yield first, block
                first = line
                block = []
                size = 0
            block.append(piece)
            size += len(piece)
            line += int(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n")))
    except OverflowError:
        raise refuse_long_line(source, line) from None
    if block:
        yield first, block
