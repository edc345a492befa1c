"""Finds the table among the cells of a sheet."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime

import polars as pl

from ...columnar import nulls
from ..limits import MAX_SHEET_CELLS
from ..tables.headers import TITLE_ROWS, find_header
from ..tables.passthrough import pack_cells
from ..tables.table import Chunk, Table, Vocabulary, fit_chunk_rows
from ..tables.text_cells import ERROR_CAUSE, FORMULA_CAUSE
from ..tables.typed_cells import CELL_FORMAT, CELL_NUMBER, CELL_TEXT, SHEET_CELL
from .sheet import CELLS, KIND, UNKNOWN_FORMULA, DamagedWorkbook, Sheet

col = pl.col
TEXT = pl.col("text")
_CAUSES = {"error": ERROR_CAUSE, "formula": FORMULA_CAUSE, "merged": "it is merged with another cell"}
#: Excel shows, and compares, no more.
_SIGNIFICANT_DIGITS = 15


def _drop_blank_rows(cells: pl.DataFrame) -> pl.DataFrame:
    """Drops the rows that hold nothing but spaces."""
    is_blank = ~TEXT.str.contains(r"[^\s\x{200b}]")
    return cells.filter(~is_blank.all().over("row")) if cells.select(is_blank.any()).item() else cells


def _fill_spans(cells: pl.DataFrame, spans: pl.DataFrame) -> pl.DataFrame:
    """Copies the first cell of each range to its others, in the rows and columns that have anything of their own."""
    if spans.is_empty():
        return cells
    rows = cells["row"].unique().sort()
    columns = cells["column"].unique().sort()
    spans = spans.join(cells, left_on=["top", "left"], right_on=["row", "column"])
    spans = spans.with_columns(
        first_row=rows.search_sorted(spans["top"]),
        end_row=rows.search_sorted(spans["bottom"], "right"),
        first_column=columns.search_sorted(spans["left"]),
        end_column=columns.search_sorted(spans["right"], "right"),
    ).filter(col("end_row") > col("first_row"), col("end_column") > col("first_column"))
    sizes = (col("end_row") - col("first_row")).cast(pl.Float64) * (col("end_column") - col("first_column"))
    if spans.select(sizes.sum()).item() > MAX_SHEET_CELLS:
        raise DamagedWorkbook(f"a sheet has more than {MAX_SHEET_CELLS:,} merged cells, which is the limit")
    covered = spans.with_columns(row=pl.int_ranges("first_row", "end_row")).explode("row")
    covered = covered.with_columns(column=pl.int_ranges("first_column", "end_column")).explode("column")
    covered = covered.with_columns(row=rows.gather(covered["row"]), column=columns.gather(covered["column"]))
    covered = covered.filter((col("row") != col("top")) | (col("column") != col("left")))
    kind = pl.when(col("kind") == "formula").then("kind").otherwise(pl.lit("merged", KIND))
    covered = covered.with_columns(kind=kind).select(CELLS.names()).unique(["row", "column"])
    return pl.concat([cells.join(covered, ["row", "column"], "anti"), covered]).sort("row", maintain_order=True)


def _round_as_shown(numbers: pl.Series) -> pl.Series:
    """Writes numbers with the digits that Excel shows. Only a long one needs rounding, and few are long."""
    text = numbers.cast(pl.String).str.strip_suffix(".0")
    long = numbers.filter(text.str.len_bytes() > _SIGNIFICANT_DIGITS).unique()
    rounded = pl.Series([f"{number:.{_SIGNIFICANT_DIGITS}g}" for number in long], dtype=pl.String).cast(pl.Float64)
    return numbers.replace(long, rounded).cast(pl.String).str.strip_suffix(".0") if len(long) else text


def _show_numbers(text: pl.Series, kind: pl.Series, *, as_shown: bool) -> pl.Series:
    """Writes a column's numbers as the person sees them, or else as the file holds them."""
    is_percentage = (kind == "percentage").fill_null(False)
    is_number = is_percentage | (kind == "number").fill_null(False)
    numbers = text.set(~is_number, None).cast(pl.Float64, strict=False)
    if not as_shown:
        shortest = numbers.cast(pl.String).str.strip_suffix(".0")
        # A whole number may have more digits than a float keeps.
        is_whole = text.str.contains(r"^-?\d+$").fill_null(False)
        return shortest.set(is_whole, None).fill_null(text)
    shown = _round_as_shown(numbers)
    if is_percentage.any():
        shown = (_round_as_shown(numbers * 100) + "%").zip_with(is_percentage, shown)
    return shown.fill_null(text)


