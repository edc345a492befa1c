"""Tells an input's format by its content, and opens it: as tables of cells, or as batches of DSB attributes.

`FORMATS` declares each format once. Readers are imported where they are used, for two reasons: a run loads only the
readers that it needs, and the command line calls `estimate_rows` to choose polars' settings before polars is loaded.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from .errors import InputError
from .firds.headers import is_firds_table
from .readers.limits import MAX_LINE_BYTES
from .readers.sources import Input, Source, unpack

if TYPE_CHECKING:
    import polars as pl

    from .readers.cells import Batch, FirdsBatch
    from .readers.options import ReadOptions
    from .readers.tables.table import Table, Vocabulary

#: Calling it does the parsing, so that it can be done on another thread.
ReadTask = Callable[[], "Batch | FirdsBatch"]


class Opened(NamedTuple):
    """One file, member of an archive or frame."""

    name: str
    #: Several for a workbook that goes on over sheets; none for what is empty or is no table.
    tables: list[Table]
    #: What is no table: XML, or JSON in the DSB's layout. Nothing more than its start has been read.
    xml: Source | None = None
    json: Iterator[Callable[[], Batch]] | None = None


class OpenOptions(NamedTuple):
    """What a reader needs to know beside the file."""

    #: The headers that the command can use, by which a table's header row is found.
    vocabulary: Vocabulary
    #: About how many rows to read at a time.
    rows: int
    #: The sheet of a workbook that the user has named.
    sheet: str | None


class Format(NamedTuple):
    """One kind of file."""

    name: str
    #: The first bytes of such a file. They tell a binary format for certain, and are only a hint of a text format.
    signatures: tuple[bytes, ...]
    open: Callable[[Source, OpenOptions], Opened]
    #: The bytes in a usual row. None if the file is always read by one process, so that its size is of no account.
    row_bytes: int | None
    #: Tells a text format from the start of its text. A binary format has none.
    matches_text: Callable[[str], bool] | None = None


def _open_parquet(source: Source, options: OpenOptions) -> Opened:
    from .readers.tables import frames

    return Opened(source.name, [frames.open_parquet(source, options.vocabulary, options.rows)])


def _open_workbook(source: Source, options: OpenOptions) -> Opened:
    from .readers.workbooks import workbook

    return Opened(source.name, workbook.open_tables(source, options.vocabulary, options.rows, options.sheet))


def _is_xml(start: str) -> bool:
    return start.lstrip().startswith("<")


def _open_xml(source: Source, options: OpenOptions) -> Opened:
    # Which messages can be read depends on the command.
    return Opened(source.name, [], xml=source)


def _is_json(start: str) -> bool:
    from .readers.json import layouts

    return layouts.detect_layout(start) is not None


def _open_json(source: Source, options: OpenOptions) -> Opened:
    """Opens JSON as records in the DSB's layout or, if its objects are flat, as a table."""
    from .readers import text
    from .readers.json import layouts
    from .readers.tables import flat_json

    start = text.read_start(source)
    layout = layouts.detect_layout(start)
    assert layout is not None, "only JSON is opened here"
    if not layouts.is_flat(start, options.vocabulary):
        return Opened(source.name, [], json=layouts.read_batches(source, layout, options.rows))

    # If no encoding fits, it is taken for UTF-8, as JSON should be, and each line that is not is rejected.
    with suppress(InputError):
        source = text.settle_table_encoding(source)
    list_read_tasks = partial(layouts.read_batches, source, layout, options.rows, keep_order=True)
    table = flat_json.open_table(source.name, lambda: (read_batch() for read_batch in list_read_tasks()))
    return Opened(source.name, [table])


def _open_delimited(source: Source, options: OpenOptions) -> Opened:
    from .readers.tables import delimited

    return Opened(source.name, [delimited.open_table(source, options.vocabulary, options.rows)])


#: The first that fits a file counts. CSV fits any text, so it comes last.
FORMATS = (
    Format("Parquet", signatures=(b"PAR1",), open=_open_parquet, row_bytes=100),
    Format("Excel", signatures=(b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), open=_open_workbook, row_bytes=100),
    Format("XML", signatures=(b"<",), open=_open_xml, row_bytes=None, matches_text=_is_xml),
    Format("JSON", signatures=(b"{", b"["), open=_open_json, row_bytes=800, matches_text=_is_json),
    Format("CSV", signatures=(b"",), open=_open_delimited, row_bytes=400, matches_text=lambda start: True),
)
#: Of gzip and zstd, which may hold any format.
_COMPRESSED_SIGNATURES = (b"\x1f\x8b", b"\x28\xb5\x2f\xfd")
_COMPRESSED_ROW_BYTES = 80
#: With fewer rows than this, a run is over before worker processes have earned their start.
LARGE_RUN = 200_000


def estimate_rows(given: Input) -> int:
    """Guesses how many rows an input has, without reading it. The guess affects a run's speed, never its results."""
    if given.path is None:
        shape = getattr(given.data, "shape", ())
        return int(shape[0]) if shape else 0
    # XML counts for nothing, and FpML comes in thousands of files that are not worth opening to learn that.
    if given.part is not None or given.name.endswith(".xml"):
        return 0

    source = given.source()
    head = source.head(200).lstrip(b"\xef\xbb\xbf \t\r\n")
    if head.startswith(_COMPRESSED_SIGNATURES):
        return source.packed_size // _COMPRESSED_ROW_BYTES
    row_bytes = next(each.row_bytes for each in FORMATS if head.startswith(each.signatures))
    return source.packed_size // row_bytes if row_bytes else 0


