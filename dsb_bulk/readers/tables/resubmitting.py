"""Reads a table of attributes so that its rejected rows can be handed in again without the options of the run."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import polars as pl

from ...columnar.arrays import Positions
from ..cells import Batch
from ..options import ReadOptions
from . import noted_options
from .column_names import name_columns
from .column_roles import holds_findings
from .reader import TableReader
from .table import Chunk, Table
from .text_cells import read_as_typed, read_text_column

col = pl.col
#: In `input`: the row names its product itself.
_PRODUCT_KEY = r'(?i)"(product|[^"]*use.?case)"\s*:'


class _NotingReader(TableReader):
    """Notes in the `input` of each finding how its row was read."""

    def _add_notes(self, chunk: Chunk, chosen: Positions, inputs: pl.Series) -> pl.Series:
        """Adds to the `inputs` of the chosen rows the options that they were read with."""
        if inputs.is_empty():
            return inputs
        for_table = noted_options.write_table_options(self.read_options, [each.name for each in self.columns])
        for_rows = self._values.list_options_used(chunk, chosen)
        options = pl.concat_str(pl.lit(for_table, pl.String), pl.all(), separator=" ", ignore_nulls=True)
        notes = for_rows.select(options).to_series()
        if chunk.ragged is not None:
            # The `input` of such a row is its line, not an object of cells.
            notes = notes.set(chunk.ragged["cause"].gather(chosen).is_not_null(), None)
        return noted_options.add_notes(inputs, notes)

    def read_batch(self, chunk: Chunk) -> Batch:
        """Reads a chunk as a batch that can note its options."""
        batch = super().read_batch(chunk)
        batch.add_notes = partial(self._add_notes, chunk)
        return batch


def _take_out_notes(table: Table, chunk: Chunk) -> tuple[Chunk, pl.DataFrame]:
    """Returns the chunk without its notes, and each row's `note` and `product`, where the row itself names none."""
    names = name_columns(table)
    column_index = names.index("input")
    inputs, notes = noted_options.split_notes(read_as_typed(table, chunk, column_index))
    product = pl.lit(None, pl.String)
    if "product" in names:
        is_needed = col("note").str.contains("--product", literal=True) | ~pl.lit(inputs).str.contains(_PRODUCT_KEY)
        products = read_text_column(table, chunk, names.index("product")).values
        product = pl.when(is_needed).then(pl.lit(products))
    if notes.count():
        chunk = chunk._replace(cells=chunk.cells.with_columns(inputs.alias(chunk.cells.columns[column_index])))
    return chunk, notes.to_frame("note").with_columns(product=product)


def _split_by_options(table: Table, read_options: ReadOptions) -> Iterator[tuple[Table, ReadOptions]]:
    """Splits our own `rejected` into one table for each set of options that its rows were read with."""
    groups: dict[tuple[str | None, str | None], list[Chunk]] = {}
    for whole in table.chunks():
        chunk, options = _take_out_notes(table, whole)
        for note, product in options.unique(maintain_order=True).iter_rows():
            is_member = options.select(col("note").eq_missing(note) & col("product").eq_missing(product)).to_series()
            groups.setdefault((note, product), []).append(chunk.filter(is_member))
    for (note, product), chunks in groups.items():
        noted = noted_options.read_note(note, table.file, chunks[0].rows[0])
        # The user sees the column `product`, and may have corrected it.
        noted = replace(noted, product=product or noted.product)
        part = replace(table, chunks=partial(iter, chunks), chunk_tasks=None)
        yield part, noted_options.merge_options(read_options, noted)


def read_batches(table: Table, read_options: ReadOptions) -> Iterator[Callable[[], Batch]]:
    """Reads a table of attributes, or our own `rejected`, in batches.

    Args:
        table: The table.
        read_options: The options that the user has given now.
    """
    parts = _split_by_options(table, read_options) if holds_findings(name_columns(table)) else [(table, read_options)]
    for part, options in parts:
        yield from _NotingReader(part, options).batches()
