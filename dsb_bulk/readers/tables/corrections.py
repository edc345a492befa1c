"""Reads our own `rejected`, edited and handed in again. It has a line for each finding, so a row may come twice."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, NamedTuple

import polars as pl

from .column_names import name_columns
from .column_roles import TableColumn
from .table import Chunk, Table
from .text_cells import read_as_typed

_JSON_STRING = r'"([^"\\\x00-\x1f]|\\["\\/bfnrt]|\\u0[0-9a-f]{3})*"'
#: What `input` is for a row of a table.
_CELLS_AS_JSON = rf"^\{{{_JSON_STRING}:{_JSON_STRING}(,{_JSON_STRING}:{_JSON_STRING})*\}}$"


class Corrections(NamedTuple):
    """Corrected rows that are all read in one way."""

    chunk: Chunk
    #: Where the rows were: in the table's own `columns`, or in `input` as a table's `cells` or as the DSB's `json`.
    kind: Literal["columns", "cells", "json"]
    #: The `file` and `row` that each corrects.
    replaces: pl.DataFrame


def _concat_marks(marks: list[pl.Series | None], chunks: list[Chunk], blank: pl.Series) -> pl.Series:
    """Joins one column's marks over all chunks. A chunk that has none gets `blank` in every row."""
    pairs = zip(marks, chunks, strict=True)
    return pl.concat(blank.new_from_index(0, len(chunk.rows)) if each is None else each for each, chunk in pairs)


def _concat_chunks(chunks: list[Chunk]) -> Chunk:
    """Joins chunks into one."""
    no_cause = pl.Series([None], dtype=pl.String)
    no_number = pl.Series([False])
    return Chunk(
        rows=pl.concat(chunk.rows for chunk in chunks),
        cells=pl.concat(chunk.cells for chunk in chunks),
        unreadable={
            column_index: _concat_marks([chunk.unreadable.get(column_index) for chunk in chunks], chunks, no_cause)
            for column_index in {column_index for chunk in chunks for column_index in chunk.unreadable}
        },
        numbers={
            column_index: _concat_marks([chunk.numbers.get(column_index) for chunk in chunks], chunks, no_number)
            for column_index in {column_index for chunk in chunks for column_index in chunk.numbers}
        },
        sheet_cells={
            column_index: pl.concat(chunk.sheet_cells[column_index] for chunk in chunks)
            for column_index in chunks[0].sheet_cells
        },
    )


def find_corrections(table: Table, columns: list[TableColumn]) -> Iterator[Corrections]:
    """Yields each distinct row once, grouped by where its values are. `columns` are those that we did not add."""
    chunks = [chunk for chunk in table.chunks() if len(chunk.rows)]
    if not chunks:
        return
    whole = _concat_chunks(chunks)
    names = name_columns(table)
    texts = [read_as_typed(table, whole, column_index).alias(str(column_index)) for column_index in range(len(names))]
    row = texts[names.index("row")]
    typed = texts[names.index("input")]
    file = texts[names.index("file")] if "file" in names else row
    # A spreadsheet may have saved row 7 as 7.0.
    row_numbers = row.cast(pl.Float64, strict=False).cast(pl.Int64, strict=False)
    replaces = pl.DataFrame({"file": file, "row": row_numbers})

    # A line that has lost its row number, such as one that cannot be split, is never taken for a repeat.
    same = replaces.with_columns(
        typed, *(texts[column_index] for column_index in {each.column_index for each in columns})
    )
    is_first = same.to_struct().is_first_distinct() | row.is_null()
    # A column that is no attribute, such as a remark added in Excel, does not make a row one of a table.
    filled = [texts[each.column_index].is_not_null() for each in columns if each.header.column]
    in_columns = pl.select(pl.any_horizontal(pl.repeat(False, len(row)), *filled)).to_series()
    typed = typed.fill_null("null").str.replace_all(r"[\r\n]", " ")
    as_cells = ~in_columns & typed.str.contains(_CELLS_AS_JSON)

    chosen = is_first & in_columns
    if chosen.any():
        yield Corrections(whole.filter(chosen), "columns", replaces.filter(chosen))
    chosen = is_first & as_cells
    if chosen.any():
        lines = typed.filter(chosen).str.join("\n").item()
        cells = pl.read_ndjson(lines.encode(), infer_schema_length=None)
        yield Corrections(Chunk(whole.rows.filter(chosen), cells), "cells", replaces.filter(chosen))
    chosen = is_first & ~in_columns & ~as_cells
    if chosen.any():
        yield Corrections(Chunk(whole.rows, typed.to_frame()).filter(chosen), "json", replaces.filter(chosen))
