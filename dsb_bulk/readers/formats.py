"""Tells an input's format by its content, and hands out its batches."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import polars as pl

from ..errors import InputError
from . import text
from .cells import Batch, FirdsBatch
from .json import document as json_document
from .json import lines as json_lines
from .limits import MAX_LINE_BYTES
from .options import Reading
from .sources import Input, Source, unpacked
from .tables import flat_json, frames
from .tables.reader import TableReader
from .tables.table import Table

#: Calling it does the parsing, so that it can be done on another thread.
Pending = Callable[[], Batch | FirdsBatch]
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NESTED = re.compile(r'"(Header|Attributes)"\s*:\s*\{')
_ENVELOPE = re.compile(r'"records?"\s*:\s*[\[{]')


def _is_object(line: str) -> bool:
    try:
        return isinstance(json.loads(line), dict)
    except (ValueError, RecursionError):
        return False


def json_kind(start: str) -> str | None:
    """`lines`, `document` or `envelope`, from the start of a text; None if it is not JSON."""
    lines = [line for line in start.replace("\r", "\n").split("\n") if line.strip()][:200]
    first = lines[0].strip()
    nested = _NESTED.search(start)
    if first[0] in "[{" and (wrapped := _ENVELOPE.search(start)) and (not nested or wrapped.start() < nested.start()):
        return "envelope"
    if re.match(r"\[\s*(\{|$|\]$)", first) or first == "{":
        return "document"
    # The first lines may be the broken ones.
    if any(map(_is_object, lines)):
        return "lines"
    if first[0] == "{":
        return "document" if len(lines) > 1 and not lines[1].startswith("{") else "lines"
    return None


def _breaks_off(last_line: bytes) -> bool:
    """Rows may be missing after a record that breaks off, so this is more than one bad row."""
    last = last_line.decode(errors="replace").strip()
    return last.startswith("{") and last.count("{") > last.count("}") and not _is_object(last)


def _is_nested(start: str, reading: Reading) -> bool:
    """Whether JSON is in the DSB's layout, rather than the rows of a table."""
    keys = re.findall(r'"([^"]+)"\s*:', start[:5000])
    return bool(re.search(r'"(Header|Attributes)"\s*:', start)) or not reading.recognised(keys)


def is_plain_lines(source: Source, reading: Reading) -> bool:
    """Whether a file on disk is whole, unpacked UTF-8 JSON Lines, so that it can be cut at any newline."""
    head, start = source.head(200), text.opening(source)
    if not head.lstrip().startswith(b"{") or text.encoding_of(head) != "utf-8" or "\n" not in start:
        return False
    with source.opener() as file:
        file.seek(max(source.packed_size - MAX_LINE_BYTES, 0))
        last = file.read().rpartition(b"\n")[2]
    return json_kind(start) == "lines" and _is_nested(start, reading) and not _breaks_off(last)


def _json_batches(source: Source, kind: str, rows: int) -> Iterator[Callable[[], Batch]]:
    if kind != "lines":
        for numbers, lines in json_document.records(source, rows, envelope=kind == "envelope"):
            yield partial(json_lines.read_block, source.name, [lines], numbers)
        return
    for first, block in text.blocks(source, rows):
        if not block[-1].endswith(b"\n"):
            if _breaks_off(block[-1]):
                line = first + sum(piece.count(b"\n") for piece in block)
                raise InputError(f"{source.name}: is truncated: it ends in the middle of the record on line {line}")
            block[-1] += b"\n"
        if not all(piece.isspace() for piece in block):
            yield partial(json_lines.read_block, source.name, block, first)


def _opened(source: Source, reading: Reading, rows: int) -> list[Table] | Iterator[Pending]:
    """The tables in a source or, if it is no table, its batches. Nothing is read of those until they are asked for."""
    head = source.head(16)
    if head.startswith(b"PAR1"):
        return [frames.parquet_table(source, rows)]
    if head.startswith(_WORKBOOKS):
        from .tables import workbook

        return workbook.open_tables(source, reading, rows)
    if not (start := text.opening(source)).strip():
        return []
    if "\0" in start[:200]:
        raise InputError(f"{source.name}: is not text, Parquet, Excel, gzip, zstd or zip")
    if start.lstrip().startswith("<"):
        from .firds import attributes as firds

        return firds.batches(source, rows)
    if kind := json_kind(start):
        if _is_nested(start, reading):
            return _json_batches(source, kind, rows)
        return [flat_json.open_table(source.name, lambda: (read() for read in _json_batches(source, kind, rows)))]
    from .tables import delimited

    return [delimited.open_table(source, reading, rows)]


def _sources(given: Input, reading: Reading, rows: int) -> Iterator[tuple[str, list[Table] | Iterator[Pending]]]:
    if given.path is None:
        yield given.name, [frames.frame_table(given.name, given.data, rows)]
    else:
        yield from ((source.name, _opened(source, reading, rows)) for source in unpacked(given.source()))


def read(given: Input, reading: Reading, rows: int) -> Iterator[Pending]:
    """Batches of about `rows` rows, in the order of the input."""
    for name, opened in _sources(given, reading, rows):
        tables = (
            (pending for table in opened for pending in TableReader(table, reading).batches())
            if isinstance(opened, list)
            else opened
        )
        empty = True
        for pending in tables:
            empty = False
            yield pending
        if empty:
            raise InputError(f"{name}: is empty: it holds no rows")


def own_columns(given: Input, reading: Reading) -> Iterator[pl.DataFrame]:
    """The user's own columns of each table, from its first rows."""
    for _, opened in _sources(given, reading, 100):
        for table in opened if isinstance(opened, list) else ():
            yield from (pending().own for pending in islice(TableReader(table, reading).batches(), 1))
