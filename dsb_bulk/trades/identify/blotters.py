"""Reads a firm's trades for `identify`: the user's own columns, and beside them the cells that state a product."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import polars as pl

from ...catalog import PRODUCTS, UPI_LEVEL
from ...catalog.columns import HEADER
from ...columnar import conform, nulls
from ...mapping.columns import find_column, find_columns, read_cells, refuse_doubtful_headers
from ...mapping.fields import OPTION_CURRENCIES, PAIR, SWAP_FIELDS
from ...mapping.requirements import list_request_columns
from ...mapping.words import cause_column, text_column
from ...readers.mapping import MappedColumn
from ...readers.options import ReadOptions
from ...readers.tables.cell_kinds import find_cell_kind
from ...readers.tables.column_names import name_columns
from ...readers.tables.passthrough import read_passthrough_column
from ...readers.tables.table import Chunk, Table, Vocabulary

col = pl.col

#: What a reader knows of a whole trade. `fault`, `unsupported` and `incomplete` are reasons for which it gets no UPI,
#: and an incomplete one has its `reader_needs` and its `possible_products`, between commas.
READER_VERDICT = dict.fromkeys(("fault", "unsupported", "incomplete", "reader_needs", "possible_products"), pl.String())
PLACE = {"file": pl.String(), "row": pl.Int64()}
#: All that a UPI can depend on. An expiry or a strike would make every trade a case of its own.
_UPI_FIELDS = frozenset(
    {*HEADER[:3], *PAIR, *OPTION_CURRENCIES, *SWAP_FIELDS}.union(
        *(list_request_columns(product, UPI_LEVEL) for product in PRODUCTS)
    )
)
DRAFT_ADVICE = "Name your columns in a --mapping file; --draft-mapping FILE writes one to start from"


class Blotter(NamedTuple):
    """Some trades of one table, or of several FpML files. The frames are row for row."""

    #: The columns of `PLACE`.
    places: pl.DataFrame
    #: The columns of `READER_VERDICT`, and the cells of `columns` as `translate_cells` takes them.
    cells: pl.DataFrame
    columns: tuple[MappedColumn, ...]
    #: All columns, as they came.
    passthrough: pl.DataFrame


def blotter_vocabulary(read_options: ReadOptions) -> Vocabulary:
    """Returns the headers by which a blotter's header row is found."""

    @lru_cache(maxsize=10_000)
    def recognise(text: str) -> str | None:
        column = find_column(text, read_options)
        return column.fields[0] if column else None

    return Vocabulary(recognise, wanted=f"a DSB attribute. {DRAFT_ADVICE}")


def _is_row_of_words(row: Sequence[str]) -> bool:
    kinds = {find_cell_kind(text) for text in row if text.strip()}
    return bool(kinds) and not kinds & {"number", "identifier"}


#: For a table of which no header is known: its header is the first of its widest rows without a number.
ANY_HEADER = Vocabulary(lambda text: None, wanted="the names of its columns", is_whole_header=_is_row_of_words)


def find_product_columns(names: Sequence[str], read_options: ReadOptions) -> dict[int, MappedColumn]:
    """Returns the columns on which a UPI can depend, by their place."""
    columns = find_columns(names, read_options)
    return {place: column for place, column in columns.items() if _UPI_FIELDS.intersection(column.fields)}


def _explain_ragged_rows(chunk: Chunk) -> pl.Series:
    if chunk.ragged is None:
        return nulls(pl.String(), len(chunk.rows))
    fault = pl.format("the row cannot be split into cells, as {}: {}", "cause", col("text").fill_null(""))
    return chunk.ragged.select(fault).to_series()


def read_table(table: Table, read_options: ReadOptions) -> Iterator[Callable[[], Blotter]]:
    """Yields a function for each chunk of a table, which reads it."""
    names = name_columns(table)
    refuse_doubtful_headers(table.file, names, read_options)
    columns = find_product_columns(names, read_options)

    def read(chunk: Chunk) -> Blotter:
        verdicts = conform(_explain_ragged_rows(chunk).to_frame("fault"), READER_VERDICT)
        passthrough = [read_passthrough_column(table, chunk, place).alias(name) for place, name in enumerate(names)]
        return Blotter(
            places=conform(chunk.rows.to_frame("row").with_columns(file=pl.lit(table.file)), PLACE),
            cells=verdicts.hstack(read_cells(table, chunk, columns)),
            columns=tuple(columns.values()),
            passthrough=pl.DataFrame(passthrough),
        )

    return table.defer(read)


def from_fpml(trades: pl.DataFrame, read_options: ReadOptions) -> Blotter:
    """Returns trades that were read from FpML as a blotter, whose own columns are the trade id and the attributes."""
    stated = trades.drop(*PLACE, "unsupported", "incomplete", "needs", "possible_products")
    columns = find_product_columns(stated.columns, read_options)
    cells = []
    for number, place in enumerate(columns):
        cells.append(stated.to_series(place).alias(text_column(number)))
        cells.append(nulls(pl.String(), trades.height).alias(cause_column(number)))
    verdicts = trades.with_columns(
        reader_needs=col("needs").list.join(","), possible_products=col("possible_products").list.join(",")
    )
    return Blotter(
        places=trades[list(PLACE)],
        cells=conform(verdicts, READER_VERDICT).hstack(cells),
        columns=tuple(columns.values()),
        passthrough=stated.drop("product"),
    )
