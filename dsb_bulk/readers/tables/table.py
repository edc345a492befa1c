"""A table of any format: its headers, and its rows in chunks. Nothing here knows what a column means."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from types import MappingProxyType
from typing import NamedTuple, NoReturn, TypeVar

import polars as pl

from ..options import ReadOptions
from .dates import EPOCH_1900

#: Every cell takes memory, empty or not, so a wider table comes in shorter chunks.
_USUAL_WIDTH = 120
Result = TypeVar("Result")


class NeedsWholeTable(Exception):
    """A worker process has met a cell, such as 01/02/2040, that only the rest of its column can explain."""


class Vocabulary(NamedTuple):
    """The headers that the caller can use. A table's header row is found by them."""

    #: What a header stands for, such as the name of a column of ours; None for any other text.
    recognise: Callable[[str], str | None]
    #: Ends the sentence "it has no header with ...".
    wanted: str
    #: For headers that mean something only together: whether a row is such a header.
    is_whole_header: Callable[[Sequence[str]], bool] = lambda row: False
    #: For a table without a header row: its headers, given its first row; None if it is no such table.
    name_bare_columns: Callable[[Sequence[str]], list[str] | None] = lambda first_row: None


class Chunk(NamedTuple):
    """Some consecutive rows of a table."""

    #: The number of each row in its file.
    rows: pl.Series
    #: One column for each header, in order: text, or the types of a frame.
    cells: pl.DataFrame
    #: For rows that could not be split: `cause` and `text`.
    ragged: pl.DataFrame | None = None
    #: By column index: why a cell holds no value, where its text cannot show that. Such a cell is never null.
    unreadable: Mapping[int, pl.Series] = MappingProxyType({})
    #: By the index of a text column: which cells the file holds as numbers, so that their point is a decimal point.
    numbers: Mapping[int, pl.Series] = MappingProxyType({})
    #: By the index of each column of a workbook: its cells as `SHEET_CELL`, with numbers spelt as in the file.
    sheet_cells: Mapping[int, pl.Series] = MappingProxyType({})
    #: Of a table that a mapping has translated: the same rows before that.
    untranslated: Chunk | None = None
    #: Of such a table: the attributes that each row took from the mapping's defaults, joined as in `defaulted`.
    defaulted: pl.Series | None = None

    def take_columns(self, column_indexes: Sequence[int]) -> Chunk:
        """Returns the same rows with only these columns."""

        def renumber(marks: Mapping[int, pl.Series]) -> dict[int, pl.Series]:
            return {new: marks[old] for new, old in enumerate(column_indexes) if old in marks}

        return self._replace(
            cells=self.cells[:, list(column_indexes)],
            unreadable=renumber(self.unreadable),
            numbers=renumber(self.numbers),
            sheet_cells=renumber(self.sheet_cells),
        )

    def filter(self, keep: pl.Series) -> Chunk:
        """Returns the rows where `keep` is true."""
        return Chunk(
            rows=self.rows.filter(keep),
            cells=self.cells.filter(keep),
            ragged=None if self.ragged is None else self.ragged.filter(keep),
            unreadable={column_index: causes.filter(keep) for column_index, causes in self.unreadable.items()},
            numbers={column_index: marks.filter(keep) for column_index, marks in self.numbers.items()},
            sheet_cells={column_index: cells.filter(keep) for column_index, cells in self.sheet_cells.items()},
            untranslated=None if self.untranslated is None else self.untranslated.filter(keep),
            defaulted=None if self.defaulted is None else self.defaulted.filter(keep),
        )


class Untranslated(NamedTuple):
    """What a table was before a mapping translated it."""

    table: Table
    #: The options that it was read with, the mapping among them.
    read_options: ReadOptions
    #: The indexes that the first columns of the translated table had.
    kept: list[int]


@dataclass
class Table:
    """An open table. Its rows are read when `chunks` or `defer` is called."""

    file: str
    #: As the file has them: they may be blank, padded or repeated.
    headers: list[str]
    #: Can be called again, to survey a whole column.
    chunks: Callable[[], Iterator[Chunk]]
    #: It is CSV with semicolons, which go with decimal commas.
    semicolons: bool = False
    #: Cells may start with the apostrophe that keeps a spreadsheet from reading them as formulas.
    guarded: bool = False
    #: It is one partition of a larger table, so no column of it is whole.
    partial: bool = False
    #: The day from which a date is counted that is written as a bare number.
    epoch: datetime = EPOCH_1900
    #: The same chunks, none of them empty, where a worker can do the reading.
    chunk_tasks: Callable[[], Iterator[Callable[[], Chunk]]] | None = None
    untranslated: Untranslated | None = None

    def defer(self, read: Callable[[Chunk], Result]) -> Iterator[Callable[[], Result]]:
        """Yields a task for each chunk that has rows, which reads the chunk and calls `read` on it.

        As much work as possible is left to the task, so that a worker can do it.
        """
        if self.chunk_tasks:
            return (partial(_run_task, read, task) for task in self.chunk_tasks())
        return (partial(read, chunk) for chunk in self.chunks() if len(chunk.rows))

    def __getstate__(self) -> dict[str, object]:
        """Leaves out the means to read the whole table, as a worker process is sent one chunk of it."""
        return vars(self) | {"chunks": _refuse_to_read, "chunk_tasks": None}


def _run_task(read: Callable[[Chunk], Result], task: Callable[[], Chunk]) -> Result:
    """Reads a chunk, and calls `read` on it."""
    return read(task())


def hold_chunk(chunk: Chunk) -> Callable[[], Chunk]:
    """Wraps a chunk that is read already as a task."""
    return partial(Chunk, *chunk)


def _refuse_to_read() -> NoReturn:
    """Stands in for `Table.chunks` in a worker process."""
    raise NeedsWholeTable("the whole table is not at hand")


def fit_chunk_rows(rows: int, width: int) -> int:
    """Returns how many rows a chunk of a table of this width should have."""
    return max(rows * _USUAL_WIDTH // max(width, _USUAL_WIDTH), 1)
