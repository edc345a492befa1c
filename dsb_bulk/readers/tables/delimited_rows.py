"""From the lines of a CSV file to rows of cells. Ragged rows are set aside here; a library splits the rest."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl
import pyarrow as pa
import pyarrow.csv

from ...columnar import update_rows
from ..limits import MAX_LINE_BYTES
from .table import Chunk

LINES = pl.Schema({"line": pl.Int64, "text": pl.String})
TEXT, LINE, CELLS, OPEN = pl.col("text"), pl.col("line"), pl.col("cells"), pl.col("open")
_HAS_QUOTE = TEXT.str.contains('"', literal=True)
#: A quote that is still open after this many lines was a slip, and costs only its own row.
_MOST_LINES_IN_A_ROW = 200
#: The pattern of a row with more cells is too large to be fast.
_WIDEST_PATTERN = 300
_QUOTED = r'"(?:[^"]|"")*"'


class Split(NamedTuple):
    chunk: Chunk
    #: The lines from a quote that later lines may yet close.
    waiting: pl.DataFrame


def _count_cells(text: str, separator: str) -> int:
    mark = re.escape(separator)
    return re.sub(rf"(^|{mark}){_QUOTED}(?={mark}|$)", r"\1", text).count(separator) + 1


def could_be_rows(lines: Sequence[str], separator: str, width: int) -> bool:
    """Whether two of these lines have a whole row's cells each. The quotes that join them are then strays or dittos."""
    return sum(_count_cells(line, separator) >= width for line in lines) > 1


