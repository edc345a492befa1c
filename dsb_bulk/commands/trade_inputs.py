"""Reads a user's book or trade reports from any input, in chunks that are each worth one pass over the store."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import polars as pl

from .. import formats
from ..columnar import conform, non_empty_columns
from ..errors import InputError
from ..firds.headers import is_firds_table
from ..mapping.tables import apply_mapping
from ..paths import FilePath
from ..readers.options import ReadOptions
from ..readers.sources import Input
from ..readers.tables.column_names import name_columns
from ..readers.wrong_files import is_dtcc_report
from ..staging.passes import check_rows
from ..trades import tables
from ..trades.batches import TRADE, ReadTradesTask, TradeBatch
from ..trades.field_columns import is_field_of_trades
from ..trades.fields import FIELDS
from ..trades.identifier_columns import TRADE_COLUMN, book_vocabulary, looks_like_identifier
from .context import CommandContext
from .options import Options

#: Paths, frames, series or identifiers, alone or in a list. A frame or a series may be of polars, pandas or Arrow.
Book = FilePath | pl.DataFrame | pl.LazyFrame | pl.Series | Iterable[Any]

col = pl.col
#: Each cell takes this much, null or not, beside its text.
_CELL_BYTES = 16
_LIKE_A_FILE = re.compile(r"^-$|\*|\.[A-Za-z]\w*$|/$")


def split_trade_mapping(options: Options) -> tuple[Options, dict[str, str]]:
    """Splits off the targets of `--map` that only trades have: `trade`, and fields such as `call_currency`."""
    given = dict(options.get("map") or {})
    of_trades = {
        name: target.lower()
        for name, target in given.items()
        if target and (target.lower() == TRADE_COLUMN or is_field_of_trades(target))
    }
    return options | {"map": {name: target for name, target in given.items() if name not in of_trades}}, of_trades


def frame_identifiers(given: Any) -> Any:
    """Turns identifiers that stand in the place of files, or in a series, into frames."""
    if isinstance(given, set | frozenset):
        given = sorted(given)
    items = list(given) if isinstance(given, list | tuple) else [given]
    has_identifiers = any(isinstance(item, str) and looks_like_identifier(item) for item in items)

    def is_identifier(item: Any) -> bool:
        # Among identifiers, any other text is a mistyped one, unless it is a file or is written like one.
        is_text = isinstance(item, str) and not _LIKE_A_FILE.search(item) and not os.path.exists(item)
        return has_identifiers and (item is None or is_text)

    inputs = []
    for are_identifiers, run in groupby(items, is_identifier):
        if are_identifiers:
            inputs.append(pl.DataFrame({"identifier": list(run)}, {"identifier": pl.String}))
        else:
            inputs += [_frame_series(item) for item in run]
    return inputs


def _frame_series(item: Any) -> Any:
    is_series = hasattr(item, "to_frame") and hasattr(item, "dtype")
    return item.to_frame("identifier") if is_series else item


def _read_records(context: CommandContext, pending: formats.ReadTask, *, as_book: bool) -> TradeBatch:
    """Reads DSB records and FIRDS reports as trades in their own products. A rejected one keeps its identifier."""
    checked = check_rows(pending(), context.codesets, "either")
    stated = non_empty_columns(checked.accepted, FIELDS)
    accepted = checked.accepted.select("row", col(stated).cast(pl.String), isin="identifier", upi="parent_upi")
    rejected = checked.findings.filter("error").unique("row", keep="first")
    fault = "the record is rejected: " + col("message")
    if as_book:
        fault = pl.when(col("identifier").is_null()).then(fault)
    rejected = rejected.select("row", isin=col("identifier").str.to_uppercase(), fault=fault)
    trades = pl.concat([accepted, rejected], how="diagonal").sort("row")
    trades = conform(trades, TRADE | dict.fromkeys(stated, pl.String()))
    return TradeBatch(checked.file, trades, skipped=checked.skipped)


def _open_trades(
    context: CommandContext, opened: formats.Opened, read_options: ReadOptions, *, as_book: bool
) -> Iterator[ReadTradesTask]:
    """Reads an open file as trades. DSB records and FIRDS reports each count as a trade in their own product."""
    if opened.xml:
        from ..trades import emir, reports

        if emir.is_trade_report(opened.xml):
            yield from reports.read_reports(opened.xml, as_book=as_book)
            return

    firds_tables = []
    for table in opened.tables:
        if as_book:
            yield from tables.read_book(table, read_options)
        elif is_firds_table(table.headers):
            firds_tables.append(table)
        else:
            yield from tables.read_trades(*apply_mapping(table, read_options))

    records = opened._replace(tables=firds_tables)
    for read_task in formats.read_records(records, read_options, context.pool.rows):
        yield partial(_read_records, context, read_task, as_book=as_book)


def _open_input(
    context: CommandContext, given: Input, read_options: ReadOptions, *, as_book: bool
) -> Iterator[ReadTradesTask]:
    vocabulary = book_vocabulary(read_options, with_attributes=not as_book)
    for opened in formats.open_input(given, read_options, vocabulary, context.pool.rows):
        is_empty = True
        for pending in _open_trades(context, opened, read_options, as_book=as_book):
            is_empty = False
            yield pending
        # On a day without trades, DTCC's file has only its header.
        is_quiet_day = any(is_dtcc_report(table.headers) for table in opened.tables)
        if is_empty and given.path is not None and not is_quiet_day:
            raise InputError(f"{opened.name}: is empty: it holds no rows")
        if is_empty:
            # A frame without rows is what a filter can leave, and it comes back with its columns.
            names = dict.fromkeys(name_columns(opened.tables[0]), pl.String())
            passthrough = given.data if isinstance(given.data, pl.DataFrame) else pl.DataFrame(schema=names)
            yield partial(TradeBatch, opened.name, pl.DataFrame(schema=TRADE), passthrough)


def read_trades(context: CommandContext, trade_mapping: dict[str, str], *, as_book: bool) -> Iterator[TradeBatch]:
    """Reads all inputs in order. A book keeps its columns as they are; otherwise those that are fields are read."""
    context.require_input()
    read_options = replace(context.settings.read_options, map=context.settings.read_options.map | trade_mapping)
    for given in context.inputs:
        counts = context.count(given.name)
        for batch in context.pool.map_in_threads(
            lambda read: read(), _open_input(context, given, read_options, as_book=as_book)
        ):
            counts["rows_read"] += batch.trades.height
            counts["rows_rejected"] += batch.trades["fault"].count()
            context.rows_skipped += batch.skipped
            yield batch
            if context.settings.progress:
                context.settings.progress(batch.file, context.rows_read)


def gather_chunks(frames: Iterable[pl.DataFrame], room: int, added_columns: int) -> Iterator[pl.DataFrame]:
    """Joins frames up to `room` bytes, counting the columns that each will gain."""
    chunk: list[pl.DataFrame] = []
    used = 0
    for frame in frames:
        chunk.append(frame)
        used += int(frame.estimated_size()) + _CELL_BYTES * frame.height * (frame.width + added_columns)
        if used >= room:
            yield pl.concat(chunk)
            chunk = []
            used = 0
    if chunk:
        yield pl.concat(chunk)
