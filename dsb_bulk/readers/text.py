"""Text in any encoding, as UTF-8 in blocks of whole lines."""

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
    """As far as the first bytes tell."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    zeros = head[0:200:2].count(0), head[1:200:2].count(0)
    if min(zeros) == 0 and max(zeros) > min(len(head), 200) // 4:
        return "utf-16-be" if zeros[0] else "utf-16-le"
    return "utf-8"


def choose_encoding(source: Source, declared: str | None = None) -> str:
    """A byte-order mark counts first, then the user's word, then what the text declares."""
    head = source.head(200)
    if head.startswith((codecs.BOM_UTF8, *(mark for mark, _ in _MARKS))):
        return encoding_of(head)
    if source.encoding == "utf-16":
        return "utf-16-be" if head.startswith(b"\0") else "utf-16-le"
    return source.encoding or declared or encoding_of(head)


def read_start(source: Source) -> str:
    """The start of the text, for telling its format."""
    encoding, head = choose_encoding(source), source.head()
    if b"\n" not in head.lstrip() and b"\r" not in head.lstrip():
        # What tells the format may come late in a long first line.
        head = source.head(MAX_LINE_BYTES)
    try:
        return head.decode(encoding, "replace").lstrip("\ufeff").rstrip("\x1a")
    except UnicodeError as error:
        raise InputError(f"{source.name}: is not {encoding} text; check --encoding") from error


def settle_table_encoding(source: Source) -> Source:
    """A table need not be Unicode, as JSON and XML must be."""
    if source.encoding or encoding_of(source.head(200)) != "utf-8":
        return source
    if "\x1b$" in read_start(source):
        raise InputError(f"{source.name}: is in an ISO 2022 encoding; {code_pages.ADVICE}")
    code_page = code_pages.detect_code_page(source)
    if code_page != "utf-8" and source.head(3) == codecs.BOM_UTF8:
        raise InputError(f"{source.name}: is marked as UTF-8 and is not that throughout; save it again as UTF-8")
    return replace(source, encoding=code_page)


def _decode_pieces(source: Source, size: int, encoding: str) -> Iterator[bytes]:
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
    """The text as UTF-8 without a byte-order mark or a final Ctrl-Z, cut anywhere."""
    last = b""
    for piece in filter(None, _decode_pieces(source, size, choose_encoding(source, encoding))):
        # The last piece with any text is held back, since only at the end of the file is Ctrl-Z no character.
        if len(last) > size or piece.lstrip(b"\r\n" + END_OF_FILE):
            if last:
                yield last
            last = b""
        last += piece
    ending = last[len(last.rstrip(b"\r\n" + END_OF_FILE)) :]
    if last := last.removesuffix(ending) + ending.replace(END_OF_FILE, b""):
        yield last


def part_json_records(lines: bytes) -> bytes:
    """Within one JSON value, no object follows another without a comma."""
    return lines.replace(b"}\r{", b"}\n{") if b"\r" in lines else lines


def is_from_old_mac(source: Source) -> bool:
    """Excel for Mac ends a row with a carriage return, and a line within a cell with a newline."""
    unquoted = "".join(read_start(source).split('"')[::2])
    return "\r" in unquoted and "\n" not in unquoted


def _cut_at_newlines(source: Source, size: int) -> Iterator[bytes]:
    old_mac, rest = is_from_old_mac(source), bytearray()
    for piece in read_pieces(source, size):
        piece = piece.replace(b"\r", b"\n") if old_mac else piece
        end = piece.rfind(b"\n") + 1
        if len(rest) + (piece.find(b"\n") if end else len(piece)) > MAX_LINE_BYTES:
            raise OverflowError
        if end:
            yield part_json_records(b"".join((rest, memoryview(piece)[:end])))
            rest = bytearray()
        rest += piece[end:]
    whole, newline, last = part_json_records(bytes(rest)).rpartition(b"\n")
    yield from filter(None, (whole + newline, last))


def piece_size(rows: int) -> int:
    return min(rows * 100, _PIECE)


def is_full(lines: int, size: int, rows: int) -> bool:
    """Whether so many lines and bytes make a block. A line has some 800 bytes, and longer ones take more memory."""
    return lines >= rows or size >= rows * 1_000


def refuse_long_line(source: Source, line: int) -> InputError:
    return InputError(f"{source.name}: line {line} is longer than {MAX_LINE_BYTES >> 20} MiB, the limit")


def read_line_blocks(source: Source, rows: int) -> Iterator[tuple[int, list[bytes]]]:
    """About `rows` lines at a time, in pieces of whole lines, with the number of the first line.

    Only a last line can lack its newline, and it is then a piece of its own.
    """
    first, line, size = 1, 1, 0
    block: list[bytes] = []
    try:
        for piece in _cut_at_newlines(source, piece_size(rows)):
            if is_full(line - first, size, rows):
                yield first, block
                first, block, size = line, [], 0
            block.append(piece)
            size += len(piece)
            line += int(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n")))
    except OverflowError:
        raise refuse_long_line(source, line) from None
    if block:
        yield first, block
