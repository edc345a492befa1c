"""A table as a book, whose columns are all the user's own, or as trades that state attributes of their products."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import polars as pl

from ..catalog.columns import ATTRIBUTES, HEADER, supplied
from ..readers.options import ReadOptions
from ..readers.spelling import REQUEST_COLUMNS, Header
from ..readers.tables.attribute_values import AttributeValues
from ..readers.tables.column_names import name_columns
from ..readers.tables.column_roles import TableColumn
from ..readers.tables.passthrough import read_passthrough_column, read_sheet_cells
from ..readers.tables.table import Chunk, Table
from ..readers.tables.text_cells import tidy_cells
from ..readers.tables.typed_cells import to_text
from . import dtcc
from .batches import ReadTradesTask, TradeBatch
from .identifier_columns import find_identifier_columns, read_identifiers

#: What a trade can state of its product.
STATED = (*HEADER[:3], *ATTRIBUTES, *REQUEST_COLUMNS.values(), "effective_date", "classification_type")


def read_book(table: Table, read_options: ReadOptions) -> Iterator[ReadTradesTask]:
    columns, names = (
        find_identifier_columns(table, read_options, in_pairs=False)._replace(trade=None),
        name_columns(table),
    )

    def read(chunk: Chunk) -> TradeBatch:
        passthrough = [read_passthrough_column(table, chunk, place).alias(name) for place, name in enumerate(names)]
        return TradeBatch(table.file, "table", read_identifiers(table, chunk, columns), pl.DataFrame(passthrough))

    return table.defer(read)


def _merge_columns(first: pl.Series, second: pl.Series) -> pl.Series:
    """Two columns for one attribute. Where they contradict each other, both show, and so fit no product."""
    one, other = pl.lit(first), pl.lit(second)
    return pl.select(pl.when(one != other).then(one + " and " + other).otherwise(one.fill_null(other))).to_series()


class _StatedAttributes:
    """The columns of a plain table that we know, with dates, numbers and baskets in the DSB's spelling."""

    def __init__(self, table: Table, read_options: ReadOptions) -> None:
        meanings = [(read_options.header(text).column or "").removeprefix(supplied("")) for text in table.headers]
        self.columns = [
            TableColumn(place, name, Header(meanings[place]))
            for place, name in enumerate(name_columns(table))
            if meanings[place] in STATED
        ]
        self._values, self._product = AttributeValues(table, self.columns, read_options), read_options.product

    def read(self, chunk: Chunk) -> list[pl.Series]:
        found: dict[str, pl.Series] = {}
        for column in self.columns:
            name = str(column.header.column)
            values = self._values.read(chunk, column, self._values.read_as_typed(chunk, column)).values
            found[name] = _merge_columns(found[name], values) if name in found else values
        if self._product:
            default = pl.repeat(self._product, len(chunk.rows), eager=True)
            found["use_case"] = found.get("use_case", default).fill_null(default)
        return [values.alias(name) for name, values in found.items()]


def read_trades(table: Table, read_options: ReadOptions) -> Iterator[ReadTradesTask]:
    columns, is_dtcc = find_identifier_columns(table, read_options, in_pairs=True), dtcc.is_dtcc_table(table.headers)
    read_values = partial(dtcc.read_stated_values, table) if is_dtcc else _StatedAttributes(table, read_options).read

    def read(chunk: Chunk) -> TradeBatch:
        trades = read_identifiers(table, chunk, columns).hstack(read_values(chunk))
        passthrough = pl.DataFrame()
        if columns.trade is not None and columns.trade in chunk.sheet_cells:
            passthrough = read_sheet_cells(chunk, columns.trade).to_frame("trade")
            trades = trades.with_columns(trade=tidy_cells(to_text(passthrough["trade"])).values)
        return TradeBatch(table.file, "dtcc" if is_dtcc else "table", trades, passthrough)

    return table.defer(read)
