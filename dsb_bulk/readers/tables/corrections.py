"""Our own `rejected`, edited and handed in again. It has a line for each finding, so a row may come twice."""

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
    chunk: Chunk
    #: Where the rows were: in the table's own `columns`, or in `input` as a table's `cells` or as the DSB's `json`.
    kind: Literal["columns", "cells", "json"]
    #: The `file` and `row` that each corrects.
    replaces: pl.DataFrame


def _concat_marks(marks: list[pl.Series | None], chunks: list[Chunk], blank: pl.Series) -> pl.Series:
    """Chunks that lack such marks get the blank one in every row."""
    pairs = zip(marks, chunks, strict=True)
    return pl.concat(blank.new_from_index(0, len(chunk.rows)) if each is None else each for each, chunk in pairs)


def _concat_chunks(chunks: list[Chunk]) -> Chunk:
    no_cause, no_number = pl.Series([None], dtype=pl.String), pl.Series([False])
    return Chunk(
        rows=pl.concat(chunk.rows for chunk in chunks),
        cells=pl.concat(chunk.cells for chunk in chunks),
        unreadable={
            place: _concat_marks([chunk.unreadable.get(place) for chunk in chunks], chunks, no_cause)
            for place in {place for chunk in chunks for place in chunk.unreadable}
        },
        numbers={
            place: _concat_marks([chunk.numbers.get(place) for chunk in chunks], chunks, no_number)
            for place in {place for chunk in chunks for place in chunk.numbers}
        },
        sheet_cells={place: pl.concat(chunk.sheet_cells[place] for chunk in chunks) for place in chunks[0].sheet_cells},
    )


def find_corrections(table: Table, columns: list[TableColumn]) -> Iterator[Corrections]:
    """Each distinct row once. `columns` are those that we did not add."""
    if not (chunks := [chunk for chunk in table.chunks() if len(chunk.rows)]):
        return
    whole, names = _concat_chunks(chunks), name_columns(table)
    texts = [read_as_typed(table, whole, place).alias(str(place)) for place in range(len(names))]
    row, typed = texts[names.index("row")], texts[names.index("input")]
    file = texts[names.index("file")] if "file" in names else row
    replaces = pl.DataFrame({"file": file, "row": row.cast(pl.Float64, strict=False).cast(pl.Int64, strict=False)})

    # A line that has lost its row number, such as one that cannot be split, is never taken for a repeat.
    same = replaces.with_columns(typed, *(texts[place] for place in {each.column_index for each in columns}))
    is_first = same.to_struct().is_first_distinct() | row.is_null()
    # A column that is no attribute, such as a remark added in Excel, does not make a row one of a table.
    filled = [texts[each.column_index].is_not_null() for each in columns if each.header.column]
    in_columns = pl.select(pl.any_horizontal(pl.repeat(False, len(row)), *filled)).to_series()
    typed = typed.fill_null("null").str.replace_all(r"[\r\n]", " ")
    as_cells = ~in_columns & typed.str.contains(_CELLS_AS_JSON)

    if (chosen := is_first & in_columns).any():
        yield Corrections(whole.filter(chosen), "columns", replaces.filter(chosen))
    if (chosen := is_first & as_cells).any():
        cells = pl.read_ndjson(typed.filter(chosen).str.join("\n").item().encode(), infer_schema_length=None)
        yield Corrections(Chunk(whole.rows.filter(chosen), cells), "cells", replaces.filter(chosen))
    if (chosen := is_first & ~in_columns & ~as_cells).any():
        yield Corrections(Chunk(whole.rows, typed.to_frame()).filter(chosen), "json", replaces.filter(chosen))
