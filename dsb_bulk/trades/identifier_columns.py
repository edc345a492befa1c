"""Finds the columns of a table that identify the product and the trade."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import polars as pl

from ..errors import InputError
from ..firds.headers import find_field_columns, is_firds_table
from ..readers.options import ReadOptions
from ..readers.spelling import fold
from ..readers.tables.table import Chunk, Table, Vocabulary
from ..readers.tables.text_cells import PADDING, read_text_column
from .field_columns import find_fields

#: What `--map` calls the column with the trade's own reference.
TRADE_COLUMN = "trade"
#: The likeliest first.
_TRADE_HEADERS = (
    *("disseminationidentifier", "tradeid", "tradeidentifier", "trade", "traderef", "tradereference", "tradenumber"),
    *("tradeno", "uti", "uniquetransactionidentifier", "uniquetransactionidentifieruti", "transactionid"),
    *("dealid", "deal", "dealnumber", "dealref"),
)
_OTHER_SPELLINGS = {
    "uniqueproductidentifier": "upi",
    "uniqueproductidentifierupi": "upi",
    "upicode": "upi",
    "isincode": "isin",
    "otcisin": "isin",
    "internationalsecuritiesidentificationnumberisin": "isin",
}
_ROLES = ("identifier", "isin", "upi")
_WANTED = (
    "a column called ISIN, UPI or Identifier. Name yours with --map COLUMN=identifier. "
    "For trades that have no identifier, use `dsb-bulk identify`"
)
#: Loose enough for a mistyped identifier, and too strict for a header or the name of a file.
_LIKE_AN_IDENTIFIER = re.compile(r"(?i)[EQ]Z[A-Z0-9]{8,12}|[EQ]Z[A-Z]*\d[A-Z0-9]*|[A-Z]{2}[A-Z0-9]{9}\d")
_OTC_IDENTIFIER = re.compile(r"(?i)[EQ]Z[A-Z0-9]{10}")


class IdentifierColumns(NamedTuple):
    """Places in a table."""

    #: Columns called ISIN or Identifier.
    isins: list[int]
    upi: int | None
    trade: int | None


def looks_like_identifier(text: str) -> bool:
    return bool(_LIKE_AN_IDENTIFIER.fullmatch(text.strip(PADDING)))


def _is_otc_identifier(text: str) -> bool:
    return bool(_OTC_IDENTIFIER.fullmatch(text.strip(PADDING)))


def _find_mapping(text: str, read_options: ReadOptions) -> str | None:
    return next((target for name, target in read_options.map.items() if fold(name) == fold(text)), None)


def _find_role(text: str, read_options: ReadOptions) -> str | None:
    column = read_options.header(text).column
    if column is None and _find_mapping(text, read_options) is None:
        return _OTHER_SPELLINGS.get(fold(text))
    return column if column in _ROLES else None


def _name_bare_columns(first_row: Sequence[str]) -> list[str] | None:
    """A list of identifiers has no header. It may have further cells, if only one holds an ISIN or UPI."""
    filled = [place for place, text in enumerate(first_row) if text.strip(PADDING)]
    fits = looks_like_identifier if len(filled) == 1 else _is_otc_identifier
    places = [place for place in filled if fits(first_row[place])]
    if len(places) != 1:
        return None
    return ["identifier" if place in places else f"column_{place + 1}" for place in range(len(first_row))]


def book_vocabulary(read_options: ReadOptions, *, with_attributes: bool) -> Vocabulary:
    def recognise(text: str) -> str | None:
        role = _find_role(text, read_options)
        if role or not with_attributes:
            return role
        return read_options.header(text).column or next(iter(find_fields(text, read_options)), None)

    return Vocabulary(lru_cache(maxsize=10_000)(recognise), _WANTED, is_firds_table, _name_bare_columns)


def _find_trade_column(headers: list[str], read_options: ReadOptions) -> int | None:
    mappings = [_find_mapping(text, read_options) for text in headers]
    if TRADE_COLUMN in mappings:
        return mappings.index(TRADE_COLUMN)
    unmapped = [fold(text) if mapping is None else None for text, mapping in zip(headers, mappings, strict=True)]
    return next((unmapped.index(name) for name in _TRADE_HEADERS if name in unmapped), None)


def _refuse_rivals(table: Table, places: list[int]) -> None:
    if len(places) > 1:
        rivals = " and ".join(f"{table.headers[place]} (column {place + 1})" for place in places)
        raise InputError(f"{table.file}: {rivals} all name the product. Keep one, or choose with --map")


def find_identifier_columns(table: Table, read_options: ReadOptions, *, in_pairs: bool) -> IdentifierColumns:
    """Mapped columns take the place of those found by name. `in_pairs`, a mapped ISIN keeps its UPI, and vice versa."""
    headers = table.headers
    trade = _find_trade_column(headers, read_options)
    all_roles = (_find_role(text, read_options) for text in headers)
    roles = {place: role for place, role in enumerate(all_roles) if role}
    mapped = [place for place in roles if _find_mapping(headers[place], read_options)]
    if not mapped and is_firds_table(headers):
        fields = find_field_columns(headers)
        return IdentifierColumns([each.column_index for each in fields if each.field == "identifier"], None, trade)
    # A row that says ISIN in one cell and gives it in the next is data, and must not pass for the header.
    if not roles or any(map(_is_otc_identifier, headers)):
        raise InputError(f"{table.file}: has no header with {_WANTED}")
    if mapped and not in_pairs:
        roles = {place: roles[place] for place in mapped}
    by_role = {role: [place for place in roles if roles[place] == role] for role in _ROLES}
    mapped_isins = [place for place in mapped if roles[place] != "upi"]
    upis = [place for place in mapped if roles[place] == "upi"] or mapped_isins[1:] or by_role["upi"]
    if not upis and not mapped:
        upis = [place for place, text in enumerate(headers) if read_options.header(text).column == "parent_upi"]
    for places in (upis,) if mapped_isins else (upis, by_role["isin"], by_role["identifier"]):
        _refuse_rivals(table, places)
    isins = mapped_isins[:1] or by_role["isin"] + by_role["identifier"]
    return IdentifierColumns(isins, upis[0] if upis else None, trade)


def read_identifiers(
    table: Table, chunk: Chunk, columns: IdentifierColumns, *, unreadable_as_none: bool = False
) -> pl.DataFrame:
    """Returns the columns of `TRADE`. An unreadable identifier, such as #N/A, is its text unless it is to be none."""

    def read(place: int | None) -> pl.Expr:
        return pl.lit(None, pl.String) if place is None else pl.lit(read_text_column(table, chunk, place).values)

    def read_identifier(place: int | None) -> pl.Expr:
        if place is None:
            return pl.lit(None, pl.String)
        values, causes = read_text_column(table, chunk, place)
        if unreadable_as_none and causes is not None:
            values = values.set(causes.is_not_null(), None)
        return pl.lit(values).str.to_uppercase()

    isins = [read_identifier(place) for place in columns.isins] or [read_identifier(None)]
    if len(isins) > 1:
        # Beside a column of ISINs, one called Identifier may hold references of the user's own.
        isins = [*(pl.when(each.str.contains("^[EQ]Z")).then(each) for each in isins), isins[0]]
    fault = pl.lit(None, pl.String)
    if chunk.ragged is not None:
        cause = pl.lit(chunk.ragged["cause"])
        text = pl.lit(chunk.ragged["text"])
        fault = pl.concat_str(
            pl.lit("the row cannot be split into cells, as "), cause, pl.lit(": "), text.fill_null("")
        )
    return pl.DataFrame({"row": chunk.rows.cast(pl.Int64)}).with_columns(
        trade=read(columns.trade), isin=pl.coalesce(isins), upi=read_identifier(columns.upi), fault=fault
    )