def _to_sheet_cells(filled: pl.DataFrame | None, height: int) -> pl.Series:
    """Makes one column of `SHEET_CELL`, from its filled cells and their `row` within the chunk."""
    if filled is None:
        return nulls(SHEET_CELL, height)
    filled = filled.filter((col("kind") != "formula") | (TEXT != UNKNOWN_FORMULA))
    fields = {CELL_TEXT: filled["text"], CELL_NUMBER: filled["number"], CELL_FORMAT: filled["format"]}
    spread = {name: nulls(values.dtype, height).scatter(filled["row"], values) for name, values in fields.items()}
    return pack_cells(pl.DataFrame(spread))


def _to_chunk(cells: pl.DataFrame, columns: list[int], are_read: list[bool]) -> Chunk:
    """Lays cells out as columns. `are_read` says which columns we read, whose numbers are taken as shown."""
    rows = cells["row"].unique(maintain_order=True)
    by_column = cells.with_columns(col("row").rle_id()).partition_by("column", as_dict=True)
    texts = {}
    unreadable = {}
    numbers = {}
    for column_index, column in enumerate(columns):
        text = nulls(pl.String, len(rows))
        filled = by_column.get((column,))
        if filled is not None:
            text = text.scatter(filled["row"], filled["text"])
            kinds = set(filled["kind"].unique())
            kind = nulls(pl.String, len(rows)).scatter(filled["row"], filled["kind"].cast(pl.String))
            if kinds & {"number", "percentage"}:
                text = _show_numbers(text, kind, as_shown=are_read[column_index])
                numbers[column_index] = kind.is_in(["number", "percentage"]).fill_null(False)
            if kinds & _CAUSES.keys():
                unreadable[column_index] = kind.replace_strict(_CAUSES, default=None, return_dtype=pl.String)
        texts[str(column_index)] = text
    sheet_cells = {
        column_index: _to_sheet_cells(by_column.get((column,)), len(rows))
        for column_index, column in enumerate(columns)
    }
    return Chunk(rows, pl.DataFrame(texts), unreadable=unreadable, numbers=numbers, sheet_cells=sheet_cells)


def find_table(file: str, sheet: Sheet, epoch: datetime, vocabulary: Vocabulary, rows: int) -> Table | None:
    """Returns the table on a sheet, in chunks of about `rows` rows, or None if the sheet has no known header."""
    cells = _fill_spans(_drop_blank_rows(sheet.cells), sheet.spans)
    if cells.is_empty():
        return None
    row_numbers = cells["row"].unique(maintain_order=True)
    columns = cells["column"].unique().sort().to_list()

    def take_rows(start: int, count: int) -> pl.DataFrame:
        wanted = row_numbers.slice(start, count)
        first = cells["row"].search_sorted(wanted[0])
        end = cells["row"].search_sorted(wanted[-1], "right")
        return cells.slice(first, end - first)

    # A formula without a result is no header.
    first_cells = take_rows(0, TITLE_ROWS).with_columns(text=pl.when(col("kind") != "formula").then(TEXT))
    top = _to_chunk(first_cells, columns, [False] * len(columns)).cells.fill_null("").rows()
    found = find_header(file, top, vocabulary)
    if found is None:
        return None
    headers = [text or f"unnamed_{column}" for text, column in zip(found.headers, columns, strict=True)]
    are_read = [vocabulary.recognise(text) is not None for text in headers]
    rows = fit_chunk_rows(rows, len(columns))

    def read_chunks() -> Iterator[Chunk]:
        for start in range(found.rows_used, len(row_numbers), rows):
            yield _to_chunk(take_rows(start, rows), columns, are_read)

    return Table(file, headers, read_chunks, epoch=epoch)
