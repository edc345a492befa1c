"""A table as a book, whose columns are all the user's own, or as trades that state attributes of their products."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from ..columnar import nulls
from ..readers.options import ReadOptions
from ..readers.spelling import Header, fold
from ..readers.tables.attribute_values import AttributeValues
from ..readers.tables.column_names import is_unnamed, name_columns
from ..readers.tables.column_roles import TableColumn
from ..readers.tables.passthrough import read_passthrough_column, read_sheet_cells
from ..readers.tables.table import Chunk, Table
from ..readers.tables.text_cells import tidy_cells
from ..readers.tables.typed_cells import to_text
from .batches import DEFAULTED, ReadTradesTask, TradeBatch
from .field_columns import find_fields
from .fields import ONLY_OF_ISINS, condense_fields
from .identifier_columns import IdentifierColumns, find_identifier_columns, read_identifiers


def read_book(table: Table, read_options: ReadOptions) -> Iterator[ReadTradesTask]:
    """Reads a table's identifiers, and keeps all its columns as they are."""
    columns = find_identifier_columns(table, read_options, in_pairs=False)._replace(trade=None)
    names = name_columns(table)

    def read(chunk: Chunk) -> TradeBatch:
        passthrough = [read_passthrough_column(table, chunk, place).alias(name) for place, name in enumerate(names)]
        return TradeBatch(table.file, read_identifiers(table, chunk, columns), pl.DataFrame(passthrough))

    return table.defer(read)


def _merge_columns(first: pl.Series, second: pl.Series) -> pl.Series:
    """Merges two columns for one field. Where they contradict each other both show, and so fit no product."""
    one, other = pl.lit(first), pl.lit(second)
    return pl.select(pl.when(one != other).then(one + " and " + other).otherwise(one.fill_null(other))).to_series()


class _FieldColumns:
    """The columns of a table that are fields. Dates, numbers and baskets are read in the DSB's spelling."""

    def __init__(self, table: Table, read_options: ReadOptions) -> None:
        self.columns = [
            TableColumn(place, name, Header(field))
            for place, name in enumerate(name_columns(table))
            for field in find_fields(table.headers[place], read_options)
        ]
        self._values = AttributeValues(table, self.columns, read_options)
        self._product = read_options.product

    def read(self, chunk: Chunk, *, has_isins: bool) -> list[pl.Series]:
        found: dict[str, pl.Series] = {}
        for column in self.columns:
            name = str(column.header.column)
            if name in ONLY_OF_ISINS and not has_isins:
                # Nothing would be held against it, so its dates and decimals need not be made out.
                values = nulls(pl.String(), len(chunk.rows))
            else:
                values = self._values.read(chunk, column, self._values.read_as_typed(chunk, column)).values
            found[name] = _merge_columns(found[name], values) if name in found else values
        if self._product:
            default = pl.repeat(self._product, len(chunk.rows), eager=True)
            found["use_case"] = found.get("use_case", default).fill_null(default)
        return [values.alias(name) for name, values in found.items()]


def _list_unread(table: Table, identifiers: IdentifierColumns, fields: _FieldColumns) -> tuple[str, ...]:
    read = {*identifiers.isins, identifiers.upi, identifiers.trade, *(column.column_index for column in fields.columns)}
    names = name_columns(table)
    return tuple(name for place, name in enumerate(names) if place not in read and fold(name) and not is_unnamed(name))


def read_trades(table: Table, read_options: ReadOptions) -> Iterator[ReadTradesTask]:
    """Reads a table's identifiers, and every column that is a field."""
    columns = find_identifier_columns(table, read_options, in_pairs=True)
    fields = _FieldColumns(table, read_options)
    unread = _list_unread(table, columns, fields)

    def read(chunk: Chunk) -> TradeBatch:
        trades = read_identifiers(table, chunk, columns, unreadable_as_none=True)
        has_isins = any(trades[name].str.starts_with("EZ").any() for name in ("isin", "upi"))
        trades = condense_fields(trades.hstack(fields.read(chunk, has_isins=has_isins)))
        if chunk.defaulted is not None:
            trades = trades.with_columns(chunk.defaulted.alias(DEFAULTED))
        passthrough = pl.DataFrame()
        if columns.trade is not None and columns.trade in chunk.sheet_cells:
            passthrough = read_sheet_cells(chunk, columns.trade).to_frame("trade")
            trades = trades.with_columns(trade=tidy_cells(to_text(passthrough["trade"])).values)
        return TradeBatch(table.file, trades, passthrough, unread=unread)

    return table.defer(read)
