"""From the cells of a sheet to a table."""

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

col, TEXT = pl.col, pl.col("text")
_CAUSES = {"error": ERROR_CAUSE, "formula": FORMULA_CAUSE, "merged": "it is merged with another cell"}
#: Excel shows, and compares, no more.
_SIGNIFICANT_DIGITS = 15


def _drop_blank_rows(cells: pl.DataFrame) -> pl.DataFrame:
    is_blank = ~TEXT.str.contains(r"[^\s\x{200b}]")
    return cells.filter(~is_blank.all().over("row")) if cells.select(is_blank.any()).item() else cells


def _fill_spans(cells: pl.DataFrame, spans: pl.DataFrame) -> pl.DataFrame:
    """The other cells of a range get the text of its first, in the rows and columns that have anything of their own."""
    if spans.is_empty():
        return cells
    rows, columns = cells["row"].unique().sort(), cells["column"].unique().sort()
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
    """As text. Only a number with a long spelling needs rounding, and few have one."""
    text = numbers.cast(pl.String).str.strip_suffix(".0")
    long = numbers.filter(text.str.len_bytes() > _SIGNIFICANT_DIGITS).unique()
    rounded = pl.Series([f"{number:.{_SIGNIFICANT_DIGITS}g}" for number in long], dtype=pl.String).cast(pl.Float64)
    return numbers.replace(long, rounded).cast(pl.String).str.strip_suffix(".0") if len(long) else text


def _show_numbers(text: pl.Series, kind: pl.Series, *, as_shown: bool) -> pl.Series:
    """A column that we read has what the person sees. Any other keeps the numbers that the file holds."""
    is_percentage = (kind == "percentage").fill_null(False)
    numbers = text.set(~(is_percentage | (kind == "number").fill_null(False)), None).cast(pl.Float64, strict=False)
    if not as_shown:
        shortest = numbers.cast(pl.String).str.strip_suffix(".0")
        return shortest.set(text.str.contains(r"^-?\d+$").fill_null(False), None).fill_null(text)
    shown = _round_as_shown(numbers)
    if is_percentage.any():
        shown = (_round_as_shown(numbers * 100) + "%").zip_with(is_percentage, shown)
    return shown.fill_null(text)


def _to_sheet_cells(filled: pl.DataFrame | None, height: int) -> pl.Series:
    """One column, from its filled cells and their `row` within the chunk."""
    if filled is None:
        return nulls(SHEET_CELL, height)
    filled = filled.filter((col("kind") != "formula") | (TEXT != UNKNOWN_FORMULA))
    fields = {CELL_TEXT: filled["text"], CELL_NUMBER: filled["number"], CELL_FORMAT: filled["format"]}
    spread = {name: nulls(values.dtype, height).scatter(filled["row"], values) for name, values in fields.items()}
    return pack_cells(pl.DataFrame(spread))


def _to_chunk(cells: pl.DataFrame, columns: list[int], are_read: list[bool]) -> Chunk:
    rows = cells["row"].unique(maintain_order=True)
    by_column = cells.with_columns(col("row").rle_id()).partition_by("column", as_dict=True)
    texts, unreadable, numbers = {}, {}, {}
    for place, column in enumerate(columns):
        text = nulls(pl.String, len(rows))
        if (filled := by_column.get((column,))) is not None:
            text = text.scatter(filled["row"], filled["text"])
            kinds = set(filled["kind"].unique())
            kind = nulls(pl.String, len(rows)).scatter(filled["row"], filled["kind"].cast(pl.String))
            if kinds & {"number", "percentage"}:
                text = _show_numbers(text, kind, as_shown=are_read[place])
                numbers[place] = kind.is_in(["number", "percentage"]).fill_null(False)
            if kinds & _CAUSES.keys():
                unreadable[place] = kind.replace_strict(_CAUSES, default=None, return_dtype=pl.String)
        texts[str(place)] = text
    sheet_cells = {place: _to_sheet_cells(by_column.get((column,)), len(rows)) for place, column in enumerate(columns)}
    return Chunk(rows, pl.DataFrame(texts), unreadable=unreadable, numbers=numbers, sheet_cells=sheet_cells)


def find_table(file: str, sheet: Sheet, epoch: datetime, vocabulary: Vocabulary, rows: int) -> Table | None:
    cells = _fill_spans(_drop_blank_rows(sheet.cells), sheet.spans)
    if cells.is_empty():
        return None
    numbers, columns = cells["row"].unique(maintain_order=True), cells["column"].unique().sort().to_list()

    def take_rows(start: int, count: int) -> pl.DataFrame:
        wanted = numbers.slice(start, count)
        first, end = cells["row"].search_sorted(wanted[0]), cells["row"].search_sorted(wanted[-1], "right")
        return cells.slice(first, end - first)

    # A formula without a result is no header.
    first_cells = take_rows(0, TITLE_ROWS).with_columns(text=pl.when(col("kind") != "formula").then(TEXT))
    top = _to_chunk(first_cells, columns, [False] * len(columns)).cells.fill_null("").rows()
    if (found := find_header(file, top, vocabulary)) is None:
        return None
    headers = [text or f"unnamed_{column}" for text, column in zip(found.headers, columns, strict=True)]
    are_read = [vocabulary.recognise(text) is not None for text in headers]
    rows = fit_chunk_rows(rows, len(columns))

    def read_chunks() -> Iterator[Chunk]:
        for start in range(found.rows_used, len(numbers), rows):
            yield _to_chunk(take_rows(start, rows), columns, are_read)

    return Table(file, headers, read_chunks, epoch=epoch)