class RowSplitter:
    def __init__(self, separator: str, headers: list[str]) -> None:
        self.separator, self.width = separator, len(headers)
        #: A row must reach the last column that has a header.
        self.least_cells = max(place for place, name in enumerate(headers, 1) if name.strip())
        mark = self.mark = rf"\x{ord(separator):02x}"
        cell = rf'(?:{_QUOTED}|[^"{mark}][^{mark}]*|)'
        self.closed_row = rf"^{cell}(?:{mark}{cell})*$"
        self.whole_row = rf"^{cell}(?:{mark}{cell}){{{self.width - 1}}}$"
        strict_cell = rf'(?:{_QUOTED}|[^"{mark}]*)'
        self.strict_row = rf"^{strict_cell}(?:{mark}{strict_cell})*$"
        self.blank_row = rf'^\s*(?:"\s*"\s*)?(?:{mark}\s*(?:"\s*"\s*)?)*$'

    def _is_one_row(self, lines: list[str]) -> bool:
        text = "\n".join(lines)
        return (
            bool(re.match(self.closed_row, text))
            and "\n" not in re.sub(_QUOTED, "", text)
            and _count_cells(text, self.separator) >= self.least_cells
            and not could_be_rows(lines, self.separator, self.least_cells)
        )

    def _mark_open_quotes(self, lines: pl.DataFrame) -> pl.DataFrame:
        is_open = ~TEXT.str.contains(self.closed_row)
        return update_rows(lines.with_columns(open=False), {"open": is_open}, where=_HAS_QUOTE)

    def ends_with_whole_row(self, last_lines: pl.Series) -> bool:
        """Whether the lines that end with these have a row, and leave none `waiting`. False if they are too few."""
        ending = self._mark_open_quotes(last_lines.tail(_MOST_LINES_IN_A_ROW).to_frame("text"))
        is_whole = ending.height == _MOST_LINES_IN_A_ROW and not ending["open"].any()
        return is_whole and not ending["text"].tail(1).str.contains(self.blank_row).item()

    def _join_quoted_lines(self, lines: pl.DataFrame, last: bool) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Joins the lines of cells that hold line breaks. Returns the rows, and the lines that must wait for more."""
        lines = self._mark_open_quotes(lines)
        starts = lines["open"].arg_true()
        if starts.is_empty():
            return lines, lines.clear()
        # A row ends at the next line that leaves the count of quotes even.
        odd = (lines["text"].str.count_matches('"', literal=True) % 2 == 1).arg_true()
        ends = odd.extend_constant(None, 1).gather(odd.search_sorted(starts, "right"))
        texts, row, done, waiting = lines["text"].to_list(), list(range(lines.height)), -1, lines.height
        for start, end in zip(starts.to_list(), ends.to_list(), strict=True):
            if start <= done:
                continue
            if end is None and not last and lines.height - start <= _MOST_LINES_IN_A_ROW:
                waiting = start
                break
            if end is not None and end - start <= _MOST_LINES_IN_A_ROW and self._is_one_row(texts[start : end + 1]):
                row[start : end + 1], done = [start] * (end + 1 - start), end
        joined = lines.with_columns(row=pl.Series(row)).head(waiting).group_by("row", maintain_order=True)
        rows = joined.agg(LINE.first(), TEXT.str.join("\n"), open=OPEN.first() & (pl.len() == 1))
        return rows.drop("row"), lines.slice(waiting)

    def _find_ragged(self, rows: pl.DataFrame) -> pl.DataFrame:
        # Empty cells beyond the last header are no fault, whether there are too many or too few.
        empty = TEXT.str.len_bytes().cast(pl.Int64) - TEXT.str.strip_chars_end(self.separator).str.len_bytes()
        cause = (
            pl.when(OPEN)
            .then(pl.lit("a quote is not closed"))
            .when((self.least_cells > CELLS) | (CELLS - empty > self.width))
            .then(pl.format(f"it has {{}} cells and the header has {self.width}", CELLS))
        )
        return rows.select(
            cause=cause, text=pl.when(cause.is_not_null()).then(TEXT), short=OPEN | (self.least_cells > CELLS)
        )

    def _fit_to_width(self, rows: pl.DataFrame, ragged: pl.DataFrame) -> pl.DataFrame:
        padded = TEXT.str.pad_end(TEXT.str.len_chars() + (self.width - CELLS).clip(0), self.separator)
        fitted = padded.str.head(padded.str.len_chars() - (CELLS - self.width).clip(0))
        no_cells = pl.lit('""' + self.separator * (self.width - 1))
        return rows.with_columns(text=pl.when(ragged["cause"].is_null()).then(fitted).otherwise(no_cells))

    def _parse_cells(self, rows: pl.Series) -> pl.DataFrame:
        names = [str(place) for place in range(self.width)]
        if rows.is_empty():
            return pl.DataFrame(schema=dict.fromkeys(names, pl.String))
        quoted = rows.filter(rows.str.contains('"', literal=True))
        # With a first row of our own, no parser takes the first cell's start for a byte-order mark or a magic number.
        (buffer := io.BytesIO()).write(f"first{self.separator * (self.width - 1)}\n".encode())
        rows.to_frame().write_csv(buffer, include_header=False, quote_style="never")
        if quoted.str.contains(self.strict_row).all():
            # polars is twice as fast, but takes a quote in the middle of a cell for an opening one.
            cells = pl.read_csv(
                buffer.getvalue(),
                has_header=False,
                separator=self.separator,
                schema=dict.fromkeys(names, pl.String),
                null_values=[""] if len(quoted) else None,
            )
        else:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(buffer.getbuffer()),
                pyarrow.csv.ReadOptions(column_names=names, block_size=2 * MAX_LINE_BYTES),
                pyarrow.csv.ParseOptions(delimiter=self.separator, newlines_in_values=True),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()), null_values=[""], strings_can_be_null=True
                ),
            )
            cells = pl.DataFrame(table)
        return cells.slice(1).rechunk()

    def split(self, lines: pl.DataFrame, *, last: bool) -> Split:
        rows, waiting = self._join_quoted_lines(lines, last)
        rows = rows.filter(~TEXT.str.contains(self.blank_row))
        is_mostly_quoted = rows.select(_HAS_QUOTE.sum()).item() > rows.height // 10
        # Where every cell is quoted, matching whole rows takes a tenth of the time of counting their cells.
        if is_mostly_quoted and self.width <= _WIDEST_PATTERN and rows["text"].str.contains(self.whole_row).all():
            return Split(Chunk(rows["line"], self._parse_cells(rows["text"])), waiting[LINES.names()])
        unquoted = {"unquoted": TEXT.str.replace_all(rf"(^|{self.mark}){_QUOTED}", "$1")}
        rows = update_rows(rows.with_columns(unquoted=TEXT), unquoted, where=_HAS_QUOTE)
        separators = pl.col("unquoted").str.count_matches(self.separator, literal=True)
        rows = rows.with_columns(cells=separators.cast(pl.Int64) + 1)
        ragged = None
        if rows["open"].any() or (rows["cells"] != self.width).any():
            ragged = self._find_ragged(rows)
            rows = self._fit_to_width(rows, ragged)
        return Split(Chunk(rows["line"], self._parse_cells(rows["text"]), ragged), waiting[LINES.names()])
