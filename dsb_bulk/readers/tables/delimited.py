"""Opens CSV and TSV: finds the separator and the header, cuts the file into blocks, and checks its end."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import takewhile
from typing import NamedTuple

import polars as pl

from ...errors import InputError
from ..blocks import Block, cut_lines, read_blocks
from ..limits import MAX_COLUMNS, MAX_LINES_IN_A_ROW
from ..sources import Source
from ..text import read_line_blocks, settle_table_encoding
from .delimited_rows import LINES, RowSplitter, could_be_rows, count_cells
from .headers import TITLE_ROWS, count_known, find_header
from .quoting import ESCAPED_QUOTE
from .stray_quotes import KnownColumns, swallows_rows
from .table import Chunk, Table, Vocabulary, fit_chunk_rows, hold_chunk

_SEPARATORS = ",;\t|"
#: What is left of CRLF when `paste` or `awk` adds a column.
_PASTED_RETURN = r"\r([,;\t|])"
_TRAILER = re.compile(
    r"(?i)\W*(trailer|trl|tlr|footer|ftr|end|eof|(grand )?total|sum|summe|(row |record )?count|rows|records"
    r"|generated|exported|created|\d[\d,. ]* (rows?|records?|lines?|trades?))(?![a-z])|[#*=-]"
)


class _Record(NamedTuple):
    """One of the file's first rows, which may take up several lines."""

    cells: list[str]
    last_line: int
    #: It has a quote that none of the lines at hand closes.
    is_open: bool = False


class _Layout(NamedTuple):
    """What the first lines show of how the file is written."""

    separator: str
    headers: list[str]
    last_header_line: int
    #: The cells of the first rows below the header.
    first_rows: list[list[str]]
    #: The header was only found by taking carriage returns for the ends of lines.
    returns_end_lines: bool = False


def _is_too_wide(line: str, separator: str) -> bool:
    """Tells whether a line has more cells than the limit."""
    return line.count(separator) >= MAX_COLUMNS and count_cells(line, separator) > MAX_COLUMNS


def _parse_record(lines: list[str], start: int, separator: str) -> _Record:
    """Parses the row that starts on this line. It takes in further lines only where a quoted cell plainly goes on."""
    if _is_too_wide(lines[start], separator):
        return _Record([], start + 1)
    parse = partial(csv.reader, delimiter=separator, skipinitialspace=separator != " ")
    escapes = (None, "\\") if ESCAPED_QUOTE in lines[start] else (None,)
    is_open = False
    for escape in escapes:
        reader = parse((f"{line}\n" for line in lines[start:]), escapechar=escape, strict=True)
        try:
            cells = next(reader)
        except csv.Error:
            is_open |= start + reader.line_num == len(lines)
            continue
        end = start + reader.line_num
        is_doubtful = could_be_rows(lines[start:end], separator, len(cells))
        if not (is_doubtful and swallows_rows(cells, separator, len(cells), KnownColumns())):
            return _Record(cells, end)
    try:
        return _Record(next(parse([lines[start]])), start + 1, is_open)
    except csv.Error:
        return _Record([], start + 1)


def _parse_first_records(lines: list[str], separator: str) -> list[_Record]:
    """Parses the rows among which the header is looked for."""
    records: list[_Record] = []
    start = 0
    while start < len(lines) and len(records) < TITLE_ROWS:
        records.append(_parse_record(lines, start, separator))
        start = records[-1].last_line
    return records


def _read_first_lines(source: Source) -> list[str]:
    """Returns enough lines to find the header in."""
    lines: list[str] = []
    for _, block in read_line_blocks(source, 10 * TITLE_ROWS):
        lines += b"".join(block).decode(errors="replace").removesuffix("\n").split("\n")
        if len(lines) >= 2 * TITLE_ROWS:
            break
    return [line.rstrip("\r") for line in lines[: 2 * TITLE_ROWS]]


def _parse_layout(file: str, lines: list[str], vocabulary: Vocabulary) -> _Layout | None:
    """Chooses the separator that gives the most known headers, and finds the header. Returns None if there is none."""
    # Excel understands a first line such as sep=;
    declared = re.fullmatch(r'"?sep=(.)"?[\s,;]*', lines[0], re.IGNORECASE | re.DOTALL)
    if declared:
        lines = ["", *lines[1:]]
    separators = declared[1] if declared else _SEPARATORS
    parsed = {each: _parse_first_records(lines, each) for each in separators}

    def rank(separator: str) -> tuple[int, int]:
        return max((count_known(each.cells, vocabulary), len(each.cells)) for each in parsed[separator])

    separator = max(parsed, key=rank)
    records = parsed[separator]
    found = find_header(file, [record.cells for record in records], vocabulary)
    if found is None:
        return None
    last_header_line = records[found.rows_used - 1].last_line if found.rows_used else 0
    # The first lines may end within a quoted cell, whose pieces say nothing about the columns.
    whole_records = takewhile(lambda record: not record.is_open, records[found.rows_used :])
    first_rows = [record.cells for record in whole_records]
    return _Layout(separator, found.headers, last_header_line, first_rows)


