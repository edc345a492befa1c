"""Reads the inputs of `identify`, which are tables of trades and FpML."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import NamedTuple

import polars as pl

from .. import formats
from ..columnar import conform
from ..errors import InputError
from ..mapping.fields import USE_CASE
from ..readers.sources import Input, Source, unpack
from ..readers.tables.column_names import name_columns
from ..readers.tables.table import Table
from ..trades.identify import blotters
from ..trades.identify.blotters import ANY_HEADER, DRAFT_ADVICE, Blotter
from .context import CommandContext
from .reading import FileCounts

_XML_SUFFIXES = (".xml", ".fpml")
#: A file with one of these is meant to be read, so a fault in it stops the run.
_DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".jsonl", ".zip", ".gz", ".zst")


class _OpenedInput(NamedTuple):
    """A file, a member of an archive or a frame, with the counts of the input that it came from."""

    opened: formats.Opened
    given: Input
    counts: FileCounts


def _suffix(given: Input) -> str:
    return given.path.suffix.lower() if given.path else ""


def _open_as_xml(context: CommandContext, given: Input) -> Iterator[formats.Opened]:
    """Whatever such a file holds, even nothing or a server's error, it costs only its own row."""
    encoding = context.settings.read_options.encoding
    for source in unpack(given.source()):
        yield formats.Opened(source.name, [], xml=replace(source, encoding=encoding) if encoding else source)


def _open_by_content(context: CommandContext, given: Input) -> Iterator[formats.Opened]:
    """Opens an input. A table in which no header is known is opened too, so that it can be told what it lacks."""
    read_options = context.settings.read_options
    open_input = partial(formats.open_input, given, read_options, rows=context.pool.rows)
    members = open_input(blotters.blotter_vocabulary(read_options))
    try:
        first = next(members, None)
    except InputError as error:
        if DRAFT_ADVICE not in str(error):
            raise
        members = open_input(ANY_HEADER)
        first = next(members, None)
    if first:
        yield first
        yield from members


def _names_products(context: CommandContext, table: Table) -> bool:
    read_options = context.settings.read_options
    columns = blotters.find_product_columns(name_columns(table), read_options).values()
    if read_options.product:
        return bool(columns)
    return any(USE_CASE in column.fields for column in columns)


def _is_stray_file(context: CommandContext, given: Input) -> bool:
    """Returns whether a file is no table of trades, nor named like one, as a README or a schema among FpML."""
    if given.path is None or _suffix(given) in _DATA_SUFFIXES:
        return False
    try:
        tables = [table for opened in _open_by_content(context, given) for table in opened.tables]
    except InputError:
        return True
    return not any(_names_products(context, table) for table in tables)


def _refuse_without_products(context: CommandContext, table: Table) -> None:
    """Without a mapping, a table that names no product is surely in the firm's own words."""
    if context.settings.read_options.mapping is None and not _names_products(context, table):
        raise InputError(f"{table.file}: no column is known to hold the product or its attributes. {DRAFT_ADVICE}")


def _read_empty_frame(item: _OpenedInput) -> Blotter:
    """A frame without rows is what a filter can leave, and it comes back with its columns."""
    passthrough = item.given.data
    if not isinstance(passthrough, pl.DataFrame):
        passthrough = pl.DataFrame(schema=dict.fromkeys(name_columns(item.opened.tables[0]), pl.String()))
    return Blotter(
        pl.DataFrame(schema=blotters.PLACE), conform(pl.DataFrame(), blotters.READER_VERDICT), (), passthrough
    )


def _list_table_tasks(context: CommandContext, item: _OpenedInput) -> Iterator[Callable[[], Blotter]]:
    if item.opened.json:
        raise InputError(
            f"{item.opened.name}: holds the DSB's requests or records, not a table of trades. "
            "`issue --no-create` finds the identifiers of requests"
        )
    is_empty = True
    for table in item.opened.tables:
        _refuse_without_products(context, table)
        context.headers[table.file] = tuple(name_columns(table))
        for task in blotters.read_table(table, context.settings.read_options):
            is_empty = False
            yield task
    if is_empty and item.given.path is not None:
        raise InputError(f"{item.opened.name}: is empty: it holds no rows")
    if is_empty:
        yield partial(_read_empty_frame, item)


def _read_tables(context: CommandContext, items: Iterable[_OpenedInput]) -> Iterator[Blotter]:
    for item in items:
        for blotter in context.pool.map_in_threads(lambda read: read(), _list_table_tasks(context, item)):
            item.counts["rows_read"] += blotter.places.height
            item.counts["rows_rejected"] += blotter.cells["fault"].count()
            yield blotter


def _read_fpml(context: CommandContext, items: Iterable[_OpenedInput]) -> Iterator[Blotter]:
    """Reads a run of XML files together, as each has only a trade or a few."""
    from ..trades import fpml

    read_options = context.settings.read_options
    counts_by_file: dict[str, FileCounts] = {}

    def list_sources() -> Iterator[Source]:
        for item in items:
            counts_by_file[item.opened.name] = item.counts
            assert item.opened.xml is not None
            yield item.opened.xml

    ois_templates = read_options.mapping.ois_templates if read_options.mapping else None
    for trades in fpml.read_trades(list_sources(), ois_templates=ois_templates):
        for file, rows in trades["file"].value_counts().iter_rows():
            counts_by_file[file]["rows_read"] += rows
        yield blotters.from_fpml(trades, read_options)


def _open_inputs(context: CommandContext) -> Iterator[_OpenedInput]:
    has_fpml = any(_suffix(given) in _XML_SUFFIXES for given in context.inputs)
    for given in context.inputs:
        counts = context.count(given.name)
        is_xml = _suffix(given) in _XML_SUFFIXES or (has_fpml and _is_stray_file(context, given))
        for opened in _open_as_xml(context, given) if is_xml else _open_by_content(context, given):
            yield _OpenedInput(opened, given, counts)


def read_blotters(context: CommandContext) -> Iterator[Blotter]:
    """Yields the trades of all inputs in order, and counts them."""
    context.require_input()
    for is_xml, items in groupby(_open_inputs(context), lambda item: item.opened.xml is not None):
        for blotter in _read_fpml(context, items) if is_xml else _read_tables(context, items):
            yield blotter
            if context.settings.progress and blotter.places.height:
                context.settings.progress(blotter.places["file"][-1], context.rows_read)
