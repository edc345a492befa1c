"""A table of any format: its headers, and its rows in chunks."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from ..options import Reading


class Chunk(NamedTuple):
    rows: pl.Series
    #: One column for each header, in order.
    cells: pl.DataFrame
    #: For rows that could not be split: `cause` and `text`.
    ragged: pl.DataFrame | None = None


@dataclass
class Table:
    file: str
    headers: list[str]
    #: Can be called again, to survey a whole column.
    chunks: Callable[[], Iterator[Chunk]]
    semicolons: bool = False
    #: Cells may start with the apostrophe that keeps a spreadsheet from reading them as formulas.
    guarded: bool = False
    #: It is one partition of a larger table, so no column of it is whole.
    partial: bool = False


def header_row(rows: Sequence[Sequence[str | None]], reading: Reading) -> int | None:
    """Of a table's first rows, the one with the most headers that we know."""
    scores = [reading.recognised(row) for row in rows]
    return scores.index(max(scores)) if any(scores) else None


def without_blank_rows(rows: pl.Series, cells: pl.DataFrame) -> Chunk:
    def filled(column: pl.Series) -> pl.Expr:
        name = pl.nth(cells.get_column_index(column.name))
        return name.str.contains(r"[^\s\x{200b}]").fill_null(False) if column.dtype == pl.String else name.is_not_null()

    used = cells.select(pl.any_horizontal(map(filled, cells))).to_series()
    return Chunk(rows, cells) if used.all() else Chunk(rows.filter(used), cells.filter(used))
