"""FIRDS flattened to a table, one row for each venue's report."""

from __future__ import annotations

import re
from collections.abc import Iterator
from decimal import Decimal
from functools import partial

import polars as pl

from ..errors import InputError
from ..readers.options import ReadOptions
from ..readers.tables import dates, decimals
from ..readers.tables.column_names import name_columns
from ..readers.tables.passthrough import read_passthrough_column
from ..readers.tables.table import Chunk, Table
from ..readers.tables.typed_cells import to_text
from .batches import FirdsBatch, build_batches, is_other_instrument, join_members
from .fields import ACTIONS, PATHS
from .headers import FieldColumn, find_field_columns, is_firds_table
from .reports import encode_reports

__all__ = ["is_firds_table", "read_batches", "take_passthrough_columns"]

col = pl.col
_ACTION_HEADERS = ("action", "recordtype", "rcrdtp")
#: One of a cell's venues, which may be a list as JSON or Python writes it.
_VENUE = r"""[^\s,;|\[\]'"][^,;|\[\]'"]*"""
_ACTION_WORDS = (
    {element.lower(): action for element, action in ACTIONS.items()}
    | {action: action for action in ACTIONS.values()}
    | {"canceled": "cancelled", "newt": "new", "modi": "modified", "term": "terminated", "canc": "cancelled"}
)


def _read_cells(chunk: Chunk, place: int) -> pl.Series:
    text = to_text(chunk.cells.to_series(place)).str.replace_all("\u00a0", " ", literal=True)
    return text.str.strip_chars(" \t\r\n\u200b\ufeff").replace("", None)


def _read_action_column(table: Table, chunk: Chunk) -> pl.Expr:
    """The actions in a column of their own, which is known by its header or by ESMA's names in it."""
    for place, cells in enumerate(chunk.cells):
        named = "".join(filter(str.isalpha, table.headers[place].lower())) in _ACTION_HEADERS
        textual = cells.dtype in (pl.String, pl.Categorical, pl.Enum)
        if named or (textual and cells.cast(pl.String).is_in(list(ACTIONS)).any()):
            words = _read_cells(chunk, place)
            actions = words.str.to_lowercase().replace_strict(_ACTION_WORDS, default=None, return_dtype=pl.String)
            if len(unknown := (actions.is_null() & words.is_not_null()).arg_true()):
                raise InputError(
                    f"{table.file}: row {chunk.rows[unknown[0]]} has '{words[unknown[0]]}' as its "
                    f"{table.headers[place]}, which is not NewRcrd, ModfdRcrd, TermntdRcrd or CancRcrd"
                )
            return pl.lit(actions)
    return pl.lit(None, pl.String)


def _read_fields(table: Table, chunk: Chunk, columns: list[FieldColumn]) -> pl.DataFrame:
    if chunk.ragged is not None and len(broken := chunk.ragged["cause"].is_not_null().arg_true()):
        # Passing over the row could leave a cancelled report standing.
        row, cause = chunk.rows[broken[0]], chunk.ragged["cause"][broken[0]]
        raise InputError(f"{table.file}: row {row} cannot be split into cells: {cause}")
    cells = pl.DataFrame({str(column.place): _read_cells(chunk, column.place) for column in columns})
    sources = {field: [pl.lit(None, pl.String)] for field in PATHS}
    actions = [_read_action_column(table, chunk)]
    for place, field, action in columns:
        sources[field].append(col(str(place)))
        actions.append(pl.when(col(str(place)).is_not_null()).then(pl.lit(action, pl.String)))
    values = {field: pl.coalesce(parts) for field, parts in sources.items()}
    # Without its path, a basket shows only by having several members.
    underliers = join_members(pl.concat_str(sources["underlier"], separator=" ", ignore_nulls=True))
    members = join_members(pl.concat_str(sources["basket"], separator=" ", ignore_nulls=True))
    several = underliers.str.contains(r"\|")
    values["underlier"] = pl.when(~several).then(underliers)
    venues = pl.concat_str(sources["venue"], separator="|", ignore_nulls=True)
    values["venue"] = venues.str.extract_all(_VENUE).list.eval(pl.element().str.strip_chars())
    values["basket"] = pl.coalesce(members, pl.when(several).then(underliers))
    fields = cells.with_columns(row=chunk.rows, action=pl.coalesce(*actions, pl.lit("new")), **values)
    return fields.select("row", "action", *PATHS)


def _respell_expiries(table: Table, expiries: pl.Series, read_options: ReadOptions) -> pl.Series:
    """A spreadsheet may have rewritten the dates."""
    values = expiries.drop_nulls().unique().sort()
    order = read_options.date_order or dates.detect_date_order(table.file, "XpryDt", values)
    days = values.to_frame("value").select(dates.to_iso_dates(order, with_time=False)).to_series()
    return expiries.replace(values, days)


def _respell_multipliers(table: Table, multipliers: pl.Series, read_options: ReadOptions) -> pl.Series:
    values = multipliers.drop_nulls().unique().sort()
    mark = read_options.decimal or decimals.detect_decimal_mark(table.file, values, table.semicolons)
    numbers = values.to_frame("value").select(decimals.to_point_decimals(mark)).to_series()
    return multipliers.replace(values, pl.Series(map(_expand_exponent, numbers), dtype=pl.String))


def _expand_exponent(number: str) -> str:
    """A float is written as 1e-05, which is no decimal in FIRDS."""
    return f"{Decimal(number):f}" if re.fullmatch(r"[0-9]+(\.[0-9]*)?[eE][-+]?[0-9]{1,2}", number) else number


def take_passthrough_columns(table: Table, chunk: Chunk) -> pl.DataFrame:
    """Every column that is none of the fields that we read."""
    fields = {column.place for column in find_field_columns(table.headers)}
    own = []
    for place, name in enumerate(name_columns(table)):
        if place not in fields:
            own.append(read_passthrough_column(table, chunk, place).alias(name))
    return pl.DataFrame(own)


def read_batches(table: Table, read_options: ReadOptions, rows: int) -> Iterator[partial[FirdsBatch]]:
    """The batches that the same reports give in XML, but that a table has no day of publication."""
    columns = find_field_columns(table.headers)
    parts, own_parts, skipped = [], [], 0
    for chunk in table.chunks():
        fields = _read_fields(table, chunk, columns)
        is_otc = fields.select(~is_other_instrument(col("identifier"))).to_series()
        skipped += int((~is_otc).sum())
        parts.append(fields.filter(is_otc))
        own_parts.append(take_passthrough_columns(table, chunk.filter(is_otc)))
    reports = []
    if parts:
        fields = pl.concat(parts)
        fields = fields.with_columns(
            expiry=_respell_expiries(table, fields["expiry"], read_options),
            multiplier=_respell_multipliers(table, fields["multiplier"], read_options),
        )
        reports.append(encode_reports(fields))
    own = pl.concat(own_parts, how="vertical_relaxed") if own_parts else None
    yield from build_batches(table.file, reports, skipped=skipped, rows=rows, passthrough=own)
