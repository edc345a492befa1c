"""Turns a table into batches of DSB attributes, with its passthrough columns beside them."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from functools import partial

import polars as pl

from ...catalog.columns import supplied
from ...columnar import escape_json
from ...columnar.arrays import Positions
from ..cells import Batch
from ..json import lines as json_lines
from ..options import ReadOptions
from ..spelling import fold
from .attribute_values import AttributeValues
from .cells import table_batch
from .column_names import name_columns, refuse_unnamed_data
from .column_roles import TableColumn, assign_columns, holds_findings
from .corrections import find_corrections
from .passthrough import read_passthrough_column
from .table import Chunk, Table
from .text_cells import TextColumn, tidy_cells
from .typed_cells import SHEET_CELL, to_text


def _write_input(cells: dict[str, pl.Series], chunk: Chunk, chosen: Positions | None) -> pl.Series:
    """Writes rows as they came: an object of their filled cells, or the text of one that could not be split."""
    pairs = []
    for name, column in cells.items():
        if column.null_count() < len(column):
            values = escape_json(column if chosen is None else column.gather(chosen))
            key = json.dumps(name, ensure_ascii=False)
            pairs.append(pl.lit(key + ':"') + pl.lit(values) + '"')
    if pairs:
        text = pl.select("{" + pl.concat_str(pairs, separator=",", ignore_nulls=True) + "}").to_series()
    else:
        text = pl.repeat("{}", len(chunk.rows if chosen is None else chosen), eager=True)
    if chunk.ragged is None:
        return text
    ragged_lines = chunk.ragged["text"] if chosen is None else chunk.ragged["text"].gather(chosen)
    return ragged_lines.fill_null(text)


def _name_attribute(column: TableColumn) -> str:
    """Returns the name that a finding gives to a column's attribute."""
    name = (column.header.column or "").removeprefix(supplied(""))
    return "identifier" if name in ("isin", "upi") else name


def _list_unreadable(attributes: list[TableColumn], cells: list[TextColumn]) -> pl.DataFrame | None:
    """Lists the cells that hold something unreadable, as `Batch.faults`."""
    found = [
        pl.DataFrame({"value": values, "cause": causes})
        .with_row_index("row_index")
        .drop_nulls("cause")
        .with_columns(rule=pl.lit("cell.unreadable"), attribute=pl.lit(_name_attribute(column)))
        for column, (values, causes) in zip(attributes, cells, strict=True)
        if causes is not None
    ]
    return pl.concat(found) if found else None


class TableReader:
    """Reads one table of DSB attributes. Start at `batches`."""

    def __init__(self, table: Table, read_options: ReadOptions) -> None:
        self.table = table
        self.read_options = read_options
        self.columns = assign_columns(table, read_options)
        self.attributes = [each for each in self.columns if each.header.column]
        self._values = AttributeValues(table, self.columns, read_options)

    def _take_passthrough_columns(self, chunk: Chunk, columns: list[TableColumn]) -> pl.DataFrame:
        """Returns the columns that are no attributes, in the types that they came in."""
        passthrough = [each for each in columns if each.header.column is None]
        return pl.DataFrame(
            [read_passthrough_column(self.table, chunk, each.column_index).alias(each.name) for each in passthrough]
        )

    def _show_cells(self, chunk: Chunk, typed: dict[str, pl.Series]) -> dict[str, pl.Series]:
        """Returns the cells that `input` shows of each row, by their header."""
        return typed

    def read_batch(self, chunk: Chunk) -> Batch:
        """Turns one chunk of the table into a batch."""
        columns = [each for each in self.columns if not each.must_be_empty]
        for each in self.columns:
            if each.must_be_empty:
                values = tidy_cells(self._values.read_as_typed(chunk, each)).values
                refuse_unnamed_data(self.table.file, each.name, values, chunk.rows)
        typed = {each.name: self._values.read_as_typed(chunk, each) for each in columns}
        cells = [self._values.read(chunk, each, typed[each.name]) for each in self.attributes]
        passthrough = self._take_passthrough_columns(chunk, columns)
        typed |= {each.name: to_text(each.alias("value")) for each in passthrough if each.dtype == SHEET_CELL}
        typed = self._show_cells(chunk, typed)
        defaults = {"use_case": self.read_options.product, "level": self.read_options.level}
        batch = table_batch(
            self.table.file,
            chunk.rows,
            values=[each.values.alias(column.name) for each, column in zip(cells, self.attributes, strict=True)],
            headers=[each.header for each in self.attributes],
            text=partial(_write_input, typed, chunk),
            defaults={name: value for name, value in defaults.items() if value},
            unreadable=None if chunk.ragged is None else chunk.ragged["cause"],
        )
        batch.passthrough = passthrough
        mapped = {fold(name) for name in self.read_options.map}
        batch.unmapped = tuple(name for name in passthrough.columns if fold(name) not in mapped)
        batch.headers = tuple(typed)
        batch.faults = _list_unreadable(self.attributes, cells)
        batch.defaulted = chunk.defaulted
        return batch

    def _read_corrected_cells(self, chunk: Chunk, kind: str) -> Callable[[], Batch]:
        """Returns the task that reads corrected rows of a table. `kind` is that of `Corrections`."""
        if kind == "columns":
            return partial(self.read_batch, chunk)
        table = Table(self.table.file, chunk.cells.columns, partial(iter, [chunk]))
        return partial(TableReader(table, self.read_options).read_batch, chunk)

    def _read_corrections(self) -> Iterator[Callable[[], Batch]]:
        """Yields the tasks that read our own `rejected`, whose rows replace those that were rejected."""

        def read(parse: Callable[[], Batch], replaces: pl.DataFrame) -> Batch:
            batch = parse()
            batch.replaces = replaces
            return batch

        for chunk, kind, replaces in find_corrections(self.table, self.columns):
            if kind != "json":
                parse = self._read_corrected_cells(chunk, kind)
            else:
                lines = chunk.cells.to_series().str.join("\n").item() + "\n"
                parse = partial(json_lines.read_block, self.table.file, [lines.encode()], chunk.rows.to_numpy())
            yield partial(read, parse, replaces)

    def batches(self) -> Iterator[Callable[[], Batch]]:
        """Yields a task for each batch of the table, which reads it when called."""
        if holds_findings(name_columns(self.table)):
            yield from self._read_corrections()
        else:
            yield from self.table.defer(self.read_batch)
