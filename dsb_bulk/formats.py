"""Tells an input's format by its content, and opens it: as tables of cells, or as batches of DSB attributes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import polars as pl

from .errors import InputError
from .firds.headers import is_firds_table
from .readers import text, wrong_files
from .readers.cells import Batch, FirdsBatch
from .readers.json import layouts
from .readers.limits import MAX_LINE_BYTES
from .readers.options import ReadOptions
from .readers.sources import Input, Source, unpack
from .readers.tables import flat_json, frames, resubmitting
from .readers.tables.column_names import name_columns
from .readers.tables.column_roles import attribute_vocabulary, holds_findings
from .readers.tables.table import Table, Vocabulary
from .trades import dtcc

#: Calling it does the parsing, so that it can be done on another thread.
ReadTask = Callable[[], Batch | FirdsBatch]
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Opened(NamedTuple):
    """One file, member of an archive or frame."""

    name: str
    #: Several for a workbook that goes on over sheets; none for what is empty or is no table.
    tables: list[Table]
    #: What is no table: XML, or JSON in the DSB's layout. Nothing more than its start has been read.
    xml: Source | None = None
    json: Iterator[Callable[[], Batch]] | None = None


def _records_vocabulary(read_options: ReadOptions) -> Vocabulary:
    """Returns the headers of a table of records: the DSB's attributes, or the fields of FIRDS."""
    vocabulary = attribute_vocabulary(read_options)
    return vocabulary._replace(is_whole_header=lambda row: vocabulary.is_whole_header(row) or is_firds_table(row))


def is_plain_lines(source: Source, read_options: ReadOptions) -> bool:
    """Whether a file on disk is whole, unpacked UTF-8 JSON Lines, so that it can be cut at any newline."""
    head, start = source.head(200), text.read_start(source)
    encodings = {read_options.encoding or "utf-8", text.encoding_of(head)}
    if wrong_files.describe(start, _records_vocabulary(read_options)):
        return False
    if not head.lstrip().startswith(b"{") or encodings != {"utf-8"} or "\n" not in start or "}\r{" in start:
        return False
    with source.opener() as file:
        file.seek(max(source.packed_size - MAX_LINE_BYTES, 0))
        ending = file.read()
    if layouts.breaks_off(ending.rpartition(b"\n")[2]) or ending.rstrip().endswith(b"\x1a"):
        return False
    return layouts.detect_layout(start) == "lines" and not layouts.is_flat(start, _records_vocabulary(read_options))


def _open_json(source: Source, layout: layouts.Layout, vocabulary: Vocabulary, rows: int) -> Opened:
    if not layouts.is_flat(text.read_start(source), vocabulary):
        return Opened(source.name, [], json=layouts.read_batches(source, layout, rows))
    # Failing that it is UTF-8, as JSON should be, and each line that is not is rejected.
    with suppress(InputError):
        source = text.settle_table_encoding(source)
    batches = partial(layouts.read_batches, source, layout, rows, keep_order=True)
    table = flat_json.open_table(source.name, lambda: (read() for read in batches()))
    return Opened(source.name, [table])


def _open_source(source: Source, read_options: ReadOptions, vocabulary: Vocabulary, rows: int) -> Opened:
    head = source.head(16)
    if head.startswith(b"PAR1"):
        return Opened(source.name, [frames.open_parquet(source, vocabulary, rows)])
    if head.startswith(_WORKBOOKS):
        from .readers.workbooks import workbook

        return Opened(source.name, workbook.open_tables(source, vocabulary, rows, read_options.sheet))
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
    from .readers.tables import delimited

    return Opened(source.name, [delimited.open_table(source, vocabulary, rows)])


def open_input(given: Input, read_options: ReadOptions, vocabulary: Vocabulary, rows: int) -> Iterator[Opened]:
    """What an input holds, with its tables in chunks of about `rows`. Of `reading`, `sheet` and `encoding` count."""
    if given.path is None:
        yield Opened(given.name, [frames.frame_table(given.name, given.data, rows, vocabulary=vocabulary)])
        return
    for source in unpack(given.source()):
        yield _open_source(replace(source, encoding=read_options.encoding), read_options, vocabulary, rows)


def _read_attribute_table(table: Table, read_options: ReadOptions) -> Iterator[Callable[[], Batch]]:
    # With --map the user has said which of a report's columns to take for attributes.
    if dtcc.is_public_report(table.headers) and not read_options.map:
        raise InputError(f"{table.file}: is DTCC's public trade report. {wrong_files.TRADE_REPORT_ADVICE}")
    return resubmitting.read_batches(table, read_options)


def _read_batches(opened: Opened, read_options: ReadOptions, rows: int) -> Iterator[ReadTask]:
    if opened.xml:
        from .firds import xml as firds_xml

        yield from firds_xml.read_batches(opened.xml, rows)
    yield from opened.json or ()
    for table in opened.tables:
        if is_firds_table(table.headers):
            from .firds import table as firds_table

            yield from firds_table.read_batches(table, read_options, rows)
        else:
            yield from _read_attribute_table(table, read_options)


def read(given: Input, read_options: ReadOptions, rows: int) -> Iterator[ReadTask]:
    """Batches of about `rows` rows, in the order of the input."""
    for opened in open_input(given, read_options, _records_vocabulary(read_options), rows):
        empty = True
        for pending in _read_batches(opened, read_options, rows):
            empty = False
            yield pending
        if empty:
            raise InputError(f"{opened.name}: is empty: it holds no rows")


def passthrough_columns(given: Input, read_options: ReadOptions) -> Iterator[pl.DataFrame]:
    """The user's own columns of each table, from its first rows."""
    for opened in open_input(given, read_options, _records_vocabulary(read_options), 100):
        for table in opened.tables:
            if is_firds_table(table.headers):
                from .firds import table as firds_table

                yield from (firds_table.take_passthrough_columns(table, chunk) for chunk in islice(table.chunks(), 1))
            else:
                # The rows of our own `rejected` may differ in which columns were mapped.
                count = None if holds_findings(name_columns(table)) else 1
                yield from (
                    pending().passthrough for pending in islice(_read_attribute_table(table, read_options), count)
                )
