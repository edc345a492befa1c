"""CSV and TSV. Lines are counted and ragged ones set aside here; Arrow's parser then splits the rest."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator

import polars as pl
import pyarrow as pa
import pyarrow.csv

from ...errors import InputError
from ..limits import MAX_LINE_BYTES
from ..options import Reading
from ..sources import Source
from ..text import blocks, table_encoding
from .table import Chunk, Table, header_row

_SEPARATORS = ",;\t|"
_TITLE_LINES = 50
_USUAL_WIDTH = 70
#: A quote that is still open after this many lines was a slip, and costs only its own row.
_MOST_LINES_IN_A_ROW = 200
_QUOTED = r'"(?:[^"]|"")*"'
TEXT, LINE = pl.col("text"), pl.col("line")


def _find_header(source: Source, encoding: str, reading: Reading) -> tuple[int, str, list[str]]:
    """The header's line number, the separator and the headers."""
    lines: list[str] = []
    for _, block in blocks(source, 10 * _TITLE_LINES, encoding):
        lines += b"".join(block).decode(errors="replace").removesuffix("\n").split("\n")
        if len(lines) >= _TITLE_LINES:
            break
    declared = re.fullmatch(r'"?sep=(.)"?[\s,;]*', lines[0], re.IGNORECASE | re.DOTALL)
    candidates = []
    for number, line in enumerate(lines[:_TITLE_LINES], 1):
        for separator in declared[1] if declared else _SEPARATORS:
            try:
                candidates.append((number, separator, next(csv.reader([line.rstrip("\r")], delimiter=separator))))
            except csv.Error:
                continue
    best = header_row([cells for _, _, cells in candidates], reading)
    if best is None:
        raise InputError(
            f"{source.name}: is not JSON, XML, Parquet or Excel, and its first {_TITLE_LINES} lines have no header "
            "with a DSB attribute. If it is a table, name its columns with --map"
        )
    return candidates[best]


