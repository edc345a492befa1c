"""Splits the lines of a CSV file into rows of cells. Ragged rows are set aside here, and polars splits the rest."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import polars as pl

from ...columnar import update_rows
from ..limits import MAX_LINES_IN_A_ROW
from .quoting import ESCAPED_QUOTE, QUOTED, Quoting
from .stray_quotes import KnownColumns, swallows_rows
from .table import Chunk

#: `text` has no carriage returns. `raw` still has them, for those within quotes are a part of their cell.
LINES = pl.Schema({"line": pl.Int64, "text": pl.String, "raw": pl.String})
TEXT = pl.col("text")
RAW = pl.col("raw")
CELLS = pl.col("cells")
OPEN = pl.col("open")
#: For a line whose quote would have swallowed rows: the number of the line that would have closed it.
CLOSING_LINE = pl.col("closing_line")
_HAS_QUOTE = TEXT.str.contains('"', literal=True)
#: The pattern of a row with more cells is too large to be fast.
_WIDEST_PATTERN = 300
_SPLIT_QUOTE_CAUSE = (
    "a quote is not closed on its line, and the lines after it up to line {} were read as rows, "
    "which they look like; if they are a part of the quoted cell, they are no rows"
)


class _Span(NamedTuple):
    """The indexes of a line that leaves a quote open, and of the line that closes it, if any does."""

    start: int
    end: int | None


class Split(NamedTuple):
    """The rows that some lines gave, and the lines that are left over."""

    chunk: Chunk
    #: The lines from a quote that later lines may yet close.
    waiting: pl.DataFrame


def count_cells(text: str, separator: str) -> int:
    """Counts a line's cells. A separator within quotes does not start a new one."""
    mark = re.escape(separator)
    return re.sub(rf"(^|{mark}){QUOTED}(?={mark}|$)", r"\1", text).count(separator) + 1


def could_be_rows(lines: Sequence[str], separator: str, width: int) -> bool:
    """Tells whether two of these lines have a whole row's cells each."""
    return sum(count_cells(line, separator) >= width for line in lines) > 1


def _split_cells(row: str, separator: str) -> list[str]:
    """Returns the cells of a row that is written as RFC 4180 says."""
    mark = re.escape(separator)
    cells = re.findall(rf"({QUOTED}|[^{mark}]*){mark}", row + separator)
    return [cell[1:-1].replace('""', '"') if cell.startswith('"') else cell for cell in cells]


