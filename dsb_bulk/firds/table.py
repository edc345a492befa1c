"""Reads FIRDS flattened to a table, with one row for each venue's report."""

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


def _read_cells(chunk: Chunk, column_index: int) -> pl.Series:
    """Returns a column as trimmed text, with null for an empty cell."""
    text = to_text(chunk.cells.to_series(column_index)).str.replace_all("\u00a0", " ", literal=True)
    return text.str.strip_chars(" \t\r\n\u200b\ufeff").replace("", None)


def _is_action_column(header: str, cells: pl.Series) -> bool:
    """Tells the column of actions by its header, or by ESMA's names in it."""
    if "".join(filter(str.isalpha, header.lower())) in _ACTION_HEADERS:
        return True
    is_text = cells.dtype in (pl.String, pl.Categorical, pl.Enum)
    return is_text and cells.cast(pl.String).is_in(list(ACTIONS)).any()


def _read_action_column(table: Table, chunk: Chunk) -> pl.Expr:
    """Reads the actions, if they have a column of their own."""
    for column_index, cells in enumerate(chunk.cells):
        header = table.headers[column_index]
        if not _is_action_column(header, cells):
            continue
        words = _read_cells(chunk, column_index)
        actions = words.str.to_lowercase().replace_strict(_ACTION_WORDS, default=None, return_dtype=pl.String)
        unknown = (actions.is_null() & words.is_not_null()).arg_true()
        if len(unknown):
            raise InputError(
                f"{table.file}: row {chunk.rows[unknown[0]]} has '{words[unknown[0]]}' as its "
                f"{header}, which is not NewRcrd, ModfdRcrd, TermntdRcrd or CancRcrd"
            )
        return pl.lit(actions)
    return pl.lit(None, pl.String)


def _refuse_ragged_rows(table: Table, chunk: Chunk) -> None:
    """Refuses a table with a row that cannot be split. To pass over it could leave a cancelled report standing."""
    if chunk.ragged is None:
        return
    ragged = chunk.ragged["cause"].is_not_null().arg_true()
    if len(ragged):
        cause = chunk.ragged["cause"][ragged[0]]
        raise InputError(f"{table.file}: row {chunk.rows[ragged[0]]} cannot be split into cells: {cause}")


def _combine_columns(by_field: dict[str, list[pl.Expr]]) -> dict[str, pl.Expr]:
    """Makes one value of each field's columns. Underliers and venues may be several, in one cell or in many."""
    values = {field: pl.coalesce(columns) for field, columns in by_field.items()}

    underliers = join_members(pl.concat_str(by_field["underlier"], separator=" ", ignore_nulls=True))
    members = join_members(pl.concat_str(by_field["basket"], separator=" ", ignore_nulls=True))
    # Without its path, a basket shows only by having several members.
    is_basket = underliers.str.contains(r"\|")
    values["underlier"] = pl.when(~is_basket).then(underliers)
    values["basket"] = pl.coalesce(members, pl.when(is_basket).then(underliers))

    venues = pl.concat_str(by_field["venue"], separator="|", ignore_nulls=True)
    values["venue"] = venues.str.extract_all(_VENUE).list.eval(pl.element().str.strip_chars())
    return values


def _read_fields(table: Table, chunk: Chunk, columns: list[FieldColumn]) -> pl.DataFrame:
    """Returns the `row`, the `action` and every field of a chunk's reports."""
    _refuse_ragged_rows(table, chunk)
    cells = {}
    by_field = {field: [pl.lit(None, pl.String)] for field in PATHS}
    # A column of actions counts first, and then the action in the header of a filled cell.
    actions = [_read_action_column(table, chunk)]
    for column in columns:
        name = str(column.column_index)
        cells[name] = _read_cells(chunk, column.column_index)
        by_field[column.field].append(col(name))
        actions.append(pl.when(col(name).is_not_null()).then(pl.lit(column.action, pl.String)))

    action = pl.coalesce(*actions, pl.lit("new"))
    fields = pl.DataFrame(cells).with_columns(row=chunk.rows, action=action, **_combine_columns(by_field))
    return fields.select("row", "action", *PATHS)


def _respell_expiries(table: Table, expiries: pl.Series, read_options: ReadOptions) -> pl.Series:
    """Returns the expiries as ISO dates, as a spreadsheet may have rewritten them."""
    values = expiries.drop_nulls().unique().sort()
    order = read_options.date_order or dates.detect_date_order(table.file, "XpryDt", values)
    days = values.to_frame("value").select(dates.to_iso_dates(order, with_time=False)).to_series()
    return expiries.replace(values, days)


def _respell_multipliers(table: Table, multipliers: pl.Series, read_options: ReadOptions) -> pl.Series:
    """Returns the multipliers with a decimal point and no exponent."""
    values = multipliers.drop_nulls().unique().sort()
    mark = read_options.decimal or decimals.detect_decimal_mark(table.file, values, table.semicolons)
    numbers = values.to_frame("value").select(decimals.to_point_decimals(mark)).to_series()
    return multipliers.replace(values, pl.Series(map(_expand_exponent, numbers), dtype=pl.String))


def _expand_exponent(number: str) -> str:
    """Writes out a float such as 1e-05, which is no decimal in FIRDS."""
    return f"{Decimal(number):f}" if re.fullmatch(r"[0-9]+(\.[0-9]*)?[eE][-+]?[0-9]{1,2}", number) else number


def take_passthrough_columns(table: Table, chunk: Chunk) -> pl.DataFrame:
    """Returns every column that is none of the fields that we read."""
    field_indexes = {column.column_index for column in find_field_columns(table.headers)}
    passthrough = []
    for column_index, name in enumerate(name_columns(table)):
        if column_index not in field_indexes:
            passthrough.append(read_passthrough_column(table, chunk, column_index).alias(name))
    return pl.DataFrame(passthrough)


def read_batches(table: Table, read_options: ReadOptions, rows: int) -> Iterator[partial[FirdsBatch]]:
    """Reads a table as the batches that the same reports give in XML, but without a day of publication.

    Raises:
        InputError: A row cannot be split into cells, or has an action that we do not know.
    """
    columns = find_field_columns(table.headers)
    field_parts = []
    passthrough_parts = []
    skipped = 0
    for chunk in table.chunks():
        fields = _read_fields(table, chunk, columns)
        is_otc = fields.select(~is_other_instrument(col("identifier"))).to_series()
        skipped += int((~is_otc).sum())
        field_parts.append(fields.filter(is_otc))
        passthrough_parts.append(take_passthrough_columns(table, chunk.filter(is_otc)))

    reports = []
    passthrough = None
    if field_parts:
        # Only a whole column shows its order of day and month, and its decimal mark.
        fields = pl.concat(field_parts)
        fields = fields.with_columns(
            expiry=_respell_expiries(table, fields["expiry"], read_options),
            multiplier=_respell_multipliers(table, fields["multiplier"], read_options),
        )
        reports.append(encode_reports(fields))
        passthrough = pl.concat(passthrough_parts, how="vertical_relaxed")
    yield from build_batches(table.file, reports, skipped=skipped, rows=rows, passthrough=passthrough)