def _open_source(source: Source, options: OpenOptions) -> Opened:
    """Opens a stream in the first format that fits it, and refuses what is no data."""
    from .readers import text, wrong_files

    head = source.head(16)
    binary_formats = [each for each in FORMATS if each.matches_text is None]
    for binary_format in binary_formats:
        if head.startswith(binary_format.signatures):
            return binary_format.open(source, options)

    start = text.read_start(source)
    if not start.strip():
        return Opened(source.name, [])
    if "\0" in start[:200]:
        names = ", ".join(each.name for each in binary_formats)
        raise InputError(f"{source.name}: is not text (it holds a NUL character), nor {names}, gzip, zstd or zip")
    description = wrong_files.describe(start, options.vocabulary)
    if description:
        raise InputError(f"{source.name}: {description}")

    text_format = next(each for each in FORMATS if each.matches_text and each.matches_text(start))
    return text_format.open(source, options)


def open_input(given: Input, read_options: ReadOptions, vocabulary: Vocabulary, rows: int) -> Iterator[Opened]:
    """Opens a frame, a file, or each member of an archive.

    Args:
        given: What the user named.
        read_options: Only `sheet` and `encoding` count here.
        vocabulary: The headers that the command can use.
        rows: About how many rows a table's chunks have.

    Raises:
        InputError: The file is damaged, or is no data, such as a server's error page.
    """
    if given.path is None:
        from .readers.tables import frames

        yield Opened(given.name, [frames.frame_table(given.name, given.data, rows, vocabulary=vocabulary)])
        return
    options = OpenOptions(vocabulary, rows, read_options.sheet)
    for source in unpack(given.source()):
        yield _open_source(replace(source, encoding=read_options.encoding), options)


def _records_vocabulary(read_options: ReadOptions) -> Vocabulary:
    """Returns the headers of a table of records: the DSB's attributes, or the fields of FIRDS."""
    from .readers.tables.column_roles import attribute_vocabulary

    vocabulary = attribute_vocabulary(read_options)

    def is_whole_header(row: Sequence[str]) -> bool:
        return vocabulary.is_whole_header(row) or is_firds_table(row)

    return vocabulary._replace(is_whole_header=is_whole_header)


def _read_table(table: Table, read_options: ReadOptions, rows: int) -> Iterator[ReadTask]:
    """Reads a table of FIRDS fields or of DSB attributes."""
    if is_firds_table(table.headers):
        from .firds import table as firds_table

        return firds_table.read_batches(table, read_options, rows)

    from .mapping.tables import apply_mapping, load_noted_mapping
    from .readers import wrong_files
    from .readers.tables import resubmitting

    # With --map the user has said which of a trade report's columns to take for attributes.
    description = wrong_files.describe_trade_table(table.headers)
    if description and not read_options.map:
        raise InputError(f"{table.file}: {description}")
    return resubmitting.read_batches(table, read_options, apply_mapping, load_noted_mapping)


def read_records(opened: Opened, read_options: ReadOptions, rows: int) -> Iterator[ReadTask]:
    """Reads the DSB records or FIRDS reports of an open file, in batches of about `rows` rows."""
    if opened.xml:
        from .firds import xml as firds_xml

        yield from firds_xml.read_batches(opened.xml, rows)
    if opened.json:
        yield from opened.json
    for table in opened.tables:
        yield from _read_table(table, read_options, rows)


def read(given: Input, read_options: ReadOptions, rows: int) -> Iterator[ReadTask]:
    """Reads the DSB records or FIRDS reports of an input, in order and in batches of about `rows` rows.

    Raises:
        InputError: A file is empty or damaged, or holds something else, such as trades.
    """
    for opened in open_input(given, read_options, _records_vocabulary(read_options), rows):
        is_empty = True
        for read_task in read_records(opened, read_options, rows):
            is_empty = False
            yield read_task
        if is_empty:
            raise InputError(f"{opened.name}: is empty: it holds no rows")


def passthrough_columns(given: Input, read_options: ReadOptions) -> Iterator[pl.DataFrame]:
    """Yields the first rows of the user's own columns, for each table of an input."""
    from .readers.tables.column_names import name_columns
    from .readers.tables.column_roles import holds_findings

    rows = 100
    for opened in open_input(given, read_options, _records_vocabulary(read_options), rows):
        for table in opened.tables:
            if is_firds_table(table.headers):
                # Its first batch would be ready only after the whole table had been read.
                from .firds.table import take_passthrough_columns

                for chunk in islice(table.chunks(), 1):
                    yield take_passthrough_columns(table, chunk)
            else:
                # The rows of our own `rejected` may differ in which columns were mapped, so all of them are read.
                batch_count = None if holds_findings(name_columns(table)) else 1
                for read_task in islice(_read_table(table, read_options, rows), batch_count):
                    yield read_task().passthrough


def is_plain_lines(source: Source, read_options: ReadOptions) -> bool:
    """Tells whether a file on disk is whole, unpacked UTF-8 JSON Lines, so that it can be cut at any newline."""
    from .readers import text, wrong_files
    from .readers.json import layouts

    vocabulary = _records_vocabulary(read_options)
    head = source.head(200)
    start = text.read_start(source)
    is_utf8 = read_options.encoding in (None, "utf-8") and text.encoding_of(head) == "utf-8"
    has_newlines = "\n" in start and "}\r{" not in start
    if not (head.lstrip().startswith(b"{") and is_utf8 and has_newlines):
        return False
    if wrong_files.describe(start, vocabulary):
        return False

    with source.opener() as file:
        file.seek(max(source.packed_size - MAX_LINE_BYTES, 0))
        ending = file.read()
    last_line = ending.rpartition(b"\n")[2]
    if layouts.breaks_off(last_line) or ending.rstrip().endswith(text.END_OF_FILE):
        return False
    return layouts.detect_layout(start) == "lines" and not layouts.is_flat(start, vocabulary)
