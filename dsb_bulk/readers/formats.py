"""Tells an input's format by its content, and hands out its batches."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator
from functools import partial

from ..errors import InputError
from . import columnar, flat_json, json_document, json_lines, text
from .cells import Batch, FirdsBatch
from .sources import Input, Source, unpacked
from .tables import Reading, TableReader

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


def _json_batches(source: Source, kind: str, rows: int) -> Iterator[Callable[[], Batch]]:
    if kind != "lines":
        for numbers, block in json_document.records(source, rows, envelope=kind == "envelope"):
            yield partial(json_lines.read_block, source.name, block, numbers)
        return
    for first, block in text.blocks(source, rows):
        if not block.endswith(b"\n"):
            # Rows may be missing after a record that breaks off, so this is more than one bad row.
            last = block.decode(errors="replace").strip()
            if last.startswith("{") and last.count("{") > last.count("}") and not _is_object(last):
                raise InputError(f"{source.name}: is truncated: it ends in the middle of the record on line {first}")
            block += b"\n"
        if not block.isspace():
            yield partial(json_lines.read_block, source.name, block, first)


def _batches(source: Source, reading: Reading, rows: int) -> Iterator[Pending]:
    head = source.head(16)
    if head.startswith(b"PAR1"):
        tables = [columnar.parquet_table(source, rows)]
    elif head.startswith(_WORKBOOKS):
        from . import workbook

        tables = workbook.open_tables(source, reading, rows)
    elif not (start := text.opening(source)).strip():
        return
    elif "\0" in start[:200]:
        raise InputError(f"{source.name}: is not text, Parquet, Excel, gzip, zstd or zip")
    elif start.lstrip().startswith("<"):
        from . import firds

        yield from firds.batches(source, rows)
        return
    elif kind := json_kind(start):
        flat = not _NESTED.search(start) and reading.recognised(re.findall(r'"([^"]+)"\s*:', start[:5000]))
        if not flat or re.search(r'"(Header|Attributes)"\s*:', start):
            yield from _json_batches(source, kind, rows)
            return
        tables = [flat_json.open_table(source.name, lambda: (read() for read in _json_batches(source, kind, rows)))]
    else:
        from . import delimited

        tables = [delimited.open_table(source, reading, rows)]
    for table in tables:
        yield from TableReader(table, reading).batches()


def _at_least_one(name: str, batches: Iterator[Pending]) -> Iterator[Pending]:
    if (first := next(batches, None)) is None:
        raise InputError(f"{name}: is empty: it holds no rows")
    yield first
    del first
    yield from batches


def read(given: Input, reading: Reading, rows: int) -> Iterator[Pending]:
    """Batches of about `rows` rows, in the order of the input."""
    if given.path is None:
        table = columnar.frame_table(given.name, given.data, rows)
        yield from _at_least_one(given.name, TableReader(table, reading).batches())
        return
    for source in unpacked(given.source()):
        yield from _at_least_one(source.name, _batches(source, reading, rows))