class _Splitter:
    def __init__(self, separator: str, headers: list[str]) -> None:
        self.separator, self.width = separator, len(headers)
        self.named = max(place for place, name in enumerate(headers, 1) if name.strip())
        mark = self.mark = rf"\x{ord(separator):02x}"
        cell = rf'(?:{_QUOTED}|[^"{mark}][^{mark}]*|)'
        self.closed = rf"^{cell}(?:{mark}{cell})*$"

    def _rejoined(self, lines: pl.DataFrame, last: bool) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Joins the lines of cells that hold line breaks. Returns the rows, and the lines that must wait for more."""
        lines = lines.with_columns(open=TEXT.str.contains('"', literal=True) & ~TEXT.str.contains(self.closed))
        starts = lines["open"].arg_true()
        if starts.is_empty():
            return lines, lines.clear()
        # A row ends at the next line that leaves the count of quotes even.
        odd = (lines["text"].str.count_matches('"', literal=True) % 2 == 1).arg_true()
        ends = odd.extend_constant(None, 1).gather(odd.search_sorted(starts, "right"))
        row, done, waiting = pl.int_range(lines.height, eager=True).to_numpy().copy(), -1, lines.height
        closed = re.compile(self.closed)
        for start, end in zip(starts.to_list(), ends.to_list(), strict=True):
            if start <= done:
                continue
            if end is None and not last and lines.height - start <= _MOST_LINES_IN_A_ROW:
                waiting = start
                break
            if end is not None and end - start <= _MOST_LINES_IN_A_ROW:
                text = "\n".join(lines["text"][start : end + 1])
                cells = re.sub(rf"(^|{self.mark}){_QUOTED}", r"\1", text).count(self.separator) + 1
                if closed.match(text) and cells >= self.named and "\n" not in re.sub(_QUOTED, "", text):
                    row[start : end + 1], done = start, end
        joined = lines.with_columns(row=row).head(waiting).group_by("row", maintain_order=True)
        rows = joined.agg(LINE.first(), TEXT.str.join("\n"), open=pl.col("open").first() & (pl.len() == 1))
        return rows.drop("row"), lines.slice(waiting)

    def chunk(self, lines: pl.DataFrame, last: bool) -> tuple[Chunk, pl.DataFrame]:
        rows, waiting = self._rejoined(lines, last)
        rows = rows.filter(TEXT.str.contains(rf'[^\s"{self.mark}]'))
        bare = (
            TEXT.str.replace_all(rf"(^|{self.mark}){_QUOTED}", "$1") if rows["text"].str.contains('"').any() else TEXT
        )
        rows = rows.with_columns(cells=bare.str.count_matches(self.separator, literal=True).cast(pl.Int64) + 1)
        cells, ragged = pl.col("cells"), None
        if rows["open"].any() or (rows["cells"] != self.width).any():
            # Empty cells beyond the last header are no fault, whether there are too many or too few.
            empty = TEXT.str.len_bytes().cast(pl.Int64) - TEXT.str.strip_chars_end(self.separator).str.len_bytes()
            counted = pl.format(f"it has {{}} cells and the header has {self.width}", cells)
            cause = (
                pl.when("open")
                .then(pl.lit("a quote is not closed"))
                .when((cells < self.named) | (cells - empty > self.width))
                .then(counted)
            )
            rows = rows.with_columns(cause=cause)
            ragged = rows.select("cause", text=pl.when(pl.col("cause").is_not_null()).then(TEXT))
            fitted = TEXT.str.pad_end(TEXT.str.len_chars() + (self.width - cells).clip(0), self.separator)
            fitted = fitted.str.head(fitted.str.len_chars() - (cells - self.width).clip(0))
            rows = rows.with_columns(
                text=pl.when(pl.col("cause").is_null())
                .then(fitted)
                .otherwise(pl.lit('""' + self.separator * (self.width - 1)))
            )
        return Chunk(rows["line"], self._parsed(rows["text"]), ragged), waiting.select("line", "text")

    def _parsed(self, rows: pl.Series) -> pl.DataFrame:
        names = [str(place) for place in range(self.width)]
        if rows.is_empty():
            return pl.DataFrame(schema=dict.fromkeys(names, pl.String))
        buffer = io.BytesIO()
        rows.to_frame().write_csv(buffer, include_header=False, quote_style="never")
        table = pyarrow.csv.read_csv(
            pa.BufferReader(buffer.getbuffer()),
            pyarrow.csv.ReadOptions(column_names=names, block_size=2 * MAX_LINE_BYTES),
            pyarrow.csv.ParseOptions(delimiter=self.separator, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), null_values=[""], strings_can_be_null=True
            ),
        )
        return pl.DataFrame(table).rechunk()


def open_table(source: Source, reading: Reading, rows: int) -> Table:
    encoding = table_encoding(source)
    header_line, separator, headers = _find_header(source, encoding, reading)
    splitter = _Splitter(separator, headers)
    # Every cell takes memory, empty or not.
    rows = max(rows * _USUAL_WIDTH // max(len(headers), _USUAL_WIDTH), 1)

    def chunks() -> Iterator[Chunk]:
        waiting = pl.DataFrame(schema={"line": pl.Int64, "text": pl.String})
        unfinished = None
        for first, parts in blocks(source, rows, encoding):
            block = b"".join(parts)
            try:
                # To Arrow a carriage return ends a row, and here only a newline does.
                text = block.decode().removesuffix("\n").replace("\r\n", "\n").removesuffix("\r").replace("\r", " ")
            except UnicodeDecodeError as error:
                raise InputError(f"{source.name}: is truncated in the middle of a character") from error
            lines = pl.Series([text]).str.split("\n").explode().alias("text").to_frame().with_row_index("line", first)
            lines = lines.with_columns(LINE.cast(pl.Int64)).filter(header_line < LINE)
            unfinished = None if block.endswith(b"\n") else first + block.count(b"\n")
            chunk, waiting = splitter.chunk(pl.concat([waiting, lines]), last=unfinished is not None)
            if unfinished and chunk.ragged is not None and chunk.rows[-1] == unfinished and chunk.ragged["cause"][-1]:
                cause = chunk.ragged["cause"][-1]
                if not cause.startswith("it has") or int(cause.split()[2]) < splitter.width:
                    raise InputError(f"{source.name}: is truncated: it ends in the middle of line {unfinished}")
            yield chunk
        if waiting.height:
            yield splitter.chunk(waiting, last=True)[0]

    return Table(source.name, headers, chunks, semicolons=separator == ";", guarded=True)
