"""Tells an input's format by its content, and opens it: as tables of cells, or as batches of DSB attributes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import polars as pl

from ..errors import InputError
from . import text, wrong_files
from .cells import Batch, FirdsBatch
from .firds.headers import is_firds_table
from .json import layouts
from .limits import MAX_LINE_BYTES
from .options import Reading
from .sources import Input, Source, unpack
from .tables import flat_json, frames, resubmitting
from .tables.column_names import name_columns
from .tables.column_roles import attribute_vocabulary, holds_findings
from .tables.table import Table, Vocabulary
from .trades import dtcc

#: Calling it does the parsing, so that it can be done on another thread.
Pending = Callable[[], Batch | FirdsBatch]
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Opened(NamedTuple):
    """One file, member of an archive or frame."""

    name: str
    #: Several for a workbook that goes on over sheets; none for what is empty or is no table.
    tables: list[Table]
    #: What is no table: XML, or JSON in the DSB's layout. Nothing more than its start has been read.
    xml: Source | None = None
    json: Iterator[Callable[[], Batch]] | None = None


def is_plain_lines(source: Source, reading: Reading) -> bool:
    """Whether a file on disk is whole, unpacked UTF-8 JSON Lines, so that it can be cut at any newline."""
    head, start = source.head(200), text.read_start(source)
    encodings = {reading.encoding or "utf-8", text.encoding_of(head)}
    if wrong_files.describe(start, attribute_vocabulary(reading)):
        return False
    if not head.lstrip().startswith(b"{") or encodings != {"utf-8"} or "\n" not in start or "}\r{" in start:
        return False
    with source.opener() as file:
        file.seek(max(source.packed_size - MAX_LINE_BYTES, 0))
        ending = file.read()
    if layouts.breaks_off(ending.rpartition(b"\n")[2]) or ending.rstrip().endswith(b"\x1a"):
        return False
    return layouts.detect_layout(start) == "lines" and not layouts.is_flat(start, attribute_vocabulary(reading))


def _open_json(source: Source, layout: layouts.Layout, vocabulary: Vocabulary, rows: int) -> Opened:
    if not layouts.is_flat(text.read_start(source), vocabulary):
        return Opened(source.name, [], json=layouts.read_batches(source, layout, rows))
    # Failing that it is UTF-8, as JSON should be, and each line that is not is rejected.
    with suppress(InputError):
        source = text.settle_table_encoding(source)
    batches = partial(layouts.read_batches, source, layout, rows, keep_order=True)
    table = flat_json.open_table(source.name, lambda: (read() for read in batches()))
    return Opened(source.name, [table])


def _open_source(source: Source, reading: Reading, vocabulary: Vocabulary, rows: int) -> Opened:
    head = source.head(16)
    if head.startswith(b"PAR1"):
        return Opened(source.name, [frames.open_parquet(source, vocabulary, rows)])
    if head.startswith(_WORKBOOKS):
        from .workbooks import workbook

        return Opened(source.name, workbook.open_tables(source, vocabulary, rows, reading.sheet))
    if not (start := text.read_start(source)).strip():
        return Opened(source.name, [])
    if "\0" in start[:200]:
        raise InputError(
            f"{source.name}: is not text (it holds a NUL character), nor Parquet, Excel, gzip, zstd or zip"
        )
    if description := wrong_files.describe(start, vocabulary):
        raise InputError(f"{source.name}: {description}")
    if start.lstrip().startswith("<"):
        return Opened(source.name, [], xml=source)
    if layout := layouts.detect_layout(start):
        return _open_json(source, layout, vocabulary, rows)
    from .tables import delimited

    return Opened(source.name, [delimited.open_table(source, vocabulary, rows)])


def open_input(given: Input, reading: Reading, vocabulary: Vocabulary, rows: int) -> Iterator[Opened]:
    """What an input holds, with its tables in chunks of about `rows`. Of `reading`, `sheet` and `encoding` count."""
    if given.path is None:
        yield Opened(given.name, [frames.frame_table(given.name, given.data, rows, vocabulary=vocabulary)])
        return
    for source in unpack(given.source()):
        yield _open_source(replace(source, encoding=reading.encoding), reading, vocabulary, rows)


def _read_attribute_table(table: Table, reading: Reading) -> Iterator[Callable[[], Batch]]:
    # With --map the user has said which of a report's columns to take for attributes.
    if dtcc.is_public_report(table.headers) and not reading.map:
        raise InputError(f"{table.file}: is DTCC's public trade report. {wrong_files.TRADE_REPORT_ADVICE}")
    return resubmitting.read_batches(table, reading)


def _read_batches(opened: Opened, reading: Reading, rows: int) -> Iterator[Pending]:
    if opened.xml:
        from .firds import xml as firds_xml

        yield from firds_xml.read_batches(opened.xml, rows)
    yield from opened.json or ()
    for table in opened.tables:
        if is_firds_table(table.headers):
            from .firds import table as firds_table

            yield from firds_table.read_batches(table, reading, rows)
        else:
            yield from _read_attribute_table(table, reading)


def read(given: Input, reading: Reading, rows: int) -> Iterator[Pending]:
    """Batches of about `rows` rows, in the order of the input."""
    for opened in open_input(given, reading, attribute_vocabulary(reading), rows):
        empty = True
        for pending in _read_batches(opened, reading, rows):
            empty = False
            yield pending
        if empty:
            raise InputError(f"{opened.name}: is empty: it holds no rows")


def own_columns(given: Input, reading: Reading) -> Iterator[pl.DataFrame]:
    """The user's own columns of each table, from its first rows."""
    for opened in open_input(given, reading, attribute_vocabulary(reading), 100):
        for table in opened.tables:
            if is_firds_table(table.headers):
                from .firds import table as firds_table

                yield from (firds_table.take_own_columns(table, chunk) for chunk in islice(table.chunks(), 1))
            else:
                # The rows of our own `rejected` may differ in which columns were mapped.
                count = None if holds_findings(name_columns(table)) else 1
                yield from (pending().own for pending in islice(_read_attribute_table(table, reading), count))
