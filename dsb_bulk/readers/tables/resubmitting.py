"""Reads a table of attributes so that its rejected rows can be handed in again without the options of the run."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from ...columnar.arrays import Positions
from ..cells import Batch
from ..options import ReadOptions
from . import noted_options
from .column_names import name_columns
from .column_roles import holds_findings
from .reader import TableReader
from .table import Chunk, Table, Untranslated
from .text_cells import read_as_typed, read_text_column

col = pl.col
#: In `input`: the row names its product itself.
_PRODUCT_KEY = r'(?i)"(product|[^"]*use.?case)"\s*:'
#: The package `mapping` builds on the readers, so its two functions are handed in.
ApplyMapping = Callable[[Table, ReadOptions], tuple[Table, ReadOptions]]
LoadMapping = Callable[[str, str, ReadOptions], ReadOptions]


class _NotingReader(TableReader):
    """Notes in the `input` of each finding how its row was read."""

    def _write_table_options(self) -> str | None:
        return noted_options.write_table_options(self.read_options, [each.name for each in self.columns])

    def _add_notes(self, chunk: Chunk, chosen: Positions, inputs: pl.Series) -> pl.Series:
        """Adds to the `inputs` of the chosen rows the options that they were read with."""
        if inputs.is_empty():
            return inputs
        for_table = self._write_table_options()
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


class _TranslatedReader(_NotingReader):
    """Reads a table that a mapping has translated, and shows its rows as the user typed them."""

    def __init__(self, table: Table, read_options: ReadOptions, untranslated: Untranslated) -> None:
        super().__init__(table, read_options)
        self._untranslated = untranslated
        self._typed_names = name_columns(untranslated.table)

    def _write_table_options(self) -> str | None:
        return noted_options.write_table_options(self._untranslated.read_options, self._typed_names)

    def _show_cells(self, chunk: Chunk, typed: dict[str, pl.Series]) -> dict[str, pl.Series]:
        kept_names = dict(zip(self._untranslated.kept, name_columns(self.table), strict=False))
        shown = {}
        for column_index, name in enumerate(self._typed_names):
            cells = read_as_typed(self._untranslated.table, chunk.untranslated or chunk, column_index)
            if column_index not in kept_names:
                shown[name] = cells
            elif kept_names[column_index] in typed:
                # The reader has spelt dates and numbers so that they read back. The mapping may have moved a cell.
                shown[name] = typed[kept_names[column_index]].fill_null(cells)
        return shown

    def _write_with_notes(
        self, chunk: Chunk, write_cells: Callable[[Positions | None], pl.Series], chosen: Positions | None
    ) -> pl.Series:
        rows = np.arange(len(chunk.rows)) if chosen is None else chosen
        return self._add_notes(chunk, rows, write_cells(chosen))

    def read_batch(self, chunk: Chunk) -> Batch:
        """Reads a chunk as a batch in which every row has its note, since any may be rejected by a later run."""
        batch = super().read_batch(chunk)
        batch.text = partial(self._write_with_notes, chunk, batch.text)
        batch.add_notes = None
        return batch


def _make_reader(table: Table, read_options: ReadOptions) -> TableReader:
    if table.untranslated:
        return _TranslatedReader(table, read_options, table.untranslated)
    return _NotingReader(table, read_options)


class _MappedCorrectionsReader(_NotingReader):
    """Reads our own `rejected` through a mapping."""

    def __init__(self, table: Table, read_options: ReadOptions, apply_mapping: ApplyMapping) -> None:
        super().__init__(table, read_options)
        self._apply_mapping = apply_mapping

    def _read_corrected_cells(self, chunk: Chunk, kind: str) -> Callable[[], Batch]:
        if kind == "columns":
            names = {each.column_index: each.name for each in self.columns}
            chunk = chunk.take_columns(list(names))
            table = replace(self.table, headers=list(names.values()), chunks=partial(iter, [chunk]), chunk_tasks=None)
        else:
            table = Table(self.table.file, chunk.cells.columns, partial(iter, [chunk]))
        (read_batch,) = _make_reader(*self._apply_mapping(table, self.read_options)).batches()
        return read_batch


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


def _split_by_options(
    table: Table, read_options: ReadOptions, load_mapping: LoadMapping
) -> Iterator[tuple[Table, ReadOptions]]:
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
        merged = noted_options.merge_options(read_options, noted)
        if noted.mapping and not merged.mapping:
            merged = load_mapping(noted.mapping.path, table.file, merged)
        yield part, merged


def read_batches(
    table: Table, read_options: ReadOptions, apply_mapping: ApplyMapping, load_mapping: LoadMapping
) -> Iterator[Callable[[], Batch]]:
    """Reads a table of attributes, or our own `rejected`, in batches.

    Args:
        table: The table.
        read_options: The options that the user has given now.
        apply_mapping: Translates a table by the mapping in its options, if there is one.
        load_mapping: Given the path of a mapping and the file that names it, adds that mapping to some options.
    """
    if not holds_findings(name_columns(table)):
        yield from _make_reader(*apply_mapping(table, read_options)).batches()
        return
    for part, options in _split_by_options(table, read_options, load_mapping):
        if options.mapping:
            yield from _MappedCorrectionsReader(part, options, apply_mapping).batches()
        else:
            yield from _NotingReader(part, options).batches()