def _refuse_too_many_columns(file: str, lines: list[str], separators: str) -> None:
    """Refuses the file if any of these lines has too many cells, under any of these separators."""
    for number, line in enumerate(lines, 1):
        for separator in separators:
            if _is_too_wide(line, separator):
                raise InputError(
                    f"{file}: has too many columns: line {number} has {count_cells(line, separator):,}, "
                    f"and the limit is {MAX_COLUMNS:,}"
                )


def _find_layout(source: Source, vocabulary: Vocabulary) -> _Layout:
    """Finds the separator and the header, trying lone carriage returns as ends of lines too."""
    lines = [re.sub(_PASTED_RETURN, r" \1", line.lstrip("\r")) for line in _read_first_lines(source) or [""]]
    layouts = [_parse_layout(source.name, lines, vocabulary)]
    parts = [part for line in lines for part in line.split("\r")]
    if len(parts) > len(lines):
        cut_at_returns = _parse_layout(source.name, parts[: 2 * TITLE_ROWS], vocabulary)
        if cut_at_returns:
            layouts.append(cut_at_returns._replace(returns_end_lines=True))
    if not any(layouts):
        _refuse_too_many_columns(source.name, parts, _SEPARATORS)
        raise InputError(
            f"{source.name}: is not JSON, XML, Parquet or Excel, "
            f"and its first {TITLE_ROWS} lines have no header with {vocabulary.wanted}"
        )
    layout = max(filter(None, layouts), key=lambda layout: count_known(layout.headers, vocabulary))
    # A header that is too wide must not be passed over as a title.
    _refuse_too_many_columns(source.name, parts[: layout.last_header_line], _SEPARATORS)
    return layout


def _split_at_returns(raw: pl.Series, layout: _Layout) -> pl.Series:
    """Cuts lines at each lone carriage return that stands between whole rows. Any other is within a cell."""
    lines = raw.str.strip_chars("\r")
    if not lines.str.contains("\r", literal=True).any():
        return raw
    if layout.returns_end_lines:
        return lines.str.replace_all(_PASTED_RETURN, " $1").str.split("\r").explode()
    width = max(number for number, name in enumerate(layout.headers, 1) if name.strip())
    is_long = lines.str.count_matches(layout.separator, literal=True) >= 2 * (width - 1)
    long_lines = lines.filter(is_long & lines.str.contains("\r", literal=True))
    several = [line for line in long_lines if could_be_rows(line.split("\r"), layout.separator, width)]
    if several:
        parted = lines.str.replace_all("\r", "\n", literal=True).zip_with(lines.is_in(several), raw)
        return parted.str.split("\n").explode()
    return raw


def _drop_returns(raw: pl.Series) -> pl.Series:
    """Drops the carriage returns at the ends of lines, and makes a space of any within a line."""
    lines = raw.str.strip_chars("\r")
    if lines.str.contains("\r", literal=True).any():
        return lines.str.replace_all("\r", " ", literal=True)
    return lines


def _split_lines(file: str, pieces: list[bytes], first: int, layout: _Layout) -> pl.DataFrame:
    """Cuts bytes into numbered lines, with the columns of `LINES`. Only the last piece may lack its newline."""
    parts = [pl.Series(dtype=pl.String)]
    line = first
    for piece in filter(None, pieces):
        try:
            if not piece.isascii():
                piece.decode()
        except UnicodeDecodeError as error:
            line += piece.count(b"\n", 0, error.start)
            raise InputError(f"{file}: is truncated in a character, or line {line} is not UTF-8 text") from error
        parts.append(cut_lines(piece))
        line += len(parts[-1])
    raw = pl.concat(parts, rechunk=True)
    lines = raw
    if any(b"\r" in piece for piece in pieces):
        raw = _split_at_returns(raw, layout)
        lines = _drop_returns(raw)
    return pl.DataFrame({"line": pl.int_range(first, first + len(lines), eager=True), "text": lines, "raw": raw})