class RowSplitter:
    """Splits the lines of one file into rows and cells. Start at `split`."""

    def __init__(self, separator: str, headers: list[str], first_rows: Sequence[Sequence[str]]) -> None:
        self.separator = separator
        self.width = len(headers)
        #: A row must reach the last column that has a header.
        self.least_cells = max(number for number, name in enumerate(headers, 1) if name.strip())
        self._first_rows = first_rows
        self.quoting = Quoting(separator)
        # The separator, as a pattern.
        mark = self.quoting.mark
        cell = self.quoting.strict_cell
        self.whole_row = rf"^{cell}(?:{mark}{cell}){{{self.width - 1}}}$"
        self.blank_row = rf'^\s*(?:"\s*"\s*)?(?:{mark}\s*(?:"\s*"\s*)?)*$'

    @cached_property
    def first_rows(self) -> KnownColumns:
        """What the first rows hold. It is slow to work out for a wide table, and few blocks need it."""
        return KnownColumns(row for row in self._first_rows if len(row) >= self.least_cells)

    def _looks_like_rows(self, cells: list[str], lines: list[str]) -> bool:
        """Tells whether lines that quotes would join into these cells are rather rows, with stray or ditto marks."""
        if not could_be_rows(lines, self.separator, self.least_cells):
            return False
        has_surplus = any(cells[self.width :])
        return has_surplus or swallows_rows(cells, self.separator, self.least_cells, self.first_rows)

    def _mark_irregular(self, lines: pl.DataFrame) -> pl.DataFrame:
        """Adds `irregular`: the line has quotes, and by itself it is no row of RFC 4180."""
        lines = lines.with_columns(irregular=False)
        return update_rows(lines, {"irregular": ~self.quoting.is_strict()}, where=_HAS_QUOTE)

    def _find_spans(self, lines: pl.DataFrame) -> list[_Span]:
        """Finds the quotes that stay open over a line break, in the order of the file.

        Of two spans with one start, that of RFC 4180 comes before that with backslashes.
        """
        irregular = lines.with_row_index("line_index").filter("irregular")
        if irregular.is_empty():
            return []
        has_escapes = irregular["text"].str.contains(ESCAPED_QUOTE, literal=True).any()
        spans: list[_Span] = []
        for escaped in (False, True) if has_escapes else (False,):
            starts = irregular.filter(self.quoting.ends_within_quotes(escaped=escaped))["line_index"]
            odd = lines.select(self.quoting.has_odd_quotes(escaped=escaped)).to_series().arg_true()
            ends = odd.extend_constant(None, 1).gather(odd.search_sorted(starts, "right"))
            spans += map(_Span, starts.to_list(), ends.to_list())
        return sorted(dict.fromkeys(spans), key=lambda span: span.start)

    def ends_with_whole_row(self, last_lines: pl.Series) -> bool:
        """Tells whether a block that ends with these lines has a row, and leaves no line `waiting`.

        The answer is False if the lines are too few to tell.
        """
        ending = self._mark_irregular(last_lines.tail(MAX_LINES_IN_A_ROW).to_frame("text"))
        is_whole = ending.height == MAX_LINES_IN_A_ROW and not self._find_spans(ending)
        return is_whole and not ending["text"].tail(1).str.contains(self.blank_row).item()

    def _join_quoted_lines(self, lines: pl.DataFrame, last: bool) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Joins the lines of cells that hold line breaks. Returns the rows, and the lines that must wait for more."""
        spans = self._find_spans(lines)
        if not spans:
            return lines.with_columns(closing_line=pl.lit(None, pl.Int64)), lines.clear()
        texts = lines["text"].to_list()
        raws = lines["raw"].to_list()
        lines_of = {
            span: slice(span.start, span.end + 1)
            for span in spans
            if span.end is not None and span.end - span.start < MAX_LINES_IN_A_ROW
        }
        joined = pl.Series(["\n".join(texts[each]) for each in lines_of.values()], dtype=pl.String)
        strict_rows = dict(zip(lines_of, self.quoting.to_strict(joined), strict=True))

        is_kept = [True] * lines.height
        closing_lines: list[int | None] = [None] * lines.height
        last_joined = -1
        first_waiting = lines.height
        for span in spans:
            start, end = span
            if start <= last_joined:
                continue
            if end is None and not last and lines.height - start <= MAX_LINES_IN_A_ROW:
                first_waiting = start
                break
            row = strict_rows.get(span)
            if end is None or row is None:
                continue
            cells = _split_cells(row, self.separator)
            if len(cells) < self.least_cells:
                continue
            if self._looks_like_rows(cells, texts[start : end + 1]):
                # They may yet be a note that quotes a row, so the first of them is rejected with a word on the rest.
                closing_lines[start] = lines["line"][end]
                continue
            texts[start] = "\n".join(texts[start : end + 1])
            raws[start] = "\n".join(raws[start : end + 1])
            is_kept[start + 1 : end + 1] = [False] * (end - start)
            closing_lines[start] = None
            last_joined = end
        rows = lines.with_columns(
            text=pl.Series(texts),
            raw=pl.Series(raws),
            is_kept=pl.Series(is_kept),
            closing_line=pl.Series(closing_lines, dtype=pl.Int64),
        )
        return rows.head(first_waiting).filter("is_kept").drop("is_kept"), lines.slice(first_waiting)

    def _rewrite_quotes(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Brings `text` to RFC 4180, and keeps it as `typed`. A row that cannot be brought to it is `open`."""
        rows = rows.with_columns(typed=TEXT, open=False)
        row_indexes = rows["irregular"].arg_true()
        if len(row_indexes):
            strict = rows["text"].clone().scatter(row_indexes, self.quoting.to_strict(rows["text"].gather(row_indexes)))
            strict = strict.set(rows["closing_line"].is_not_null(), None)
            rows = rows.with_columns(text=strict.fill_null(rows["text"]), open=strict.is_null())
        raw = RAW.str.strip_chars("\r")
        with_returns = pl.when(self.quoting.is_strict(raw)).then(raw).otherwise(TEXT)
        return update_rows(rows, {"text": with_returns}, where=raw.str.contains("\r", literal=True), among=_HAS_QUOTE)

    def _find_ragged(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Returns the `cause` and `text` of each row that does not fit the header, and whether it is `short`."""
        # Empty cells beyond the last header are no fault, whether there are too many or too few.
        without_empty_cells = TEXT.str.strip_chars_end(self.separator)
        empty_at_end = TEXT.str.len_bytes().cast(pl.Int64) - without_empty_cells.str.len_bytes()
        has_too_few = self.least_cells > CELLS
        has_too_many = CELLS - empty_at_end > self.width
        cause = (
            pl.when(CLOSING_LINE.is_not_null())
            .then(pl.format(_SPLIT_QUOTE_CAUSE, CLOSING_LINE))
            .when(OPEN)
            .then(pl.lit("a quote is not closed"))
            .when(has_too_few | has_too_many)
            .then(pl.format(f"it has {{}} cells and the header has {self.width}", CELLS))
        )
        text = pl.when(cause.is_not_null()).then("typed")
        return rows.select(cause=cause, text=text, short=OPEN | has_too_few)

    def _fit_to_width(self, rows: pl.DataFrame, ragged: pl.DataFrame) -> pl.DataFrame:
        """Adds or drops empty cells to give each row the header's width. A ragged row becomes all empty cells."""
        padded = TEXT.str.pad_end(TEXT.str.len_chars() + (self.width - CELLS).clip(0), self.separator)
        fitted = padded.str.head(padded.str.len_chars() - (CELLS - self.width).clip(0))
        no_cells = pl.lit('""' + self.separator * (self.width - 1))
        return rows.with_columns(text=pl.when(ragged["cause"].is_null()).then(fitted).otherwise(no_cells))

    def _parse_cells(self, rows: pl.Series) -> pl.DataFrame:
        """Splits rows of RFC 4180, all of the header's width, into columns."""
        names = [str(column_index) for column_index in range(self.width)]
        if rows.is_empty():
            return pl.DataFrame(schema=dict.fromkeys(names, pl.String))
        # With a first row of our own, no parser takes the first cell's start for a byte-order mark or a magic number.
        buffer = io.BytesIO()
        buffer.write(f"first{self.separator * (self.width - 1)}\n".encode())
        rows.to_frame().write_csv(buffer, include_header=False, quote_style="never")
        cells = pl.read_csv(
            buffer.getvalue(),
            has_header=False,
            separator=self.separator,
            schema=dict.fromkeys(names, pl.String),
            null_values=[""] if rows.str.contains('"', literal=True).any() else None,
        )
        return cells.slice(1).rechunk()

    def split(self, lines: pl.DataFrame, *, last: bool) -> Split:
        """Splits lines into rows of cells. With `last`, no lines follow, so none is left waiting."""
        rows, waiting = self._join_quoted_lines(self._mark_irregular(lines), last)
        rows = self._rewrite_quotes(rows.filter(~TEXT.str.contains(self.blank_row)))
        is_mostly_quoted = rows.select(_HAS_QUOTE.sum()).item() > rows.height // 10
        # Where every cell is quoted, matching whole rows takes a tenth of the time of counting their cells.
        if is_mostly_quoted and self.width <= _WIDEST_PATTERN and rows["text"].str.contains(self.whole_row).all():
            return Split(Chunk(rows["line"], self._parse_cells(rows["text"])), waiting[LINES.names()])
        unquoted = {"unquoted": TEXT.str.replace_all(rf"(^|{self.quoting.mark}){QUOTED}", "$1")}
        rows = update_rows(rows.with_columns(unquoted=TEXT), unquoted, where=_HAS_QUOTE)
        separators = pl.col("unquoted").str.count_matches(self.separator, literal=True)
        rows = rows.with_columns(cells=separators.cast(pl.Int64) + 1)
        ragged = None
        if rows["open"].any() or (rows["cells"] != self.width).any():
            ragged = self._find_ragged(rows)
            rows = self._fit_to_width(rows, ragged)
        return Split(Chunk(rows["line"], self._parse_cells(rows["text"]), ragged), waiting[LINES.names()])