def _is_trailer(chunk: Chunk, text: str, layout: _Layout) -> bool:
    """Tells whether a short last line says that it ends the file, counts the rows, or is prose."""
    cells = [cell.strip('" ') for cell in text.split(layout.separator)]
    says_so = bool(_TRAILER.match(text[:200]))

    rows = chunk.rows[-1] - layout.last_header_line - 1
    # The count may take in the header and the trailer itself.
    possible_counts = (str(rows), str(rows + 1), str(rows + 2))
    counts_rows = len(cells) > 1 and cells[-1].lstrip("0") in possible_counts

    first_cells = chunk.cells.to_series().drop_nulls()
    rows_start_with_codes = len(first_cells) > 0 and not first_cells.str.contains(" ", literal=True).any()
    is_prose = rows_start_with_codes and " " in cells[0]
    return says_so or counts_rows or is_prose


def _refuse_if_truncated(file: str, chunk: Chunk, line: int, layout: _Layout) -> None:
    """Refuses a file whose last line has no newline and too few cells, as rows may be missing after it."""
    if chunk.ragged is None or not len(chunk.rows):
        return
    breaks_off = chunk.rows[-1] == line and chunk.ragged["short"][-1]
    if breaks_off and not _is_trailer(chunk, chunk.ragged["text"][-1], layout):
        raise InputError(
            f"{file}: is truncated: it ends in the middle of line {line}. If that is a trailer, end it with a newline"
        )


def _split_block(file: str, read: Callable[[], list[bytes]], first: int, layout: _Layout) -> Chunk:
    """Reads a block that stands alone, and splits it into rows. A worker can do this."""
    lines = _split_lines(file, read(), first, layout).filter(pl.col("line") > layout.last_header_line)
    return RowSplitter(layout.separator, layout.headers, layout.first_rows).split(lines, last=False).chunk


def _stands_alone(block: Block, first: int, layout: _Layout, splitter: RowSplitter) -> bool:
    """Tells whether a block has rows, and the next can be read without it. Only the block's end is read for that."""
    has_rows = first + block.newlines > layout.last_header_line + 1
    if block.tail or block.has_lone_returns or not has_rows:
        return False
    ending = block.read_last_piece()
    if ending.count(b"\n") < MAX_LINES_IN_A_ROW <= block.newlines:
        for piece in reversed(block.read()[:-1]):
            ending = piece + ending
            if ending.count(b"\n") >= MAX_LINES_IN_A_ROW:
                break
    lines = cut_lines(ending.decode(errors="replace").encode()).str.strip_chars("\r")
    return splitter.ends_with_whole_row(lines)


def open_table(source: Source, vocabulary: Vocabulary, rows: int) -> Table:
    """Opens delimited text as a table, in chunks of about `rows` rows."""
    source = settle_table_encoding(source)
    layout = _find_layout(source, vocabulary)
    splitter = RowSplitter(layout.separator, layout.headers, layout.first_rows)

    def split_blocks() -> Iterator[Chunk | Callable[[], Chunk]]:
        waiting = LINES.to_frame()
        last_line = 0
        for block in read_blocks(source, fit_chunk_rows(rows, len(layout.headers))):
            if waiting.is_empty() and _stands_alone(block, last_line + 1, layout, splitter):
                yield partial(_split_block, source.name, block.read, last_line + 1, layout)
                last_line += block.newlines
                continue
            lines = _split_lines(source.name, [*block.read(), block.tail], last_line + 1, layout)
            last_line += lines.height
            lines = lines.filter(pl.col("line") > layout.last_header_line)
            chunk, waiting = splitter.split(pl.concat([waiting, lines]), last=bool(block.tail))
            if block.tail:
                _refuse_if_truncated(source.name, chunk, last_line, layout)
            yield chunk
        if waiting.height:
            yield splitter.split(waiting, last=True).chunk

    def read_chunks() -> Iterator[Chunk]:
        return (
            chunk_or_task if isinstance(chunk_or_task, Chunk) else chunk_or_task() for chunk_or_task in split_blocks()
        )

    def list_chunk_tasks() -> Iterator[Callable[[], Chunk]]:
        for chunk_or_task in split_blocks():
            if not isinstance(chunk_or_task, Chunk):
                yield chunk_or_task
            elif len(chunk_or_task.rows):
                yield hold_chunk(chunk_or_task)

    return Table(
        source.name,
        layout.headers,
        read_chunks,
        semicolons=layout.separator == ";",
        guarded=True,
        chunk_tasks=list_chunk_tasks,
    )
